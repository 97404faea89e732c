"""Joint draws of a panel, by ancestral sampling: the global groups, then each job's local groups, then its series.

Start from :func:`draw_panel`, which adds the series up into the sums, and resamples the draws under any beliefs.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats, Ints, Mask
from seasoncast.models.exact.believed import LEAST_EFFECTIVE_SIZE, PLAUSIBLE
from seasoncast.models.forms import Form
from seasoncast.models.informed.drawing import Informer
from seasoncast.models.informed.inputs import ERROR_FREEDOM, OwnersInputs
from seasoncast.models.structural.effects import multiplier_draws
from seasoncast.models.structural.periods import blocks_to_periods, resampled
from seasoncast.models.structural.pooling.exact.elimination import GlobalPosterior, WeightSystem, local_conditional
from seasoncast.models.structural.pooling.exact.jobs import Findings, LoadedJob
from seasoncast.models.structural.pooling.exact.own import OwnSampler, own_samplers
from seasoncast.models.structural.pooling.exact.solving import Solution
from seasoncast.models.structural.pooling.exact.ties import precision_at
from seasoncast.models.structural.pooling.model import variational
from seasoncast.models.structural.pooling.model.grid import take
from seasoncast.models.structural.pooling.model.lumpy import PanelPrior
from seasoncast.models.structural.pooling.model.owners import KEPT, SHARED_PLAN_ERROR
from seasoncast.models.structural.pooling.model.settings import StatedBelief
from seasoncast.models.structural.pooling.model.shared import TAIL_FREEDOM, PathPart, SharedBasis
from seasoncast.models.structural.pooling.model.terms import GaussianLikelihood
from seasoncast.models.structural.pooling.model.variational import ParticlePredictive
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import USE_NUTS

# The global groups, each job, and each batch in a job have a stream of random numbers of their own.
GLOBAL_STREAM, JOB_STREAM, BATCH_STREAM = range(3)
# So has each tied series, for its blocks, its days and its plan. Any job can then draw the same numbers from it.
TIED_BLOCKS_STREAM, TIED_DAYS_STREAM, TIED_PLAN_STREAM = range(3, 6)
# A plan and known amounts have their own too, so that they leave the draws of history as they were.
OWNERS_STREAM, SHARED_PLAN_STREAM = range(6, 8)
# With fewer series to a batch, threads spend their time waiting for the interpreter.
BATCH_SIZE = 8

# A fit holds about this many numbers (240 MB), as far as its number of draws can go to make it so.
NUMBERS_HELD = 30_000_000
MOST_DRAWS = 4000
LEAST_DRAWS = 1000
DRAWS_STEP = 500
# Under a belief, draws are resampled from several rounds of candidates. The smaller the panel, the more.
LEAST_ROUNDS = 4
MOST_ROUNDS = 25
CANDIDATE_NUMBERS = 200_000_000

# From some rows' draws of their totals, (row, draw), and those rows' places in the hierarchy, to (row, figure).
type Summarise = Callable[[Floats, Ints], Floats]


class GroupDraws(NamedTuple):
    """Draws for some of a level's groups."""

    basis: SharedBasis
    groups: Ints
    weights: Floats  # (group, weight, draw)
    noise: Floats  # (group, noise, draw)

    @classmethod
    def of(cls, system: WeightSystem, level: int, groups: Ints, unknowns: Floats, rng: np.random.Generator) -> Self:
        """Return draws of some groups' random effects, as standard basis weights and Student-t future noise.

        ``unknowns`` are posterior draws of the weights in the directions that the data inform. In the other directions
        they are drawn from the prior.
        """
        size = unknowns.shape[-1]
        normal = rng.standard_normal((len(groups), system.bases[level].innovations.shape[1], size))
        tail = np.sqrt(TAIL_FREEDOM / rng.chisquare(TAIL_FREEDOM, (len(groups), 1, size)))
        return cls(system.bases[level], groups, system.weights(level, unknowns, rng), tail * normal)

    def draws_of(self, group: int, part: int | None = None) -> Floats:
        """Return draws of one group's random effects, over blocks or named effects: (element, draw).

        ``part`` picks one kind, such as growth, by its index. None gives the sum of all kinds.
        """
        basis = self.basis
        place = np.searchsorted(self.groups, group)
        shapes = slice(None) if part is None else basis.part_of == part
        innovations = slice(None) if part is None else basis.innovation_part_of == part
        draws = basis.shapes[:, shapes] @ self.weights[place, shapes]
        draws += basis.innovations[:, innovations] @ self.noise[place, innovations]
        return draws


