"""The closed forms, as pure functions of arrays. ``xp`` is the array library, so that training can differentiate them.

Fix a regime and an anomaly. The residuals r = z - growth × time of the n observed blocks are then

    r = a × size + Normal(0, sigma² K),   size ~ Normal(0, sigma²),   sigma² ~ InverseGamma(shape, prior_squares / 2)

where K is the regime's covariance and a the anomaly's shape. This is a conjugate regression on one column, so

    size | r, sigma  ~  Normal(a'K⁻¹r / size_precision, sigma² / size_precision),   size_precision = 1 + a'K⁻¹a
    sigma² | r       ~  InverseGamma(shape + n / 2, squares / 2)
    p(r)             ∝  prior_squares^shape × |K|^(-1/2) × size_precision^(-1/2) × squares^-(shape + n / 2)

with squares = prior_squares + r'K⁻¹r - (a'K⁻¹r)² / size_precision. All that does not involve r is found once, by
:func:`factorise`, and serves every series with the same layout.

No operation mixes the rows of different series, so a series gives the same bits alone as in a panel.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import transform


class Factors(NamedTuple):
    """What depends on the layout alone. The axes ``past`` and ``ahead`` are the observed blocks and those to come."""

    prior: RegimePrior
    precision: Floats  # (regime, past, past) K⁻¹
    gain: Floats  # (regime, ahead, past) from the past's residuals to the mean of those ahead
    covariance_ahead: Floats  # (regime, ahead, ahead) given the past, in units of sigma²
    size_precision: Floats  # (regime, anomaly)
    effect: Floats  # (regime, anomaly, ahead) how far an anomaly of size 1 moves the mean ahead
    log_geometry: Floats  # (regime, anomaly) the part of `log_layout_term` that the prior on sigma does not touch
    prior_squares: Floats  # (regime,)
    posterior_shape: float  # shape + n / 2
    log_layout_term: Floats  # (regime, anomaly) the log of their prior × the factors of p(r) that do not involve r

    @property
    def past_count(self) -> int:
        """The number of observed blocks, n."""
        return self.precision.shape[-1]


class Evidence(NamedTuple):
    """What some series' values say."""

    residuals: Floats  # (series, regime, past) r
    log_factor: Floats  # (series, regime, anomaly) log_layout_term, plus the transform's log Jacobian
    squares: Floats  # (series, regime, anomaly)
    size_mean: Floats  # (series, regime, anomaly) the anomaly's posterior mean size


def factorise(prior: RegimePrior, past_count: int, xp: ArrayLibrary = np) -> Factors:
    """Do all the cubic work, for a layout whose first ``past_count`` blocks are observed."""
    past = slice(None, past_count)
    ahead = slice(past_count, None)
    covariance = prior.covariance

    # Condition a multivariate Normal on its first blocks.
    precision = xp.linalg.inv(covariance[:, past, past])
    gain = covariance[:, ahead, past] @ precision
    covariance_ahead = covariance[:, ahead, ahead] - gain @ covariance[:, past, ahead]

    # An anomaly adds its own shape to the blocks ahead, less what the gain has carried forward from it already.
    shapes = prior.anomalies[past]
    size_precision = 1 + (shapes * (precision @ shapes)).sum(axis=1)
    effect = (prior.anomalies[ahead] - gain @ shapes).mT

    _, log_determinant = xp.linalg.slogdet(precision)  # of K⁻¹, and so added, not taken away
    log_geometry = log_determinant[:, None] / 2 + xp.log(prior.anomaly_weight) - xp.log(size_precision) / 2
    unset = xp.zeros(0)
    return under(
        Factors(prior, precision, gain, covariance_ahead, size_precision, effect, log_geometry, unset, 0, unset),
        prior,
        xp,
    )


def under(factors: Factors, prior: RegimePrior, xp: ArrayLibrary = np) -> Factors:
    """The same factors under a prior that differs only in the regimes' weights and in that on sigma."""
    prior_squares = 2 * prior.sigma_shape * prior.typical_sigma**2
    by_regime = xp.log(prior.weight) + prior.sigma_shape * xp.log(prior_squares)
    return factors._replace(
        prior=prior,
        prior_squares=prior_squares,
        posterior_shape=prior.sigma_shape + factors.past_count / 2,
        log_layout_term=by_regime[:, None] + factors.log_geometry,
    )


def weigh(
    factors: Factors, rates: Floats, offset: Floats, growth: Floats, xp: ArrayLibrary = np, known: Floats | float = 0
) -> Evidence:
    """Take in ``rates``, (series, past), with each series' ``offset`` and each regime's ``growth``.

    A rate is a block's sum over its usual size, and the offset adds to the logarithm's shift: see ``scale.py``.
    ``known`` is what the user's effects add to each block's z.
    """
    prior = factors.prior
    past = slice(None, factors.past_count)

    shift = prior.shift + offset[:, None]  # (series, regime)
    z, log_slope = transform(rates[:, None, :], shift[..., None], xp)
    residuals = z - growth[:, None] * prior.time[past] - known

    weighted = (factors.precision @ residuals[..., None])[..., 0]  # K⁻¹r
    overlap = weighted @ prior.anomalies[past]  # a'K⁻¹r
    size_mean = overlap / factors.size_precision

    without_anomaly = (residuals * weighted).sum(axis=-1) + factors.prior_squares
    # When an anomaly explains nearly everything, rounding could take the difference below its true least value.
    squares = xp.maximum(without_anomaly[..., None] - overlap * size_mean, factors.prior_squares[:, None])
    log_factor = factors.log_layout_term + log_slope.sum(axis=-1)[..., None]
    return Evidence(residuals, log_factor, squares, size_mean)


def log_weights(factors: Factors, evidence: Evidence, xp: ArrayLibrary = np) -> Floats:
    """The log of p(regime, anomaly, rates), up to a constant, with sigma integrated out: (series, regime, anomaly)."""
    return evidence.log_factor - factors.posterior_shape * xp.log(evidence.squares)


def expected_ahead(factors: Factors, evidence: Evidence, growth: Floats) -> Floats:
    """The mean of z in the blocks to come, if there is no anomaly: (series, regime, ahead)."""
    drift = growth[:, None] * factors.prior.time[factors.past_count :]
    return drift + (factors.gain @ evidence.residuals[..., None])[..., 0]
