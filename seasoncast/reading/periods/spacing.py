"""How far apart rows are: minutes, days, weeks or months, or too irregular to be periods at all."""

import re
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Unit, weekday
from seasoncast.data.units import (
    DAYS_PER_WEEK,
    MINUTES_PER_DAY,
    MONTHS_PER_YEAR,
    SECONDS_PER_DAY,
    SECONDS_PER_MINUTE,
    to_months,
)
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.reading.records.times import Times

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


class Spacing(NamedTuple):
    """The length of a period: ``step`` of ``unit``. A quarter is 3 months, and an hour is 60 minutes."""

    unit: Unit
    step: int = 1

    @property
    def fewest_days(self) -> float:
        """The least that such a period lasts, by which two spacings can be compared."""
        return FEWEST_DAYS_IN_UNIT[self.unit] * self.step


HALF_YEARLY = Spacing("month", 6)
QUARTERLY = Spacing("month", 3)
MONTHLY = Spacing("month")
WEEKLY = Spacing("week")
DAILY = Spacing("day")
HOURLY = Spacing("minute", 60)

# By the word that a label or --every uses.
SPACING_NAMED = {
    "half": HALF_YEARLY,
    "quarter": QUARTERLY,
    "month": MONTHLY,
    "week": WEEKLY,
    "day": DAILY,
    "hour": HOURLY,
}


def without_repeats(ordered: Ints) -> Ints:
    """The distinct values of a sorted array. It is one pass, where `np.unique` would sort millions again."""
    is_new = np.r_[True, ordered[1:] != ordered[:-1]]
    return ordered[is_new]


def own_spacing(distinct: Times, *, events: bool) -> Spacing | None:
    """What each row covers: as its label says ("2024-Q1"), or else as the gaps between the dates show."""
    if distinct.unit is not None:
        return SPACING_NAMED[distinct.unit]
    return None if events else measure_spacing(distinct.at)


def measure_spacing(at: Ints) -> Spacing | None:
    """The period between sorted distinct times, or None if they are too irregular to be periods."""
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
    if at_fixed_time and _fill_open_days(days):
        return DAILY
    return None


def _spacing_within_day(times_of_day: Ints, rows_per_day: float) -> Spacing | None:
    """The step of the coarsest timetable that has all these times, if it is whole minutes and mostly filled."""
    step_seconds = int(np.gcd.reduce(np.diff(times_of_day)))
    slots_per_day = (times_of_day[-1] - times_of_day[0]) / step_seconds + 1
    if step_seconds % SECONDS_PER_MINUTE == 0 and rows_per_day / slots_per_day > TIMETABLE_FILLED:
        return Spacing("minute", step_seconds // SECONDS_PER_MINUTE)
    return None


def _spacing_in_months(months: Ints) -> Spacing:
    """Several months, if every gap is a multiple of the usual one; otherwise single months, with some missing."""
    gaps = np.sort(np.diff(months))
    usual = int(gaps[(len(gaps) - 1) // 2])  # the lower median, which is a gap that occurs
    if usual == MONTHS_PER_YEAR:
        raise InputError(
            "The data has one value a year, so a season has no periods. Give months, quarters, weeks or days."
        )
    if usual in STEPS_IN_MONTHS and (gaps % usual == 0).all():
        return Spacing("month", usual)
    return MONTHLY


def _fill_open_days(days: Ints) -> bool:
    """Whether most days in the span have a row, not counting weekdays that never have one."""
    open_weekdays = len(np.unique(weekday(days.astype("M8[D]"))))
    span = days[-1] - days[0] + 1
    return bool(len(days) > OPEN_DAYS_FILLED * span * open_weekdays / DAYS_PER_WEEK)
