"""What the exact posterior and the graph share about the cells to come."""

import numpy as np

from seasoncast.hints import ArrayLibrary, Draws, Floats, Ints, Tensor
from seasoncast.models.cohorts.layout import Layout

# The scales are held at their estimates, and the future is less like the past than any model has it. So all that is
# uncertain is stretched by one log-normal factor. Its median is 1, and this over the root of the number of cells.
STRETCH_EXCESS = 1.1
STRETCH_SPREAD = 0.3
# Wilson and Hilferty's form keeps its mean up to about this variance.
WIDEST_GAMMA = 4.0
# These keep a gamma's shape positive and finite.
LEAST_MEAN = 1e-12
LEAST_EXCESS = 1e-6


def usual_stretch(layout: Layout) -> float:
    """Return the stretch's median, which is larger where the scales rest on fewer cells."""
    return float(1 + STRETCH_EXCESS / np.sqrt(layout.cells.is_seen.sum()))


def gamma_factor(change: Tensor, variance: Tensor, xp: ArrayLibrary = np) -> Tensor:
    """Turn a Normal change in a log mean into a factor with mean 1 that is all but gamma (Wilson and Hilferty, 1931).

    That is the shape of Oliver's posterior. The exponential would have a longer tail, and a higher mean.
    """
    root = xp.maximum(1 + change / 3 - xp.minimum(variance, WIDEST_GAMMA) / 9, 0)
    return root * root * root  # far quicker than a power


def first_cells(layout: Layout) -> Ints:
    """Return the place of each open cohort's first cell among those to come."""
    counts = layout.cells.is_to_come.sum(axis=1)[layout.triangle.is_open]
    return np.cumsum(counts) - counts


def in_all(layout: Layout) -> Floats:
    """Return 1 for each open cohort that has begun or, if none has, for the first."""
    triangle = layout.triangle
    starts = triangle.starts[triangle.is_open]
    return (starts <= max(triangle.now - 1, starts[0])).astype(float)


def totals_of(layout: Layout, future: Floats) -> Draws:
    """Return each open cohort's ``total``, and their ``sum_total``, from draws of the cells to come."""
    triangle = layout.triangle
    totals = triangle.so_far[triangle.is_open] + np.add.reduceat(future, first_cells(layout), axis=1)
    return {"total": totals, "sum_total": totals @ in_all(layout)[:, None]}
