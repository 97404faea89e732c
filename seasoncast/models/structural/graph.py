"""The structural model in PyMC. Importing this module imports PyMC.

The data are *blocks*, which are sums of periods (``layout.py``), and z is their shifted logarithm (``scale.py``).
``prior.py`` states the model: a *regime* (one kind of series) and at most one *anomaly* are drawn, and given those
and ``sigma``, z is multivariate Normal.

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
from seasoncast.models.structural.inputs import PICKS_UNDER_A_BELIEF, StructuralInputs
from seasoncast.models.structural.likelihood import Evidence, Past, observe, weigh
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import untransform


class Picks(NamedTuple):
    """Draws of the two discrete variables. There is one, or under a belief several."""

    regime: Tensor  # (pick,)
    anomaly: Tensor  # (pick,)


def add_variables(model: Model, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come."""
    inputs = StructuralInputs.of(data)
    prior = inputs.matrices.prior
    # y holds the observed blocks' sums. Along an axis of blocks, these n are the `past` and the rest lie `ahead`.
    n = inputs.y.shape[0]

    # The priors. Each array has a row for every regime.
    sigma, log_regime = _sigma_and_regime(model, prior)
    mean = _growth(model, prior) * prior.time  # (regime, block) time is in seasons from now
    cholesky = pt.linalg.cholesky(prior.covariance)  # (regime, block, block)
    shift = prior.shift + inputs.scale.offset  # (regime,) the c in ln(rate + c); larger if there are zeros
    block_scale = inputs.scale.unit * inputs.matrices.exposure  # (block,) what each sums to at a rate of 1

    # The likelihood.
    past = Past(
        sigma=sigma,
        log_regime=log_regime,
        mean=mean[:, :n],
        cholesky=cholesky[:, :n, :n],
        log_anomaly=pt.log(prior.anomaly_weight),  # anomaly 0 is none
        anomalies=prior.anomalies[:n],
        shift=shift,
        block_scale=block_scale[:n],
    )
    observe(inputs.y, past)

    # The periods to come, under each pick.
    evidence = weigh(inputs.y, past)
    picks = _pick(evidence, count=PICKS_UNDER_A_BELIEF if model.stated_beliefs else 1)
    rows_ahead = cholesky[:, n:]  # (regime, ahead, block)
    z = _z_ahead(evidence, picks, sigma, mean[:, n:], rows_ahead, prior.anomalies[n:])  # (pick, ahead)
    rates = untransform(z, shift[picks.regime][:, None], pt)
    # No block goes below zero unless a value has, and a series of zeros stays at zero.
    blocks = pt.clip(block_scale[n:] * rates, inputs.scale.least, inputs.scale.most)
    paths = _share_among_steps(blocks, inputs)  # (pick, step)

    chosen = _choose_by_belief(model, data, paths) if model.stated_beliefs else 0
    pm.Deterministic("regime", picks.regime[chosen])
    pm.Deterministic("anomaly", picks.anomaly[chosen])
    # Record `future` and `total`. Any belief has been applied above, and must not count twice.
    model.land(data, paths[chosen], weigh=False)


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


def _pick(evidence: Evidence, count: int) -> Picks:
    """Invert the CDF of (regime, anomaly), given sigma and the data, at ``count`` evenly spaced levels."""
    # An index has no gradient, and saying so saves PyTensor from working out that it is zero.
    cdf = disconnected_grad(pt.cumsum(pt.special.softmax(evidence.log_joint.ravel(), axis=0)))
    levels = disconnected_grad(pm.Uniform("pick") + np.arange(count)) / count
    pair = pt.searchsorted(cdf[:-1], levels)  # the last entry is 1, give or take rounding
    anomaly_count = evidence.log_joint.shape[1]
    return Picks(regime=pair // anomaly_count, anomaly=pair % anomaly_count)


def _z_ahead(evidence: Evidence, picks: Picks, sigma: Tensor, mean: Tensor, rows: Tensor, anomalies: Tensor) -> Tensor:
    """The transformed blocks to come: (pick, ahead).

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

    noise = (from_new[regime] * pm.Normal("future_noise", dims="block")).sum(axis=-1)
    return expected[regime] + effect[regime, anomaly] * anomaly_size[:, None] + sigma * noise


def _share_among_steps(blocks: Tensor, inputs: StructuralInputs) -> Tensor:
    """From (pick, ahead) to (pick, step)."""
    block_of = inputs.matrices.block_of
    shares = inputs.matrices.step_share
    if inputs.matrices.split_sd is not None:
        # Noisy shares, which still add up to 1 within each block.
        noisy = shares * pt.exp(inputs.matrices.split_sd * pm.Normal("split_noise", dims="step"))
        block_sums = pt.zeros_like(blocks[0])[block_of].inc(noisy)  # a sum by block, like np.bincount
        shares = noisy / block_sums[block_of]
    paths = blocks[:, block_of] * shares
    return pt.switch(inputs.scale.is_count, _as_counts(paths), paths)


def _as_counts(paths: Tensor) -> Tensor:
    """Round the running sum, not each step, or many steps of 0.4 would add up to nothing."""
    running = pt.round(pt.cumsum(paths, axis=-1))
    before = pt.concatenate([pt.zeros_like(running[:, :1]), running[:, :-1]], axis=-1)
    # Rounding has no gradient for a belief to pull on. The second term is zero, and has that of the paths.
    return disconnected_grad(running - before) + (paths - disconnected_grad(paths))


def _choose_by_belief(model: Model, data: Data, paths: Tensor) -> Tensor:
    """Weigh in the belief, summed over the picks, and choose one pick in proportion to it."""
    season = OpenSeason.of(data)
    totals = season.so_far + (paths * season.in_season).sum(axis=-1)
    log_belief = model.log_belief(data, totals)  # (pick,)
    pm.Potential("belief", pt.logsumexp(log_belief))
    cdf = pt.cumsum(pt.special.softmax(log_belief, axis=0))
    return (cdf[:-1] < pm.Uniform("second_pick")).sum()
