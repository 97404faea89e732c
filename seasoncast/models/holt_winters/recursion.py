"""Winters' recursion in NumPy, for many sets of constants at once, with the values and states that it starts from."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, Floats, Ints
from seasoncast.models.inputs import Inputs, need_finished_season, need_no_gap_in_open_season, refuse_values, stored_as
from seasoncast.notes import NoteKind

# One number, or an array with one for each set of constants.
type Each = float | Floats
# One value for each smoothing constant.
LEAST_VALUES = 3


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
        """Pass over periods with no value, in which the level goes on growing and nothing else changes."""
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


@dataclass(frozen=True, kw_only=True)
class InitialStates(Inputs):
    """The states at the end of the first finished season."""

    level: float = stored_as("first_level")
    growth: float = stored_as("first_growth")  # in one period
    index: Floats = stored_as("first_index")  # (position,) they average 1


@dataclass(frozen=True, kw_only=True)
class History(Inputs):
    """The values after the first finished season, as the recursion takes them: one at a time."""

    y: Floats = stored_as("y_data")  # (time,)
    position: Ints = stored_as("which")  # (time,) in the season
    gap: Floats  # (time,) periods since the value before
    position_ahead: Ints = stored_as("which_ahead")  # (step,)
    gap_ahead: Floats  # (step,)
    initial: InitialStates

    def smoother(self, values: Data) -> Smoother:
        """Return a smoother with some values, or draws, of the constants and of any free initial states."""
        return Smoother(
            level=values.get("initial_level", self.initial.level),
            growth=values.get("initial_growth", self.initial.growth),
            index=values.get("initial_index", self.initial.index).T,
            constants=Constants(values["alpha"], values["beta"], values["gamma"]),
        )

    def table(self, smoother: Smoother) -> pd.DataFrame:
        """Run a smoother over the values, and return each one's ``error`` and the states just after it."""
        errors = smoother.run(self.y, self.position, self.gap)
        # Each error is yielded just after its value is taken in, so the states are read at that moment.
        rows = [
            (error, smoother.level, smoother.growth, smoother.index[position])
            for error, position in zip(errors, self.position, strict=True)
        ]
        return pd.DataFrame(rows, columns=["error", "level", "growth", "index"], dtype=float)

    def sum_of_squares(self, smoother: Smoother) -> Floats:
        """Run a smoother over the values, and add up its squared one-step errors."""
        return np.asarray(sum(error**2 for error in smoother.run(self.y, self.position, self.gap)))


def first_smoothed_slot(series: Series) -> int:
    """Return the slot after the first finished season, which sets the initial states."""
    need_finished_season(series, "holt-winters")
    return (series.finished[0] + 1) * series.period


def smoothed_slots(series: Series) -> Ints:
    """Return the slots from there on that have a value."""
    return series.observed[series.observed >= first_smoothed_slot(series)]


def initial_states(series: Series) -> InitialStates:
    """Return the first finished season's level and indices. The growth is its mean change to the next season."""
    first = series.grid[series.finished[0]]
    second = series.grid[series.finished[0] + 1]
    known = ~np.isnan(first)
    length = known.sum()
    mean = np.nanmean(first)

    changes = (second - first)[~np.isnan(second - first)]
    change = changes.mean() if len(changes) else 0
    # Between halving and doubling in a season, so that the line below stays well above zero.
    growth = np.clip(change, -mean / 2, mean) / length

    # The line through the first season passes through its mean at its middle.
    from_middle = np.cumsum(known) - (length + 1) / 2
    index = np.where(known, first / (mean + growth * from_middle), 1)
    return InitialStates(level=mean + growth * (length - 1) / 2, growth=growth, index=index / index[known].mean())


def history_of(series: Series) -> History:
    """Return the values to smooth, and the initial states."""
    refuse_values(series, series.values <= 0, "holt-winters needs values above zero")
    need_no_gap_in_open_season(series, "holt-winters")
    slots = smoothed_slots(series)
    if len(slots) < LEAST_VALUES:
        text = "holt-winters needs a finished season and three more values. Add data, or use another model."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY, least=LEAST_VALUES)
    gaps = np.diff(series.clock(np.r_[first_smoothed_slot(series) - 1, slots, series.steps]))
    return History(
        y=series.values[slots],
        position=slots % series.period,
        gap=gaps[: len(slots)],
        position_ahead=series.steps % series.period,
        gap_ahead=gaps[len(slots) :],
        initial=initial_states(series),
    )
