"""A first, robust look at the days, which chooses the regression's rows and columns and how wide its priors are.

*Shut* days are structural zeros: they say nothing about the level, and are forecast to be zero. Zeros count only
where chance would hardly give them, so a slow seller's empty days shut nothing.

Each other day is compared with the running median of its neighbours, and of its own weekday. That finds the *special*
rules, whose days stand out, and the *odd* days, which are outliers for no known reason.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.rules import NO_RULE, SETS_OF_RULES_KEPT, Rules, RuleType, to_working_days
from seasoncast.models.structural.quick import begins_run, mask_at, median

# Opening hours change, so a weekday is judged by this many of the latest weeks that had any trade.
WEEKS_JUDGED = 8
# It may open now and then and still be shut: once in those weeks or, if not in the last two, in a few of many more.
LONGER_JUDGED = 26
MOST_OPENINGS = 5
# A rule is shut if chance would make all its days zero less often than this. The more rules of a kind there are,
# and the less is expected of them, the smaller it must be.
WEEKDAY_CHANCE = 0.02
RULE_CHANCE = {
    RuleType.HOLIDAY: 0.05,
    RuleType.FAMOUS: 0.03,
    RuleType.MONTHLY: 5e-4,
    RuleType.QUARTERLY: 2e-4,
    RuleType.YEARLY: 5e-4,
}
LEAST_SHUT_OCCURRENCES = {
    RuleType.HOLIDAY: 1,
    RuleType.FAMOUS: 1,
    RuleType.MONTHLY: 3,
    RuleType.QUARTERLY: 3,
    RuleType.YEARLY: 2,
}
# If this many holidays were all shut, so will any be that is not yet on record.
LEAST_HOLIDAYS = 2
# A series may keep to some days of the month if at least this share of its days are zero.
LEAST_ZEROS_BETWEEN = 0.5

# The running medians are of this many days, and of this many of one weekday.
LEVEL_DAYS = 21
WEEKDAY_WEEKS = 13
# With more zeros than this a median is no level. The series is then *lumpy*: it gets a mean, and no day is odd.
MOST_ZEROS = 0.25
LUMPY_LEVEL_DAYS = 61
# A residual is ln(ratio + shift), which keeps a zero within reach.
SHIFT = 0.05
LUMPY_SHIFT = 1.0
MAD_TO_SD = 1.4826
LEAST_SD = 0.01
LEAST_DAYS = 10

# The score that a rule needs, in standard errors. Yearly rules are many, so chance alone would bring some to 3.
SCORE_NEEDED = {RuleType.FAMOUS: 2.5, RuleType.MONTHLY: 3.4, RuleType.QUARTERLY: 3.9, RuleType.YEARLY: 3.7}
LEAST_OCCURRENCES = {RuleType.FAMOUS: 1, RuleType.MONTHLY: 3, RuleType.QUARTERLY: 2, RuleType.YEARLY: 2}
LEAST_SPECIAL = 0.05  # a smaller effect is not worth a column
FAME = 1.2  # of two rules that pick the same days, this lets the famous one win
MOST_SPECIAL = 40
# A rule takes the place of the weekday if its days would scatter this many times as much on top of that, as variances.
OVERRIDE_RATIO = 2

# An odd day is this many sds out, and at least this far. So is its step from the day before its run.
ODD_SDS = 3.5
LEAST_ODD = 0.2
# Chance alone makes about one day in 250 odd. Only one that is this far out is worth a word to the user.
STRIKING_SDS = 6
# A run that has gone on for longer than this may be a new level, which is for the weeks to weigh.
LONGEST_OPEN_RUN = 6
# An odd day may be a yearly one. It is set aside only if another year shows that it is not, or if it is so recent
# that it would be taken for the level.
RECENT_DAYS = 28
DAYS_A_YEAR = 366


class _Limits(NamedTuple):
    """What each rule needs, by its kind. Each field is (rule,), and NaN where no evidence would do."""

    chance: Floats
    least_shut_occurrences: Floats
    score: Floats
    least_occurrences: Floats


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _limits_of(rules: Rules) -> _Limits:
    tables = (RULE_CHANCE, LEAST_SHUT_OCCURRENCES, SCORE_NEEDED, LEAST_OCCURRENCES)
    return _Limits._make(
        np.select([rules.is_kind[kind] for kind in table], [*map(float, table.values())], np.nan) for table in tables
    )


class ShutDays(NamedTuple):
    """The days that are structural zeros, and the rules that make them so."""

    days: Mask  # (day,) over all the rules' days, past and to come
    names: list[str]  # of the rules


def find_shut(rules: Rules, seen: Ints, is_zero: Mask, week: Ints) -> ShutDays:
    """Return the days, past and to come, whose weekday or rule was always zero, beyond what chance would give.

    ``seen`` are the observed days, each with whether it was zero and its week.
    """
    if not is_zero.any() or is_zero.all():
        return ShutDays(np.zeros(len(rules.weekday), bool), [])
    in_trading_week = np.bincount(week, ~is_zero)[week] > 0
    by_weekday = _shut_weekdays(rules.weekday[seen], is_zero, week, in_trading_week)[rules.weekday]

    # A date that fell on a shut weekday is no evidence. The chance of a zero is that on ordinary days or, where its
    # weekday has had more, on those.
    is_used = ~by_weekday[seen]
    is_ordinary = is_used & in_trading_week & ~_expected_to_differ(rules)[seen]
    weekday = rules.weekday[seen]
    zeros_by_weekday = np.bincount(weekday, is_zero & is_ordinary) / (np.bincount(weekday, is_ordinary) + 1)
    day_chance = np.maximum(_chance_of_zero(is_zero[is_ordinary]), zeros_by_weekday[weekday])
    chance = np.exp(rules.total(seen[is_used], np.log(day_chance[is_used])))

    occurrences = rules.total(seen[is_used])
    always_zero = rules.total(seen[is_used & is_zero]) == occurrences
    limits = _limits_of(rules)
    is_shut = always_zero & (occurrences >= limits.least_shut_occurrences) & (chance < limits.chance)

    holidays_seen = rules.is_kind[RuleType.HOLIDAY] & (occurrences > 0)
    is_shut = _without_redundant_rules(rules, is_shut, seen[is_used], occurrences)
    if holidays_seen.sum() >= LEAST_HOLIDAYS and is_shut[holidays_seen].all():
        is_shut |= rules.is_kind[RuleType.HOLIDAY]
    by_rule = rules.days_of_each(is_shut.nonzero()[0]).any(axis=0)
    days = by_weekday | by_rule | _outside_due_days(rules, seen[is_used], is_zero[is_used])
    return ShutDays(days, [rules.names[rule] for rule in np.flatnonzero(is_shut & (occurrences > 0))])


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _expected_to_differ(rules: Rules) -> Mask:
    """Return which days are public holidays or famous dates: (day,)."""
    return (rules.is_kind[RuleType.HOLIDAY] | rules.is_kind[RuleType.FAMOUS])[rules.rule_of].any(axis=0)


def _outside_due_days(rules: Rules, seen: Ints, is_zero: Mask) -> Mask:
    """Return the days to shut in a series that trades only on a few days of each month, as a rent does: (day,).

    Monthly rules are chosen greedily to cover every nonzero day. No day is shut if chance could give such a cover.
    """
    nothing = np.zeros(len(rules.weekday), bool)
    if is_zero.mean() < LEAST_ZEROS_BETWEEN or not rules.is_kind[RuleType.MONTHLY].any():
        return nothing
    due = due_days(rules)
    traded = seen[~is_zero]

    # Take the rules with the highest hit rate first, and each only if it covers a nonzero day that the others do not.
    hit_rate = due[:, traded].sum(axis=1) / (due[:, seen].sum(axis=1) + 1)
    is_covered = nothing.copy()
    taken = 0
    for its_days in due[np.argsort(-hit_rate, kind="stable")]:
        if (its_days[traded] & ~is_covered[traded]).any():
            is_covered |= its_days
            taken += 1
    chance = math.comb(len(due), taken) * is_covered[seen].mean() ** len(traded)
    return ~is_covered if taken and chance < RULE_CHANCE[RuleType.MONTHLY] else nothing


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def due_days(rules: Rules) -> Mask:
    """Return each regular rule's days: as they fall, and moved to the working day before or after: (variant, day)."""
    days = np.arange(len(rules.weekday))
    moves = [days, *to_working_days(rules.is_working).values()]
    regular = np.flatnonzero(rules.is_regular)
    rule, day = np.nonzero(rules.rule_of[rules.family_of[regular]] == regular[:, None])
    due = np.zeros((len(moves), len(regular), len(days)), bool)
    for variant, moved in zip(due, moves, strict=True):
        variant[rule, moved[day]] = True
    return due.reshape(-1, len(days))


