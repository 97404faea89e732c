"""From a series' daily totals to a factor for each day, past and to come."""

from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.design import TYPICAL_SIZES, Group, groups_of
from seasoncast.models.structural.days.regression import Columns, Days, Linearised, regress
from seasoncast.models.structural.days.rules import Rules
from seasoncast.models.structural.days.screening import Screening, is_lumpy, screen
from seasoncast.models.structural.days.shut import Shut, find_shut
from seasoncast.models.structural.quick import marked, median, run_numbers, run_starts

# The groups whose days are noisier than others.
SPECIAL_GROUPS = ("holiday", "special_day")
# Surprises to come are drawn from those of this many of the latest weeks.
WEEKS_OF_SURPRISES = 104
# The user's own effects are taken out before the screening, by a rough regression of ln(value + this × the mean).
ROUGH_SHIFT = 0.05


# Rules that stand out in a series' panel, by name, each with its mean residual there.
type SpecialDays = tuple[tuple[str, float], ...]


class Stated(NamedTuple):
    """The user's events and drivers, on the days that were seen."""

    design: Floats  # (day, effect)
    mean: Floats  # (effect,) of its prior
    sd: Floats  # (effect,)
    in_event: Mask  # (day, event)

    @property
    def has_event(self) -> Mask:
        """Which days lie in any: (day,)."""
        return self.in_event.any(axis=1)

    def on(self, days: Mask) -> "Stated":
        """For some of the days."""
        return self._replace(design=self.design[days], in_event=self.in_event[days])


class DayShape(NamedTuple):
    """What the days say. Days are counted from the rules' first."""

    rules: Rules
    groups: list[Group]
    log_factors: dict[str, Floats]  # (day,) for each group
    design: Floats  # (day, weight) the groups' columns, side by side
    shut: Shut
    is_set_aside: Mask  # (day,) odd, or on a weekday that was shut then
    odd_days: Ints
    unexplained_days: Ints  # odd or not, those that were far out for no known reason
    surprises: Floats  # (week,) in order, its sum over what that would have been without its odd days
    fitted_days: Ints
    fitted: Days
    regression: Linearised  # of the groups' weights, and then the user's effects

    def factor(self, groups: tuple[str, ...] | None = None) -> Floats:
        """Each day's factor from some groups, or from all: (day,). It is zero where the day is shut."""
        chosen = [values for name, values in self.log_factors.items() if groups is None or name in groups]
        return np.exp(sum(chosen)) * ~self.shut.days


def shape_of(rules: Rules, seen: Ints, totals: Floats, stated: Stated, borrowed: SpecialDays = ()) -> DayShape:
    """Work through the ``totals`` of the days ``seen``. Weeks are counted back from the last of them."""
    week = (seen - seen[-1] - 1) // DAYS_PER_WEEK
    week -= week[0]
    sizes = np.abs(totals)  # a net flow is as busy on a day of outgoings

    shut = find_shut(rules, seen, sizes == 0, week)
    is_open = ~shut.days[seen]
    seen = seen[is_open]
    week = week[is_open]
    sizes = sizes[is_open]
    stated = stated.on(is_open)

    plain = sizes / _rough_effects(sizes, week, rules.weekday[seen], stated)
    screening = _with_borrowed(rules, seen, plain, stated, borrowed)
    week_has_trade = np.bincount(week, sizes)[week] > 0
    was_shut = (screening.usual == 0) & (sizes == 0) & week_has_trade & screening.knows_weekdays
    is_set_aside = screening.is_odd | was_shut

    # A week of zeros, or of one day, has no shares to learn from.
    usable = ~is_set_aside
    usable &= (np.bincount(week, sizes * usable)[week] > 0) & (np.bincount(week, usable)[week] > 1)
    groups = groups_of(rules, seen[~is_set_aside], _may_trade(rules, shut, seen), screening)
    design = np.column_stack([np.zeros((len(rules.weekday), 0)), *(group.design for group in groups)])
    is_special = _is_special(groups, len(design))[seen[usable]]
    fitted = _shares(sizes[usable], week[usable], is_special, stated.has_event[usable], is_lumpy(sizes))
    regression = regress(fitted, _columns(groups, design, seen[usable], stated.on(usable)))

    return DayShape(
        rules=rules,
        groups=groups,
        log_factors=_log_factors(groups, design, regression.around, ~shut.days),
        design=design,
        shut=shut,
        is_set_aside=marked(seen[is_set_aside], len(design)),
        odd_days=seen[screening.is_odd],
        unexplained_days=seen[screening.unexplained],
        surprises=_surprises(plain, week, screening),
        fitted_days=seen[usable],
        fitted=fitted,
        regression=regression,
    )


