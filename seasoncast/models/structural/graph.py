"""The structural model with its states integrated out. Importing this imports PyMC. Start from ``add_variables``.

The data are *blocks*, which are sums of periods, and z is their shifted logarithm. Given a mixture component (a
submodel and at most one anomaly) and ``sigma``, z is multivariate Normal. Days' shares of their weeks are data too.

NUTS cannot move the mixture component, which is discrete. So the likelihood sums it out, and a uniform variable,
``pick``, draws it from its conditional distribution. The blocks to come are then the Normal distribution conditional
on the past, written in terms of standard Normal variables.

The likelihood works on *innovations*: each block's error given the blocks before it, divided by its sd in units of
sigma. Under the right submodel and with no anomaly they are independent Normal(0, sigma). An anomaly adds its whitened
shape to them, times its unknown size. That is a regression on one column with a Normal(0, sigma) prior, whose
coefficient integrates out in closed form. ``conjugate.py`` has a separate derivation, for the exact posterior.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Data, Floats, PyMCModel, Tensor
from seasoncast.models.base import Model
from seasoncast.models.informed.graph import add_to
from seasoncast.models.informed.inputs import OwnersInputs
from seasoncast.models.inputs import OpenSeason
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.inputs import PART_JITTER, PICKS_UNDER_A_BELIEF, PartCovariances, StructuralInputs
from seasoncast.models.structural.periods import ArrayBackend, blocks_to_periods
from seasoncast.models.structural.prior import MixturePrior
from seasoncast.models.structural.replacing import Replaceable
from seasoncast.models.structural.scale import transform, untransform

# The shapes of the fields of PastParameters: k submodels, j anomalies, n observed blocks and q effects.
SHAPES = ("()", "(k)", "(k,n)", "(k,n,n)", "(j)", "(n,j)", "(k)", "(n)", "(n,q)", "(q)")


class EffectVariables(NamedTuple):
    """The variables behind the periods' factors. Each is None if the inputs have none."""

    effect: Tensor  # (effect,) of the user's events and drivers
    departures: Tensor  # (weight,) of the days' weights from their first estimate


class PastParameters(NamedTuple):
    """The parameters of the distribution of the observed blocks."""

    sigma: Tensor
    log_submodel: Tensor  # (submodel,) its probability given sigma
    mean: Tensor  # (submodel, past) of z
    cholesky: Tensor  # (submodel, past, past) of z's covariance, in units of sigma
    log_anomaly: Tensor  # (anomaly,) its prior probability
    anomalies: Tensor  # (past, anomaly) each one's shape
    shift: Tensor  # (submodel,) of the logarithm
    block_scale: Tensor  # (past,) what a block sums to at a rate of 1
    # The user's effects add slopes @ effect to z. Kept apart from the mean, the slopes are whitened only once.
    slopes: Tensor | None = None  # (past, effect)
    effect: Tensor | None = None  # (effect,)


class Whitened(NamedTuple):
    """The observed blocks as independent errors."""

    innovations: Tensor  # (submodel, past)
    whitened_shapes: Tensor  # (submodel, past, anomaly)
    log_factor: Tensor  # (submodel, past) each block's Jacobian, from its sum to its innovation, and 1/√(2π)


class GraphPosterior(NamedTuple):
    """The posterior of each mixture component, and of its anomaly's size, given sigma."""

    log_joint: Tensor  # (submodel, anomaly) ln p(y, submodel, anomaly | sigma)
    innovations: Tensor  # (submodel, past) less the effects
    shapes: Tensor  # (submodel, past, anomaly) whitened
    size_mean: Tensor  # (submodel, anomaly) the posterior mean of the anomaly's size
    size_precision: Tensor  # (submodel, anomaly) and its precision, in units of 1 / sigma²


class ComponentDraws(NamedTuple):
    """Draws of the mixture component. There is one *pick*, or under a belief several stratified ones."""

    submodel: Tensor  # (pick,)
    anomaly: Tensor  # (pick,)


