"""Ways to look at a column without visiting each of its cells, and what its heading suggests."""

import re
from collections.abc import Callable
from functools import partial
from itertools import filterfalse, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.errors import InputError, unknown
from seasoncast.hints import Ints, Mask
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.refusals import WAY_THROUGH
from seasoncast.reading.spellings.amounts import is_blank
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import (
    as_part,
    as_year,
    is_calendar_year,
    is_caption,
    is_dated,
    is_plainly_dated,
)
from seasoncast.reading.spellings.words import LEDGER_WORDS, UNIT_OF_WORD, LabelUnit
from seasoncast.reading.tables.table import RawTable, single_spaced

type CellTest = Callable[[object], object]

# A column's kind is judged from about this many cells.
SAMPLE_CELLS = 60
FEW_CELLS = 14
# A year may stand only in its first row, so a short column is searched whole for them.
MOST_ROWS_OF_SPARSE_YEARS = 200
# Just over half, so that a short column keeps its kind among totals, footnotes and typing errors.
MOSTLY = 0.55
# Above this many rows, Arrow is tried on a whole column before its cells are parsed one by one.
LONG_COLUMN = 10_000

YEAR_HEADING = re.compile(
    r"""
      (fiscal|financial|fisc?\.?|fin\.?|calendar)? [ _]? (year|yr|jahr|ann[eé]e|a[nñ]o|anno|jaar)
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
# A column that has no heading goes by its letter, and answers to its number as well.
NUMBERED_COLUMN = re.compile(r"column (\d{1,6})")
# What may stand around a unit in a heading, as in "fiscal week" and "month no.".
AROUND_UNIT = re.compile(
    r"^(fiscal|financial|fisc?\.?|fin\.?|fy|accounting|posting|calendar|iso)[ _]?|[ _]?(no\.?|num(ber)?)$"
)
# What pandas calls the second level of an unnamed index, such as (year, month).
SECOND_INDEX_LEVEL = "level_1"


class Distinct(NamedTuple):
    """A column's different cells, in order of appearance. Each is parsed once, however often it is repeated."""

    cells: list[object]
    codes: Ints  # (row,): which of the cells each row holds


def distinct_cells(column: pd.Series) -> Distinct:
    """Return a column's different cells, blanks among them."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return Distinct(cells.tolist(), codes)


def each_cell(column: pd.Series, read: Callable[[object], object], dtype: type) -> np.ndarray:
    """Return what a function makes of each of a column's cells. Each different one is read once."""
    cells, codes = distinct_cells(column)
    return np.array([read(cell) for cell in cells], dtype)[codes]


def cast_by_arrow(column: pd.Series, kind: str) -> np.ndarray | None:
    """Return a long column of text as one of Arrow's types, with no call for each cell. None unless every cell fits."""
    import pyarrow as pa

    try:
        return pa.array(column).cast(kind).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return None


def cells_where(cells: pd.DataFrame | pd.Series, test: CellTest) -> Mask:
    """Return which cells pass a test. Each different one is tried once."""
    codes, distinct = pd.factorize(cells.to_numpy(object).ravel(), use_na_sentinel=False)
    return np.array([bool(test(cell)) for cell in distinct], bool)[codes].reshape(cells.shape)


def filled_down(column: pd.Series) -> pd.Series:
    """Return a column in which each blank repeats the cell above, as under a year that is written once."""
    is_unfilled = column.isna() | (column.astype("str").str.strip() == "")
    return column.mask(is_unfilled).ffill()


def spread_sample(column: pd.Series, size: int) -> list[object]:
    """Return about ``size`` cells from all through a column, without copying the whole of a large one."""
    stride = max(len(column) // size, 1)
    if len(column) <= LONG_COLUMN:
        return column.to_numpy(object)[::stride].tolist()
    return [column.iat[row] for row in range(0, len(column), stride)]


def is_mostly(column: pd.Series, test: CellTest) -> bool:
    """Return whether most of a column's cells pass a test, not counting blanks."""
    cells = spread_sample(column, SAMPLE_CELLS)
    # Most columns are of one kind throughout, which a few cells show. That counts where there are thousands.
    few = [bool(test(cell)) for cell in cells[:: len(cells) // FEW_CELLS + 1] if not is_blank(cell)]
    if len(few) > FEW_CELLS / 2 and len(set(few)) == 1 and len(cells) >= SAMPLE_CELLS:
        return few[0]
    sample = [cell for cell in cells if not is_blank(cell)]
    passed = sum(1 for cell in sample if test(cell))
    return passed > MOSTLY * len(sample)


def columns_of(frame: pd.DataFrame, test: CellTest) -> list[str]:
    """Return the names of the columns whose cells mostly pass a test."""
    return [name for name, column in frame.items() if is_mostly(column, test)]


def column_named(frame: pd.DataFrame, wanted: object) -> str:
    """Return the column that a user names. Spacing does not matter, and nor does case unless it tells two apart."""
    text = single_spaced(wanted)
    matches = [text] if text in frame else [name for name in frame if name.lower() == text.lower()]
    if not matches and (numbered := NUMBERED_COLUMN.fullmatch(text)):
        place = int(numbered[1]) - 1
        matches = [name for name in frame.columns[place : place + 1] if name.startswith(STOCK_HEADING)]
    if len(matches) != 1:
        raise unknown("column", wanted, frame.columns, WAY_THROUGH)
    return matches[0]


def column_in(table: RawTable, wanted: object) -> str:
    """Return the column that a user names by any heading over it. A refusal offers only what the user's file has."""
    try:
        return column_named(table.frame, wanted)
    except InputError:
        text = single_spaced(wanted).casefold()
        named = [name for name, aliases in table.aliases.items() if text in map(str.casefold, aliases)]
        if len(named) == 1 and named[0] in table.frame:
            return named[0]
        if not (table.was_cross_table or table.naming):
            raise
    own = [name for name in table.frame if name not in (*table.time_columns, VALUE_COLUMN, ID_COLUMN)]
    rows = [name for key in table.naming for name in table.frame[key].unique() if not is_blank(name)]
    raise unknown("column or row", wanted, [*own, *rows], WAY_THROUGH)


def year_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns of years. Under a heading such as "Year" or "Season", small numbers will do."""
    headed = [name for name, column in frame.items() if YEAR_HEADING.fullmatch(name) and is_mostly(column, as_year)]
    return headed or [name for name, column in frame.items() if _holds_years(column)]


def _holds_years(column: pd.Series) -> bool:
    """Return whether a column is of years, with no help from its heading."""

    def is_year(cell: object) -> bool:
        return (label := parse_label(cell)) is not None and label.unit == "year"

    cells = spread_sample(column, MOST_ROWS_OF_SPARSE_YEARS)
    sample = list(islice(filterfalse(is_blank, cells), SAMPLE_CELLS + 1))
    if len(sample) > SAMPLE_CELLS:
        return is_mostly(column, is_year) and _are_near_years(column)
    # Where each year is written once, the footnotes below may outnumber them.
    while sample and is_caption(sample[-1]):
        sample.pop()
    return sum(map(is_year, sample)) > MOSTLY * len(sample) and _are_near_years(pd.Series(sample))


def _are_near_years(column: pd.Series) -> bool:
    """Return whether years repeat or follow one another, as amounts of about 2,000 do not."""
    labels = map(parse_label, spread_sample(column, SAMPLE_CELLS))
    years = np.array([label.year for label in labels if label and label.year])
    return bool(len(years) <= 1 or np.median(np.abs(np.diff(np.sort(years)))) <= 1)


def part_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns of halves, quarters, months or weeks. Bare numbers will do if the heading names their unit."""
    return [name for name, column in frame.items() if is_mostly(column, partial(as_part, unit=unit_of(name)))]


def unit_of(heading: str) -> LabelUnit | None:
    """Return the unit that a heading names, if any."""
    if heading == SECOND_INDEX_LEVEL:
        return "month"
    return UNIT_OF_WORD.get(AROUND_UNIT.sub("", heading.lower()))


def heads_time(heading: str) -> bool:
    """Return whether a heading is such as "Year" or "Order date"."""
    return bool(YEAR_HEADING.fullmatch(heading) or TIME_HEADING.fullmatch(heading))


def heads_ledger_periods(heading: str) -> bool:
    """Return whether a heading is such as "Period" or "Fiscal period no."."""
    return AROUND_UNIT.sub("", heading.lower()) in LEDGER_WORDS


def is_mixed_with_years(column: pd.Series) -> bool:
    """Return whether a column is mostly times, of which some are plainly shorter than a year."""
    if column.dtype.kind != "O":
        return False
    shorter = sum(is_plainly_dated(cell) and not is_calendar_year(cell) for cell in spread_sample(column, SAMPLE_CELLS))
    return shorter > 1 and is_mostly(column, lambda cell: is_dated(cell) or is_calendar_year(cell))
