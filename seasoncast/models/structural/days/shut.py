"""Days that are always shut. They say nothing about the level, and are forecast to be zero.

Zeros count only where chance would hardly give them, so a slow seller's empty days shut nothing.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.days.rules import NO_RULE, SETS_OF_RULES_KEPT, Kind, Rules, to_working_days
from seasoncast.models.structural.quick import marked

# Opening hours change, so a weekday is judged by this many of the latest weeks that had any trade.
WEEKS_JUDGED = 8
# A rule is shut if chance would make all its days zero less often than this. The more rules of a kind there are,
# and the less is expected of them, the smaller it must be.
WEEKDAY_CHANCE = 0.02
RULE_CHANCE = {Kind.HOLIDAY: 0.05, Kind.FAMOUS: 0.03, Kind.YEARLY: 5e-4, Kind.MONTHLY: 1e-3}
LEAST_OCCURRENCES = {Kind.HOLIDAY: 1, Kind.FAMOUS: 1, Kind.YEARLY: 2, Kind.MONTHLY: 3}
# If this many holidays were all shut, so will any be that is not yet on record.
LEAST_HOLIDAYS = 2
# A series may keep to some days of the month if at least this share of its days are zero.
LEAST_ZEROS_BETWEEN = 0.5


class Shut(NamedTuple):
    """What was found."""

    days: Mask  # (day,) over all the rules' days, past and to come
    names: list[str]  # of the rules


def find_shut(rules: Rules, seen: Ints, is_zero: Mask, week: Ints) -> Shut:
    """Judge by the days that were ``seen``, given whether each was zero, and its week."""
    if not is_zero.any() or is_zero.all():
        return Shut(np.zeros(len(rules.weekday), bool), [])
    in_trading_week = np.bincount(week, ~is_zero)[week] > 0
    by_weekday = _shut_weekdays(rules.weekday[seen], is_zero, week, in_trading_week)[rules.weekday]

    # A date that fell on a shut weekday is no evidence. The chance of a zero is that on ordinary days or, where its
    # weekday has had more, on those.
    counts = ~by_weekday[seen]
    is_ordinary = counts & in_trading_week & ~_expected_to_differ(rules)[seen]
    weekday = rules.weekday[seen]
    zeros_by_weekday = np.bincount(weekday, is_zero & is_ordinary) / (np.bincount(weekday, is_ordinary) + 1)
    day_chance = np.maximum(_chance_of_zero(is_zero[is_ordinary]), zeros_by_weekday[weekday])
    chance = np.exp(rules.total(seen[counts], np.log(day_chance[counts])))

    occurrences = rules.total(seen[counts])
    always_zero = rules.total(seen[counts], is_zero[counts]) == occurrences
    is_shut = np.zeros(len(rules.names), bool)
    for kind, of_kind in rules.is_kind.items():
        enough = (occurrences >= LEAST_OCCURRENCES[kind]) & (chance < RULE_CHANCE[kind])
        is_shut |= of_kind & always_zero & enough

    holidays_seen = rules.is_kind[Kind.HOLIDAY] & (occurrences > 0)
    is_shut = _simplest(rules, is_shut, seen[counts], occurrences)
    if holidays_seen.sum() >= LEAST_HOLIDAYS and is_shut[holidays_seen].all():
        is_shut |= rules.is_kind[Kind.HOLIDAY]
    days = by_weekday | is_shut.take(rules.rule_of).any(axis=0) | _off_its_days(rules, seen[counts], is_zero[counts])
    return Shut(days, [rules.names[rule] for rule in np.flatnonzero(is_shut & (occurrences > 0))])


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _expected_to_differ(rules: Rules) -> Mask:
    """Which days are holidays, or famous: (day,)."""
    return (rules.is_kind[Kind.HOLIDAY] | rules.is_kind[Kind.FAMOUS])[rules.rule_of].any(axis=0)


def _off_its_days(rules: Rules, seen: Ints, is_zero: Mask) -> Mask:
    """A rent or a payroll comes only on some days of the month. If a few such hold it all, the rest are shut."""
    nothing = np.zeros(len(rules.weekday), bool)
    if is_zero.mean() < LEAST_ZEROS_BETWEEN or not rules.is_kind[Kind.MONTHLY].any():
        return nothing
    due = _due_days(rules)
    traded = seen[~is_zero]

    # Take the surest first, and each only if it holds a day that the others do not.
    sureness = due[:, traded].sum(axis=1) / (due[:, seen].sum(axis=1) + 1)
    is_held = nothing.copy()
    taken = 0
    for own in due[np.argsort(-sureness, kind="stable")]:
        if (own[traded] & ~is_held[traded]).any():
            is_held |= own
            taken += 1
    chance = math.comb(len(due), taken) * is_held[seen].mean() ** len(traded)
    return ~is_held if taken and chance < RULE_CHANCE[Kind.MONTHLY] else nothing


@lru_cache(maxsize=SETS_OF_RULES_KEPT)
def _due_days(rules: Rules) -> Mask:
    """Each monthly rule's days as they fall, and moved to the working day before, or after: (way, day)."""
    days = np.arange(len(rules.weekday))
    moves = [days, *to_working_days(~rules.is_weekend & (rules.holiday_of == NO_RULE)).values()]
    monthly = np.flatnonzero(rules.is_kind[Kind.MONTHLY])
    return np.array([np.isin(days, moved[rules.days_of(rule)]) for moved in moves for rule in monthly])


def _chance_of_zero(is_zero: Mask) -> float:
    """With half a zero added, so that a few days cannot rule one out."""
    return float(is_zero.sum() + 0.5) / (len(is_zero) + 1)


def _shut_weekdays(weekday: Ints, is_zero: Mask, week: Ints, in_trading_week: Mask) -> Mask:
    """Which of the seven were zero in all the latest weeks: (weekday,)."""
    (trading_weeks,) = marked(week[in_trading_week], week[-1] + 1).nonzero()
    latest = in_trading_week & (week >= trading_weeks[-WEEKS_JUDGED:][0])
    occurrences = np.bincount(weekday[latest], minlength=DAYS_PER_WEEK)
    always_zero = np.bincount(weekday[latest], is_zero[latest], minlength=DAYS_PER_WEEK) == occurrences
    chance = _chance_of_zero(is_zero[latest & ~always_zero[weekday]])
    return always_zero & (occurrences > 1) & (chance**occurrences < WEEKDAY_CHANCE)


def _simplest(rules: Rules, is_shut: Mask, seen: Ints, occurrences: Floats) -> Mask:
    """Drop each rule whose days others explain: "the fourth Monday of December" may only have been Christmas."""
    likeliest_first = [
        rule
        for kind in (Kind.HOLIDAY, Kind.FAMOUS, Kind.MONTHLY, Kind.YEARLY)
        for rule in sorted(np.flatnonzero(is_shut & rules.is_kind[kind]), key=lambda each: -occurrences[each])
    ]
    explained = np.zeros(len(seen), bool)
    kept = np.zeros_like(is_shut)
    for rule in likeliest_first:
        own = rules.days_of(rule)[seen]
        if rule != NO_RULE and not explained[own].all():
            kept[rule] = True
            explained |= own
    return kept
