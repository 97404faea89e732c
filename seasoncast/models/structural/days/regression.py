"""The regression of each day's share of its week on the calendar, from which the level, however it moves, drops out.

The effects come in groups: weekdays, days of the month, holidays and special days. Within a group the *weights* are
independent Normal with one prior sd, and its named effects are ``centre + basis @ weights``. A day's log factor is the
sum of the effects that apply to it.

A day's expected share is p = exp(its log factor) over the sum of those in its week, and its variance is in proportion
to p. That is a multinomial regression with a free dispersion. It needs no logarithm of the values, so zeros are no
trouble and the factors keep the sums right. Newton's method finds the mode, and MacKay's (1992) fixed point each
group's prior sd.
"""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.rules import (
    AROUND_A_HOLIDAY,
    LONGEST_MONTH,
    NO_RULE,
    SETS_OF_RULES_KEPT,
    WEEKDAYS,
    Rules,
)
from seasoncast.models.structural.days.screening import Screening
from seasoncast.models.structural.quick import mask_at, run_starts

# Each group's typical prior sd, towards which its empirical Bayes estimate is shrunk.
TYPICAL_SDS = {"weekday": 0.25, "day_of_month": 0.015, "holiday": 0.15, "special_day": 1.0}

# Opening hours and habits change, so the latest weeks have weekday effects of their own, and those are carried on.
RECENT_WEEKDAY_WEEKS = 17
# Waves through the month. Each is smaller than the one before, by its number to this power.
HARMONICS = 6
HARMONIC_DECAY = 0.5
# The days around a holiday are moved by about this fraction of what the holiday itself is.
AROUND_SCALE = 0.4
# At a weekend, a holiday is expected to undo this much of what it does on a working day.
WEEKEND_UNDOES = 0.6
# The mean of the holidays is shrunk towards zero as if this many more had shown nothing.
PRIOR_HOLIDAY_COUNT = 0.5

# Newton's method takes a few steps, and more while they still change some day's log factor by much.
LEAST_STEPS = 4
MOST_STEPS = 12
SETTLED = 0.25
# One step may change no day's log factor by more than this.
LONGEST_STEP = 3.0
# The first step regresses ln(ratio + shift), which finds a large effect at once, where Newton's would crawl.
FIRST_SHIFT = 0.1
# The estimates of the noise and of each prior sd are shrunk towards typical values, as if by so many observations.
TYPICAL_NOISE = 0.15
NOISE_PRIOR_COUNT = 1.0
SD_PRIOR_COUNT = 2.0
LEAST_NOISE = 1e-3
# A holiday or a special day differs from one year to the next by about this much, beyond a day's usual noise.
SPECIAL_NOISE = 0.08
# The days of the user's events have a noise of their own, shrunk towards that of the others as if by so many days.
EVENT_PRIOR_COUNT = 4.0


class EffectGroup(NamedTuple):
    """Day effects of one type, such as the weekdays, whose weights have one prior sd."""

    name: str
    labels: list[str]  # (effect,)
    applies: Floats  # (day, effect) 1 where it does, over all the rules' days
    centre: Floats  # (effect,) its prior mean
    basis: Floats  # (effect, weight)
    # Where the effects shown are not those applied, the columns are given directly: (day, weight).
    columns: Floats | None = None
    era: Ints | None = None  # (day,) for weekdays: 1 in the earlier weeks, which have weights of their own
    special_count: int | None = None  # how many of the effects, from the first, mark a day as special; None for all

    @property
    def offset(self) -> Floats:
        """Each day's log factor if the weights are zero: (day,)."""
        return self.applies @ self.centre if self.centre.any() else np.zeros(len(self.applies))

    @property
    def design(self) -> Floats:
        """The design matrix, from the weights to each day's log factor: (day, weight)."""
        return self.applies @ self.basis if self.columns is None else self.columns


def with_columns(groups: list[EffectGroup]) -> Iterator[tuple[EffectGroup, slice]]:
    """Yield each group with the slice that its weights take among all the groups' weights."""
    start = 0
    for group in groups:
        yield group, slice(start, start + group.basis.shape[1])
        start += group.basis.shape[1]


