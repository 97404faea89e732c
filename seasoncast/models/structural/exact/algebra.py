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
import scipy

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural.anomalies import KINDS
from seasoncast.models.structural.exact.triangles import inverse_of_lower
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import transform


class Factors(NamedTuple):
    """What depends on the layout alone. The axes ``past`` and ``ahead`` are the observed blocks and those to come."""

    prior: RegimePrior
    precision: Floats  # (regime, past, past) K⁻¹
    gain: Floats  # (regime, ahead, past) from the past's residuals to the mean of those ahead
    root_ahead: Floats  # (regime, ahead, ahead) the Cholesky factor of their covariance given the past, over sigma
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

    @property
    def covariance_ahead(self) -> Floats:
        """Given the past, in units of sigma²: (regime, ahead, ahead)."""
        return self.root_ahead @ self.root_ahead.mT


class Plain(NamedTuple):
    """What some series' values say if there is no anomaly."""

    residuals: Floats  # (series, regime, past) r
    weighted: Floats  # (series, regime, past) K⁻¹r
    squares: Floats  # (series, regime) prior_squares + r'K⁻¹r
    log_jacobian: Floats  # (series, regime) of the transform


class Evidence(NamedTuple):
    """What some series' values say of every anomaly."""

    residuals: Floats  # (series, regime, past) r
    log_factor: Floats  # (series, regime, anomaly) log_layout_term, plus the transform's log Jacobian
    squares: Floats  # (series, regime, anomaly)
    size_mean: Floats  # (series, regime, anomaly) the anomaly's posterior mean size


def factorise(prior: RegimePrior, past_count: int, xp: ArrayLibrary = np) -> Factors:
    """Do all the cubic work, for a layout whose first ``past_count`` blocks are observed."""
    return from_root(prior, xp.linalg.cholesky(prior.covariance), past_count, xp)


def from_root(prior: RegimePrior, root: Floats, past_count: int, xp: ArrayLibrary = np) -> Factors:
    """The same from the covariance's Cholesky factor. Unlike that step, these can be taken in single precision."""
    past = slice(None, past_count)
    ahead = slice(past_count, None)

    # Condition a multivariate Normal on its first blocks.
    whitening = inverse_of_lower(root[:, past, past]) if xp is np else xp.linalg.inv(root[:, past, past])
    precision = whitening.mT.copy() @ whitening  # NumPy takes a slower way if both are views of one array
    gain = root[:, ahead, past] @ whitening
    root_ahead = root[:, ahead, ahead].copy()

    # An anomaly adds its own shape to the blocks ahead, less what the gain has carried forward from it already.
    shapes = prior.anomalies[past]
    size_precision = 1 + _information(precision, shapes, xp)
    effect = (prior.anomalies[ahead] - gain @ shapes).mT

    half_log_determinant = xp.log(xp.diagonal(root, axis1=1, axis2=2)[:, past]).sum(axis=1, keepdims=True)  # of K
    log_geometry = -half_log_determinant + xp.log(prior.anomaly_weight) - xp.log(size_precision) / 2
    unset = xp.zeros(0)
    return under(
        Factors(prior, precision, gain, root_ahead, size_precision, effect, log_geometry, unset, 0, unset),
        prior,
        xp,
    )


def _information(precision: Floats, shapes: Floats, xp: ArrayLibrary) -> Floats:
    """Each anomaly's a'K⁻¹a. Its shape is a multiple of one block, or of all from one on, so two sums serve all."""
    one_off = xp.diagonal(precision, axis1=1, axis2=2)
    # A shift that begins one block earlier takes in one more row and column of K⁻¹.
    added = one_off + 2 * xp.vecdot(precision, np.tri(len(shapes), k=-1, dtype=precision.dtype).T.copy())
    lasting = xp.maximum(xp.cumsum(added[:, ::-1], axis=1)[:, ::-1], 0)
    by_kind = [lasting if kind.lasts else one_off for kind in KINDS]
    return shapes.max(axis=0) ** 2 * xp.concatenate([0 * one_off[:, :1], *by_kind], axis=1)


