"""Each observed block's log density given all the others, at draws of sigma and of any ``growth``.

The regime and the anomaly are summed out. Importance sampling could not do that from their draws: once a wild value
is left out, hardly any of the posterior is where it was.
"""

from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.hints import Draws, Floats
from seasoncast.models.gaussian_errors import normal_given_others
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import transform

# The sums are too long to take at every draw. They are smooth, so they are interpolated between this many values.
SIGMA_NODES = 24
GROWTH_NODES = 8
# The nodes reach this far beyond the draws, which may all be the same.
MARGIN = 1e-3


class Interpolation(NamedTuple):
    """A function at some draws is ``weights`` @ its values at ``nodes``."""

    nodes: Floats  # (node,)
    weights: Floats  # (draw, node)


def _cubic_spline(draws: Floats, count: int) -> Interpolation:
    from scipy.interpolate import CubicSpline

    nodes = np.linspace(draws.min() - MARGIN, draws.max() + MARGIN, count)
    return Interpolation(nodes, CubicSpline(nodes, np.eye(count))(draws))


def terms_given_others(inputs: StructuralInputs, draws: Draws) -> Floats:
    """The terms at each draw: (draw, past)."""
    log_sigma = _cubic_spline(np.log(draws["sigma"]), SIGMA_NODES)
    sigmas = np.exp(log_sigma.nodes)
    if "growth" not in draws:
        return log_sigma.weights @ _terms(inputs, inputs.matrices.prior.growth, sigmas)
    growth = _cubic_spline(draws["growth"], GROWTH_NODES)
    at_nodes = np.array([_terms(inputs, np.array([each]), sigmas) for each in growth.nodes])  # (growth, sigma, past)
    return np.einsum("dg,ds,gst->dt", growth.weights, log_sigma.weights, at_nodes, optimize=True)


def _terms(inputs: StructuralInputs, growth: Floats, sigmas: Floats) -> Floats:
    """The terms under each regime's mean ``growth``, at some values of sigma: (sigma, past)."""
    prior = inputs.matrices.prior
    n = len(inputs.y)
    shapes = prior.anomalies[:n]
    inverse = np.linalg.inv(prior.covariance[:, :n, :n])
    z, log_slope = transform(inputs.y / inputs.block_scale, (prior.shift + inputs.scale.offset)[:, None])
    residuals = (z - growth[:, None] * prior.time[:n])[..., None]

    # With its size integrated out, an anomaly of shape a adds aa' to a regime's covariance K. The precision is then
    # K⁻¹ - K⁻¹aa'K⁻¹ / (1 + a'K⁻¹a). From here, each array is (regime, past or 1, anomaly).
    spread = inverse @ shapes
    size_precision = 1 + (spread * shapes).sum(axis=1, keepdims=True)
    size = (spread * residuals).sum(axis=1, keepdims=True) / size_precision
    pull = inverse @ residuals - spread * size
    precision = inverse.diagonal(axis1=1, axis2=2)[..., None] - spread**2 / size_precision

    # The posterior of the regime and the anomaly, given sigma, is exp(log_factor - squares / 2 sigma²).
    prior_squares = 2 * prior.sigma_shape * prior.typical_sigma**2
    squares = prior_squares[:, None, None] + (pull * residuals).sum(axis=1, keepdims=True)
    log_prior = np.log(prior.weight) + prior.sigma_shape * np.log(prior_squares)
    by_regime = log_prior + np.linalg.slogdet(inverse).logabsdet / 2 + log_slope.sum(axis=1)
    log_factor = by_regime[:, None, None] + np.log(prior.anomaly_weight) - np.log(size_precision) / 2

    terms = []
    for sigma in sigmas:
        log_posterior = scipy.special.log_softmax(log_factor - squares / (2 * sigma**2))
        given_pair = normal_given_others(pull / sigma**2, precision / sigma**2) + log_slope[..., None]
        # 1 / p(one | the others) is the posterior mean of 1 / p(one | the others, regime, anomaly).
        terms.append(-scipy.special.logsumexp(log_posterior - given_pair, axis=(0, 2)))
    return np.array(terms) - np.log(inputs.block_scale)
