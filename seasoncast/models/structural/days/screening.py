"""A first, robust look at the days: which rules stand out, and which days are odd for no known reason.

Each day is held against the running median of its neighbours, and of its own weekday. Nothing here is an effect of
the model. It only chooses the regression's columns and rows, and how wide their priors are.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.rules import NO_RULE, Kind, Rules
from seasoncast.models.structural.quick import begins_run, marked, median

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
SCORE_NEEDED = {Kind.FAMOUS: 2.5, Kind.MONTHLY: 3.3, Kind.YEARLY: 3.7}
LEAST_OCCURRENCES = {Kind.FAMOUS: 1, Kind.MONTHLY: 3, Kind.YEARLY: 2}
LEAST_SPECIAL = 0.05  # a smaller effect is not worth a column
FAME = 1.2  # of two rules that pick the same days, this lets the famous one win
MOST_SPECIAL = 40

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


class Screening(NamedTuple):
    """What was found among the days that were given."""

    special: Ints  # the rules that stand out, other than holidays
    mean_residual: Floats  # (rule,)
    is_odd: Mask  # (day,)
    usual: Floats  # (day,) what it would have been if it were ordinary
    unexplained: Mask  # (day,) strikingly far out, whether or not it is set aside
    knows_weekdays: bool = False  # whether `usual` has a factor for each weekday


def screen(rules: Rules, seen: Ints, sizes: Floats, in_event: Mask, given: Sequence[int] = ()) -> Screening:
    """Look at the ``sizes`` of the days ``seen``.

    ``in_event``, (day, event), marks the user's reasons for them, and the rules ``given`` are known to be special.
    """
    exempt = in_event.any(axis=1)
    nothing = np.zeros(len(seen), bool)
    if (~exempt).sum() < LEAST_DAYS or not sizes.any():
        return Screening(np.zeros(0, int), np.zeros(len(rules.names)), nothing, sizes, nothing)

    lumpy = is_lumpy(sizes)
    weekdays = np.ones(len(sizes)) if lumpy else _weekday_factors(sizes, rules.weekday[seen])
    usual = _mean_level(sizes) if lumpy else weekdays * _median_level(sizes, weekdays, ~exempt)
    judged = (usual > 0) & ~exempt
    if judged.sum() < LEAST_DAYS:
        return Screening(np.zeros(0, int), np.zeros(len(rules.names)), nothing, sizes, nothing)

    residuals = _residuals(sizes[judged], usual[judged], LUMPY_SHIFT if lumpy else SHIFT)
    if lumpy:
        residuals -= residuals.mean()
    sd = max(float(residuals.std() if lumpy else MAD_TO_SD * median(np.abs(residuals))), LEAST_SD)

    weighed = _weigh_rules(rules, seen[judged], residuals, sd)
    special, explained = _choose(rules, seen[judged], weighed, given)

    far_out = nothing.copy()
    striking = nothing.copy()
    if not lumpy:
        # A few great days pull even a median up, and would make the ordinary days beside them look odd.
        judged[judged] = ~explained
        usual = weekdays * _median_level(sizes, weekdays, judged)
        judged &= usual > 0
        residuals = _residuals(sizes[judged], usual[judged], SHIFT)
        far_out[judged] = _sudden_runs(residuals, max(ODD_SDS * sd, LEAST_ODD))
        striking[judged] = _sudden_runs(residuals, max(STRIKING_SDS * sd, LEAST_ODD))

        for own in in_event.T:
            own = own & (usual > 0) & ~_follows_any(rules, seen, special)
            far_out[own] |= _accidents(_residuals(sizes[own], usual[own], SHIFT), seen[own], sd)
    return Screening(special, weighed.mean_residual, _set_aside(far_out, seen, sizes), usual, striking, not lumpy)


def is_lumpy(sizes: Floats) -> bool:
    """Whether so many days are zero that a median is no level."""
    return bool(np.count_nonzero(sizes == 0) > MOST_ZEROS * len(sizes))


def _residuals(sizes: Floats, usual: Floats, shift: float) -> Floats:
    return np.log((sizes / usual + shift) / (1 + shift))


def _running(values: Floats, width: int) -> Floats:
    """The running median."""
    width = min(width, len(values))
    ordered = values.take(_windows(len(values), width), mode="clip")
    ordered.sort(axis=1)
    return (ordered[:, (width - 1) // 2] + ordered[:, width // 2]) / 2


@lru_cache(maxsize=64)
def _windows(length: int, width: int) -> Ints:
    """The places in each one's window: (place, width). Near either end, it is the nearest whole window."""
    return np.clip(np.arange(length) - width // 2, 0, length - width)[:, None] + np.arange(width)


def _weekday_factors(sizes: Floats, weekday: Ints) -> Floats:
    """Each day's, from the same weekday in the weeks around it."""
    rough_level = _running(sizes, LEVEL_DAYS)
    ratios = np.divide(sizes, rough_level, out=np.ones(len(sizes)), where=rough_level > 0)
    factors = np.ones(len(sizes))
    for day in range(DAYS_PER_WEEK):
        own = weekday == day
        if own.any():
            factors[own] = _running(ratios[own], WEEKDAY_WEEKS)
    return factors


def _median_level(sizes: Floats, weekdays: Floats, counts: Mask) -> Floats:
    """The running median of the days that count. Any other day gets that of its neighbours."""
    days = np.flatnonzero(counts & (weekdays > 0))
    if not len(days):
        return np.zeros(len(sizes))
    return np.interp(np.arange(len(sizes)), days, _running(sizes[days] / weekdays[days], LEVEL_DAYS))


def _mean_level(sizes: Floats) -> Floats:
    return sizes[_windows(len(sizes), min(LUMPY_LEVEL_DAYS, len(sizes)))].mean(axis=1)


class _Weighed(NamedTuple):
    mean_residual: Floats  # (rule,)
    occurrences: Floats  # (rule,)
    stands_out: Mask  # (rule,)


def _weigh_rules(rules: Rules, days: Ints, residuals: Floats, sd: float) -> _Weighed:
    count = rules.total(days)
    mean = rules.total(days, residuals) / np.maximum(count, 1)
    # A rule's days must agree with each other, so their own scatter counts against it: one wild day scores 1.
    scatter = np.maximum(rules.total(days, residuals**2) - count * mean**2, 0) / np.maximum(count - 1, 1)
    score = np.abs(mean) * np.sqrt(count / (sd**2 + scatter))

    stands_out = np.zeros(len(mean), bool)
    for kind, needed in SCORE_NEEDED.items():
        stands_out |= rules.is_kind[kind] & (count >= LEAST_OCCURRENCES[kind]) & (score > needed)
    return _Weighed(mean, count, stands_out & (np.abs(mean) > LEAST_SPECIAL))


class _Chosen(NamedTuple):
    special: Ints
    explained: Mask  # (day,) by one of them, or by a holiday


def _choose(rules: Rules, days: Ints, weighed: _Weighed, given: Sequence[int]) -> _Chosen:
    """Take first the rules that explain most, and pass over any of whose days half are explained already."""
    explained = _follows_any(rules, days, np.array(given, int))
    passing = np.flatnonzero(weighed.stands_out)
    merit = np.abs(weighed.mean_residual) * weighed.occurrences * np.where(rules.is_kind[Kind.FAMOUS], FAME, 1)
    special = list(given)
    passing = passing[np.argsort(-merit[passing], kind="stable")]
    days_of_each = (rules.rule_of[rules.family_of[passing]] == passing[:, None]).take(days, axis=1)
    for rule, own in zip(passing.tolist(), days_of_each, strict=True):
        if 2 * np.count_nonzero(explained & own) < np.count_nonzero(own) and len(special) < MOST_SPECIAL:
            special.append(rule)
            explained |= own
    return _Chosen(np.sort(np.array(special, int)), explained)


def _sudden_runs(residuals: Floats, limit: float) -> Mask:
    """The runs of days beyond the limit that began with a jump. A ramp, which the medians trail, has none."""
    is_beyond = np.abs(residuals) > limit
    if not is_beyond.any():
        return is_beyond
    side = np.sign(residuals) * is_beyond
    begins = begins_run(side)
    starts = begins.nonzero()[0]
    jumped = np.abs(residuals[starts] - residuals[np.maximum(starts - 1, 0)]) > limit / 2
    return is_beyond & jumped[begins.cumsum() - 1]


def _follows_any(rules: Rules, days: Ints, special: Ints) -> Mask:
    """Which days are holidays or special."""
    is_holiday = rules.holiday_of[days] != NO_RULE
    if not len(special):
        return is_holiday
    return is_holiday | marked(special, len(rules.names)).take(rules.rule_of).any(axis=0)[days]


def _accidents(residuals: Floats, days: Ints, sd: float) -> Mask:
    """Which of one event's days are far from its others. If as many as half its runs have one, that is its shape."""
    if not len(days):
        return np.zeros(0, bool)
    distance = np.abs(residuals - np.median(residuals))
    is_far = distance > max(ODD_SDS * max(MAD_TO_SD * np.median(distance), sd), LEAST_ODD)
    runs = 1 + np.count_nonzero(np.diff(days) > DAYS_PER_WEEK)
    return is_far & (2 * is_far.sum() < runs)


def _set_aside(far_out: Mask, seen: Ints, sizes: Floats) -> Mask:
    age = seen[-1] - seen
    in_another_year = (age >= DAYS_A_YEAR) | (seen - seen[0] >= DAYS_A_YEAR)
    is_odd = far_out & (in_another_year | (age < RECENT_DAYS) | (sizes == 0))

    open_run = np.logical_and.accumulate(far_out[::-1])[::-1]
    if open_run.sum() > LONGEST_OPEN_RUN:
        is_odd[open_run] = False
    return is_odd
