"""Seasonal effects and noise in PyMC. Importing this module imports PyMC."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Data, Tensor
from seasoncast.models.base import Model
from seasoncast.models.trend.noise import NU_PRIOR, ChoiceOfNoise
from seasoncast.priors.improper import flat, scale_free

# A sampler may start with every Normal variable at zero, where the polar method would divide by zero.
LEAST_SQUARED_RADIUS = 1e-12


def seasonal_effects(model: Model, contrasts: Tensor, near: Tensor, scale: Tensor) -> Tensor:
    """Add effects that sum to zero: (position,). The prior is on their orthonormal contrasts."""
    if "seasonal" in model.priors:
        free = model.priors["seasonal"].variable("seasonal_contrast", "contrast")
    else:
        free = flat("seasonal_contrast", near, scale, dims="contrast")
    return pm.Deterministic("seasonal", contrasts @ free, dims="position")


class Noise(NamedTuple):
    """The shape of a model's noise. Its scale is the model's ``sigma``."""

    has_heavy_tails: bool
    nu: Tensor  # infinite if the noise is Normal

    def observe(self, model: Model, data: Data, mean: Tensor, sigma: Tensor) -> None:
        """Add the observed variable ``y``, whose values are independent."""
        if self.has_heavy_tails:
            model.observe_y(data, lambda mu, sigma, nu: pm.StudentT.dist(nu, mu=mu, sigma=sigma), mean, sigma, self.nu)
        else:
            model.observe_y(data, pm.Normal.dist, mean, sigma)

    def log_density(self, errors: Tensor, scale: Tensor) -> Tensor:
        """Return the log density of each error."""
        if self.has_heavy_tails:
            return pm.logp(pm.StudentT.dist(nu=self.nu, sigma=scale), errors)
        return pm.logp(pm.Normal.dist(0, scale), errors)

    def ahead(self) -> Tensor:
        """Add the noise of the steps to come, with a scale of 1: (step,)."""
        normal = pm.Normal("future_noise", dims="step")
        if not self.has_heavy_tails:
            return normal
        # Student-t variables that no data bear on would make a funnel with nu. So they are made from pairs of
        # Normal ones, by Bailey's (1994) polar method.
        squared_radius = normal**2 + pm.Normal("future_tail", dims="step") ** 2 + LEAST_SQUARED_RADIUS
        return normal * pt.sqrt(self.nu * pt.expm1(squared_radius / self.nu) / squared_radius)


def noise_of(model: ChoiceOfNoise, rough_sigma: Tensor) -> tuple[Tensor, Noise]:
    """Add ``sigma`` and, if the model has it, ``nu``."""
    sigma = model.variable("sigma", lambda: scale_free("sigma", near=rough_sigma))
    if not model.has_heavy_tails:
        return sigma, Noise(has_heavy_tails=False, nu=pt.constant(np.inf, dtype="float64"))
    return sigma, Noise(has_heavy_tails=True, nu=model.priors.get("nu", NU_PRIOR).variable("nu"))
