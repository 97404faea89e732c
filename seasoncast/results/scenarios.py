"""What a scenario does to the draws of the periods to come, and so to a total."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.data.hierarchy import ALL, Hierarchy
from seasoncast.data.plans import Known
from seasoncast.data.scenarios import Scenario, WhatIf
from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR, MONTHS_PER_YEAR
from seasoncast.errors import unknown
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.informed.assembly import window_of
from seasoncast.notes import NoteKind
from seasoncast.reading.periods.naming import days_named
from seasoncast.reading.records.names import matching
from seasoncast.reading.spellings.scenarios import bad_change

DAYS_IN = {"day": 1, "week": DAYS_PER_WEEK, "month": DAYS_PER_YEAR / MONTHS_PER_YEAR}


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
    return np.array([change.is_for(name) for name in names])


def check_scenarios(
    scenarios: Sequence[Scenario], names: Sequence[object], known: Sequence[str], hierarchy: Hierarchy | None
) -> None:
    """Refuse a change that names no series or no known amount, or that gives one amount to several series."""
    for change in (change for scenario in scenarios for change in scenario.changes):
        count = int(lines_named(change, names, hierarchy).sum())
        if change.lost and not matching(change.lost, list(known)).any():
            if not known:
                problem = "there are no known amounts to lose. Give it as an amount, such as 'North -250k in November'"
                raise bad_change(change.text, problem, NoteKind.UNKNOWN_NAME)
            raise unknown("known amount", change.lost, known)
        if not count:
            raise unknown("series or sum", change.line, list(names if hierarchy is None else hierarchy.names))
        if change.amount and count > 1:
            whose = (
                "it names no series" if change.line == ALL else f"{change.line!r} has {wording.count(count, 'part')}"
            )
            raise bad_change(
                change.text, f"{whose}. An amount is for one series, such as {names[0]!r}", NoteKind.AMBIGUOUS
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
        days = _days_within(change, series, lines.slots)
        first, after = series.calendar.spans(lines.slots)
        share = days / (after - first)
        future[:, is_named] *= 1 + change.rise * share
        if change.amount:
            future[:, is_named] += change.amount * _times_in_each(change, series, share, days, lines.slots)
    return future - lines.future


def _days_within(change: WhatIf, series: Series, slots: Ints) -> Floats:
    """Return how many of each period's days a change lasts for."""
    first, after = series.calendar.spans(slots)
    ends = []
    for end, text in enumerate((change.first, change.last)):
        named = days_named(text, series) if text else (-np.inf, np.inf)
        if named is None:
            raise bad_change(change.text, f"{text!r} is not a period. Write it like {series.labels(slots[-1:])[0]}")
        ends.append(named[end])
    if ends[1] <= max(ends[0], first[0]):
        raise bad_change(change.text, "no period to come lies within its dates. Correct them", NoteKind.CONFLICT)
    return np.maximum(np.minimum(after, ends[1]) - np.maximum(first, ends[0]), 0).astype(float)


def _times_in_each(change: WhatIf, series: Series, share: Floats, days: Floats, slots: Ints) -> Floats:
    """Return how many times a change's amount comes in each period."""
    calendar = series.calendar
    if change.per in ("period", calendar.period_noun):
        return share
    if change.per in DAYS_IN and calendar.dated and calendar.unit != "minute":
        # Periods are counted in days. A shop that is shut on some of them has the rest stand for the week.
        days_a_period = DAYS_PER_WEEK / len(calendar.weekdays) if calendar.unit == "day" and change.per != "day" else 1
        return days * days_a_period / DAYS_IN[change.per]
    if change.per:
        raise bad_change(change.text, f"it cannot be counted by the {change.per}. Write 'a period'")

    # One amount is spread evenly over its dates, which may reach beyond the periods that are drawn.
    if not change.last:
        days = days * (slots // series.period == series.n_past)
    reach = _days_within(change, series, np.union1d(series.steps, slots)).sum() if change.last else days.sum()
    return days / reach if reach else days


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
