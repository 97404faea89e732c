"""The lumpy model's exact posterior: draws from the grid of ``filtering.py``, carried forward by simulation."""

from dataclasses import replace
from functools import cached_property
from typing import override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models.exact.posterior import DrawnTotal
from seasoncast.models.lumpy import filtering
from seasoncast.models.lumpy.filtering import LineGrid, LinePosterior, cell_widths
from seasoncast.models.lumpy.inputs import MOST_EVENTS, STOP_RATE, LumpyInputs
from seasoncast.models.lumpy.model import Lumpy
from seasoncast.models.structural.quick import search_in_order


def draw_states(filtered: LinePosterior, size: int, rng: np.random.Generator) -> Draws:
    """Return independent draws of the parameters and of the line's state now, each anywhere within its grid cell."""
    reached = np.cumsum(filtered.chances)
    cell = search_in_order(reached[:-1], rng.random(size) * reached[-1])
    stopped, *indices = np.unravel_index(cell, filtered.chances.shape)
    log_drift, log_lumpiness, level = (
        points[index] + cell_widths(points)[index] * rng.uniform(-0.5, 0.5, size)
        for points, index in zip(filtered.grid, indices, strict=True)
    )
    return {"drift": np.exp(log_drift), "lumpiness": np.exp(log_lumpiness), "level_now": level, "stopped": stopped}


def draw_future(inputs: LumpyInputs, states: Draws, rng: np.random.Generator, shared: Floats | float = 0) -> Draws:
    """Return draws of the steps, and of what they are made from. ``shared`` is added to each step's level."""
    size = len(states["drift"])
    ahead = inputs.step_block - inputs.past_block[-1]  # (step,)
    step_sd = states["drift"][:, None] * np.sqrt(inputs.block_length)
    changes = step_sd * rng.standard_normal((size, ahead[-1])) - step_sd**2 / 2
    level_ahead = np.cumsum(np.c_[states["level_now"], changes], axis=1)
    drawn = {"level_ahead": level_ahead, "end_pick": 1 - rng.random(size)}

    events, usual = _arrivals(inputs, level_ahead[:, ahead] + shared, inputs.step_exposure, states["lumpiness"])
    if inputs.are_counts:  # a negative binomial is Poisson at a gamma rate
        drawn["gamma"] = rng.gamma(events)
        drawn["count"] = rng.poisson(np.minimum(drawn["gamma"] * usual, MOST_EVENTS))
        sizes = drawn["count"].astype(float)
    else:  # a sum of exponential sizes is gamma
        drawn["count"] = rng.poisson(np.minimum(events, MOST_EVENTS))
        drawn["gamma"] = rng.gamma(drawn["count"])
        drawn["large_pick"] = rng.random(level_ahead.shape)
        is_large = drawn["large_pick"][:, ahead] < inputs.large_chance
        sizes = drawn["gamma"] * usual * np.where(is_large, inputs.large_ratio, 1)
    if inputs.signs.any():
        drawn |= {"contrary_pick": rng.random(size), "sign_pick": rng.random(sizes.shape)}
        contrary_chance = scipy.special.betaincinv(*inputs.signs, drawn["contrary_pick"])
        sizes[drawn["sign_pick"] < contrary_chance[:, None]] *= -1

    lifetime = -np.log(drawn["end_pick"]) / STOP_RATE * (1 - states["stopped"])
    is_alive = lifetime[:, None] > ahead * inputs.block_length
    return drawn | {"future": inputs.sign * is_alive * sizes + 0.0}  # the zero turns -0.0 into 0.0


def _arrivals(inputs: LumpyInputs, level: Floats, exposure: Floats, lumpiness: Floats) -> tuple[Floats, Floats]:
    """Return the ``events`` and the ``size`` of the graph's ``Arrivals``, each (draw, block or step)."""
    lumpiness = lumpiness[:, None]
    if inputs.are_counts:
        return inputs.unit * exposure * np.exp(level) / lumpiness, lumpiness
    growth = np.exp(level / 2)
    return exposure * growth / lumpiness, inputs.unit * lumpiness * growth


