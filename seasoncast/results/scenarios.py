"""What a scenario does to the draws of the periods to come, and so to a total."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.data.calendar import MONTHS_IN_SEASON
from seasoncast.data.hierarchy import ALL, Hierarchy
from seasoncast.data.plans import Known
from seasoncast.data.scenarios import Scenario, WhatIf
from seasoncast.data.units import DAYS_PER_WEEK, MONTH, to_days
from seasoncast.errors import unknown
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.informed.assembly import window_of
from seasoncast.notes import NoteKind
from seasoncast.reading.periods.naming import days_named
from seasoncast.reading.records.names import matching
from seasoncast.reading.spellings.scenarios import bad_change
from seasoncast.results.row import Side

DAYS_IN = {"day": 1, "week": DAYS_PER_WEEK}
LIST_MARK = re.compile(r"\s*(?:,|\band\b)\s*")
SIDE_WORDS = dict.fromkeys(("income", "revenue", "revenues"), Side.INCOME) | dict.fromkeys(
    ("cost", "costs", "expenses"), Side.COST
)


class KnownDraws(NamedTuple):
    """One series' known amounts."""

    known: Sequence[Known]
    amount: Floats  # (draw, known) zero where it does not come
    added: Floats  # (draw, known) which for a floor is only what history did not imply


class LineDraws(NamedTuple):
    """Joint draws of the series that some rows add up."""

    names: Sequence[object]
    slots: Ints  # (step,)
    future: Floats  # (draw, series, step)
    known: dict[int, KnownDraws]  # by the series' place here


def lines_named(change: WhatIf, names: Sequence[object], hierarchy: Hierarchy | None = None) -> Mask:
    """Return which series a change is for: those of a sum or a part with that name, or else with that key."""
    if hierarchy is not None and (is_row := matching(change.line, list(hierarchy.names))).any():
        members = np.concatenate([hierarchy.members(row) for row in np.flatnonzero(is_row).tolist()])
        return pd.Index(names).isin(hierarchy.names[hierarchy.sum_count + members])
    is_named = np.array([change.is_for(name) for name in names])
    if is_named.any():
        return is_named
    if hierarchy is not None and hierarchy.costs is not None and (side := SIDE_WORDS.get(change.line.casefold())):
        return pd.Index(names).isin(hierarchy.names[hierarchy.sum_count :][hierarchy.costs == (side == Side.COST)])
    if len(listed := LIST_MARK.split(change.line)) > 1:
        return np.any([lines_named(change._replace(line=line), names, hierarchy) for line in listed], axis=0)
    return is_named


def check_scenarios(
    scenarios: Sequence[Scenario], names: Sequence[object], known: Sequence[str], hierarchy: Hierarchy | None
) -> None:
    """Refuse a change that names no series or no known amount, or that gives one amount to several series."""
    for change in (change for scenario in scenarios for change in scenario.changes):
        is_named = lines_named(change, names, hierarchy)
        count = int(is_named.sum())
        if change.lost and not matching(change.lost, list(known)).any():
            if not known:
                problem = "there are no known amounts to lose. Give it as an amount, such as 'North -250k in November'"
                raise bad_change(change.text, problem, NoteKind.UNKNOWN_NAME)
            raise unknown("known amount", change.lost, known)
        is_one_name = any(change.is_for(name) for name in (names if hierarchy is None else hierarchy.names))
        for line in () if is_one_name else LIST_MARK.split(change.line):
            if not lines_named(change._replace(line=line), names, hierarchy).any():
                raise unknown("series or sum", line, list(names if hierarchy is None else hierarchy.names))
        first = names[int(np.argmax(is_named))]
        if hierarchy and hierarchy.costs is not None and change.line != ALL and len(set(hierarchy.costs[is_named])) > 1:
            problem = f"{change.line!r} has both income and costs. Name the lines that change, such as {first!r}"
            raise bad_change(change.text, problem, NoteKind.AMBIGUOUS)
        if change.amount and count > 1:
            whose = (
                "it names no series" if change.line == ALL else f"{change.line!r} has {wording.count(count, 'part')}"
            )
            raise bad_change(
                change.text, f"{whose}. An amount is for one series, such as {first!r}", NoteKind.AMBIGUOUS
            )


