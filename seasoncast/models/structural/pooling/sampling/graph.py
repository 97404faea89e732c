"""The hierarchical model's variables in PyMC. Importing this module imports PyMC.

Each *group* (the whole, a region, a product) has a path over the blocks, which is its growth, its level and its
pattern. A series' z, the shifted logarithm of its rate, is the sum of its groups' paths and of a part of its own.
Weekdays, holidays and the user's effects are shared in the same way, by name.

By default each series' likelihood of its path is the Gaussian one of ``model/variational.py``. In the *full* form,
which is not linearised, its mixture is summed out afresh at every value of the path, as in ``structural/conjugate.py``.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from scipy import special

from seasoncast.hints import Floats, Ints, Tensor
from seasoncast.models.informed import graph as informed
from seasoncast.models.informed.inputs import ERROR_FREEDOM, OwnersInputs
from seasoncast.models.structural.conjugate import MixturePosterior, NullFit, weigh_components
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.graph import IN_PYMC, pick_by_belief, surprises_ahead
from seasoncast.models.structural.periods import blocks_to_periods
from seasoncast.models.structural.pooling.exact.jobs import LoadedJob, pretrained_prior
from seasoncast.models.structural.pooling.exact.ties import precision_at, score_of
from seasoncast.models.structural.pooling.model import variational
from seasoncast.models.structural.pooling.model.grid import PanelGrid
from seasoncast.models.structural.pooling.model.members import FutureSteps
from seasoncast.models.structural.pooling.model.owners import SHARED_PLAN_ERROR
from seasoncast.models.structural.pooling.model.settings import PooledSettings, StatedBelief
from seasoncast.models.structural.pooling.model.shared import TAIL_FREEDOM, PathPart
from seasoncast.models.structural.pooling.model.terms import padded
from seasoncast.models.structural.pooling.model.variational import Cohort, ParticlePredictive, SpecificPrior
from seasoncast.models.structural.pooling.sampling.inputs import GroupIndex, NormalBlocks, PartInputs, Roots, TermInputs
from seasoncast.models.structural.scale import transform, untransform

# A belief makes the density depend on each series' particle, and jump wherever that changes, which NUTS cannot
# follow. Summing the belief over this many stratified picks keeps each jump small.
PANEL_PICKS_UNDER_A_BELIEF = 20

# The log weight of an anomaly that is only padding.
NEVER = -1e30
# Uniform variables are kept this far from 0 and 1, where their Normal scores are infinite.
UNIFORM_MARGIN = 1e-12


# What the days' effects, and then the user's, multiply each series' steps by: (series, step).
type Multipliers = tuple[Tensor, Tensor]


class PanelAhead(NamedTuple):
    """The blocks ahead, under each pick. There is one pick, or under a belief several."""

    z: Tensor  # (pick, series, ahead)
    shift: Tensor  # (pick, series)


def _add_random_effect(
    model: PooledSettings, name: str, part: PartInputs, groups: GroupIndex, tail: Tensor | None
) -> Tensor:
    """Add and return one kind of random effect, such as growth, for every group, non-centred: (group, element).

    It is sd × basis @ standard Normal weights. ``tail`` makes the future noise Student-t; None leaves that noise out.
    """
    prior = model.priors.get(f"{name}_sd")
    sd = part.sd_estimate if prior is None else prior.variable(f"{name}_sd", "tier")
    weights = pm.Normal(f"{name}_weights", dims=("group", f"{name}_weight"))
    vector = (part.shapes[groups.level_of] * weights[:, None]).sum(axis=-1)
    if tail is not None:
        noise = tail[:, None] * pm.Normal(f"{name}_noise", dims=("group", f"{name}_shock"))
        vector += (part.innovations[groups.level_of] * noise[:, None]).sum(axis=-1)
    return sd[groups.level_of, None] * vector


def shared_paths(model: PooledSettings, parts: dict[str, PartInputs], groups: GroupIndex, grid: PanelGrid) -> Tensor:
    """Add every group's random effects over time; return their sum over each series' groups: (series, block)."""
    # With this, the noise to come is Student-t.
    tail = pm.Gamma("shock_precision", TAIL_FREEDOM / 2, TAIL_FREEDOM / 2, dims="group") ** -0.5
    path = 0
    for name, part in parts.items():
        of_part = _add_random_effect(model, name, part, groups, tail)
        if name == PathPart.GROWTH:  # it is a line through now, and is given as its slope
            slope = pm.Deterministic("shared_growth", of_part[:, -1] / grid.covariates.time[-1], dims="group")
            path = path + slope[:, None] * grid.covariates.time
        else:
            path = path + pm.Deterministic(f"shared_{name}", of_part, dims=("group", "block"))
    return path[groups.groups_of].sum(axis=1)  # type: ignore[index]


def observe_z(shared: Tensor, blocks: NormalBlocks, seen: int) -> None:
    """Add the observed variable ``z``: Normal around the shared path, with each series' own process integrated out."""
    mean = blocks.counts * shared[:, :seen]
    pm.MvNormal("z", mean, chol=blocks.own_root, observed=blocks.z_data, dims=("series", "seen_block"))