def effect_groups(rules: Rules, fitted: Ints, is_open: Mask, screening: Screening) -> list[EffectGroup]:
    """Return a series' groups of day effects. ``fitted`` are the days to fit, and ``is_open`` all that may trade."""
    open_weekdays = mask_at(rules.weekday[is_open], DAYS_PER_WEEK).nonzero()[0]
    last_earlier_day = int(fitted[-1]) - RECENT_WEEKDAY_WEEKS * DAYS_PER_WEEK
    weekdays = _weekday_group(rules, tuple(open_weekdays), last_earlier_day if fitted[0] <= last_earlier_day else None)
    if screening.overriding:
        has_weekday = ~rules.days_of_each(np.array(screening.overriding)).any(axis=0)
        weekdays = weekdays._replace(columns=weekdays.design * has_weekday[:, None])
    groups = [
        weekdays,
        _days_of_month(rules),
        _holidays(rules, fitted, is_open, screening.mean_residual),
        _special_days(rules, screening),
    ]
    return [group for group in groups if group is not None and group.basis.shape[1]]


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _weekday_group(rules: Rules, open_weekdays: tuple[int, ...], last_earlier_day: int | None) -> EffectGroup:
    """Return the open weekdays' sum-to-zero effects, with separate weights up to any ``last_earlier_day``."""
    count = len(open_weekdays)
    # Helmert's contrasts: each weekday against the mean of those before it, scaled to a length of 1.
    step = np.arange(1, count)
    contrasts = (np.triu(np.ones((count, count)), 1) - np.diag(np.arange(count)))[:, 1:] / np.sqrt(step * (step + 1))

    applies = (rules.weekday[:, None] == np.array(open_weekdays)).astype(float)
    labels = [WEEKDAYS[day] for day in open_weekdays]
    if last_earlier_day is None:
        return EffectGroup("weekday", labels, applies, np.zeros(count), contrasts, era=np.zeros(len(applies), int))
    is_earlier = np.arange(len(applies)) <= last_earlier_day
    by_day = applies @ contrasts
    columns = np.c_[by_day * ~is_earlier[:, None], by_day * is_earlier[:, None]]
    basis = np.c_[contrasts, 0 * contrasts]
    return EffectGroup("weekday", labels, applies, np.zeros(count), basis, columns, era=is_earlier.astype(int))


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _days_of_month(rules: Rules) -> EffectGroup | None:
    """Return the group for a smooth Fourier curve through the month, or None without dates."""
    if rules.month_phase is None:
        return None
    days = np.arange(1, LONGEST_MONTH + 1)
    return EffectGroup(
        name="day_of_month",
        labels=[str(day) for day in days],
        applies=np.zeros((len(rules.weekday), LONGEST_MONTH)),
        centre=np.zeros(LONGEST_MONTH),
        basis=_waves((days - 0.5) / LONGEST_MONTH),
        columns=_waves(rules.month_phase),
    )


def _waves(phase: Floats) -> Floats:
    """Return the cosines and sines of a phase from 0 to 1, with the higher harmonics damped: (phase, 2 × harmonic)."""
    harmonic = np.arange(1, HARMONICS + 1)
    angle = 2 * np.pi * phase[:, None] * harmonic
    return np.c_[np.cos(angle), np.sin(angle)] / np.tile(harmonic, 2) ** HARMONIC_DECAY