def _with_borrowed(rules: Rules, seen: Ints, sizes: Floats, stated: Stated, borrowed: SpecialDays) -> Screening:
    """Screen the days. A borrowed rule is special here too, and taken to stand out at least as far."""
    given = {rules.names.index(name): residual for name, residual in borrowed if name in rules.names}
    screening = screen(rules, seen, sizes, stated.in_event, list(given))
    if not given:
        return screening
    residuals = screening.mean_residual.copy()
    for rule, residual in given.items():
        residuals[rule] = max(residuals[rule], residual, key=abs)
    return screening._replace(
        special=np.union1d(screening.special, np.array(list(given), int)), mean_residual=residuals
    )


def _may_trade(rules: Rules, shut: Shut, seen: Ints) -> Mask:
    """A calendar may lack some weekdays. Once a whole week has passed, those that were not seen are such."""
    if seen[-1] - seen[0] < DAYS_PER_WEEK:
        return ~shut.days
    return ~shut.days & marked(rules.weekday[seen], DAYS_PER_WEEK)[rules.weekday]


def _rough_effects(sizes: Floats, week: Ints, weekday: Ints, stated: Stated) -> Floats:
    """What the user's effects multiply each day by, near enough that the screening does not find them again."""
    if not len(stated.mean) or not sizes.any():
        return np.ones(len(sizes))
    columns = np.c_[np.log(sizes + ROUGH_SHIFT * sizes.mean()), stated.design, np.eye(DAYS_PER_WEEK)[weekday]]
    week = run_numbers(week)
    means = np.add.reduceat(columns, run_starts(week)) / np.bincount(week)[:, None]
    within_weeks = columns - means[week]
    effects = np.linalg.lstsq(within_weeks[:, 1:], within_weeks[:, 0])[0][: len(stated.mean)]
    return np.exp(stated.design @ np.clip(effects, stated.mean - 4 * stated.sd, stated.mean + 4 * stated.sd))


def _is_special(groups: list[Group], day_count: int) -> Mask:
    special = [group.applies[:, : group.own_days] for group in groups if group.name in SPECIAL_GROUPS]
    return sum((own @ np.ones(own.shape[1]) for own in special), np.zeros(day_count)) > 0


def _shares(sizes: Floats, week: Ints, is_special: Mask, has_event: Mask, lumpy: bool) -> Days:
    week = run_numbers(week)
    sums = np.bincount(week, sizes)
    rates = sums / np.maximum(np.bincount(week), 1)
    trust = 2 * rates / median(rates) if len(rates) else rates
    # One great week must not set the weekdays. But in a lumpy series, those with a special day may hold all the trade.
    is_exempt = lumpy & (np.bincount(week, is_special) > 0)
    trust = np.where(is_exempt, trust, np.minimum(trust, 1))
    return Days(sizes / sums[week], week, trust[week], is_special, has_event)


def _columns(groups: list[Group], design: Floats, days: Ints, stated: Stated) -> Columns:
    widths = [group.basis.shape[1] for group in groups]
    return Columns(
        design=np.hstack([design.take(days, axis=0), stated.design]),
        offset=sum((group.offset[days] for group in groups), np.zeros(len(days))),
        mean=np.append(np.zeros(sum(widths)), stated.mean),
        sd=np.append(np.repeat([TYPICAL_SIZES[group.name] for group in groups], widths), stated.sd),
        group=np.repeat([*range(len(groups)), -1], [*widths, len(stated.mean)]),
    )


def _log_factors(groups: list[Group], design: Floats, weights: Floats, is_open: Mask) -> dict[str, Floats]:
    found: dict[str, Floats] = {"": np.zeros(len(design))}
    start = 0
    for group in groups:
        own = slice(start, start + group.basis.shape[1])
        start = own.stop
        values = group.offset + design[:, own] @ weights[own]
        if group.era is not None:
            # In each era the weekdays' factors average 1, or a change of pattern would pass for one of level.
            counts = is_open & (group.applies @ np.ones(len(group.labels)) > 0)
            means = np.bincount(group.era, np.exp(values) * counts) / np.maximum(np.bincount(group.era, counts), 1)
            values = values - np.log(np.where(means > 0, means, 1))[group.era]
        found[group.name] = values
    return found


def _surprises(sizes: Floats, week: Ints, screening: Screening) -> Floats:
    """Odd days are set aside, but more will come. Leaving them out would put the forecast off, and narrow it."""
    sums = np.bincount(week, sizes)
    without = np.bincount(week, np.where(screening.is_odd, screening.usual, sizes))
    ratios = np.divide(sums, without, out=np.ones(len(sums)), where=without > 0)[-WEEKS_OF_SURPRISES:]
    # A short history is filled out with ordinary weeks, so that one odd week in four is not taken to be the rule.
    return np.append(np.ones(max(WEEKS_OF_SURPRISES // 2 - len(ratios), 0)), ratios)