def add_effects(
    model: PooledSettings, parts: dict[str, PartInputs], groups: GroupIndex, inputs: TermInputs
) -> Multipliers:
    """Add the shared effects, each series' terms and their likelihood; return the steps' multipliers."""
    each_part = [_add_random_effect(model, name, part, groups, tail=None) for name, part in parts.items()]
    shared = pm.Deterministic("shared_effect", pt.add(*each_part), dims=("group", "effect_label"))
    mean = inputs.term_offset + _times(inputs.term_lift, shared[groups.groups_of].sum(axis=1))
    terms = pm.MvNormal("terms", mean, chol=inputs.term_root, dims=("series", "term"))
    expected_scores = _times(inputs.term_design, terms)
    pm.Normal("term_scores", expected_scores, observed=inputs.term_scores_data, dims=("series", "term"))
    named = inputs.effect_centre + _times(inputs.effect_report, terms)
    pm.Deterministic("effect", named, dims=("series", "effect_label"))

    stated = terms[:, None, : inputs.effect_amounts.shape[-1]]
    logs = log_multipliers(inputs.effect_amounts, inputs.effect_is_event[:, None], stated, pt)
    return pt.exp(_times(inputs.weight_slopes, terms - inputs.term_around)), pt.exp(logs.sum(axis=-1))


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    """Return each series' matrix times its vector."""
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def _tied(noise: Tensor, tie_root: Tensor | None) -> Tensor:
    """Return independent standard Normal noise, (series, ...), correlated across the series by any ties."""
    return noise if tie_root is None else tie_root @ noise


def pick_uniforms(beliefs: list[StatedBelief], tie_root: Tensor | None = None) -> Tensor:
    """Return the stratified uniform variables that draw each series' mixture component: (pick, series)."""
    count = PANEL_PICKS_UNDER_A_BELIEF if beliefs else 1
    # An index has no gradient, and saying so saves PyTensor from working out that it is zero.
    uniform = (disconnected_grad(pm.Uniform("pick", dims="series")) + np.arange(count)[:, None] / count) % 1
    if tie_root is None:
        return uniform
    scores = pm.math.probit(pt.clip(uniform, UNIFORM_MARGIN, 1 - UNIFORM_MARGIN))
    return pt.minimum(pm.math.invprobit(scores @ tie_root.T), 1 - UNIFORM_MARGIN)


def specific_noise(
    variance: Tensor, shape: Tensor, anomaly_sd: Tensor, root: Tensor, tie_root: Tensor | None
) -> Tensor:
    """Return each series' Student-t error in z ahead, as in :class:`ParticlePredictive`: (pick, series, ahead)."""
    precision = pm.Gamma("own_precision", shape, shape, dims="series")
    if tie_root is not None:
        precision = precision_at(tie_root @ score_of(precision, shape), shape, pt)
    sigma = pt.sqrt(variance / precision)
    of_anomaly = anomaly_sd * _tied(pm.Normal("anomaly_noise", dims="series"), tie_root)[:, None]
    of_blocks = _times(root, _tied(pm.Normal("future_noise", dims=("series", "ahead")), tie_root))
    return sigma[..., None] * (of_anomaly + of_blocks)


