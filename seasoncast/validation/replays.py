"""A fit's model, fitted again to earlier data: its record on past seasons, and its forecasts through this one."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from seasoncast.data.cohorts import CohortLog
from seasoncast.errors import InputError
from seasoncast.inference.choice import without_beliefs
from seasoncast.models.cohorts.model import Cohorts
from seasoncast.results.cohorts.draws import CohortDraws
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.backtest import DEFAULT_CUTS, DEFAULT_SEASONS, Record, record_of, record_of_cohorts
from seasoncast.validation.revisions import MOST_CUTS, revisions


class Effort(NamedTuple):
    """How many fits to make."""

    seasons: int
    cuts: int  # in each season
    revisions: int


FULL = Effort(DEFAULT_SEASONS, DEFAULT_CUTS, MOST_CUTS)
# A series of more values than this takes a large part of a second to fit. So does one with events or drivers.
MANY_VALUES = 200
SPARING = Effort(seasons=3, cuts=3, revisions=5)
# Cohorts are replayed from this many dates, if there are no more series than this.
COHORT_CUTS = 6
MOST_SERIES_OF_COHORTS = 10


class Replays(NamedTuple):
    """As much as can be had."""

    revisions: pd.DataFrame | None = None
    record: Record | None = None
    why_no_record: str = ""


def replays_of(fit: OnOneCalendar, with_revisions: bool) -> Replays:
    """Return a fit's record and, if they are wanted and the season has begun, its earlier forecasts."""
    if fit.is_of_own_graph:
        return Replays(why_no_record="A PyMC model of your own cannot be refitted to earlier data.")
    if fit.cohorts:
        return _of_cohorts(fit.cohorts.log, fit.model)
    model = without_beliefs(fit.model)
    series = replace(fit.series, horizon=None)
    effort = SPARING if len(series.observed) > MANY_VALUES or series.events or series.drivers else FULL
    try:
        moved = revisions(model, series, effort.revisions) if with_revisions and series.seen.any() else None
    except InputError:  # the model needs more of the season
        moved = None
    try:
        return Replays(moved, record_of(model, series, effort.seasons, effort.cuts))
    except InputError as error:
        return Replays(moved, why_no_record=error.note.finding)


def _of_cohorts(log: CohortLog, model: Cohorts) -> Replays:
    if len(log) > MOST_SERIES_OF_COHORTS:
        return Replays(why_no_record="There are too many series to replay here. A backtest does that.")
    try:
        return Replays(record=record_of_cohorts(log, partial(CohortDraws, model=model), DEFAULT_SEASONS, COHORT_CUTS))
    except InputError as error:
        return Replays(why_no_record=error.note.finding)
