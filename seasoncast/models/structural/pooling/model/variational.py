"""Each series' own mixture, for what its shared path leaves, and the mean-field approximation that is made to it.

Given the shared path c, a series' likelihood is the mixture of ``structural/conjugate.py``, in the residuals
r = z - growth × time - c. Variational Bayes takes q(c) and each series' q(submodel, anomaly, sigma) to be independent,
and updates them in turn:

- :func:`update_mixture` weighs the mixture components at q(c)'s mean. Its variance adds trace(K⁻¹ Var c) to the
  squares. A hundred equally weighted *particles*, picked by systematic resampling, then stand for the components.
- :func:`path_likelihood` is the expected log likelihood under those particles, which is quadratic in c.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats, Ints, Mask
from seasoncast.models.structural.conjugate import Factorisation, NullFit, weigh_components
from seasoncast.models.structural.pooling.model.grid import PanelContext, take
from seasoncast.models.structural.pooling.model.members import CohortBlocks, PastRates
from seasoncast.models.structural.pooling.model.terms import GaussianLikelihood
from seasoncast.models.structural.prior import MixturePrior, PseudoObservations, day_noise_likelihood
from seasoncast.models.structural.quick import as_float32
from seasoncast.models.structural.scale import Transformed, transform, untransform

PARTICLES = 100
PARTICLE_LEVELS = (np.arange(PARTICLES) + 0.5) / PARTICLES
# A component this far below the likeliest is passed over. All such together would seldom get one particle.
LEAST_LOG_WEIGHT = -12
# Few enough series for their mixture components to stay in the processor's cache.
WEIGHED_AT_ONCE = 16
FURTHEST_LOG_SIZE = 4.0


class SpecificPrior(NamedTuple):
    """The prior of each series' own mixture, as the panel has adjusted it."""

    weight: Floats  # (submodel,)
    variance_scale: float  # multiplies each submodel's typical sigma², in a series of the usual size
    # Larger series tend to be smoother (Taylor's law), so that scale goes with this power of a series' size.
    size_power: float = 0.0
    usual_log_size: float = 0.0

    def variance_scales(self, log_size: Floats) -> Floats:
        """Return the scale of sigma² for series of these sizes."""
        return self.variance_scale * np.exp(self.size_power * relative_log_size(log_size, self.usual_log_size))


def relative_log_size(log_size: Floats, usual: float) -> Floats:
    """Return log sizes less the usual one, kept within the range over which a power law is trusted."""
    return np.clip(log_size - usual, -FURTHEST_LOG_SIZE, FURTHEST_LOG_SIZE)


class VariationalState(NamedTuple):
    """Each series' q(submodel, anomaly, sigma). The first axis of each field is that of the series."""

    shared: Floats  # (seen block,) the mean of its shared path, at which the components were weighed
    prior_squares: Floats  # (submodel,) of the prior on sigma, plus trace(K⁻¹ Var c)
    pairs: Ints  # (particle,) submodel × the number of anomalies + anomaly
    is_pooled: Mask  # False if it is fitted alone, without its groups' random effects
    # What it has with no shared path, which it goes back to if that is far likelier.
    pairs_alone: Ints  # (particle,)
    log_evidence_alone: Floats


