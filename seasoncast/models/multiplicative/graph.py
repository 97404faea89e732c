"""The multiplicative model in PyMC. Importing this module imports PyMC."""

from functools import partial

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

    def mean(time: Tensor, position: Tensor) -> Tensor:
        trend = 1 + sum(coefficient * time**power for power, coefficient in enumerate(coefficients, start=1))
        return level[position] * trend

    noise.observe(timeline.y, mean(timeline.time, timeline.position), sigma)
    model.land(data, mean(timeline.time_ahead, timeline.position_ahead) + sigma * noise.ahead())
