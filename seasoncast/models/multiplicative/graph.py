"""The multiplicative model in PyMC. Importing this module imports PyMC."""

from functools import partial

import pymc as pm

from seasoncast.hints import Data, Tensor
from seasoncast.models.multiplicative.model import Multiplicative, MultiplicativeInputs
from seasoncast.models.trend.graph import noise_of
from seasoncast.priors.improper import flat


def add_variables(model: Multiplicative, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come."""
    inputs = MultiplicativeInputs.of(data)
    timeline = inputs.timeline

    flat_levels = partial(flat, "seasonal_level", inputs.rough_level, inputs.rough_sigma, dims="position")
    level = model.variable("seasonal_level", flat_levels, dims="position")
    coefficients = [prior.variable(name) for name, prior in model.trend_priors.items()]  # growth, then any curvature
    sigma, noise = noise_of(model, inputs.rough_sigma)

    def trend_at(time: Tensor) -> Tensor:
        return 1 + sum(coefficient * time**power for power, coefficient in enumerate(coefficients, start=1))

    trend = pm.Deterministic("trend", trend_at(timeline.time), dims="time")
    mean = pm.Deterministic("mean", level[timeline.position] * trend, dims="time")
    noise.observe(model, data, mean, sigma)

    trend_ahead = pm.Deterministic("trend_ahead", trend_at(timeline.time_ahead), dims="step")
    mean_ahead = pm.Deterministic("mean_ahead", level[timeline.position_ahead] * trend_ahead, dims="step")
    model.land(data, mean_ahead + sigma * noise.ahead())
