"""Empirical Bayes: the prior scales of what is shared, any common shocks, and the prior of the series' own mixtures.

Each round solves for the shared weights, moves the scales a step up the marginal likelihood, and updates each series'
mixture given what it shares (variational EM).

The gradient of the log marginal likelihood in a component's log variance is (squares - effective) / 2. *Squares* is its
part of the squared posterior mean weights, and *effective* its effective number of parameters (MacKay, 1992). Each step
is Newton's, under a Normal hyperprior on the log scales that lets a component all but vanish.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from seasoncast import parallel
from seasoncast.hints import Floats
from seasoncast.models.structural.conjugate import factorise, mixture_posterior
from seasoncast.models.structural.pooling.exact import elimination
from seasoncast.models.structural.pooling.exact.elimination import GlobalPosterior, WeightSystem
from seasoncast.models.structural.pooling.exact.jobs import GlobalSample, LoadedJob, PriorStatistics, pretrained_prior
from seasoncast.models.structural.pooling.model import shared
from seasoncast.models.structural.pooling.model.grid import PanelContext, PooledLevels
from seasoncast.models.structural.pooling.model.shared import EFFECT_TYPES, SharedBasis, SharedComponents
from seasoncast.models.structural.pooling.model.terms import GaussianLikelihood, TermPosterior
from seasoncast.models.structural.pooling.model.variational import SpecificPrior, relative_log_size
from seasoncast.models.structural.prior import ANOMALY_TYPES, anomaly_numbers, mixture_prior

# A shock gets a component if it has at least this chance. One whose type or date is uncertain has several.
LEAST_SHOCK_CHANCE = 0.1
# The index is of ln(rate + this), which keeps a zero within reach.
INDEX_SHIFT = 0.1
POLISHES = 2
# With fewer series, the middle one's own anomaly would pass for a shared one.
LEAST_SERIES = 3

# How many steps the scales take in each round. They start far from where they settle.
STEPS_BY_ROUND = (3, 2, 1, 1, 1, 1)
EFFECT_ROUNDS = 8
# A series may leave the shared paths from this round on, once they are good enough to judge it by.
FIRST_ROUND_TO_LEAVE = 2

# Before any data, the whole's path is taken to be this fraction of a usual series' own, and a group's the next.
WHOLE_SHARE = 0.4
GROUP_SHARE = 0.25
# Lumpy lines share a growth and a level that move this many times as much as smooth series' do.
LUMPY_SCALE = 8.0
# How far a group may differ in its share of a shock to the whole.
GROUP_SHOCK_SHARE = 0.15
# A series' own effects are at first this fraction of those that it would have alone.
SPECIFIC_EFFECT_SHARE = 0.7
# A component whose scale is smaller than this in every submodel is one that the calendar does not have.
LEAST_SCALE = 1e-4

# The hyperprior's sds of a log scale: its own, that which it has with the others of its part, and with all its level's.
COMPONENT_SD = 0.6
PART_SD = 0.4
LEVEL_SD = 0.4
# The curvature of the log marginal likelihood, as a share of its greatest possible value. Less gives bolder steps.
CURVATURE = 0.7
# No step changes a log variance by more than this.
LONGEST_SCALE_STEP = 2.0

# The pretrained prior on the submodels counts for this many series, and that on sigma for the next.
WEIGHT_PRIOR_COUNT = 30
SCALE_PRIOR_COUNT = 5
# The submodels were learnt for their forecasts and not for their likelihood, so sigma's scale goes only this far, on a
# log scale, towards the panel's likeliest. Going all the way costs unrelated series 2%.
SCALE_DAMPING = 0.5
# The powers of a series' size that sigma² may go with: from -1, as for independent purchases, to none. And their prior.
SIZE_POWERS = np.linspace(-1, 0, 101)
USUAL_SIZE_POWER = -0.25
SIZE_POWER_SD = 0.3


class Shocks(NamedTuple):
    """The one-off values and level shifts that the series probably have in common."""

    shapes: Floats  # (shock, block) what each adds to z, at a size of 1
    scales: Floats  # (shock,) the root of its mean square, counting zero if it did not happen
    mean: Floats  # (block,) of what they add


def shared_shocks(context: PanelContext, jobs: list[LoadedJob]) -> Shocks:
    """Return the anomalies that have a fair posterior probability in a robust index of all the live series.

    Left alone, each series would take a common shock for an anomaly of its own. Their sum would then be far too sure of
    whether it will last, and the shared level would look wild. So each likely one becomes a component of that level.
    """
    grid = context.grid
    index = _median_polish(jobs)
    seen = np.flatnonzero(np.isfinite(index) & (grid.last_slots[: grid.seen] <= grid.now))
    if not len(seen):
        return Shocks(np.zeros((0, len(grid.keys))), np.zeros(0), np.zeros(len(grid.keys)))

    blocks = np.r_[seen, len(grid.keys) - 1]  # the factorisation needs one ahead
    prior = mixture_prior(context.table, grid.covariates.at(blocks), len(seen))
    factors = factorise(prior, len(seen))
    rates = np.exp(index[None, seen] - np.median(index[seen]))
    posterior = mixture_posterior(factors, rates, np.zeros(1))
    weights = posterior.weights
    size = posterior.size_mean[0] * prior.anomalies.max(axis=0)  # (submodel, anomaly) on the scale of z

    # A peak that has been seen only once may be December. If it were taken for a shock, the pattern would lose it.
    place = grid.covariates.place[seen]
    is_contradicted = np.bincount(place)[place] > 1

    shapes = []
    moments = []
    for lasts in (False, True):
        types = [kind for kind in ANOMALY_TYPES if kind.lasts == lasts]
        numbers = np.array([np.r_[anomaly_numbers(kind, len(seen))] for kind in types])
        # Each is summed over the submodels and the types: (block,).
        chance, mean, square = ((weights * size**power)[:, numbers].sum(axis=(0, 1)) for power in range(3))
        for block in np.flatnonzero((chance >= LEAST_SHOCK_CHANCE) & is_contradicted):
            later = np.arange(len(grid.keys)) - seen[block]
            shapes.append(later >= 0 if lasts else later == 0)
            moments.append((mean[block], square[block]))
    found = np.array(shapes, float).reshape(-1, len(grid.keys))
    means, squares = np.reshape(moments, (-1, 2)).T
    return Shocks(found, np.sqrt(squares), means @ found)


def _median_polish(jobs: list[LoadedJob]) -> Floats:
    """Return each block's effect in a median polish of the series' log rates; NaN where too few have one."""
    rows = []
    for job in jobs:
        for cohort in job.members.cohorts:
            alive = cohort.rows[job.pasts.is_alive[cohort.rows]]
            logs = np.full((len(alive), job.context.grid.seen), np.nan)
            logs[:, cohort.past] = np.log(np.maximum(job.pasts.rates[np.ix_(alive, cohort.past)], 0) + INDEX_SHIFT)
            rows.append(logs)
    table = np.ma.masked_invalid(np.concatenate(rows))
    is_enough = table.count(axis=0) >= LEAST_SERIES
    if not is_enough.any():
        return np.full(table.shape[1], np.nan)

    index = np.zeros(table.shape[1])
    for _ in range(POLISHES):
        index = np.ma.median(table - np.ma.median(table - index, axis=1)[:, None], axis=0)
    return np.where(is_enough, np.ma.filled(index, np.nan), np.nan)


class SharedFit(NamedTuple):
    """The estimated prior of the shared paths, or of the shared effects, and their posterior under it."""

    components: SharedComponents
    scales: Floats  # (level, component)
    posterior: GlobalPosterior

    @property
    def part_scales(self) -> dict[str, Floats]:
        """Each part's prior scale, the root of the sum of its components' squared scales: (level,)."""
        parts = self.components.parts
        return {str(part): np.linalg.norm(self.scales[:, self.components.is_in(part)], axis=1) for part in parts}


def _scale_gradient(
    components: SharedComponents, scales: Floats, basis: SharedBasis, weights: Floats, noise: Floats
) -> Floats:
    """Return each component's squares and effective number of parameters, summed over a level's groups: (2, component).

    ``weights`` has their mean and then draws, (group, weight, 1 + draw), and ``noise`` what made the draws. The noise's
    own covariance stands for the prior's, so that where the data say little the Monte Carlo errors cancel.
    """

    def covariance(draws: Floats) -> Floats:
        """Return the mean outer product of centred draws, summed over the groups: (weight, weight)."""
        return np.tensordot(draws, draws, axes=([0, 2], [0, 2])) / draws.shape[-1]

    means = weights[..., 0]
    moments = (means.T @ means, covariance(noise[..., 1:]) - covariance(weights[..., 1:] - means[..., None]))

    # Each moment is shared among a part's components, as far as each makes up that part's shapes.
    seen = slice(components.seen)
    gradient = np.zeros((len(moments), len(scales)))
    for number, part in enumerate(components.parts):
        columns = basis.part_of == number
        shapes = basis.shapes[seen, columns]
        to_weights = shapes / (shapes**2).sum(axis=0)  # they are orthogonal
        is_in_part = components.is_in(part)
        for side, moment in zip(gradient, moments, strict=True):
            on_elements = to_weights @ moment[np.ix_(columns, columns)] @ to_weights.T
            side[is_in_part] = np.tensordot(components.covariances[is_in_part, seen, seen], on_elements, 2)
    gradient[1] = np.maximum(gradient[1], 0)
    return scales**2 * gradient


def _specific_gradient(posterior: TermPosterior, shared_draws: Floats) -> Floats:
    """Return the two sides of MacKay's update for the prior sds of the series' own effects: (2, type of effect).

    They are the standardised sum of squares and the effective number of parameters, summed over the series. The squares
    are averaged over ``shared_draws`` of the groups' random effects.
    """
    specific = posterior.mean(shared_draws) - posterior.prior_mean(shared_draws)
    squares = (specific * (posterior.prior_precision @ specific)).mean(axis=-1)
    effective = np.einsum("stu,sut->st", posterior.covariance, posterior.terms.precision)
    kind = posterior.terms.kind
    is_term = kind >= 0
    return np.array([np.bincount(kind[is_term], side[is_term], len(EFFECT_TYPES)) for side in (squares, effective)])


def newton_step(scales: Floats, typical: Floats, gradient_sides: Floats, part_of: Sequence[str]) -> Floats:
    """Return the scales after one Newton step towards their posterior mode, under a hyperprior around ``typical``."""
    squares, effective = gradient_sides
    parts = np.array(part_of)
    covariance = COMPONENT_SD**2 * np.eye(len(scales)) + PART_SD**2 * (parts[:, None] == parts) + LEVEL_SD**2
    prior_precision = np.linalg.inv(4 * covariance)  # of the log variances
    gradient = (squares - effective) / 2 - prior_precision @ (2 * np.log(scales / typical))
    curvature = np.diag(CURVATURE * (squares + effective) / 4) + prior_precision
    return scales * np.exp(np.clip(np.linalg.solve(curvature, gradient), -LONGEST_SCALE_STEP, LONGEST_SCALE_STEP) / 2)


def pool(
    components: SharedComponents,
    scales: Floats,
    typical: Floats,
    levels: PooledLevels,
    likelihoods: dict[LoadedJob, GaussianLikelihood],
    threads: int = 1,
) -> tuple[SharedFit, Floats]:
    """Return the random effects' posterior at these prior sds, and the sds after one empirical Bayes Newton step.

    ``scales`` and ``typical``, the centre of their hyperprior, are (hierarchy level, component).
    """
    bases = [shared.basis_of(components, scales[level], levels.most_weights(level)) for level in range(len(scales))]
    system = WeightSystem.of(bases, levels.global_counts, components.seen)
    jobs = list(likelihoods)
    messages = list(
        parallel.run(lambda job: elimination.message_of(system, likelihoods[job], job.series.group_of), jobs, threads)
    )
    posterior = elimination.global_posterior(system, messages)

    sample = GlobalSample.of(posterior)
    by_level = list(zip(system.by_level(sample.unknowns), system.by_level(sample.noise), strict=True))
    local = [
        job.local_sample(each.local, sample) for job, each in zip(likelihoods, messages, strict=True) if each.local
    ]
    if local:
        local_unknowns, local_noise = map(np.concatenate, zip(*local, strict=True))
        by_level.append((local_unknowns, local_noise))

    next_scales = []
    for level, (unknowns, noise) in enumerate(by_level):
        directions = system.directions[level]
        gradient = _scale_gradient(components, scales[level], bases[level], directions @ unknowns, directions @ noise)
        next_scales.append(newton_step(scales[level], typical[level], gradient, components.part_of))
    return SharedFit(components, scales, posterior), np.array(next_scales)


def _for_each_level(of_whole: Floats, levels: PooledLevels, fraction: float = GROUP_SHARE / WHOLE_SHARE) -> Floats:
    """Return typical scales, (level, component): ``of_whole`` for the whole, and a fraction of that for any other."""
    return np.outer([1] + [fraction] * (len(levels.names) - 1), of_whole)


def learn_effects(
    components: SharedComponents, levels: PooledLevels, jobs: list[LoadedJob]
) -> tuple[SharedFit, Floats]:
    """Return the fit of the shared effects, and the estimated series-specific scale of each type of effect."""
    typical = _for_each_level(np.array([shared.TYPICAL_SHARED[name] for name in components.names]), levels)
    typical_specific = np.full(len(shared.EFFECT_TYPES), SPECIFIC_EFFECT_SHARE)
    scales = typical
    next_specific = typical_specific
    for _ in range(EFFECT_ROUNDS):
        specific = next_specific
        terms = {job: job.term_posterior(specific) for job in jobs}
        likelihoods = {job: terms[job].likelihood() for job in jobs}
        fit, scales = pool(components, scales, typical, levels, likelihoods)

        sample = GlobalSample.of(fit.posterior)
        gradients = [_specific_gradient(terms[job], job.shared_at(sample, likelihoods[job])[..., 1:]) for job in jobs]
        next_specific = newton_step(specific, typical_specific, np.sum(gradients, axis=0), shared.EFFECT_TYPES)
    return fit, specific


def learn_paths(
    context: PanelContext, levels: PooledLevels, jobs: list[LoadedJob], threads: int
) -> tuple[SharedFit, SpecificPrior]:
    """Return the groups' random effects over time, and the prior of each series' own mixture, by variational EM.

    The jobs are left at their last variational state.
    """
    list(parallel.run(LoadedJob.start, jobs, threads))
    usual = _usual_scales(context, PriorStatistics.joined(job.statistics for job in jobs))
    lumpy_share = sum(len(job.lumpy) for job in jobs) / sum(len(job.series.rank) for job in jobs)
    of_trend = [
        name for name in usual if shared.PATH_SCALES.get(name) in (shared.PathPart.GROWTH, shared.PathPart.LEVEL)
    ]
    usual |= {name: usual[name] * LUMPY_SCALE**lumpy_share for name in of_trend}
    components = shared.path_components(list(usual), context.grid.covariates, context.grid.seen)
    typical = _for_each_level(WHOLE_SHARE * np.array(list(usual.values())), levels)
    prior = pretrained_prior(context)

    shocks = shared_shocks(context, jobs)
    if len(shocks.scales):
        components = shared.with_shocks(components, shocks.shapes)
        typical = np.c_[typical, _for_each_level(shocks.scales, levels, GROUP_SHOCK_SHARE)]
        path = shocks.mean[None, : components.seen, None]

        def start_with_shocks(job: LoadedJob) -> None:
            """Update the job's series as if the shocks' mean were each one's shared path."""
            job.update(prior, path.repeat(len(job.series.rank), axis=0), may_leave=False)

        list(parallel.run(start_with_shocks, jobs, threads))

    def step(scales: Floats) -> tuple[SharedFit, Floats]:
        """Return the posterior under the jobs' latest likelihoods, and the next scales."""
        return pool(components, scales, typical, levels, {job: job.likelihood for job in jobs}, threads)

    scales = typical
    for number, steps in enumerate(STEPS_BY_ROUND):
        for _ in range(steps):
            fit, scales = step(scales)
        if number:
            prior = specific_prior(context, PriorStatistics.joined(job.statistics for job in jobs))
        paths = GlobalSample.of(fit.posterior)
        refine = partial(LoadedJob.refine, prior=prior, paths=paths, may_leave=number >= FIRST_ROUND_TO_LEAVE)
        list(parallel.run(refine, jobs, threads))
    return step(scales)[0], prior