class GlobalDraws(NamedTuple):
    """Draws of the global groups' paths, or of their effects."""

    system: WeightSystem
    unknowns: Floats  # (unknown, draw)
    levels: list[GroupDraws]

    @classmethod
    def of(cls, posterior: GlobalPosterior, size: int, rng: np.random.Generator) -> Self:
        """Return ``size`` draws from the posterior."""
        system = posterior.system
        unknowns = posterior.unknowns(rng.standard_normal((len(posterior.whitened_rhs), size)))
        by_level = enumerate(system.by_level(unknowns))
        levels = [GroupDraws.of(system, level, np.arange(len(each)), each, rng) for level, each in by_level]
        return cls(system, unknowns, levels)

    def with_local(self, likelihood: GaussianLikelihood, group_of: Ints, rng: np.random.Generator) -> list[GroupDraws]:
        """Return each level's draws, with those of a job's local groups given the global ones."""
        local = local_conditional(self.system, likelihood, group_of)
        if local is None:
            return self.levels
        unknowns = local.unknowns(
            self.unknowns, rng.standard_normal((*local.whitened_rhs.shape, self.unknowns.shape[1]))
        )
        return [*self.levels, GroupDraws.of(self.system, -1, local.groups, unknowns, rng)]


class PanelWideDraws(NamedTuple):
    """One round of draws of all that every job has in common."""

    seed: tuple[int, int]
    size: int  # a multiple of PARTICLES
    paths: GlobalDraws
    effects: GlobalDraws | None
    surprise_pick: Floats  # (ahead, draw)
    day_noise: Floats  # (step, draw) already scaled to its share of a series' noise
    day_correlation: float
    loadings: dict[int, dict[int, float]]  # of each tied series on the streams of noise, by their positions
    owners: OwnersInputs

    @classmethod
    def of(cls, solution: Solution, size: int, seed: tuple[int, int]) -> Self:
        """Return ``size`` draws of the global groups, and of the noise that all the series share."""
        rng = np.random.default_rng([*seed, GLOBAL_STREAM])
        grid = solution.context.grid
        correlation = solution.day_correlation
        paths = GlobalDraws.of(solution.paths.posterior, size, rng)
        effects = solution.effects and GlobalDraws.of(solution.effects.posterior, size, rng)
        surprise_pick = rng.random((len(grid.ahead), size))
        day_noise = np.sqrt(correlation) * rng.standard_normal((len(grid.steps) if correlation else 1, size))
        return cls(
            seed, size, paths, effects, surprise_pick, day_noise, correlation, solution.ties.loadings(), solution.owners
        )

    def tied_noise(self, position: int, stream: int, count: int) -> Floats:
        """Return standard Normal noise for one tied series, which correlates with that of the others: (count, draw)."""
        noise = np.zeros((count, self.size))
        for source, loading in self.loadings[position].items():
            noise += loading * np.random.default_rng([*self.seed, stream, source]).standard_normal(noise.shape)
        return noise

    def informed(self, position: int, rank: int, future: Floats) -> Draws:
        """Return a series' ``future``, (step, draw), with its plan and known amounts in it; and their variables."""
        rng = np.random.default_rng([*self.seed, OWNERS_STREAM, rank])
        shared = np.random.default_rng([*self.seed, SHARED_PLAN_STREAM])
        is_tied = position in self.loadings
        own = self.tied_noise(position, TIED_PLAN_STREAM, 1)[0] if is_tied else rng.standard_normal(self.size)
        normal = np.sqrt(SHARED_PLAN_ERROR) * shared.standard_normal(self.size) + np.sqrt(1 - SHARED_PLAN_ERROR) * own
        shock = normal * np.sqrt(ERROR_FREEDOM / shared.chisquare(ERROR_FREEDOM, self.size))
        drawn = Informer(self.owners.of_series(position)).draw(future.T, rng, shock)
        return {name: values.T for name, values in drawn.items() if name in ("future", *KEPT)}


