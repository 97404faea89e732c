"""Each value's distribution given the parameters and all the other values, by quadrature.

A value enters every later state, and not linearly. So the recursion is run on from each of a grid of values for it.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.hints import Draws, Floats
from seasoncast.models.holt_winters.recursion import History
from seasoncast.models.trend.noise import Freedom, freedom_of

# The grid's errors are sigma times the sinh of these, which is fine near zero and reaches a Student-t's tails.
NODES = np.linspace(-4.1, 4.1, 41)
SPACING = NODES[1] - NODES[0]
# The time goes as the square of the number of values, and is about a minute for this many.
MOST_VALUES = 100


class OneValue(NamedTuple):
    """One value's distribution on the grid, at each draw."""

    log_density: Floats  # (draw,) of the value that was observed
    expected: Floats  # (draw,) from the values before it
    chances: Floats  # (node, draw)


def each_value(history: History, draws: Draws) -> Iterator[OneValue]:
    """Yield the values' distributions in order."""
    sigma = draws["sigma"]
    nu = np.ravel(freedom_of(draws))
    smoother = history.smoother(draws)
    for at in range(len(history.y)):
        before = copy(smoother)
        before.index = list(smoother.index)
        (error,) = smoother.run(history.y[[at]], history.position[[at]], history.gap[[at]])
        expected = history.y[at] - error + 0 * sigma

        # The last row is for the value itself.
        tried = np.r_[expected + sigma * np.sinh(NODES)[:, None], [history.y[at] + 0 * sigma]]
        with np.errstate(all="ignore"):
            errors = before.run([tried, *history.y[at + 1 :]], history.position[at:], history.gap[at:])  # type: ignore[arg-type]
            log_joint = np.nan_to_num(sum(_log_kernel(each / sigma, nu) for each in errors), nan=-np.inf)
        log_masses = log_joint[:-1] + np.log(SPACING * sigma * np.cosh(NODES)[:, None])
        log_density = log_joint[-1] - scipy.special.logsumexp(log_masses, axis=0)
        yield OneValue(log_density, expected, scipy.special.softmax(log_masses, axis=0))


def replicates(history: History, draws: Draws, rng: np.random.Generator) -> Floats:
    """Return a draw of each value, from anywhere within a cell of its grid: (draw, time)."""
    found = []
    for value in each_value(history, draws):
        node = (np.cumsum(value.chances, axis=0)[:-1] < rng.random(len(value.expected))).sum(axis=0)
        within = SPACING * rng.uniform(-0.5, 0.5, len(node))
        found.append(value.expected + draws["sigma"] * np.sinh(NODES[node] + within))
    return np.column_stack(found)


def _log_kernel(scores: Floats, nu: Freedom) -> Floats:
    """Return the noise's log density, less what is the same at every node."""
    return -(scores**2) / 2 if np.isinf(nu).all() else -(nu + 1) / 2 * np.log1p(scores**2 / nu)
