"""From a series' daily totals to a factor for each day, past and to come."""

from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.regression import (
    TYPICAL_SDS,
    DayDesign,
    DayShares,
    EffectGroup,
    Linearised,
    effect_groups,
    regress,
    with_columns,
)
from seasoncast.models.structural.days.rules import Rules
from seasoncast.models.structural.days.screening import Screening, ShutDays, find_shut, is_lumpy, screen
from seasoncast.models.structural.days.spells import spell_factors
from seasoncast.models.structural.quick import mask_at, median, run_numbers, run_starts

# The groups whose days are noisier than others.
SPECIAL_GROUPS = ("holiday", "special_day")
# Surprises to come are drawn from those of this many of the latest weeks.
WEEKS_OF_SURPRISES = 104
# The user's own effects are taken out before the screening, by a rough regression of ln(value + this × the mean).
ROUGH_SHIFT = 0.05


# Rules that stand out in a series' panel, by name, each with its mean residual there.
type SpecialDays = tuple[tuple[str, float], ...]


class DailyEffects(NamedTuple):
    """The user's events and drivers, on the days that were seen."""

    design: Floats  # (day, effect)
    mean: Floats  # (effect,) of its prior
    sd: Floats  # (effect,)
    in_event: Mask  # (day, event)

    @property
    def has_event(self) -> Mask:
        """Which days lie in any event: (day,)."""
        return self.in_event.any(axis=1)

    def on(self, days: Mask) -> "DailyEffects":
        """Return the regressors for the masked days alone."""
        (rows,) = days.nonzero()
        return self._replace(design=self.design.take(rows, axis=0), in_event=self.in_event.take(rows, axis=0))


class DayShape(NamedTuple):
    """The fitted calendar effects of a daily series. Days are counted from the rules' first."""

    rules: Rules
    groups: list[EffectGroup]
    log_factors: dict[str, Floats]  # (day,) for each group
    design: Floats  # (day, weight) the groups' columns, side by side
    shut: ShutDays
    is_set_aside: Mask  # (day,) odd, or on a weekday that was shut then
    odd_days: Ints
    unexplained_days: Ints  # odd or not, those that were far out for no known reason
    surprises: Floats  # (week,) in order, its sum over what that would have been without its odd days
    fitted_days: Ints
    fitted: DayShares
    regression: Linearised  # of the groups' weights, and then the user's effects

    def factor(self, groups: tuple[str, ...] | None = None) -> Floats:
        """Return each day's factor, exp(the effects of some groups, or of all), and zero where it is shut: (day,)."""
        chosen = [values for name, values in self.log_factors.items() if groups is None or name in groups]
        return np.exp(sum(chosen)) * ~self.shut.days


def shape_of(rules: Rules, seen: Ints, totals: Floats, stated: DailyEffects, borrowed: SpecialDays = ()) -> DayShape:
    """Return the calendar effects that are fitted to the ``totals`` of the days ``seen``.

    It finds any spells and the shut days, screens the rest, and runs the regression. Weeks are counted back from the
    last day.
    """
    week = (seen - seen[-1] - 1) // DAYS_PER_WEEK
    week -= week[0]
    sizes = np.abs(totals)  # a net flow is as busy on a day of outgoings

    in_spell = spell_factors(rules, seen, sizes)
    may_open = in_spell[seen] > 0
    shut = find_shut(rules, seen[may_open], sizes[may_open] == 0, week[may_open])
    shut = shut._replace(days=shut.days | (in_spell == 0))
    is_open = ~shut.days[seen]
    seen = seen[is_open]
    week = week[is_open]
    sizes = sizes[is_open] / in_spell[seen]
    stated = stated.on(is_open)

    adjusted = sizes / _rough_effects(sizes, week, rules.weekday[seen], stated)
    screening = _with_borrowed(rules, seen, adjusted, stated, borrowed)
    week_has_trade = np.bincount(week, sizes)[week] > 0
    was_shut = (screening.usual == 0) & (sizes == 0) & week_has_trade & screening.knows_weekdays
    is_set_aside = screening.is_odd | was_shut

    # A week of zeros, or of one day, has no shares to learn from.
    usable = ~is_set_aside
    usable &= (np.bincount(week, sizes * usable)[week] > 0) & (np.bincount(week, usable)[week] > 1)
    may_trade = ~shut.days
    if seen[-1] - seen[0] >= DAYS_PER_WEEK:  # a weekday that has not been seen by now is one that the calendar lacks
        may_trade &= mask_at(rules.weekday[seen], DAYS_PER_WEEK)[rules.weekday]
    groups = effect_groups(rules, seen[~is_set_aside], may_trade, screening)
    design = np.concatenate([np.zeros((len(rules.weekday), 0)), *(group.design for group in groups)], axis=1)
    special = [group.applies[:, : group.special_count] for group in groups if group.name in SPECIAL_GROUPS]
    is_special = sum((each @ np.ones(each.shape[1]) for each in special), np.zeros(len(design)))[seen[usable]] > 0
    fitted = _shares(sizes[usable], week[usable], is_special, stated.has_event[usable], is_lumpy(sizes))
    fit = regress(fitted, _design_and_prior(groups, design, seen[usable], stated.on(usable)))
    log_factors = _log_factors(groups, design, fit.around, ~shut.days)
    log_factors["special_day"] = log_factors.get("special_day", 0) + np.log(np.where(in_spell > 0, in_spell, 1))

    return DayShape(
        rules=rules,
        groups=groups,
        log_factors=log_factors,
        design=design,
        shut=shut,
        is_set_aside=mask_at(seen[is_set_aside], len(design)),
        odd_days=seen[screening.is_odd],
        unexplained_days=seen[screening.unexplained],
        surprises=_surprises(adjusted, week, screening),
        fitted_days=seen[usable],
        fitted=fitted,
        regression=fit,
    )


