"""Go through every number in a file, and look up what became of it.

The numbers are found afresh from the cells, so one that no stage has spoken for shows up as such.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seasoncast.hints import Ints, Mask
from seasoncast.reading.addresses import Region, column_of, range_text, whole_rows
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.cells.ranges import Selection, selected
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.tables.columns import cells_where

UNEXPLAINED = "not accounted for"
OUTSIDE = "outside --cells"
FIELDS = ["sheet", "cells", "numbers", "used", "role"]
# Most cells of a long column are settled by these two patterns, without a call for each.
PLAIN_NUMBER = r"-?\d{1,20}(\.\d{1,20})?"
DAY_OR_MOMENT = r"\d{4}-\d\d-\d\d.*"


def account_for(sheets: Sequence[Cells], regions: Sequence[Region], selection: Selection | None) -> pd.DataFrame:
    """A row for each role on each sheet, with those that are used first."""
    rows = []
    for cells in sheets:
        frame = cells.frame.set_axis(range(cells.frame.shape[1]), axis=1)
        is_left = np.column_stack([_are_numbers(column) for _, column in frame.items()])
        found: dict[tuple[bool, str], list[tuple[Ints, ...]]] = {}
        for region in regions:
            row, column = _positions(region, frame.index.to_numpy(), is_left)
            is_left[row, column] = False
            found.setdefault((region.is_used, region.role), []).append((row, column))
        if selection:
            inside = selected(cells, selection).frame
            is_inside = frame.index.isin(inside.index)[:, None] & frame.columns.isin(inside.columns)
            found[False, OUTSIDE] = [np.nonzero(is_left & ~is_inside)]
            is_left &= is_inside
        found[False, UNEXPLAINED] = [np.nonzero(is_left)]

        for (is_used, role), pieces in sorted(found.items(), key=lambda item: not item[0][0]):
            row, column = (np.concatenate(each) for each in zip(*pieces, strict=True))
            if len(row):
                extent = range_text(frame.index[[row.min(), row.max()]], np.unique(column))
                rows.append((cells.sheet, extent, len(row), is_used, role))
    return pd.DataFrame(rows, columns=FIELDS)


def _are_numbers(column: pd.Series) -> Mask:
    if column.dtype.kind in "iuf":
        return column.notna().to_numpy(copy=True)
    if column.dtype.kind != "O":
        return np.zeros(len(column), bool)
    if not isinstance(column.dtype, pd.StringDtype):
        return cells_where(column, is_amount)
    found = column.str.fullmatch(PLAIN_NUMBER).to_numpy(bool, copy=True, na_value=False)
    is_open = ~found & ~column.str.fullmatch(DAY_OR_MOMENT).to_numpy(bool, na_value=False)
    found[is_open] = cells_where(column[is_open], is_amount)
    return found


def _positions(region: Region, rows: Ints, is_left: Mask) -> tuple[Ints, Ints]:
    """The numbers in a region that are still to be accounted for, as rows and columns of a sheet with these rows."""
    addresses = region.addresses.astype(np.int64)
    row = np.minimum(np.searchsorted(rows, whole_rows(addresses)), len(rows) - 1)
    is_here = rows[row] == whole_rows(addresses)
    row = row[is_here]
    column = column_of(addresses[is_here])

    is_meant = np.zeros_like(is_left)
    is_meant[row[column >= 0], column[column >= 0]] = True
    columns = np.arange(is_left.shape[1]) if region.columns is None else np.array(region.columns, int)
    is_meant[np.ix_(row[column < 0], columns)] = True
    found_rows, found_columns = np.nonzero(is_meant & is_left)
    return found_rows, found_columns
