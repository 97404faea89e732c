"""What the Holt-Winters graph, its exact posterior and the classical method share."""

from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.holt_winters.recursion import Constants, Smoother
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.requirements import need_finished_season, need_no_gap_in_open_season, refuse_values
from seasoncast.models.trend.inputs import PERFECT_FIT

# One value for each smoothing constant.
LEAST_VALUES = 3
# Middling constants, used only to gauge the size of the errors.
ROUGH_CONSTANTS = Constants(alpha=0.3, beta=0.1, gamma=0.3)


@dataclass(frozen=True, kw_only=True)
class InitialStates(Inputs):
    """The states at the end of the first finished season."""

    level: float = stored_as("first_level")
    growth: float = stored_as("first_growth")  # in one period
    index: Floats = stored_as("first_index")  # (position,) they average 1

    def smoother(self, constants: Constants) -> Smoother:
        """A smoother that starts from here."""
        return Smoother(self.level, self.growth, self.index, constants)


@dataclass(frozen=True, kw_only=True)
class History(Inputs):
    """The values after the first finished season, as the recursion takes them: one at a time."""

    y: Floats = stored_as("y_data")  # (time,)
    position: Ints = stored_as("which")  # (time,) in the season
    gap: Floats  # (time,) periods since the value before
    position_ahead: Ints = stored_as("which_ahead")  # (step,)
    gap_ahead: Floats  # (step,)
    initial: InitialStates

    def sum_of_squares(self, smoother: Smoother) -> Floats:
        """Run a smoother over the values, and add up its squared one-step errors."""
        return np.asarray(sum(error**2 for error in smoother.run(self.y, self.position, self.gap)))


@dataclass(frozen=True, kw_only=True)
class HoltWintersInputs(Inputs):
    """The history, and the same slots as the graph takes them: a season at a time."""

    history: History
    slot: Ints = stored_as("at")  # (time,) counted from the end of the first finished season
    clock: Floats  # (season, position) periods elapsed in each season
    slot_with_steps: Ints = stored_as("at_ahead")  # (time + step,)
    clock_with_steps: Floats = stored_as("clock_ahead")  # (season, position)
    rough_sigma: float


def first_smoothed_slot(series: Series) -> int:
    """The slot after the first finished season, which sets the initial states."""
    need_finished_season(series, "holt-winters")
    return (series.finished[0] + 1) * series.period


def smoothed_slots(series: Series) -> Ints:
    """The slots from there on that have a value."""
    return series.observed[series.observed >= first_smoothed_slot(series)]


def initial_states(series: Series) -> InitialStates:
    """The growth is the mean change from the first finished season to the next. The rest is that first season's."""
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
    """The values to smooth, and the initial states."""
    refuse_values(series, series.values <= 0, "holt-winters needs values above zero")
    need_no_gap_in_open_season(series, "holt-winters")
    slots = smoothed_slots(series)
    if len(slots) < LEAST_VALUES:
        raise InputError("holt-winters needs a finished season and three more values. Add data, or use another model.")
    gaps = np.diff(series.clock(np.r_[first_smoothed_slot(series) - 1, slots, series.steps]))
    return History(
        y=series.values[slots],
        position=slots % series.period,
        gap=gaps[: len(slots)],
        position_ahead=series.steps % series.period,
        gap_ahead=gaps[len(slots) :],
        initial=initial_states(series),
    )


def holt_winters_inputs(series: Series) -> HoltWintersInputs:
    """All that the Bayesian model needs."""
    history = history_of(series)
    squares = history.sum_of_squares(history.initial.smoother(ROUGH_CONSTANTS))
    rough_sigma = np.sqrt(squares / len(history.y))
    if rough_sigma <= PERFECT_FIT * history.y.max():
        raise InputError("holt-winters predicts this series perfectly, so it cannot set a range. Use another model.")

    first = first_smoothed_slot(series)
    slots = smoothed_slots(series)
    return HoltWintersInputs(
        history=history,
        slot=slots - first,
        clock=_season_clocks(series, first, last=slots[-1]),
        slot_with_steps=np.r_[slots, series.steps] - first,
        clock_with_steps=_season_clocks(series, first, last=series.steps[-1]),
        rough_sigma=float(rough_sigma),
    )


def _season_clocks(series: Series, first: int, last: int) -> Floats:
    """The periods elapsed in each season at each position. Time stops at absent slots, and after the ``last``."""
    exists = series.calendar.exists(last // series.period + 1).ravel()
    ticks = exists & (np.arange(len(exists)) <= last)
    return np.cumsum(ticks[first:].reshape(-1, series.period), axis=1, dtype=float)
