"""Winters' recursion in NumPy, for many sets of constants at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.requirements import need_finished_season, need_no_gap_in_open_season, refuse_values


class Smoother:
    """A level, a growth and a multiplicative index for each position, updated value by value."""

    def __init__(self, level: Any, growth: Any, index: NDArray, alpha: Any, beta: Any, gamma: Any) -> None:
        self.level, self.growth, self.index = level, growth, list(index)
        self.alpha, self.beta, self.gamma = alpha, beta, gamma

    def expected(self, position: int) -> Any:
        """The one-step forecast."""
        return (self.level + self.growth) * self.index[position]

    def update(self, position: int, value: Any) -> None:
        """Take in a value. The index divides by the new level, as Winters' does."""
        index = self.index[position]
        level = self.alpha * value / index + (1 - self.alpha) * (self.level + self.growth)
        self.growth = self.beta * (level - self.level) + (1 - self.beta) * self.growth
        self.level, self.index[position] = level, self.gamma * value / level + (1 - self.gamma) * index

    def run(self, values: NDArray, positions: NDArray, gaps: NDArray) -> Any:
        """Yield each value's one-step error, having taken it in. ``gaps`` counts the periods since the one before."""
        for value, position, gap in zip(values, positions, gaps, strict=True):
            self.level = self.level + (gap - 1) * self.growth
            error = value - self.expected(position)
            self.update(position, value)
            yield error

    def simulate(self, noise: NDArray, positions: NDArray, gaps: NDArray) -> NDArray:
        """Generate values from one-step errors shaped (steps, ...)."""
        values = []
        for error, position, gap in zip(noise, positions, gaps, strict=True):
            self.level = self.level + (gap - 1) * self.growth
            values.append(self.expected(position) + error)
            self.update(position, values[-1])
        return np.array(values)


def smoothed_slots(series: Series) -> NDArray:
    """The slots after the first finished season, which sets the initial states."""
    need_finished_season(series, "holt-winters")
    return series.observed[series.observed >= (series.finished[0] + 1) * series.period]


def winters_data(series: Series) -> dict[str, Any]:
    """The values to smooth, and the initial states.

    The growth is the mean change from the first finished season to the next, and the level and the
    indices are that first season's, with the growth taken out.
    """
    refuse_values(series, series.values <= 0, "holt-winters needs values above zero", "Use another model.")
    need_no_gap_in_open_season(series, "holt-winters")
    slots, period = smoothed_slots(series), series.period
    if len(slots) < 3:
        raise InputError("holt-winters needs a finished season and three more values. Add data, or use another model.")
    first, second = series.grid[series.finished[0]], series.grid[series.finished[0] + 1]
    known, change = ~np.isnan(first), (second - first)[~np.isnan(second - first)]
    length, mean = known.sum(), np.nanmean(first)
    growth = np.clip(change.mean() if len(change) else 0, -mean / 2, mean) / length
    index = np.where(known, first / (mean + growth * (np.cumsum(known) - (length + 1) / 2)), 1)
    start = series.clock(series.finished[:1] * period + period - 1)
    gaps = np.diff(np.r_[start, series.clock(slots), series.clock(series.steps)])
    return {
        "y_data": series.values[slots],
        "which": slots % period,
        "gap": gaps[: len(slots)],
        "which_ahead": series.steps % period,
        "gap_ahead": gaps[len(slots) :],
        "first_level": mean + growth * (length - 1) / 2,
        "first_growth": growth,
        "first_index": index / index[known].mean(),
    }


def smoother_for(data: dict[str, Any], alpha: Any, beta: Any, gamma: Any) -> Smoother:
    """A smoother at the initial states."""
    return Smoother(data["first_level"], data["first_growth"], data["first_index"], alpha, beta, gamma)


def sum_of_squares(smoother: Smoother, data: dict[str, Any]) -> Any:
    """Run the smoother over the data, and add up its squared one-step errors."""
    return sum(error**2 for error in smoother.run(data["y_data"], data["which"], data["gap"]))
