"""Each period's multiplicative factor: for its day, from the regression in ``days``, and for its place in a block.

The shares within a block or a day are plugged in, so their error is not counted in the forecast.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.calendar import Calendar
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.calendars import WEEKS_KEPT, CalendarClass, calendar_class
from seasoncast.models.structural.days.intervals import interval_of
from seasoncast.models.structural.days.rules import SETS_OF_RULES_KEPT, Rules, rules_for, rules_without_dates
from seasoncast.models.structural.days.shape import SPECIAL_GROUPS, DailyEffects, DayShape, SpecialDays, shape_of
from seasoncast.models.structural.effects import UserEffects
from seasoncast.models.structural.quick import run_numbers, run_starts

# A quarter: long enough to average out noise, and short enough to follow a change in opening hours.
DAYS_USED = 91
# A factor is divided by, so that of a closed period is tiny and not zero.
LEAST_FACTOR = 1e-6
# With fewer degrees of freedom than this, the noise cannot be estimated.
LEAST_FREEDOM = 2
TINY = 1e-300

# The rules run on for this many days, or further if the steps do. A year of working days is within it, so the
# regression is the same whatever the season.
DAYS_AHEAD = 550
# A user's own cycle of up to this many days takes the place of the month.
LONGEST_CYCLE = 92


def shrunk_means(ratios: Floats, groups: Ints, group_count: int) -> Floats:
    """Return each group's mean ratio, shrunk towards 1 by empirical Bayes: (group,). An empty group gets 1."""
    sizes = np.bincount(groups, minlength=group_count)
    seen = sizes > 0
    divisor = np.maximum(sizes, 1)
    means = np.where(seen, np.bincount(groups, ratios, group_count) / divisor, 1)

    freedom = len(ratios) - seen.sum()
    if freedom < LEAST_FREEDOM:
        return (1 + means) / 2  # so go half way

    # Empirical Bayes. A mean's squared distance from 1 is its own sampling variance (noise) plus real
    # differences between the groups (signal), and it keeps the share of that distance which is signal.
    noise = ((ratios - means[groups]) ** 2).sum() / freedom / divisor
    signal = max(np.mean(((means - 1) ** 2 - noise)[seen]), 0)
    noise = noise * np.minimum(np.abs(means), 1)  # a quiet group is less noisy, and a closed one not at all
    return 1 + (means - 1) * signal / np.maximum(signal + noise, TINY)


class WithinBlocks(NamedTuple):
    """How a block's sum is spread over its periods."""

    factors: Floats  # (position,) around 1
    log_sd: float  # of one period around its factor


def within_blocks(series: Series, slots: Ints, block_of: Ints, exposure: Floats, width: int) -> WithinBlocks:
    """Return each position's shrunk share factor within a block, and the log sd of a period around its factor.

    They are estimated from the observed ``slots``, each with its block and exposure. A full block has ``width`` slots.
    """
    sizes = np.abs(series.values[slots])
    block_sum = np.bincount(block_of, sizes)[block_of]
    block_exposure = np.bincount(block_of, exposure)[block_of]
    expected = block_sum * exposure / block_exposure

    # A block of zeros, or of one period, says nothing about shares.
    usable = (expected > 0) & (np.bincount(block_of)[block_of] > 1)
    if not usable.any():
        return WithinBlocks(np.ones(series.period), 0.0)
    ratios = sizes[usable] / expected[usable]
    positions = slots[usable] % series.period
    factors = np.maximum(shrunk_means(ratios, positions, series.period), LEAST_FACTOR)

    # Ratios to a block's own sum lose one degree of freedom in each block.
    variance = np.mean((ratios - factors[positions]) ** 2) * width / (width - 1)
    return WithinBlocks(factors, log_sd=float(np.sqrt(np.log1p(variance))))  # of a LogNormal with that variance


def times_of_day(series: Series, slots: Ints, day: Ints, weekday: Ints) -> WithinBlocks:
    """Return the shrunk time-of-day factors, (weekday, period), and the log sd around them, from whole days' slots."""
    per_day = series.calendar.per_day
    sizes = np.abs(series.values[slots])
    means = np.bincount(day, sizes)[day] / per_day
    usable = (means > 0) & (day > day[-1] - DAYS_USED)
    if per_day == 1 or not usable.any():
        return WithinBlocks(np.ones((DAYS_PER_WEEK, per_day)), 0.0)
    ratios = sizes[usable] / means[usable]
    period = slots[usable] % series.period % per_day

    # What all days have in common, and then how each weekday departs from that. A period that was always zero stays so.
    common = shrunk_means(ratios, period, per_day)
    common *= (np.bincount(period, ratios, per_day) > 0) | (np.bincount(period, minlength=per_day) <= DAYS_PER_WEEK)
    trading = common[period] > 0
    cell = weekday[usable] * per_day + period
    by_weekday = shrunk_means(ratios[trading] / common[period[trading]], cell[trading], DAYS_PER_WEEK * per_day)
    factors = common * np.maximum(by_weekday, LEAST_FACTOR).reshape(DAYS_PER_WEEK, per_day)
    factors /= factors.mean(axis=1, keepdims=True)
    return WithinBlocks(factors, log_sd=float(np.sqrt(np.log1p(np.var(ratios - factors.ravel()[cell])))))


