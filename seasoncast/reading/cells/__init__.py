"""Stage 1: from bytes, or an object in memory, to a grid of `Cells`. Start at `sources.py`."""
