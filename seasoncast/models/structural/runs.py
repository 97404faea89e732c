"""Quick forms of NumPy's general functions, for whole numbers that are sorted or small. Daily series need many."""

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


def marked(places: Ints, count: int) -> Mask:
    """Which of so many places are among those given."""
    mask = np.zeros(count, bool)
    mask[places] = True
    return mask
