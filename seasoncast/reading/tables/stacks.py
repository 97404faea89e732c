"""Find where one table ends and another begins, in a sheet or a text file that has several, one below the other."""

import numpy as np
import pandas as pd

from seasoncast.hints import Ints
from seasoncast.reading.cells.delimited import COMMENT
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty, may_be_amount
from seasoncast.reading.spellings.roles import is_calendar_year, is_dated, names_time
from seasoncast.reading.tables.columns import TIME_HEADING, YEAR_HEADING, cells_where, unit_of
from seasoncast.reading.tables.cross_tables import ROWS_BELOW, Across, cross_table_at
from seasoncast.reading.tables.headers import Layout, describes
from seasoncast.reading.tables.table import HEAD_ROWS, Row, count_filled, single_spaced

# A longer file is a program's export of one table, and searching it would be slow.
MOST_ROWS = 300_000
# Each row that may be a header is examined in Python, so only this many are.
MOST_CANDIDATES = 3000
# With more headers than this, they are those of a printout's pages, and the rows are read as one table.
MOST_TABLES = 200
MOST_TITLES = 10


def later_tables(layout: Layout, grid: pd.DataFrame) -> list[int]:
    """The address at which each table after the first begins, with its titles. ``layout`` is the first one's."""
    body = grid.loc[layout.body.index[0] :] if len(layout.body) else grid.iloc[:0]
    if not 0 < len(body) <= MOST_ROWS:
        return []
    starts: list[int] = []
    last_header = -1
    is_across = layout.cross_table is not None
    for position in _candidates(layout)[:MOST_CANDIDATES].tolist():
        above = _rows(body, max(position - MOST_TITLES, last_header + 1), position)
        rows = [row for row in _rows(body, position, position + 2 * ROWS_BELOW) if count_filled(row)]
        has_data_above = position - last_header > MOST_TITLES or any(map(_has_amounts, above))
        if has_data_above and rows and _is_header(rows, above, is_after_cross_table=is_across):
            starts.append(int(body.index[position - _count_titles(above)]))
            last_header = position
    return starts if len(starts) < MOST_TABLES else []


def _rows(body: pd.DataFrame, first: int, after: int) -> list[Row]:
    return body.iloc[first:after].to_numpy(object).tolist()


def _candidates(layout: Layout) -> Ints:
    """The positions of the rows that have something other than an amount where the first table has amounts."""
    body = layout.body
    top = cells_where(body.iloc[:HEAD_ROWS], is_amount).sum(axis=0)  # (column,)
    column = body.iloc[:, int(np.flatnonzero(top == top.max())[-1])]
    if layout.cross_table:  # its times may be written as numbers
        column = body.iloc[:, layout.cross_table.columns[0]]
        is_odd = cells_where(column, lambda cell: not is_amount(cell) or is_calendar_year(cell))
    else:
        is_odd = ~column.astype("str").str.fullmatch(r"\W*\d[\d.,' ]*\W*").to_numpy(bool, na_value=False)
    positions = np.flatnonzero(is_odd)
    odd_rows = body.iloc[positions]
    # A header has two cells or more, and opens with no date of its own.
    is_full = (~cells_where(odd_rows, is_empty)).sum(axis=1) > 1
    if not layout.cross_table:
        is_full &= ~cells_where(odd_rows.iloc[:, 0], is_dated)
    return positions[is_full]


def _is_header(rows: list[Row], above: list[Row], *, is_after_cross_table: bool) -> bool:
    """Whether the first of some rows heads a table."""
    row, *below = rows
    stands_apart = not above or not _has_amounts(above[-1])
    if cross_table := cross_table_at([*above[-1:], *rows], len(above[-1:])):
        # A lone amount of about 2,000 looks like a year.
        return stands_apart or cross_table.across is not Across.YEARS or len(cross_table.columns) > 1
    words = [cell for cell in row if not is_blank(cell)]
    if len(words) <= 1 or any(may_be_amount(cell) or names_time(cell) for cell in words) or describes(row):
        return False
    if is_after_cross_table and not (stands_apart and len(set(map(str, words))) == len(words)):
        return False  # it may be a row that reads "closed" in each period
    if str(row[0]).startswith(COMMENT):
        return False
    data = next((other for other in below if not describes(other)), ())
    if data and names_time(data[0]) and not (stands_apart or _may_head_times(row[0])):
        return False  # a remark among the periods
    return any(is_amount(cell) and not is_blank(heading) for heading, cell in zip(row, data, strict=False))


def _may_head_times(cell: object) -> bool:
    text = single_spaced(cell)
    return not text or bool(TIME_HEADING.fullmatch(text) or YEAR_HEADING.fullmatch(text) or unit_of(text))


def _has_amounts(row: Row) -> bool:
    """A year by itself is a title."""
    amounts = [cell for cell in row if is_amount(cell)]
    return bool(amounts) and not (len(amounts) == count_filled(row) and all(map(is_calendar_year, amounts)))


def _count_titles(above: list[Row]) -> int:
    """How many of the rows above a header go with it: as far as a gap, but no period that only lacks its amount."""
    count = 0
    has_title = False
    for row in reversed(above):
        if _has_amounts(row):
            break
        if has_title and not count_filled(row):
            return count
        has_title |= bool(count_filled(row))
        count += 1
    periods = [index for index, row in enumerate(above[len(above) - count :]) if names_time(row[0])]
    return count - periods[-1] - 1 if periods else count
