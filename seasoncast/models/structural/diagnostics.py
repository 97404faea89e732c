"""What predictive checks need of a structural fit: innovations and replicates, in the notation of ``conjugate.py``."""

from collections.abc import Iterator

import numpy as np

from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.structural.conjugate import Factorisation, MixturePosterior, mixture_posterior
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import untransform


def series_posterior(
    inputs: StructuralInputs, factors: Factorisation, growth: Floats, known: Floats | float = 0
) -> MixturePosterior:
    """Return one series' posterior in every mixture component, given ``growth`` and what is ``known`` to add to z."""
    rates = inputs.y / inputs.block_scale
    mean = growth[:, None] * factors.prior.time[: len(rates)] + known
    return mixture_posterior(factors, rates[None], inputs.scale.as_row().offset, mean)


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
