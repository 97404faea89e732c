"""All that the page says about one fit, as text and pictures.

This module imports matplotlib, so import it only where it is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.revisions import revisions
from seasoncast.models import Model
from seasoncast.report import pictures
from seasoncast.report.pictures import Picture
from seasoncast.results import summary
from seasoncast.results.fit import Fit
from seasoncast.results.summary import Line
from seasoncast.validation.backtest import record_of
from seasoncast.validation.check import Check, findings_of

# A longer table of periods than a year's months or a quarter's weeks starts folded away.
MOST_PERIODS_UNFOLDED = 13
# These priors are about the open season, and were not held in earlier ones.
ABOUT_THIS_SEASON = ("total", "share")


class Headline(NamedTuple):
    """The total's median and 80% range, and what has come in."""

    low: str
    middle: str
    high: str
    so_far: str
    seen: str  # "6 of 12 months"


class Target(NamedTuple):
    """A total, and the chance of reaching it."""

    value: str
    chance: str


class Periods(NamedTuple):
    """The periods to come."""

    picture: Picture
    rows: list[list[str]]  # each period's name and quantiles
    unfolded: bool


class Record(NamedTuple):
    """How the model did on past seasons."""

    findings: str
    rows: list[list[str]]  # each method's name, mean miss and coverage
    picture: Picture


class Replays(NamedTuple):
    """What comes of fitting the model again to earlier data, as far as that can be done."""

    revisions: Picture | None = None
    record: Record | None = None
    why_no_record: str = ""


class Verdict(NamedTuple):
    """One check."""

    passed: bool
    findings: str


@dataclass(frozen=True)
class Section:
    """One ``<article>`` of the page."""

    name: str
    season: str
    season_noun: str
    period_noun: str
    headline: Headline
    target: Target | None
    cautions: Sequence[str]
    fan: Picture
    effects: list[str]
    periods: Periods
    replays: Replays
    checks: list[Verdict]
    about: list[Line]


def section_of(fit: Fit, target: float | None, checks: Sequence[Check]) -> Section:
    """Gather one fit's part of the page."""
    series = fit.series
    return Section(
        name=wording.plain(series.name),
        season=series.season,
        season_noun=series.calendar.season_noun,
        period_noun=series.calendar.period_noun,
        headline=_headline(fit),
        target=None if target is None else _target(fit, target),
        cautions=fit.cautions,
        fan=pictures.fan(fit, target),
        effects=[line.text for line in summary.effect_lines(fit.answer())],
        periods=_periods(fit),
        replays=_replays(fit),
        checks=[Verdict(check.passed, findings_of(check)) for check in checks],
        about=_about(fit),
    )


def _headline(fit: Fit) -> Headline:
    """The figures of the opening sentences."""
    series = fit.series
    low, middle, high = fit.total()
    seen = int(series.seen.sum())
    whole_season = wording.count(seen + series.n_left, series.calendar.period_noun)
    return Headline(
        low=wording.number(low),
        middle=wording.number(middle),
        high=wording.number(high),
        so_far=wording.number(series.so_far),
        seen=f"{seen} of {whole_season}",
    )


def _target(fit: Fit, target: float) -> Target:
    """The figures of the sentence about a target."""
    return Target(value=wording.number(target), chance=wording.chance(fit.chance(target)))


def _periods(fit: Fit) -> Periods:
    """The picture and the table of the periods to come."""
    ahead = fit.periods()
    rows = [[label, *map(wording.number, quantiles)] for label, quantiles in ahead.iterrows()]
    return Periods(pictures.periods(fit.series, ahead), rows, unfolded=len(rows) <= MOST_PERIODS_UNFOLDED)


def _about(fit: Fit) -> list[Line]:
    """The small print: how the data was read, and how it was fitted."""
    answer = fit.answer()
    lines = [summary.data_line(answer), *summary.method_lines(answer)]
    if fit.series.notes:
        lines.insert(0, Line("Read", " ".join(fit.series.notes)))
    return lines


def _replays(fit: Fit) -> Replays:
    """Fit the model again, to earlier points of this season and to past seasons."""
    if fit.is_of_own_graph:
        return Replays(why_no_record="A PyMC model of your own cannot be refitted to earlier data.")
    model = _without_beliefs(fit.model)
    moved = _revisions(model, fit.series)
    try:
        check, error_curves = record_of(model, fit.series)
    except InputError as error:
        return Replays(revisions=moved, why_no_record=str(error))

    record = Record(
        findings=findings_of(check),
        rows=_record_rows(check.table),
        picture=pictures.backtest(error_curves, fit.series.calendar.period_noun),
    )
    return Replays(revisions=moved, record=record)


def _without_beliefs(model: Model) -> Model:
    """The model as it could have been fitted before this season's beliefs were held."""
    priors = {name: prior for name, prior in model.priors.items() if name not in ABOUT_THIS_SEASON}
    return type(model)(priors=priors, **model.options)


def _revisions(model: Model, series: Series) -> Picture | None:
    """How the forecast has moved, if the season has begun and the model can be fitted to its earlier points."""
    if not series.seen.any():
        return None
    try:
        return pictures.revisions(revisions(model, series))
    except InputError:
        return None


def _record_rows(table: pd.DataFrame) -> list[list[str]]:
    """A backtest's table as text."""
    rows = []
    for method in table.itertuples():
        coverage = "-" if np.isnan(method.cover80) else f"{method.cover80:.0f}%"  # a baseline has no range
        rows.append([method.model, f"{method.error:.1f}%", coverage])
    return rows
