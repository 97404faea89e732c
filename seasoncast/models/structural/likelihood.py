"""The density of the observed blocks, with the regime and the anomaly summed out. Importing this imports PyMC.

Everything here works on *innovations*: each block's error given the blocks before it, divided by its sd in units
of sigma. Under the right regime and with no anomaly they are independent Normal(0, sigma). An anomaly leaves a
*footprint* on them, times its unknown size. That is a regression on one column with a Normal(0, sigma) prior,
whose coefficient integrates out in closed form.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Floats, PyMCModel, Tensor
from seasoncast.models.structural.scale import transform, untransform

# The shapes of the fields of Past: k regimes, j anomalies, n observed blocks and q effects.
SHAPES = ("()", "(k)", "(k,n)", "(k,n,n)", "(j)", "(n,j)", "(k)", "(n)", "(n,q)", "(q)")


class Past(NamedTuple):
    """The parameters of the distribution of the observed blocks."""

    sigma: Tensor
    log_regime: Tensor  # (regime,) its probability given sigma
    mean: Tensor  # (regime, past) of z
    cholesky: Tensor  # (regime, past, past) of z's covariance, in units of sigma
    log_anomaly: Tensor  # (anomaly,) its prior probability
    anomalies: Tensor  # (past, anomaly) each one's shape
    shift: Tensor  # (regime,) of the logarithm
    block_scale: Tensor  # (past,) what a block sums to at a rate of 1
    # The user's effects add slopes @ effect to z. Kept apart from the mean, the slopes are whitened only once.
    slopes: Tensor | None = None  # (past, effect)
    effect: Tensor | None = None  # (effect,)


class Whitened(NamedTuple):
    """The observed blocks as independent errors."""

    innovations: Tensor  # (regime, past)
    footprints: Tensor  # (regime, past, anomaly)
    log_factor: Tensor  # (regime, past) each block's Jacobian, from its sum to its innovation, and 1/√(2π)


class Evidence(NamedTuple):
    """What the observed blocks say about each regime and anomaly. The exact side derives its own, apart from this."""

    log_joint: Tensor  # (regime, anomaly) ln p(y, regime, anomaly | sigma)
    whitened: Whitened
    size_mean: Tensor  # (regime, anomaly) the posterior mean of the anomaly's size
    size_precision: Tensor  # (regime, anomaly) and its precision, in units of 1 / sigma²


def observe(y: Tensor, past: Past) -> None:
    """Add the observed variable ``y`` to the PyMC model being built."""
    given = [field for field in past if field is not None]
    signature = f"{','.join(SHAPES[: len(given)])}->(n)"
    pm.CustomDist("y", *given, logp=_log_density, random=_simulate, signature=signature, observed=y, dims="time")


def _whiten(y: Tensor, past: Past) -> Whitened:
    z, log_slope = transform(y / past.block_scale, past.shift[:, None], pt)
    step_sd = pt.diagonal(past.cholesky, axis1=1, axis2=2)
    return Whitened(
        innovations=pt.linalg.solve_triangular(past.cholesky, z - past.mean, lower=True, b_ndim=1),
        footprints=pt.linalg.solve_triangular(past.cholesky, past.anomalies, lower=True, b_ndim=2),
        log_factor=log_slope - pt.log(past.block_scale * step_sd) - np.log(2 * np.pi) / 2,
    )


def _whitened_slopes(past: Past) -> Tensor:
    """What an effect of 1 adds to the innovations: (regime, past, effect)."""
    return pt.linalg.solve_triangular(past.cholesky, past.slopes, lower=True, b_ndim=2)


def weigh(y: Tensor, past: Past) -> Evidence:
    """Score every regime and anomaly."""
    whitened = _whiten(y, past)
    innovations, footprints, log_factor = whitened

    # The regression on each footprint. The 1 is the prior's precision.
    overlap = (footprints * innovations[:, :, None]).sum(axis=1)
    precision = 1 + (footprints**2).sum(axis=1)
    if past.effect is not None:
        # The overlap is linear in the effects, so its sums over the blocks need not be taken at every gradient.
        slopes = _whitened_slopes(past)
        overlap = overlap - ((footprints.mT @ slopes) * past.effect).sum(axis=-1)
        innovations = innovations - (slopes * past.effect).sum(axis=-1)
    squares_left = (innovations**2).sum(axis=1)[:, None] - overlap**2 / precision

    # The terms without sigma are kept together, so that they are computed once and not at every gradient.
    without_sigma = past.log_anomaly + log_factor.sum(axis=1)[:, None] - pt.log(precision) / 2
    by_regime = past.log_regime - y.shape[0] * pt.log(past.sigma)
    log_joint = by_regime[:, None] + without_sigma - squares_left * (0.5 / past.sigma**2)
    return Evidence(
        log_joint, whitened._replace(innovations=innovations), size_mean=overlap / precision, size_precision=precision
    )


def _log_density(y: Tensor, *past: Tensor) -> Tensor:
    return pt.logsumexp(weigh(y, Past(*past)).log_joint)


def one_by_one(built: PyMCModel) -> Tensor:
    """The log density of each observed block given those before it: (past,)."""
    node = built["y"].owner
    past = Past(*node.op.dist_params(node))
    innovations, footprints, log_factor = _whiten(built["y_data"], past)
    if past.effect is not None:
        innovations = innovations - (_whitened_slopes(past) * past.effect).sum(axis=-1)

    # As in `weigh`, with running sums in place of sums: (regime, past, anomaly), for the blocks up to each time.
    overlap = pt.cumsum(footprints * innovations[:, :, None], axis=1)
    precision = 1 + pt.cumsum(footprints**2, axis=1)
    squares_left = pt.cumsum(innovations**2, axis=1)[:, :, None] - overlap**2 / precision
    without_sigma = past.log_anomaly + pt.cumsum(log_factor, axis=1)[:, :, None] - pt.log(precision) / 2
    log_joint = past.log_regime[:, None, None] + without_sigma - squares_left * (0.5 / past.sigma**2)

    # Sum over regimes and anomalies. The peak is taken out by hand, as this graph is run without rewrites.
    peak = log_joint.max(axis=(0, 2), keepdims=True)
    up_to_each = pt.log(pt.exp(log_joint - peak).sum(axis=(0, 2))) + peak.ravel()
    # p(y_t | earlier) = p(y up to t) / p(y up to t - 1), and each block brings one factor of 1 / sigma.
    return pt.diff(pt.concatenate([[0.0], up_to_each])) - pt.log(past.sigma)


def _simulate(*parameters: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
    """Draw a regime, an anomaly, and then the blocks."""
    past = Past(*parameters)
    regime = _pick(past.log_regime, rng)
    anomaly = _pick(past.log_anomaly, rng)
    noise = past.cholesky[regime] @ rng.standard_normal(len(past.block_scale))
    jump = past.anomalies[:, anomaly] * rng.standard_normal()
    mean = past.mean[regime] + (0 if past.effect is None else past.slopes @ past.effect)
    return past.block_scale * untransform(mean + past.sigma * (noise + jump), past.shift[regime])


def _pick(log_chances: Floats, rng: np.random.Generator) -> int:
    """Draw an index with those log probabilities, by the Gumbel-max trick."""
    return int(np.argmax(log_chances + rng.gumbel(size=len(log_chances))))