def _holidays(rules: Rules, fitted: Ints, is_open: Mask, mean_residual: Floats) -> EffectGroup | None:
    """Return the group with an effect for each holiday, centred on their shrunk median, and for the days beside."""
    is_holiday = rules.holiday_of != NO_RULE
    if not is_holiday.any():
        return None
    named = mask_at(rules.holiday_of[is_holiday & is_open], len(rules.names)).nonzero()[0]
    on_working_days = mask_at(rules.holiday_of[fitted[~rules.is_weekend[fitted]]], len(rules.names))[named]
    residuals = mean_residual[named]
    usual = float(np.median(residuals[on_working_days])) if on_working_days.any() else 0.0
    usual *= on_working_days.sum() / (on_working_days.sum() + PRIOR_HOLIDAY_COUNT)
    # Some holidays matter far more than others. One that has been seen to gets a wider prior.
    was_seen = mask_at(rules.holiday_of[fitted], len(rules.names))[named]
    widths = np.where(was_seen, np.hypot(1, (residuals - usual) / TYPICAL_SDS["holiday"]), 1)

    others = _beside_holidays(rules)
    centre = np.r_[np.full(len(named), usual), -WEEKEND_UNDOES * usual, np.zeros(len(others) - 1)]
    return EffectGroup(
        name="holiday",
        labels=[*(rules.names[rule] for rule in named), *others],
        applies=np.column_stack([rules.holiday_of[:, None] == named, *others.values()]).astype(float),
        centre=centre,
        basis=np.diag(np.r_[widths, 1, np.full(len(others) - 1, AROUND_SCALE)]),
        special_count=len(named),
    )


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _beside_holidays(rules: Rules) -> dict[str, Mask]:
    """Return named indicators of the days near any holiday, such as a long weekend: each (day,)."""

    def shifted(days: Mask, offset: int) -> Mask:
        """Return the mask moved ``offset`` days later, with False where nothing moves in."""
        reach = abs(offset)
        return np.pad(days, reach)[reach - offset : reach - offset + len(days)]

    is_holiday = rules.holiday_of != NO_RULE
    is_weekend = rules.is_weekend
    on_working_day = is_holiday & ~is_weekend
    is_off = is_holiday | is_weekend
    found = {"any holiday, if at a weekend": is_holiday & is_weekend}
    for offset in AROUND_A_HOLIDAY:
        if offset:
            side = "before" if offset < 0 else "after"
            found[f"day {abs(offset)} {side} a holiday"] = shifted(on_working_day, offset) & ~is_holiday
    found["a working day between days off"] = ~is_off & shifted(is_off, 1) & shifted(is_off, -1)
    found["a long weekend"] = is_weekend & np.any([shifted(on_working_day, by) for by in (-2, -1, 1, 2)], axis=0)
    return found


def _special_days(rules: Rules, screening: Screening) -> EffectGroup:
    """Return the group of the special rules, each with a prior sd equal to its mean residual in the screening."""
    applies = rules.days_of_each(screening.special).T.astype(float, order="C")
    labels = [rules.names[rule] for rule in screening.special]
    widths = np.abs(screening.mean_residual[screening.special])
    return EffectGroup("special_day", labels, applies, np.zeros(len(labels)), np.diag(widths), applies * widths)


class DayShares(NamedTuple):
    """The response of the regression: the days to fit, in order. Each field is (day,)."""

    share: Floats  # of its week's sum
    week: Ints  # numbered from 0, with no gaps
    week_weight: Floats  # its week's weight, since the more trade that had, the less noisy its shares are
    is_special: Mask
    has_event: Mask


class DayDesign(NamedTuple):
    """The regression's design and prior. The log factor of each day is ``offset + design @ weights``."""

    design: Floats  # (day, weight)
    offset: Floats  # (day,)
    mean: Floats  # (weight,) of its prior
    sd: Floats  # (weight,) of its prior; where it is in a group, the typical one
    group: Ints  # (weight,) or -1 if its sd is to stay as it is


class Linearised(NamedTuple):
    """The fitted regression, linearised: share ~ Normal(expected + slopes @ (weights - around), ``error_sd``)."""

    around: Floats  # (weight,) the posterior mode
    expected: Floats  # (day,) its share there
    slopes: Floats  # (day, weight) that share's gradient
    relative_sd: Floats  # (day,)
    noise: float  # the sd of an average day, as a fraction of it
    sd: Floats  # (weight,) of its prior, with the groups' sds estimated
    freedom: float  # the residual degrees of freedom behind the estimate of the noise

    @property
    def error_sd(self) -> Floats:
        """The sd of each day's share: (day,)."""
        return self.noise * self.relative_sd


