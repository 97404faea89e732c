"""Split a series into trend, seasonal and irregular parts, under one regime and one anomaly."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.anomalies import is_level_shift
from seasoncast.models.structural.components import Part, RegimeTable, covariances
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import transform, untransform
from seasoncast.models.structural.timelines import Points


class Smoothed(NamedTuple):
    """The parts of z that are expected in each block, past and ahead."""

    trend: Floats
    seasonal: Floats
    shift: Floats  # of the transform that they are in


def smoothed(
    inputs: StructuralInputs, table: RegimeTable, points: Points, regime: int, anomaly: int, growth: float | None
) -> Smoothed:
    """Under one regime and one anomaly. ``growth`` replaces the regime's own."""
    prior = inputs.matrices.prior
    n = len(inputs.y)

    # Each is of every block with the observed ones: (block, past).
    one_regime = {name: column[[regime]] for name, column in table.items()}
    covariance = {
        part: matrix[0, :, :n] / prior.one_step_sd[regime] ** 2
        for part, matrix in covariances(one_regime, points).items()
    }
    shape = prior.anomalies[:, anomaly]
    covariance[Part.TREND if is_level_shift(anomaly, n) else Part.IRREGULAR] += np.outer(shape, shape[:n])

    shift = prior.shift[regime] + inputs.scale.offset
    drift = (prior.growth[regime] if growth is None else growth) * prior.time

    # For independent Normal parts, E[part | sum] = Cov(part) Cov(sum)⁻¹ sum.
    residuals = transform(inputs.y / inputs.block_scale, shift).z - drift[:n]
    weighted = np.linalg.solve(np.sum(list(covariance.values()), axis=0)[:n], residuals)
    return Smoothed(drift + covariance[Part.TREND] @ weighted, covariance[Part.SEASONAL] @ weighted, shift)


def decompose(
    inputs: StructuralInputs, table: RegimeTable, points: Points, regime: int, anomaly: int, growth: float | None
) -> dict[str, Floats]:
    """The observed blocks and their parts, in the series' units."""
    parts = smoothed(inputs, table, points, regime, anomaly, growth)
    trend = parts.trend[: len(inputs.y)]
    seasonal = parts.seasonal[: len(inputs.y)]

    # The parts do not add in the series' units, so there each is what it changes in the one before.
    # The trend is that of an average block, at the pattern's average height.
    level = inputs.block_scale.mean() * untransform(trend + seasonal.mean(), parts.shift)
    fitted = inputs.block_scale * untransform(trend + seasonal, parts.shift)
    return {"y": inputs.y, "trend": level, "seasonal": fitted - level, "irregular": inputs.y - fitted}
