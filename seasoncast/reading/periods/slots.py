"""How far apart rows are, when each slot of a calendar begins and ends, and which slot holds a time."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar, Unit, weekday
from seasoncast.data.units import (
    DAY,
    DAYS_PER_WEEK,
    DAYS_PER_YEAR,
    FRIDAY,
    MINUTES_PER_DAY,
    MONTH,
    MONTHS_PER_YEAR,
    SECONDS_PER_DAY,
    SECONDS_PER_MINUTE,
    to_days,
    to_months,
    to_seconds,
)
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import NoteKind
from seasoncast.reading.times import ONE_A_YEAR

FEWEST_DAYS_IN_UNIT = {"month": 28, "period": 28, "week": 7, "day": 1, "minute": 1 / MINUTES_PER_DAY}

# Rows are finer than days if they outnumber their days by more than a few slips would explain.
MOST_ROWS_PER_DAY = 1.1
SPARE_ROWS = 2
# Such rows are regular if they fill over this share of their timetable. Transactions fill little of one.
TIMETABLE_FILLED = 0.5
# Daily or monthly rows are stamped at one time of day, or at two or three where the clocks change.
MOST_TIMES_OF_DAY = 3
# Monthly rows are about four weeks apart or more, and nearly all have a month to themselves.
SHORTEST_MONTHLY_GAP_DAYS = 27
OWN_MONTH_SHARE = 0.9
# The periods of several months that divide a year.
STEPS_IN_MONTHS = (2, 3, 4, 6)
# Over this share of the gaps between weekly rows are whole weeks. Holidays shift the rest.
WHOLE_WEEKS_SHARE = 0.8
# Daily rows cover over this share of the days that are open.
OPEN_DAYS_FILLED = 0.7
# A heading that says which end of its period a date is: "Week ending", "w/c".
WEEK_EDGE = re.compile(r"(?P<end>end|w/e|^to$)|start|begin|commenc|w/c", re.IGNORECASE)

# Any day is at most this far from a given weekday.
HALF_WEEK_DAYS = 3
# A period may be dated by its last or first working day, which is at most this far from its edge.
WORKING_DAY_SLACK = 4
FEWEST_EARLIER_ROWS = 2
# The latest dates show how the periods are dated.
DATES_JUDGED = 30
FEWEST_DAYS_IN_SEASON = {"year": 364, "quarter": 89, "month": 28, "week": 7, "day": 1}


class Spacing(NamedTuple):
    """The length of a period: ``step`` of ``unit``. A quarter is 3 months, and an hour is 60 minutes."""

    unit: Unit
    step: int = 1

    @property
    def fewest_days(self) -> float:
        """The fewest days that such a period lasts, by which two spacings can be compared."""
        return FEWEST_DAYS_IN_UNIT[self.unit] * self.step


QUARTERLY = Spacing("month", 3)
MONTHLY = Spacing("month")
WEEKLY = Spacing("week")
DAILY = Spacing("day")
HOURLY = Spacing("minute", 60)

# By the word that a label or ``every`` uses.
SPACING_NAMED = {
    "half": Spacing("month", 6),
    "quarter": QUARTERLY,
    "month": MONTHLY,
    "week": WEEKLY,
    "day": DAILY,
    "hour": HOURLY,
}


def without_repeats(ordered: Ints) -> Ints:
    """Return the distinct values of a sorted array in one pass, where `np.unique` would sort millions again."""
    is_new = np.r_[True, ordered[1:] != ordered[:-1]]
    return ordered[is_new]


def measure_spacing(at: Ints) -> Spacing | None:
    """Return the period between sorted distinct times, or None if they are too irregular to be periods."""
    days = without_repeats(at // SECONDS_PER_DAY)
    times_of_day = np.unique(at % SECONDS_PER_DAY)
    rows_per_day = len(at) / len(days)
    if len(at) > MOST_ROWS_PER_DAY * len(days) + SPARE_ROWS:
        return _spacing_within_day(times_of_day, rows_per_day)
    if len(days) == 1:  # a lone date shows no spacing, and months are the commonest
        return MONTHLY if len(at) == 1 else None

    gaps = np.diff(days)
    usual_gap = np.median(gaps)
    at_fixed_time = len(times_of_day) <= MOST_TIMES_OF_DAY
    if usual_gap >= SHORTEST_MONTHLY_GAP_DAYS and at_fixed_time:
        months = without_repeats(to_months(days.astype("M8[D]")))
        if len(months) >= OWN_MONTH_SHARE * len(days):
            return _spacing_in_months(months)
    if usual_gap == DAYS_PER_WEEK and np.mean(gaps % DAYS_PER_WEEK == 0) > WHOLE_WEEKS_SHARE:
        return WEEKLY
    # Weekdays that never have a row are not counted.
    enough_days = OPEN_DAYS_FILLED * (np.ptp(days) + 1) * len(np.unique(weekday(days))) / DAYS_PER_WEEK
    return DAILY if at_fixed_time and len(days) > enough_days else None


def _spacing_within_day(times_of_day: Ints, rows_per_day: float) -> Spacing | None:
    """Return the step of the coarsest timetable that has all these times, if it is whole minutes and mostly filled."""
    step_seconds = int(np.gcd.reduce(np.diff(times_of_day)))
    slots_per_day = (times_of_day[-1] - times_of_day[0]) / step_seconds + 1
    if step_seconds % SECONDS_PER_MINUTE == 0 and rows_per_day / slots_per_day > TIMETABLE_FILLED:
        return Spacing("minute", step_seconds // SECONDS_PER_MINUTE)
    return None


def _spacing_in_months(months: Ints) -> Spacing:
    """Return several months if every gap is a multiple of the usual one, and otherwise single months."""
    gaps = np.sort(np.diff(months))
    usual = int(gaps[(len(gaps) - 1) // 2])  # the lower median, which is a gap that occurs
    if usual == MONTHS_PER_YEAR:
        raise InputError(ONE_A_YEAR, kind=NoteKind.NO_DATA, unit="year")
    if usual in STEPS_IN_MONTHS and (gaps % usual == 0).all():
        return Spacing("month", usual)
    return MONTHLY


# A date that is more years than this after a calendar opens is a slip, or stands for "never".
FURTHEST_YEARS = 150


class Bounds(NamedTuple):
    """The slots that exist, and the second at which each begins and is over. Each has the shape (period,)."""

    slots: Ints
    begins: Ints
    ends: Ints


def seasons_to_reach(calendar: Calendar, second: int) -> int:
    """Return enough seasons to reach beyond a time. A few too many do no harm."""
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
    """Return the time that each slot covers, from the first slot to beyond the time ``last``."""
    return _bounds(calendar, seasons_to_reach(calendar, last))


@lru_cache(maxsize=4)  # a panel's series mostly share a calendar, and a long one's bounds are large
def _bounds(calendar: Calendar, seasons: int) -> Bounds:
    stamps = calendar.stamps(seasons).ravel()
    slots = np.flatnonzero(~np.isnat(stamps))
    if calendar.unit == "minute":
        begins = to_seconds(stamps[slots])
        return Bounds(slots, begins, begins + calendar.step * SECONDS_PER_MINUTE)
    first, after = calendar.spans(slots)
    return Bounds(slots, first * SECONDS_PER_DAY, after * SECONDS_PER_DAY)


def are_last_days(heading: str, day: int) -> bool:
    """Return whether dates on a weekday end their weeks: as the heading says, or else from Friday to Sunday."""
    said = WEEK_EDGE.search(heading)
    return said["end"] is not None if said else day >= FRIDAY


def slots_of(calendar: Calendar, at: Ints) -> Ints:
    """Return the slot that holds each of some sorted times."""
    bounds = slot_bounds(calendar, at[-1])
    dividers = bounds.begins[1:]
    if calendar.unit == "week" and not calendar.iso:
        # A holiday may move a weekly date off its usual weekday, so it goes to the nearest week.
        days_to_its_date = (DAYS_PER_WEEK - 1) * calendar.by_last_day
        dividers = dividers + (days_to_its_date - HALF_WEEK_DAYS) * SECONDS_PER_DAY
    # A log has far more rows than slots, so it is quicker to look up each slot among the rows than the reverse.
    first_rows = np.r_[0, np.searchsorted(at, dividers)]  # (period,)
    rows_in_slot = np.diff(np.r_[first_rows, len(at)])
    return np.repeat(bounds.slots, rows_in_slot)


def with_last_date_in_step(at: Ints, heading: str) -> Ints:
    """Return sorted times with a last one that is partway through its period moved to its end."""
    # An export may stop on 9 July after month-ends, which would hide the rows' spacing.
    days = without_repeats(at[-DATES_JUDGED:] // SECONDS_PER_DAY)
    if len(days) <= FEWEST_EARLIER_ROWS:
        return at
    end = _end_of_months(days[:-1])
    gaps = np.diff(days[:-1])
    if not end and gaps[-1] == DAYS_PER_WEEK == np.median(gaps) and are_last_days(heading, int(weekday(days[-2]))):
        end = int(days[-2]) + DAYS_PER_WEEK
    if end is None or days[-1] >= end:
        return at
    return np.where(at // SECONDS_PER_DAY == days[-1], end * SECONDS_PER_DAY + at[0] % SECONDS_PER_DAY, at)


def _end_of_months(days: Ints) -> int | None:
    """Return the last day of the next month or quarter, if these dates end such periods."""
    dates = days.astype("M8[D]")
    steps = np.diff(to_months(dates))
    months = dates.astype("M8[M]")
    if steps.min() == 0 or (to_days(months + MONTH) - 1 - days).max() > WORKING_DAY_SLACK:
        return None
    return int(to_days(months[-1] + (int(steps.min()) + 1) * MONTH)) - 1


def month_of(edges: Ints) -> Ints:
    """Return the month that holds the middle of each period, counted from January 1970."""
    return to_months(((edges[:-1] + edges[1:]) // 2).astype("M8[D]"))


def slots_holding(calendar: Calendar, at: Ints) -> Ints:
    """Return the slot that holds each of some times, or the next if none does. One before the first slot gets -1."""
    if not calendar.dated:
        return np.maximum(at - (int(calendar.origin) - 1) * calendar.period - 1, -1)
    opening = int(to_seconds(calendar.starts(1))[0])
    if at.max() > opening + FURTHEST_YEARS * DAYS_PER_YEAR * SECONDS_PER_DAY:
        date = np.datetime64(int(at.max()), "s").astype("M8[D]")
        raise InputError(f"{date} is too far ahead to be meant. Correct its year.", kind=NoteKind.PAST_LIMIT)
    bounds = slot_bounds(calendar, max(int(at.max()), opening))
    return np.where(at < opening, -1, bounds.slots[np.searchsorted(bounds.ends, at, side="right")])
