"""Stage 3: from a `Table` to `Records`, each with a time, an amount and a series. Start at `records.py`."""