class SeriesBatch(NamedTuple):
    """A few series of one cohort, which are drawn at once."""

    rows: Ints  # in their job
    predictive: ParticlePredictive
    roots: Floats  # (submodel, ahead, ahead)
    factors: Floats  # (series,) which multiply their rates


def batches(job: LoadedJob, factors: Floats) -> Iterator[SeriesBatch]:
    """Yield all of a job's series a few at a time, with their predictive distributions and their ``factors``."""
    for cohort in job.cohorts():
        rows = cohort.blocks.rows
        predictive = variational.predictive_of(cohort, take(job.state, rows))
        roots = variational.choleskys_of(cohort)
        for places in np.split(np.arange(len(rows)), range(BATCH_SIZE, len(rows), BATCH_SIZE)):
            yield SeriesBatch(rows[places], take(predictive, places), roots, factors[rows[places]])


class JobSampler:
    """Draws a job's local groups, and then its series a few at a time so that the working arrays stay small."""

    def __init__(self, job: LoadedJob, common: PanelWideDraws) -> None:
        """Draw the random effects of the job's local groups, given the global groups' draws in ``common``."""
        self.job = job
        self.common = common
        self.grid = job.context.grid
        self.group_of = job.series.group_of
        rng = np.random.default_rng([*common.seed, JOB_STREAM, int(job.series.rank[0])])
        self.groups = {"path": common.paths.with_local(job.likelihood, self.group_of, rng)}
        if common.effects is not None and job.terms is not None:
            self.groups["effect"] = common.effects.with_local(job.terms.likelihood(), self.group_of, rng)
        self._vectors: dict[tuple[str, int, int], Floats] = {}

    def shared(self, what: str, row: int) -> Floats:
        """Return draws of the random effects of all a series' groups, added up: (element, draw).

        ``what`` is "path" for those on z in each time block, or "effect" for the log multipliers of days, events and
        drivers. ``row`` is the series' index in the job. The series of one group get the same draws of its effects.
        """
        keys = [(what, level, group) for level, group in enumerate(self.group_of[row].tolist())]
        for _, level, group in keys:
            if (what, level, group) not in self._vectors:
                self._vectors[what, level, group] = self.groups[what][level].draws_of(group)
        return sum((self._vectors[key] for key in keys[1:]), self._vectors[keys[0]])

    def group_variables(self, level: int, group: int, parts: list[str]) -> Draws:
        """Return one group's draws of each of the ``parts`` of its path, and of any effects, by the graph's names."""
        found = {f"shared_{part}": self.groups["path"][level].draws_of(group, at) for at, part in enumerate(parts)}
        if PathPart.GROWTH in parts:  # it is a line through now, and is given as its slope
            found["shared_growth"] = found["shared_growth"][-1] / self.grid.covariates.time[-1]
        if "effect" in self.groups:
            found["shared_effect"] = self.groups["effect"][level].draws_of(group)
        return found

    def series(self, wanted: Iterable[SeriesBatch], own: dict[int, OwnSampler]) -> Iterator[tuple[int, Draws]]:
        """Yield each series' row in its job, and its draws of ``future`` and of any ``effect``.

        A series that is not smooth is drawn by its ``own`` sampler.
        """
        steps = self.job.members.steps
        for batch in wanted:
            rng = np.random.default_rng([*self.common.seed, BATCH_STREAM, int(self.job.series.rank[batch.rows[0]])])
            z, shift = _series_specific_z(batch, self.common.size, rng)
            for place, row in enumerate(batch.rows.tolist()):
                if (position := int(self.job.series.positions[row])) in self.common.loadings:
                    z[place], shift[place] = _tied_z(take(batch.predictive, place), batch.roots, self.common, position)
                z[place] += batch.predictive.path_gain[place] @ self.shared("path", row)
            each = (batch.rows, None, None)
            rates = variational.rate_of(z, shift, steps.least[each], steps.straight_above[each])
            rates *= batch.factors[:, None, None]
            for place, row in enumerate(batch.rows.tolist()):
                drawn = self._amounts(row, rates[place], rng)
                if row in own:
                    drawn = {name: np.zeros_like(each) for name, each in drawn.items()}
                    own[row].fill(drawn["future"], self.shared("path", row), rng)
                if self.common.owners:
                    position, rank = (int(each[row]) for each in (self.job.series.positions, self.job.series.rank))
                    drawn |= self.common.informed(position, rank, drawn["future"])
                yield row, drawn

    def _amounts(self, row: int, rates: Floats, rng: np.random.Generator) -> Draws:
        """Return a series' ``future``, (step, draw), and any ``effect``, (label, draw), from its blocks' rates."""
        common = self.common
        steps = take(self.job.members.steps, row)
        blocks = steps.unit * steps.exposure[:, None] * rates
        if len(steps.surprises):
            blocks *= resampled(steps.surprises, common.surprise_pick)
        split_noise = None
        if steps.split_sd.any():
            if (position := int(self.job.series.positions[row])) in common.loadings:
                specific = common.tied_noise(position, TIED_DAYS_STREAM, len(steps.share))
            else:
                specific = rng.standard_normal((len(steps.share), common.size))
            split_noise = (common.day_noise + np.sqrt(1 - common.day_correlation) * specific).T

        found = {}
        calendar_factor = None
        effect_factor = None
        if (posterior := self.job.terms) is not None:
            terms = take(posterior.terms, row)
            noise = np.linalg.cholesky(posterior.covariance[row]) @ rng.standard_normal((len(terms.kind), common.size))
            drawn = posterior.mean(self.shared("effect", row), row) + noise
            found["effect"] = terms.centre[:, None] + terms.report @ drawn
            if (is_weight := terms.is_day_weight).any():
                calendar_factor = np.exp(terms.ahead[:, is_weight] @ (drawn - terms.around[:, None])[is_weight]).T
            if (is_stated := terms.is_user_effect).any():
                amounts = terms.ahead[:, is_stated]
                effect_factor = multiplier_draws(amounts, terms.is_event[is_stated], drawn[is_stated].T)
        is_point_mass = rng.random(common.size) < steps.point_mass_chance if steps.point_mass_chance else None
        split = steps.split(self.grid.block_of)
        future = blocks_to_periods(blocks.T, split, split_noise, calendar_factor, effect_factor, is_point_mass)
        return {"future": future.T[: self.grid.reported]} | found


