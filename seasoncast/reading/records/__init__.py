"""Stage 3: from a `RawTable` to `Records`, each with a time, an amount and a series. Start at `records.py`."""
