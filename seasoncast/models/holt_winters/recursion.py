"""Winters' recursion in NumPy, for many sets of constants at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints

# One number, or an array with one for each set of constants.
type Each = float | Floats


class Constants(NamedTuple):
    """How far each new value moves the level, the growth and its position's index."""

    alpha: Each
    beta: Each
    gamma: Each


class Smoother:
    """A level, a growth and a multiplicative index for each position, updated value by value."""

    def __init__(self, level: Each, growth: Each, index: Floats, constants: Constants) -> None:
        self.level = level
        self.growth = growth
        self.index: list[Each] = list(index)  # a list, as an entry becomes an array once it is updated
        self.constants = constants

    def run(self, values: Floats, positions: Ints, gaps: Floats) -> Iterator[Each]:
        """Yield each value's one-step error, having taken it in. ``gaps`` counts the periods since the one before."""
        for value, position, gap in zip(values, positions, gaps, strict=True):
            self._skip(gap - 1)
            error = value - self._expected(position)
            self._update(position, value)
            yield error

    def simulate(self, errors: Floats, positions: Ints, gaps: Floats) -> Floats:
        """Generate values from one-step errors shaped (steps, ...)."""
        values = []
        for error, position, gap in zip(errors, positions, gaps, strict=True):
            self._skip(gap - 1)
            value = self._expected(position) + error
            self._update(position, value)
            values.append(value)
        return np.array(values)

    def _skip(self, periods: float) -> None:
        """Over periods with no value, the level goes on growing and nothing else changes."""
        self.level = self.level + periods * self.growth

    def _expected(self, position: int) -> Each:
        return (self.level + self.growth) * self.index[position]

    def _update(self, position: int, value: Each) -> None:
        alpha, beta, gamma = self.constants
        index = self.index[position]
        level = alpha * value / index + (1 - alpha) * (self.level + self.growth)
        self.growth = beta * (level - self.level) + (1 - beta) * self.growth
        self.index[position] = gamma * value / level + (1 - gamma) * index  # by the new level, as Winters has it
        self.level = level
