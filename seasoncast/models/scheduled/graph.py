"""The scheduled model in PyMC. Importing this module imports PyMC.

    level[j] = level[j - 1] + growth × Δ + Normal(0, drift √Δ)         Δ is the time between due dates, in cycles
    ln(instalment[j] / unit) ~ Normal(level[j], noise)

Each instalment is skipped, or comes on its due date, or misses that date by a geometric number of periods, late or
early. ``add_generative_variables`` says just that. ``add_variables`` integrates the level out, since equal instalments
would pin it down too tightly for NUTS.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Data, Tensor
from seasoncast.models.base import Model
from seasoncast.models.scheduled.model import (
    CHANCES,
    DRIFT_MEDIAN,
    GROWTH_MEAN,
    GROWTH_SD,
    LEAST_NOISE,
    LEVEL_SD,
    LOG_SD,
    NOISE_MEDIAN,
    ScheduledInputs,
)
from seasoncast.models.scheduled.schedule import TIMING_PRIORS
from seasoncast.models.structural.graph import IN_PYMC


def add_generative_variables(model: Model, data: Data) -> None:
    """Add the model with its level, as it generates the instalments."""
    inputs = ScheduledInputs.of(data)
    paid = inputs.y.shape[0]
    drift, noise = _add_scales(model)
    growth = pm.Normal("growth", GROWTH_MEAN, GROWTH_SD)
    elapsed = pt.diff(inputs.time)
    standard = pm.Normal("level_step", dims="any_instalment")
    changes = pt.concatenate([LEVEL_SD * standard[:1], growth * elapsed + drift * pt.sqrt(elapsed) * standard[1:]])
    level = pm.Deterministic("level", pt.cumsum(changes), dims="any_instalment")

    pm.Normal("y", level[:paid], noise, observed=inputs.y, dims="time")
    model.land(data, _add_payments(inputs, level[paid:] + noise * pm.Normal("future_noise", dims="due")))


def add_variables(model: Model, data: Data) -> None:
    """Add the same model without its level."""
    inputs = ScheduledInputs.of(data)
    paid = inputs.y.shape[0]
    time = inputs.time
    drift, noise = _add_scales(model)
    mean = GROWTH_MEAN * time
    of_level = LEVEL_SD**2 + GROWTH_SD**2 * pt.outer(time, time) + drift**2 * pt.minimum(time[:, None], time)
    root = pt.linalg.cholesky(of_level + noise**2 * pt.eye(time.shape[0]))

    # The log sizes are mean + root @ innovations, and those of the past are known.
    pm.MvNormal("y", mean[:paid], chol=root[:paid, :paid], observed=inputs.y, dims="time")
    known = pt.linalg.solve_triangular(root[:paid, :paid], inputs.y - mean[:paid], lower=True)
    innovations = pt.concatenate([known, pm.Normal("future_noise", dims="due")])
    model.land(data, _add_payments(inputs, mean[paid:] + root[paid:] @ innovations))


def _add_scales(model: Model) -> tuple[Tensor, Tensor]:
    """Add the drift and the noise, and return them, the second with its least value in it."""
    drift = model.variable("drift", lambda: pm.LogNormal("drift", np.log(DRIFT_MEDIAN), LOG_SD))
    noise = model.variable("noise", lambda: pm.LogNormal("noise", np.log(NOISE_MEDIAN), LOG_SD))
    return drift, pt.sqrt(noise**2 + LEAST_NOISE**2)


def _add_payments(inputs: ScheduledInputs, log_size: Tensor) -> Tensor:
    """Add the instalments that are due and their timing, and return what each step brings: (step,)."""
    instalment = pm.Deterministic("instalment", inputs.unit * pt.exp(log_size), dims="due")
    chances = [pm.Beta(name, *prior) for name, prior in zip(CHANCES, TIMING_PRIORS, strict=True)]
    pm.Binomial("timing", inputs.trials, pt.stack(chances), observed=inputs.happened, dims="chance")

    # An instalment that is due cannot have had a delay that would have brought it by now.
    skip = chances[0]
    by_delay = _delay_chances(inputs.delay, *chances)
    still_possible = by_delay * (inputs.lands_on >= 0)  # (due, delay)
    not_yet = still_possible.sum(axis=1) + skip
    pm.Bernoulli("unpaid", pt.minimum(not_yet, 1), observed=inputs.unpaid, dims="due")

    # Each one's delay is drawn by its inverse CDF. Beyond the last of those, it is skipped.
    level = disconnected_grad(pm.Uniform("delay_pick", dims="due") * not_yet)
    reached = disconnected_grad(pt.cumsum(still_possible, axis=1))
    is_picked = (reached - still_possible < level[:, None]) & (level[:, None] <= reached)
    step = pt.max(pt.switch(is_picked, inputs.lands_on, -1), axis=1)
    is_its_step = pt.eq(pt.arange(inputs.step_due.shape[0])[:, None], step)  # (step, due)
    amounts = (
        inputs.paid_share * (is_its_step * instalment).sum(axis=1) + inputs.step_share * instalment[inputs.step_due]
    )
    return IN_PYMC.round_counts(amounts, inputs.is_count)


def _delay_chances(delay: Tensor, skip: Tensor, miss: Tensor, late: Tensor, arrival: Tensor) -> Tensor:
    """Return the chance of each delay: (delay,). The earliest and the latest stand for any that is further."""
    beyond_the_first = pt.maximum(pt.abs(delay) - 1, 0)
    is_furthest = pt.eq(delay, delay[0]) | pt.eq(delay, delay[-1])
    this_far = (1 - arrival) ** beyond_the_first * pt.switch(is_furthest, 1, arrival)
    return (1 - skip) * pt.switch(pt.eq(delay, 0), 1 - miss, miss * pt.switch(delay > 0, late, 1 - late) * this_far)
