"""Tell whether a row heads a cross-table, and read the time over each column and what is measured there.

There are three kinds. The column that holds the other half of the time is the *side*::

    Years across        Parts across         Dates across

         2023  2024           Jan  Feb              2024-01  2024-02
    Jan    10    12     2023   10   11       North       10       11
    Feb    11    13     2024   12   13       South       12       13

A header may take several rows. These all give January 2024's actual and its budget::

    Jan 2024 Actual   Jan 2024 Budget        Jan 2024                 2024
                                             Actual     Budget        Jan
                                                                      Actual   Budget
"""

import re
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from seasoncast.data.calendar import DAYS_IN_SHORT_FEBRUARY
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty, may_be_amount
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import (
    as_part,
    as_year,
    is_calendar_year,
    is_dated,
    is_plainly_dated,
    is_time,
    names_time,
)
from seasoncast.reading.spellings.units import are_units
from seasoncast.reading.spellings.words import (
    ACTUAL,
    PLAN,
    PROSE_LENGTH,
    RUNNING_WORD,
    UNIT_OF_WORD,
    month_number,
    names_total,
)
from seasoncast.reading.tables.columns import CellTest
from seasoncast.reading.tables.table import Across, CrossTable, Headings, Row, single_spaced, spread

# The rows that are looked at under a possible header: a year of months, and its total.
ROWS_BELOW = 13
# A header that is labelled on the right is looked for only this far down, since most tables have none.
MIRRORED_HEADER_ROWS = 10
# A very wide table is judged by this many columns first, which spares a look at the rest of most rows.
LEFT_COLUMNS = 200
# No year has more parts than its weeks.
MOST_PARTS = 53
# Years across may skip some, as when this year is set beside one long ago.
MOST_YEARS_APART = 10
# Fewer bare numbers or dates in a row may well be a row of data: 1, 2, 3, or ordered, shipped and paid.
FEWEST_NUMBERS_ACROSS = 4
FEWEST_DATES_ACROSS = 4
# Under fewer dates, this many rows must bear them out: a section's heading, and two lines.
ROWS_UNDER_FEW_PERIODS = 3

# As in "31 January 2024".
MOST_WORDS_IN_A_TIME = 3
ACTUAL_MEASURE = "Actual"
# Accounting packages head a month that is not whole with its days: "Oct 1-15, 2024", "1 Oct - 15 Oct 2024".
DAYS_OF_A_MONTH = re.compile(
    r"""
    (?:([^\W\d]+)\.?\s*)? \d\d? (?:\s*([^\W\d]+)\.?)? (?:,?\s*\d{4})?
    (?: \s*[-\u2013]\s* | \s+to\s+ | \s+(?=[^\W\d]+\s\d\d?\s) )
    (?:([^\W\d]+)\.?\s*)? (?P<last>\d\d?) (?:\s*([^\W\d]+)\.?)? [\s,]+ (?P<year>\d{2,4})
    """,
    re.VERBOSE,
)
RANGE_MARK = re.compile(r"\s*(?:[-\u2013]|\bto\b|\bthrough\b)\s*")


def cross_table_at(rows: list[Row], index: int) -> CrossTable | None:
    """Return the cross-table that one of some rows heads, judged by the few below it."""
    if len(rows[index]) > LEFT_COLUMNS and not cross_table_at([row[:LEFT_COLUMNS] for row in rows], index):
        return None
    headings = _headings_at(rows, index)
    below = rows[index + 1 + headings.rows_below :][:ROWS_BELOW]
    if not below:
        return None
    return _years_across(headings, below) or _parts_across(headings, below) or _dates_across(headings, below)


def is_labelled_on_the_right(rows: list[Row]) -> bool:
    """Return whether the rows make a cross-table only when they are read from right to left."""
    return _has_years_and_parts([row[::-1] for row in rows]) and not _has_years_and_parts(rows)


def _has_years_and_parts(rows: list[Row]) -> bool:
    """Return whether one of the top rows heads a cross-table with years on one edge and their parts on the other."""
    found = (cross_table_at(rows, index) for index in range(min(len(rows), MIRRORED_HEADER_ROWS)))
    return any(cross_table and cross_table.across is not Across.DATES for cross_table in found)


def _years_across(headings: Headings, below: list[Row]) -> CrossTable | None:
    """Recognise years in the header, and their parts down the side."""
    header = headings.times
    if is_amount(header[0]) and _are_years_in_turn(header[1:]):  # the corner holds a code
        header = ["", *header[1:]]
    columns = _columns_where(header, is_calendar_year)
    if not columns or columns[0] == 0 or not _is_text(header[: columns[0]]) or any(map(is_dated, header)):
        return None
    # A row of totals may have amounts that look like years, but they do not follow one another.
    years = sorted({label.year or 0 for column in columns if (label := as_year(header[column]))})
    if set(_columns_where(header, is_amount)) - set(columns) or (np.diff(years) > MOST_YEARS_APART).any():
        return None
    # Bare numbers down the side are what their heading says. Under several years, they are months by default.
    unit = UNIT_OF_WORD.get(str(header[columns[0] - 1]).strip().lower(), "month" if len(columns) > 1 else None)
    side = _find_side(below, lambda cell: (part := as_part(cell, unit)) and part.place <= MOST_PARTS, before=columns[0])
    return None if side is None else CrossTable(Across.YEARS, headings, columns, side)


