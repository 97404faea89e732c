"""The lumpy model's exact posterior: draws from the grid of ``filtering.py``, carried forward by simulation."""

from dataclasses import replace
from functools import cached_property
from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models.exact.posterior import DrawnTotal
from seasoncast.models.lumpy import filtering
from seasoncast.models.lumpy.filtering import Filtered, Grid
from seasoncast.models.lumpy.inputs import STOP_RATE, LumpyInputs
from seasoncast.models.lumpy.model import Lumpy

# NumPy's Poisson sampler refuses a greater mean, which only a draw far in a tail could have.
MOST_EVENTS = 1e15


def draw_states(filtered: Filtered, size: int, rng: np.random.Generator) -> Draws:
    """Return independent draws of the parameters and of the line's state now, each anywhere within its grid cell."""
    reached = np.cumsum(filtered.chances)
    cell = np.searchsorted(reached[:-1], rng.random(size) * reached[-1])
    stopped, *indices = np.unravel_index(cell, filtered.chances.shape)
    log_drift, log_lumpiness, level = (
        points[index] + np.gradient(points)[index] * rng.uniform(-0.5, 0.5, size)
        for points, index in zip(filtered.grid, indices, strict=True)
    )
    return {"drift": np.exp(log_drift), "lumpiness": np.exp(log_lumpiness), "level_now": level, "stopped": stopped}


def draw_future(inputs: LumpyInputs, states: Draws, rng: np.random.Generator, shared: Floats | float = 0) -> Draws:
    """Return draws of the level in the blocks ahead, and of the steps. ``shared`` is added to each step's level."""
    size = len(states["drift"])
    ahead = inputs.step_block - inputs.past_block[-1]  # (step,)
    step_sd = states["drift"][:, None] * np.sqrt(inputs.block_length)
    changes = step_sd * rng.standard_normal((size, ahead[-1])) - step_sd**2 / 2
    level_ahead = np.cumsum(np.c_[states["level_now"], changes], axis=1)
    level = level_ahead[:, ahead] + shared

    lifetime = rng.exponential(1 / STOP_RATE, size) * (1 - states["stopped"])
    exposure = inputs.step_exposure * (lifetime[:, None] > ahead * inputs.block_length)
    lumpiness = states["lumpiness"][:, None]
    if inputs.are_counts:  # a negative binomial is Poisson at a gamma rate
        rate = rng.gamma(inputs.unit * exposure * np.exp(level) / lumpiness) * lumpiness
        sizes = rng.poisson(np.minimum(rate, MOST_EVENTS)).astype(float)
    else:  # a sum of exponential sizes is gamma
        growth = np.exp(level / 2)
        count = rng.poisson(np.minimum(exposure * growth / lumpiness, MOST_EVENTS))
        is_large = rng.random(level_ahead.shape)[:, ahead] < inputs.large_chance
        sizes = rng.gamma(count) * inputs.unit * lumpiness * growth * np.where(is_large, inputs.large_ratio, 1)
    if inputs.signs.any():
        sizes[rng.random(sizes.shape) < rng.beta(*inputs.signs, (size, 1))] *= -1
    return {"level_ahead": level_ahead, "future": inputs.sign * sizes + 0.0}  # the zero turns -0.0 into 0.0


def first_steps(inputs: LumpyInputs, count: int) -> LumpyInputs:
    """Return the inputs for only the first few steps."""
    return replace(inputs, step_exposure=inputs.step_exposure[:count], step_block=inputs.step_block[:count])


class LumpyPosterior(DrawnTotal):
    """The exact posterior of one lumpy line. Its total comes from a quick grid, and other draws from a finer one."""

    how = "quadrature"
    # A log-normal drift leaves the level's walk without them.
    without_moments = ("total", "future", "level_now")
    auxiliary = ("level_ahead",)

    def __init__(self, model: Lumpy, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = LumpyInputs.of(self.data)

    @cached_property
    def quick(self) -> Filtered:
        """The posterior on the quick grid."""
        return filtering.forward(self.inputs, Grid.around(self.inputs))

    @cached_property
    def fine(self) -> Filtered:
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
        """Return the level's whole path and its steps. The graph's uniform variables are drawn afresh."""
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
        size = len(level)
        steps = (size, len(inputs.step_block))
        shapes = {
            "stop_pick": size,
            "end_pick": size,
            "contrary_pick": size,
            "count_pick": steps,
            "size_pick": steps,
            "sign_pick": steps,
        }
        if not inputs.are_counts:
            shapes["large_pick"] = level.shape
        uniform = {name: rng.random(shape) for name, shape in shapes.items()}
        return uniform | {"level": level, "level_step": np.c_[start, np.diff(level) / step_sd + step_sd / 2]}
