"""Forecast cohorts again from earlier dates, and set each forecast against what has come since."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data import Series
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.hierarchy import ALL
from seasoncast.data.units import DAYS_PER_YEAR
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.cohorts.cells import BinnedCells
from seasoncast.notes import NoteKind
from seasoncast.results.cohorts.draws import CohortDraws
from seasoncast.results.cohorts.spans import CohortSpan, open_spans
from seasoncast.validation.baselines import COHORT_BASELINES
from seasoncast.validation.scoring import DECILES, FORECAST_COLUMNS

# A cohort that is forecast to gain less than this share would only flatter every method.
LEAST_TO_COME = 0.01


def replayed(log: CohortLog, fitting: Callable[[CohortLog], CohortDraws], years: int, cuts: int) -> pd.DataFrame:
    """Return a row for the model and for each baseline, at each cut, for each open cohort."""
    rows: list[list] = []
    days = _cut_days(log, years, cuts)
    for day in progress.track(days, "Backtest", len(days)):
        with suppress(InputError):  # nothing was open, or too little was known
            then = fitting(log.until(day))
            spans = [span for span in open_spans(then.log, then.stretches, then.is_open) if span.cohort != ALL]
            spans = [
                span for span in spans if then.stretches.first_days[span.places[0]] <= day + max(then.log.usual_lead, 1)
            ]
            for series in range(len(log)):
                with suppress(InputError):  # it had not begun
                    rows += _scored(log, then, series, spans)
    if not rows:
        text = f"A backtest needs earlier dates on which cohorts were open, and the data has {log.describe()}."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)
    return pd.DataFrame(rows, columns=FORECAST_COLUMNS)


def _cut_days(log: CohortLog, years: int, cuts: int) -> list[int]:
    """Return some days on which amounts became known, evenly spread over the later half of the record."""
    days = np.sort(log.entries["known"].unique())
    first = max(days[0], log.stretches().first_days[0])
    earliest = max((first + log.as_of) / 2 - log.arrival.days, log.as_of - years * DAYS_PER_YEAR - 1)
    days = days[(days >= earliest) & (log.arrival.holding(days) < log.now - 1)]
    middles = (np.arange(cuts) + 0.5) / cuts
    return np.unique(days[(middles * len(days)).astype(int)]).tolist() if len(days) else []


def _scored(log: CohortLog, then: CohortDraws, series: int, spans: list[CohortSpan]) -> Iterator[list]:
    """Yield one series' rows at one cut. A cohort that is still open is scored as far as it has come."""
    draws = then.of_series(series)
    triangle = then.triangle(series)
    cells = BinnedCells.of(triangle)
    places = then.places_of(draws.facts.cohorts)  # (cell to come,)
    days_after = then.log.arrival.first_days(draws.facts.after)
    has_come = days_after <= log.arrival.first_days(log.now)
    came = _came_since(log, then, series, places[has_come], days_after[has_come])
    so_far = np.bincount(then.places_of(triangle.labels), triangle.so_far, len(came))
    baselines = {name: rule(triangle, cells)[cells.is_to_come] for name, rule in COHORT_BASELINES.items()}
    failures = tuple(draws.diagnostics.cautions) if draws.diagnostics else ()

    for span in spans:
        is_scored = has_come & np.isin(places, span.places)
        known = so_far[span.places].sum()
        deciles = known + np.quantile(draws.future[:, is_scored].sum(axis=1), DECILES)
        total = known + came[span.places].sum()
        if not total or np.abs(deciles - known).max() <= LEAST_TO_COME * abs(known):
            continue
        age = then.log.now - int(then.log.arrival.holding(then.stretches.first_days[span.places[0]]))
        point = [span.season, age, total]
        yield ["", triangle.name, then.model.name, *point, *deciles, failures]
        for name, to_come in baselines.items():
            yield ["", triangle.name, name, *point, *np.full(len(DECILES), known + to_come[is_scored].sum()), ()]


def _came_since(log: CohortLog, then: CohortDraws, series: int, places: Ints, days_after: Ints) -> Floats:
    """Return what has come since a cut for each of its stretches, up to the end of the last of its scored cells."""
    stretches = then.stretches
    limits = np.zeros(len(stretches.labels), int)
    np.maximum.at(limits, places, days_after)
    rows = log.rows_of(series).dropna(subset="amount")
    rows = rows[rows["known"] > then.log.as_of]
    rows = rows if log.runs else rows[rows["cohort"].between(stretches.first_days[0], stretches.days_after[-1] - 1)]
    own = log.places(rows["cohort"].to_numpy(), stretches)
    return np.bincount(own, rows["amount"] * (rows["known"] < limits[own]), len(limits))


def as_series(log: CohortLog) -> Series:
    """Return an empty series that has a log's notes, and the nouns for its periods and its cohorts."""
    calendar = replace(log.arrival.calendar(log.now, 2), season=log.season.name if log.season else "cycle")
    return Series(np.zeros(0), calendar, notes=log.notes)
