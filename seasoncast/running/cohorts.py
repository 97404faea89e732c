"""Fit the cohort model, exactly or with NUTS."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from seasoncast import progress
from seasoncast.data.cohorts import CohortLog
from seasoncast.errors import InputError
from seasoncast.hints import PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.choice import need_no_settings
from seasoncast.inference.registry import AUTO, with_settings
from seasoncast.inference.sampling.nuts import Run, Sampler, Settings
from seasoncast.models.cohorts.flows import Flow
from seasoncast.models.cohorts.labels import PREDICTED
from seasoncast.models.cohorts.model import CohortOrigin, Cohorts, need_cohorts
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.hotel import NAME as HOTEL
from seasoncast.remedies import Option, Remedy
from seasoncast.results.cohorts.draws import CohortDraws, SeriesDraws
from seasoncast.results.cohorts.rows import CohortRows
from seasoncast.results.cohorts.spans import last_day_of
from seasoncast.running.reading import is_pooled, read_data
from seasoncast.running.second_tries import with_a_second_try
from seasoncast.running.spec import RunSpec


def is_of_cohorts(spec: RunSpec) -> bool:
    """Return whether a run has rows with two dates, or asks for their model."""
    has_the_data = spec.cohort is not None or isinstance(spec.data, CohortLog) or spec.example == HOTEL
    return has_the_data or isinstance(spec.model, Cohorts) or spec.model is Cohorts or spec.model == Cohorts.name


def cohort_model(spec: RunSpec) -> Cohorts:
    """Return a run's model, or refuse any other."""
    if isinstance(spec.model, Cohorts):
        need_no_settings(spec.model_settings)
        return spec.model
    if spec.model not in (AUTO, Cohorts.name, Cohorts):
        name = getattr(spec.model, "name", spec.model)
        remedy = Remedy("Leave out {} or {}.", Option("model"), Option("cohort"))
        raise InputError(
            f"Rows with two dates take the model cohorts, not {name}.", kind=NoteKind.CONFLICT, remedy=remedy
        )
    return with_settings(Cohorts, spec.model_settings)


def read_cohorts(spec: RunSpec) -> CohortLog:
    """Return a run's log."""
    log = need_cohorts(read_data(spec))
    return replace(log, together=True) if is_pooled(spec, log) and not log.together else log


def fit_cohorts(spec: RunSpec, seed: int) -> CohortRows:
    """Return what a run's forecast reads. A fault in the one series is raised, unless it is treated as a panel."""
    model = cohort_model(spec)
    log = read_cohorts(spec)
    if spec.horizon is not None:
        remedy = Remedy("Leave out {}. For later cohorts, use {}.", Option("horizon"), Option("also", "next year"))
        raise InputError("Each cohort is forecast until it is final.", kind=NoteKind.CONFLICT, remedy=remedy)
    rows = CohortRows(shared=draws_of(spec, model, seed, log), model=model, method=spec.method, seed=seed)
    rows.check_scenarios(spec.question.scenarios)
    rows.names  # noqa: B018 - it refuses a log in which nothing is open
    if len(log) == 1 and not spec.as_panel:
        rows.select(0).total()
    return rows if spec.since is None else rows.since(spec.since)


def draws_of(spec: RunSpec, model: Cohorts, seed: int, log: CohortLog) -> CohortDraws:
    """Return a log's draws by a run's method."""
    sample = None if spec.method == "exact" else partial(_sampled, spec, seed, log)
    return CohortDraws(log, model, last_day_of(log, spec.question.also), sample, workers=spec.workers)


def _sampled(spec: RunSpec, seed: int, log: CohortLog, flows: Sequence[Flow]) -> SeriesDraws:
    """Return NUTS's draws of one series."""
    from seasoncast.models.cohorts.graph import build

    sampler = Sampler(build(flows, generative=False))

    def attempt(settings: Settings, notes: tuple[Note, ...]) -> SeriesDraws:
        return _draws_of(sampler.built, flows, log, sampler.run(settings, seed, show=progress.watched()), notes)

    return with_a_second_try(attempt, spec.sampling)


def _draws_of(built: PyMCModel, flows: Sequence[Flow], log: CohortLog, run: Run, notes: Sequence[Note]) -> SeriesDraws:
    for name in (name for name in PREDICTED if name not in run.draws):
        raise InputError(f"The draws have no {name!r}. Add it with pm.compute_deterministics.", variable=name)
    return SeriesDraws.sampled(
        flows, log, tree.assemble_joint(run.draws, run.stats, tree.contents(built), PREDICTED), notes
    )


def of_own_graph(
    built: PyMCModel, origin: CohortOrigin, run: Run, method: str, seed: int, notes: Sequence[Note]
) -> CohortRows:
    """Return the forecast of a PyMC model that :meth:`Cohorts.build` made, with whatever the user has added."""
    observed = tree.contents(built).observed
    for flow in origin.flows:
        own = flow.layout.amounts[flow.layout.cells.is_seen]
        if not np.allclose(observed.get(f"{flow.prefix}y", own), own):
            text = "y has new values. The model's scales and mode, and the sums so far, are still those of the old."
            notes = [*notes, Note(NoteKind.DATA_CHANGED, text, changed=["y"])]
    shared = CohortDraws(origin.log, origin.model, given={0: _draws_of(built, origin.flows, origin.log, run, notes)})
    return CohortRows(shared=shared, model=origin.model, method=method, seed=seed, built=built)