def differences(scenario: Scenario, lines: LineDraws, series: Series, hierarchy: Hierarchy | None) -> Floats:
    """Return what a scenario adds to each draw: (draw, series, step). ``series`` has the calendar."""
    future = lines.future.copy()
    # Known amounts go first, so that a later percentage does not leave a part of one behind.
    lost = [change.lost for change in scenario.changes if change.lost]
    for place, own in lines.known.items() if lost else ():
        future[:, place] -= _losses(own, lost, series, lines.slots)
    for change in (change for change in scenario.changes if not change.lost):
        is_named = lines_named(change, lines.names, hierarchy)
        first, after = series.calendar.spans(lines.slots)
        start, end = _dates_of(change, series, lines.slots)
        share = (np.clip(after, start, end) - np.clip(first, start, end)) / (after - first)
        future[:, is_named] *= 1 + change.rise * share
        if change.amount:
            future[:, is_named] += change.amount * _times_in_each(change, series, share, lines.slots)
    return future - lines.future


def _dates_of(change: WhatIf, series: Series, slots: Ints) -> tuple[float, float]:
    """Return a change's first day and the day after its last, which may be infinite."""
    ends = []
    for end, text in enumerate((change.first, change.last)):
        named = days_named(text, series) if text else (-np.inf, np.inf)
        if named is None:
            raise bad_change(change.text, f"{text!r} is not a period. Write it like {series.labels(slots[-1:])[0]}")
        ends.append(named[end])
    start, end_day = ends
    if end_day <= max(start, series.calendar.spans(slots[:1]).first[0]):
        raise bad_change(change.text, "no period to come lies within its dates. Correct them", NoteKind.CONFLICT)
    return start, end_day


def _times_in_each(change: WhatIf, series: Series, share: Floats, slots: Ints) -> Floats:
    """Return how many times a change's amount comes in each period, of which it lasts for a ``share``."""
    calendar = series.calendar
    if change.per in ("period", calendar.period_noun):
        return share
    first, after = calendar.spans(slots)
    start, end = _dates_of(change, series, slots)
    if not change.per:
        if not change.last:
            share = share * (slots // series.period == series.n_past)
        # The dates may reach beyond the periods that are drawn, which then get only their part.
        days = share * (after - first)
        beyond = max(end - after[-1], 0) if change.last else 0
        return days / (days.sum() + beyond) if days.any() else days

    if change.per not in (*DAYS_IN, *MONTHS_IN_SEASON) or not calendar.dated or calendar.unit == "minute":
        problem = f"it cannot be counted by the {change.per}. Give the amount 'a {calendar.period_noun}'"
        raise bad_change(change.text, problem)
    if calendar.unit == "day":  # a closed day's amount comes on the open day before it
        after = np.r_[np.minimum(first[1:], first[:-1] + DAYS_PER_WEEK), after[-1]]
    ends = np.clip([first, after], start, end).astype(int)
    if change.per in DAYS_IN:
        return np.diff(ends, axis=0)[0] / DAYS_IN[change.per]
    return np.diff(_in_months(ends), axis=0)[0] / MONTHS_IN_SEASON[change.per]


def _in_months(days: Ints) -> Floats:
    """Return days from 1970 as months and fractions of them."""
    months = days.astype("M8[D]").astype("M8[M]")
    opening = to_days(months)
    return months.astype(int) + (days - opening) / (to_days(months + MONTH) - opening)


def _losses(own: KnownDraws, lost: Sequence[str], series: Series, slots: Ints) -> Floats:
    """Return what a series loses with some of its known amounts: (draw, step).

    A floor takes with it no more than its window's floors had added, since history implied the rest.
    """
    names: list[object] = [each.name for each in own.known]
    is_lost = np.any([matching(name, names) for name in lost], axis=0)
    at = np.array([each.slot for each in own.known])
    windows = window_of(series, at)
    # An amount that adds is a group by itself.
    groups = [(windows[place], each.amount < 0) if each.is_floor else place for place, each in enumerate(own.known)]
    group_of = pd.factorize(pd.Series(groups, dtype=object))[0]
    in_group = (group_of[:, None] == np.arange(group_of.max() + 1)).astype(float)  # (known, group)

    gone = np.abs(own.amount * is_lost) @ in_group
    added = np.abs(own.added) @ in_group
    share_lost = np.divide(np.minimum(gone, added), added, out=np.zeros_like(added), where=added > 0)
    return (own.added * share_lost[:, group_of]) @ (at[:, None] == slots)
