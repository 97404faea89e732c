"""What became of each of a sheet's cells. The numbers are found afresh, so one that no stage accounts for shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.hints import Ints, Mask
from seasoncast.reading.addresses import Region, column_of, range_text, whole_rows
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.cells.ranges import Selection, selected
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.table import HEAD_ROWS

# Most cells of a long column are settled by these two patterns, without a call for each.
PLAIN_NUMBER = r"-?\d{1,20}(\.\d{1,20})?"
DAY_OR_MOMENT = r"\d{4}-\d\d-\d\d.*"
CELL_FIELDS = ["sheet", "cells", "numbers", "used", "role"]


class CellRole(NamedTuple):
    """What some cells are used as, or why they are not."""

    is_used: bool
    text: str


UNEXPLAINED = CellRole(False, "not accounted for")
OUTSIDE = CellRole(False, "outside the cells that were picked")
HIDDEN = CellRole(False, "on a hidden sheet")


def account_for_numbers(
    sheets: Sequence[Cells], regions: Sequence[Region], selection: Selection | None
) -> pd.DataFrame:
    """Return a row for each role on each sheet, with those that are used first."""
    rows = []
    for cells in sheets:
        for role, numbers in roles_of(cells, numbers_in(cells), regions, selection).items():
            extent = range_text(cells.frame.index[numbers.any(axis=1)], np.flatnonzero(numbers.any(axis=0)))
            rows.append((cells.sheet, extent, int(numbers.sum()), *role))
    return pd.DataFrame(rows, columns=CELL_FIELDS)


def roles_of(
    cells: Cells, wanted: Mask, regions: Sequence[Region], selection: Selection | None
) -> dict[CellRole, Mask]:
    """Return which of a sheet's ``wanted`` cells have each role, with the uses first. Each mask is (row, column)."""
    frame = cells.frame.set_axis(range(cells.frame.shape[1]), axis=1)
    is_left = wanted.copy()
    found: dict[CellRole, Mask] = {}
    for region in regions:
        is_meant = is_left & _cells_in(region, frame.index.to_numpy(), frame.shape[1])
        is_left &= ~is_meant
        role = CellRole(region.is_used, region.role)
        found[role] = is_meant | found.get(role, False)
    if cells.is_hidden:
        found[HIDDEN] = is_left.copy()
        is_left[:] = False
    elif selection:
        inside = selected(cells, selection).frame
        is_inside = frame.index.isin(inside.index)[:, None] & frame.columns.isin(inside.columns)
        found[OUTSIDE] = is_left & ~is_inside
        is_left &= is_inside
    found[UNEXPLAINED] = is_left
    return {role: found[role] for role in sorted(found, key=lambda role: not role.is_used) if found[role].any()}


def numbers_in(cells: Cells) -> Mask:
    """Return which of a sheet's cells hold a number: (row, column)."""
    return np.column_stack([_are_numbers(column) for _, column in cells.frame.items()])


def _are_numbers(column: pd.Series) -> Mask:
    if column.dtype.kind in "iuf":
        return column.notna().to_numpy(copy=True)
    if column.dtype.kind != "O":
        return np.zeros(len(column), bool)
    if len(column) <= HEAD_ROWS or not isinstance(column.dtype, pd.StringDtype):
        return cells_where(column, is_amount)
    found = column.str.fullmatch(PLAIN_NUMBER).to_numpy(bool, copy=True, na_value=False)
    is_open = ~found & ~column.str.fullmatch(DAY_OR_MOMENT).to_numpy(bool, na_value=False)
    found[is_open] = cells_where(column[is_open], is_amount)
    return found


def _cells_in(region: Region, rows: Ints, width: int) -> Mask:
    """Return which cells of a sheet, whose rows have these addresses, lie in a region."""
    addresses = region.addresses.astype(np.int64)
    row = np.minimum(np.searchsorted(rows, whole_rows(addresses)), len(rows) - 1)
    is_here = rows[row] == whole_rows(addresses)
    row = row[is_here]
    column = column_of(addresses[is_here])

    is_meant = np.zeros((len(rows), width), bool)
    is_meant[row[column >= 0], column[column >= 0]] = True
    is_meant[np.ix_(row[column < 0], np.array(range(width) if region.columns is None else region.columns, int))] = True
    return is_meant