def _chance_of_zero(is_zero: Mask) -> float:
    """Return the probability of a zero, (zeros + 1/2) / (days + 1): the posterior mean under Jeffreys' prior."""
    return float(is_zero.sum() + 0.5) / (len(is_zero) + 1)


def _shut_weekdays(weekday: Ints, is_zero: Mask, week: Ints, in_trading_week: Mask) -> Mask:
    """Return which weekdays were zero in nearly all the latest trading weeks, beyond chance: (weekday,)."""
    (trading_weeks,) = mask_at(week[in_trading_week], week[-1] + 1).nonzero()

    def in_latest(weeks: int, days: Mask | bool = True) -> Floats:
        """Return how many of some days, in the latest trading weeks, fell on each weekday."""
        is_counted = in_trading_week & (week >= trading_weeks[-weeks:][0]) & days
        return np.bincount(weekday, is_counted, DAYS_PER_WEEK)

    occurrences = in_latest(WEEKS_JUDGED)
    openings = in_latest(WEEKS_JUDGED, ~is_zero)
    is_rare = (in_latest(LONGER_JUDGED, ~is_zero) <= MOST_OPENINGS) & (in_latest(LONGER_JUDGED) >= LONGER_JUDGED - 1)
    looks_shut = (
        (openings == 0) | (openings == 1) & (occurrences >= WEEKS_JUDGED - 1) | is_rare & (in_latest(2, ~is_zero) == 0)
    )

    latest = in_trading_week & (week >= trading_weeks[-WEEKS_JUDGED:][0])
    of_zero = _chance_of_zero(is_zero[latest & (openings > 0)[weekday]])
    ways = np.array([math.comb(int(total), int(some)) for total, some in zip(occurrences, openings, strict=True)])
    return looks_shut & (occurrences > 1) & (ways * of_zero ** (occurrences - openings) < WEEKDAY_CHANCE)


