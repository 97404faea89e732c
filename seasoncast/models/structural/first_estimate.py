"""A first estimate of the user's effects, around which the model is made linear in them.

It need only be near. So there are no anomalies here, and each regime's sigma is plugged in.
"""

from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.hints import Floats
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.layout import Layout
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import scale_of, transform

STEPS = 5
SIGMA_STEPS = 3


class Linear(NamedTuple):
    """The observed blocks' exposures near some value of the effects."""

    around: Floats  # (effect,)
    exposure: Floats  # (past,)
    slopes: Floats  # (past, effect) of its logarithm
    # What the blocks say of the effects, beyond their priors and any days: exp(pull'x - x' information x / 2).
    information: Floats | None = None  # (effect, effect)
    pull: Floats | None = None  # (effect,)


def linear_at(layout: Layout, effect: Floats) -> Linear:
    """The exposures and their slopes."""
    amounts = layout.effects.amounts[layout.past.slots]
    is_event = layout.effects.is_event
    logs = log_multipliers(amounts, is_event, effect)  # (slot, effect)
    by_slot = layout.past_factor * np.exp(logs.sum(axis=1))
    # d/dx ln(1 + a (exp(x) - 1)) = a exp(x) / (1 + a (exp(x) - 1))
    slopes = amounts * np.exp(is_event * (effect - logs))
    exposure = layout.past.total(by_slot)
    return Linear(effect, exposure, np.add.reduceat(by_slot[:, None] * slopes, layout.past.starts) / exposure[:, None])


def first_estimate(layout: Layout, prior: RegimePrior, sums: Floats) -> Linear:
    """Generalised least squares in each regime, averaged, and repeated from where that leads."""
    n = len(sums)
    mean, precision = _before_the_blocks(layout)
    inverse = np.linalg.inv(prior.covariance[:, :n, :n])
    prior_squares = 2 * prior.sigma_shape * prior.typical_sigma**2
    by_regime = np.log(prior.weight) + prior.sigma_shape * np.log(prior_squares) + np.linalg.slogdet(inverse)[1] / 2

    linear = linear_at(layout, mean)
    for _ in range(STEPS):
        per_period = sums / linear.exposure
        scale = scale_of(per_period[None], layout.timeline.recent_blocks, sums[None]).at(0)
        z, log_slope = transform(per_period / scale.unit, (prior.shift + scale.offset)[:, None])
        # What z would be with the effects at their prior mean: (regime, past, 1).
        residuals = (z - prior.growth[:, None] * prior.time[:n] + linear.slopes @ (linear.around - mean))[..., None]

        weighted = linear.slopes.T @ inverse  # (regime, effect, past)
        variance = prior.typical_sigma[:, None, None] ** 2
        for _ in range(SIGMA_STEPS):
            information = weighted @ linear.slopes / variance + precision
            change = np.linalg.solve(information, weighted @ residuals / variance)
            left = residuals - linear.slopes @ change
            squares = prior_squares[:, None, None] + left.mT @ inverse @ left
            variance = squares / (2 * prior.sigma_shape + n)

        penalty = np.linalg.slogdet(information)[1] + (change.mT @ precision @ change).ravel()
        fit = log_slope.sum(axis=1) - (prior.sigma_shape + n / 2) * np.log(squares.ravel()) - penalty / 2
        weights = scipy.special.softmax(by_regime + fit)
        linear = linear_at(layout, mean + weights @ change[..., 0])

    in_all = np.tensordot(weights, information, 1)
    return linear._replace(information=in_all - precision, pull=in_all @ linear.around - precision @ mean)


def _before_the_blocks(layout: Layout) -> tuple[Floats, Floats]:
    """The effects' mean and precision from their priors and, if there are days, from their shares of their weeks."""
    effects = layout.effects
    if layout.daily is None:
        return effects.mean, np.diag(effects.sd**-2)
    regression = layout.daily.shape.regression
    scaled = regression.slopes / (regression.noise * regression.relative_sd[:, None])
    covariance = np.linalg.inv(scaled.T @ scaled + np.diag(regression.sd**-2))
    own = slice(-len(effects.mean), None)
    return regression.around[own], np.linalg.inv(covariance[own, own])
