"""What the reader made of a file, cell by cell and series by series. Start at `audit.py`."""