def _usual_scales(context: PanelContext, alone: PriorStatistics) -> dict[str, float]:
    """Return each kernel's sd in the median series when unpooled, to centre the random effects' hyperprior."""
    shares = alone.responsibilities if len(alone.responsibilities) else pretrained_prior(context).weight[None]
    log_sigma = alone.log_sigma if len(alone.responsibilities) else 0
    present = {
        name: scales for name, scales in shared.counterpart_scales(context.table).items() if scales.max() > LEAST_SCALE
    }
    return {name: float(np.exp(np.median(shares @ np.log(scales) + log_sigma))) for name, scales in present.items()}


def specific_prior(context: PanelContext, statistics: PriorStatistics) -> SpecificPrior:
    """Return the EM update of the submodels' weights and of sigma²'s scale, shrunk towards the pretrained prior.

    The series of a panel tend to be alike, which tells most where each has little history. The scale multiplies each
    submodel's typical sigma². Its estimate is 1 over the series' mean of typical sigma² / sigma², once their sizes are
    allowed for, and is then damped.
    """
    series_count = len(statistics.responsibilities)
    weight = WEIGHT_PRIOR_COUNT * pretrained_prior(context).weight + statistics.responsibilities.sum(axis=0)
    usual = float(statistics.log_size.mean()) if series_count else 0.0
    sizes = relative_log_size(statistics.log_size, usual)

    def likeliest_scale(power: float) -> float:
        """Return the scale at the usual size, given the power of size."""
        precision = statistics.relative_precision @ np.exp(power * sizes)
        return float((SCALE_PRIOR_COUNT + series_count) / (SCALE_PRIOR_COUNT + precision))

    def log_posterior(power: float) -> float:
        """Return the expected log density of the series' sigmas at the likeliest scale, with the power's prior."""
        log_scales = (SCALE_PRIOR_COUNT + series_count) * np.log(likeliest_scale(power)) + power * sizes.sum()
        return context.table["shape"][0] * log_scales - ((power - USUAL_SIZE_POWER) / SIZE_POWER_SD) ** 2 / 2

    power = max(SIZE_POWERS, key=log_posterior)
    scale = likeliest_scale(power) ** SCALE_DAMPING
    return SpecificPrior(weight / (WEIGHT_PRIOR_COUNT + series_count), scale, float(power), usual)


def day_correlation(jobs: list[LoadedJob]) -> float:
    """Return the mean correlation, from 0 to 1, between two series' residuals on one day, as the weather gives."""
    days, sums, squares = np.sum([job.members.day_residual_sums for job in jobs], axis=0)
    pairs = (days * (days - 1)).sum()
    if not pairs or not squares.any():
        return 0.0
    return float(np.clip((sums**2 - squares).sum() / pairs / (squares.sum() / days.sum()), 0, 1))
