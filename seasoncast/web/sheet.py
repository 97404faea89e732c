"""The user's sheet as it stands, a window at a time, with what became of each cell."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.reading.addresses import letters, range_text, row_number
from seasoncast.reading.audit.audit import Audit, audit_of
from seasoncast.reading.audit.roles import UNEXPLAINED, CellRole, numbers_in, roles_of
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.table import as_shown
from seasoncast.results.row import OK
from seasoncast.web.choices import Choices
from seasoncast.web.columns import source_of

ROWS_SHOWN = 100
COLUMNS_SHOWN = 60
LONGEST_CELL = 200
NO_ROLE = -1


class RoleKey(NamedTuple):
    """One line of a sheet's legend."""

    role: CellRole
    extent: str  # the range that its cells lie within
    cell_count: int
    row: int  # of its first cell, counted from 0, as is `column`
    column: int


class MarkedSheet(NamedTuple):
    """A sheet, and each cell's role."""

    cells: Cells
    legend: list[RoleKey]
    roles: Ints  # (row, column): places in the legend, or NO_ROLE


class MarkedFile(NamedTuple):
    """Every sheet. Without an audit, which a file that is refused cannot have, no cell has a role."""

    sheets: list[MarkedSheet]
    audit: Audit | None


class ShownCell(NamedTuple):
    """One cell."""

    text: str
    is_number: bool
    role: CellRole | None


class ShownRow(NamedTuple):
    """One row."""

    number: int
    cells: list[ShownCell]
    why: str  # it is left out, if it is


class SheetWindow(NamedTuple):
    """Some rows and columns of a sheet."""

    headings: list[str]
    rows: list[ShownRow]
    row_range: range
    column_range: range


def marked_file(choices: Choices) -> MarkedFile:
    """Return the data's sheets, marked if they can be read."""
    source = source_of(choices)
    with suppress(InputError):
        spec = choices.spec()
        reading = source.own_options | spec.reading | {"together": spec.together is True or None}
        options = ReadOptions.of(reading | ({} if spec.target is None else {"target": spec.target}))
        audit = audit_of(source.sheets, options) if source.sheets and source.takes_reading else None
        if audit is not None and (audit.series["status"] == OK).any():
            return MarkedFile([_marked(cells, audit, options) for cells in source.sheets], audit)
    unmarked = [MarkedSheet(cells, [], np.broadcast_to(NO_ROLE, cells.frame.shape)) for cells in source.sheets]
    return MarkedFile(unmarked, None)


def _marked(cells: Cells, audit: Audit, options: ReadOptions) -> MarkedSheet:
    by_role = roles_of(cells, ~cells_where(cells.frame, is_empty), audit.regions, options.cells)
    numbers = numbers_in(cells)
    is_row_used = np.zeros((len(numbers), 1), bool)
    for role, has_it in by_role.items():  # the uses come first
        if role.is_used:
            is_row_used |= has_it.any(axis=1, keepdims=True)
        else:  # text needs no account, unless its whole row is left out
            has_it &= numbers if role == UNEXPLAINED else numbers | ~is_row_used
    legend: list[RoleKey] = []
    roles = np.full(cells.frame.shape, NO_ROLE, np.int16)
    for role, has_it in by_role.items():
        rows = np.flatnonzero(has_it.any(axis=1))
        columns = np.flatnonzero(has_it.any(axis=0))
        if len(rows):
            roles[has_it] = len(legend)
            extent = range_text(cells.frame.index[rows], columns)
            legend.append(RoleKey(role, extent, int(has_it.sum()), int(rows[0]), int(np.argmax(has_it[rows[0]]))))
    return MarkedSheet(cells, legend, roles)


def window_of(sheet: MarkedSheet, row: int, column: int) -> SheetWindow:
    """Return the window that holds a cell. Both are counted from 0."""
    frame = sheet.cells.frame
    rows = _around(row, ROWS_SHOWN, len(frame))
    columns = _around(column, COLUMNS_SHOWN, frame.shape[1])
    headings = [str(frame.columns[place]) if sheet.cells.headed else letters(place) for place in columns]
    shown = []
    for place, values in zip(rows, frame.iloc[rows, columns].to_numpy(object), strict=True):
        roles = [None if code == NO_ROLE else sheet.legend[code].role for code in sheet.roles[place]]
        cells = [
            ShownCell(as_shown(value)[:LONGEST_CELL], is_amount(value), roles[at])
            for at, value in zip(columns, values, strict=True)
        ]
        present = [role for role in roles if role is not None]
        why = present[0].text if present and not any(role.is_used for role in present) else ""
        shown.append(ShownRow(row_number(int(frame.index[place])), cells, why))
    return SheetWindow(headings, shown, rows, columns)


def _around(place: int, size: int, length: int) -> range:
    start = max(min(place, length - 1), 0) // size * size
    return range(start, min(start + size, length))
