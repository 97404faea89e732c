"""What a predictive check looks at.

Each statistic maps a data set to one number. Most arrays here hold many data sets along their first axis, the real
one first and then the simulated ones, so that the same code measures them all. Residuals depend on the parameters
too, so the real data have one value of their statistics at each draw (Gelman, Meng and Stern, 1996).
"""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models import Model
from seasoncast.models.check_hooks import Residuals

# With fewer values than these, the statistic is mostly noise.
LEAST_FOR_AUTOCORRELATION = 5
LEAST_FOR_LARGEST = 5
LEAST_POSITIONS_FOR_SWING = 3


class Kind(NamedTuple):
    """A statistic's name, and what it says about the model when the real data's value is too low or too high."""

    name: str
    when_low: str
    when_high: str


SHARE_SPREAD = Kind(
    name="share spread",
    when_low="shares are steadier than it expects",
    when_high="shares vary more than it expects",
)
DISPERSION = Kind(
    name="dispersion",
    when_low="the data are less noisy than it expects",
    when_high="the data are noisier than it expects",
)
AUTOCORRELATION = Kind(
    name="autocorrelation",
    when_low="residuals alternate more than it expects",
    when_high="residuals run in streaks",
)
SWING_AGAINST_LEVEL = Kind(
    name="swing against level",
    when_low="the seasonal swing grows less than it expects",
    when_high="the seasonal swing grows with the level",
)
LARGEST_RESIDUAL = Kind(
    name="largest residual",
    when_low="the residuals are more even in size than it expects",
    when_high="a value is further out than its noise allows",
)


def plain_kind(name: str) -> Kind:
    """A kind of statistic with no more to say than that it is low or high."""
    return Kind(name, when_low=f"{name} is low", when_high=f"{name} is high")


class Statistic(NamedTuple):
    """One statistic of the real data, and of each simulated data set."""

    kind: Kind
    observed: float | Floats  # one number, or one to pair with each simulated value
    simulated: Floats


def _statistic(kind: Kind, values: Floats) -> Statistic:
    """Tell the real data's value from the rest."""
    return Statistic(kind, observed=values[0], simulated=values[1:])


def _real_then_simulated(real: Floats, simulated: Floats) -> Floats:
    """One variable in every data set: (data set, ...)."""
    return np.concatenate([real[None], simulated]).astype(float)


def prior_statistics(observed: Draws, simulated: Draws) -> list[Statistic]:
    """The mean and the sd of each observed variable, or its value if it has only one."""
    found = []
    with np.errstate(all="ignore"):  # vague priors can overflow
        for name, real in observed.items():
            data_sets = _real_then_simulated(real, simulated[name])
            values = data_sets.reshape(len(data_sets), -1)  # (data set, element)
            if real.size == 1:
                found.append(_statistic(plain_kind(name), values[:, 0]))
            elif real.size > 1:
                found.append(_statistic(plain_kind(f"mean of {name}"), values.mean(axis=1)))
                found.append(_statistic(plain_kind(f"sd of {name}"), values.std(axis=1)))
    return found


def posterior_statistics(
    model: Model, series: Series, observed: Draws, replicated: Draws, residuals: dict[str, Residuals]
) -> list[Statistic]:
    """Each statistic that the model and the data allow."""
    variables = {name: _real_then_simulated(real, replicated[name]) for name, real in observed.items()}
    seasons = model.seasons_of(series, variables)  # (data set, season, position)

    with np.errstate(all="ignore"):  # a statistic that is not finite for the real data is dropped below
        found = _share_spread(seasons)
        if "y" in residuals:
            found += _size_and_streaks(residuals["y"])
            found += _swing_against_level(seasons)
            found += _largest(residuals["y"])
        for name, pair in residuals.items():
            if name != "y":
                for each in _size_and_streaks(pair):
                    found.append(each._replace(kind=plain_kind(f"{each.kind.name} of {name}")))
    return [statistic for statistic in found if np.isfinite(statistic.observed).any()]


def _share_spread(seasons: Floats | None) -> list[Statistic]:
    """How much the cumulative share F differs between seasons, where there are several with totals above zero."""
    if seasons is None or seasons.shape[1] <= 1:
        return []
    real_totals = seasons[0].sum(axis=1)
    if not (real_totals > 0).all():
        return []

    # The last share is always 1, so it is left out.
    shares = np.cumsum(seasons, axis=2)[..., :-1] / seasons.sum(axis=2, keepdims=True)
    mean_shares = shares.mean(axis=1)  # (data set, position)
    room = np.abs(mean_shares * (1 - mean_shares))  # F(1 − F): shares near 0 or 1 cannot vary much
    spread = np.sqrt(shares.var(axis=1).sum(axis=1) / room.sum(axis=1))
    return [_statistic(SHARE_SPREAD, spread)]


def _swing_against_level(seasons: Floats | None) -> list[Statistic]:
    """The log sd within the higher half of the seasons, minus that within the lower half."""
    if seasons is None:
        return []
    _, count, positions = seasons.shape
    if count <= 1 or positions < LEAST_POSITIONS_FOR_SWING:
        return []

    # Each data set is ordered by its own totals. An order taken from the real ones would favour the real data.
    lowest_first = np.argsort(seasons.sum(axis=2), axis=1)
    swings = np.take_along_axis(np.log(seasons.std(axis=2)), lowest_first, axis=1)  # (data set, season)
    half = count // 2
    difference = swings[:, -half:].mean(axis=1) - swings[:, :half].mean(axis=1)
    return [_statistic(SWING_AGAINST_LEVEL, difference)]


def _size_and_streaks(residuals: Residuals) -> list[Statistic]:
    """The size and the lag-1 autocorrelation of one variable's residuals."""
    length = residuals.real.shape[1]
    found = []
    if length > 0:
        found.append(Statistic(DISPERSION, *map(_root_mean_square, residuals)))
    if length >= LEAST_FOR_AUTOCORRELATION:
        found.append(Statistic(AUTOCORRELATION, *map(_autocorrelation, residuals)))
    return found


def _largest(residuals: Residuals) -> list[Statistic]:
    """The largest residual against the usual size, so that noise of the wrong size does not count twice."""
    if residuals.real.shape[1] < LEAST_FOR_LARGEST:
        return []
    return [Statistic(LARGEST_RESIDUAL, *(np.abs(each).max(axis=1) / _root_mean_square(each) for each in residuals))]


def _root_mean_square(rows: Floats) -> Floats:
    return np.sqrt(np.mean(rows**2, axis=1))


def _autocorrelation(rows: Floats) -> Floats:
    return (rows[:, 1:] * rows[:, :-1]).sum(axis=1) / (rows**2).sum(axis=1)
