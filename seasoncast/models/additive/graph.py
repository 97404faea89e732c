"""The additive model in PyMC. Importing this module imports PyMC."""

import pytensor.tensor as pt

from seasoncast.hints import Data, Tensor
from seasoncast.models.additive.model import Additive
from seasoncast.models.trend.graph import noise_of
from seasoncast.models.trend.model import Regression, RoughFit
from seasoncast.priors.improper import flat


def add_variables(model: Additive, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come."""
    inputs = Regression.of(data)
    timeline = inputs.timeline
    rough = RoughFit.of(data)

    def coefficient(power: int, name: str) -> Tensor:
        return model.variable(name, lambda: flat(name, rough.trend[power], rough.trend_scale[power]))

    trend = pt.stack([coefficient(power, name) for power, name in enumerate(model.terms)])
    seasonal = model.seasonal_effects(data)
    sigma, noise = noise_of(model, rough.sigma)

    mean = inputs.basis @ trend + seasonal[timeline.position]
    noise.observe(model, data, mean, sigma)

    mean_ahead = inputs.basis_ahead @ trend + seasonal[timeline.position_ahead]
    model.land(data, mean_ahead + sigma * noise.ahead())
