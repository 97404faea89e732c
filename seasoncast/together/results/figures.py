"""The figures of a table's rows, from draws of their totals."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.results.marginals import quantile_index
from seasoncast.results.quantiles import just_under, quantile_names


class Asked(NamedTuple):
    """What each row is to give."""

    levels: Floats  # of the quantiles
    target: float | None

    @property
    def names(self) -> list[str]:
        """Of the figures, in order."""
        return [*quantile_names(self.levels), *(["chance"] if self.target is not None else []), "expected"]


def figures_of(totals: Floats, so_far: Floats, asked: Asked) -> Floats:
    """From (row, draw) to (row, figure)."""
    size = totals.shape[1]
    columns = [np.sort(totals, axis=1)[:, quantile_index(np.full(size, 1 / size), asked.levels)]]
    if asked.target is not None:
        columns.append((totals > just_under(asked.target, so_far[:, None])).mean(axis=1))
    return np.column_stack([*columns, totals.mean(axis=1)])