def _picks(inputs: LumpyInputs, draws: Draws, level: Floats, rng: np.random.Generator) -> Draws:
    """Return the uniform variables from which the graph would make these draws. Any that has no bearing is random."""
    count = draws.pop("count")
    gamma = draws.pop("gamma")
    events, size = _arrivals(inputs, level[:, inputs.step_block], inputs.step_exposure, draws["lumpiness"])
    shape, mean = (events, gamma * size) if inputs.are_counts else (count, events)
    below, up_to = (scipy.stats.poisson.cdf(each, mean) for each in (count - 1, count))
    chance = _chance_stopped(inputs, level, draws["lumpiness"])
    picks = {
        "count_pick": below + (up_to - below) * rng.random(count.shape),
        "size_pick": np.where(gamma > 0, scipy.special.gammainc(shape, gamma), rng.random(count.shape)),
        "stop_pick": rng.uniform(np.where(draws["stopped"], 0, chance), np.where(draws["stopped"], chance, 1)),
        "contrary_pick": draws.pop("contrary_pick", rng.random(len(level))),
        "sign_pick": draws.pop("sign_pick", rng.random(count.shape)),
    }
    if not inputs.are_counts:
        picks["large_pick"] = np.c_[rng.random((len(level), inputs.past_block[-1])), draws.pop("large_pick")]
    return picks


def _chance_stopped(inputs: LumpyInputs, level: Floats, lumpiness: Floats) -> Floats:
    """Return the chance that the line has stopped since its last amount, given each draw's level: (draw,)."""
    since = slice(np.flatnonzero(inputs.y).max(initial=0), None)
    events, size = _arrivals(inputs, level[:, inputs.past_block[since]], inputs.exposure[since], lumpiness)
    log_zero = -(events * np.log1p(size) if inputs.are_counts else events)[:, 1:]
    log_survival = -STOP_RATE * inputs.block_length * np.diff(inputs.past_block[since])
    alive = np.exp(np.cumsum(np.c_[np.zeros(len(level)), log_zero + log_survival], axis=1))
    stopped = alive[:, :-1] @ -np.expm1(log_survival)
    return stopped / (stopped + alive[:, -1])


def first_steps(inputs: LumpyInputs, count: int) -> LumpyInputs:
    """Return the inputs for only the first few steps."""
    return replace(inputs, step_exposure=inputs.step_exposure[:count], step_block=inputs.step_block[:count])


class LumpyPosterior(DrawnTotal):
    """The exact posterior of one lumpy line. Its total comes from a quick grid, and other draws from a finer one."""

    how = "quadrature"
    # A log-normal drift leaves the level's walk without them.
    without_moments = ("total", "future", "level_now")
    auxiliary = ("level_ahead", "count", "gamma", "end_pick", "large_pick", "contrary_pick", "sign_pick")

    def __init__(self, model: Lumpy, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = LumpyInputs.of(self.data)

    @cached_property
    def quick(self) -> LinePosterior:
        """The posterior on the quick grid."""
        return filtering.forward(self.inputs, LineGrid.around(self.inputs))

    @cached_property
    def fine(self) -> LinePosterior:
        """The posterior on the fine grid."""
        return filtering.forward(self.inputs, self.quick.finer_grid())

    @override
    def draw_rest(self, size: int, rng: np.random.Generator) -> Floats:
        inputs = first_steps(self.inputs, self.series.n_left)
        if not inputs.signs.any():  # the steps of a block then add up to one of their whole exposure
            blocks, block_of = np.unique(inputs.step_block, return_inverse=True)
            inputs = replace(inputs, step_exposure=np.bincount(block_of, inputs.step_exposure), step_block=blocks)
        return draw_future(inputs, draw_states(self.quick, size, rng), rng)["future"].sum(axis=1)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        states = draw_states(self.fine, size, rng)
        return states | draw_future(self.inputs, states, rng)

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Return the level's whole path, its steps, and the graph's uniform variables."""
        inputs = self.inputs
        filtered = filtering.forward(inputs, self.fine.grid, keep_history=True)
        drawn = (np.log(draws["drift"]), np.log(draws["lumpiness"]), draws["level_now"])
        cells = [
            np.abs(values[:, None] - points).argmin(axis=1) for points, values in zip(filtered.grid, drawn, strict=True)
        ]
        past = filtering.backward(inputs, filtered, (draws["stopped"], *cells), rng)
        level = np.c_[past[:, :-1] + (draws["level_now"] - past[:, -1])[:, None], draws.pop("level_ahead")]

        step_sd = draws["drift"][:, None] * np.sqrt(inputs.block_length)
        start = (level[:, 0] - inputs.prior.level_mean) / inputs.prior.level_sd
        return _picks(inputs, draws, level, rng) | {
            "level": level,
            "level_step": np.c_[start, np.diff(level) / step_sd + step_sd / 2],
        }
