"""Each block of a lumpy line given the level and all the other blocks. Importing this module imports PyMC.

Given the level, blocks depend on each other only through the time at which the line stopped, which is summed out.
"""

from typing import NamedTuple, Self

import numpy as np
import pytensor.tensor as pt
import scipy

from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.lumpy.graph import Arrivals, arrivals_of, draw_if_alive, log_density_if_alive
from seasoncast.models.lumpy.inputs import STOP_RATE, LumpyInputs


class LeftOutBlocks(NamedTuple):
    """All that is known of each block without its own value. The arrays are (draw, past)."""

    inputs: LumpyInputs
    arrivals: Arrivals
    if_alive: Floats  # the log density of its value
    chance_alive: Floats

    @classmethod
    def of(cls, inputs: LumpyInputs, draws: Draws) -> Self:
        """Weigh each block in which the line may have been alive for the last time."""
        level = pt.as_tensor(draws["level"][:, inputs.past_block])
        graphs = arrivals_of(inputs, level, inputs.exposure, pt.as_tensor(draws["lumpiness"][:, None]))
        if_alive = log_density_if_alive(pt.as_tensor(inputs.y), graphs, inputs.are_counts).eval(mode="FAST_COMPILE")
        arrivals = Arrivals._make(pt.as_tensor(each).eval(mode="FAST_COMPILE") for each in graphs)

        survival = np.exp(-STOP_RATE * inputs.past_block * inputs.block_length)
        log_ends = np.log(survival - np.append(survival[1:], 0)) + np.cumsum(if_alive, axis=1)
        blocks = np.arange(len(inputs.y))
        chance_alive = np.ones_like(if_alive)
        for block in blocks:
            last_other_amount = blocks[(inputs.y > 0) & (blocks != block)].max(initial=0)
            if block > last_other_amount:
                without_own = log_ends - (blocks >= block) * if_alive[:, [block]]
                chances = scipy.special.softmax(without_own[:, last_other_amount:], axis=1)
                chance_alive[:, block] = chances[:, block - last_other_amount :].sum(axis=1)
        return cls(inputs, arrivals, if_alive, chance_alive)

    def log_densities(self) -> Floats:
        """Return each block's log density, or its log mass if it is a count or zero."""
        with np.errstate(divide="ignore"):
            if_stopped = np.log(np.maximum(1 - self.chance_alive, 0) * (self.inputs.y == 0))
            return np.logaddexp(np.log(self.chance_alive) + self.if_alive, if_stopped)

    def draw(self, rng: np.random.Generator) -> Floats | Ints:
        """Return a draw of each block."""
        is_alive = rng.random(self.if_alive.shape) < self.chance_alive
        return is_alive * draw_if_alive(self.arrivals, self.inputs.are_counts, rng)
