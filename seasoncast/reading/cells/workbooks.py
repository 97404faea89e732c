"""The sheets of an xlsx, xls or ods workbook."""

import io
import re
import zipfile
from fnmatch import fnmatchcase

import pandas as pd

from seasoncast.errors import InputError, unknown
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import column_lettered, on_sheet
from seasoncast.reading.cells.currencies import currencies_of
from seasoncast.reading.cells.grid import Cells, Provenance, with_row_numbers
from seasoncast.reading.cells.limits import limits

ZIP_SIGNATURE = b"PK"
# A sheet of an xlsx file states its extent near its top: <dimension ref="A1:D250"/>.
LAST_CELL = re.compile(rb'<dimension ref="\w+:(?P<column>[A-Z]+)(?P<row>\d+)"')
SHEET_TOP_BYTES = 4096


def read_sheets(content: bytes, wanted: str | int | None) -> list[Cells]:
    """The sheets that are wanted, or else all that are not empty."""
    import python_calamine

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP_SIGNATURE) else None
        if archive:
            _refuse_huge_workbook(archive)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if wanted is None else _matching_sheets(book.sheet_names, wanted)
        # Empty rows at the top are kept, so that each row has the number that the user sees.
        rows_of = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        provenance = Provenance(currencies=currencies_of(archive) if archive else {})
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read the workbook ({error}). If it has a password or is damaged, save it again."
        ) from None

    sheets = [_sheet(name, pd.DataFrame(rows, dtype=object), provenance) for name, rows in rows_of.items() if rows]
    if not sheets:
        raise InputError("The workbook is empty. Give one with dates and amounts.")
    if len(sheets) == 1:
        return sheets
    return [_with_sheet_in_addresses(cells, book.sheet_names.index(cells.sheet) + 1) for cells in sheets]


def _with_sheet_in_addresses(cells: Cells, number: int) -> Cells:
    return cells._replace(frame=cells.frame.set_axis(cells.frame.index + on_sheet(number)))


def _sheet(name: str, frame: pd.DataFrame, provenance: Provenance) -> Cells:
    """One sheet, with a note of its name."""
    note = Note(NoteKind.SOURCE, f"Sheet {name!r}.")
    return Cells(
        with_row_numbers(frame), headed=False, from_file=True, sheet=name, notes=(note,), provenance=provenance
    )


def _matching_sheets(names: list[str], wanted: str | int) -> list[str]:
    """Find a sheet by its name, in any case, or by its number from 1; or several by a pattern, "Sales *"."""
    text = str(wanted)
    by_name = [name for name in names if name.lower() == text.lower()]
    if by_name:
        return by_name
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [names[int(text) - 1]]
    if by_pattern := [name for name in names if fnmatchcase(name.lower(), text.lower())]:
        return by_pattern
    raise unknown("sheet", wanted, names)


def _refuse_huge_workbook(archive: zipfile.ZipFile) -> None:
    """Check the sizes that an archive states, before it is unpacked. One stray cell can make a sheet vast."""
    most = limits()
    cells = 0
    if sum(part.file_size for part in archive.infolist()) > most.file_bytes:
        raise InputError(f"The workbook unpacks to over {most.file_size}. Save the sheet as CSV or Parquet.")
    sheets = [name for name in archive.namelist() if "worksheets/" in name]
    for name in sheets:
        last_cell = LAST_CELL.search(archive.open(name).read(SHEET_TOP_BYTES))
        if last_cell is None:
            continue
        column = last_cell["column"].decode()
        row = int(last_cell["row"])
        cells += (column_lettered(column) + 1) * row
        if cells > most.object_cells:
            raise InputError(
                f"A sheet runs to cell {column}{row}, which takes the workbook over the limit of "
                f"{most.object_cells:,} cells. Delete stray cells, or save the sheet as CSV."
            )
