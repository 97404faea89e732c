"""Which numbers of an xlsx workbook are formatted as money. The library that reads the cells drops their formats."""

import html
import re
import zipfile

from seasoncast.reading.spellings.units import unit_in_amount

STYLES = "xl/styles.xml"
# The top of a sheet is enough to tell a column's currency.
TOP_BYTES = 2**17

NUMBER_FORMAT = re.compile(r'<numFmt (?=[^>]*numFmtId="(\d+)")[^>]*formatCode="([^"]*)"')
CELL_STYLES = re.compile(r"<cellXfs.*?</cellXfs>", re.DOTALL)
FORMAT_OF_STYLE = re.compile(r'<xf [^>]*?numFmtId="(\d+)"')
STYLED_NUMBER = re.compile(r'<c (?![^>]*t="s")[^>]*?\bs="(\d+)"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(-?\d+(?:\.\d+)?)</v>')
# In "[$€-407]" the dollar sign only opens a currency and its locale.
LOCALISED = re.compile(r"\[\$([^\]-]*)[^\]]*\]")


def currencies_of(archive: zipfile.ZipFile) -> dict[float, str]:
    """The currency of each number near the top of any sheet, unless that number is also there without it."""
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