def linearised_ahead(
    shared: Tensor, predictive: ParticlePredictive, roots: Roots, uniform: Tensor, tie_root: Tensor | None
) -> PanelAhead:
    """Return z ahead given the shared paths, in the particle that each ``uniform`` variable picks."""
    picked = (pt.arange(uniform.shape[1]), pt.floor(uniform * variational.PARTICLES).astype(int))
    root = roots.roots[roots.cohort_of, predictive.submodel[picked]]
    noise = specific_noise(predictive.variance[picked], predictive.shape, predictive.anomaly_sd[picked], root, tie_root)
    return PanelAhead(predictive.mean[picked] + noise + _times(predictive.path_gain, shared), predictive.shift[picked])


def steps_of(
    ahead: PanelAhead,
    steps: FutureSteps,
    grid: PanelGrid,
    multipliers: Multipliers | None,
    correlation: float | None,
    tie_root: Tensor | None,
) -> Tensor:
    """Return each series' amounts from its z: (pick, series, reported step). No ``correlation`` means no split."""
    rates = variational.rate_of(
        ahead.z, ahead.shift[..., None], steps.least[:, None], steps.straight_above[:, None], pt
    )
    blocks = steps.unit[:, None] * steps.exposure * rates
    if steps.surprises.get_value().size:  # type: ignore[attr-defined]
        blocks *= surprises_ahead(steps.surprises, "ahead")  # the same past week for every series
    noise = None
    if correlation is not None:  # part of a day's noise is common to all the series
        common = np.sqrt(correlation) * pm.Normal("day_noise", dims="any_step")
        noise = common + np.sqrt(1 - correlation) * _tied(
            pm.Normal("split_noise", dims=("series", "any_step")), tie_root
        )
    by_calendar, by_stated = multipliers or (None, None)
    is_point_mass = pm.Uniform("held_pick", dims="series") < steps.point_mass_chance
    paths = blocks_to_periods(blocks, steps.split(grid.block_of), noise, by_calendar, by_stated, is_point_mass, IN_PYMC)
    return paths[..., : grid.reported]


def with_owners(owners: OwnersInputs, paths: Tensor, tie_root: Tensor | None) -> informed.Informed:
    """Add the variables of the series' plans and known amounts, and return the paths with those in them."""
    shock = None
    if owners.plan is not None:  # the plans' errors are multivariate Student-t, and partly shared
        shared = np.sqrt(SHARED_PLAN_ERROR) * pm.Normal("plan_shared_noise")
        own = np.sqrt(1 - SHARED_PLAN_ERROR) * _tied(pm.Normal("plan_own_noise", dims="series"), tie_root)
        shock = (shared + own) / pt.sqrt(pm.Gamma("plan_precision", ERROR_FREEDOM / 2, ERROR_FREEDOM / 2))
    informed.add_variables(owners, ("series",), shock)
    return informed.informed(owners, paths)


def add_totals(
    paths: Tensor,
    so_far: Tensor,
    adds_up: Tensor,
    grid: PanelGrid,
    beliefs: list[StatedBelief],
    added: Tensor | None = None,
) -> None:
    """Add ``future``, ``total`` and ``sum_total``, and weigh in any beliefs. ``adds_up`` is (sum, series)."""
    totals = so_far + (paths * grid.in_season[: grid.reported]).sum(axis=-1)  # (pick, series)
    sums = _times(adds_up, totals)
    chosen = 0
    if beliefs:
        by_row = pt.concatenate([sums, totals], axis=1)
        chosen = pick_by_belief(sum(pm.logp(each.prior.dist(), each.believed(by_row[:, each.row])) for each in beliefs))
    pm.Deterministic("future", paths[chosen], dims=("series", "step"))
    pm.Deterministic("total", totals[chosen], dims="series")
    pm.Deterministic("sum_total", sums[chosen], dims="sum")
    if added is not None:
        pm.Deterministic("known_added", added[chosen], dims=("series", "known"))


