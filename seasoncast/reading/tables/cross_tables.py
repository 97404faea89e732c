"""Recognise a table whose header holds times.

There are three kinds::

    Years across        Parts across         Dates across

         2023  2024           Jan  Feb              2024-01  2024-02
    Jan    10    12     2023   10   11       North       10       11
    Feb    11    13     2024   12   13       South       12       13

The column that holds the other half of the time is the *side*.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from seasoncast.data.calendar import DAYS_IN_SHORT_FEBRUARY
from seasoncast.reading.spellings.amounts import is_amount, is_blank, may_be_amount
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import (
    as_part,
    as_year,
    is_calendar_year,
    is_dated,
    is_plainly_dated,
    names_time,
)
from seasoncast.reading.spellings.words import UNIT_OF_WORD, LabelUnit
from seasoncast.reading.tables.headings import Headings, headings_at, sums_periods
from seasoncast.reading.tables.table import Row

# The rows that are looked at under a possible header: a year of months, and its total.
ROWS_BELOW = 13
# A header that is labelled on the right is looked for only this far down, since most tables have none.
MIRRORED_HEADER_ROWS = 10
# No year has more parts than its weeks.
MOST_PARTS = 53
# Years across may skip some, as when this year is set beside one long ago.
MOST_YEARS_APART = 10
# Fewer bare numbers or dates in a row may well be a row of data: 1, 2, 3, or ordered, shipped and paid.
FEWEST_NUMBERS_ACROSS = 4
FEWEST_DATES_ACROSS = 4
# Under fewer dates, this many rows must bear them out: a section's heading, and two lines.
ROWS_UNDER_FEW_PERIODS = 3


class Across(Enum):
    """What runs across a cross-table."""

    YEARS = auto()
    PARTS = auto()  # of a year: halves, quarters, months or weeks
    DATES = auto()


class Edges(NamedTuple):
    """Where a cross-table's times are. Columns are counted from 0."""

    across: Across
    columns: list[int]  # those that are headed by a time
    side: int | None  # dates across have none


class CrossTable(NamedTuple):
    """Its `Edges`, and what its header says."""

    across: Across
    columns: list[int]
    side: int | None
    headings: Headings


def cross_table_at(rows: list[Row], index: int) -> CrossTable | None:
    """The cross-table that one of some rows heads, judged by the few below it."""
    headings = headings_at(rows, index)
    below = rows[index + 1 + headings.rows_below :][:ROWS_BELOW]
    if not below:
        return None
    for recognise in (_years_across, _parts_across, _dates_across):
        if edges := recognise(headings.times, below):
            return CrossTable(*edges, headings)
    return None


def is_labelled_on_the_right(rows: list[Row]) -> bool:
    """Whether the rows make a cross-table only when they are read from right to left."""
    return not _has_years_and_parts(rows) and _has_years_and_parts([row[::-1] for row in rows])


def _has_years_and_parts(rows: list[Row]) -> bool:
    """Whether one of the top rows heads a cross-table with years on one edge and their parts on the other."""
    found = (cross_table_at(rows, index) for index in range(min(len(rows), MIRRORED_HEADER_ROWS)))
    return any(cross_table and cross_table.across is not Across.DATES for cross_table in found)


def _years_across(header: Row, below: list[Row]) -> Edges | None:
    """Recognise years in the header, and their parts down the side."""
    columns = _columns_where(header, is_calendar_year)
    if not columns or columns[0] == 0:
        return None
    if not _is_text(header[: columns[0]]) or any(map(is_dated, header)):
        return None
    if not _run_on(header, columns):
        return None
    # Bare numbers down the side are what their heading says. Under several years, they are months by default.
    unit = UNIT_OF_WORD.get(str(header[columns[0] - 1]).strip().lower())
    if unit is None and len(columns) > 1:
        unit = "month"
    side = _find_side(below, partial(_is_part_of_year, unit=unit), before=columns[0])
    return None if side is None else Edges(Across.YEARS, columns, side)


def _run_on(header: Row, columns: list[int]) -> bool:
    """Whether years follow one another. A row of totals may have amounts that look like years, but not in turn."""
    years = sorted({label.year or 0 for column in columns if (label := as_year(header[column]))})
    has_other_amounts = any(is_amount(cell) for column, cell in enumerate(header) if column not in columns)
    return not has_other_amounts and all(after - year <= MOST_YEARS_APART for year, after in pairwise(years))


def _parts_across(header: Row, below: list[Row]) -> Edges | None:
    """Recognise the parts of a year in the header, and years down the side."""
    columns = _columns_where(header, as_part)
    if len(columns) <= 1:
        columns = _numbered_columns(header)
    if not columns or not _is_text(header[: columns[0]]):
        return None
    side = _find_side(below, is_calendar_year, before=columns[0])
    if side is None or sums_periods(header[side]):  # totals of about 2,000 look like years
        return None
    return Edges(Across.PARTS, columns, side)


def _dates_across(header: Row, below: list[Row]) -> Edges | None:
    """Recognise dates in the header, or months that lack their year, with amounts under them."""
    dated = _columns_where(header, is_plainly_dated) or _compact_dates(header)
    parts = _columns_where(header, as_part)
    columns = sorted({*dated, *parts}) if len(parts) > 1 else dated
    if not columns or any(is_amount(cell) and not is_calendar_year(cell) for cell in header[: columns[0]]):
        return None
    under_dates = [below[0][column] for column in columns]
    if not _holds_for_most(under_dates, lambda cell: _is_amount_or_slip(cell) or is_blank(cell)):
        return None
    different = len({str(header[column]) for column in dated})
    if different < FEWEST_DATES_ACROSS and not _are_few_periods_across(header, below, columns):
        return None
    return Edges(Across.DATES, columns, side=None)


def _is_amount_or_slip(cell: object) -> bool:
    """A date has mostly digits too."""
    return may_be_amount(cell) and not names_time(cell)


def _are_few_periods_across(header: Row, below: list[Row], columns: list[int]) -> bool:
    """With few dates to go by, ask more: no amount beside them, amounts under them, and no time in those rows."""
    near = below[:ROWS_UNDER_FEW_PERIODS]
    if any(map(is_amount, header)) or any(
        names_time(cell) or is_calendar_year(cell) or is_dated(cell) for row in near for cell in row[:1]
    ):
        return False
    if len(columns) == 1 and (columns[0] == 0 or _is_a_day(header[columns[0]])):  # as in "Printed, 2024-07-02"
        return False
    under = [row[column] for row in near for column in columns if not is_blank(row[column])]
    return _holds_for_most(under, is_amount) and not any(is_plainly_dated(cell) for row in near for cell in row)


def _is_a_day(cell: object) -> bool:
    """Whether a date is a day and no more. The first or the last of a month may stand for that month."""
    label = parse_label(cell)
    return label is None or label.unit == "triple" or (label.unit == "day" and 1 < label.day < DAYS_IN_SHORT_FEBRUARY)


def _compact_dates(header: Row) -> list[int]:
    """The columns that are headed like 202401. Those could be amounts, so they must be in order, and no others."""
    columns = _columns_where(header, is_amount)
    if len(columns) < FEWEST_DATES_ACROSS or not all(is_dated(header[column]) for column in columns):
        return []
    headings = [str(header[column]) for column in columns]
    return columns if sorted(set(headings)) in (headings, headings[::-1]) else []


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