def _without_redundant_rules(rules: Rules, is_shut: Mask, seen: Ints, occurrences: Floats) -> Mask:
    """Return the shut rules less any whose days likelier ones explain: a Monday in December may be only Christmas."""
    if not is_shut.any():
        return is_shut
    likeliest_first = [
        rule
        for kind in RULE_CHANCE
        for rule in sorted(np.flatnonzero(is_shut & rules.is_kind[kind]), key=lambda each: -occurrences[each])
    ]
    explained = np.zeros(len(seen), bool)
    kept = np.zeros_like(is_shut)
    for rule in likeliest_first:
        its_days = rules.days_of(rule)[seen]
        if rule != NO_RULE and not explained[its_days].all():
            kept[rule] = True
            explained |= its_days
    return kept


class Screening(NamedTuple):
    """The special rules and the outlying (*odd*) days that were found among the observed days."""

    special: Ints  # the rules that stand out, other than holidays
    mean_residual: Floats  # (rule,)
    is_odd: Mask  # (day,)
    usual: Floats  # (day,) what it would have been if it were ordinary
    unexplained: Mask  # (day,) strikingly far out, whether or not it is set aside
    knows_weekdays: bool = False  # whether `usual` has a factor for each weekday
    overriding: tuple[int, ...] = ()  # the special rules whose days are the same on any weekday


