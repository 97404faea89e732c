"""The observed blocks at draws of sigma, the regime and the anomaly, for a predictive check.

Given those and the anomaly's size, what is left of z is Normal(0, sigma² K), where K is the regime's covariance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import transform, untransform


class Group(NamedTuple):
    """The draws that share a regime."""

    regime: int
    rows: Ints  # (draw,) among all the draws
    sigma: Floats  # (draw, 1)
    shift: Floats  # one number
    covariance: Floats  # (past, past) K
    precision: Floats  # (past, past) K⁻¹
    z: Floats  # (past,)
    residuals: Floats  # (draw, past) z less the mean growth and the effects
    shapes: Floats  # (draw, past) of each draw's anomaly


def _groups(inputs: StructuralInputs, draws: Draws) -> Iterator[Group]:
    prior = inputs.matrices.prior
    n = len(inputs.y)
    regimes = draws["regime"].astype(int)
    growth = draws.get("growth", prior.growth[regimes])
    # What the user's effects add to z: (draw, past).
    effects = inputs.effects
    moved = np.zeros((len(regimes), 1)) if effects is None else (draws["effect"] - effects.around) @ effects.slopes.T
    for regime in np.unique(regimes):
        rows = np.flatnonzero(regimes == regime)
        shift = prior.shift[regime] + inputs.scale.offset
        z = transform(inputs.y / inputs.block_scale, shift).z
        yield Group(
            regime=regime,
            rows=rows,
            sigma=draws["sigma"][rows, None],
            shift=shift,
            covariance=prior.covariance[regime, :n, :n],
            precision=np.linalg.inv(prior.covariance[regime, :n, :n]),
            z=z,
            residuals=z - np.outer(growth[rows], prior.time[:n]) - moved[rows],
            shapes=prior.anomalies[:n, draws["anomaly"][rows].astype(int)].T,
        )


def _without_anomaly(group: Group, rng: np.random.Generator) -> Floats:
    """Draw each anomaly's size, and take it out of the residuals: (draw, past)."""
    # It is a regression on the anomaly's shape. The 1 is the precision of the prior Normal(0, sigma).
    spread = group.shapes @ group.precision
    precision = 1 + (spread * group.shapes).sum(axis=1, keepdims=True)
    mean = (spread * group.residuals).sum(axis=1, keepdims=True) / precision
    return group.residuals - group.shapes * rng.normal(mean, group.sigma / np.sqrt(precision))


def innovations(inputs: StructuralInputs, draws: Draws, rng: np.random.Generator) -> Floats:
    """Each block's standardised error given those before it: (draw, past)."""
    found = np.empty((len(draws["sigma"]), len(inputs.y)))
    for group in _groups(inputs, draws):
        root = np.linalg.cholesky(group.covariance)
        found[group.rows] = np.linalg.solve(root, _without_anomaly(group, rng).T).T / group.sigma
    return found


def with_new_noise(inputs: StructuralInputs, irregular: Floats, draws: Draws, rng: np.random.Generator) -> Floats:
    """Replicates that keep the series' own trend, pattern and anomaly: (draw, past).

    ``irregular`` is the part of each regime's K that is drawn anew: (regime, past, past).
    """
    replicates = np.empty((len(draws["sigma"]), len(inputs.y)))
    for group in _groups(inputs, draws):
        noise = irregular[group.regime]
        gain = noise @ group.precision
        # The old noise is uncertain about its mean. That covariance and the new noise's add up.
        covariance = (noise - gain @ noise) + noise
        change = rng.multivariate_normal(np.zeros(len(noise)), covariance, len(group.rows), method="eigh")
        z = group.z - _without_anomaly(group, rng) @ gain.T + group.sigma * change
        replicates[group.rows] = inputs.block_scale * untransform(z, group.shift)
    return np.clip(replicates, inputs.scale.least, inputs.scale.most)
