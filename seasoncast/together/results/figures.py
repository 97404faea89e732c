"""The figures of a table's rows, from draws of their totals."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.results.table import Figures


class Asked(NamedTuple):
    """What some rows are to give."""

    levels: Floats  # of the quantiles
    so_far: Floats  # (row,)
    target: Floats  # (row,) NaN for none

    def take(self, rows: Ints | slice) -> "Asked":
        """For some of them."""
        return Asked(self.levels, self.so_far[rows], self.target[rows])


def figures_of(totals: Floats, asked: Asked) -> Floats:
    """From (row, draw) to (row, figure): the quantiles, the chance of the target, and the mean."""
    figures = Figures.of_sorted(np.sort(totals, axis=1), *asked)
    return np.column_stack([*figures, totals.mean(axis=1)])
