"""Which columns hold the time.

In order of preference: a column of dates, perhaps with one of times of day; a column of years with one of their
parts; a column of numbers; and, for a lone column of amounts, the order of the rows.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.reading.cells.grid import ID_COLUMN, TIME_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.fiscal_columns import with_fiscal_columns
from seasoncast.reading.records.time_columns import read_times, with_clock, with_day_of_month
from seasoncast.reading.records.times import Times
from seasoncast.reading.records.years_and_parts import read_years_and_parts
from seasoncast.reading.refusals import LayoutError, NoDataError
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.clocks import is_clock
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.tables.columns import (
    STOCK_HEADING,
    TIME_HEADING,
    YEAR_HEADING,
    column_named,
    columns_of,
    is_mixed_with_years,
    part_columns,
    unit_of,
    year_columns,
)
from seasoncast.reading.tables.table import Table

# A time of day. "Handle time" and "wait time" are durations, though they are written alike.
CLOCK_HEADING = re.compile(r".*(?<!handle )(?<!wait )(time|hour|interval|slot|zeit)", re.IGNORECASE)
HOUR_HEADINGS = ("hour", "hr")
DAY_HEADINGS = ("day", "tag", "jour")
# Of several columns of parts, the finest is used. One whose heading names no unit is likeliest months.
FINEST_FIRST = ("week", "month", None, "quarter", "half")
# Enough rows to show whether a column of numbers counts up or down by one.
COUNTING_SAMPLE = 500
# The columns that a cross-table's two edges become.
YEAR_AND_PART = 2


class TimeColumns(NamedTuple):
    """The times, and the names of the columns that they come from."""

    times: Times
    names: list[str]


def find_times(table: Table, taken: list[str], options: ReadOptions) -> TimeColumns:
    """Choose the columns that hold the time, and read them. ``taken`` are those that have another use."""
    if len(table.times) == 1:
        found = TimeColumns(read_times(table.frame[table.times[0]], options), list(table.times))
    elif len(table.times) == YEAR_AND_PART and YEAR_HEADING.fullmatch(table.times[0]):
        year, part = table.times
        found = _from_year_and_part(table.frame[[year, part]], year, [part], options)
    else:
        added = [ID_COLUMN] if table.naming and ID_COLUMN in table.frame else []
        frame = table.frame[list(table.times)] if table.times else table.frame.drop(columns=[*taken, *added])
        found = _choose(frame, table.unnamed, options)
    times = found.times
    if len(found.names) == 1 and not table.was_cross_table:
        times = with_fiscal_columns(times, table.frame.drop(columns=found.names), options)
    return found._replace(times=times._replace(heading=" ".join(found.names)))


def _choose(frame: pd.DataFrame, unnamed: frozenset[str], options: ReadOptions) -> TimeColumns:
    """``unnamed`` are the columns that had no heading."""
    if options.time is not None:
        frame = frame[_columns_given(frame, options.time)]
    elif TIME_COLUMN in frame:
        return TimeColumns(read_times(frame[TIME_COLUMN], options), [TIME_COLUMN])

    years = year_columns(frame)
    dates = [name for name in columns_of(frame, is_plainly_dated) if name not in years]
    dates = dates or [name for name in frame if is_mixed_with_years(frame[name])]
    if dates:
        return _from_dates(frame, _only_date(frame, dates, options), unnamed, options)

    year = years[0] if years else None
    parts = [name for name in part_columns(frame) if name != year]
    if year and parts:
        return _from_year_and_part(frame, year, parts, options)

    numbered = _from_numbers(frame, options)
    if numbered:
        return numbered
    if parts:
        raise LayoutError(f"{parts[0]!r} names the periods, but nothing gives their years. Add a column of years.")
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


def _only_date(frame: pd.DataFrame, dates: list[str], options: ReadOptions) -> str:
    """Of a period's first and last days, the last, which shows if it was cut short. Any other choice is the user's."""
    if len(dates) == 1:
        return dates[0]
    first, last, *others = (read_times(frame[name].iloc[:COUNTING_SAMPLE], options) for name in dates)
    both = first.readable & last.readable
    starts, ends = (np.unique(times.at[both] // SECONDS_PER_DAY) for times in (first, last))
    if not others and len(starts) == len(ends) > 1 and (starts < ends).all():
        between = starts[1:] - ends[:-1] - 1  # a few periods may be missing, but none overlap
        if between.min() == np.median(between) == 0:
            return dates[1]
    raise LayoutError(f"Several columns hold dates: {', '.join(dates)}. Name the one to use with --time.")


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
    part = min(parts, key=lambda name: FINEST_FIRST.index(unit_of(name)))
    times = read_years_and_parts(frame[year], frame[part], unit_of(part) or "month", options)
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
