"""The Box-Cox model in PyMC. Importing this module imports PyMC.

On the transformed scale a value is *smooth* (trend plus seasonal effect) plus *rough*. The rough part is a
stationary AR(1) process whose innovations have the scale ``sigma``; with ``rho`` at 0 it is plain noise.
"""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Data, Floats, Tensor
from seasoncast.models.box_cox.model import NEARLY_ZERO_POWER, BoxCox, BoxCoxInputs, untransform
from seasoncast.models.trend.graph import Noise, noise_of
from seasoncast.models.trend.noise import standard_noise
from seasoncast.priors.improper import flat


def add_variables(model: BoxCox, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come."""
    inputs = BoxCoxInputs.of(data)
    timeline = inputs.timeline
    start = inputs.effects.rough

    unknown = {name: prior.variable(name) for name, prior in model.inferred.items()}
    power = unknown.get("power", inputs.rough_power)
    power = pt.switch(pt.abs(power) < NEARLY_ZERO_POWER, NEARLY_ZERO_POWER, power)
    rho = unknown.get("rho", pt.constant(0.0, dtype="float64"))
    trend = model.variable("trend", lambda: flat("trend", start.trend, start.trend_scale, dims="term"), dims="term")
    seasonal = model.seasonal_effects(data)
    sigma, noise = noise_of(model, start.sigma)

    smooth = inputs.basis @ trend + seasonal[timeline.position]
    pm.CustomDist(
        "y",
        *(smooth, inputs.gap, sigma, rho, power, inputs.unit, noise.nu),
        logp=partial(_log_density, has_heavy_tails=noise.has_heavy_tails),
        random=_simulate,
        signature="(n),(n),(),(),(),(),()->(n)",
        observed=timeline.y,
        dims="time",
    )

    rough_ahead = sigma * noise.ahead()
    if "rho" in unknown:
        last_rough = _transform(model.past_y(data)[-1] / inputs.unit, power) - smooth[-1]
        rough_ahead = _carry_on(last_rough, rough_ahead, rho, inputs.lag_ahead)
    smooth_ahead = inputs.basis_ahead @ trend + seasonal[timeline.position_ahead]
    model.land(data, inputs.unit * _untransform(smooth_ahead + rough_ahead, power))


def _transform(scaled: Tensor, power: Tensor) -> Tensor:
    return pt.expm1(power * pt.log(scaled)) / power


def _untransform(z: Tensor, power: Tensor) -> Tensor:
    return pt.exp(pt.log1p(pt.maximum(power * z, -1)) / power)


def _carry_on(last: Tensor, innovations: Tensor, rho: Tensor, lag: Tensor) -> Tensor:
    """Return the AR(1) process at each step to come, which lies ``lag`` periods after its ``last`` value."""
    # The first step gathers the innovations of any periods that are missing before it.
    gathered = pt.sqrt((1 - rho ** (2 * lag[0])) / (1 - rho**2))
    innovations = innovations[0].set(innovations[0] * gathered)
    step = pt.arange(innovations.shape[0])
    decay = pt.tril(rho ** pt.abs(step[:, None] - step))  # (step, step) what is left of each earlier innovation
    return rho**lag * last + decay @ innovations


def _log_density(
    y: Tensor,
    smooth: Tensor,
    gap: Tensor,
    sigma: Tensor,
    rho: Tensor,
    power: Tensor,
    unit: Tensor,
    nu: Tensor,
    *,
    has_heavy_tails: bool,
) -> Tensor:
    """Return each value's density given those before it."""
    rough = _transform(y / unit, power) - smooth
    # Nothing is carried into the first value, which then has the stationary variance.
    carried = pt.concatenate([[0.0], rho ** gap[1:]])
    expected = carried * pt.concatenate([[0.0], rough[:-1]])
    sd = sigma * pt.sqrt((1 - carried**2) / (1 - rho**2))
    log_jacobian = (power - 1) * pt.log(y / unit) - pt.log(unit)
    return Noise(has_heavy_tails, nu).log_density(rough - expected, sd) + log_jacobian


def _simulate(
    smooth: Floats,
    gap: Floats,
    sigma: float,
    rho: float,
    power: float,
    unit: float,
    nu: float,
    rng: np.random.Generator,
    size: tuple[int, ...] | None,
) -> Floats:
    """Draw one series, a value at a time."""
    rough = sigma / np.sqrt(1 - rho**2) * standard_noise(nu, len(smooth), rng)  # each with the stationary scale
    carried = rho**gap
    for t in range(1, len(smooth)):
        rough[t] = carried[t] * rough[t - 1] + np.sqrt(1 - carried[t] ** 2) * rough[t]
    return unit * untransform(smooth + rough, power)
