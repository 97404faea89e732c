"""The ranges that ``cells`` names: "B7:N19", "B:D", "7:19", "B7:N", "Sales!B7:N19", or several, with commas."""

import re
from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.reading.addresses import column_lettered, range_text, row_number
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.refusals import layout_error, use
from seasoncast.remedies import Option, Remedy

CORNER = re.compile(r"\$?(?P<column>[A-Za-z]{1,4})?\$?(?P<row>[0-9]{1,9})?")
NO_END = 2**31


class Rectangle(NamedTuple):
    """One range of cells. Rows count from 1 and columns from 0, and both ends are included."""

    rows: tuple[int, int]
    columns: tuple[int, int]


class Selection(NamedTuple):
    """The ranges that the user names, and any sheet that they are on."""

    text: str
    sheet: str | None
    rectangles: list[Rectangle]


def selection_of(given: object) -> Selection:
    """Return the selection that some text names."""
    sheet, _, ranges = str(given).rpartition("!")
    rectangles = [_rectangle(part.strip(), given) for part in ranges.split(",")]
    return Selection(ranges, sheet.strip().strip("'") or None, rectangles)


def _rectangle(text: str, given: object) -> Rectangle:
    first_text, _, last_text = text.partition(":")
    first = CORNER.fullmatch(first_text)
    last = CORNER.fullmatch(last_text or first_text)
    if not first_text or first is None or last is None:
        remedy = use("Give {} a range with its headings, such as B7:N19, or several with commas.", "cells")
        raise InputError(f"Cannot read the range {given!r}.", remedy=remedy, cells=str(given))
    top, bottom = sorted([int(first["row"] or 1), int(last["row"] or NO_END)])
    last_column = column_lettered(last["column"]) if last["column"] else NO_END
    left, right = sorted([column_lettered(first["column"] or "A"), last_column])
    return Rectangle((top, bottom), (left, right))


def selected(cells: Cells, selection: Selection) -> Cells:
    """Return the rows that any range has, by the columns that any has. Each cell keeps its address."""
    if cells.headed:
        template = "{} is for text files and workbooks. Pick its columns with {} and {}."
        remedy = Remedy(template, Option("cells"), Option("time"), Option("value"))
        raise InputError("This data has no cells to pick.", kind=NoteKind.CONFLICT, remedy=remedy)
    rows = row_number(cells.frame.index.to_numpy())
    columns = cells.frame.columns.to_numpy()
    has_row = np.any([(top <= rows) & (rows <= bottom) for (top, bottom), _ in selection.rectangles], axis=0)
    has_column = np.any([(left <= columns) & (columns <= right) for _, (left, right) in selection.rectangles], axis=0)
    if not has_row.any() or not has_column.any():
        extent = range_text(rows, columns)
        text = f"{selection.text} lies outside the data, which is in {extent}."
        raise layout_error(NoteKind.CONFLICT, text, extent=extent)
    return cells._replace(frame=cells.frame.loc[has_row, has_column])