def _are_years_in_turn(cells: Row) -> bool:
    years = [label.year or 0 for cell in cells if is_calendar_year(cell) and (label := as_year(cell))]
    return len(years) > 1 and bool((np.abs(np.diff(years)) == 1).all())


def _parts_across(headings: Headings, below: list[Row]) -> CrossTable | None:
    """Recognise the parts of a year in the header, and years down the side."""
    header = headings.times
    columns = _columns_where(header, as_part)
    if len(columns) <= 1:
        columns = _numbered_columns(header)
    if not columns or not _is_text(header[: columns[0]]):
        return None
    side = _find_side(below, is_calendar_year, before=columns[0])
    if side is None or sums_periods(header[side]):  # totals of about 2,000 look like years
        return None
    return CrossTable(Across.PARTS, headings, columns, side)


def _dates_across(headings: Headings, below: list[Row]) -> CrossTable | None:
    """Recognise dates in the header, or months that lack their year, with amounts under them."""
    header = headings.times
    dated = _columns_where(header, is_plainly_dated) or _compact_dates(header)
    parts = _columns_where(header, as_part)
    columns = sorted({*dated, *parts}) if len(parts) > 1 else dated
    if not columns or any(is_amount(cell) and not is_calendar_year(cell) for cell in header[: columns[0]]):
        return None
    under_dates = [below[0][column] for column in columns]
    # A mistyped amount will do, but a date has mostly digits too.
    if not _holds_for_most(under_dates, lambda cell: is_blank(cell) or (may_be_amount(cell) and not names_time(cell))):
        return None
    different = len({str(header[column]) for column in dated})
    if different < FEWEST_DATES_ACROSS and not _are_few_periods_across(header, below, columns):
        return None
    return CrossTable(Across.DATES, headings, columns)


def _are_few_periods_across(header: Row, below: list[Row], columns: list[int]) -> bool:
    """Return whether a few dates head periods: no amount is beside them, and amounts but no times are under them."""
    near = below[:ROWS_UNDER_FEW_PERIODS]
    opens_with_time = (names_time(row[0]) or is_calendar_year(row[0]) or is_dated(row[0]) for row in near)
    if any(map(is_amount, header)) or any(opens_with_time):
        return False
    if len(columns) == 1 and (columns[0] == 0 or _is_a_day(header[columns[0]])):  # as in "Printed, 2024-07-02"
        return False
    under = [row[column] for row in near for column in columns if not is_blank(row[column])]
    return _holds_for_most(under, is_amount) and not any(is_plainly_dated(cell) for row in near for cell in row)


def _is_a_day(cell: object) -> bool:
    """Return whether a date is a day and no more. The first or the last of a month may stand for that month."""
    label = parse_label(cell)
    return label is None or label.unit == "triple" or (label.unit == "day" and 1 < label.day < DAYS_IN_SHORT_FEBRUARY)


def _compact_dates(header: Row) -> list[int]:
    """Return the columns headed like 202401. Those could be amounts, so they must be in order, with no others."""
    columns = _columns_where(header, is_amount)
    if len(columns) < FEWEST_DATES_ACROSS or not all(is_dated(header[column]) for column in columns):
        return []
    headings = [str(header[column]) for column in columns]
    return columns if sorted(set(headings)) in (headings, headings[::-1]) else []


def _numbered_columns(header: Row) -> list[int]:
    """Return the columns that are headed 1, 2, 3 and so on, or none if the numbers do not run like that."""
    columns = _columns_where(header, partial(as_part, unit="month"))
    headings = [str(header[column]).removesuffix(".0").lstrip("0") for column in columns]
    count_from_one = all(heading == str(number) for number, heading in enumerate(headings, start=1))
    return columns if count_from_one and len(columns) >= FEWEST_NUMBERS_ACROSS else []


def _find_side(rows: list[Row], is_label: CellTest, before: int) -> int | None:
    """Return the nearest column to the left of ``before`` whose cells are mostly labels."""
    for column in reversed(range(before)):
        if _holds_for_most([row[column] for row in rows if not is_blank(row[column])], is_label):
            return column
    return None


def _is_text(cells: Row) -> bool:
    """Return whether cells hold no amount and no time, as headings do and a row of data does not."""
    return not any(is_amount(cell) or names_time(cell) for cell in cells)


def _columns_where(header: Row, test: CellTest) -> list[int]:
    """Return the columns whose heading passes a test."""
    return [column for column, heading in enumerate(header) if test(heading)]


def _holds_for_most(cells: Row, test: CellTest) -> bool:
    """Return whether more than half of some cells pass a test."""
    return len(_columns_where(cells, test)) > len(cells) / 2


def _headings_at(rows: list[Row], index: int) -> Headings:
    """Return the header that one of some rows makes, with the rows above and below if they add to it."""
    headings = _split_row(_with_days_of_months(rows[index]))
    if not any(map(is_time, headings.times)):
        return headings
    if index + 1 < len(rows):
        headings = _with_row_below(headings, rows[index + 1])
    return _with_row_above(headings, rows[index - 1]) if index else headings