class BlocksAhead(NamedTuple):
    """The blocks to come, under each pick."""

    z: Tensor  # (pick, ahead)
    anomaly_size: Tensor  # (pick,)
    new_innovations: Tensor  # (ahead,)


def add_variables(model: Replaceable, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come."""
    inputs = StructuralInputs.of(data)
    prior = inputs.matrices.shared_prior
    # y holds the observed blocks' sums. Along an axis of blocks, these n are the `past` and the rest lie `ahead`.
    n = inputs.y.shape[0]

    # The priors. Each array has a row for every submodel.
    sigma, log_submodel = sigma_and_submodel(model, prior)
    growth = model.variable("growth", default=lambda: prior.growth[:, None])  # by default, each submodel's constant
    mean = growth * pt.ones_like(prior.shift)[:, None] * prior.time  # (submodel, block) time is in seasons from now
    covariance = prior.covariance  # in units of sigma²
    if inputs.matrices.extra_variance is not None:  # a short week is noisier than others
        covariance = covariance + inputs.matrices.extra_variance[:, None] * pt.eye(covariance.shape[-1])
    cholesky = pt.linalg.cholesky(covariance)  # (submodel, block, block)
    factors = add_effect_variables(model, inputs)
    exposure, moved = past_exposure(inputs, factors)

    # The likelihood.
    past = PastParameters(
        sigma=sigma,
        log_submodel=log_submodel,
        mean=mean[:, :n],
        cholesky=cholesky[:, :n, :n],
        log_anomaly=pt.log(prior.anomaly_weight),  # anomaly 0 is none
        anomalies=prior.anomalies[:n],
        shift=inputs.shift,
        block_scale=inputs.scale.signed_unit * exposure,  # what each sums to at a rate of 1
        **moved,
    )
    observe_blocks(inputs.y, past)

    # The periods to come, under each pick.
    posterior = graph_posterior(inputs.y, past)
    picks = _draw_components(posterior, count=PICKS_UNDER_A_BELIEF if model.stated_beliefs else 1)
    ahead = _blocks_ahead(posterior, picks, sigma, mean[:, n:], cholesky[:, n:], prior.anomalies[n:])
    rates = untransform(ahead.z, inputs.shift[picks.submodel][:, None], pt)
    paths = periods_to_come(inputs.scale.unit * inputs.matrices.exposure[n:] * rates, inputs, factors)

    chosen = 0
    if model.stated_beliefs:
        season = OpenSeason.of(data)
        rests = (add_to(OwnersInputs.of(data), paths, record=False) * season.in_season).sum(axis=-1)
        chosen = pick_by_belief(model.log_belief(data, season.so_far + rests))
    submodel = pm.Deterministic("regime", picks.submodel[chosen])
    anomaly = pm.Deterministic("anomaly", picks.anomaly[chosen])
    # Record `future` and `total`. Any belief has been applied above, and must not count twice.
    model.land(data, paths[chosen], weigh=False)

    # What the trend and the pattern are, given z in every block. Nothing else depends on them.
    assert inputs.parts is not None
    size = ahead.anomaly_size[chosen]
    past_innovations = posterior.innovations[submodel] - size * posterior.shapes[submodel, :, anomaly]
    every_innovation = pt.concatenate([past_innovations, ahead.new_innovations])
    trend, seasonal = _trend_and_seasonal(inputs.parts, cholesky, submodel, sigma, every_innovation)
    level_shift = inputs.parts.is_level_shift[anomaly] * size * prior.anomalies[n:, anomaly]
    pm.Deterministic("trend", mean[submodel, n:] + level_shift + trend, dims="block")
    pm.Deterministic("seasonal", seasonal, dims="block")


def sigma_and_submodel(model: Model, prior: MixturePrior) -> tuple[Tensor, Tensor]:
    """Add sigma; return it, and ln p(submodel | sigma): (submodel,).

    The model draws the submodel first and sigma from that. The same joint distribution is written here the other
    way round, so that a user's prior can replace sigma's and leave the rest as it is.
    """
    variance_by_submodel = pm.InverseGamma.dist(prior.sigma_shape, prior.sigma_shape * prior.typical_sigma**2)

    def learnt_sigma() -> Tensor:
        """Add sigma with its default prior: the root of a mixture of inverse-gamma variables."""
        variance = pm.Mixture("variance", prior.weight, variance_by_submodel)
        return pm.Deterministic("sigma", pt.sqrt(variance))

    sigma = model.variable("sigma", learnt_sigma)
    log_joint = pt.log(prior.weight) + pm.logp(variance_by_submodel, sigma**2)
    return sigma, pt.special.log_softmax(log_joint, axis=0)  # Bayes' rule


def add_effect_variables(model: Replaceable, inputs: StructuralInputs, is_latent: bool = False) -> EffectVariables:
    """Add and return the effects of the user's events and drivers, and the weights of the calendar's effects."""
    effect = None
    not_normal = model.not_normal_effects
    if inputs.effects is not None:
        name = "effect_by_default" if not_normal else "effect"
        effect = pm.Normal(name, inputs.effects.mean, inputs.effects.sd, dims="effect_label")
        if not_normal:
            stated = [model.priors[name].variable(f"own_effect_{number}") for number, name in enumerate(not_normal)]
            effect = effect[inputs.effects.not_normal].set(pt.stack(stated))
            effect = pm.Deterministic("effect", effect, dims="effect_label")
    return EffectVariables(effect, _add_days(model, inputs, effect, is_latent))


def past_exposure(inputs: StructuralInputs, factors: EffectVariables) -> tuple[Tensor, dict[str, Tensor]]:
    """Return the observed blocks' exposures and, if linearised, the ``slopes`` and ``effect`` that add to z."""
    exposure = inputs.matrices.exposure[: inputs.y.shape[0]]
    effects = inputs.effects
    periods = inputs.periods
    if periods is None:
        # The exposures stay at the first estimate, and the effects' departures from it enter to first order.
        if effects is None:
            return exposure, {}
        return exposure, {"slopes": effects.slopes, "effect": factors.effect - effects.around}

    log_factor = 0 if factors.departures is None else periods.design @ factors.departures
    if effects is not None:
        log_factor += log_multipliers(periods.amounts, effects.is_event, factors.effect, pt).sum(axis=-1)
    return _tensor_sum_by_block(periods.factor * pt.exp(log_factor), periods.block_of), {}


def _draw_components(posterior: GraphPosterior, count: int) -> ComponentDraws:
    """Return ``count`` stratified draws of (submodel, anomaly) given sigma and the data, by inverting their CDF."""
    # An index has no gradient, and saying so saves PyTensor from working out that it is zero.
    cdf = disconnected_grad(pt.cumsum(pt.special.softmax(posterior.log_joint.ravel(), axis=0)))
    levels = disconnected_grad(pm.Uniform("pick") + np.arange(count)) / count
    pair = pt.searchsorted(cdf[:-1], levels)  # the last entry is 1, give or take rounding
    anomaly_count = posterior.log_joint.shape[1]
    return ComponentDraws(submodel=pair // anomaly_count, anomaly=pair % anomaly_count)


def _blocks_ahead(
    posterior: GraphPosterior, picks: ComponentDraws, sigma: Tensor, mean: Tensor, rows: Tensor, anomalies: Tensor
) -> BlocksAhead:
    """Add standard Normal noise, and return z in the blocks to come given the past, for each pick.

    ``mean``, the Cholesky factor's ``rows`` and the ``anomalies``' shapes are for those blocks. Since
    z = mean + Cholesky factor @ innovations, they follow from the past's innovations, which are known, and new ones.
    """
    submodel, anomaly = picks
    n = posterior.innovations.shape[1]
    from_past = rows[:, :, :n]  # (submodel, ahead, past)
    from_new = rows[:, :, n:]  # (submodel, ahead, ahead)

    # What the past implies if there is no anomaly.
    expected = mean + (from_past * posterior.innovations[:, None]).sum(axis=-1)

    # An anomaly adds its own shape. But its whitened shape is also part of the past's innovations, and `expected`
    # carried that forward as if it were ordinary noise, so it is taken back here.
    effect = anomalies.T - (from_past @ posterior.shapes).mT  # (submodel, anomaly, ahead)
    size_sd = sigma / pt.sqrt(posterior.size_precision[submodel, anomaly])
    anomaly_size = posterior.size_mean[submodel, anomaly] + size_sd * pm.Normal("anomaly_noise")

    new_innovations = sigma * pm.Normal("future_noise", dims="block")
    noise = (from_new[submodel] * new_innovations).sum(axis=-1)
    z = expected[submodel] + effect[submodel, anomaly] * anomaly_size[:, None] + noise
    return BlocksAhead(z, anomaly_size, new_innovations)


def _trend_and_seasonal(
    parts: PartCovariances, cholesky: Tensor, submodel: Tensor, sigma: Tensor, innovations: Tensor
) -> tuple[Tensor, Tensor]:
    """Return draws of the trend and the seasonal pattern ahead, less drift and level shift, for reporting only.

    They are Normal given the ``innovations`` (whitened residuals) of every block. Covariances are in units of sigma².
    """
    # The parts' regression on the innovations: (submodel, block, part).
    loadings = pt.linalg.solve_triangular(cholesky, parts.with_blocks.mT, lower=True, b_ndim=2)
    left = parts.with_each_other - loadings.mT @ loadings + PART_JITTER * pt.eye(loadings.shape[-1])
    noise = pt.linalg.cholesky(left)[submodel] @ pm.Normal("part_noise", dims="part")
    both = innovations @ loadings[submodel] + sigma * noise
    half = both.shape[0] // 2
    return both[:half], both[half:]


def pick_by_belief(log_belief: Tensor) -> Tensor:
    """Add the belief, summed over the picks, to the density; return one pick's index, drawn in proportion to it."""
    pm.Potential("belief", pt.logsumexp(log_belief))
    cdf = pt.cumsum(pt.special.softmax(log_belief, axis=0))
    return (cdf[:-1] < pm.Uniform("second_pick")).sum()


def _add_days(model: Model, inputs: StructuralInputs, effect: Tensor | None, is_latent: bool) -> Tensor | None:
    """Add any day effects and the likelihood of ``day_share``; return the weights less their first estimate."""
    if (days := inputs.days) is None:
        return None
    weights = []
    for name, group in days.groups.items():
        size = model.variable(f"{name}_sd", default=lambda estimate=group.size: estimate)  # type: ignore[misc]
        weights.append(pm.Normal(f"{name}_weights", 0, size, dims=f"{name}_weight"))
        from_weights = group.centre + group.basis @ weights[-1]
        named = pm.Deterministic(name, from_weights, dims=f"{name}_label")
        if is_latent:  # this is zero, unless `pm.do` has set the effects themselves
            weights[-1] = weights[-1] + pt.linalg.pinv(group.basis) @ (named - from_weights)

    departures = pt.concatenate(weights if effect is None else [*weights, effect]) - days.around
    moves = days.slopes @ departures
    if inputs.periods is None:  # the graph is linearised
        expected = days.expected + moves
    else:
        factor = days.expected * pt.exp(moves / days.expected)
        expected = factor / _tensor_sum_by_block(factor, days.week)[days.week]

    noise = model.variable("day_noise", default=lambda: days.noise)
    pm.Normal("day_share", expected, noise * days.relative_sd, observed=days.share, dims="day")
    return departures[: days.ahead.shape[1]]


# ---- The likelihood of the observed blocks ----


def observe_blocks(y: Tensor, past: PastParameters) -> None:
    """Add the observed variable ``y`` to the PyMC model being built."""
    given = [field for field in past if field is not None]
    signature = f"{','.join(SHAPES[: len(given)])}->(n)"
    pm.CustomDist("y", *given, logp=_log_density, random=_simulate, signature=signature, observed=y, dims="time")


def _whiten(y: Tensor, past: PastParameters) -> Whitened:
    """Return the innovations L⁻¹(z - mean) and the whitened anomaly shapes L⁻¹a, where L is the Cholesky factor."""
    z, log_slope = transform(y / past.block_scale, past.shift[:, None], pt)
    inverse = pt.linalg.solve_triangular(past.cholesky, pt.eye(y.shape[0]), lower=True, b_ndim=2)
    step_sd = pt.diagonal(past.cholesky, axis1=1, axis2=2)
    return Whitened(
        # The inverse depends on data alone, and a product is quicker than a solve where the mean has parameters.
        innovations=pt.matvec(inverse, z - past.mean),
        whitened_shapes=pt.linalg.solve_triangular(past.cholesky, past.anomalies, lower=True, b_ndim=2),
        log_factor=log_slope - pt.log(pt.abs(past.block_scale) * step_sd) - np.log(2 * np.pi) / 2,
    )


def _whitened_slopes(past: PastParameters) -> Tensor:
    """Return what an effect of 1 adds to the innovations, L⁻¹ slopes: (submodel, past, effect)."""
    return pt.linalg.solve_triangular(past.cholesky, past.slopes, lower=True, b_ndim=2)


def graph_posterior(y: Tensor, past: PastParameters) -> GraphPosterior:
    """Return ln p(y, submodel, anomaly | sigma), and the Normal posterior of the anomaly's size, for every pair."""
    innovations, whitened_shapes, log_factor = _whiten(y, past)

    # The regression on each anomaly's whitened shape. The 1 is the prior's precision.
    projection = pt.vecmat(innovations, whitened_shapes)
    precision = 1 + (whitened_shapes**2).sum(axis=1)
    if past.effect is not None:
        # The projection is linear in the effects, so its sums over the blocks need not be taken at every gradient.
        slopes = _whitened_slopes(past)
        projection = projection - ((whitened_shapes.mT @ slopes) * past.effect).sum(axis=-1)
        innovations = innovations - (slopes * past.effect).sum(axis=-1)
    squares_left = (innovations**2).sum(axis=1)[:, None] - projection**2 / precision

    # The terms without sigma are kept together, so that they are computed once and not at every gradient.
    without_sigma = past.log_anomaly + log_factor.sum(axis=1)[:, None] - pt.log(precision) / 2
    # Those with sigma are added to every pair, since a sum over the submodels alone takes numba seconds to compile.
    with_sigma = y.shape[0] * pt.log(past.sigma) + squares_left * (0.5 / past.sigma**2)
    log_joint = past.log_submodel[:, None] + without_sigma - with_sigma
    return GraphPosterior(log_joint, innovations, whitened_shapes, projection / precision, precision)


def _log_density(y: Tensor, *past: Tensor) -> Tensor:
    """Return ln p(y | sigma), with the submodel and the anomaly summed out."""
    return pt.logsumexp(graph_posterior(y, PastParameters(*past)).log_joint)


def one_step_log_densities(built: PyMCModel) -> Tensor:
    """Return the log density of each observed block given sigma and the blocks before it: (past,)."""
    node = built["y"].owner
    past = PastParameters(*node.op.dist_params(node))
    innovations, whitened_shapes, log_factor = _whiten(built["y_data"], past)
    if past.effect is not None:
        innovations = innovations - (_whitened_slopes(past) * past.effect).sum(axis=-1)

    # As in `graph_posterior`, with running sums over the blocks in place of sums: (submodel, past, anomaly).
    projection = pt.cumsum(whitened_shapes * innovations[:, :, None], axis=1)
    precision = 1 + pt.cumsum(whitened_shapes**2, axis=1)
    squares_left = pt.cumsum(innovations**2, axis=1)[:, :, None] - projection**2 / precision
    without_sigma = past.log_anomaly + pt.cumsum(log_factor, axis=1)[:, :, None] - pt.log(precision) / 2
    log_joint = past.log_submodel[:, None, None] + without_sigma - squares_left * (0.5 / past.sigma**2)

    up_to_each = log_sum(log_joint, axis=(0, 2))  # over submodels and anomalies
    # p(y_t | earlier) = p(y up to t) / p(y up to t - 1), and each block brings one factor of 1 / sigma.
    return pt.diff(pt.concatenate([[0.0], up_to_each])) - pt.log(past.sigma)


def log_sum(logs: Tensor, axis: int | tuple[int, ...]) -> Tensor:
    """Return the log of a sum of exponentials. The peak is taken out by hand, for a graph run without rewrites."""
    peak = logs.max(axis=axis, keepdims=True)
    return pt.log(pt.exp(logs - peak).sum(axis=axis)) + peak.squeeze(axis)


def _simulate(*parameters: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
    """Return one draw of the observed blocks' sums given sigma: first a submodel and an anomaly, and then z."""
    past = PastParameters(*parameters)
    submodel = _draw_index(past.log_submodel, rng)
    anomaly = _draw_index(past.log_anomaly, rng)
    noise = past.cholesky[submodel] @ rng.standard_normal(len(past.block_scale))
    jump = past.anomalies[:, anomaly] * rng.standard_normal()
    mean = past.mean[submodel] + (0 if past.effect is None else past.slopes @ past.effect)
    return past.block_scale * untransform(mean + past.sigma * (noise + jump), past.shift[submodel])


def _draw_index(log_chances: Floats, rng: np.random.Generator) -> int:
    """Return an index that is drawn with these log probabilities, by the Gumbel-max trick."""
    return int(np.argmax(log_chances + rng.gumbel(size=len(log_chances))))


# ---- From blocks to periods ----


def periods_to_come(blocks: Tensor, inputs: StructuralInputs, factors: EffectVariables) -> Tensor:
    """Add the noise within blocks, and return the periods to come from the blocks: (pick, ahead) to (pick, step)."""
    # No block has the other sign unless a value has had, and a series of zeros stays at zero.
    blocks = pt.clip(blocks, inputs.least_block, inputs.scale.most)
    split_noise = None if inputs.matrices.split_sd is None else pm.Normal("split_noise", dims="step")
    calendar_factor = None
    if inputs.days is not None:
        blocks = blocks * surprises_ahead(inputs.days.surprises, "block")
        calendar_factor = pt.exp(inputs.days.ahead @ factors.departures)
    effect_factor = None
    if inputs.effects is not None:
        logs = log_multipliers(inputs.effects.ahead, inputs.effects.is_event, factors.effect, pt)
        effect_factor = pt.exp(logs.sum(axis=-1))
    is_point_mass = pm.Uniform("held_pick") < inputs.point_mass.chance
    return blocks_to_periods(blocks, inputs.split, split_noise, calendar_factor, effect_factor, is_point_mass, IN_PYMC)


def surprises_ahead(surprises: Tensor, dim: str) -> Tensor:
    """Add ``surprise_pick``, and return the past week's multiplier that it draws for each block: (..., ahead)."""
    weeks = surprises.shape[-1]
    week = pt.floor(disconnected_grad(pm.Uniform("surprise_pick", dims=dim)) * weeks).astype(int)
    return surprises[..., pt.minimum(week, weeks - 1)]


def _tensor_sum_by_block(values: Tensor, block_of: Tensor) -> Tensor:
    """Return the sum of the steps' ``values`` in each block: (..., step) to (..., block)."""
    return pt.zeros_like(values)[..., block_of].inc(values)[..., : block_of[-1] + 1]


def _round_count_tensor(periods: Tensor, is_count: Tensor) -> Tensor:
    """Return a count's periods as differences of the rounded running sum, with the gradient of the unrounded ones."""
    running = pt.round(pt.cumsum(periods, axis=-1))
    before = pt.concatenate([pt.zeros_like(running[..., :1]), running[..., :-1]], axis=-1)
    # Rounding has no gradient for a belief to act through. The second term is zero, and has that of the periods.
    counts = disconnected_grad(running - before) + (periods - disconnected_grad(periods))
    return pt.switch(is_count[..., None], counts, periods)


IN_PYMC = ArrayBackend(pt, _tensor_sum_by_block, _round_count_tensor)
