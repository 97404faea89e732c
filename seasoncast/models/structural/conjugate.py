"""The closed forms, as pure functions of arrays. ``xp`` is the array library, so that training can differentiate them.

Fix a mixture component, which is a (submodel, anomaly) *pair*. The residuals r = z - growth × time of the n observed
blocks are then

    r = a × size + Normal(0, sigma² K),   size ~ Normal(0, sigma²),   sigma² ~ InverseGamma(shape, prior_squares / 2)

where K is the submodel's covariance and a the anomaly's shape. This is a conjugate regression on one column, so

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
from seasoncast.models.structural.prior import ANOMALY_TYPES, MixturePrior
from seasoncast.models.structural.scale import transform

# To invert a triangular matrix, its diagonal is cut into square tiles with so many rows.
TILE = 8


class Factorisation(NamedTuple):
    """The matrices that depend on the layout and the prior, and not on a series' values."""

    prior: MixturePrior
    precision: Floats  # (submodel, past, past) K⁻¹
    gain: Floats  # (submodel, ahead, past) the regression of the residuals ahead on those of the past
    cholesky_ahead: Floats  # (submodel, ahead, ahead) of their covariance given the past, over sigma
    size_precision: Floats  # (submodel, anomaly)
    effect: Floats  # (submodel, anomaly, ahead) how far an anomaly of size 1 moves the predictive mean
    log_pair_term: Floats  # (submodel, anomaly) ln(the anomaly's prior × |K|^(-1/2) × size_precision^(-1/2))
    prior_squares: Floats  # (submodel,)
    posterior_shape: float  # shape + n / 2
    log_constant: Floats  # (submodel, anomaly) ln(the pair's prior × all the factors of p(r) that do not involve r)

    @property
    def past_count(self) -> int:
        """The number of observed blocks, n."""
        return self.precision.shape[-1]

    @property
    def past_anomalies(self) -> Floats:
        """Each anomaly's shape a over the observed blocks: (past, anomaly)."""
        return self.prior.anomalies[: self.past_count]

    @property
    def covariance_ahead(self) -> Floats:
        """The covariance of the blocks to come given the past, in units of sigma²: (submodel, ahead, ahead)."""
        return self.cholesky_ahead @ self.cholesky_ahead.mT


class NullFit(NamedTuple):
    """The sufficient statistics of some series in each submodel, if there is no anomaly."""

    residuals: Floats  # (series, submodel, past) r
    weighted: Floats  # (series, submodel, past) K⁻¹r
    prior_squares: Floats  # (series or 1, submodel)
    squares: Floats  # (series, submodel) prior_squares + r'K⁻¹r
    log_factor: Floats  # (series, submodel) the transform's log Jacobian, and any other term that is the series' own


class MixturePosterior(NamedTuple):
    """The posterior of some series in each mixture component. Unless marked, a field is (series, submodel, anomaly)."""

    residuals: Floats  # (series, submodel, past) r
    log_factor: Floats  # ln(the pair's prior × all the factors of p(rates) but the power of the squares)
    squares: Floats  # sigma² is InverseGamma(shape, squares / 2)
    shape: Floats | float
    projection: Floats  # a'K⁻¹r
    size_precision: Floats  # (submodel, anomaly)

    @property
    def size_mean(self) -> Floats:
        """The posterior mean of the anomaly's size."""
        return self.projection / self.size_precision

    @property
    def weights(self) -> Floats:
        """The first series' posterior probability of each mixture component: (submodel, anomaly)."""
        return scipy.special.softmax(self.log_weights()[0])

    def log_weights(self, xp: ArrayLibrary = np) -> Floats:
        """Return ln p(submodel, anomaly, rates) up to a constant, with sigma integrated out."""
        return self.log_factor - self.shape * xp.log(self.squares)

    def log_joint(self, sigma: Floats) -> Floats:
        """Return one series' ln p(submodel, anomaly, ln sigma, rates) up to a constant: (sigma, pair)."""
        sigma = sigma[:, None]
        return self.log_factor.ravel() - 2 * self.shape * np.log(sigma) - self.squares.ravel() / (2 * sigma**2)


