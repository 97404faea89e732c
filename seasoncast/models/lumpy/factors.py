"""Each period's factor for its weekday, its place in the month or the quarter, and its time of year.

A lumpy line has few amounts to learn a pattern from, so each is trusted only as far as it has repeated. A class of
periods, such as Fridays, gets the factor (what came in + a) / (what was expected + a). The pseudo-amount a is chosen by
how well the other stretches of the past predict each stretch. The factors are plugged in. But a past period's own are
learnt without its stretch, so their error counts as noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_QUARTER, MONTHS_PER_YEAR, to_days
from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.factors import days_of_slots, rules_of
from seasoncast.models.structural.timelines import BlockTimeline

# The pseudo-amounts that are tried, in what an average class is expected to have. The last leaves every factor at 1.
PSEUDO_AMOUNTS = np.array([0.003, 0.02, 0.1, 0.3, 1, 3, 10, 1e9])
NO_PATTERN = 0.6
LOG_PRIOR = np.log(np.r_[np.full(len(PSEUDO_AMOUNTS) - 1, (1 - NO_PATTERN) / (len(PSEUDO_AMOUNTS) - 1)), NO_PATTERN])

# The days in a stretch that is left out: for weekdays, and for the days of a month and of a quarter.
FORTNIGHT = 14
MONTH = 31
QUARTER = 91
# Days are classed by how many are left of their quarter, coarsely and then finely, and by five days of their month.
NEAR_QUARTER_END = (14,)
DAYS_TO_QUARTER_END = (1, 4, 7, 14, 28, 84)
DAYS_A_CLASS = 5


class Pattern(NamedTuple):
    """A way to class the periods, past and to come."""

    classes: Ints  # (slot,)
    stretch: Ints  # (slot,) counted back from 0 for the latest; it means nothing for those to come


def day_factors(series: Series, slots: Ints, sizes: Floats, borrowed: Floats | float = 1.0) -> Floats:
    """Return the factors of some ``slots``, of which the first had these ``sizes``, on top of any ``borrowed`` ones."""
    factors = np.ones(len(slots)) * borrowed
    if series.calendar.unit in ("day", "minute"):
        for pattern in _patterns_of_days(series, slots, sizes):
            factors *= _as_it_repeats(pattern, sizes, factors[: len(sizes)])
    return factors


def time_of_year(timeline: BlockTimeline, blocks: Ints, sizes: Floats, factors: Floats) -> Floats:
    """Return the seasonal factors of some periods, which lie in these ``blocks``, beyond their other ``factors``."""
    past = blocks[: len(sizes)]
    cycle = timeline.blocks_a_cycle
    places = min(round(cycle), MONTHS_PER_YEAR)
    # Half a block is added, so that rounding cannot move one that starts just on a place's edge.
    classes = ((blocks + 0.5) / cycle * places).astype(int) % places

    # A rise or a fall through the years must not pass for a pattern, so a centred mean over a cycle is taken out.
    nearness = np.clip(cycle / 2 + 0.5 - np.abs(np.arange(past[-1] + 1)[:, None] - np.arange(past[-1] + 1)), 0, 1)
    level = (nearness @ np.bincount(past, sizes))[past] / (nearness @ np.bincount(past, factors[: len(past)]))[past]
    stretch = ((past[-1] - blocks + 0.5) // cycle).astype(int)
    return _as_it_repeats(Pattern(classes, stretch), sizes, level * factors[: len(past)])


def _patterns_of_days(series: Series, slots: Ints, sizes: Floats) -> Iterator[Pattern]:
    """Yield the ways to class days, each coarse one before any that refines it."""
    days = days_of_slots(series.calendar, slots)
    seen, day_of = np.unique(days[: len(sizes)], return_inverse=True)
    rules = rules_of(series, seen, np.bincount(day_of, sizes))
    index = np.maximum(days - rules.first_day, 0)
    age = seen[-1] - days
    yield Pattern((~rules.is_working[index]).astype(int), age // FORTNIGHT)
    yield Pattern(rules.weekday[index], age // FORTNIGHT)
    if series.calendar.per_day > 1:
        yield Pattern(slots % series.period % series.calendar.per_day, age // DAYS_PER_WEEK)
    if rules.interval:
        yield Pattern(days % rules.interval, age // rules.interval)

    months = days.astype("M8[D]").astype("M8[M]")
    months_left = (series.calendar.start_month - 2 - months.astype(int)) % MONTHS_PER_QUARTER
    left_of_quarter = to_days(months + (months_left + 1).astype("m8[M]")) - 1 - days
    for edges in (NEAR_QUARTER_END, DAYS_TO_QUARTER_END):
        yield Pattern(np.digitize(left_of_quarter, edges), age // QUARTER)
    of_month = days - to_days(months)
    yield Pattern(np.minimum(of_month // DAYS_A_CLASS, MONTH // DAYS_A_CLASS - 1), age // MONTH)
    yield Pattern(of_month, age // MONTH)


def _as_it_repeats(pattern: Pattern, sizes: Floats, expected: Floats) -> Floats:
    """Return each slot's factor from a pattern. The first slots had these ``sizes``, in proportion to ``expected``."""
    past = slice(len(sizes))
    class_count = pattern.classes.max() + 1
    cells = pattern.stretch[past] * class_count + pattern.classes[past]
    # Both are (stretch, class), with a last row of nothing, which stands for the periods to come.
    shape = (pattern.stretch[past].max() + 2, class_count)
    came, due = (np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in (sizes, expected))
    totals = came.sum(axis=1, keepdims=True)
    due *= _ratio(totals, due.sum(axis=1, keepdims=True))
    if np.count_nonzero(totals) <= 1:
        return np.ones(len(pattern.classes))

    # The factors that the other stretches give each one: (pseudo-amount, stretch, class).
    pseudo = PSEUDO_AMOUNTS[:, None, None] * came.sum() / class_count
    factors = (came.sum(axis=0) - came + pseudo) / (due.sum(axis=0) - due + pseudo)
    predicted = due * factors
    predicted *= _ratio(totals, predicted.sum(axis=2, keepdims=True))

    # The Poisson quasi-likelihood, with the least dispersion that any of them leaves.
    dispersion = ((came - predicted) ** 2).sum(axis=(1, 2)).min() / came.sum() * class_count / max(class_count - 1, 1)
    log_weights = (came * np.log(np.where(came > 0, predicted, 1))).sum(axis=(1, 2))
    log_weights = (log_weights - log_weights.max()) / max(dispersion, np.finfo(float).eps * came.sum()) + LOG_PRIOR
    factor = np.average(factors, axis=0, weights=np.exp(log_weights))

    # An average period keeps a factor of 1, so the level means the same in every stretch.
    factor /= np.average(factor, axis=1, weights=np.bincount(pattern.classes), keepdims=True)
    return factor[np.r_[pattern.stretch[past], np.full(len(pattern.classes) - len(sizes), -1)], pattern.classes]


def _ratio(above: Floats, below: Floats) -> Floats:
    """Return a ratio, which is zero where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.inf)
