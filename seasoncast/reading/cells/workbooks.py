"""The sheets of an xlsx, xls or ods workbook, and which of its numbers are formatted as money."""

import html
import io
import re
import zipfile
from fnmatch import fnmatchcase

import pandas as pd

from seasoncast.errors import InputError, unknown
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import column_lettered, on_sheet
from seasoncast.reading.cells.grid import Cells, with_row_numbers
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.spellings.units import unit_in_amount

ZIP_SIGNATURE = b"PK"
# A sheet of an xlsx file states its extent near its top: <dimension ref="A1:D250"/>.
LAST_CELL = re.compile(rb'<dimension ref="\w+:(?P<column>[A-Z]+)(?P<row>\d+)"')
SHEET_TOP_BYTES = 4096

STYLES = "xl/styles.xml"
# The top of a sheet is enough to tell a column's currency.
TOP_BYTES = 2**17

NUMBER_FORMAT = re.compile(r'<numFmt (?=[^>]*numFmtId="(\d+)")[^>]*formatCode="([^"]*)"')
CELL_STYLES = re.compile(r"<cellXfs.*?</cellXfs>", re.DOTALL)
FORMAT_OF_STYLE = re.compile(r'<xf [^>]*?numFmtId="(\d+)"')
STYLED_NUMBER = re.compile(r'<c (?![^>]*t="s")[^>]*?\bs="(\d+)"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(-?\d+(?:\.\d+)?)</v>')
# In "[$€-407]" the dollar sign only opens a currency and its locale.
LOCALISED = re.compile(r"\[\$([^\]-]*)[^\]]*\]")


def read_sheets(content: bytes, wanted: str | int | None) -> list[Cells]:
    """Return the sheets that are wanted, or else all that are not empty."""
    import python_calamine

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP_SIGNATURE) else None
        if archive:
            _refuse_huge_workbook(archive)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names if wanted is None else _matching_sheets(book.sheet_names, wanted)
        opened = (book.get_sheet_by_name(name, load_merged_cells=False) for name in names)
        # Empty rows at the top are kept, so that each row has the number that the user sees.
        rows_of = {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in opened}
        currencies = _currencies(archive) if archive else {}
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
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
        sheets.append(Cells(frame, headed=False, sheet=name, notes=(note,), currencies=currencies))
    return sheets


def _matching_sheets(names: list[str], wanted: str | int) -> list[str]:
    """Return the sheet with a name, in any case, or a number from 1; or several by a pattern, "Sales *"."""
    text = str(wanted)
    if by_name := [name for name in names if name.lower() == text.lower()]:
        return by_name
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return [names[int(text) - 1]]
    if by_pattern := [name for name in names if fnmatchcase(name.lower(), text.lower())]:
        return by_pattern
    raise unknown("sheet", wanted, names)


def _refuse_huge_workbook(archive: zipfile.ZipFile) -> None:
    """Refuse an archive by the sizes that it states, before it is unpacked. One stray cell can make a sheet vast."""
    most = limits()
    cells = 0
    if sum(part.file_size for part in archive.infolist()) > most.file_bytes:
        text = f"The workbook unpacks to over {most.file_size}. Save the sheet as CSV or Parquet."
        raise InputError(text, kind=NoteKind.PAST_LIMIT, limit=most.file_bytes)
    sheets = [name for name in archive.namelist() if "worksheets/" in name]
    for name in sheets:
        last_cell = LAST_CELL.search(archive.open(name).read(SHEET_TOP_BYTES))
        if last_cell is None:
            continue
        column = last_cell["column"].decode()
        row = int(last_cell["row"])
        cells += (column_lettered(column) + 1) * row
        if cells > most.object_cells:
            text = f"A sheet runs to cell {column}{row}, which takes the workbook over the limit of "
            text += f"{most.object_cells:,} cells. Delete stray cells, or save the sheet as CSV."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, limit=most.object_cells)


def _currencies(archive: zipfile.ZipFile) -> dict[float, str]:
    """Return the currency of each number near the top of any sheet, unless the number is also there without one."""
    # The library that reads the cells drops their formats.
    if STYLES not in archive.namelist():
        return {}
    styles = _top(archive, STYLES)
    by_format = {
        number: unit_in_amount(LOCALISED.sub(r"\1", html.unescape(code)))
        for number, code in NUMBER_FORMAT.findall(styles)
    }
    formats = FORMAT_OF_STYLE.findall("".join(CELL_STYLES.findall(styles)))
    by_style = {str(style): by_format.get(number, "") for style, number in enumerate(formats)}
    if not any(by_style.values()):
        return {}

    found: dict[float, str] = {}
    for name in archive.namelist():
        if name.startswith("xl/worksheets/sheet"):
            for style, digits in STYLED_NUMBER.findall(_top(archive, name)):
                currency = by_style.get(style, "")
                found[float(digits)] = currency if found.get(float(digits), currency) == currency else ""
    return found


def _top(archive: zipfile.ZipFile, name: str) -> str:
    return archive.open(name).read(TOP_BYTES).decode(errors="replace")
