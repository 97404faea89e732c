"""When each slot of a calendar begins and ends, and which slot holds a time."""

from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import (
    DAY,
    DAYS_PER_WEEK,
    MINUTES_PER_DAY,
    MONDAY,
    MONTH,
    SECONDS_PER_DAY,
    THURSDAY,
    to_seconds,
)
from seasoncast.hints import Ints
from seasoncast.reading.periods.spacing import FEWEST_DAYS_IN_UNIT, Spacing

FEWEST_DAYS_IN_SEASON = {"year": 364, "quarter": 89, "month": 28, "week": 7, "day": 1}
# Any day is at most this far from a given weekday.
HALF_WEEK_DAYS = 3


class Bounds(NamedTuple):
    """The slots that exist, and the second at which each begins and is over. Each has the shape (period,)."""

    slots: Ints
    begins: Ints
    ends: Ints


def seasons_to_reach(calendar: Calendar, second: int) -> int:
    """Enough seasons to reach beyond a time. A few too many do no harm."""
    # Days on record are a season each, however far apart, so the count of days starts from the last of them.
    known_start = calendar.days[-1] if calendar.days else calendar.origin
    days = int((np.datetime64(int(second), "s") - np.datetime64(known_start)) / DAY)
    if calendar.season == "cycle":
        season_days = calendar.period * calendar.step * FEWEST_DAYS_IN_UNIT[calendar.unit]
    else:
        season_days = FEWEST_DAYS_IN_SEASON[calendar.season]
    whole_seasons = int(max(days, 0) / season_days)
    return len(calendar.days) + whole_seasons + 2  # the season that holds the time, and the next


def slot_bounds(calendar: Calendar, last: int) -> Bounds:
    """Bound the slots from the first to beyond the time ``last``."""
    stamps = calendar.stamps(seasons_to_reach(calendar, last)).ravel()
    slots = np.flatnonzero(~np.isnat(stamps))
    begins = stamps[slots]
    if calendar.edges:
        first, after = calendar.spans(slots)
        return Bounds(slots, first * SECONDS_PER_DAY, after * SECONDS_PER_DAY)
    if calendar.iso:  # such a week is dated by its Thursday
        begins = begins - (THURSDAY - MONDAY) * DAY
    if calendar.unit == "month":
        ends = begins.astype("M8[M]") + calendar.step * MONTH
    else:
        minutes = round(Spacing(calendar.unit, calendar.step).fewest_days * MINUTES_PER_DAY)
        ends = begins + np.timedelta64(minutes, "m")
    return Bounds(slots, to_seconds(begins), to_seconds(ends))


def covered_by_slots(calendar: Calendar, last: int) -> Bounds:
    """:func:`slot_bounds`, but a week that is dated by its last day begins six days before its date."""
    bounds = slot_bounds(calendar, last)
    if not calendar.by_last_day:
        return bounds
    shift = (DAYS_PER_WEEK - 1) * SECONDS_PER_DAY
    return Bounds(bounds.slots, bounds.begins - shift, bounds.ends - shift)


def slots_of(calendar: Calendar, at: Ints) -> Ints:
    """The slot that holds each of some sorted times."""
    bounds = slot_bounds(calendar, at[-1])
    dividers = bounds.begins[1:]
    if calendar.unit == "week" and not calendar.iso:
        # A holiday may move a weekly date off its usual weekday, so it goes to the nearest week.
        dividers = dividers - HALF_WEEK_DAYS * SECONDS_PER_DAY
    # A log has far more rows than slots, so it is quicker to look up each slot among the rows than the reverse.
    first_rows = np.r_[0, np.searchsorted(at, dividers)]  # (period,)
    rows_in_slot = np.diff(np.r_[first_rows, len(at)])
    return np.repeat(bounds.slots, rows_in_slot)
