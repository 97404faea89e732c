"""Quick forms of NumPy's general functions. On the small arrays of a daily series, their checks take most time."""

import numpy as np

from seasoncast.hints import Floats, Ints, Mask


def begins_run(keys: Ints | Floats) -> Mask:
    """Which keys differ from the one before."""
    begins = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=begins[1:])
    return begins


def run_starts(keys: Ints) -> Ints:
    """Where each run of equal keys starts."""
    return begins_run(keys).nonzero()[0]


def run_numbers(keys: Ints) -> Ints:
    """Each key's run, counted from 0."""
    return begins_run(keys).cumsum() - 1


def median(values: Floats) -> float:
    """Of one row, which has no NaN."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def marked(places: Ints, count: int) -> Mask:
    """Which of so many places are among those given."""
    mask = np.zeros(count, bool)
    mask[places] = True
    return mask
