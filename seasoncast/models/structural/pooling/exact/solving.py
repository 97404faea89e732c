"""Learn what is plugged in, and find the posterior of the shared weights.

The plug-ins are learnt on a sample of the jobs, which is all of them in a panel of up to a few hundred series. It is
held in memory, and gone over several times. A larger panel then gets a fixed number of passes, a job at a time.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seasoncast import parallel, progress
from seasoncast.data import Related
from seasoncast.errors import unknown
from seasoncast.hints import DaskClient, Floats, Ints, Mask
from seasoncast.models.structural.effects import effects_of
from seasoncast.models.structural.pooling.exact import learning
from seasoncast.models.structural.pooling.exact.chunk import Chunk, Probes, Progress
from seasoncast.models.structural.pooling.exact.learning import Effects, Paths, probes_of
from seasoncast.models.structural.pooling.exact.pooling import Message, System, Top, message_of
from seasoncast.models.structural.pooling.model.beliefs import beliefs_of
from seasoncast.models.structural.pooling.model.own import OwnPrior
from seasoncast.models.structural.pooling.model.setting import Job, Setting
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.models.structural.pooling.model.tiers import Tiers, split, tiers_of

# Series in a job. Those whose blocks are weeks have far larger matrices.
JOB_SIZE = 256
JOB_SIZE_BY_WEEK = 48
JOBS_IN_THE_SAMPLE = 4
# The passes in which each series of a large panel is weighed again.
PASSES = 2


class Machines(NamedTuple):
    """Where to do the work."""

    workers: int | None = None  # cores of this machine; by default, all
    client: DaskClient | None = None  # a cluster to use instead, for what is not held in memory

    @property
    def threads(self) -> int:
        """On this machine."""
        return self.workers or parallel.cores()


class Recipe(NamedTuple):
    """What a worker needs to make a job's chunk again."""

    setting: Setting
    own_sizes: Floats | None = None
    effects: Probes | None = None

    def chunk(self, job: Job, progress: Progress | None) -> Chunk:
        """Ready for its next pass."""
        chunk = Chunk(self.setting, job)
        if self.own_sizes is not None and self.effects is not None:
            chunk.settle_effects(self.own_sizes, self.effects)
        if progress is None:
            chunk.start()
        else:
            chunk.resume(progress)
        return chunk


@dataclass(frozen=True, eq=False)
class Solution:
    """The plug-ins, and the posterior of the top given them."""

    panel: Related
    setting: Setting
    tiers: Tiers
    positions: list[Ints]  # of each job's series
    machines: Machines
    paths: Paths
    effects: Effects | None
    day_correlation: float  # between two series' noise on one day
    progress: list[Progress]  # for each job
    chunks: list[Chunk] | None  # if all are held in memory

    @property
    def recipe(self) -> Recipe:
        """See :class:`Recipe`."""
        return _recipe(self.setting, self.effects)

    @property
    def follows(self) -> Mask:
        """Which series take part in the shared paths."""
        follows = np.concatenate([each.estimate.follows for each in self.progress])
        return follows[np.argsort(np.concatenate(self.positions))]

    def over_chunks[C, R](self, work: Callable[[C, Chunk], R], common: C, what: str) -> Iterator[R]:
        """Do some work on each job in turn."""
        if self.chunks is not None:
            return parallel.run_with(work, common, self.chunks, self.machines.threads)
        jobs = zip(_jobs(self.panel, self.tiers, self.positions), self.progress, strict=True)
        results = parallel.run_with(
            _on_chunk, (work, self.recipe, common), jobs, self.machines.threads, self.machines.client
        )
        return progress.track(results, what, len(self.positions))


def _on_chunk[C, R](common: tuple[Callable[[C, Chunk], R], Recipe, C], job: tuple[Job, Progress]) -> R:
    work, recipe, given = common
    return work(given, recipe.chunk(*job))


def job_of(panel: Related, tiers: Tiers, positions: Ints) -> Job:
    """The job of some series."""
    return Job(
        positions=positions,
        names=panel.ids[positions].tolist(),
        rank=tiers.rank[positions],
        group_of=tiers.group_of[positions],
        values=panel.values[positions],
        extras=[panel.extras[position] for position in positions],
    )