def regress(days: DayShares, columns: DayDesign) -> Linearised:
    """Return the posterior mode of the weights, the estimated noise and prior sds, and the model linearised there."""
    if not len(days.share):
        return Linearised(columns.mean, days.share, columns.design, days.share, TYPICAL_NOISE, columns.sd, 0.0)
    starts = run_starts(days.week)
    length = np.bincount(days.week)[days.week]  # (day,) of its week
    # With the days laid out as a table of weeks, a sum over each week is a product of matrices, which is quick.
    longest_week = int(length.max())
    cell = days.week * longest_week + np.arange(len(days.week)) - starts[days.week]
    design_by_week = np.zeros((len(starts), longest_week, len(columns.mean)))
    design_by_week.reshape(len(starts) * longest_week, len(columns.mean))[cell] = columns.design
    expected_by_week = np.zeros((len(starts), 1, longest_week))
    centred = np.empty_like(columns.design)
    weights = columns.mean.copy()
    sd = columns.sd
    noise = TYPICAL_NOISE
    has_events = days.has_event.any()
    event_ratio = 1.0
    longest = np.inf

    for step in itertools.count():
        factor = np.exp(columns.offset + columns.design @ weights)
        expected = factor / np.add.reduceat(factor, starts)[days.week]
        # d share / d weights = share × (its own row, less its week's share-weighted mean row).
        expected_by_week.put(cell, expected)
        mean_rows = (expected_by_week @ design_by_week)[:, 0]
        np.subtract(columns.design, mean_rows.take(days.week, axis=0, out=centred, mode="clip"), out=centred)
        variance = expected / length / days.week_weight + days.is_special * (SPECIAL_NOISE / noise * expected) ** 2
        if has_events:
            variance[days.has_event] *= event_ratio
        if step == MOST_STEPS or (step >= LEAST_STEPS and longest < SETTLED):
            break

        ratio = days.share / expected
        error = ratio - 1 if step else np.log((ratio + FIRST_SHIFT) / (1 + FIRST_SHIFT))
        root = expected / np.sqrt(variance)
        # One step of weighted ridge regression.
        design = np.multiply(centred, root[:, None], out=centred)
        ridge = (noise / sd) ** 2
        inverse = np.linalg.inv(design.T @ design + np.diag(ridge))
        change = inverse @ ((root * error) @ design - ridge * (weights - columns.mean))
        effective = 1 - ridge * inverse.diagonal()  # each weight's effective number of parameters, from 0 to 1
        moves = design @ change
        left = (root * error - moves) ** 2
        longest = float(np.abs(moves / root).max())
        weights = weights + change * LONGEST_STEP / max(longest, LONGEST_STEP)

        freedom = max(len(ratio) - len(starts) - float(effective.sum()), 0)
        squares = NOISE_PRIOR_COUNT * TYPICAL_NOISE**2 + left.sum()
        noise = max(math.sqrt(squares / (NOISE_PRIOR_COUNT + freedom)), LEAST_NOISE)
        sd = _updated_prior_sds(columns, weights, effective)
        if step and has_events:
            event_ratio = _event_ratio(event_ratio * left[days.has_event] / noise**2, freedom / len(ratio))

    slopes = np.multiply(centred, expected[:, None], out=centred)
    return Linearised(weights, expected, slopes, np.sqrt(variance), noise, sd, freedom)


def _event_ratio(squares: Floats, freedom_a_day: float) -> float:
    """Return the shrunk ratio, at least 1, of event days' error variance to other days'. No two events are alike."""
    freedom = max(freedom_a_day * len(squares) - 1, 0)
    ratio = float(EVENT_PRIOR_COUNT + squares.sum()) / (EVENT_PRIOR_COUNT + freedom)
    return max(ratio, 1)  # a few days that look steadier than the rest are most likely so by chance


def _updated_prior_sds(columns: DayDesign, weights: Floats, effective: Floats) -> Floats:
    """Return MacKay's update of the prior sds: a group's variance is Σ weight² / its effective parameters, shrunk."""
    index = columns.group + 1
    squares = np.bincount(index, ((weights - columns.mean) / columns.sd) ** 2, minlength=1)
    ratio = np.sqrt((SD_PRIOR_COUNT + squares) / (SD_PRIOR_COUNT + np.bincount(index, effective, minlength=1)))
    ratio[0] = 1
    return columns.sd * ratio[index]
