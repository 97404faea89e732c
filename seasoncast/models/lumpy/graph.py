"""The lumpy model in PyMC. Importing this module imports PyMC. Start from ``add_variables``.

    level[t]  = level[t - 1] + Normal(-drift² Δ / 2, drift √Δ)            Δ is a block's length in cycles
    counts:     y[t] ~ NegativeBinomial(mean = unit × exposure[t] × exp(level[t]), variance = mean × (1 + lumpiness))
    amounts:    n[t] ~ Poisson(exposure[t] × exp(level[t] / 2) / lumpiness)
                y[t] = the sum of n[t] Exponential(mean = unit × lumpiness × exp(level[t] / 2)), now and then far larger

After a time that is exponential the line stops, and every y is zero. NUTS cannot move what is discrete. So the
likelihood sums out the number of amounts and the block in which the line stopped, and what is to come is drawn from
uniform variables by its inverse CDF.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Data, Floats, Ints, PyMCModel, Tensor
from seasoncast.models.base import Model
from seasoncast.models.lumpy.inputs import MOST_EVENTS, STOP_RATE, LumpyInputs

# A Poisson quantile is found by halving a range this often. The range is this many sds, and as many events, each way.
HALVINGS = 16
REACH = 8
# Where the drift is large, the data hold the walk's steps tightly. At the usual step size NUTS would diverge there.
TARGET_ACCEPT = 0.99


class Arrivals(NamedTuple):
    """What some blocks or steps bring while the line is alive."""

    events: Tensor  # the Poisson mean of the number of amounts or, for counts, the negative binomial's shape
    size: Tensor  # the mean size of an amount or, for counts, the lumpiness
    large_chance: Tensor
    large_ratio: Tensor


def add_variables(model: Model, data: Data) -> None:
    """Add the priors, the likelihood, the periods to come and the total."""
    model.land(data, add_line(model, data))


def add_line(model: Model, data: Data, shared: Tensor | float = 0) -> Tensor:
    """Add one line's variables, and return its steps to come. ``shared`` is added to each step's level."""
    inputs = LumpyInputs.of(data)
    prior = inputs.prior
    drift = model.variable("drift", lambda: pm.LogNormal("drift", pt.log(prior.drift_median), prior.drift_log_sd))
    lumpiness = model.variable(
        "lumpiness", lambda: pm.LogNormal("lumpiness", pt.log(prior.lumpiness_median), prior.lumpiness_log_sd)
    )

    # The random walk, non-centred. Its steps lean down just enough that the mean amount neither rises nor falls.
    standard = pm.Normal("level_step", dims="block")
    standard.tag.seasoncast_target_accept = TARGET_ACCEPT
    step_sd = drift * pt.sqrt(inputs.block_length)
    changes = (step_sd * standard - step_sd**2 / 2)[0].set(prior.level_mean + prior.level_sd * standard[0])
    level = pm.Deterministic("level", pt.cumsum(changes), dims="block")
    now = inputs.past_block[-1]
    level_now = pm.Deterministic("level_now", level[now])
    if "support" in data:  # this is zero, unless `pm.do` has set the level now. It walks on from there
        level += (pt.arange(level.shape[0]) >= now) * (level_now - level[now])

    past = arrivals_of(inputs, level[inputs.past_block], inputs.exposure, lumpiness)
    age = inputs.past_block * inputs.block_length
    _observe(inputs, past, age)

    # Whether it has stopped already, given y, and otherwise how long it will go on.
    log_alive, log_stopped = _log_joint(model.past_y(data), past, age, inputs.are_counts)
    chance_stopped = pt.exp(log_stopped[-1] - pt.logaddexp(log_alive[-1], log_stopped[-1]))
    stopped = pm.Deterministic("stopped", (pm.Uniform("stop_pick") < chance_stopped).astype(int))
    lifetime = -pt.log(pm.Uniform("end_pick")) / STOP_RATE * (1 - stopped)
    is_alive = lifetime > (inputs.step_block - now) * inputs.block_length

    ahead = arrivals_of(inputs, level[inputs.step_block] + shared, inputs.step_exposure, lumpiness)
    contrary_chance = pt.betaincinv(inputs.signs[0], inputs.signs[1], disconnected_grad(pm.Uniform("contrary_pick")))
    is_contrary = inputs.signs.any() & (pm.Uniform("sign_pick", dims="step") < contrary_chance)
    return inputs.sign * pt.switch(is_contrary, -1, 1) * is_alive * _sizes_to_come(inputs, ahead)


def arrivals_of(inputs: LumpyInputs, level: Tensor, exposure: Tensor, lumpiness: Tensor) -> Arrivals:
    """Return the parameters of the blocks or steps that have these levels and exposures."""
    tail = (inputs.large_chance, inputs.large_ratio)
    if inputs.are_counts:
        return Arrivals(inputs.unit * exposure * pt.exp(level) / lumpiness, lumpiness * pt.ones_like(level), *tail)
    growth = pt.exp(level / 2)
    return Arrivals(exposure * growth / lumpiness, inputs.unit * lumpiness * growth, *tail)


# ---- The likelihood ----


def _observe(inputs: LumpyInputs, past: Arrivals, age: Tensor) -> None:
    """Add the observed variable ``y``. ``age`` is each block's time since the first, in cycles."""
    are_counts = inputs.are_counts

    def log_density(y: Tensor, age: Tensor, *arrivals: Tensor) -> Tensor:
        log_alive, log_stopped = _log_joint(y, Arrivals(*arrivals), age, are_counts)
        return pt.logaddexp(log_alive[-1], log_stopped[-1])

    def simulate(age: Floats, *arrivals: Floats, rng: np.random.Generator, size: object) -> Floats | Ints:
        return (age < rng.exponential(1 / STOP_RATE)) * draw_if_alive(Arrivals(*arrivals), are_counts, rng)

    pm.CustomDist(
        "y",
        age,
        *past,
        logp=log_density,
        random=simulate,
        signature="(n),(n),(n),(),()->(n)",
        dtype="int64" if are_counts else "float64",
        observed=inputs.y,
        dims="time",
    )


