"""Quick forms of NumPy's general functions. On the small arrays of a daily series, their checks take most time."""

import numpy as np

from seasoncast.hints import Floats, Ints, Mask


def begins_run(keys: Ints | Floats) -> Mask:
    """Return a mask of the keys that differ from the key before; the first always does."""
    begins = np.empty(len(keys), bool)
    begins[:1] = True
    np.not_equal(keys[1:], keys[:-1], out=begins[1:])
    return begins


def run_starts(keys: Ints) -> Ints:
    """Return the index at which each run of equal keys starts."""
    return begins_run(keys).nonzero()[0]


def run_numbers(keys: Ints) -> Ints:
    """Return the number, from 0, of the run of equal keys that each key lies in."""
    return begins_run(keys).cumsum() - 1


def median(values: Floats) -> float:
    """Return the median of a one-dimensional array that has no NaN."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def row_means(rows: Floats | Mask) -> Floats:
    """Return the means along the last axis."""
    return np.add.reduce(rows, axis=-1) / rows.shape[-1]


def search_in_order(ordered: Floats, values: Floats) -> Ints:
    """Return where each value would go among some ``ordered`` ones. Sought from the least up, they are found sooner."""
    order = values.argsort()
    places = np.empty(len(values), int)
    places[order] = ordered.searchsorted(values[order])
    return places


def mask_at(places: Ints, count: int) -> Mask:
    """Return a mask of length ``count`` that is True at the indices ``places``."""
    mask = np.zeros(count, bool)
    mask[places] = True
    return mask


def as_float32(values: Floats) -> Floats:
    """Return the values as a contiguous array in single precision."""
    return np.ascontiguousarray(values, np.float32)