def sums_periods(heading: object) -> bool:
    """Return whether a heading names several periods together: "Total", "CY CUM", "Jan - Jun 24"."""
    text = str(heading)[:PROSE_LENGTH]
    if names_total(text) or RUNNING_WORD.search(text):
        return True
    ends = RANGE_MARK.split(text, maxsplit=1)
    return len(ends) > 1 and parse_label(text) is None and all(map(names_time, ends))


def _split_row(row: Row) -> Headings:
    """Return each heading's time and measure. "Target 2024" is split only if there are several times in the row."""
    splits = [_time_and_measure(cell) if isinstance(cell, str) else (cell, "") for cell in row]
    if splits and is_calendar_year(splits[0][0]):  # "Account 2350" in the corner, where no year can stand
        splits[0] = (row[0], "")
    if len({str(time) for time, _ in splits if is_time(time)}) <= 1:
        return Headings(row, [""] * len(row))
    return Headings([time for time, _ in splits], [measure for _, measure in splits])


@lru_cache(maxsize=4096)
def _time_and_measure(heading: str) -> tuple[str, str]:
    """Return the longest time at either end of a heading, and the rest of it, if that is only words."""
    if parse_label(heading):
        return heading, ACTUAL_MEASURE if ACTUAL.search(heading) else ""
    if len(heading) >= PROSE_LENGTH or sums_periods(heading):
        return heading, ""
    words = heading.replace("_", " ").split()
    for count in range(min(len(words) - 1, MOST_WORDS_IN_A_TIME), 0, -1):
        for time, rest in ((words[:count], words[count:]), (words[-count:], words[:-count])):
            is_only_words = not any(is_amount(word) or parse_label(word) for word in rest)
            if is_only_words and parse_label(" ".join(time)):
                return " ".join(time), " ".join(rest).strip("()[]-:, ")
    return heading, ""


def _with_days_of_months(row: Row) -> Row:
    """Return a header with every month dated by its last day, if one is headed with its days and so may be short."""
    days = {}
    for column, cell in enumerate(row):
        if isinstance(cell, str) and (
            found := DAYS_OF_A_MONTH.fullmatch(cell[:PROSE_LENGTH].replace("_", " ").strip())
        ):
            names = [word.lower() for word in found.groups() if word and word.isalpha()]
            is_one_month = len(set(map(month_number, names))) == 1
            if is_one_month and is_dated(day := f"{found['last']} {names[0]} {found['year']}"):
                days[column] = day
    if not days:
        return row
    for column, label in enumerate(map(parse_label, row)):
        if label and label.named and label.year is not None and not label.fiscal:
            days.setdefault(column, str(pd.Period(year=label.year, month=label.place, freq="M").end_time.date()))
    return [days.get(column, cell) for column, cell in enumerate(row)]


def _with_row_below(headings: Headings, below: Row) -> Headings:
    """Return a header with a row of units, or with one that names what is measured under each time."""
    first = next(column for column, time in enumerate(headings.times) if is_time(time))
    under = below[first:]
    if are_units(under):
        return headings._replace(rows_below=1, units=below)
    words = [cell for cell in under if not is_blank(cell)]
    # Measures come round again, unlike the headings of another table.
    if not _is_text(words) or is_blank(below[first]) or len(set(map(str, words))) == len(words):
        return headings
    times = [*headings.times[:first], *spread(headings.times[first:])]
    # Headings to the left may stand in either row.
    times[:first] = [upper if is_empty(lower) else lower for upper, lower in zip(times[:first], below, strict=False)]
    measures = ["" if column < first or is_blank(cell) else single_spaced(cell) for column, cell in enumerate(below)]
    return Headings(times, measures, rows_below=1)


def _with_row_above(headings: Headings, above: Row) -> Headings:
    """Return a header with the years, or words such as "Actual" and "Budget", that stand over its months."""
    columns = [column for column, time in enumerate(headings.times) if is_time(time)]
    if is_empty(above[columns[0]]) or columns[0] == 0:
        return headings
    if all(as_part(above[column]) and is_dated(headings.times[column]) for column in columns):  # "P1" over its date
        times = [upper if is_empty(own) else own for upper, own in zip(above, headings.times, strict=True)]
        return headings._replace(times=times, rows_above=1)
    merged = spread(above)
    over = {column: merged[column] for column in columns}
    if all(is_calendar_year(cell) and as_part(headings.times[column]) for column, cell in over.items()):
        times = list(headings.times)
        for column, year in over.items():
            times[column] = f"{times[column]} {single_spaced(year)}"
        return headings._replace(times=times, rows_above=1)
    words = [str(cell).strip() for cell in over.values()]
    if all(PLAN.fullmatch(word) or ACTUAL.fullmatch(word) for word in words) and not any(headings.measures):
        measures = [single_spaced(over.get(column, "")) for column in range(len(above))]
        return headings._replace(measures=measures, rows_above=1)
    return headings
