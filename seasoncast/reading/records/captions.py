"""Find a table's title and the unit of its amounts."""

import re

import pandas as pd

from seasoncast.data.caption import Caption
from seasoncast.reading.cells.grid import VALUE_COLUMN
from seasoncast.reading.spellings.units import unit_in_amount, unit_in_heading
from seasoncast.reading.tables.columns import SAMPLE_CELLS, spread_sample
from seasoncast.reading.tables.table import Table

# A longer first row is a remark.
LONGEST_TITLE = 100
WORD_BREAKS = re.compile(r"[\s_]+")


def caption_of(table: Table, value: str | None) -> Caption:
    """``value`` names the column of amounts, if there is one."""
    titles = [title for title in table.titles if len(title) <= LONGEST_TITLE]
    name = WORD_BREAKS.sub(" ", table.provenance.name).strip()
    title = titles[0] if titles else name[:1].upper() + name[1:]
    if value is None:
        return Caption(title)

    # A heading or a title may give a scale, as in "£000", which the cells cannot.
    headings = [value, *table.titles]
    candidates = [
        table.units.get(value, ""),
        *map(unit_in_heading, headings),
        _unit_of_cells(table, table.frame[value]),
    ]
    has_heading = value != VALUE_COLUMN and value not in table.unnamed
    return Caption(title, measure=value if has_heading else "", unit=next(filter(None, candidates), ""))


def _unit_of_cells(table: Table, column: pd.Series) -> str:
    """The currency that the amounts are written or formatted with, if there is only one."""
    cells = spread_sample(column, SAMPLE_CELLS)
    written = {unit_in_amount(cell) for cell in cells if isinstance(cell, str)}
    formatted = {table.provenance.currencies.get(cell, "") for cell in cells if isinstance(cell, int | float)}
    found = (written | formatted) - {""}
    return found.pop() if len(found) == 1 else ""
