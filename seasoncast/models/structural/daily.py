"""Between a series' periods and its days: whole days go in to ``days``, and a factor for each period comes out."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.calendar import Calendar
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.calendars import WEEKS_KEPT, CalendarClass, calendar_class
from seasoncast.models.structural.days.rules import SETS_OF_RULES_KEPT, Rules, rules_for, rules_without_dates
from seasoncast.models.structural.days.shape import SPECIAL_GROUPS, DayShape, SpecialDays, Stated, shape_of
from seasoncast.models.structural.effects import Effects
from seasoncast.models.structural.factors import times_of_day
from seasoncast.models.structural.quick import run_numbers, run_starts

# The rules run on for this many days, or further if the steps do. A year of working days is within it, so the
# regression is the same whatever the season.
DAYS_AHEAD = 550
# A user's own cycle of up to this many days takes the place of the month.
LONGEST_CYCLE = 92


class Daily(NamedTuple):
    """A series' day shape, and what it means for its periods."""

    shape: DayShape
    series: Series
    is_within_a_day: bool  # whether the season is a day. The regimes then have the weekdays, and the level of each day
    by_time_of_day: Floats  # (weekday, period of the day)
    period_noise: float  # the log sd of a period within its day

    def day_of(self, slots: Ints) -> Ints:
        """Each slot's day among the rules'."""
        return np.maximum(_days_of_slots(self.series.calendar, slots) - self.shape.rules.first_day, 0)

    def factor(self, slots: Ints) -> Floats:
        """How busy each slot is, beside an average open one."""
        day = self.day_of(slots)
        if self.is_within_a_day:
            return self.shape.factor(("", *SPECIAL_GROUPS))[day]
        time_of_day = slots % self.series.period % self.series.calendar.per_day
        return self.shape.factor()[day] * self.by_time_of_day[self.shape.rules.weekday[day], time_of_day]

    def is_set_aside(self, slots: Ints) -> Mask:
        """Which slots lie in an odd day."""
        return self.shape.is_set_aside[self.day_of(slots)] & (not self.is_within_a_day)


def daily_of(series: Series, slots: Ints, effects: Effects, borrowed: SpecialDays = ()) -> Daily | None:
    """Learn from some observed slots. It is None unless the periods are days, or parts of days with a calendar."""
    kind = calendar_class(series)
    is_within_a_day = kind is CalendarClass.INTRADAY
    has_a_use = series.calendar.dated and (series.holidays or series.events or series.drivers)
    if kind is not CalendarClass.DAILY and not (is_within_a_day and has_a_use):
        return None

    calendar = series.calendar
    day = _days_of_slots(calendar, slots)
    kept = (day > day[-1] - WEEKS_KEPT * DAYS_PER_WEEK) & (effects.open_share[slots] > 0)
    index = run_numbers(day[kept])
    starts = run_starts(index)
    days = day[kept][starts]
    counts = np.bincount(index)
    slots = slots[kept]
    # A day with part of it missing, as today may be, would look quiet. One that a clock change shortened is whole.
    is_whole = counts >= calendar.per_day - calendar.per_day // 23
    if not is_whole.any():
        return None

    amounts = np.add.reduceat(effects.amounts[slots], starts) / counts[:, None]
    stated = Stated(amounts, effects.mean, effects.sd, amounts[:, effects.is_event] > 0).on(is_whole)
    totals = np.bincount(index, series.values[slots])
    rules = _rules(series, int(days[0]), int(day[-1]))
    shape = shape_of(rules, days[is_whole] - rules.first_day, totals[is_whole], stated, borrowed)

    in_whole_day = is_whole[index]
    weekday = rules.weekday[day[kept][in_whole_day] - rules.first_day]
    profile = times_of_day(series, slots[in_whole_day], index[in_whole_day], weekday)
    return Daily(shape, series, is_within_a_day, profile.factors, profile.log_sd)


def _days_of_slots(calendar: Calendar, slots: Ints) -> Ints:
    return _days_of_all_slots(calendar, int(slots.max(initial=0)) // calendar.period + 1)[slots]


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _days_of_all_slots(calendar: Calendar, seasons: int) -> Ints:
    """Those of absent slots mean nothing."""
    return calendar.spans(np.arange(seasons * calendar.period)).first


def _rules(series: Series, first_day: int, last_day: int) -> Rules:
    calendar = series.calendar
    (last_step,) = _days_of_slots(calendar, series.steps[-1:])
    count = max(last_day + DAYS_AHEAD, int(last_step) + 1) - first_day
    if not calendar.dated:
        return rules_without_dates(first_day, count)
    has_own_cycle = calendar.season == "cycle" and series.period != DAYS_PER_WEEK and series.period <= LONGEST_CYCLE
    return rules_for(first_day, count, series.holidays, series.period if has_own_cycle else None)
