"""A job: some series with the same dates and gaps, forecast by one worker.

Where the model allows it, a job's series are solved together, as arrays. Otherwise each gets a Fit of its own.
Either way a series gets the same figures, to the bit.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seasoncast.batch.gathering import Piece
from seasoncast.batch.request import Request
from seasoncast.data import Series
from seasoncast.data.ledger import Ledger
from seasoncast.data.panel import Batch
from seasoncast.data.spans import OPEN_SEASON, span_of
from seasoncast.errors import InputError
from seasoncast.inference import registry
from seasoncast.inference.choice import are_rare_events
from seasoncast.inference.fitting import fit_model
from seasoncast.results.fit import cautions_of_reading
from seasoncast.results.posterior import ManySolver
from seasoncast.results.question import Question
from seasoncast.results.standing import standing_of, target_for
from seasoncast.results.status import Outcome, Status
from seasoncast.results.table import Fields, Figures, rows_of

# Series in a job. Each job should take a few seconds at most, so that workers stay even and Ctrl-C is quick.
VECTORISED_JOB_SIZE = 1024
LOOPED_JOB_SIZE = 16
SAMPLED_JOB_SIZE = 1

# A vectorised job is solved a chunk at a time: 20 series of 30 values, say. The solver makes about 200 numbers of
# each value, one for each regime and kind of anomaly, so this many keep its arrays in the processor's cache.
CHUNK_VALUES = 600
# The solver looks at recent blocks only, so a longer history than this does not make its arrays larger.
MOST_VALUES_USED = 150

TOO_LARGE = Status(Outcome.FAILED, "The values are too large to compute with. Rescale them.")


def split_into_jobs(request: Request, batch: Batch) -> Iterator[Batch]:
    """Cut a batch into jobs, in each of which every series gets the same kind of model."""
    for group in _by_kind_of_model(request, batch):
        size = _job_size(request, group)
        for start in range(0, len(group.values), size):
            yield group.take(slice(start, start + size))


def _by_kind_of_model(request: Request, batch: Batch) -> list[Batch]:
    """Set rare events apart, since ``auto`` gives them another model."""
    if request.model != registry.AUTO:
        return [batch]
    rare = are_rare_events(batch.template, batch.values)
    return [batch.take(rows) for rows in (rare, ~rare) if rows.any()]


def _job_size(request: Request, group: Batch) -> int:
    if request.method != "exact":
        return SAMPLED_JOB_SIZE
    model = request.choice_for(group.series(0)).model
    is_vectorised = _may_be_vectorised(request) and registry.is_vectorised(model, group.template)
    return VECTORISED_JOB_SIZE if is_vectorised else LOOPED_JOB_SIZE


def run_job(request: Request, job: Batch) -> Piece:
    """Forecast a job's series."""
    # `auto` goes by the values, and the template's may be those of another job.
    model = request.choice_for(job.series(0)).model
    try:
        if _may_be_vectorised(request) and (solve := registry.vectorised(model, job.template)):
            return Piece(_forecast_at_once(request.question, job, solve).assign(model=model.name))
    except InputError:  # fitted one by one, each series gets this refusal as its status
        pass
    return Piece.joined(
        [_forecast_alone(request, job.series(row), at) for row, at in enumerate(job.positions.tolist())]
    )


def _may_be_vectorised(request: Request) -> bool:
    """Such a solver gives only the open season's total."""
    return request.method == "exact" and not request.question.needs_paths


def _forecast_alone(request: Request, series: Series, position: int) -> Piece:
    """One series' rows. Whatever goes wrong becomes its status, so that one odd series does not stop the rest."""
    known: Fields = {"season": series.season, "observed": series.so_far}
    try:
        model = request.choice_for(series).model
        known["model"] = model.name
        series = request.question.reaching(series)
        fit = fit_model(model, series, request.method, request.seed, sampling=request.sampling)
        forecasts = fit._forecasts(request.question)
        periods = None if forecasts.periods is None else forecasts.periods.assign(position=position)
        return Piece(forecasts.rows.assign(position=position), periods)
    except InputError as error:
        status = Status(Outcome.REFUSED, str(error))
    except (ArithmeticError, ValueError, IndexError) as error:
        status = Status(Outcome.FAILED, f"The computation failed ({type(error).__name__}: {error}). Try another model.")
    return Piece.without_forecast(position, status, **known)


def _forecast_at_once(question: Question, job: Batch, solve: ManySolver) -> pd.DataFrame:
    """Every series' row, from a solver that takes many at once."""
    template = job.template
    ledger = Ledger.of_batch(job)
    standing = standing_of(ledger, span_of(template, OPEN_SEASON), target_for(template, question.target))
    target = standing.own_target
    values = np.c_[job.values, ledger.running] if template.running else job.values
    chunk_size = max(CHUNK_VALUES // min(len(template.values), MOST_VALUES_USED), 1)

    figures = []
    cautions = []
    of_reading = cautions_of_reading(template)
    for start in range(0, len(values), chunk_size):
        chunk = slice(start, start + chunk_size)
        solved = solve(values[chunk])
        totals = standing.so_far[chunk, None] + solved.rests
        figures.append(Figures.of_sorted(totals, question.worked_levels, standing.so_far[chunk], target[chunk]))
        cautions += [own + of_reading for own in solved.cautions]
    quantiles, chance = (np.concatenate(arrays) for arrays in zip(*figures, strict=True))

    is_too_large = ~np.isfinite(quantiles).all(axis=1)
    quantiles[is_too_large] = chance[is_too_large] = np.nan
    rows = rows_of(standing, Figures(quantiles, chance), question, template, cautions)
    if is_too_large.any():
        rows.loc[is_too_large, ["outcome", "status"]] = list(TOO_LARGE)
    return rows.assign(position=job.positions)
