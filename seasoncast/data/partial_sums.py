"""The papers' own forms of input, as the values of a series: pairs of sums, and running totals at any times."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seasoncast.errors import InputError
from seasoncast.hints import Floats

# A season's running total at each time that it was read, counted from its opening.
type Readings = Mapping[float, float]


def _numbers(given: object, what: str) -> Floats:
    try:
        numbers = np.array(given, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} must be numbers, with none missing.")
    return numbers


def values_of_pairs(pairs: ArrayLike, so_far: float) -> Floats:
    """Return two values a season, the sum so far and the rest, and then the open season's first."""
    sums = _numbers(pairs, "The pairs")
    if sums.size and sums.shape[1:] != (2,):
        raise InputError("Give a pair for each past season, as in [(sum so far, total), (sum so far, total)].")
    sums = sums.reshape(-1, 2)
    for partial, total in sums[np.abs(sums[:, 0]) > np.abs(sums[:, 1])][:1]:
        raise InputError(f"The sum so far {partial:g} is beyond its total, {total:g}. Put the sum so far first.")
    return np.append(np.diff(sums, prepend=0), _numbers(so_far, "The sum so far").reshape(-1)[:1])


class Intervals(NamedTuple):
    """Amounts between the times at which the open season was read."""

    values: Floats
    times: Floats  # (period,) at which each ends
    interpolated: int  # how many of the past seasons' running totals were not read at those times


def intervals_of(seasons: Sequence[Readings], end: float, ahead: Sequence[float]) -> Intervals:
    """Cut every season at the times of the last one, and at those ``ahead``."""
    if not seasons or not all(isinstance(each, Mapping) for each in seasons):
        raise InputError("Give a list with a dict for each season, from a time to the running total then.")
    end = float(_numbers(end, "The season's end"))
    *past, (seen, so_far) = (_in_order(each, end) for each in seasons)
    times = np.r_[seen, np.sort(_numbers(ahead, "The times ahead")), end]
    if (np.diff(times) <= 0).any():
        raise InputError(f"The open season's times, and then those ahead, must rise and lie before its end, {end:g}.")
    if any(not len(own) or own[-1] != end for own, _ in past):
        raise InputError(f"Each past season needs its total, as a reading at {end:g}.")

    at_times: list[Floats] = [np.array(np.interp(times, np.r_[0, own], np.r_[0, totals])) for own, totals in past]
    values = np.concatenate([np.diff(each, prepend=0) for each in [*at_times, so_far]])
    return Intervals(values, times, interpolated=sum(int(np.isin(times, own, invert=True).sum()) for own, _ in past))


def _in_order(readings: Readings, end: float) -> tuple[Floats, Floats]:
    """Return a season's times, and its running totals."""
    times = _numbers(list(readings), "The times")
    if ((times <= 0) | (times > end)).any():
        raise InputError(f"Times count from the season's opening, so each must be above 0 and at most {end:g}.")
    order = np.argsort(times)
    return times[order], _numbers(list(readings.values()), "The running totals")[order]
