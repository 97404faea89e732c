"""The sheets of an xlsx, xls or ods workbook."""

import io
import zipfile
from contextlib import suppress
from fnmatch import fnmatchcase
from xml.etree.ElementTree import ParseError

import pandas as pd
import python_calamine as calamine

from seasoncast.errors import InputError, unknown
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import on_sheet
from seasoncast.reading.cells.grid import Cells, with_row_numbers
from seasoncast.reading.cells.xlsx import Beside, read_beside
from seasoncast.reading.spellings.amounts import UNCALCULATED
from seasoncast.reading.spellings.roles import names_time

ZIP_SIGNATURE = b"PK"


def read_sheets(content: bytes, wanted: str | int | None) -> list[Cells]:
    """Return the sheets that are wanted, or else all that are not empty."""
    try:
        beside = read_beside(zipfile.ZipFile(io.BytesIO(content))) if content.startswith(ZIP_SIGNATURE) else Beside()
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = [each.name for each in book.sheets_metadata if each.visible == calamine.SheetVisibleEnum.Visible]
        names = book.sheet_names if wanted is None else _matching_sheets(book.sheet_names, shown, wanted)
        rows_of = {name: _rows_of(book, name, beside) for name in names}
    except (calamine.CalamineError, zipfile.BadZipFile, ParseError, KeyError) as error:
        text = f"Cannot read the workbook ({error}). If it has a password or is damaged, save it again."
        raise InputError(text, kind=NoteKind.BAD_FILE) from None

    frames = {name: with_row_numbers(pd.DataFrame(rows, dtype=object)) for name, rows in rows_of.items() if rows}
    if not frames:
        raise InputError("The workbook is empty. Give one with dates and amounts.", kind=NoteKind.NO_DATA)
    sheets = []
    for name, frame in frames.items():
        if len(frames) > 1:  # each address then says which sheet it is on
            frame.index += on_sheet(book.sheet_names.index(name) + 1)
        note = Note(NoteKind.SOURCE, f"Sheet {name!r}.", sheet=name)
        cells = Cells(frame, headed=False, sheet=name, notes=(note,), currencies=beside.currencies, epoch=beside.epoch)
        sheets.append(cells._replace(is_hidden=wanted is None and name not in shown))
    return sheets


def _rows_of(book: calamine.CalamineWorkbook, name: str, beside: Beside) -> list[list[object]]:
    """Return a sheet's rows. An error, or a formula with no value, is given as text and not as a blank."""
    sheet = book.get_sheet_by_name(name, load_merged_cells=beside.has_merged_cells)
    # Empty rows at the top are kept, so that each row has the number that the user sees.
    found = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    rows: list[list[object]] = [
        [cell.value if isinstance(cell, calamine.CellError) else cell for cell in row] for row in found
    ]
    for row, column in beside.formulas.get(name, ()):
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = UNCALCULATED
    for (top, left), (bottom, right) in sheet.merged_cell_ranges if beside.has_merged_cells else ():
        with suppress(IndexError):  # a range may be empty, or reach past the last row
            if left == right and names_time(rows[top][left]):  # the date is that of each row beside it
                for below in rows[top + 1 : bottom + 1]:
                    below[left] = rows[top][left]
    return rows


def _matching_sheets(names: list[str], shown: list[str], wanted: str | int) -> list[str]:
    """Return the sheet with a name, in any case, or a number from 1; or those ``shown`` that fit "Sales *"."""
    text = str(wanted)
    if by_name := [name for name in names if name.lower() == text.lower()]:
        return by_name
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [names[int(text) - 1]]
    if by_pattern := [name for name in shown if fnmatchcase(name.lower(), text.lower())]:
        return by_pattern
    raise unknown("sheet", wanted, names)
