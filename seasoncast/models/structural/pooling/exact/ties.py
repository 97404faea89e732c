"""Lines that move together beyond what their groups share, such as sales and their cost.

A *tie* is a strong positive correlation between two smooth series' one-step errors, given their shared paths. The ties
form a forest, so two series correlate by the product of the ties between them. That is the correlation of a Gaussian
copula on what is specific to each series ahead, which leaves each one's own distribution as it was.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural.pooling.exact.jobs import LoadedJob
from seasoncast.models.structural.pooling.model import variational
from seasoncast.models.structural.pooling.model.grid import take
from seasoncast.models.structural.pooling.model.variational import Cohort, VariationalState

# A weaker correlation changes the range of a sum of two lines by under a fifth, and is seldom measured well.
LEAST_CORRELATION = 0.45
# No history shows that two lines will never part.
MOST_CORRELATION = 0.999
# The chance of any tie in a panel of independent lines, which is shared out among its pairs (Bonferroni).
FALSE_TIE_CHANCE = 0.05
# With fewer blocks' worth of errors in common, a test of their correlation cannot be trusted.
FEWEST_BLOCKS = 6
# Errors are cut off at this many robust sds, so that a few wild ones do not decide a correlation.
FURTHEST_ERROR = 3.0
# A Normal's sd over its median absolute value.
SD_PER_MEDIAN = 1.4826
# Drawing a series takes a stream of noise for each one above it in its tree, so the trees are kept small.
MOST_IN_A_TREE = 48
# A Gamma's cube root is kept above this. It is over five sds from the mean of any that is tied.
LEAST_CUBE_ROOT = 0.05


class Tie(NamedTuple):
    """Two series that move together, by their positions in the panel."""

    leader: int  # the nearer to the top of their tree
    follower: int
    correlation: float


class Ties(NamedTuple):
    """A panel's ties. They are between sizes, so a cost that is written as negative falls as its revenue rises."""

    series_count: int
    links: tuple[Tie, ...] = ()  # each after that of its leader

    def loadings(self) -> dict[int, dict[int, float]]:
        """Return each tied series' row of :meth:`root`, by position, without its zeros."""
        rows: dict[int, dict[int, float]] = {}
        for leader, follower, correlation in self.links:
            above = rows.setdefault(leader, {leader: 1.0})
            rows[follower] = {source: correlation * loading for source, loading in above.items()}
            rows[follower][follower] = float(np.sqrt(1 - correlation**2))
        return rows

    def root(self) -> "scipy.sparse.csr_array":
        """Return a sparse matrix whose product with its transpose is the series' correlation: (series, series)."""
        root = scipy.sparse.eye_array(self.series_count, format="lil")
        for position, row in self.loadings().items():
            root[position, list(row)] = list(row.values())
        return root.tocsr()

    def trees(self) -> list[list[int]]:
        """Return the positions of each set of series that are tied to each other, in order."""
        by_top: dict[int, list[int]] = {}
        for position, row in sorted(self.loadings().items()):
            top = next(iter(row))
            by_top.setdefault(top, []).append(position)
        return list(by_top.values())


