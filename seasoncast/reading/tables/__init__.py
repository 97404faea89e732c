"""Stage 2: from `Cells` to long `Table`s with named columns. Start at `finding.py`."""