def with_extra_variance(factors: Factors, variance: Floats) -> Factors:
    """Add ``variance``, (regime, past), to K's diagonal. Few blocks have any, so Woodbury's identity is quick."""
    (noisier,) = variance.any(axis=0).nonzero()
    variance = variance[:, noisier]
    columns = factors.precision[:, :, noisier]

    # K⁻¹ loses columns × middle⁻¹ × columns', which is lost × lost'.
    root = np.linalg.cholesky(columns[:, noisier] + np.eye(len(noisier), dtype=variance.dtype) / variance[:, None])
    inverse_root = np.linalg.inv(root).mT
    lost = columns @ inverse_root  # (regime, past, noisier)
    lost_ahead = factors.gain[:, :, noisier] @ inverse_root  # (regime, ahead, noisier)
    lost_of_anomalies = lost.mT @ factors.prior.anomalies[: factors.past_count]  # (regime, noisier, anomaly)

    precision = lost @ lost.mT.copy()
    size_precision = np.maximum(factors.size_precision - (lost_of_anomalies**2).sum(axis=1), 1)
    determinant_ratio = np.log(variance * root.diagonal(axis1=1, axis2=2) ** 2).sum(axis=1, keepdims=True)
    changed = factors._replace(
        precision=np.subtract(factors.precision, precision, out=precision),
        gain=factors.gain - lost_ahead @ lost.mT,
        root_ahead=np.linalg.cholesky(factors.covariance_ahead + lost_ahead @ lost_ahead.mT),
        size_precision=size_precision,
        effect=factors.effect + (lost_ahead @ lost_of_anomalies).mT,
        log_geometry=factors.log_geometry - (determinant_ratio + np.log(size_precision / factors.size_precision)) / 2,
    )
    return under(changed, factors.prior)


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


def without_anomaly(
    factors: Factors, rates: Floats, offset: Floats, growth: Floats, xp: ArrayLibrary = np, known: Floats | float = 0
) -> Plain:
    """Take in ``rates``, (series, past), with each series' ``offset`` and each regime's ``growth``.

    A rate is a block's sum over its usual size, and the offset adds to the logarithm's shift: see ``scale.py``.
    ``known`` is what the user's effects add to each block's z.
    """
    prior = factors.prior
    shift = prior.shift + offset[:, None]  # (series, regime)
    z, log_slope = transform(rates[:, None, :], shift[..., None], xp)
    residuals = z - (growth[:, None] * prior.time[: factors.past_count] + known)
    weighted = (factors.precision @ residuals[..., None])[..., 0]
    squares = xp.vecdot(residuals, weighted) + factors.prior_squares
    return Plain(residuals, weighted, squares, log_slope.sum(axis=-1))


def weigh(
    factors: Factors, rates: Floats, offset: Floats, growth: Floats, xp: ArrayLibrary = np, known: Floats | float = 0
) -> Evidence:
    """The same under each anomaly."""
    plain = without_anomaly(factors, rates, offset, growth, xp, known)
    overlap = plain.weighted @ factors.prior.anomalies[: factors.past_count]  # a'K⁻¹r
    size_mean = overlap / factors.size_precision

    # When an anomaly explains nearly everything, rounding could take the difference below its true least value.
    squares = xp.maximum(plain.squares[..., None] - overlap * size_mean, factors.prior_squares[:, None])
    log_factor = factors.log_layout_term + plain.log_jacobian[..., None]
    return Evidence(plain.residuals, log_factor, squares, size_mean)


def log_weights(factors: Factors, evidence: Evidence, xp: ArrayLibrary = np) -> Floats:
    """The log of p(regime, anomaly, rates), up to a constant, with sigma integrated out: (series, regime, anomaly)."""
    return evidence.log_factor - factors.posterior_shape * xp.log(evidence.squares)


def pair_weights(factors: Factors, evidence: Evidence) -> Floats:
    """The posterior probability of each regime and anomaly, for one series: (regime, anomaly)."""
    return scipy.special.softmax(log_weights(factors, evidence)[0])


def expected_ahead(factors: Factors, evidence: Evidence, growth: Floats) -> Floats:
    """The mean of z in the blocks to come, if there is no anomaly: (series, regime, ahead)."""
    drift = growth[:, None] * factors.prior.time[factors.past_count :]
    return drift + (factors.gain @ evidence.residuals[..., None])[..., 0]
