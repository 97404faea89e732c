"""Stage 2: from `Cells` to a long `Table` with named columns. Start at `headers.py`."""
