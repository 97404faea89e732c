"""Amounts that were paid a period late or early, or posted and then reversed.

    paid[t] = owed[t] + backlog[t - 1] - backlog[t]

At most edges between two periods the backlog is nothing. Those at which it was large are found here, by stepwise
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
# A regressor with less than this beyond the chosen ones is one of their combinations.
LEAST_NEW = 1e-4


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

    elapsed = keys - keys[0]
    centred = (elapsed - elapsed.mean()) / count
    trend = UNKNOWN * (1 + np.outer(centred, centred)) + WALK * np.minimum.outer(elapsed, elapsed)
    same_place = place[:, None] == place
    # One wrong one-off would turn a run of late payments into early ones, so the moves are also tried by themselves.
    tried = [
        _select(rates, trend + one_offs + pattern * same_place, np.c_[moves, allowed])
        for pattern in PATTERN_VARIANCES
        for allowed in (one_offs, 0 * one_offs)
    ]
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
    """Return the best of the regressions that stepwise selection passes through.

    Several slips hide each other by raising the estimated noise, and the first picks among them may be wrong. So it
    goes forward well past any step that pays, and then drops the regressors again, the least useful first.
    """
    count = len(rates)
    root = np.linalg.cholesky(covariance)
    values = np.linalg.solve(root, rates)
    whitened = np.linalg.solve(root, regressors)

    chosen = _forward_selection(values, whitened, count // 2)
    tried = []
    for taken in range(len(chosen), -1, -1):
        design = whitened[:, chosen]
        inverse = np.linalg.inv(design.T @ design)
        sizes = np.zeros(regressors.shape[1])
        sizes[chosen] = inverse @ (values @ design)
        if taken <= count // ONE_IN:
            squares = ((values - whitened @ sizes) ** 2).sum() + count * LEAST_NOISE**2
            cost = taken * (np.log(count) + EVIDENCE_NEEDED)
            tried.append(_Selection(-count / 2 * np.log(squares) - np.log(root.diagonal()).sum() - cost, sizes))
        if chosen:
            chosen.pop(np.argmin(sizes[chosen] ** 2 / inverse.diagonal()))  # what the squares rise by without each
    return max(tried, key=lambda each: each.log_evidence)


def _forward_selection(values: Floats, regressors: Floats, count: int) -> list[int]:
    """Return so many regressors, each of which explains most of what those before it leave of the values."""
    left = regressors.copy()  # of each, beyond those that are chosen
    chosen = []
    for _ in range(count):
        lengths = np.linalg.norm(left, axis=0)
        is_new = lengths > LEAST_NEW
        if not is_new.any():
            break
        gains = np.where(is_new, np.abs(values @ left) / np.maximum(lengths, LEAST_NEW), -1)
        chosen.append(int(np.argmax(gains)))
        direction = left[:, chosen[-1]] / lengths[chosen[-1]]
        left -= np.outer(direction, direction @ left)
    return chosen