def factorise(prior: MixturePrior, past_count: int, xp: ArrayLibrary = np, root: Floats | None = None) -> Factorisation:
    """Return the matrices that condition z ahead on the first ``past_count`` blocks, whatever their values.

    This is all the work of cubic cost. ``root``, if given, is the covariance's Cholesky factor, whose precision
    (single or double) the results then have.
    """
    root = xp.linalg.cholesky(prior.covariance) if root is None else root
    past = slice(None, past_count)
    ahead = slice(past_count, None)

    # Condition a multivariate Normal on its first blocks.
    whitening = inverse_of_lower(root[:, past, past]) if xp is np else xp.linalg.inv(root[:, past, past])
    precision = whitening.mT.copy() @ whitening  # NumPy takes a slower way if both are views of one array
    gain = root[:, ahead, past] @ whitening
    cholesky_ahead = root[:, ahead, ahead].copy()

    # An anomaly adds its own shape to the blocks ahead, less what the gain has carried forward from it already.
    shapes = prior.anomalies[past]
    size_precision = 1 + _anomaly_information(precision, shapes, xp)
    effect = (prior.anomalies[ahead] - gain @ shapes).mT

    half_log_determinant = xp.log(xp.diagonal(root, axis1=1, axis2=2)[:, past]).sum(axis=1, keepdims=True)  # of K
    log_pair_term = -half_log_determinant + xp.log(prior.anomaly_weight) - xp.log(size_precision) / 2
    unset = xp.zeros(0)
    factors = Factorisation(
        prior, precision, gain, cholesky_ahead, size_precision, effect, log_pair_term, unset, 0, unset
    )
    return with_prior(factors, prior, xp)


def _anomaly_information(precision: Floats, shapes: Floats, xp: ArrayLibrary) -> Floats:
    """Return a'K⁻¹a for each anomaly's regressor a: the data's precision of its size, (submodel, anomaly).

    For a one-off value it is on the diagonal of ``precision``, K⁻¹. For a level shift it is the sum of a corner block.
    """
    one_off = xp.diagonal(precision, axis1=1, axis2=2)
    # A shift that begins one block earlier takes in one more row and column of K⁻¹.
    added = one_off + 2 * xp.vecdot(precision, np.tri(len(shapes), k=-1, dtype=precision.dtype).T.copy())
    lasting = xp.maximum(xp.cumsum(added[:, ::-1], axis=1)[:, ::-1], 0)
    by_type = [lasting if kind.lasts else one_off for kind in ANOMALY_TYPES]
    at_a_size_of_1 = xp.concatenate([0 * one_off[:, :1], *by_type], axis=1)
    usual, peaks = xp.split(shapes, [at_a_size_of_1.shape[1]], axis=1)
    return xp.concatenate([usual.max(axis=0) ** 2 * at_a_size_of_1, (precision @ peaks * peaks).sum(axis=1)], axis=1)


def with_extra_variance(factors: Factorisation, variance: Floats) -> Factorisation:
    """Return the factorisation with ``variance``, (submodel, block), added to K's diagonal, by Woodbury's identity."""
    variance, ahead = np.split(variance, [factors.past_count], axis=1)
    covariance_ahead = factors.covariance_ahead + ahead[:, None] * np.eye(ahead.shape[1], dtype=ahead.dtype)
    (noisier,) = variance.any(axis=0).nonzero()
    variance = variance[:, noisier]
    columns = factors.precision[:, :, noisier]

    # K⁻¹ loses columns × middle⁻¹ × columns', which is lost × lost'.
    root = np.linalg.cholesky(columns[:, noisier] + np.eye(len(noisier), dtype=variance.dtype) / variance[:, None])
    inverse_root = np.linalg.inv(root).mT
    lost = columns @ inverse_root  # (submodel, past, noisier)
    lost_ahead = factors.gain[:, :, noisier] @ inverse_root  # (submodel, ahead, noisier)
    lost_of_anomalies = lost.mT @ factors.past_anomalies  # (submodel, noisier, anomaly)

    precision = lost @ lost.mT.copy()
    size_precision = np.maximum(factors.size_precision - (lost_of_anomalies**2).sum(axis=1), 1)
    determinant_ratio = np.log(variance * root.diagonal(axis1=1, axis2=2) ** 2).sum(axis=1, keepdims=True)
    changed = factors._replace(
        precision=np.subtract(factors.precision, precision, out=precision),
        gain=factors.gain - lost_ahead @ lost.mT,
        cholesky_ahead=np.linalg.cholesky(covariance_ahead + lost_ahead @ lost_ahead.mT),
        size_precision=size_precision,
        effect=factors.effect + (lost_ahead @ lost_of_anomalies).mT,
        log_pair_term=factors.log_pair_term - (determinant_ratio + np.log(size_precision / factors.size_precision)) / 2,
    )
    return with_prior(changed, factors.prior)


def with_prior(factors: Factorisation, prior: MixturePrior, xp: ArrayLibrary = np) -> Factorisation:
    """Return the factorisation under a prior with the same covariances but other weights and another scale of sigma."""
    prior_squares = prior.squares
    by_submodel = xp.log(prior.weight) + prior.sigma_shape * xp.log(prior_squares)
    return factors._replace(
        prior=prior,
        prior_squares=prior_squares,
        posterior_shape=prior.sigma_shape + factors.past_count / 2,
        log_constant=by_submodel[:, None] + factors.log_pair_term,
    )