class SeriesMixture(NamedTuple):
    """One series' mixture prior on the panel's grid or, with a first axis for the series, all of theirs."""

    is_seen: Floats  # (seen block,)
    is_pooled: Floats
    shift: Floats  # (submodel,)
    drift: Floats  # (submodel, seen block)
    drift_ahead: Floats  # (submodel, ahead)
    weight: Floats  # (submodel,)
    prior_squares: Floats  # (submodel,)
    prior_shape: Floats
    anomaly_weight: Floats  # (anomaly,) 0 for padding
    anomalies: Floats  # (seen block, anomaly)
    precision: Floats  # (submodel, seen block, seen block)
    size_information: Floats  # (submodel, anomaly) its size's precision, less 1
    log_pair_term: Floats  # (submodel, anomaly)
    gain: Floats  # (submodel, ahead, seen block)
    effect: Floats  # (submodel, anomaly, ahead)
    root: Floats  # (submodel, ahead, ahead)
    state_variance: Floats  # (submodel, ahead)


def mixtures_of(job: LoadedJob, prior: SpecificPrior) -> SeriesMixture:
    """Return every series' mixture prior, padded to one shape for the graph that is not linearised.

    A pooled series gets the panel's empirical Bayes ``prior``. One that is not pooled gets the single-series default.
    """
    found = {}
    for cohort in job.cohorts():
        for place, row in enumerate(cohort.blocks.rows.tolist()):
            is_pooled = bool(job.state.is_pooled[row])
            own_prior = prior if is_pooled else pretrained_prior(job.context)
            found[row] = _mixture_on_grid(cohort, place, own_prior, is_pooled)
    return SeriesMixture._make(padded(arrays) for arrays in zip(*(found[row] for row in sorted(found)), strict=True))


def _mixture_on_grid(cohort: Cohort, place: int, prior: SpecificPrior, is_pooled: bool) -> SeriesMixture:
    """Return the mixture prior of the series at ``place`` in a cohort, with zeros at the blocks that it lacks."""
    factors = cohort.factors
    grid = cohort.context.grid
    past = np.eye(grid.seen)[cohort.blocks.past]  # from its own blocks to the grid's
    ahead = np.eye(len(grid.ahead))[cohort.blocks.ahead]
    squares, log_factor = (values[place] for values in cohort.prior(prior))
    shape = cohort.prior_shape[place]
    return SeriesMixture(
        is_seen=past.sum(axis=0),
        is_pooled=np.array(float(is_pooled)),
        shift=cohort.shift[place],
        drift=factors.prior.drift[:, : len(past)] @ past,
        drift_ahead=factors.prior.drift[:, len(past) :] @ ahead,
        weight=special.softmax(log_factor - shape * np.log(squares)),
        prior_squares=squares,
        prior_shape=np.array(shape),
        anomaly_weight=factors.prior.anomaly_weight,
        anomalies=past.T @ factors.past_anomalies,
        precision=past.T @ factors.precision @ past,
        size_information=factors.size_precision - 1,
        log_pair_term=factors.log_pair_term,
        gain=ahead.T @ factors.gain @ past,
        effect=factors.effect @ ahead,
        root=variational.choleskys_of(cohort),
        state_variance=cohort.state_variance @ ahead,
    )


def full_posterior(rates: Tensor, shared: Tensor, mixture: SeriesMixture) -> MixturePosterior:
    """Return each series' conjugate posterior in every mixture component, given its groups' random effects.

    Its log weights are the normalised joint density, ln p(rates, submodel, anomaly), so they sum to the likelihood.
    """
    count, submodels, seen = mixture.drift.shape
    is_seen = mixture.is_seen[:, None]
    z, log_slope = transform(rates[:, None], mixture.shift[..., None], pt)
    detrended_z = is_seen * (z - mixture.drift)
    # K⁻¹r is linear in the path, so the part that has only data in it is found once.
    of_path = mixture.precision.reshape(count, -1, seen) @ shared[..., None]
    weighted = (mixture.precision @ detrended_z[..., None])[..., 0] - of_path.reshape((count, submodels, seen))
    residuals = detrended_z - is_seen * shared[:, None]
    squares = mixture.prior_squares + (residuals * weighted).sum(axis=-1)
    fit = NullFit(residuals, weighted, mixture.prior_squares, squares, (is_seen * log_slope).sum(axis=-1))

    # The constant factors of a multivariate Student-t density, and the priors.
    half_count = mixture.is_seen.sum(axis=1) / 2
    shape = mixture.prior_shape + half_count
    by_series = special.gammaln(shape) - special.gammaln(mixture.prior_shape) - half_count * np.log(np.pi)
    log_weight = np.log(mixture.weight + np.finfo(float).tiny)
    by_submodel = log_weight + mixture.prior_shape[:, None] * np.log(mixture.prior_squares)
    by_pair = np.where(mixture.anomaly_weight[:, None] > 0, mixture.log_pair_term, NEVER)
    constant = by_series[:, None, None] + by_submodel[..., None] + by_pair
    return weigh_components(fit, shape[:, None, None], mixture.anomalies, 1 + mixture.size_information, constant, pt)


