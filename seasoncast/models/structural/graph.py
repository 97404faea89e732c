"""The structural model in PyMC. Importing this module imports PyMC.

The data are *blocks*, which are sums of periods (``layout.py``), and z is their shifted logarithm (``scale.py``).
``prior.py`` states the model: a *regime* (one kind of series) and at most one *anomaly* are drawn, and given those
and ``sigma``, z is multivariate Normal. Where the periods are days, their shares of their weeks are data too
(``days/graph.py``).

NUTS cannot move the regime or the anomaly, which are discrete. So the likelihood sums them out (``likelihood.py``),
and a uniform variable, ``pick``, chooses them from their conditional distribution. The blocks to come are then
the Normal distribution conditional on the past, written in terms of standard Normal variables.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Data, Tensor
from seasoncast.models.base import Model
from seasoncast.models.inputs import OpenSeason
from seasoncast.models.structural.days.graph import add_days
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.inputs import PART_JITTER, PICKS_UNDER_A_BELIEF, Matrices, Parts, StructuralInputs
from seasoncast.models.structural.likelihood import Evidence, Past, observe, weigh
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import untransform
from seasoncast.models.structural.steps_graph import Factors, steps_from_blocks


class Picks(NamedTuple):
    """Draws of the two discrete variables. There is one, or under a belief several."""

    regime: Tensor  # (pick,)
    anomaly: Tensor  # (pick,)


class Ahead(NamedTuple):
    """The blocks to come, under each pick."""

    z: Tensor  # (pick, ahead)
    anomaly_size: Tensor  # (pick,)
    new_innovations: Tensor  # (ahead,)


def add_variables(model: Model, data: Data, not_normal: list[str]) -> None:
    """Add the priors, the likelihood and the periods to come. ``not_normal`` names such priors on effects."""
    inputs = StructuralInputs.of(data)
    prior = inputs.matrices.shared_prior
    # y holds the observed blocks' sums. Along an axis of blocks, these n are the `past` and the rest lie `ahead`.
    n = inputs.y.shape[0]

    # The priors. Each array has a row for every regime.
    sigma, log_regime = _sigma_and_regime(model, prior)
    mean = _growth(model, prior) * prior.time  # (regime, block) time is in seasons from now
    cholesky = pt.linalg.cholesky(_covariance(inputs.matrices))  # (regime, block, block)
    shift = prior.shift + inputs.scale.offset  # (regime,) the c in ln(rate + c); larger if there are zeros
    factors = _factors(model, inputs, not_normal)
    exposure, moved = _past_exposure(inputs, factors)

    # The likelihood.
    past = Past(
        sigma=sigma,
        log_regime=log_regime,
        mean=mean[:, :n],
        cholesky=cholesky[:, :n, :n],
        log_anomaly=pt.log(prior.anomaly_weight),  # anomaly 0 is none
        anomalies=prior.anomalies[:n],
        shift=shift,
        block_scale=inputs.scale.unit * exposure,  # what each sums to at a rate of 1
        **moved,
    )
    observe(inputs.y, past)

    # The periods to come, under each pick.
    evidence = weigh(inputs.y, past)
    picks = _pick(evidence, count=PICKS_UNDER_A_BELIEF if model.stated_beliefs else 1)
    ahead = _ahead(evidence, picks, sigma, mean[:, n:], cholesky[:, n:], prior.anomalies[n:])
    rates = untransform(ahead.z, shift[picks.regime][:, None], pt)
    paths = steps_from_blocks(inputs.scale.unit * inputs.matrices.exposure[n:] * rates, inputs, factors)

    chosen = _choose_by_belief(model, data, paths) if model.stated_beliefs else 0
    regime = pm.Deterministic("regime", picks.regime[chosen])
    anomaly = pm.Deterministic("anomaly", picks.anomaly[chosen])
    # Record `future` and `total`. Any belief has been applied above, and must not count twice.
    model.land(data, paths[chosen], weigh=False)

    # What the trend and the pattern are, given z in every block. Nothing else depends on them.
    assert inputs.parts is not None
    size = ahead.anomaly_size[chosen]
    innovations, footprints, _ = evidence.whitened
    every_innovation = pt.concatenate(
        [innovations[regime] - size * footprints[regime, :, anomaly], ahead.new_innovations]
    )
    trend, seasonal = _parts(inputs.parts, cholesky, regime, sigma, every_innovation)
    level_shift = inputs.parts.is_level_shift[anomaly] * size * prior.anomalies[n:, anomaly]
    pm.Deterministic("trend", mean[regime, n:] + level_shift + trend, dims="block")
    pm.Deterministic("seasonal", seasonal, dims="block")


def _covariance(matrices: Matrices) -> Tensor:
    """Of the blocks, in units of sigma². A short week is noisier than others."""
    covariance = matrices.shared_prior.covariance
    if matrices.extra_variance is None:
        return covariance
    return covariance + matrices.extra_variance[:, None] * pt.eye(covariance.shape[-1])


def _sigma_and_regime(model: Model, prior: RegimePrior) -> tuple[Tensor, Tensor]:
    """Add sigma. Return it, and each regime's log probability given it.

    The model draws the regime first and sigma from that. The same joint distribution is written here the other
    way round, so that a user's prior can replace sigma's and leave the rest as it is.
    """
    variance_by_regime = pm.InverseGamma.dist(prior.sigma_shape, prior.sigma_shape * prior.typical_sigma**2)

    def learnt_sigma() -> Tensor:
        variance = pm.Mixture("variance", prior.weight, variance_by_regime)
        return pm.Deterministic("sigma", pt.sqrt(variance))

    sigma = model.variable("sigma", learnt_sigma)
    log_joint = pt.log(prior.weight) + pm.logp(variance_by_regime, sigma**2)
    return sigma, pt.special.log_softmax(log_joint, axis=0)  # Bayes' rule


def _growth(model: Model, prior: RegimePrior) -> Tensor:
    """The mean change in a season: (regime, 1). It is each regime's own, or one variable with the user's prior."""
    growth = model.variable("growth", default=lambda: prior.growth[:, None])  # the default is a constant
    return growth * pt.ones_like(prior.shift)[:, None]


def _factors(model: Model, inputs: StructuralInputs, not_normal: list[str]) -> Factors:
    """Add the effects of the user's events and drivers, and those of the calendar."""
    effect = None
    if inputs.effects is not None:
        name = "effect_by_default" if not_normal else "effect"
        effect = pm.Normal(name, inputs.effects.mean, inputs.effects.sd, dims="effect_label")
        if not_normal:
            own = [model.priors[name].variable(f"own_effect_{number}") for number, name in enumerate(not_normal)]
            effect = effect[inputs.effects.not_normal].set(pt.stack(own))
            effect = pm.Deterministic("effect", effect, dims="effect_label")
    departures = None if inputs.days is None else add_days(model, inputs.days, effect, inputs.periods is None)
    return Factors(effect, departures)