class Daily(NamedTuple):
    """A series' fitted regression on days, with the map from its periods to those days."""

    shape: DayShape
    series: Series
    is_within_a_day: bool  # whether the season is a day. The kernels then have the weekdays, and each day's level
    by_time_of_day: Floats  # (weekday, period of the day)
    period_noise: float  # the log sd of a period within its day

    def day_of(self, slots: Ints) -> Ints:
        """Return the index of each slot's day, counted from the first day of the calendar rules."""
        return np.maximum(days_of_slots(self.series.calendar, slots) - self.shape.rules.first_day, 0)

    def factor(self, slots: Ints) -> Floats:
        """Return each slot's multiplicative calendar factor: 1 for an average open period, and 0 for a shut one."""
        day = self.day_of(slots)
        if self.is_within_a_day:
            return self.shape.factor(("", *SPECIAL_GROUPS))[day]
        time_of_day = slots % self.series.period % self.series.calendar.per_day
        return self.shape.factor()[day] * self.by_time_of_day[self.shape.rules.weekday[day], time_of_day]

    def is_set_aside(self, slots: Ints) -> Mask:
        """Return which slots lie in a day that is left out of the fit as an outlier."""
        return self.shape.is_set_aside[self.day_of(slots)] & (not self.is_within_a_day)


def daily_of(series: Series, slots: Ints, effects: UserEffects, borrowed: SpecialDays = ()) -> Daily | None:
    """Return the regression on days, fitted to the observed ``slots``; None for a series that has no use for one.

    It applies where the periods are days or parts of days. If the season is a day, it needs holidays or effects too.
    """
    kind = calendar_class(series)
    is_within_a_day = kind is CalendarClass.INTRADAY
    has_a_use = series.calendar.dated and (series.holidays or series.events or series.drivers)
    if kind is not CalendarClass.DAILY and not (is_within_a_day and has_a_use):
        return None

    calendar = series.calendar
    day = days_of_slots(calendar, slots)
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
    stated = DailyEffects(amounts, effects.mean, effects.sd, amounts[:, effects.is_event] > 0).on(is_whole)
    totals = np.bincount(index, series.values[slots])
    rules = rules_of(series, days, totals)
    shape = shape_of(rules, days[is_whole] - rules.first_day, totals[is_whole], stated, borrowed)

    in_whole_day = is_whole[index]
    weekday = rules.weekday[day[kept][in_whole_day] - rules.first_day]
    profile = times_of_day(series, slots[in_whole_day], index[in_whole_day], weekday)
    return Daily(shape, series, is_within_a_day, profile.factors, profile.log_sd)


def days_of_slots(calendar: Calendar, slots: Ints) -> Ints:
    """Return each slot's day: since 1970 or, without dates, its number."""
    return _days_of_all_slots(calendar, int(slots.max(initial=0)) // calendar.period + 1)[slots]


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _days_of_all_slots(calendar: Calendar, seasons: int) -> Ints:
    """Return the day of every slot in the first ``seasons``. That of an absent slot means nothing."""
    return calendar.spans(np.arange(seasons * calendar.period)).first


def rules_of(series: Series, days: Ints, totals: Floats) -> Rules:
    """Return the calendar rules from the first of some ``days`` to past the forecast, with any interval of theirs."""
    calendar = series.calendar
    first_day = int(days[0])
    (last_step,) = days_of_slots(calendar, series.steps[-1:])
    count = max(int(days[-1]) + DAYS_AHEAD, int(last_step) + 1) - first_day
    if not calendar.dated:
        return rules_without_dates(first_day, count)
    has_own_cycle = calendar.season == "cycle" and series.period != DAYS_PER_WEEK and series.period <= LONGEST_CYCLE
    cycle = series.period if has_own_cycle else None
    return rules_for(first_day, count, series.holidays, cycle, interval_of(days, np.abs(totals)))