class Cohort(NamedTuple):
    """Some series that have one layout, with its factorised prior."""

    context: PanelContext
    blocks: CohortBlocks
    factors: Factorisation
    state_variance: Floats  # (submodel, ahead) the predictive variance less the noise's, in units of sigma²
    pasts: PastRates
    transformed: Transformed  # from `detrended`

    @property
    def shift(self) -> Floats:
        """The constant in each series' shifted logarithm: (series, submodel)."""
        return self.factors.prior.shift + self.pasts.offset[:, None]

    @property
    def prior_shape(self) -> Floats:
        """The shape of the inverse-gamma prior on sigma², once any daily noise is taken in: (series,)."""
        return self.factors.prior.sigma_shape + self._day_noise(np.ones((1, 1))).number[:, 0] / 2  # type: ignore[index]

    @property
    def shape(self) -> Floats:
        """The shape of the inverse-gamma posterior of sigma²: (series,)."""
        return self.prior_shape + self.factors.past_count / 2

    def _day_noise(self, variance_scale: Floats) -> PseudoObservations:
        """Return what each series' day-to-day noise says of sigma, which is nothing unless its rows are days."""
        freedom = self.pasts.day_freedom[:, None]
        if not freedom.any():
            return PseudoObservations(freedom, freedom, freedom)
        ratio = self.context.table["day_noise"] / self.factors.prior.typical_sigma / np.sqrt(variance_scale)
        return day_noise_likelihood(self.context.table, ratio, self.pasts.day_noise, freedom)

    def prior(self, specific: SpecificPrior) -> tuple[Floats, Floats]:
        """Return twice the inverse-gamma scale of sigma², and each submodel's log prior constant: (series, submodel).

        Both are under the panel's adjusted prior, ``specific``, and take in what any day-to-day noise says of sigma.
        """
        prior = self.factors.prior
        variance_scale = specific.variance_scales(self.pasts.log_size)[:, None]
        squares = 2 * prior.sigma_shape * variance_scale * prior.typical_sigma**2
        log_factor = np.log(specific.weight) + prior.sigma_shape * np.log(squares)
        daily = self._day_noise(variance_scale)
        return squares + daily.squares, log_factor + daily.log_factor


def detrended(prior: MixturePrior, pasts: PastRates, past: Ints) -> Transformed:
    """Return z less growth × time, (series, submodel, past), and the whole log Jacobian, (series, submodel)."""
    z, log_slope = transform(pasts.rates[:, None, past], (prior.shift + pasts.offset[:, None])[..., None])
    return Transformed(z - prior.drift[:, : len(past)], log_slope.sum(axis=-1))


def _residuals(cohort: Cohort, shared: Floats) -> tuple[Floats, Floats, Floats]:
    """Return r = z - drift - ``shared`` and K⁻¹r, (series, submodel, past), and r'K⁻¹r, (series, submodel)."""
    residuals = cohort.transformed.z - shared[:, None, cohort.blocks.past]
    weighted = (residuals.swapaxes(0, 1) @ cohort.factors.precision).swapaxes(0, 1)
    return residuals, weighted, np.einsum("srp,srp->sr", residuals, weighted)


def update_mixture(cohort: Cohort, specific: SpecificPrior, shared: Floats) -> tuple[Floats, Ints, Floats]:
    """Return the mean-field update of each series' mixture: prior sum of squares, particles and log evidence.

    ``shared`` has the mean and then draws of its groups' summed random effects: (series, seen block, 1 + draw). Their
    variance adds trace(K⁻¹ Var) to the prior sum of squares.
    """
    factors = cohort.factors
    count = len(shared)
    prior_squares, log_prior = cohort.prior(specific)
    if draw_count := shared.shape[-1] - 1:
        departures = (shared[..., 1:] - shared[..., :1])[:, cohort.blocks.past]
        variance = departures @ departures.mT / draw_count
        trace = variance.reshape(count, -1) @ factors.precision.reshape(len(specific.weight), -1).T
        prior_squares = prior_squares + trace
    residuals, weighted, squares = _residuals(cohort, shared[..., 0])

    # Single precision is several times quicker, and ample to pick a hundred.
    log_factor = log_prior + cohort.transformed.log_slope
    fit = NullFit(residuals, *map(as_float32, (weighted, prior_squares, squares + prior_squares, log_factor)))
    anomalies = as_float32(factors.past_anomalies)
    size_precision = as_float32(factors.size_precision)
    log_pair_term = as_float32(factors.log_pair_term)
    shape = as_float32(cohort.shape)[:, None, None]

    pairs = np.empty((count, PARTICLES), np.int32)
    log_evidence = np.empty(count)
    for start in range(0, count, WEIGHED_AT_ONCE):
        rows = slice(start, start + WEIGHED_AT_ONCE)
        posterior = weigh_components(take(fit, rows), shape[rows], anomalies, size_precision, log_pair_term)
        pairs[rows], log_evidence[rows] = _systematic_sample(posterior.log_weights().reshape(-1, size_precision.size))
    return prior_squares, pairs, log_evidence