def draw_if_alive(arrivals: Arrivals, are_counts: bool, rng: np.random.Generator) -> Floats | Ints:
    """Return a draw of each block in a line that has not stopped. The ``arrivals`` are numbers here."""
    events, usual, large_chance, large_ratio = arrivals
    if are_counts:
        return rng.poisson(np.minimum(rng.gamma(events) * usual, MOST_EVENTS))
    large = np.where(rng.random(events.shape) < large_chance, large_ratio, 1)
    return rng.gamma(rng.poisson(np.minimum(events, MOST_EVENTS))) * usual * large


def log_density_if_alive(y: Tensor, arrivals: Arrivals, are_counts: bool) -> Tensor:
    """Return each block's log density, or its log mass at zero, in a line that has not stopped: (past,)."""
    events, size, large_chance, large_ratio = arrivals
    if are_counts:
        ways = pt.gammaln(events + y) - pt.gammaln(events) - pt.gammaln(y + 1.0)
        return ways + y * pt.log(size) - (events + y) * pt.log1p(size)
    amount = pt.switch(y > 0, y, size)  # any positive number will do where it is not used

    def of_sum(size: Tensor) -> Tensor:
        """Return the log density of a Poisson sum of exponentials, in which the number is summed out."""
        root = 2 * pt.sqrt(events * amount / size)
        return pt.log(pt.ive(1, root) * root / (2 * amount)) + root - events - amount / size

    if_any = pt.logaddexp(pt.log1p(-large_chance) + of_sum(size), pt.log(large_chance) + of_sum(large_ratio * size))
    return pt.switch(y > 0, if_any, -events)


def _log_joint(y: Tensor, arrivals: Arrivals, age: Tensor, are_counts: bool) -> tuple[Tensor, Tensor]:
    """Return ln p(the blocks up to each, and that it is alive there), and the same for having stopped: each (past,).

    The second is right only from the last amount on, which is all that is needed, and is as good as zero before it.
    """
    log_alive = pt.cumsum(log_density_if_alive(y, arrivals, are_counts)) - STOP_RATE * age
    blocks = pt.arange(y.shape[0])
    last_amount = pt.max(blocks * (y > 0))
    at_last_amount = log_alive[last_amount]

    # It was alive in one block and stopped before the next. Every block since has to be zero.
    since = pt.switch(blocks >= last_amount, log_alive - at_last_amount, -np.inf)[:-1]
    stops_next = pt.exp(since) * -pt.expm1(-STOP_RATE * pt.diff(age))
    return log_alive, at_last_amount + pt.log(pt.cumsum(pt.concatenate([[np.finfo(float).tiny], stops_next])))


def one_step_log_densities(built: PyMCModel) -> Tensor:
    """Return the log density of each observed block given the level and the blocks before it: (past,).

    Zeros that an amount has followed are taken as a live line's, so the terms add up to the whole log density.
    """
    node = built["y"].owner
    age, *arrivals = node.op.dist_params(node)
    y = built["y_data"]
    log_alive, log_stopped = _log_joint(y, Arrivals(*arrivals), age, "int" in y.dtype)
    up_to_each = pt.switch(pt.eq(pt.cumsum((y > 0)[::-1])[::-1], 0), pt.logaddexp(log_alive, log_stopped), log_alive)
    return pt.diff(pt.concatenate([[0.0], up_to_each]))


# ---- What is to come ----


def _sizes_to_come(inputs: LumpyInputs, ahead: Arrivals) -> Tensor:
    """Add uniform variables, and return the size of each step's amount if the line is alive: (step,)."""
    events, size = map(disconnected_grad, ahead[:2])  # a quantile of whole numbers has no gradient
    for_count = disconnected_grad(pm.Uniform("count_pick", dims="step"))
    for_size = disconnected_grad(pm.Uniform("size_pick", dims="step"))
    if inputs.are_counts:  # a negative binomial is Poisson at a gamma rate
        return _poisson_quantile(for_count, _gamma_quantile(for_size, events) * size)
    is_large = pm.Uniform("large_pick", dims="block")[inputs.step_block] < ahead.large_chance
    # A sum of exponential sizes is gamma.
    return (
        _gamma_quantile(for_size, _poisson_quantile(for_count, events))
        * ahead.size
        * pt.switch(is_large, ahead.large_ratio, 1)
    )


def _gamma_quantile(level: Tensor, shape: Tensor) -> Tensor:
    """Return a quantile of the gamma distribution with a scale of 1, which at a shape of zero is zero."""
    return pt.switch(shape > 0, pt.gammaincinv(pt.switch(shape > 0, shape, 1), level), 0)


def _poisson_quantile(level: Tensor, mean: Tensor) -> Tensor:
    """Return the least whole number at which the Poisson CDF reaches a level, by bisection."""
    reach = REACH * (pt.sqrt(mean) + 1)
    below = pt.maximum(pt.floor(mean - reach), 0) - 1
    enough = pt.ceil(mean + reach)
    for _ in range(HALVINGS):
        middle = pt.ceil((below + enough) / 2)
        is_enough = pt.gammaincc(middle + 1, mean) >= level
        below = pt.switch(is_enough, below, middle)
        enough = pt.switch(is_enough, middle, enough)
    return enough