def precision_at(score: Floats, shape: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return the quantile of Gamma(shape) / shape at a standard Normal score, as Wilson and Hilferty approximate it."""
    return xp.maximum(1 - 1 / (9 * shape) + score / (3 * shape**0.5), LEAST_CUBE_ROOT) ** 3


def score_of(precision: Floats, shape: Floats) -> Floats:
    """Return the standard Normal score of a value of Gamma(shape) / shape: the inverse of :func:`precision_at`."""
    return (precision ** (1 / 3) - 1 + 1 / (9 * shape)) * 3 * shape**0.5


class Errors(NamedTuple):
    """Some series' one-step errors, in units of their sds. Each field is (series, seen block)."""

    given_path: Floats  # once the shared path is taken out
    alone: Floats  # with it left in
    weight: Floats  # how like an error of the forecast each one is, up to 1; 0 where the series has no value


def ties_of(jobs: list[LoadedJob], series_count: int) -> Ties:
    """Return the ties among the series of a panel whose jobs are all in memory."""
    errors = Errors(*np.zeros((3, series_count, jobs[0].context.grid.seen)))
    for job in jobs:
        for cohort in job.cohorts():
            state = take(job.state, cohort.blocks.rows)
            # A series that is not smooth is laid out as zeros, so it is not alive either.
            is_alive = cohort.pasts.is_alive
            if cohort.factors.past_count >= FEWEST_BLOCKS and is_alive.any():
                cells = np.ix_(job.series.positions[cohort.blocks.rows[is_alive]], cohort.blocks.past)
                for whole, part in zip(errors, _errors_of(cohort, state), strict=True):
                    whole[cells] = part[is_alive]
    return forest_of(list(strong_pairs(errors)), series_count)


def _errors_of(cohort: Cohort, state: VariationalState) -> Errors:
    """Return a cohort's one-step errors over its own blocks, under the mean of its particles' precisions."""
    particles = variational.particles_of(cohort, state)
    precisions = cohort.factors.precision
    precision = np.tensordot(particles.by_submodel(1 / particles.variance, len(precisions)), precisions, 1)
    # With time reversed, a precision's Cholesky factor whitens each block by those before it.
    whitening = np.linalg.cholesky(precision[:, ::-1, ::-1]).mT[:, ::-1, ::-1]
    given_path = np.matvec(whitening, particles.residuals.mean(axis=1))
    alone = given_path + np.matvec(whitening, state.shared[:, cohort.blocks.past])

    # A seasonal line's first year is mostly its pattern. Two lines may have one pattern and yet err apart once it is
    # known, so each error counts by the share of its variance that the latest still has.
    step_precision = np.diagonal(whitening, axis1=1, axis2=2) ** 2
    weight = np.minimum(step_precision / step_precision[:, -1:], 1)
    return Errors(_cut_off(given_path), _cut_off(alone), weight)


def _cut_off(errors: Floats) -> Floats:
    """Return each series' errors about their median, kept within ``FURTHEST_ERROR`` robust sds of it."""
    centred = errors - np.median(errors, axis=1, keepdims=True)
    limit = FURTHEST_ERROR * SD_PER_MEDIAN * np.median(np.abs(centred), axis=1, keepdims=True)
    return np.clip(centred, -limit, limit)


def strong_pairs(errors: Errors) -> Iterator[Tie]:
    """Yield each pair of series whose errors correlate strongly, and by more than chance would give in any pair."""
    usable = np.flatnonzero(errors.weight.any(axis=1))
    pair_count = len(usable) * (len(usable) - 1) / 2
    for place, first in enumerate(usable[:-1].tolist()):
        others = usable[place + 1 :]
        weight = np.sqrt(errors.weight[first] * errors.weight[others])  # (other, block)
        correlation = _correlation(errors.given_path[first], errors.given_path[others], weight)
        is_strong = correlation >= LEAST_CORRELATION
        if not is_strong.any():
            continue
        others = others[is_strong]
        # Taking one path out of two calm lines makes them alike, so they must move together with it left in too.
        chances = [_chance(each[first], each[others], weight[is_strong]) for each in (errors.given_path, errors.alone)]
        is_sure = np.maximum(*chances) < FALSE_TIE_CHANCE / pair_count
        for other, value in zip(others[is_sure].tolist(), correlation[is_strong][is_sure].tolist(), strict=True):
            yield Tie(first, other, min(value, MOST_CORRELATION))


def _correlation(first: Floats, others: Floats, weight: Floats) -> Floats:
    """Return the weighted correlation of one series' errors with each other's, or 0 if either does not vary."""
    tiny = np.finfo(float).tiny
    share = weight / (weight.sum(axis=1, keepdims=True) + tiny)
    first = first - np.vecdot(share, first)[:, None]
    others = others - np.vecdot(share, others)[:, None]
    return np.vecdot(share, first * others) / np.sqrt(np.vecdot(share, first**2) * np.vecdot(share, others**2) + tiny)


def _chance(first: Floats, others: Floats, weight: Floats) -> Floats:
    """Return how often independent errors would correlate as much, without the block that speaks most for it."""
    weight = weight.copy()
    weight[np.arange(len(others)), np.argmax(weight * first * others, axis=1)] = 0
    correlation = np.clip(_correlation(first, others, weight), -MOST_CORRELATION, MOST_CORRELATION)
    blocks = weight.sum(axis=1) ** 2 / ((weight**2).sum(axis=1) + np.finfo(float).tiny)  # Kish's effective number
    freedom = np.maximum(blocks, FEWEST_BLOCKS) - 2
    chance = scipy.special.stdtr(freedom, -correlation * np.sqrt(freedom / (1 - correlation**2)))
    return np.where(blocks >= FEWEST_BLOCKS, chance, 1)


def forest_of(pairs: list[Tie], series_count: int) -> Ties:
    """Return the strongest ties that make no circle and no tree of over ``MOST_IN_A_TREE`` series (Kruskal)."""
    tree_of: dict[int, set[int]] = {}
    neighbours: dict[int, dict[int, float]] = {}
    for first, second, correlation in sorted(pairs, key=lambda pair: -pair.correlation):
        tree = tree_of.get(first, {first})
        other_tree = tree_of.get(second, {second})
        if second not in tree and len(tree) + len(other_tree) <= MOST_IN_A_TREE:
            joined = tree | other_tree
            tree_of |= dict.fromkeys(joined, joined)
            neighbours.setdefault(first, {})[second] = correlation
            neighbours.setdefault(second, {})[first] = correlation

    # Any series may be the top of its tree. The one with the most ties keeps the tree shallow.
    links = []
    reached: set[int] = set()
    for top in sorted(neighbours, key=lambda position: (-len(neighbours[position]), position)):
        waiting = [] if top in reached else [top]
        while waiting:
            leader = waiting.pop()
            reached.add(leader)
            below = [Tie(leader, *each) for each in neighbours[leader].items() if each[0] not in reached]
            links += below
            waiting += [tie.follower for tie in below]
    return Ties(series_count, tuple(links))