def _systematic_sample(log_weights: Floats) -> tuple[Ints, Floats]:
    """Return, for each row, the columns at ``PARTICLES`` even steps through its weights, and the log of their sum."""
    peak = log_weights.max(axis=1, keepdims=True)
    relative = (log_weights - peak).ravel()
    likely = np.flatnonzero(relative > LEAST_LOG_WEIGHT)
    rows = likely // log_weights.shape[1]
    weights = np.exp(relative[likely])
    sums = np.bincount(rows, weights)
    # Each row's weights are made to add up to 1, so that one search serves them all.
    places = np.searchsorted(np.cumsum(weights / sums[rows]), np.arange(len(sums))[:, None] + PARTICLE_LEVELS)
    return likely[places] % log_weights.shape[1], peak[:, 0] + np.log(sums)


class Particles(NamedTuple):
    """The posterior in each particle's mixture component. Each field is (series, particle, ...)."""

    submodel: Ints
    anomaly: Ints
    residuals: Floats  # (past,) r
    score: Floats  # (past,) K⁻¹(r - a × size_mean)
    weighted_shape: Floats  # (past,) K⁻¹a
    size_precision: Floats
    size_mean: Floats
    variance: Floats  # 1 / the mean of 1 / sigma²

    def by_submodel(self, values: Floats | float, submodel_count: int) -> Floats:
        """Return Σ ``values`` / ``PARTICLES`` over the particles that lie in each submodel: (series, submodel)."""
        count = len(self.submodel)
        cell = (self.submodel + submodel_count * np.arange(count)[:, None]).ravel()
        sums = np.bincount(cell, np.broadcast_to(values, self.submodel.shape).ravel(), count * submodel_count)
        return sums.reshape(count, submodel_count) / PARTICLES


def particles_of(cohort: Cohort, state: VariationalState) -> Particles:
    """Return the conjugate posterior, in double precision, in each mixture component that a state has picked."""
    factors = cohort.factors
    shapes = factors.past_anomalies.T  # (anomaly, past)
    submodel, anomaly = np.divmod(state.pairs, len(shapes))
    picked = (np.arange(len(submodel))[:, None], submodel)
    residuals, weighted, squares = (values[picked] for values in _residuals(cohort, state.shared))

    # Many particles are the same component, so K⁻¹a is found once for each.
    distinct, place = np.unique(state.pairs, return_inverse=True)
    weighted_shapes = np.zeros((len(distinct), factors.past_count))
    submodels, anomalies = np.divmod(distinct, len(shapes))
    for each in np.unique(submodels[anomalies > 0]):
        weighted_shapes[submodels == each] = shapes[anomalies[submodels == each]] @ factors.precision[each]
    weighted_shape = weighted_shapes[place.reshape(submodel.shape)]

    projection = np.einsum("skp,skp->sk", weighted, shapes[anomaly])
    size_precision = factors.size_precision[submodel, anomaly]
    size_mean = projection / size_precision
    score = weighted - weighted_shape * size_mean[..., None]
    squares = state.prior_squares[picked] + np.maximum(squares - projection**2 / size_precision, 0)
    variance = squares / (2 * cohort.shape[:, None])
    return Particles(submodel, anomaly, residuals, score, weighted_shape, size_precision, size_mean, variance)


def path_likelihood(cohort: Cohort, state: VariationalState, particles: Particles) -> GaussianLikelihood:
    """Return each series' Gaussian likelihood of its groups' summed random effects over the observed blocks.

    It is the mean log likelihood over the particles, in information form, and is flat for a series that is not pooled.
    """
    past = cohort.blocks.past
    count = len(particles.submodel)
    precisions = cohort.factors.precision.reshape(-1, len(past) ** 2)  # (submodel, past × past)

    # With its anomaly's size integrated out, a particle's precision is (K⁻¹ - K⁻¹a a'K⁻¹ / size_precision) / sigma².
    of_submodels = particles.by_submodel(1 / particles.variance, len(precisions)) @ precisions
    scaled = particles.weighted_shape / np.sqrt(PARTICLES * particles.variance * particles.size_precision)[..., None]
    seen = cohort.context.grid.seen
    precision = np.zeros((count, seen, seen))
    precision[:, past[:, None], past] = of_submodels.reshape(count, len(past), -1) - scaled.mT @ scaled
    precision *= state.is_pooled[:, None, None]

    gradient = np.zeros((count, seen))  # of the log likelihood, at the path's mean
    mean_score = (1 / (PARTICLES * particles.variance[:, None]) @ particles.score)[:, 0]
    gradient[:, past] = mean_score * state.is_pooled[:, None]
    return GaussianLikelihood(precision, gradient + (precision @ state.shared[..., None])[..., 0])


