"""Ways to look at a column without visiting each of its cells, and what its heading suggests."""

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from seasoncast.data.reading.spellings.amounts import is_blank
from seasoncast.data.reading.tables.table import single_spaced
from seasoncast.errors import unknown
from seasoncast.hints import Ints

type CellTest = Callable[[object], object]

# A column's kind is judged from about this many cells.
SAMPLE_CELLS = 60
# Just over half, so that a short column keeps its kind among totals, footnotes and typing errors.
MOSTLY = 0.55
# Above this many rows, Arrow is tried on a whole column before its cells are parsed one by one.
LONG_COLUMN = 10_000

YEAR_HEADING = re.compile(
    r"""
      (fiscal|financial|calendar)? [ _]? (year|yr|jahr|ann[eé]e|a[nñ]o|anno|jaar)
    | fy | season
    """,
    re.IGNORECASE | re.VERBOSE,
)
TIME_HEADING = re.compile(
    r"""
      ds | t | n | time(stamp)?
    | (.*[ _])? (date|datum|fecha|month|week|quarter|day|period)    # alone or as the last word: "order date"
    | yyyymm(dd)? | year[ _]?month
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Other programs head an unnamed column "column0" or "Column 1", which says no more than a blank does.
STOCK_HEADING = "column"


class Distinct(NamedTuple):
    """A column's different cells, in order of appearance. Each is parsed once, however often it is repeated."""

    cells: list[object]
    codes: Ints  # (row,): which of the cells each row holds


def distinct_cells(column: pd.Series) -> Distinct:
    """List a column's different cells, blanks among them."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return Distinct(cells.tolist(), codes)


def spread_sample(column: pd.Series, size: int) -> list[object]:
    """About ``size`` cells from all through a column. A strided slice would copy the whole of a large one."""
    stride = len(column) // size
    if stride <= 1:
        return column.tolist()
    return [column.iat[row] for row in range(0, len(column), stride)]


def is_mostly(column: pd.Series, test: CellTest) -> bool:
    """Whether most of a column's cells pass a test, not counting blanks."""
    sample = [cell for cell in spread_sample(column, SAMPLE_CELLS) if not is_blank(cell)]
    passed = sum(1 for cell in sample if test(cell))
    return passed > MOSTLY * len(sample)


def columns_of(frame: pd.DataFrame, test: CellTest) -> list[str]:
    """The names of the columns whose cells mostly pass a test."""
    return [name for name, column in frame.items() if is_mostly(column, test)]


def column_named(frame: pd.DataFrame, wanted: object) -> str:
    """The column that a user names. Spacing does not matter, and nor does case unless it tells two apart."""
    text = single_spaced(wanted)
    matches = [name for name in frame if name == text]
    if not matches:
        matches = [name for name in frame if name.lower() == text.lower()]
    if len(matches) != 1:
        raise unknown("column", wanted, frame.columns)
    return matches[0]
