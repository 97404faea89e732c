"""What model checks need of a structural fit: leave-one-out densities, innovations and replicates.

The notation is that of ``conjugate.py``. The leave-one-out densities sum the mixture component out. Importance sampling
could not do that from its draws: once a wild value is left out, hardly any of the posterior is where it was.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.gaussian_errors import normal_given_others, student_given_others
from seasoncast.models.structural.conjugate import Factorisation, MixturePosterior, factorise, mixture_posterior
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import untransform

# The sums are too long to take at every draw. They are smooth, so they are interpolated between this many values.
SIGMA_NODES = 24
GROWTH_NODES = 8
# The nodes reach this far beyond the draws, which may all be the same.
MARGIN = 1e-3


def series_posterior(
    inputs: StructuralInputs, factors: Factorisation, growth: Floats, known: Floats | float = 0
) -> MixturePosterior:
    """Return one series' posterior in every mixture component, given ``growth`` and what is ``known`` to add to z."""
    rates = inputs.y / inputs.block_scale
    mean = growth[:, None] * factors.prior.time[: len(rates)] + known
    return mixture_posterior(factors, rates[None], inputs.scale.as_row().offset, mean)


def left_out_densities(
    inputs: StructuralInputs, factors: Factorisation, posterior: MixturePosterior, sigmas: Floats | None = None
) -> Floats:
    """Return ln p(block | all other blocks) at each of ``sigmas``, or with sigma integrated out: (sigma or 1, past)."""
    # With its size integrated out, an anomaly adds aa' to K, so the precision P is K⁻¹ - K⁻¹aa'K⁻¹ / size_precision.
    # From here, each array is (submodel, past, anomaly).
    weighted_shapes = factors.precision @ factors.past_anomalies  # K⁻¹a
    score = factors.precision @ posterior.residuals[0, ..., None] - weighted_shapes * posterior.size_mean[0, :, None]
    diagonal = factors.precision.diagonal(axis1=1, axis2=2)[..., None]
    diagonal = diagonal - weighted_shapes**2 / factors.size_precision[:, None]

    def summed_out(log_weights: Floats, given_pair: Floats) -> Floats:
        """Return ln p(block given the others), the posterior harmonic mean over the mixture components."""
        log_posterior = scipy.special.log_softmax(log_weights).reshape(len(score), 1, -1)
        log_density = given_pair + inputs.transformed.log_slope[..., None]
        return -scipy.special.logsumexp(log_posterior - log_density, axis=(0, 2))

    if sigmas is None:
        given_pair = student_given_others(score, diagonal, posterior.squares[0, :, None], 2 * factors.posterior_shape)
        of_rates = [summed_out(posterior.log_weights(), given_pair)]
    else:
        of_rates = [
            summed_out(log_weights, normal_given_others(score / sigma**2, diagonal / sigma**2))
            for sigma, log_weights in zip(sigmas, posterior.log_joint(sigmas), strict=True)
        ]
    return np.array(of_rates) - np.log(np.abs(inputs.block_scale))  # the Jacobian from a block's sum to its rate


def left_out_at_draws(inputs: StructuralInputs, draws: Draws) -> Floats:
    """Return ln p(block | all other blocks, sigma, any growth) at each draw, by spline interpolation: (draw, past)."""
    factors = factorise(inputs.matrices.prior, len(inputs.y))
    log_sigmas, sigma_weights = _cubic_spline(np.log(draws["sigma"]), SIGMA_NODES)

    def at_sigma_nodes(growth: Floats) -> Floats:
        """Return the log densities under one value of growth: (sigma, past)."""
        return left_out_densities(inputs, factors, series_posterior(inputs, factors, growth), np.exp(log_sigmas))

    if "growth" not in draws:
        return sigma_weights @ at_sigma_nodes(factors.prior.growth)
    growths, growth_weights = _cubic_spline(draws["growth"], GROWTH_NODES)
    at_nodes = np.array([at_sigma_nodes(growth) for growth in growths[:, None]])  # (growth, sigma, past)
    return np.einsum("dg,ds,gst->dt", growth_weights, sigma_weights, at_nodes, optimize=True)


def _cubic_spline(draws: Floats, count: int) -> tuple[Floats, Floats]:
    """Return ``count`` nodes that span the draws, and W, (draw, node), such that f(draws) ≈ W @ f(nodes)."""
    from scipy.interpolate import CubicSpline

    nodes = np.linspace(draws.min() - MARGIN, draws.max() + MARGIN, count)
    return nodes, CubicSpline(nodes, np.eye(count))(draws)


def _without_anomaly(inputs: StructuralInputs, submodel: int, draws: Draws, rng: np.random.Generator) -> Floats:
    """Return the residuals less a posterior draw of the anomaly, which leaves Normal(0, sigma² K): (draw, past)."""
    prior = inputs.matrices.prior
    n = len(inputs.y)
    residuals = inputs.residuals(submodel, draws)
    shapes = prior.anomalies[:n, draws["anomaly"].astype(int)].T
    # The anomaly's size is a regression on its shape. The 1 is the precision of the prior Normal(0, sigma).
    weighted_shapes = shapes @ np.linalg.inv(prior.covariance[submodel, :n, :n])
    precision = 1 + (weighted_shapes * shapes).sum(axis=1, keepdims=True)
    mean = (weighted_shapes * residuals).sum(axis=1, keepdims=True) / precision
    return residuals - shapes * rng.normal(mean, draws["sigma"][:, None] / np.sqrt(precision))


def standardised_innovations(inputs: StructuralInputs, draws: Draws, rng: np.random.Generator) -> Floats:
    """Return each block's one-step error over its sd, at each posterior draw: (draw, past)."""
    n = len(inputs.y)
    found = np.empty((len(draws["sigma"]), n))
    for submodel, rows, given in by_submodel(draws):
        root = np.linalg.cholesky(inputs.matrices.prior.covariance[submodel, :n, :n])
        residuals = _without_anomaly(inputs, submodel, given, rng)
        found[rows] = np.linalg.solve(root, residuals.T).T / given["sigma"][:, None]
    return found


def with_new_noise(inputs: StructuralInputs, irregular: Floats, draws: Draws, rng: np.random.Generator) -> Floats:
    """Return posterior replicates of the blocks, which keep the series' trend, pattern and anomaly: (draw, past).

    ``irregular`` is the part of each submodel's K that is drawn anew: (submodel, past, past).
    """
    n = len(inputs.y)
    replicates = np.empty((len(draws["sigma"]), n))
    for submodel, rows, given in by_submodel(draws):
        noise = irregular[submodel]
        gain = noise @ np.linalg.inv(inputs.matrices.prior.covariance[submodel, :n, :n])
        # The old noise is uncertain about its mean. That covariance and the new noise's add up.
        covariance = (noise - gain @ noise) + noise
        change = rng.multivariate_normal(np.zeros(n), covariance, len(rows), method="eigh")
        z = inputs.transformed.z[submodel] - _without_anomaly(inputs, submodel, given, rng) @ gain.T
        z += given["sigma"][:, None] * change
        replicates[rows] = untransform(z, inputs.shift[submodel])
    return inputs.block_scale * np.clip(replicates, inputs.scale.least, inputs.scale.most)


def by_submodel(draws: Draws) -> Iterator[tuple[int, Ints, Draws]]:
    """Yield each submodel that was drawn, with the indices of its draws and the draws at those indices."""
    for submodel in np.unique(draws["regime"]):
        rows = np.flatnonzero(draws["regime"] == submodel)
        yield int(submodel), rows, {name: values[rows] for name, values in draws.items()}
