"""The sets of cohorts that are totalled: all that are open, each open one, and a month or a year of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.data.cohorts import CohortLog, Stretches
from seasoncast.data.counting import TimeUnit, date_of
from seasoncast.data.hierarchy import ALL
from seasoncast.data.spans import SEASON, SpanName
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

COHORT = "cohort"
# The sum of more named cohorts than this goes by their number.
MOST_NAMES = 3


class CohortSpan(NamedTuple):
    """Some cohorts."""

    cohort: str  # the field of that name: "2026-07-01", "Spring26" or "All"
    season: str  # as a sentence has it: "2026-07", "2019 to 2026"
    noun: str  # "month"
    text: str  # the field `span`
    places: Ints  # among the stretches


def open_spans(log: CohortLog, stretches: Stretches, is_open: Mask) -> list[CohortSpan]:
    """Return the sum of the open cohorts that have begun, if any has, and then each open cohort."""
    if log.season is None:
        noun = COHORT
        named = {place: stretches.labels[place] for place in np.flatnonzero(is_open)}
        spans = [CohortSpan(name, name, noun, noun, np.array([place])) for place, name in named.items()]
    else:
        noun = log.season.name
        seasons = log.season.holding(stretches.first_days)
        is_listed = is_open & (stretches.first_days <= log.stretches().first_days[-1])
        spans = [_period(log.season, season, noun, seasons) for season in np.unique(seasons[is_listed]).tolist()]
    if not spans:
        text = f"Every cohort had closed by {date_of(log.as_of)}, so nothing is left to forecast."
        remedy = Remedy("Give an earlier date with {}, or check {}.", Option("as_of"), Option("closes"))
        raise InputError(text, kind=NoteKind.NO_DATA, remedy=remedy)
    begun = [span for span in spans if stretches.first_days[span.places[0]] <= log.as_of]
    if not begun:
        return spans
    names = [span.season for span in begun]
    if log.season is None:
        label = wording.listed(names) if len(names) <= MOST_NAMES else f"the {len(names):,} open cohorts"
    else:
        label = " to ".join(dict.fromkeys([names[0], names[-1]]))
    return [CohortSpan(ALL, label, noun, noun, np.concatenate([span.places for span in begun])), *spans]


def _period(unit: TimeUnit, period: int, text: str, of_stretches: Ints) -> CohortSpan:
    places = np.flatnonzero(of_stretches == period)
    return CohortSpan(date_of(unit.first_days(period)), unit.label(period), unit.name, text, places)


def _unit_and_period(log: CohortLog, name: SpanName) -> tuple[TimeUnit, int]:
    """Return the period that a name stands for. "This" is today's, unless that is final."""
    remedy = Remedy("Leave out {}, or make the cohorts shorter with {}.", Option("also"), Option("season"))
    if log.season is None or log.grain is None:
        text = "Named cohorts do not add up to months or years."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=Remedy("Leave out {}.", Option("also")))
    unit = log.season if name.unit == SEASON else log.season._replace(name=name.unit)  # type: ignore[arg-type]
    if not unit.is_made_of(log.grain):
        raise InputError(
            f"A {unit.name} is not made of whole {log.grain.name}s.", kind=NoteKind.CONFLICT, remedy=remedy
        )
    stretches = log.stretches()
    is_final = stretches.final_from[np.searchsorted(stretches.first_days, log.as_of, "right") - 1] <= log.as_of + 1
    return unit, int(unit.holding(log.as_of + is_final)) + name.ahead


def last_day_of(log: CohortLog, also: Sequence[SpanName]) -> int:
    """Return the last day of some further totals, or 0 if there are none."""
    periods = (_unit_and_period(log, name) for name in also)
    return max((int(unit.first_days(period + 1)) - 1 for unit, period in periods), default=0)


def further_spans(log: CohortLog, stretches: Stretches, also: Sequence[SpanName]) -> list[CohortSpan]:
    """Return the further totals that are asked for, each once."""
    named = {_unit_and_period(log, name): name for name in also}
    if any(period < unit.holding(stretches.first_days[0]) for unit, period in named):
        remedy = Remedy("Leave out {}.", Option("also"))
        raise InputError("That total is over before the first cohort begins.", kind=NoteKind.CONFLICT, remedy=remedy)
    return [
        _period(unit, period, "next " * name.ahead + unit.name, unit.holding(stretches.first_days))
        for (unit, period), name in named.items()
    ]
