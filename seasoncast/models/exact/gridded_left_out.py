"""Leave-one-out densities for a posterior on a grid.

A posterior without one value is the full posterior divided by that value's density given the others. So the
reciprocal of p(one | the others) is the posterior mean of the reciprocal of p(one | the others, node).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.exact.quadrature import Box, Grid, Nodes, integrate

# The grid is coarse in, or stops at, the cells that hold less than this of the full posterior: its *fringe*.
FRINGE_WEIGHT = 1e-9
# If leaving a value out moves more mass than this into the fringe, that posterior gets a grid of its own.
MOST_IN_FRINGE = 1e-4

# From nodes to a log density at each: (node,), or for every value (node, time).
type AtNodes = Callable[[Nodes], Floats]


def left_out_on_grid(grid: Grid, limits: Box, log_density: AtNodes, given_others: AtNodes) -> Floats:
    """Each value's log density given all the others: (time,). ``grid`` is ``log_density`` within ``limits``."""
    cells = np.flatnonzero(grid.weights)
    weights = grid.weights[cells]
    log_ratios = np.log(weights)[:, None] - given_others(grid.values(cells))  # (cell, time)
    terms = -special.logsumexp(log_ratios, axis=0)

    for value in np.flatnonzero(np.isfinite(terms)).tolist():
        weights_without = special.softmax(log_ratios[:, value])
        if weights_without[weights < FRINGE_WEIGHT].sum() > MOST_IN_FRINGE:
            terms[value] = grid.log_integral - _log_evidence_without(value, limits, log_density, given_others)
    return terms


def _log_evidence_without(value: int, limits: Box, log_density: AtNodes, given_others: AtNodes) -> float:
    """Integrate afresh, with one value left out."""
    try:
        return integrate(lambda nodes: log_density(nodes) - given_others(nodes)[:, value], limits).log_integral
    except InputError:  # the other values give no posterior, and so predict nothing
        return np.inf