class ParticlePredictive(NamedTuple):
    """The predictive distribution of each series' z in the grid's blocks ahead, given its shared path c.

    In a particle, z = mean + sigma × (anomaly_sd × Normal(0, 1) + root[submodel] @ Normal(0, I)) + path_gain @ c,
    and sigma² = variance × shape / Gamma(shape). The first axis of each field is that of the series.
    """

    submodel: Ints  # (particle,)
    shift: Floats  # (particle,)
    variance: Floats  # (particle,)
    shape: Floats
    mean: Floats  # (particle, ahead)
    anomaly_sd: Floats  # (particle, ahead)
    path_gain: Floats  # (ahead, block)


def predictive_of(cohort: Cohort, state: VariationalState) -> ParticlePredictive:
    """Return the predictive distribution of the cohort's z ahead, in each of the state's particles."""
    particles = particles_of(cohort, state)
    factors = cohort.factors
    grid = cohort.context.grid
    past = cohort.blocks.past
    ahead = cohort.blocks.ahead
    submodel = particles.submodel
    count = len(submodel)
    shift = np.take_along_axis(cohort.shift, submodel, axis=1)

    effect = factors.effect[submodel, particles.anomaly]
    mean = factors.prior.drift[submodel, len(past) :] + effect * particles.size_mean[..., None]
    for each in np.unique(submodel):
        mean[submodel == each] += particles.residuals[submodel == each] @ factors.gain[each].T
    mean -= lognormal_bias(cohort.state_variance[submodel], particles.variance, shift)

    # The more of its past that was shared, the less is its own to carry forward.
    gain = np.tensordot(particles.by_submodel(1, len(factors.gain)), factors.gain, 1)  # (series, ahead, past)
    mean += (gain @ state.shared[:, past, None]).mT
    path_gain = np.zeros((count, len(grid.ahead), len(grid.keys)))
    path_gain[:, ahead[:, None], past] = -gain
    path_gain[:, ahead, grid.ahead[ahead]] += 1
    path_gain *= state.is_pooled[:, None, None]

    mean_on_grid, anomaly_sd = np.zeros((2, count, PARTICLES, len(grid.ahead)))
    mean_on_grid[..., ahead] = mean
    anomaly_sd[..., ahead] = effect / np.sqrt(particles.size_precision)[..., None]
    variance = particles.variance
    return ParticlePredictive(submodel, shift, variance, cohort.shape, mean_on_grid, anomaly_sd, path_gain)


def lognormal_bias(state_variance: Floats, variance: Floats, shift: Floats) -> Floats:
    """Return sigma² × state_variance / 2(1 + shift): what to take from z so that its spread leaves the mean rate alone.

    The mean of exp(z) grows with z's variance. In one series that hardly shows, but it adds up over many.
    """
    return state_variance * (variance / (2 * (1 + shift)))[..., None]


def choleskys_of(cohort: Cohort) -> Floats:
    """Return each submodel's predictive Cholesky factor, on the grid's blocks ahead: (submodel, ahead, ahead)."""
    ahead = cohort.blocks.ahead
    size = len(cohort.context.grid.ahead)
    roots = np.zeros((len(cohort.factors.cholesky_ahead), size, size))
    roots[:, ahead[:, None], ahead] = cohort.factors.cholesky_ahead
    return roots


def rate_of(z: Floats, shift: Floats, least: Floats, straight_above: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return the rate for z: the inverse transform, cut off at ``least``, and linear above ``straight_above``."""
    bend = transform(straight_above, shift, xp).z
    beyond = xp.maximum(z - bend, 0) * ((straight_above + shift) / (1 + shift))
    return xp.maximum(untransform(xp.minimum(z, bend), shift, xp) + beyond, least)
