"""Stage 4: from the records of one series to its periods. Start at `placement.py`, then `assembly.py`."""