def _jobs(panel: Related, tiers: Tiers, positions: list[Ints]) -> Iterator[Job]:
    return (job_of(panel, tiers, own) for own in positions)


def _recipe(setting: Setting, effects: Effects | None) -> Recipe:
    return Recipe(setting) if effects is None else Recipe(setting, effects.own_sizes, probes_of(effects.top))


def solve(model: Settings, panel: Related, machines: Machines) -> Solution:
    """Refuse any prior that cannot apply, and then do the work."""
    beliefs_of(model.priors, panel)
    if stated := [name for name, _ in model.own.stated_effects]:
        one_of_each = {each.events: index for index, each in enumerate(panel.extras)}.values()
        known = {name for index in one_of_each for name in effects_of(panel.series(index)).prior_names}
        for name in set(stated) - known:
            raise unknown("event or driver", name, sorted(known))
    with parallel.single_threaded_blas():
        return _solve(panel, Setting.of(panel, model.own), machines)


def _solve(panel: Related, setting: Setting, machines: Machines) -> Solution:
    job_size = JOB_SIZE_BY_WEEK if setting.grid.points.are_weeks else JOB_SIZE
    tiers = tiers_of(panel.hierarchy, job_size)
    positions = split(tiers, job_size)
    sampled = positions[:: math.ceil(len(positions) / JOBS_IN_THE_SAMPLE)]
    is_all = len(sampled) == len(positions)
    chunks = list(parallel.run_with(Chunk, setting, _jobs(panel, tiers, sampled), machines.threads))

    def over_all[C, T, R](work: Callable[[C, T], R], common: C, jobs: Iterator[T]) -> Iterator[R]:
        results = parallel.run_with(work, common, jobs, machines.threads, machines.client)
        return progress.track(results, "Pooling", len(positions))

    effects = learning.learn_effects(setting, tiers, chunks)
    if effects is not None:
        if not is_all:
            top = Top(effects.top.system)
            for message in over_all(
                _effects_message, (setting, effects.own_sizes, top.system), _jobs(panel, tiers, positions)
            ):
                top.add(message)
            effects = effects._replace(top=top.solved())
        for chunk in chunks:
            chunk.settle_effects(effects.own_sizes, probes_of(effects.top))
    paths = learning.learn_paths(setting, tiers, chunks, machines.threads)

    solution = Solution(
        panel=panel,
        setting=setting,
        tiers=tiers,
        positions=positions,
        machines=machines,
        paths=paths,
        effects=effects,
        day_correlation=learning.day_correlation(chunks),
        progress=[chunk.progress for chunk in chunks],
        chunks=chunks,
    )
    if is_all:
        return solution

    chunks.clear()
    reached: list = [None] * len(positions)
    for number in range(PASSES):
        step = _Step(solution.recipe, paths.own_prior, probes_of(paths.top), may_leave=number > 0)
        top = Top(paths.top.system)
        jobs = zip(_jobs(panel, tiers, positions), list(reached), strict=True)
        for index, (message, own_progress) in enumerate(over_all(_refined, step, jobs)):
            top.add(message)
            reached[index] = own_progress
        paths = paths._replace(top=top.solved())
    return replace(solution, paths=paths, progress=reached, chunks=None)


def _effects_message(common: tuple[Setting, Floats, System], job: Job) -> Message:
    setting, own_sizes, system = common
    return message_of(system, Chunk(setting, job).size_effects(own_sizes).evidence(), job.group_of)


class _Step(NamedTuple):
    recipe: Recipe
    prior: OwnPrior
    probes: Probes
    may_leave: bool  # not at first, when the top has seen only the sample


def _refined(step: _Step, job: tuple[Job, Progress | None]) -> tuple[Message, Progress]:
    chunk = step.recipe.chunk(*job)
    chunk.refine(step.prior, step.probes, step.may_leave)
    return message_of(step.probes.system, chunk.evidence, chunk.job.group_of), chunk.progress
