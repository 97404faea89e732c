"""Estimate the hyperparameters, and find the posterior of the shared weights.

The hyperparameters are learnt on a sample of the jobs, which is all of them in a panel of up to a few hundred series.
It is held in memory, and gone over several times. A larger panel then gets a fixed number of passes, a job at a time.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from seasoncast import parallel
from seasoncast.data import Related
from seasoncast.data.by_series import ClusterTable
from seasoncast.errors import unknown
from seasoncast.hints import Floats, Ints
from seasoncast.models.informed.inputs import OwnersInputs
from seasoncast.models.structural.effects import effects_of
from seasoncast.models.structural.pooling.exact.elimination import Message, WeightSystem, global_posterior, message_of
from seasoncast.models.structural.pooling.exact.jobs import GlobalSample, LoadedJob
from seasoncast.models.structural.pooling.exact.learning import SharedFit, day_correlation, learn_effects, learn_paths
from seasoncast.models.structural.pooling.exact.machines import Held, Machines
from seasoncast.models.structural.pooling.exact.ties import Ties, ties_of
from seasoncast.models.structural.pooling.model import grid
from seasoncast.models.structural.pooling.model.grid import Job, PanelContext, PooledLevels
from seasoncast.models.structural.pooling.model.lumpy import PanelPrior, panel_prior
from seasoncast.models.structural.pooling.model.settings import PooledSettings, beliefs_of
from seasoncast.models.structural.pooling.model.variational import SpecificPrior, VariationalState

# Series in a job. Those whose blocks are weeks have far larger matrices.
JOB_SIZE = 256
JOB_SIZE_BY_WEEK = 48
JOBS_IN_THE_SAMPLE = 4
# The passes in which the mixture of each series of a large panel is updated.
PASSES = 2

# From a job and the state that its series have reached, if any, to that job in memory.
type Loader = Callable[[Job, VariationalState | None], LoadedJob]


@dataclass(frozen=True, eq=False)
class Solution:
    """A panel's estimated hyperparameters, and its variational posterior given them."""

    panel: Related
    context: PanelContext
    levels: PooledLevels
    positions: list[Ints]  # of each job's series
    machines: Machines
    paths: SharedFit
    specific_prior: SpecificPrior
    lumpy_prior: PanelPrior
    effects: SharedFit | None
    specific_scales: Floats  # (type of effect,)
    day_correlation: float  # between two series' noise on one day
    jobs: list[Held[Job]]  # none if all are loaded
    states: list[Held[VariationalState]]  # for each job
    loaded: list[LoadedJob] | None  # if all the jobs are held in memory
    factors: Floats  # (series,) what each one's forecast is multiplied by: see `reconciling.py`
    ties: Ties  # none unless all the jobs are held in memory
    owners: OwnersInputs = field(default_factory=OwnersInputs)  # the series' plans and known amounts

    @property
    def loader(self) -> Loader:
        """A function, small enough to send to a worker, that lays a job out again."""
        effects = self.effects and GlobalSample.of(self.effects.posterior)
        return partial(_load_job, self.context, self.specific_scales, effects)

    def over_jobs[R](self, work: Callable[..., R], what: str, *beside: Sequence) -> Iterator[R]:
        """Yield ``work`` of each job, with its item of each list ``beside``. One not in memory is laid out again."""
        if self.loaded is not None:
            return parallel.run(lambda each: work(*each), zip(self.loaded, *beside, strict=True), self.machines.threads)
        return self.machines.map(partial(_on_loaded, work, self.loader), what, self.jobs, self.states, *beside)


def _load_job(
    context: PanelContext, scales: Floats, effects: GlobalSample | None, job: Job, state: VariationalState | None
) -> LoadedJob:
    """Return a job's series laid out in memory, ready for a variational update or for drawing.

    Given the posterior of the shared ``effects`` of days, events and drivers, those are divided out of the past rates.
    ``scales`` are the prior sds of a series' own departures from them: (type of effect,). Without a ``state`` to
    resume from, each series starts at its posterior with no shared path.
    """
    loaded = LoadedJob(context, job)
    if effects is not None:
        loaded.remove_effects(scales, effects)
    if state is None:
        loaded.start()
    else:
        loaded.resume(state)
    return loaded


def _on_loaded[R](work: Callable[..., R], load: Loader, job: Job, state: VariationalState | None, *beside: object) -> R:
    """Return ``work`` of a job, once it is laid out at its state."""
    return work(load(job, state), *beside)


def job_of(panel: Related, levels: PooledLevels, positions: Ints) -> Job:
    """Return the job of the panel's series at these positions."""
    return _with_values(_without_values(panel, levels, positions), panel.values[positions])


def _without_values(panel: Related, levels: PooledLevels, positions: Ints) -> Job:
    names = panel.ids[positions].tolist()
    extras = [panel.extras[position] for position in positions]
    if panel.is_informed:  # a plan and known amounts come in after a series' own forecast is made
        extras = [own._replace(plan=None, known=()) for own in extras]
    return Job(positions, names, levels.rank[positions], levels.group_of[positions], np.zeros(0), extras)


def _with_values(job: Job, values: Floats) -> Job:
    return job._replace(values=values)


