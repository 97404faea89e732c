"""Split a series into trend, seasonal and irregular parts, under one regime and one anomaly."""

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.anomalies import is_level_shift
from seasoncast.models.structural.components import Part, RegimeTable, covariances
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.scale import transform, untransform
from seasoncast.models.structural.timelines import Points


def decompose(
    inputs: StructuralInputs, table: RegimeTable, points: Points, regime: int, anomaly: int, growth: float | None
) -> dict[str, Floats]:
    """The observed blocks and their parts, in the series' units. ``growth`` replaces the regime's own."""
    prior = inputs.matrices.prior
    n = len(inputs.y)

    one_regime = {name: column[[regime]] for name, column in table.items()}
    covariance = {
        part: matrix[0, :n, :n] / prior.one_step_sd[regime] ** 2
        for part, matrix in covariances(one_regime, points).items()
    }
    shape = prior.anomalies[:n, anomaly]
    covariance[Part.TREND if is_level_shift(anomaly, n) else Part.IRREGULAR] += np.outer(shape, shape)

    size = inputs.scale.unit * inputs.matrices.exposure[:n]
    shift = prior.shift[regime] + inputs.scale.offset
    drift = (prior.growth[regime] if growth is None else growth) * prior.time[:n]

    # For independent Normal parts, E[part | sum] = Cov(part) Cov(sum)⁻¹ sum.
    residuals = transform(inputs.y / size, shift).z - drift
    weighted = np.linalg.solve(np.sum(list(covariance.values()), axis=0), residuals)
    trend = drift + covariance[Part.TREND] @ weighted
    seasonal = covariance[Part.SEASONAL] @ weighted

    # The parts do not add in the series' units, so there each is what it changes in the one before.
    # The trend is that of an average block, at the pattern's average height.
    level = size.mean() * untransform(trend + seasonal.mean(), shift)
    fitted = size * untransform(trend + seasonal, shift)
    return {"y": inputs.y, "trend": level, "seasonal": fitted - level, "irregular": inputs.y - fitted}
