"""Which columns hold the time.

In order of preference: a column of dates, perhaps with one of times of day; a column of years with one of their
parts; a column of numbers; and, for a lone column of amounts, the order of the rows.
"""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.reading.cells.grid import TIME_COLUMN
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.records.columns import (
    STOCK_HEADING,
    TIME_HEADING,
    YEAR_HEADING,
    column_named,
    columns_of,
    is_mostly,
)
from seasoncast.data.reading.records.time_columns import read_times, with_clock, with_day_of_month
from seasoncast.data.reading.records.times import Times
from seasoncast.data.reading.records.years_and_parts import read_years_and_parts
from seasoncast.data.reading.spellings.amounts import is_amount
from seasoncast.data.reading.spellings.clocks import is_clock
from seasoncast.data.reading.spellings.labels import parse_label
from seasoncast.data.reading.spellings.roles import as_part, as_year, is_plainly_dated
from seasoncast.data.reading.spellings.words import UNIT_OF_WORD, LabelUnit
from seasoncast.data.reading.tables.table import NoDataError
from seasoncast.errors import InputError

# A time of day. "Handle time" and "wait time" are durations, though they are written alike.
CLOCK_HEADING = re.compile(r".*(?<!handle )(?<!wait )(time|hour|interval|slot|zeit)", re.IGNORECASE)
HOUR_HEADINGS = ("hour", "hr")
DAY_HEADINGS = ("day", "tag", "jour")
# What may stand around a unit in a heading, as in "fiscal week" and "month no.".
AROUND_UNIT = re.compile(r"^(fiscal|calendar|iso)[ _]?|[ _]?(no\.?|num(ber)?)$")
# What pandas calls the second level of an unnamed index, such as (year, month).
SECOND_INDEX_LEVEL = "level_1"
# Of several columns of parts, the finest is used. One whose heading names no unit is likeliest months.
FINEST_FIRST = ("week", "month", None, "quarter", "half")
# Enough rows to show whether a column of numbers counts up or down by one.
COUNTING_SAMPLE = 500


class TimeColumns(NamedTuple):
    """The times, and the names of the columns that they come from."""

    times: Times
    names: list[str]


def find_times(frame: pd.DataFrame, unnamed: frozenset[str], options: ReadOptions) -> TimeColumns:
    """Choose the columns that hold the time, and read them. ``unnamed`` are the columns that had no heading."""
    if options.time is not None:
        frame = frame[_columns_given(frame, options.time)]
    elif TIME_COLUMN in frame:
        return TimeColumns(read_times(frame[TIME_COLUMN], options), [TIME_COLUMN])

    years = _year_columns(frame)
    dates = [name for name in columns_of(frame, is_plainly_dated) if name not in years]
    if len(dates) > 1:
        raise InputError(f"Several columns hold dates: {', '.join(dates)}. Name the one to use with --time.")
    if dates:
        return _from_dates(frame, dates[0], unnamed, options)

    year = years[0] if years else None
    parts = [name for name in _part_columns(frame) if name != year]
    if year and parts:
        return _from_year_and_part(frame, year, parts, options)

    numbered = _from_numbers(frame, options)
    if numbered:
        return numbered
    if parts:
        raise InputError(f"{parts[0]!r} names the periods, but nothing gives their years. Add a column of years.")
    if frame.shape[1] == 1 and options.time is None:
        return TimeColumns(Times(np.arange(1, len(frame) + 1), "number"), [])
    raise NoDataError(
        f"No column holds dates or period numbers that can be read; the columns are {', '.join(frame)}. "
        f"Name one with --time, with dates such as 2024-06."
    )


def _columns_given(frame: pd.DataFrame, given: object) -> list[str]:
    """The columns that --time names: one, or several with commas between them."""
    wanted = [given] if given in frame else str(given).split(",")
    return [column_named(frame, name) for name in wanted]


def _year_columns(frame: pd.DataFrame) -> list[str]:
    """The columns of years. Under a heading such as "Year" or "Season", small numbers will do."""
    headed = [name for name, column in frame.items() if YEAR_HEADING.fullmatch(name) and is_mostly(column, as_year)]
    return headed or columns_of(frame, _is_plainly_year)


def _is_plainly_year(cell: object) -> bool:
    """Whether a cell is a year with no help from its heading."""
    label = parse_label(cell)
    return label is not None and label.unit == "year"


def _part_columns(frame: pd.DataFrame) -> list[str]:
    """The columns of halves, quarters, months or weeks. Bare numbers will do if the heading names their unit."""
    return [name for name, column in frame.items() if is_mostly(column, partial(as_part, unit=_unit_of(name)))]


def _unit_of(heading: str) -> LabelUnit | None:
    """The unit that a heading names, if any."""
    if heading == SECOND_INDEX_LEVEL:
        return "month"
    return UNIT_OF_WORD.get(AROUND_UNIT.sub("", heading.lower()))


def _from_dates(frame: pd.DataFrame, date: str, unnamed: frozenset[str], options: ReadOptions) -> TimeColumns:
    """Read a column of dates. If they are plain days and just one column holds times of day, add that."""
    clocks = [name for name in columns_of(frame, is_clock) if name != date]
    if not options.time:
        clocks = [name for name in clocks if name in unnamed or _may_head_clock(name)]
    if not clocks:
        clocks = [name for name in frame if name.lower() in HOUR_HEADINGS]

    times = read_times(frame[date], options)
    if len(clocks) == 1 and times.unit is None and not times.has_time_of_day:
        return TimeColumns(with_clock(times, frame[clocks[0]]), [date, clocks[0]])
    return TimeColumns(times, [date])


def _may_head_clock(heading: str) -> bool:
    """Whether a heading names a time of day, or names nothing."""
    return CLOCK_HEADING.match(heading) is not None or heading.lower().startswith(STOCK_HEADING)


def _from_year_and_part(frame: pd.DataFrame, year: str, parts: list[str], options: ReadOptions) -> TimeColumns:
    """Read a column of years with the finest column of parts, and with any days of the month."""
    part = min(parts, key=lambda name: FINEST_FIRST.index(_unit_of(name)))
    times = read_years_and_parts(frame[year], frame[part], _unit_of(part) or "month", options)
    days = [name for name in frame if name.lower() in DAY_HEADINGS]
    if days and times.unit == "month":
        return TimeColumns(with_day_of_month(times, frame[days[0]]), [year, part, days[0]])
    return TimeColumns(times, [year, part])


def _from_numbers(frame: pd.DataFrame, options: ReadOptions) -> TimeColumns | None:
    """Read a column of numbers, if the user, its heading or the numbers themselves say that it is the time."""
    numeric = [name for name in columns_of(frame, is_amount) if name != options.value]
    for name in numeric:
        if options.time or TIME_HEADING.fullmatch(name):
            return TimeColumns(read_times(frame[name], options), [name])
    if not numeric or frame.shape[1] == 1:  # a lone column is the amounts
        return None

    times = read_times(frame[numeric[0]], options)
    if times.unit != "number" or _counts_by_one(times):
        return TimeColumns(times, [numeric[0]])
    return None


def _counts_by_one(times: Times) -> bool:
    """Whether numbers mostly go up or down by one, as those of periods do."""
    steps = np.abs(np.diff(times.at[:COUNTING_SAMPLE]))
    return len(steps) > 0 and np.median(steps) == 1