def _held_jobs(panel: Related, levels: PooledLevels, positions: list[Ints], machines: Machines) -> list[Held[Job]]:
    """Return every job where the work is done. Values that are on a cluster go from worker to worker."""
    table = panel.values
    if not isinstance(table, ClusterTable):
        return [machines.hold(job_of(panel, levels, own)) for own in positions]
    # A job's series lie in every block. So runs of jobs are brought together first, which takes far fewer tasks.
    runs = itertools.batched(positions, math.ceil(len(positions) / len(table.blocks)))
    blocks = table.regrouped([np.concatenate(run) for run in runs]).regrouped(positions).blocks
    jobs = [machines.hold(_without_values(panel, levels, own)) for own in positions]
    return table.client.map(_with_values, jobs, blocks, pure=False)


def solve(model: PooledSettings, panel: Related, machines: Machines) -> Solution:
    """Return the panel's hyperparameters and posterior, after refusing any prior that cannot apply to it."""
    beliefs_of(model.priors, panel)
    if stated := [name for name, _ in model.own.stated_effects]:
        one_of_each = {each.events: index for index, each in enumerate(panel.extras)}.values()
        known = {name for index in one_of_each for name in effects_of(panel.series(index)).prior_names}
        for name in set(stated) - known:
            raise unknown("event or driver", name, sorted(known))
    if isinstance(panel.values, ClusterTable):
        machines = machines._replace(client=panel.values.client)
    with parallel.single_threaded_blas:
        solution = _solve_on_sample(panel, PanelContext.of(panel, model.own, model.form), machines)
        return solution if solution.loaded is not None else _after_passes(solution)


def _solve_on_sample(panel: Related, context: PanelContext, machines: Machines) -> Solution:
    """Return the hyperparameters that a sample of the jobs gives, and the shared paths' posterior given that sample."""
    job_size = JOB_SIZE_BY_WEEK if context.grid.covariates.are_weeks else JOB_SIZE
    levels = grid.pooled_levels(panel.hierarchy, job_size)
    positions = grid.split_into_jobs(levels, job_size)
    sampled = positions[:: math.ceil(len(positions) / JOBS_IN_THE_SAMPLE)]
    is_all = len(sampled) == len(positions)
    held = [] if is_all else _held_jobs(panel, levels, positions, machines)
    in_sample = (job_of(panel, levels, own) for own in sampled)
    jobs = list(parallel.run(partial(LoadedJob, context), in_sample, machines.threads))

    effects = None
    specific_scales: Floats = np.zeros(0)
    if context.effect_components is not None:
        effects, specific_scales = learn_effects(context.effect_components, levels, jobs)
        if not is_all:  # the effects' posterior takes just one pass over every job
            system = effects.posterior.system
            work = partial(_effects_message, context, specific_scales, system)
            messages = machines.map(work, "Pooling", held)
            effects = effects._replace(posterior=global_posterior(system, messages))
        for job in jobs:
            job.remove_effects(specific_scales, GlobalSample.of(effects.posterior))
    paths, prior = learn_paths(context, levels, jobs, machines.threads)

    return Solution(
        panel=panel,
        context=context,
        levels=levels,
        positions=positions,
        machines=machines,
        paths=paths,
        specific_prior=prior,
        lumpy_prior=panel_prior([line for job in jobs for line in job.pooled_lines(PanelPrior()).values()]),
        effects=effects,
        specific_scales=specific_scales,
        day_correlation=day_correlation(jobs),
        jobs=held,
        states=[job.state for job in jobs],
        loaded=jobs if is_all else None,
        factors=np.ones(len(panel)),
        ties=ties_of(jobs, len(panel)) if is_all else Ties(len(panel)),
    )


def _effects_message(context: PanelContext, specific_scales: Floats, system: WeightSystem, job: Job) -> Message:
    """Return a job's part of the normal equations of the shared effects."""
    return message_of(system, LoadedJob(context, job).term_posterior(specific_scales).likelihood(), job.group_of)


def _after_passes(solution: Solution) -> Solution:
    """Return a large panel's solution after ``PASSES`` variational updates of every job, at fixed hyperparameters."""
    paths = solution.paths
    states: list = [None] * len(solution.positions)

    def messages(results: Iterator[tuple[Message, Held[VariationalState]]]) -> Iterator[Message]:
        """Yield each job's message as it comes, and keep the job's new state."""
        for index, (message, state) in enumerate(results):
            states[index] = state
            yield message

    for number in range(PASSES):
        # No series may leave at first, when the shared paths have seen only the sample.
        refine = partial(_updated_message, solution.specific_prior, GlobalSample.of(paths.posterior), number > 0)
        work = partial(_on_loaded, refine, solution.loader)
        results = solution.machines.map_keeping(work, "Pooling", solution.jobs, list(states))
        paths = paths._replace(posterior=global_posterior(paths.posterior.system, messages(results)))
    return replace(solution, paths=paths, states=states)


def _updated_message(
    prior: SpecificPrior, paths: GlobalSample, may_leave: bool, job: LoadedJob
) -> tuple[Message, VariationalState]:
    """Return a job's terms in the random effects' normal equations, and its state, after one variational update."""
    job.refine(prior, paths, may_leave)
    return message_of(paths.system, job.likelihood, job.series.group_of), job.state