def null_fit(
    factors: Factorisation, rates: Floats, offset: Floats, mean: Floats | None = None, xp: ArrayLibrary = np
) -> NullFit:
    """Return the residuals r = z - ``mean`` of ``rates``, (series, past), and their quadratic form in each submodel.

    ``offset`` is what each series adds to the logarithm's shift (``scale.py``). The mean is by default growth × time.
    """
    prior = factors.prior
    shift = prior.shift + offset[:, None]  # (series, submodel)
    z, log_slope = transform(rates[:, None, :], shift[..., None], xp)
    residuals = z - (prior.drift[:, : factors.past_count] if mean is None else mean)
    weighted = (factors.precision @ residuals[..., None])[..., 0]
    squares = xp.vecdot(residuals, weighted) + factors.prior_squares
    return NullFit(residuals, weighted, factors.prior_squares[None], squares, log_slope.sum(axis=-1))


def weigh_components(
    fit: NullFit,
    shape: Floats | float,
    anomalies: Floats,
    size_precision: Floats,
    log_constant: Floats,
    xp: ArrayLibrary = np,
) -> MixturePosterior:
    """Return the posterior in every mixture component, by regressing the residuals on each of the ``anomalies``."""
    projection = fit.weighted @ anomalies
    # The two forms differ in their last bit. A panel's seeded draws depend on that bit, in each precision.
    is_single = projection.dtype == np.float32
    explained = projection**2 / size_precision if is_single else projection * (projection / size_precision)
    # When an anomaly explains nearly everything, rounding could take the difference below its true least value.
    squares = xp.maximum(fit.squares[..., None] - explained, fit.prior_squares[..., None])
    log_factor = fit.log_factor[..., None] + log_constant
    return MixturePosterior(fit.residuals, log_factor, squares, shape, projection, size_precision)


def mixture_posterior(
    factors: Factorisation, rates: Floats, offset: Floats, mean: Floats | None = None, xp: ArrayLibrary = np
) -> MixturePosterior:
    """Return the posterior in every mixture component, given ``rates``, (series, past), as :func:`null_fit` takes."""
    fit = null_fit(factors, rates, offset, mean, xp)
    shape = factors.posterior_shape
    return weigh_components(fit, shape, factors.past_anomalies, factors.size_precision, factors.log_constant, xp)


def predictive_mean(factors: Factorisation, residuals: Floats) -> Floats:
    """Return the mean of z ahead with no anomaly, growth × time + gain @ ``residuals``: (series, submodel, ahead)."""
    return factors.prior.drift[:, factors.past_count :] + (factors.gain @ residuals[..., None])[..., 0]


def inverse_of_lower(lower: Floats) -> Floats:
    """Return the inverse of each lower triangular matrix: (matrix, row, column).

    NumPy's inverse cannot use the zeros, and SciPy's is slow to import.
    """
    count, size, _ = lower.shape
    starts = range(0, size, TILE)
    cuts = [slice(start, start + TILE) for start in starts]
    widths = [min(TILE, size - start) for start in starts]

    # The tiles of all the matrices are inverted at once. The last is filled out with the identity.
    tiles = np.zeros((TILE, TILE, len(cuts), count), lower.dtype)
    tiles[:, :, -1] = np.eye(TILE)[..., None]
    for tile, (cut, width) in enumerate(zip(cuts, widths, strict=True)):
        tiles[:width, :width, tile] = lower[:, cut, cut].transpose(1, 2, 0)
    tiles = _by_substitution(tiles)

    inverse = np.zeros((count, size, size), lower.dtype)
    for tile, (cut, width) in enumerate(zip(cuts, widths, strict=True)):
        inverse[:, cut, cut] = tiles[:width, :width, tile].transpose(2, 0, 1)
    _fill_below(inverse, lower, starts)
    return inverse


def _by_substitution(lower: Floats) -> Floats:
    """Return the inverses by forward substitution, for matrices along the last axes: (row, column, ...)."""
    inverse = np.zeros_like(lower)
    for row in range(len(lower)):
        inverse[row] = -(lower[row, :row, None] * inverse[:row]).sum(axis=0)
        inverse[row, row] = 1
        inverse[row] /= lower[row, row]
    return inverse


def _fill_below(inverse: Floats, lower: Floats, starts: range) -> None:
    """Fill in ``inverse`` below its diagonal tiles, by halves: [[A, 0], [B, C]]⁻¹ = [[A⁻¹, 0], [-C⁻¹BA⁻¹, C⁻¹]]."""
    half = len(starts) // 2
    if not half:
        return
    _fill_below(inverse, lower, starts[:half])
    _fill_below(inverse, lower, starts[half:])
    first = slice(starts[0], starts[half])
    second = slice(starts[half], starts[-1] + TILE)
    inverse[:, second, first] = -(inverse[:, second, second] @ lower[:, second, first] @ inverse[:, first, first])
