"""A job: one or more batches of series, forecast by one worker.

Where the model allows it, a batch's series are solved together, as arrays. Otherwise each gets a fit of its own.
Either way a series gets the same figures, to the bit.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.caches import keep_freed_memory
from seasoncast.data import Series
from seasoncast.data.ledger import Ledger
from seasoncast.data.panel import Batch
from seasoncast.data.spans import OPEN_SEASON, span_of
from seasoncast.errors import InputError
from seasoncast.hints import Mask
from seasoncast.inference.choice import suit_any_form
from seasoncast.inference.registry import AUTO, SolvesMany, many_solver
from seasoncast.models import Model
from seasoncast.models.exact.posterior import ManySolver
from seasoncast.models.weighing import are_doubtful, solve_weighed
from seasoncast.notes import Note, NoteKind
from seasoncast.results.actuals import actuals_of, target_for
from seasoncast.results.predictive import cautions_of_reading
from seasoncast.results.question import Question
from seasoncast.results.table import Fields, Figures, Tables, table_of, total_fields
from seasoncast.running.fitting import Fitter

# Series in a job. Each job should take a few seconds at most, so that workers stay even and Ctrl-C is quick.
VECTORISED_JOB_SIZE = 1024
SINGLY_JOB_SIZE = 128  # for series that each need a layout of their own
LOOPED_JOB_SIZE = 16
SAMPLED_JOB_SIZE = 1
# Each batch has matrices of its own to make.
MOST_BATCHES_A_JOB = 64

# A batch is solved so many series at a time, since each has thousands of totals until its quantiles are found.
CHUNK_SIZE = 256

type Job = list[Batch]


class Request(NamedTuple):
    """What every job of a catalogue is to do."""

    fitter: Fitter
    question: Question
    is_large: bool  # whether there are series enough to repay loading compiled loops
    names: pd.Index | None = None  # of the panel's series, if a scenario must tell them apart

    def solver_for(self, model: Model, batch: Batch) -> SolvesMany | None:
        """Return what solves all of a batch's series at once, if that can answer the question."""
        needs_only_totals = self.fitter.method == "exact" and not self.question.needs_paths
        return many_solver(model, batch.template) if needs_only_totals else None

    def are_doubtful(self, batch: Batch) -> Mask:
        """Return which of a batch's series ``auto`` must weigh one by one. The others all get the usual model."""
        has_a_choice = self.fitter.model == AUTO and suit_any_form(self.fitter.settings)
        return are_doubtful(batch.template, batch.values) if has_a_choice else np.zeros(len(batch.values), bool)


def split_into_jobs(request: Request, batches: Iterable[Batch]) -> Iterator[Job]:
    """Yield jobs of a few seconds each, cutting large batches up and putting small ones together."""
    job: Job = []
    filled = 0.0
    for batch in batches:
        are_to_weigh = request.are_doubtful(batch)
        for is_doubtful in np.unique(are_to_weigh).tolist():
            group = batch.take(are_to_weigh == is_doubtful)
            size = _job_size(request, group, is_doubtful)
            for start in range(0, len(group.values), size):
                job.append(group.take(slice(start, start + size)))
                filled += max(len(job[-1].values) / size, 1 / MOST_BATCHES_A_JOB)
                if filled >= 1:
                    yield job
                    job = []
                    filled = 0
    if job:
        yield job


def _job_size(request: Request, group: Batch, is_doubtful: bool) -> int:
    """Return how many series like these make a job."""
    if request.fitter.method != "exact":
        return SAMPLED_JOB_SIZE
    if request.solver_for(request.fitter.usual_model, group) is None:
        return LOOPED_JOB_SIZE
    is_singly = is_doubtful or group.template.calendar.unit in ("day", "minute")
    return SINGLY_JOB_SIZE if is_singly else VECTORISED_JOB_SIZE


def run_job(request: Request, job: Job) -> list[Tables]:
    """Return the rows of a job's series."""
    keep_freed_memory()
    at_once = []
    pieces = []
    for batch in job:
        if fields := _at_once_if_possible(request, batch):
            at_once.append(fields)
        else:
            positions = enumerate(batch.positions.tolist())
            pieces += [_forecast_alone(request, batch.series(row), position) for row, position in positions]
    return [*pieces, Tables(request.question, table_of(at_once))] if at_once else pieces


def _at_once_if_possible(request: Request, batch: Batch) -> Fields | None:
    """Return the rows of a batch whose series can be solved together, or None. If one is doubtful, all are."""
    model = request.fitter.usual_model
    solver = request.solver_for(model, batch)
    if solver is None:
        return None
    try:
        if request.are_doubtful(batch.take(slice(1)))[0]:
            solve: ManySolver = partial(solve_weighed, batch.template)
        else:
            solve = solver.many(model, batch.template, request.is_large)
        return _forecast_at_once(request.question, batch, solve, model)
    except InputError:  # fitted one by one, each series gets this refusal as its status
        return None


def _forecast_alone(request: Request, series: Series, position: int) -> Tables:
    """Return one series' rows. Whatever goes wrong becomes its status, so one odd series does not stop the rest."""
    fitter = request.fitter
    question = request.question
    if request.names is not None:
        series = replace(series, name=str(request.names[position]))
    known = {"position": position, "season": series.season, "observed": series.so_far, "method": fitter.method}
    try:
        return fitter.fit(question.reaching(series)).tabulate(question).labelled(position=np.array([position]))
    except InputError as error:
        refusal = error.note
    except (ArithmeticError, ValueError, IndexError) as error:
        text = f"The computation failed ({type(error).__name__}: {error}). Try another model."
        refusal = Note(NoteKind.COMPUTATION_FAILED, text)
    return Tables.of_refusal(question, refusal, model=fitter.choice_for(series).model.name, **known)


def _forecast_at_once(question: Question, batch: Batch, solve: ManySolver, model: Model) -> Fields:
    """Return every series' row, from a solver that takes many at once."""
    template = batch.template
    ledger = Ledger.of_batch(batch)
    actuals = actuals_of(ledger, span_of(template, OPEN_SEASON), target_for(template, question.target))
    target = actuals.own_target
    values = np.c_[batch.values, ledger.running] if template.running else batch.values

    figures = []
    cautions = []
    forms: list[str] = []
    models: list[str] = []
    of_reading = cautions_of_reading(template)
    for start in range(0, len(values), CHUNK_SIZE):
        chunk = slice(start, start + CHUNK_SIZE)
        solved = solve(values[chunk])
        totals = np.add(solved.rests, actuals.so_far[chunk, None], out=solved.rests)
        figures.append(Figures.of_sorted(totals, question.worked_levels, actuals.so_far[chunk], target[chunk]))
        cautions += [own + of_reading for own in solved.cautions]
        forms += map(str, solved.forms)
        models += solved.models or [model.name] * len(solved.forms)
    quantiles = np.concatenate([each.quantiles for each in figures])
    quantiles[np.isinf(quantiles)] = np.nan  # these totals are all finite, so that is an overflow
    chance = np.concatenate([each.chance for each in figures])
    nothing_more = np.concatenate([each.nothing_more for each in figures])
    fields = total_fields(actuals, Figures(quantiles, chance, nothing_more), question, template, cautions)
    return fields | {"position": batch.positions, "form": forms, "model": models, "method": "exact"}
