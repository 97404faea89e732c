"""Keep the series that are scored out of training, by their content and not by their number.

The collections hold some series twice: in other units, over other years, or once by month and once by quarter. So
each is summed into quarters, in all three ways if it is monthly, and cut into *stretches* of four years. A stretch's
*signature* is its yearly changes on the log scale, which neither the units nor a steady seasonal pattern can touch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from seasoncast.hints import Floats, Mask

QUARTERS = 4
CHANGES_A_STRETCH = 12
# Two signatures match if they differ by less than this fraction of their own variation. That allows for rounding and
# for revised figures. A smooth series may match another by chance, which costs a little data and does no harm.
TOLERANCE = 0.1
# Keeps the logarithm of a zero finite. It is a fraction of the series' mean.
FLOOR = 1e-6


class Real(NamedTuple):
    """A real series."""

    values: Floats
    period: int  # 12 or 4


def in_quarters(series: Real) -> list[Floats]:
    """Return the series summed into quarters, in each of the ways that its first quarter could be aligned."""
    width = series.period // QUARTERS
    ways = []
    for skipped in range(width):
        values = series.values[skipped:]
        whole = len(values) // width
        ways.append(values[: whole * width].reshape(whole, width).sum(axis=1))
    return ways


def signatures(series: Real) -> Floats:
    """Return the yearly log changes over each four-year stretch that is not flat: (stretch, change)."""
    found = [np.empty((0, CHANGES_A_STRETCH))]
    for quarters in in_quarters(series):
        if len(quarters) < QUARTERS + CHANGES_A_STRETCH or not quarters.any():
            continue
        logs = np.log(np.abs(quarters) / np.abs(quarters).mean() + FLOOR)
        found.append(sliding_window_view(logs[QUARTERS:] - logs[:-QUARTERS], CHANGES_A_STRETCH))
    stretches = np.concatenate(found)
    return stretches[np.ptp(stretches, axis=1) > 0]


def are_copies(candidates: Sequence[Real], scored: Sequence[Real]) -> Mask:
    """Return whether each candidate has a stretch whose signature matches one of any scored series."""
    known = KDTree(np.concatenate([signatures(series) for series in scored]))

    def is_copy(series: Real) -> bool:
        """Return whether any of the series' signatures lies within its tolerance of a scored one."""
        own = signatures(series)
        variation = np.linalg.norm(own - own.mean(axis=1, keepdims=True), axis=1)
        return bool(len(own) and known.query_ball_point(own, TOLERANCE * variation, return_length=True).any())

    return np.array([is_copy(series) for series in candidates])
