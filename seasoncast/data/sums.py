"""Sums of amounts that may cancel. In floating point, 10.1 + 20.2 - 30.3 is not quite zero."""

import numpy as np

from seasoncast.hints import Floats, Ints

# A sum under this share of its terms' sizes is rounding error, which is about 1e-16 for each of them.
DUST = 1e-13


def without_dust(sums: Floats, sizes: Floats) -> Floats:
    """Return sums with zero for any that is only rounding error. ``sizes`` are those of the terms' absolute values."""
    return np.where(np.abs(sums) <= DUST * sizes, 0.0, sums)


def net_sum(amounts: Floats, axis: int = -1) -> Floats:
    """Return the sums along an axis, with zero where the amounts cancel."""
    return without_dust(amounts.sum(axis=axis), np.abs(amounts).sum(axis=axis))


def net_sums_by(groups: Ints, amounts: Floats, count: int = 0) -> Floats:
    """Return the sum of each group, of which there are at least ``count``, with zero where the amounts cancel."""
    sums = np.bincount(groups, amounts, minlength=count)
    if not (amounts < 0).any():
        return sums
    return without_dust(sums, np.bincount(groups, np.abs(amounts), minlength=count))


def sign_of(amounts: Floats) -> Floats:
    """Return -1 for each row that is a cost, and 1 for any other. Negating a row always changes it, unless all is zero.

    A cost adds up to less than zero. A row that nets to zero has the sign of its first amount. NaN is passed over.
    """
    if not (amounts < 0).any():
        return np.ones(amounts.shape[:-1])
    known = np.nan_to_num(np.ascontiguousarray(amounts))
    first = np.take_along_axis(known, np.argmax(known != 0, axis=-1, keepdims=True), axis=-1)[..., 0]
    net = known.sum(axis=-1)
    return np.where(np.where(net == 0, first, net) < 0, -1.0, 1.0)
