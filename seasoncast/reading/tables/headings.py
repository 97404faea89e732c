"""Read a row as the header of a cross-table: the time over each column, and what is measured there.

These all give January 2024's actual and its budget::

    Jan 2024 Actual   Jan 2024 Budget        Jan 2024                 2024
                                             Actual     Budget        Jan
                                                                      Actual   Budget
"""

import re
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from seasoncast.reading.spellings.accounts import ACTUAL, PLAN
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import as_part, is_calendar_year, is_dated, names_time
from seasoncast.reading.spellings.units import are_units
from seasoncast.reading.spellings.words import PROSE_LENGTH, RUNNING_WORD, names_total
from seasoncast.reading.tables.table import Row, single_spaced, spread

# As in "31 January 2024".
MOST_WORDS_IN_A_TIME = 3
ACTUAL_MEASURE = "Actual"
# Accounting packages head a month that is not whole with its days: "Oct 1-15, 2024", "1 - 15 Oct 2024".
DAYS_OF_A_MONTH = re.compile(
    r"""
    (?P<before>[^\W\d]+\.?)? \s* \d\d? \s* [-\u2013] \s* (?P<last>\d\d?) \s* (?P<after>[^\W\d]+\.?)?
    [\s,]+ (?P<year>\d{2,4})
    """,
    re.VERBOSE,
)
RANGE_MARK = re.compile(r"\s*(?:[-\u2013]|\bto\b|\bthrough\b)\s*")


class Headings(NamedTuple):
    """A header of one row or several. ``times`` and ``measures`` have an entry for each column."""

    times: Row  # a heading that holds no time is as it was
    measures: list[str]  # empty where none is named
    rows_above: int = 0  # that belong to the header
    rows_below: int = 0
    units: Row = ()


class Split(NamedTuple):
    """One heading."""

    time: object
    measure: str = ""


def headings_at(rows: list[Row], index: int) -> Headings:
    """Read one of some rows, with those above and below it if they add to it."""
    headings = _split_row(_with_days_of_months(rows[index]))
    if not any(map(_is_time, headings.times)):
        return headings
    if index + 1 < len(rows):
        headings = _with_row_below(headings, rows[index + 1])
    return _with_row_above(headings, rows[index - 1]) if index else headings


def sums_periods(heading: object) -> bool:
    """Whether a heading names several periods together: "Total", "CY CUM", "Jan - Jun 24"."""
    text = str(heading)[:PROSE_LENGTH]
    if names_total(text) or RUNNING_WORD.search(text):
        return True
    ends = RANGE_MARK.split(text, maxsplit=1)
    return len(ends) > 1 and parse_label(text) is None and all(map(names_time, ends))


def _is_time(cell: object) -> bool:
    return parse_label(cell) is not None or is_dated(cell)


def _split_row(row: Row) -> Headings:
    """Headings such as "Target 2024" are split only if there are several times, as a cross-table has."""
    splits = [_split(cell) if isinstance(cell, str) else Split(cell) for cell in row]
    if len({str(split.time) for split in splits if _is_time(split.time)}) <= 1:
        return Headings(row, [""] * len(row))
    return Headings([split.time for split in splits], [split.measure for split in splits])


@lru_cache(maxsize=4096)
def _split(heading: str) -> Split:
    """Take the longest time from either end, if only words are left."""
    if parse_label(heading):
        return Split(heading, ACTUAL_MEASURE if ACTUAL.search(heading) else "")
    if len(heading) >= PROSE_LENGTH or sums_periods(heading):
        return Split(heading)
    words = heading.replace("_", " ").split()
    for count in range(min(len(words) - 1, MOST_WORDS_IN_A_TIME), 0, -1):
        for time, rest in ((words[:count], words[count:]), (words[-count:], words[:-count])):
            is_only_words = not any(is_amount(word) or parse_label(word) for word in rest)
            if is_only_words and parse_label(" ".join(time)):
                return Split(" ".join(time), " ".join(rest).strip("()[]-:, "))
    return Split(heading)


def _with_days_of_months(row: Row) -> Row:
    """If a month is headed with its days, date every month by its last day, so that a short one shows."""
    cut_short = [_last_day_named(cell) for cell in row]
    if not any(cut_short):
        return row
    return [day or _last_day_of_month(cell) or cell for cell, day in zip(row, cut_short, strict=True)]


def _last_day_named(cell: object) -> str | None:
    found = DAYS_OF_A_MONTH.fullmatch(cell.strip()[:PROSE_LENGTH]) if isinstance(cell, str) else None
    if found is None:
        return None
    day = f"{found['last']} {found['before'] or found['after']} {found['year']}"
    return day if is_dated(day) else None


def _last_day_of_month(cell: object) -> str | None:
    label = parse_label(cell)
    if label is None or not label.named or label.year is None or label.fiscal:
        return None
    return str(pd.Period(year=label.year, month=label.place, freq="M").end_time.date())


def _with_row_below(headings: Headings, below: Row) -> Headings:
    """Take in a row of units, or one that names what is measured under each time."""
    first = next(column for column, time in enumerate(headings.times) if _is_time(time))
    under = below[first:]
    if are_units(under):
        return headings._replace(rows_below=1, units=below)
    words = [cell for cell in under if not is_blank(cell)]
    are_words = not any(is_amount(cell) or names_time(cell) for cell in words)
    # Measures come round again, unlike the headings of another table.
    if not are_words or is_blank(below[first]) or len(set(map(str, words))) == len(words):
        return headings
    times = [*headings.times[:first], *spread(headings.times[first:])]
    # Headings to the left may stand in either row.
    times[:first] = [upper if is_empty(lower) else lower for upper, lower in zip(times[:first], below, strict=False)]
    measures = ["" if column < first or is_blank(cell) else single_spaced(cell) for column, cell in enumerate(below)]
    return Headings(times, measures, rows_below=1)


def _with_row_above(headings: Headings, above: Row) -> Headings:
    """Take in years that stand over their months, or words such as "Actual" and "Budget" that do."""
    columns = [column for column, time in enumerate(headings.times) if _is_time(time)]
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
    if all(_is_scenario(cell) for cell in over.values()) and not any(headings.measures):
        measures = [single_spaced(over.get(column, "")) for column in range(len(above))]
        return headings._replace(measures=measures, rows_above=1)
    return headings


def _is_scenario(cell: object) -> bool:
    return bool(PLAN.fullmatch(str(cell).strip()) or ACTUAL.fullmatch(str(cell).strip()))
