"""Seasonal effects in PyMC. Importing this module imports PyMC."""

import pymc as pm

from seasoncast.hints import Tensor
from seasoncast.models.base import Model
from seasoncast.models.trend.inputs import Effects
from seasoncast.priors.improper import flat


def seasonal_effects(model: Model, effects: Effects) -> Tensor:
    """Add effects that sum to zero: (position,). The prior is on their orthonormal contrasts."""
    if "seasonal" in model.priors:
        free = model.priors["seasonal"].variable("seasonal_contrast", "contrast")
    else:
        free = flat("seasonal_contrast", effects.rough.seasonal, effects.rough.sigma, dims="contrast")
    return pm.Deterministic("seasonal", effects.contrasts @ free, dims="position")
