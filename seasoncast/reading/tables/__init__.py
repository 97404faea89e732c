"""Stage 2: from `Cells` to long `RawTable`s with named columns. Start at `finding.py`."""
