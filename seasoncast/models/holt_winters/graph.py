"""Holt-Winters in PyMC. Importing this module imports PyMC."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from seasoncast.hints import Data, Floats, Ints, Tensor
from seasoncast.models.holt_winters.model import HoltWinters, HoltWintersInputs
from seasoncast.models.holt_winters.recursion import Constants, Smoother
from seasoncast.models.trend.graph import Noise, noise_of
from seasoncast.models.trend.noise import standard_noise

# The most log sd of a free initial level or index. Any wider, and NUTS meets indices near zero and diverges.
MOST_INITIAL_SPREAD = 0.3


class States(NamedTuple):
    """The recursion's states, in the order and with the names that a fit reports."""

    level: Tensor
    growth: Tensor
    index: Tensor  # (position,)


def add_variables(model: HoltWinters, data: Data) -> None:
    """Add the priors, the likelihood, the last states and the periods to come."""
    inputs = HoltWintersInputs.of(data)

    constants = Constants(*(prior.variable(name) for name, prior in model.constant_priors.items()))
    sigma, noise = noise_of(model, inputs.rough_sigma)
    fixed = inputs.history.initial
    initial = _free_states(model, inputs) if model.initial == "free" else States(fixed.level, fixed.growth, fixed.index)

    recursion = partial(
        pm.CustomDist.dist,
        logp=partial(_log_density, has_heavy_tails=noise.has_heavy_tails),
        random=_simulate,
        signature="(n),(s,p),(),(),(),(),(p),(),(),()->(n)",
    )
    model.observe_y(data, recursion, inputs.slot, inputs.clock, sigma, noise.nu, *initial, *constants)

    _, after_y = _smooth(model.past_y(data), inputs.slot, inputs.clock, initial, constants)
    last = States._make(
        pm.Deterministic(name, each, dims=model.dims_of(name)) for name, each in after_y._asdict().items()
    )

    # A pass takes whole seasons, so the one ahead has a clock that stands still until the last value.
    clock = pt.inc_subtensor(inputs.clock_with_steps[: inputs.clock.shape[0]], -inputs.clock)
    steps = inputs.slot_with_steps[inputs.slot.shape[0] :]
    future, _ = _smooth(sigma * noise.ahead(), steps, clock, last, constants, generate=True)
    model.land(data, future)


def _free_states(model: HoltWinters, inputs: HoltWintersInputs) -> States:
    """Add priors around the fixed states. Each is as uncertain as the one season that it comes from."""
    fixed = inputs.history.initial
    spread = pt.minimum(inputs.rough_sigma / fixed.level, MOST_INITIAL_SPREAD)
    growth_sd = inputs.rough_sigma / fixed.index.shape[0]
    level = model.variable("initial_level", lambda: pm.LogNormal("initial_level", pt.log(fixed.level), spread))
    growth = model.variable("initial_growth", lambda: pm.Normal("initial_growth", fixed.growth, growth_sd))
    near_fixed = partial(pm.LogNormal, "initial_index", pt.log(fixed.index), spread, dims="position")
    return States(level, growth, model.variable("initial_index", near_fixed, dims="position"))


def _log_density(
    y: Tensor, slot: Tensor, clock: Tensor, sigma: Tensor, nu: Tensor, *parameters: Tensor, has_heavy_tails: bool
) -> Tensor:
    """Return each value's density given those before it."""
    level, growth, index, *constants = parameters
    errors, _ = _smooth(y, slot, clock, States(level, growth, index), Constants(*constants))
    return Noise(has_heavy_tails, nu).log_density(errors, sigma)


def _smooth(
    given: Tensor, slot: Tensor, clock: Tensor, initial: States, constants: Constants, generate: bool = False
) -> tuple[Tensor, States]:
    """Return the one-step errors of values or, with ``generate``, the values of errors; and the last states.

    A scan over single periods is slow, so this one takes a season at a time. A season's indices are all known
    as it opens, which makes the recursion linear in the deseasonalised errors, e = error / index. Each moves the
    level by alpha × e and the growth by alpha × beta × e, and so the trend k periods later by alpha (1 + k beta) e.
    """

    def season(given: Tensor, known: Tensor, time: Tensor, earlier: Tensor, lag: Tensor, *carried: Tensor) -> tuple:
        level, growth, index, alpha, beta, gamma = carried
        line = level + time * growth  # the trend if every error were zero
        effect = alpha * (earlier + beta * lag)  # (position, position) of each earlier e on the trend
        if generate:
            e = given / index
        else:  # value / index = line + effect @ e + e
            e = known * pt.linalg.solve_triangular(
                effect, given / index - line, lower=True, unit_diagonal=True, b_ndim=1
            )

        trend = line + (effect * e).sum(axis=1)
        values = (trend + e) * index
        levels = trend + alpha * e
        new_growth = growth + alpha * beta * e.sum()
        new_index = index + gamma * (values / levels - index)  # where nothing is known, e is 0 and the index stays
        return (values if generate else e * index), levels[-1], new_growth, new_index

    # Lay the inputs out as (season, position), with zeros where there are none.
    blank = pt.zeros_like(clock).ravel()
    given_grid = blank[slot].set(given).reshape(clock.shape)
    known = blank[slot].set(1).reshape(clock.shape)
    # (season, position, position): whether the second position is earlier and known, and by how many periods.
    earlier = pt.tri(clock.shape[1], k=-1) * known[:, None, :]
    lag = earlier * (clock[:, :, None] - clock[:, None, :])

    outputs, *states = pytensor.scan(
        season,
        sequences=[given_grid, known, clock, earlier, lag],
        outputs_info=[None, *initial],
        non_sequences=list(constants),
        return_updates=False,
    )
    return outputs.ravel()[slot], States(*(state[-1] for state in states))


def _simulate(
    slot: Ints,
    clock: Floats,
    sigma: float,
    nu: float,
    level: float,
    growth: float,
    index: Floats,
    *constants: float,
    rng: np.random.Generator,
    size: tuple[int, ...] | None,
) -> Floats:
    """Draw one series by the plain recursion."""
    elapsed = np.cumsum(np.diff(clock, prepend=0))  # the seasons' clocks, joined into one
    gaps = np.diff(elapsed[slot], prepend=0)
    errors = sigma * standard_noise(nu, len(slot), rng)
    return Smoother(level, growth, index, Constants(*constants)).simulate(errors, slot % clock.shape[1], gaps)
