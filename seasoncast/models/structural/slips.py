"""Amounts that were paid a period late or early, or posted and then reversed.

    paid[t] = owed[t] + backlog[t - 1] - backlog[t]

At most edges between two periods the backlog is nothing. Those at which it was large are found here, by forward
selection in a simple Gaussian model of what is owed. The forecast takes from this only *where* they are and roughly how
large: each is then a Normal variable of the timing submodels, which the data settle.
"""

import itertools
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints

# The model of what is owed, in variances of the noise: an unknown level and slope, and a random walk's step.
UNKNOWN = 1e4
WALK = 0.1
# It is tried with no seasonal pattern, and with a strong one.
PATTERN_VARIANCES = (0, 30)
# The noise is taken to be at least this share of a usual period, or a constant's rounding would be enough for a slip.
LEAST_NOISE = 0.01
# A slip must raise the log likelihood by this much, beyond the log of the number of edges at which it could be.
EVIDENCE_NEEDED = 4.0
# No more than one value in so many is set down to a slip or a one-off.
ONE_IN = 3
# A slip lasts up to this many periods, and what comes back is within this share of what went.
LONGEST_SLIP = 3
CANCELS = 0.3


class Slips(NamedTuple):
    """What was found, as fractions of a usual period. Each is (block,), and zero for most."""

    backlog: Floats  # at its end: positive if something was paid late
    one_off: Floats  # what it had beyond what was owed, and no neighbour lacked

    def settled(self, rates: Floats) -> Floats:
        """Return what was owed in each block, which is its rate with every slip put back."""
        return rates + np.diff(self.backlog, prepend=0)


class _Selection(NamedTuple):
    """Some regressors' sizes, with the log evidence for them."""

    log_evidence: float
    sizes: Floats


def find_slips(rates: Floats, keys: Ints, place: Ints) -> Slips:
    """Return the slips and one-off values among the blocks' ``rates``. ``keys`` count the blocks, gaps and all."""
    count = len(rates)
    one_offs = np.eye(count)
    has_next = np.append(np.diff(keys) == 1, False)
    moves = (np.eye(count, k=-1) - one_offs) * has_next  # a column takes 1 from a block and gives it to the next
    regressors = np.c_[moves, one_offs]

    elapsed = keys - keys[0]
    centred = (elapsed - elapsed.mean()) / count
    trend = UNKNOWN * (1 + np.outer(centred, centred)) + WALK * np.minimum.outer(elapsed, elapsed)
    same_place = place[:, None] == place
    tried = [_select(rates, trend + one_offs + pattern * same_place, regressors) for pattern in PATTERN_VARIANCES]
    backlog, one_off = np.split(max(tried, key=lambda each: each.log_evidence).sizes, 2)

    # One-off values that soon cancel are a slip that lasted longer.
    for first, second in itertools.pairwise(np.flatnonzero(one_off)):
        is_soon = keys[second] - keys[first] == second - first <= LONGEST_SLIP
        if is_soon and abs(one_off[first] + one_off[second]) < CANCELS * abs(one_off[first]):
            backlog[first:second] -= one_off[first]
            one_off[[first, second]] = 0

    # The next block has not come yet to show whether the last one's surprise is a slip. If others were, so is this.
    if backlog.any():
        backlog[-1] = -one_off[-1]
        one_off[-1] = 0
    return Slips(backlog, one_off)


def _select(rates: Floats, covariance: Floats, regressors: Floats) -> _Selection:
    """Return the best of the regressions that forward selection passes through.

    It goes on past any step that does not pay, since several slips hide each other by raising the estimated noise.
    """
    count = len(rates)
    root = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(root, np.c_[rates, regressors])
    left = whitened.copy()  # what the chosen regressors leave of the rates, and of the other regressors
    cost = np.log(count) + EVIDENCE_NEEDED

    chosen: list[int] = []
    evidence = []
    for taken in range(count // ONE_IN + 1):
        squares = left[:, 0] @ left[:, 0] + count * LEAST_NOISE**2
        evidence.append(-count / 2 * np.log(squares) - np.log(root.diagonal()).sum() - taken * cost)
        lengths = np.linalg.norm(left[:, 1:], axis=0) + np.sqrt(np.finfo(float).eps)
        chosen.append(int(np.argmax(np.abs(left[:, 0] @ left[:, 1:]) / lengths)))
        direction = left[:, 1 + chosen[-1]] / lengths[chosen[-1]]
        left -= np.outer(direction, direction @ left)

    kept = chosen[: np.argmax(evidence)]
    sizes = np.zeros(regressors.shape[1])
    sizes[kept] = np.linalg.lstsq(whitened[:, 1:][:, kept], whitened[:, 0])[0]
    return _Selection(max(evidence), sizes)
