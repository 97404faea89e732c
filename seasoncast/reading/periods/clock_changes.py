"""The hour that is skipped when the clocks go forward, and repeated when they go back."""

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar, weekday
from seasoncast.data.units import (
    MINUTES_PER_HOUR,
    MONTHS_PER_YEAR,
    SECONDS_PER_DAY,
    SECONDS_PER_MINUTE,
    SUNDAY,
    to_months,
    to_seconds,
)
from seasoncast.hints import Dates, Floats, Ints, Mask
from seasoncast.reading.periods.slots import seasons_to_reach
from seasoncast.reading.records.times import Times

# Nearly everywhere, clocks change in the small hours of a Sunday in one of these months.
CHANGE_MONTHS = (3, 4, 9, 10, 11)
SMALL_HOURS = np.timedelta64(4, "h")
# A forecast runs on past the last row, and may meet a change there.
SEASONS_AHEAD = 2


def skipped_times(calendar: Calendar, distinct: Times, *, summed: bool) -> tuple[str, ...]:
    """Wall-clock times that never happened: by the time zone, or else a lone hour missing when clocks change."""
    at = distinct.at
    stamps = calendar.stamps(seasons_to_reach(calendar, at[-1]) + SEASONS_AHEAD).ravel()
    stamps = stamps[~np.isnat(stamps)]
    if distinct.zone is not None:
        summer_time = np.ones(len(stamps), bool)  # for a repeated hour; either answer shows that it happened
        wall_clock = pd.DatetimeIndex(stamps.astype("M8[s]"))
        local = wall_clock.tz_localize(distinct.zone, ambiguous=summer_time, nonexistent="NaT")
        skipped = stamps[local.isna()]
    elif summed:  # an hour with no rows may just have been quiet
        return ()
    else:
        seconds = to_seconds(stamps)
        holes = stamps[(seconds > at[0]) & (seconds < at[-1]) & ~np.isin(seconds, at)]
        skipped = holes[looks_like_clock_change(holes, calendar.step)]
    return tuple(skipped.astype(str).tolist())


def are_blanks_of_skipped_hour(at: Ints, values: Floats) -> Mask:
    """Which rows stand, with no amount, for an hour that the clocks skipped."""
    found = np.zeros(len(at), bool)
    blanks = np.flatnonzero(np.isnan(values))
    if not (at[blanks] % SECONDS_PER_DAY).any():
        return found
    step_minutes = int(np.gcd.reduce(at % SECONDS_PER_DAY)) // SECONDS_PER_MINUTE
    times, time_of_blank = np.unique(at[blanks], return_inverse=True)
    is_skipped = looks_like_clock_change(times.astype("M8[s]"), step_minutes) & ~np.isin(times, at[~np.isnan(values)])
    found[blanks] = is_skipped[time_of_blank]
    return found


def looks_like_clock_change(stamps: Dates, step_minutes: int) -> Mask:
    """Which of some missing or repeated periods come to just one hour in their day, at a time when clocks change."""
    days = stamps.astype("M8[D]")
    distinct_days, periods = np.unique(days, return_counts=True)
    make_one_hour = np.isin(days, distinct_days[periods * step_minutes == MINUTES_PER_HOUR])

    in_change_month = np.isin(to_months(stamps) % MONTHS_PER_YEAR + 1, CHANGE_MONTHS)
    early_on_sunday = (weekday(stamps) == SUNDAY) & (stamps - days < SMALL_HOURS)
    return make_one_hour & in_change_month & early_on_sunday