def _past_exposure(inputs: StructuralInputs, factors: Factors) -> tuple[Tensor, dict[str, Tensor]]:
    """The observed blocks' exposures, and any regression on the effects that is added to z."""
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
    return pt.zeros_like(exposure)[periods.block_of].inc(periods.factor * pt.exp(log_factor)), {}


def _pick(evidence: Evidence, count: int) -> Picks:
    """Invert the CDF of (regime, anomaly), given sigma and the data, at ``count`` evenly spaced levels."""
    # An index has no gradient, and saying so saves PyTensor from working out that it is zero.
    cdf = disconnected_grad(pt.cumsum(pt.special.softmax(evidence.log_joint.ravel(), axis=0)))
    levels = disconnected_grad(pm.Uniform("pick") + np.arange(count)) / count
    pair = pt.searchsorted(cdf[:-1], levels)  # the last entry is 1, give or take rounding
    anomaly_count = evidence.log_joint.shape[1]
    return Picks(regime=pair // anomaly_count, anomaly=pair % anomaly_count)


def _ahead(evidence: Evidence, picks: Picks, sigma: Tensor, mean: Tensor, rows: Tensor, anomalies: Tensor) -> Ahead:
    """The transformed blocks to come.

    ``mean``, the Cholesky factor's ``rows`` and the ``anomalies``' shapes are for those blocks. Since
    z = mean + Cholesky factor @ innovations, they follow from the past's innovations, which are known, and new ones.
    """
    regime, anomaly = picks
    innovations, footprints, _ = evidence.whitened
    n = innovations.shape[1]
    from_past = rows[:, :, :n]  # (regime, ahead, past)
    from_new = rows[:, :, n:]  # (regime, ahead, ahead)

    # What the past implies if there is no anomaly.
    expected = mean + (from_past * innovations[:, None]).sum(axis=-1)

    # An anomaly adds its own shape. Its *footprint* is its part in the past's innovations (the inverse Cholesky
    # factor @ its shape). `expected` carried that forward as if it were ordinary noise, so it is taken back here.
    effect = anomalies.T - (from_past @ footprints).mT  # (regime, anomaly, ahead)
    size_sd = sigma / pt.sqrt(evidence.size_precision[regime, anomaly])
    anomaly_size = evidence.size_mean[regime, anomaly] + size_sd * pm.Normal("anomaly_noise")

    new_innovations = sigma * pm.Normal("future_noise", dims="block")
    noise = (from_new[regime] * new_innovations).sum(axis=-1)
    return Ahead(
        expected[regime] + effect[regime, anomaly] * anomaly_size[:, None] + noise, anomaly_size, new_innovations
    )


def _parts(parts: Parts, cholesky: Tensor, regime: Tensor, sigma: Tensor, innovations: Tensor) -> tuple[Tensor, Tensor]:
    """The trend and the pattern in the blocks to come. Each is its regression on the innovations, and what is left."""
    loadings = pt.linalg.solve_triangular(cholesky, parts.with_blocks.mT, lower=True, b_ndim=2)  # (regime, block, part)
    left = parts.with_each_other - loadings.mT @ loadings + PART_JITTER * pt.eye(loadings.shape[-1])
    noise = pt.linalg.cholesky(left)[regime] @ pm.Normal("part_noise", dims="part")
    both = innovations @ loadings[regime] + sigma * noise
    half = both.shape[0] // 2
    return both[:half], both[half:]


def _choose_by_belief(model: Model, data: Data, paths: Tensor) -> Tensor:
    """Weigh in the belief, summed over the picks, and choose one pick in proportion to it."""
    season = OpenSeason.of(data)
    totals = season.so_far + (paths * season.in_season).sum(axis=-1)
    log_belief = model.log_belief(data, totals)  # (pick,)
    pm.Potential("belief", pt.logsumexp(log_belief))
    cdf = pt.cumsum(pt.special.softmax(log_belief, axis=0))
    return (cdf[:-1] < pm.Uniform("second_pick")).sum()