def screen(rules: Rules, seen: Ints, sizes: Floats, in_event: Mask, given: Sequence[int] = ()) -> Screening:
    """Return the rules whose days stand out and the outlying days, from the absolute values of the days ``seen``.

    ``in_event``, (day, event), marks the user's events, and the rules ``given`` are known to be special.
    """
    exempt = in_event.any(axis=1)
    nothing = np.zeros(len(seen), bool)
    none_found = Screening(np.zeros(0, int), np.zeros(len(rules.names)), nothing, sizes, nothing)
    if (~exempt).sum() < LEAST_DAYS or not sizes.any():
        return none_found

    lumpy = is_lumpy(sizes)
    weekdays = np.ones(len(sizes)) if lumpy else _weekday_factors(sizes, rules.weekday[seen], rules.interval)
    if lumpy:  # its level is a running mean
        width = min(LUMPY_LEVEL_DAYS, len(sizes))
        usual = _centred(_windows(sizes, width).copy().mean(axis=1), width)
    else:
        usual = weekdays * _median_level(sizes, weekdays, ~exempt)
    judged = (usual > 0) & ~exempt
    if judged.sum() < LEAST_DAYS:
        return none_found

    residuals = _residuals(sizes[judged], usual[judged], LUMPY_SHIFT if lumpy else SHIFT)
    if lumpy:
        residuals -= residuals.mean()
    sd = max(float(residuals.std() if lumpy else MAD_TO_SD * median(np.abs(residuals))), LEAST_SD)

    overrides, residual_sums = _by_rule(rules, seen[judged], residuals, np.log(weekdays[judged]), sd)
    special, mean_residual = _special_rules(rules, seen[judged], residual_sums, sd, given)
    overriding = tuple(special[overrides[special]].tolist())

    far_out = nothing.copy()
    striking = nothing.copy()
    if not lumpy:
        # A few great days pull even a median up, and would make the ordinary days beside them look odd.
        judged &= ~_follows_any(rules, seen, special)
        usual = weekdays * _median_level(sizes, weekdays, judged)
        judged &= usual > 0
        residuals = _residuals(sizes[judged], usual[judged], SHIFT)
        far_out[judged] = _sudden_runs(residuals, max(ODD_SDS * sd, LEAST_ODD))
        striking[judged] = _sudden_runs(residuals, max(STRIKING_SDS * sd, LEAST_ODD))

        for is_member in in_event.T:
            is_member = is_member & (usual > 0) & ~_follows_any(rules, seen, special)
            of_event = _residuals(sizes[is_member], usual[is_member], SHIFT)
            far_out[is_member] |= _event_outliers(of_event, seen[is_member], sd)
    is_odd = _outliers_to_drop(far_out, seen, sizes)
    return Screening(special, mean_residual, is_odd, usual, striking, not lumpy, overriding)


def is_lumpy(sizes: Floats) -> bool:
    """Return whether so many days are zero that a running median would be no estimate of the level."""
    return bool(np.count_nonzero(sizes == 0) > MOST_ZEROS * len(sizes))


def _residuals(sizes: Floats, usual: Floats, shift: float) -> Floats:
    """Return each day's shifted log ratio to its usual size: ln((size / usual + shift) / (1 + shift))."""
    return np.log((sizes / usual + shift) / (1 + shift))


