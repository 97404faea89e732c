"""Split a column that holds several keys: "freq,unit,geo" over "M,NR,DE"."""

from functools import partial

import numpy as np

from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.tables.columns import distinct_cells, is_mostly
from seasoncast.reading.tables.table import Table

MARKS = ",;|"


def with_keys_unpacked(table: Table) -> Table:
    """Add a column for each key. The packed one stays, and still names the series of a cross-table."""
    frame = table.frame
    for name in [each for each in frame if each not in (*table.times, *table.measures, ID_COLUMN)]:
        keys = name.partition("\\")[0]  # what follows a backslash heads the columns to the right
        mark = next((mark for mark in MARKS if mark in keys), None)
        if mark is None:
            continue
        headings = [heading.strip() for heading in keys.split(mark)]
        is_packed = is_mostly(frame[name], partial(_has_marks, mark=mark, count=len(headings) - 1))
        if is_packed and all(heading.isidentifier() and heading not in frame for heading in headings):
            cells, codes = distinct_cells(frame[name])
            parts = np.array(
                [(str(cell).split(mark) + [""] * len(headings))[: len(headings)] for cell in cells], object
            )
            frame = frame.assign(**{heading: parts[codes, place] for place, heading in enumerate(headings)})
    return table._replace(frame=frame)


def _has_marks(cell: object, mark: str, count: int) -> bool:
    return isinstance(cell, str) and cell.count(mark) == count