def observe_rates(rates: Tensor, shared: Tensor, mixture: SeriesMixture) -> None:
    """Add the observed variable ``rate``: each block's sum over its exposure and the series' typical size."""

    def log_density(value: Tensor, path: Tensor) -> Tensor:
        """Return ln p(rates | shared paths), with every series' mixture summed out."""
        return pt.logsumexp(full_posterior(value, path, mixture).log_weights(pt), axis=(1, 2)).sum()

    def simulate(path: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
        """Return one draw of every series' rates, given the shared paths."""
        by_series = zip(*mixture, path, strict=True)
        return np.array([_simulate_rates(SeriesMixture(*fields), its_path, rng) for *fields, its_path in by_series])

    past = mixture.is_pooled[:, None] * shared[:, : mixture.is_seen.shape[1]]
    dims = ("series", "seen_block")
    pm.CustomDist("rate", past, logp=log_density, random=simulate, signature="(s,n)->(s,n)", observed=rates, dims=dims)


def _simulate_rates(mixture: SeriesMixture, shared: Floats, rng: np.random.Generator) -> Floats:
    """Return one draw of a series' rates given its path: a mixture component, sigma, and then the blocks."""
    submodel = rng.choice(len(mixture.weight), p=mixture.weight)
    anomaly = rng.choice(len(mixture.anomaly_weight), p=mixture.anomaly_weight)
    sigma = np.sqrt(mixture.prior_squares[submodel] / rng.chisquare(2 * mixture.prior_shape))
    root = np.linalg.cholesky(mixture.precision[submodel] + np.diag(1 - mixture.is_seen))
    noise = np.linalg.solve(root.T, rng.standard_normal(len(shared))) + mixture.anomalies[:, anomaly] * rng.normal()
    return mixture.is_seen * untransform(shared + mixture.drift[submodel] + sigma * noise, mixture.shift[submodel])


def full_ahead(
    rates: Tensor,
    shared: Tensor,
    mixture: SeriesMixture,
    blocks_ahead: Ints,
    uniform: Tensor,
    tie_root: Tensor | None = None,
) -> PanelAhead:
    """Return z ahead given the shared paths, in the mixture component that each ``uniform`` variable picks."""
    count, _, anomalies = mixture.log_pair_term.shape
    shared = mixture.is_pooled[:, None] * shared
    posterior = full_posterior(rates, shared[:, : mixture.is_seen.shape[1]], mixture)
    weights = pt.special.softmax(posterior.log_weights(pt).reshape((count, -1)), axis=1)
    cdf = disconnected_grad(pt.cumsum(weights, axis=1))
    pair = (cdf[:, :-1] < uniform[..., None]).sum(axis=-1)  # (pick, series)
    submodel = (np.arange(count), pair // anomalies)
    both = (*submodel, pair % anomalies)

    def at(values: Floats, index: tuple) -> Tensor:
        """Return a constant array at symbolic indices."""
        return pt.as_tensor(values)[index]

    shape = mixture.prior_shape + mixture.is_seen.sum(axis=1) / 2
    variance = posterior.squares[both] / (2 * shape)
    shift = at(mixture.shift, submodel)
    effect = at(mixture.effect, both)
    carried = (at(mixture.gain, submodel) * posterior.residuals[submodel][..., None, :]).sum(axis=-1)
    mean = at(mixture.drift_ahead, submodel) + carried + effect * posterior.size_mean[both][..., None]
    mean -= variational.lognormal_bias(at(mixture.state_variance, submodel), variance, shift)
    anomaly_sd = effect / pt.sqrt(1 + at(mixture.size_information, both))[..., None]
    noise = specific_noise(variance, shape, anomaly_sd, at(mixture.root, submodel), tie_root)
    return PanelAhead(shared[:, blocks_ahead] + mean + noise, shift)
