"""What comes of fitting the model again to earlier data: its record, and how the forecast has moved.

This module imports matplotlib, so import it only where it is needed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.batch.request import without_beliefs
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.revisions import MOST_CUTS, revisions
from seasoncast.models import Model
from seasoncast.report import pictures
from seasoncast.report.pictures import Picture
from seasoncast.results.fit import Fit
from seasoncast.validation.backtest import DEFAULT_CUTS, DEFAULT_SEASONS, record_of
from seasoncast.validation.check import findings_of


class Effort(NamedTuple):
    """How many fits to make."""

    seasons: int
    cuts: int  # in each season
    revisions: int


FULL = Effort(DEFAULT_SEASONS, DEFAULT_CUTS, MOST_CUTS)
# A series of more values than this takes a large part of a second to fit. So does one with events or drivers.
MANY_VALUES = 200
SPARING = Effort(seasons=3, cuts=3, revisions=5)
# The page opens with a warning if, in at least this many tries, the 80% range held under this percentage of totals.
LEAST_TRIES_TO_JUDGE = 10
POOR_COVERAGE = 50


class Record(NamedTuple):
    """How the model did on past seasons."""

    plainly: str
    is_poor: bool
    findings: str
    rows: list[list[str]]  # each method's name, mean miss and coverage
    picture: Picture


class Replays(NamedTuple):
    """As much as can be had."""

    revisions: Picture | None = None
    record: Record | None = None
    why_no_record: str = ""


def replays_of(fit: Fit, with_revisions: bool = True) -> Replays:
    """Fit the model again, to earlier points of this season and to past seasons."""
    if fit.is_of_own_graph:
        return Replays(why_no_record="A PyMC model of your own cannot be refitted to earlier data.")
    model = without_beliefs(fit.model)
    series = replace(fit.series, horizon=None)
    effort = SPARING if len(series.observed) > MANY_VALUES or series.events or series.drivers else FULL
    moved = _revisions(model, series, effort.revisions) if with_revisions else None
    try:
        check, error_curves = record_of(model, series, effort.seasons, effort.cuts)
    except InputError as error:
        return Replays(revisions=moved, why_no_record=str(error))

    own = check.table.iloc[0]
    assert check.details is not None
    seasons = wording.count(check.details["season"].nunique(), f"past {series.calendar.season_noun}")
    tried = int(own["forecasts"])
    plainly = (
        f"Tried at {wording.count(tried, 'point')} in {seasons}, with only what was known then, it missed the total by "
        f"{own['error']:.1f}% on average. The total fell inside the 80% range {round(own['cover80'] / 100 * tried)} "
        f"times out of {tried}."
    )
    is_poor = tried >= LEAST_TRIES_TO_JUDGE and own["cover80"] < POOR_COVERAGE
    rows = [
        # A baseline has no range.
        [method.model, f"{method.error:.1f}%", "-" if np.isnan(method.cover80) else f"{method.cover80:.0f}%"]
        for method in check.table.itertuples()
    ]
    picture = pictures.backtest(error_curves, series.calendar.period_noun)
    return Replays(revisions=moved, record=Record(plainly, is_poor, findings_of(check), rows, picture))


def _revisions(model: Model, series: Series, cuts: int) -> Picture | None:
    """If the season has begun, and the model can be fitted to its earlier points."""
    if not series.seen.any():
        return None
    try:
        return pictures.revisions(revisions(model, series, cuts))
    except InputError:
        return None