def _series_specific_z(batch: SeriesBatch, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return draws of z ahead without the groups' random effects, (series, ahead, draw), and each draw's log shift.

    Each particle gets equally many Student-t draws, which are then shuffled so that the series are independent.
    """
    predictive = batch.predictive
    count, _, blocks = predictive.mean.shape
    each = size // variational.PARTICLES
    shape = predictive.shape[:, None, None]
    gamma = rng.standard_gamma(shape, (count, variational.PARTICLES, each))
    sigma = np.sqrt(predictive.variance[..., None] * shape / gamma)
    noise = rng.standard_normal((count, variational.PARTICLES, each, blocks)) @ batch.roots[predictive.submodel].mT
    noise += predictive.anomaly_sd[:, :, None] * rng.standard_normal((count, variational.PARTICLES, each, 1))
    z = predictive.mean[:, :, None] + sigma[..., None] * noise

    # A draw's place among all the batch's, divided by `each`, is its particle's place among all the batch's.
    order = rng.permuted(np.arange(count * size).reshape(count, size), axis=1)
    shuffled = z.reshape(-1, blocks).take(order, axis=0)
    return shuffled.mT.copy(), predictive.shift.take(order // each)[:, None]


def _tied_z(
    predictive: ParticlePredictive, roots: Floats, common: PanelWideDraws, position: int
) -> tuple[Floats, Floats]:
    """Return what :func:`_series_specific_z` does for one series, with every random choice made by its tied noise."""
    pick, scale, of_anomaly, *of_blocks = common.tied_noise(position, TIED_BLOCKS_STREAM, 3 + roots.shape[-1])
    by_particle = np.argsort(pick).reshape(variational.PARTICLES, -1)  # each gets equally many draws
    sigma = np.sqrt(predictive.variance[:, None] / precision_at(scale[by_particle], predictive.shape))
    noise = np.transpose(of_blocks)[by_particle] @ roots[predictive.submodel].mT  # (particle, its draw, ahead)
    noise += predictive.anomaly_sd[:, None] * of_anomaly[by_particle][..., None]
    z = predictive.mean[:, None] + sigma[..., None] * noise

    order = np.argsort(by_particle.ravel())
    return z.reshape(common.size, -1)[order].T, predictive.shift[order // by_particle.shape[1]]


class PooledDraws(NamedTuple):
    """A panel's draws, which run along the last axis of each array."""

    # The graph's variables. If only summaries were asked for: `sum_total`, and the series' `figures`.
    draws: Draws
    effective_size: float
    belief_cautions: list[Note]
    findings: Findings


class _DrawRequest(NamedTuple):
    """What every job is to draw."""

    rounds: list[PanelWideDraws]
    kept: list[Ints | slice]  # of each round's draws
    summarise: Summarise | None
    sum_count: int
    parts: list[str]  # of the paths
    lumpy_prior: PanelPrior
    counts_scheduled: bool  # whether scheduled lines are in the sums


class _OfSeries(NamedTuple):
    """What drawing needs of each series. A job is sent only its own rows."""

    sum_of: Ints  # (series, level)
    signs: Floats  # (series, level) what each counts for in those sums
    so_far: Floats  # (series,)
    factors: Floats  # (series,)


class _JobDraws(NamedTuple):
    """One job's part of a panel's draws."""

    by_series: Draws
    sums: dict[int, Floats]  # its series' share of each
    by_group: dict[tuple[int, int], Draws]  # by level and group, for the groups that its series belong to
    findings: Findings


def numbers_a_draw(solution: Solution) -> int:
    """Return about how many numbers a fit holds for each draw."""
    grid = solution.context.grid
    labels = len(solution.context.labels)
    return len(solution.panel) * (grid.reported + labels) + sum(solution.levels.counts) * (2 * len(grid.keys) + labels)


def draw_count(solution: Solution, numbers: int = NUMBERS_HELD, most: int = MOST_DRAWS) -> int:
    """Return how many draws fit in ``numbers``. It depends on the panel's size alone, so a table and a fit agree."""
    return int(np.clip(numbers // numbers_a_draw(solution) // DRAWS_STEP * DRAWS_STEP, LEAST_DRAWS, most))


def draw_panel(
    solution: Solution,
    beliefs: list[StatedBelief],
    size: int,
    seed: int,
    summarise: Summarise | None = None,
    is_counted: Mask | None = None,
) -> PooledDraws:
    """Return ``size`` joint draws of the panel.

    With ``summarise``, each series keeps only the figures it gives. With ``is_counted``, the sums are of those series
    alone, less any scheduled line.
    """
    affordable = CANDIDATE_NUMBERS // (size * numbers_a_draw(solution))
    round_count = int(np.clip(affordable, LEAST_ROUNDS, MOST_ROUNDS)) if beliefs else 1
    rounds = [PanelWideDraws.of(solution, size, (seed, number)) for number in range(round_count)]
    panel = solution.panel
    hierarchy = panel.hierarchy
    request = _DrawRequest(
        rounds=rounds,
        kept=[slice(None)],
        summarise=summarise,
        sum_count=hierarchy.sum_count,
        parts=solution.paths.components.parts,
        lumpy_prior=solution.lumpy_prior,
        counts_scheduled=is_counted is None,
    )
    signs = hierarchy.signs if is_counted is None else hierarchy.signs * is_counted[:, None]
    of_all = _OfSeries(hierarchy.sum_of, signs, panel.so_far, solution.factors)
    of_jobs = [take(of_all, positions) for positions in solution.positions]
    effective_size = float(size)
    belief_cautions: list[Note] = []
    if beliefs:
        picked, effective_size, belief_cautions = _resample(solution, request, of_jobs, beliefs)
        request = request._replace(kept=[picked[picked // size == number] % size for number in range(round_count)])

    sums = np.zeros((hierarchy.sum_count, size))
    draws: Draws = {}
    by_group: dict[tuple[int, int], Draws] = {}
    findings = []
    by_job = solution.over_jobs(partial(_draw_job, request), "Forecasting", of_jobs)
    for drawn, positions in zip(by_job, solution.positions, strict=True):
        for name, values in drawn.by_series.items():
            if name not in draws:
                draws[name] = np.empty((len(panel), *values.shape[1:]))
            draws[name][positions] = values
        for index, values in drawn.sums.items():
            sums[index] += values
        by_group |= drawn.by_group
        findings.append(drawn.findings)
    if by_group:  # in the order of the hierarchy's sums
        keys = sorted(by_group, key=lambda key: solution.levels.sum_of[key[0]][key[1]])
        draws |= {name: np.array([by_group[key][name] for key in keys]) for name in by_group[keys[0]]}
    return PooledDraws(draws | {"sum_total": sums}, effective_size, belief_cautions, Findings.joined(findings))


def _draw_job(request: _DrawRequest, job: LoadedJob, given: _OfSeries) -> _JobDraws:
    """Return a job's draws of its series and groups that resampling kept, and its subtotal of each hierarchy sum."""
    positions = job.series.positions
    in_season = job.context.grid.in_season[: job.context.grid.reported]
    groups = [
        (level, group) for level, column in enumerate(job.series.group_of.T) for group in np.unique(column).tolist()
    ]
    # Each has the draws of every round.
    of_series: list[list[Draws]] = [[] for _ in positions]
    of_groups: dict[tuple[int, int], list[Draws]] = {} if request.summarise else {key: [] for key in groups}
    in_batches = list(batches(job, given.factors))  # the same in every round
    own = own_samplers(job, request.lumpy_prior, given.factors)
    for common, kept in zip(request.rounds, request.kept, strict=True):
        sampler = JobSampler(job, common)
        for row, drawn in sampler.series(in_batches, own):
            total = given.so_far[row] + drawn["future"][in_season][:, kept].sum(axis=0)
            of_series[row].append({"total": total} | ({} if request.summarise else _kept(drawn, kept)))
        for key, by_round in of_groups.items():
            by_round.append(_kept(sampler.group_variables(*key, request.parts), kept))

    by_series = {name: np.array([_joined(each, name) for each in of_series]) for name in of_series[0][0]}
    by_group = {key: {name: _joined(each, name) for name in each[0]} for key, each in of_groups.items()}
    totals = by_series["total"]
    is_counted = np.ones(len(positions), bool)
    if not request.counts_scheduled:
        is_counted[[line.row for line in job.members.own if line.form is Form.SCHEDULED]] = False
    sums = {}
    for index in np.unique(given.sum_of).tolist():
        counts = (given.signs * (given.sum_of == index)).sum(axis=1) * is_counted
        sums[index] = (counts[counts != 0, None] * totals[counts != 0]).sum(axis=0)
    if request.summarise is not None:
        by_series = {"figures": request.summarise(totals, request.sum_count + positions)}
    return _JobDraws(by_series, sums, by_group, job.findings())


def _kept(draws: Draws, kept: Ints | slice) -> Draws:
    """Return each variable's draws at the indices ``kept``, along the last axis."""
    return {name: values[..., kept] for name, values in draws.items()}


def _joined(by_round: list[Draws], name: str) -> Floats:
    """Return one variable's draws from every round, end to end along the last axis."""
    if len(by_round) == 1:  # as it is without a belief, and a copy would take a tenth of the time
        return by_round[0][name]
    return np.concatenate([draws[name] for draws in by_round], axis=-1)


def _resample(
    solution: Solution, request: _DrawRequest, of_jobs: list[_OfSeries], beliefs: list[StatedBelief]
) -> tuple[Ints, float, list[Note]]:
    """Return the indices of the proposal draws kept by importance resampling, their effective size, and cautions.

    A draw's weight is the beliefs' density at its totals. It refuses beliefs that leave too few effective draws.
    """
    counts = solution.panel.hierarchy.weights[[belief.row for belief in beliefs]].toarray()
    subtotals = solution.over_jobs(partial(_belief_subtotals, request, counts), "Weighing beliefs", of_jobs)
    totals = np.sum(list(subtotals), axis=0)
    with np.errstate(all="ignore"):
        log_weights = np.sum([belief.log_density(each) for belief, each in zip(beliefs, totals, strict=True)], axis=0)
        weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
        effective_size = weights.sum() ** 2 / (weights**2).sum()  # Kish's
    names = [belief.name for belief in beliefs]
    ranges = np.quantile(totals, PLAUSIBLE, axis=1).T.tolist()
    alone = [f"{low:,.6g} to {high:,.6g} for {name!r}" for name, (low, high) in zip(names, ranges, strict=True)]
    if not effective_size >= LEAST_EFFECTIVE_SIZE:
        text = (
            f"The belief is too far from what the data suggest ({'; '.join(alone)}), or too narrow, for the exact "
            "method. Check its units, or widen it."
        )
        raise InputError(text, kind=NoteKind.BELIEF_DISAGREES, remedy=USE_NUTS, names=names, ranges=ranges)

    size = request.rounds[0].size
    picked = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size * weights.sum())
    cautions = []
    for name, suggested, candidates, (low, high) in zip(names, alone, totals, ranges, strict=True):
        if not low <= np.median(candidates[picked]) <= high:
            text = f"Your belief and the data disagree: alone, the data suggest {suggested}."
            cautions.append(Note(NoteKind.BELIEF_DISAGREES, text, name=name, low=low, high=high))
    return picked, 1 / (1 / effective_size + 1 / size), cautions


def _belief_subtotals(request: _DrawRequest, counts: Floats, job: LoadedJob, given: _OfSeries) -> Floats:
    """Return this job's series' subtotal of each total that has a user's prior: (belief, proposal draw).

    Added up over the jobs, these totals give the proposal draws' importance weights. ``counts`` are what each series
    counts for in each: (belief, series). The draws of all the request's rounds are laid end to end.
    """
    grid = job.context.grid
    own_counts = counts[:, job.series.positions]
    is_member = own_counts != 0
    totals = np.zeros((len(counts), len(request.rounds), request.rounds[0].size))
    if is_member.any():
        wanted = [batch for batch in batches(job, given.factors) if is_member[:, batch.rows].any()]
        own = own_samplers(job, request.lumpy_prior, given.factors)
        for number, common in enumerate(request.rounds):
            for row, drawn in JobSampler(job, common).series(wanted, own):
                rest = drawn["future"][grid.in_season[: grid.reported]].sum(axis=0)
                total = given.so_far[row] + rest
                totals[is_member[:, row], number] += own_counts[is_member[:, row], row, None] * total
    return totals.reshape(len(counts), -1)
