"""A job: one or more batches of series, forecast by one worker.

Where the model allows it, a batch's series are solved together, as arrays. Otherwise each gets a Fit of its own.
Either way a series gets the same figures, to the bit.
"""

from collections.abc import Iterable, Iterator

import numpy as np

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
from seasoncast.models.exact.posterior import ManySolver
from seasoncast.results.fit import cautions_of_reading
from seasoncast.results.question import Question
from seasoncast.results.standing import standing_of, target_for
from seasoncast.results.status import OK, Outcome, Status
from seasoncast.results.table import Fields, Figures, fields_of, table_of

# Series in a job. Each job should take a few seconds at most, so that workers stay even and Ctrl-C is quick.
VECTORISED_JOB_SIZE = 1024
DAILY_JOB_SIZE = 128
LOOPED_JOB_SIZE = 16
SAMPLED_JOB_SIZE = 1
# Each batch has matrices of its own to make.
MOST_BATCHES_A_JOB = 64

# A batch is solved so many series at a time, since each has thousands of totals until its quantiles are found.
CHUNK_SIZE = 256

TOO_LARGE = Status(Outcome.FAILED, "The values are too large to compute with. Rescale them.")

type Job = list[Batch]


def split_into_jobs(request: Request, batches: Iterable[Batch]) -> Iterator[Job]:
    """Cut large batches up, and put small ones together. In each, every series gets the same kind of model."""
    job: Job = []
    filled = 0.0
    for batch in batches:
        for group in _by_kind_of_model(request, batch):
            size = _job_size(request, group)
            for start in range(0, len(group.values), size):
                job.append(group.take(slice(start, start + size)))
                filled += max(len(job[-1].values) / size, 1 / MOST_BATCHES_A_JOB)
                if filled >= 1:
                    yield job
                    job = []
                    filled = 0
    if job:
        yield job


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
    if not is_vectorised:
        return LOOPED_JOB_SIZE
    return DAILY_JOB_SIZE if group.template.calendar.unit in ("day", "minute") else VECTORISED_JOB_SIZE


def run_job(request: Request, job: Job) -> Piece:
    """Forecast a job's series."""
    at_once = []
    pieces = []
    for batch in job:
        if fields := _at_once_if_possible(request, batch):
            at_once.append(fields)
        else:
            positions = enumerate(batch.positions.tolist())
            pieces += [_forecast_alone(request, batch.series(row), position) for row, position in positions]
    if at_once:
        pieces.append(Piece(table_of(at_once)))
    return Piece.joined(pieces)


def _at_once_if_possible(request: Request, batch: Batch) -> Fields | None:
    if not _may_be_vectorised(request):
        return None
    # `auto` goes by the values, and the template's may be those of another batch.
    model = request.choice_for(batch.series(0)).model
    try:
        solve = registry.vectorised(model, batch.template, request.is_large)
        return solve and _forecast_at_once(request.question, batch, solve) | {"model": model.name}
    except InputError:  # fitted one by one, each series gets this refusal as its status
        return None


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


def _forecast_at_once(question: Question, batch: Batch, solve: ManySolver) -> Fields:
    """Every series' row, from a solver that takes many at once."""
    template = batch.template
    ledger = Ledger.of_batch(batch)
    standing = standing_of(ledger, span_of(template, OPEN_SEASON), target_for(template, question.target))
    target = standing.own_target
    values = np.c_[batch.values, ledger.running] if template.running else batch.values

    figures = []
    cautions = []
    of_reading = cautions_of_reading(template)
    for start in range(0, len(values), CHUNK_SIZE):
        chunk = slice(start, start + CHUNK_SIZE)
        solved = solve(values[chunk])
        totals = np.add(solved.rests, standing.so_far[chunk, None], out=solved.rests)
        figures.append(Figures.of_sorted(totals, question.worked_levels, standing.so_far[chunk], target[chunk]))
        cautions += [own + of_reading for own in solved.cautions]
    quantiles, chance = (np.concatenate(arrays) for arrays in zip(*figures, strict=True))

    is_too_large = ~np.isfinite(quantiles).all(axis=1)
    quantiles[is_too_large] = np.nan
    chance = np.where(is_too_large, np.nan, chance)
    fields = fields_of(standing, Figures(quantiles, chance), question, template, cautions)
    if is_too_large.any():
        statuses = [TOO_LARGE if is_lost else OK for is_lost in is_too_large]
        fields |= {"outcome": [each.outcome for each in statuses], "status": [each.text for each in statuses]}
    return fields | {"position": batch.positions}
