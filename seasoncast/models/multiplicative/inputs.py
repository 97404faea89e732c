"""What the multiplicative model's graph and its exact posterior share."""

from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.base import Model
from seasoncast.models.inputs import Inputs
from seasoncast.models.requirements import refuse_values
from seasoncast.models.trend.inputs import Timeline, noise_size, timeline_of
from seasoncast.models.trend.model import PARABOLA

# The rough fit only gives the sampler a place to start, and has long settled by then.
ROUGH_FIT_ROUNDS = 50
# Keeps a level finite where the rough trend passes through zero.
LEAST_SQUARED_TREND = 1e-12


@dataclass(frozen=True, kw_only=True)
class MultiplicativeInputs(Inputs):
    """The values, and a rough fit that enters no density."""

    timeline: Timeline
    rough_level: Floats  # (position,)
    rough_sigma: float


def multiplicative_inputs(model: Model, series: Series, degree: int) -> MultiplicativeInputs:
    """The inputs for a trend of the given degree."""
    refuse_values(series, series.values < 0, "multiplicative takes no negative values")
    timeline = timeline_of(series, model.name, degree)
    y = timeline.y
    position = timeline.position
    # A parabola can vanish at any one time, where a position seen only then would have no proper posterior.
    if degree == PARABOLA and (np.bincount(position) <= 1).any():
        raise InputError("A quadratic trend needs two values for every position. Add a season, or set degree=1.")

    # Alternating least squares: the levels given the trend, then the trend given the levels.
    powers = timeline.time[:, None] ** np.arange(degree + 1)
    trend = np.ones(len(y))
    for _ in range(ROUGH_FIT_ROUNDS):
        level = np.bincount(position, y * trend) / np.maximum(np.bincount(position, trend**2), LEAST_SQUARED_TREND)
        coefficients = np.linalg.lstsq(level[position, None] * powers, y)[0]
        trend = powers @ coefficients

    return MultiplicativeInputs(
        timeline=timeline,
        rough_level=level * coefficients[0],  # the model's trend is 1 at the middle of the history
        rough_sigma=noise_size(model, y - level[position] * trend, y),
    )
