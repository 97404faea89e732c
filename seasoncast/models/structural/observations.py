"""The built-in observation models, each an unnamed distribution of blocks' sums. Importing this imports PyMC.

``z`` is the sum of the states, ``mean`` is exp(z) in the series' units, and ``noise`` is an sd as a fraction.
"""

import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Tensor
from seasoncast.models.structural.scale import transform, untransform


def transformed(z: Tensor, noise: Tensor, scale: Tensor, shift: Tensor, *nu: Tensor) -> Tensor:
    """Return sums whose rate, over ``scale``, has a shifted logarithm that is Normal, or Student-t given ``nu``."""

    def of_logarithm(z: Tensor, noise: Tensor, *nu: Tensor) -> Tensor:
        return pm.StudentT.dist(*nu, mu=z, sigma=noise) if nu else pm.Normal.dist(z, noise)

    def simulate(z: Tensor, noise: Tensor, scale: Tensor, shift: Tensor, *others: Tensor) -> Tensor:
        *nu, _ = others  # the last is the size
        return scale * untransform(of_logarithm(z, noise, *nu), shift, pt)

    def log_density(y: Tensor, z: Tensor, noise: Tensor, scale: Tensor, shift: Tensor, *nu: Tensor) -> Tensor:
        logarithm, log_slope = transform(y / scale, shift, pt)
        return pm.logp(of_logarithm(z, noise, *nu), logarithm) + log_slope - pt.log(pt.abs(scale))

    return pm.CustomDist.dist(z, noise, scale, shift, *nu, dist=simulate, logp=log_density, class_name="ShiftedLog")


def poisson(mean: Tensor) -> Tensor:
    """Return counts whose variance is their mean."""
    return pm.Poisson.dist(mean)


def negative_binomial(mean: Tensor, noise: Tensor) -> Tensor:
    """Return Poisson counts at a gamma rate, whose sd is ``noise`` times its mean."""
    return pm.NegativeBinomial.dist(mu=mean, alpha=noise**-2)


def hurdle(mean: Tensor, noise: Tensor, z: Tensor, hurdle_intercept: Tensor, hurdle_slope: Tensor) -> Tensor:
    """Return amounts that are zero, less often where z is high, or else log-normal around ``mean``."""
    return _past_a_hurdle(hurdle_intercept + hurdle_slope * z, mean, noise, are_counts=False)


def hurdle_of_counts(mean: Tensor, noise: Tensor, z: Tensor, hurdle_intercept: Tensor, hurdle_slope: Tensor) -> Tensor:
    """Return counts that are zero, less often where z is high, or else 1 more than a negative binomial one."""
    return _past_a_hurdle(hurdle_intercept + hurdle_slope * z, mean, noise, are_counts=True)


def _past_a_hurdle(log_odds: Tensor, mean: Tensor, noise: Tensor, are_counts: bool) -> Tensor:
    """Return the distribution that is above zero with these log odds."""
    least = int(are_counts)

    def beyond(mean: Tensor, noise: Tensor) -> Tensor:
        return negative_binomial(mean, noise) if are_counts else pm.LogNormal.dist(pt.log(mean), noise)

    def simulate(log_odds: Tensor, mean: Tensor, noise: Tensor, size: Tensor) -> Tensor:
        return pm.Bernoulli.dist(logit_p=log_odds) * (least + beyond(mean, noise))

    def log_density(y: Tensor, log_odds: Tensor, mean: Tensor, noise: Tensor) -> Tensor:
        of_size = pm.logp(beyond(mean, noise), pt.switch(y > 0, y, 1) - least)
        return pt.switch(y > 0, of_size - pt.softplus(-log_odds), -pt.softplus(log_odds))

    return pm.CustomDist.dist(log_odds, mean, noise, dist=simulate, logp=log_density, class_name="Hurdle")