def running_median(values: Floats, width: int) -> Floats:
    """Return the centred running median over ``width`` values."""
    width = min(width, len(values))
    ordered = _windows(values, width).copy()
    ordered.sort(axis=1)
    return _centred((ordered[:, (width - 1) // 2] + ordered[:, width // 2]) / 2, width)


def _windows(values: Floats, width: int) -> Floats:
    """Return a view of each run of so many values: (run, width)."""
    values = np.ascontiguousarray(values)
    return np.ndarray((len(values) - width + 1, width), values.dtype, values, strides=2 * values.strides)


def _centred(by_window: Floats, width: int) -> Floats:
    """Return, for each value, the figure of the window around it or, near an end, of the nearest whole one."""
    return by_window.take(np.arange(-(width // 2), len(by_window) + (width - 1) // 2), mode="clip")


def _weekday_factors(sizes: Floats, weekday: Ints, interval: int | None) -> Floats:
    """Return each day's weekday factor: the running median, over that weekday, of its ratio to the level."""
    rough_level = running_median(sizes, LEVEL_DAYS)
    ratios = np.divide(sizes, rough_level, out=np.ones(len(sizes)), where=rough_level > 0)
    # Of an odd number of weeks, each week of a fortnight would find the majority on its own side.
    weeks = WEEKDAY_WEEKS - (interval == 2 * DAYS_PER_WEEK)
    factors = np.ones(len(sizes))
    for day in range(DAYS_PER_WEEK):
        is_member = weekday == day
        if is_member.any():
            factors[is_member] = running_median(ratios[is_member], weeks)
    return factors


def _median_level(sizes: Floats, weekdays: Floats, is_used: Mask) -> Floats:
    """Return the running median of size / weekday factor over the masked days, interpolated to all days."""
    days = np.flatnonzero(is_used & (weekdays > 0))
    if not len(days):
        return np.zeros(len(sizes))
    return np.interp(np.arange(len(sizes)), days, running_median(sizes[days] / weekdays[days], LEVEL_DAYS))


class _ByRule(NamedTuple):
    """The residuals of each rule's days. Each field is (rule,)."""

    count: Floats  # type: ignore[assignment]
    mean: Floats
    squares: Floats  # around that mean


def _by_rule(rules: Rules, days: Ints, residuals: Floats, log_weekday: Floats, sd: float) -> tuple[Mask, _ByRule]:
    """Return which rules' days agree far better without their weekdays' factors, and the residuals that suit each."""
    count = rules.total(days)

    def summed(values: Floats) -> _ByRule:
        mean = rules.total(days, values) / np.maximum(count, 1)
        return _ByRule(count, mean, np.maximum(rules.total(days, values**2) - count * mean**2, 0))

    on_top = summed(residuals)
    instead = summed(residuals + log_weekday)
    overrides = on_top.squares > OVERRIDE_RATIO * (instead.squares + count * sd**2)
    # Ordinary days may agree by chance, so they must stand out beside their weekdays too.
    overrides &= np.abs(on_top.mean) > ODD_SDS * sd
    # A holiday at a weekend has an effect of its own for this.
    overrides &= rules.total(days[rules.holiday_of[days] != NO_RULE]) == 0
    mean = np.where(overrides, instead.mean, on_top.mean)
    return overrides, _ByRule(count, mean, np.where(overrides, instead.squares, on_top.squares))


def _special_rules(
    rules: Rules, days: Ints, residuals: _ByRule, sd: float, given: Sequence[int]
) -> tuple[Ints, Floats]:
    """Return the rules ``given`` and those whose days stand out by a t-like score, and every rule's mean residual."""
    count, mean, squares = residuals
    # A rule's days must agree with each other, so their own scatter counts against it: one wild day scores 1.
    scatter = squares / np.maximum(count - 1, 1)
    score = np.abs(mean) * np.sqrt(count / (sd**2 + scatter))
    limits = _limits_of(rules)
    stands_out = (count >= limits.least_occurrences) & (score > limits.score)
    passing = np.flatnonzero(stands_out & (np.abs(mean) > LEAST_SPECIAL))

    # Take first the rules that explain most, and pass over any of whose days half are explained already.
    merit = mean**2 * count * np.where(rules.is_kind[RuleType.FAMOUS], FAME, 1)
    passing = passing[np.argsort(-merit[passing], kind="stable")]
    days_of_each = rules.days_of_each(passing).take(days, axis=1)
    special = list(given)
    explained = _follows_any(rules, days, np.array(given, int))
    for rule, its_days in zip(passing.tolist(), days_of_each, strict=True):
        if 2 * np.count_nonzero(explained & its_days) < np.count_nonzero(its_days) and len(special) < MOST_SPECIAL:
            special.append(rule)
            explained |= its_days
    return np.sort(np.array(special, int)), mean


def _sudden_runs(residuals: Floats, limit: float) -> Mask:
    """Return which days lie in a run of residuals beyond ``limit`` that began with a jump, as a ramp's do not."""
    is_beyond = np.abs(residuals) > limit
    if not is_beyond.any():
        return is_beyond
    side = np.sign(residuals) * is_beyond
    begins = begins_run(side)
    starts = begins.nonzero()[0]
    jumped = np.abs(residuals[starts] - residuals[np.maximum(starts - 1, 0)]) > limit / 2
    return is_beyond & jumped[begins.cumsum() - 1]


def _follows_any(rules: Rules, days: Ints, special: Ints) -> Mask:
    """Return which of ``days`` are public holidays or follow one of the ``special`` rules."""
    is_holiday = rules.holiday_of[days] != NO_RULE
    if not len(special):
        return is_holiday
    return is_holiday | rules.days_of_each(special).any(axis=0)[days]


def _event_outliers(residuals: Floats, days: Ints, sd: float) -> Mask:
    """Return which of one event's days are far from its median; none if as many as half its runs have one."""
    if not len(days):
        return np.zeros(0, bool)
    distance = np.abs(residuals - np.median(residuals))
    is_far = distance > max(ODD_SDS * max(MAD_TO_SD * np.median(distance), sd), LEAST_ODD)
    runs = 1 + np.count_nonzero(np.diff(days) > DAYS_PER_WEEK)
    return is_far & (2 * is_far.sum() < runs)


def _outliers_to_drop(far_out: Mask, seen: Ints, sizes: Floats) -> Mask:
    """Return which outlying days to leave out of the fit: those that cannot be a yearly date or a new level."""
    age = seen[-1] - seen
    in_another_year = (age >= DAYS_A_YEAR) | (seen - seen[0] >= DAYS_A_YEAR)
    is_odd = far_out & (in_another_year | (age < RECENT_DAYS) | (sizes == 0))

    open_run = np.logical_and.accumulate(far_out[::-1])[::-1]
    if open_run.sum() > LONGEST_OPEN_RUN:
        is_odd[open_run] = False
    return is_odd
