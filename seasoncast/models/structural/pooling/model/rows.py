"""Named tuples of arrays that each have a row for every series."""

from collections.abc import Sequence

import numpy as np

from seasoncast.hints import Ints


def in_order[T: tuple](rows: Sequence[Ints], pieces: Sequence[T]) -> T:
    """Join some pieces, each of which is for the series at its ``rows``."""
    order = np.argsort(np.concatenate(rows))
    return type(pieces[0])(*(np.concatenate(arrays)[order] for arrays in zip(*pieces, strict=True)))


def take[T: tuple](arrays: T, rows: Ints | int) -> T:
    """Some of the series, or one."""
    return type(arrays)(*(array[rows] for array in arrays))