def _with_borrowed(rules: Rules, seen: Ints, sizes: Floats, stated: DailyEffects, borrowed: SpecialDays) -> Screening:
    """Return the screening of the days, in which a rule borrowed from the panel is special and at least as large."""
    given = {rules.names.index(name): residual for name, residual in borrowed if name in rules.names}
    screening = screen(rules, seen, sizes, stated.in_event, list(given))
    if not given:
        return screening
    residuals = screening.mean_residual.copy()
    for rule, residual in given.items():
        residuals[rule] = max(residuals[rule], residual, key=abs)
    special = np.union1d(screening.special, np.array(list(given), int))
    return screening._replace(special=special, mean_residual=residuals)


def _rough_effects(sizes: Floats, week: Ints, weekday: Ints, stated: DailyEffects) -> Floats:
    """Return each day's multiplier from the user's effects, by least squares on logs within weeks: (day,).

    It need only be near enough that the screening does not find those effects again.
    """
    if not len(stated.mean) or not sizes.any():
        return np.ones(len(sizes))
    columns = np.c_[np.log(sizes + ROUGH_SHIFT * sizes.mean()), stated.design, np.eye(DAYS_PER_WEEK)[weekday]]
    week = run_numbers(week)
    means = np.add.reduceat(columns, run_starts(week)) / np.bincount(week)[:, None]
    within_weeks = columns - means[week]
    effects = np.linalg.lstsq(within_weeks[:, 1:], within_weeks[:, 0])[0][: len(stated.mean)]
    return np.exp(stated.design @ np.clip(effects, stated.mean - 4 * stated.sd, stated.mean + 4 * stated.sd))


def _shares(sizes: Floats, week: Ints, is_special: Mask, has_event: Mask, lumpy: bool) -> DayShares:
    """Return each day's share of its week, with a precision weight that is lower for a week with little trade."""
    week = run_numbers(week)
    sums = np.bincount(week, sizes)
    rates = sums / np.maximum(np.bincount(week), 1)
    week_weight = 2 * rates / median(rates) if len(rates) else rates
    # One great week must not set the weekdays. But in a lumpy series, those with a special day may hold all the trade.
    is_exempt = lumpy & (np.bincount(week, is_special) > 0)
    week_weight = np.where(is_exempt, week_weight, np.minimum(week_weight, 1))
    return DayShares(sizes / sums[week], week, week_weight[week], is_special, has_event)


def _design_and_prior(groups: list[EffectGroup], design: Floats, days: Ints, stated: DailyEffects) -> DayDesign:
    """Return the design and the prior for the fitted ``days``: the groups' weights, then the user's effects."""
    of_days = design.take(days, axis=0)
    widths = [group.basis.shape[1] for group in groups]
    return DayDesign(
        design=np.hstack([of_days, stated.design]) if len(stated.mean) else of_days,
        offset=sum((group.offset[days] for group in groups), np.zeros(len(days))),
        mean=np.append(np.zeros(sum(widths)), stated.mean),
        sd=np.append(np.repeat([TYPICAL_SDS[group.name] for group in groups], widths), stated.sd),
        group=np.repeat([*range(len(groups)), -1], [*widths, len(stated.mean)]),
    )


def _log_factors(groups: list[EffectGroup], design: Floats, weights: Floats, is_open: Mask) -> dict[str, Floats]:
    """Return each group's term in every day's log factor, by the group's name; the name "" has zeros."""
    found: dict[str, Floats] = {"": np.zeros(len(design))}
    for group, columns in with_columns(groups):
        values = group.offset + design[:, columns] @ weights[columns]
        if group.era is not None:
            # In each era the weekdays' factors average 1, or a change of pattern would pass for one of level.
            is_used = is_open & (group.applies @ np.ones(len(group.labels)) > 0)
            means = np.bincount(group.era, np.exp(values) * is_used) / np.maximum(np.bincount(group.era, is_used), 1)
            values = values - np.log(np.where(means > 0, means, 1))[group.era]
        found[group.name] = values
    return found


def _surprises(sizes: Floats, week: Ints, screening: Screening) -> Floats:
    """Return each recent week's sum over what it would have been without its outlying days: (week,).

    Outliers are left out of the fit, but more will come. So each week to come is multiplied by one of these ratios.
    """
    sums = np.bincount(week, sizes)
    without = np.bincount(week, np.where(screening.is_odd, screening.usual, sizes))
    ratios = np.divide(sums, without, out=np.ones(len(sums)), where=without > 0)[-WEEKS_OF_SURPRISES:]
    # A short history is filled out with ordinary weeks, so that one odd week in four is not taken to be the rule.
    return np.append(np.ones(max(WEEKS_OF_SURPRISES // 2 - len(ratios), 0)), ratios)
