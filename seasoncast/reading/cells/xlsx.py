"""What an xlsx file holds that calamine does not give: its size, its currencies, its epoch and its formulas."""

import html
import re
import zipfile
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree import ElementTree

from seasoncast.errors import InputError
from seasoncast.notes import NoteKind
from seasoncast.reading.addresses import column_lettered
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.spellings.units import unit_in_amount

BOOK = "xl/workbook.xml"
BOOK_LINKS = "xl/_rels/workbook.xml.rels"
FROM_1904 = re.compile(rb'date1904="(1|true)"')
# A cell with a formula, and any value that is stored with it. An empty text is a value.
FORMULA = re.compile(
    rb"""
    <c [ ] (?P<tags> [^>]*? r="(?P<column>[A-Z]+)(?P<row>\d+)" [^>]* ) >
    <f (?: [ ][^>]* )? (?: /> | > [^<]* </f> )
    (?: <v> (?P<value>[^<]*) </v> )?
    """,
    re.VERBOSE,
)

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


class Beside(NamedTuple):
    """What is known of a workbook beside its cells' values. The defaults are those of an xls file."""

    currencies: Mapping[float, str] = {}
    epoch: int | None = None
    formulas: Mapping[str, list[tuple[int, int]]] = {}  # the row and the column of each that has no value, by sheet
    has_merged_cells: bool = True  # whether they can be asked for


def read_beside(archive: zipfile.ZipFile) -> Beside:
    """Return what a zipped workbook says beside its values, unless it is too large."""
    _refuse_huge_workbook(archive)
    if not {BOOK, BOOK_LINKS} <= set(archive.namelist()):  # ods or xlsb
        return Beside(has_merged_cells=False)
    book = archive.read(BOOK)
    links = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(BOOK_LINKS))}
    formulas = {}
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        part = archive.read("xl/" + links[link].lstrip("/").removeprefix("xl/"))
        formulas[sheet.get("name", "")] = _uncalculated(part, is_to_be_calculated=b"fullCalcOnLoad" in book)
    return Beside(_currencies(archive), 1904 if FROM_1904.search(book) else None, formulas)


def _uncalculated(sheet: bytes, *, is_to_be_calculated: bool) -> list[tuple[int, int]]:
    """Return the formulas that have no value. Some programs store a zero for every one, and leave the rest to Excel."""
    found = list(FORMULA.finditer(sheet)) if b"<f" in sheet else []
    if not (is_to_be_calculated and all(cell["value"] == b"0" for cell in found)):
        found = [cell for cell in found if not cell["value"] and b't="str"' not in cell["tags"]]
    return [(int(cell["row"]) - 1, column_lettered(cell["column"].decode())) for cell in found]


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
