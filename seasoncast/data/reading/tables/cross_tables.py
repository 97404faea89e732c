"""Recognise a table whose header holds times.

There are three kinds::

    Years across        Parts across         Dates across

         2023  2024           Jan  Feb              2024-01  2024-02
    Jan    10    12     2023   10   11       North       10       11
    Feb    11    13     2024   12   13       South       12       13

The column that labels the rows is the *side*.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from seasoncast.data.reading.spellings.amounts import is_amount, is_blank
from seasoncast.data.reading.spellings.roles import as_part, is_calendar_year, is_dated, is_plainly_dated, names_time
from seasoncast.data.reading.spellings.words import UNIT_OF_WORD, LabelUnit
from seasoncast.data.reading.tables.table import Row

# The rows that are looked at under a possible header: a year of months, and its total.
ROWS_BELOW = 13
# A header that is labelled on the right is looked for only this far down, since most tables have none.
MIRRORED_HEADER_ROWS = 10
# No year has more parts than its weeks.
MOST_PARTS = 53
# Fewer bare numbers or dates in a row may well be a row of data: 1, 2, 3, or ordered, shipped and paid.
FEWEST_NUMBERS_ACROSS = 4
FEWEST_DATES_ACROSS = 4


class Across(Enum):
    """What runs across a cross-table."""

    YEARS = auto()
    PARTS = auto()  # of a year: halves, quarters, months or weeks
    DATES = auto()


class CrossTable(NamedTuple):
    """Where a cross-table's times are. Columns are counted from 0."""

    across: Across
    columns: list[int]  # those that are headed by a time
    side: int | None  # only dates across can do without one


def find_cross_table(header: Row, below: list[Row]) -> CrossTable | None:
    """The cross-table that a row heads, if it heads one."""
    for recognise in (_years_across, _parts_across, _dates_across):
        cross_table = recognise(header, below)
        if cross_table:
            return cross_table
    return None


def cross_table_at(rows: list[Row], index: int) -> CrossTable | None:
    """The cross-table that one of some rows heads, judged by the few below it."""
    below = rows[index + 1 : index + 1 + ROWS_BELOW]
    return find_cross_table(rows[index], below) if below else None


def is_labelled_on_the_right(rows: list[Row]) -> bool:
    """Whether the rows make a cross-table only when they are read from right to left."""
    return not _has_years_and_parts(rows) and _has_years_and_parts([row[::-1] for row in rows])


def _has_years_and_parts(rows: list[Row]) -> bool:
    """Whether one of the top rows heads a cross-table with years on one edge and their parts on the other."""
    found = (cross_table_at(rows, index) for index in range(min(len(rows), MIRRORED_HEADER_ROWS)))
    return any(cross_table and cross_table.across is not Across.DATES for cross_table in found)


def _years_across(header: Row, below: list[Row]) -> CrossTable | None:
    """Recognise years in the header, and their parts down the side."""
    columns = _columns_where(header, is_calendar_year)
    if not columns or columns[0] == 0:
        return None
    if not _is_text(header[: columns[0]]) or any(map(is_dated, header)):
        return None
    # Bare numbers down the side are what their heading says. Under several years, they are months by default.
    unit = UNIT_OF_WORD.get(str(header[columns[0] - 1]).strip().lower())
    if unit is None and len(columns) > 1:
        unit = "month"
    side = _find_side(below, partial(_is_part_of_year, unit=unit), before=columns[0])
    return None if side is None else CrossTable(Across.YEARS, columns, side)


def _parts_across(header: Row, below: list[Row]) -> CrossTable | None:
    """Recognise the parts of a year in the header, and years down the side."""
    columns = _columns_where(header, as_part)
    if len(columns) <= 1:
        columns = _numbered_columns(header)
    if not columns or not _is_text(header[: columns[0]]):
        return None
    side = _find_side(below, is_calendar_year, before=columns[0])
    return None if side is None else CrossTable(Across.PARTS, columns, side)


def _dates_across(header: Row, below: list[Row]) -> CrossTable | None:
    """Recognise full dates in the header, with amounts under them. Any side names the series."""
    columns = _columns_where(header, is_plainly_dated)
    if len(columns) < FEWEST_DATES_ACROSS or not below:
        return None
    under_dates = [below[0][column] for column in columns]
    if not _holds_for_most(under_dates, lambda cell: is_amount(cell) or is_blank(cell)):
        return None
    side = _find_side(below, lambda cell: True, before=columns[0])
    return CrossTable(Across.DATES, columns, side)


def _numbered_columns(header: Row) -> list[int]:
    """The columns that are headed 1, 2, 3 and so on, or none if the numbers do not run like that."""
    columns = _columns_where(header, partial(as_part, unit="month"))
    headings = [str(header[column]).removesuffix(".0").lstrip("0") for column in columns]
    count_from_one = all(heading == str(number) for number, heading in enumerate(headings, start=1))
    return columns if count_from_one and len(columns) >= FEWEST_NUMBERS_ACROSS else []


def _find_side(rows: list[Row], is_label: Callable[[object], bool], before: int) -> int | None:
    """The nearest column to the left of ``before`` whose cells are mostly labels."""
    filled = [[row[column] for row in rows if not is_blank(row[column])] for column in range(before)]
    for column in reversed(range(before)):
        if _holds_for_most(filled[column], is_label):
            return column
    return None


def _is_part_of_year(cell: object, unit: LabelUnit | None) -> bool:
    """Whether a cell names a place that a year can have."""
    part = as_part(cell, unit)
    return part is not None and part.place <= MOST_PARTS


def _is_text(cells: Row) -> bool:
    """Whether cells hold no amount and no time, as headings do and a row of data does not."""
    return not any(is_amount(cell) or names_time(cell) for cell in cells)


def _columns_where(header: Row, test: Callable[[object], object]) -> list[int]:
    """The columns whose heading passes a test."""
    return [column for column, heading in enumerate(header) if test(heading)]


def _holds_for_most(cells: Row, test: Callable[[object], bool]) -> bool:
    """Whether more than half of some cells pass a test."""
    return sum(map(test, cells)) > len(cells) / 2
