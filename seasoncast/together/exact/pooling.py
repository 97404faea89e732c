"""The posterior of the shared weights, given what each series says of the sum of its groups' vectors.

The weights are standard Normal, and a series' vector is x = Σ basis[tier] @ weights[tier, its group]. So this is a
Bayesian regression, whose normal equations are sums over series. Each job adds up its own, and eliminates its local
groups from them (a Schur complement). What is left, its *message*, bears on the top alone. Once the top is solved,
each job's local groups follow from it. The cost is linear in the number of series.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from seasoncast.hints import Floats, Ints
from seasoncast.together.model.own import Evidence
from seasoncast.together.model.shared import Basis


class System(NamedTuple):
    """The unknowns. Those of the top are numbered tier by tier, and group by group."""

    bases: list[Basis]  # (tier,)
    top_counts: list[int]  # the groups in each tier of the top. Any further tier is local
    seen: int

    @property
    def starts(self) -> Ints:
        """Where each tier of the top begins, and where the last ends."""
        sizes = [count * len(basis.part_of) for count, basis in zip(self.top_counts, self.bases, strict=False)]
        return np.cumsum([0, *sizes])

    def columns(self, tier: int, groups: Ints) -> Ints:
        """The unknowns of some groups of the top: (group, weight)."""
        width = len(self.bases[tier].part_of)
        return self.starts[tier] + width * groups[:, None] + np.arange(width)

    def design(self, tier: int) -> Floats:
        """From a group's weights to the elements that are seen."""
        return self.bases[tier].shapes[: self.seen]

    def by_tier(self, top: Floats) -> list[Floats]:
        """Split draws of the top, (unknown, draw), into (group, weight, draw) for each of its tiers."""
        pieces = np.split(top, self.starts[1:-1])
        return [piece.reshape(count, -1, top.shape[1]) for piece, count in zip(pieces, self.top_counts, strict=True)]


class Local(NamedTuple):
    """A job's local groups, given the top: weights = root @ (response - coupling @ top[columns] + Normal(0, I))."""

    groups: Ints  # (group,)
    root: Floats  # (group, weight, weight)
    response: Floats  # (group, weight)
    coupling: Floats  # (group, weight, column)
    columns: Ints  # (column,) the unknowns of the top that the job touches

    def weights(self, top: Floats, noise: Floats) -> Floats:
        """For draws of the top and of the noise: (group, weight, draw)."""
        pulled = np.tensordot(self.coupling, top[self.columns], 1)
        return self.root @ (self.response[..., None] - pulled + noise)


class Block(NamedTuple):
    """Some blocks of the top's matrix, on or above its diagonal."""

    rows: Ints  # (block, weight)
    columns: Ints  # (block, weight)
    values: Floats  # (block, weight, weight)


class Message(NamedTuple):
    """What a job adds to the top's normal equations."""

    blocks: list[Block]
    pull: Floats  # (unknown,)
    local: Local | None  # what its local groups explain is then taken away


def _sums_by(labels: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct rows of ``labels``, and the sum of the ``values`` that have each."""
    distinct, label_of = np.unique(labels, axis=0, return_inverse=True)
    sums = np.zeros((len(distinct), *values.shape[1:]))
    for label, value in zip(label_of.ravel(), values, strict=True):
        sums[label] += value
    return distinct, sums


def _between(system: System, evidence: Evidence, group_of: Ints, first: int, second: int) -> tuple[Ints, Floats]:
    """Each pair of groups from two tiers that has a series in common, and the precision between their weights."""
    pairs, precision = _sums_by(group_of[:, [first, second]], evidence.precision)
    return pairs, system.design(first).T @ precision @ system.design(second)


def message_of(system: System, evidence: Evidence, group_of: Ints) -> Message:
    """Add up the ``evidence`` of a job's series, whose groups are ``group_of``, (series, tier)."""
    top_tiers = range(len(system.top_counts))
    blocks = []
    for first, second in itertools.combinations_with_replacement(top_tiers, 2):
        pairs, values = _between(system, evidence, group_of, first, second)
        blocks.append(Block(system.columns(first, pairs[:, 0]), system.columns(second, pairs[:, 1]), values))
    pull = np.zeros(system.starts[-1])
    for tier in top_tiers:
        groups, sums = _sums_by(group_of[:, tier], evidence.pull)
        pull[system.columns(tier, groups)] = sums @ system.design(tier)
    return Message(blocks, pull, local_of(system, evidence, group_of))


def local_of(system: System, evidence: Evidence, group_of: Ints) -> Local | None:
    """Solve a job's local groups in terms of the top. It is None if no tier is local."""
    local = len(system.top_counts)
    if local == len(system.bases):
        return None
    _, own = _between(system, evidence, group_of, local, local)
    groups, pull = _sums_by(group_of[:, local], evidence.pull)
    whitening = np.linalg.inv(np.linalg.cholesky(own + np.eye(own.shape[1])))

    columns = np.concatenate([system.columns(tier, np.unique(group_of[:, tier])).ravel() for tier in range(local)])
    coupling = np.zeros((len(groups), len(columns), own.shape[1]))
    for tier in range(local):
        pairs, values = _between(system, evidence, group_of, tier, local)
        places = np.searchsorted(columns, system.columns(tier, pairs[:, 0]))
        coupling[np.searchsorted(groups, pairs[:, 1:]), places] = values
    response = (whitening @ (pull @ system.design(local))[..., None])[..., 0]
    return Local(groups, whitening.mT, response, whitening @ coupling.mT, columns)


class Top:
    """The top's normal equations. Add every job's message, and then draw."""

    def __init__(self, system: System) -> None:
        self.system = system
        # Only the upper triangle is kept up. The order is Fortran's, so that BLAS can work in place.
        self.matrix = np.eye(system.starts[-1], order="F")
        self.pull = np.zeros(system.starts[-1])

    def add(self, message: Message) -> None:
        """Take in one job."""
        for block in message.blocks:
            self.matrix[block.rows[:, :, None], block.columns[:, None]] += block.values
        self.pull += message.pull
        if message.local is None:
            return
        columns = message.local.columns
        coupling = message.local.coupling.reshape(-1, len(columns))
        self.pull[columns] -= message.local.response.ravel() @ coupling
        if len(columns) == len(self.pull):  # as crossed keys make it, when the matrix may be large
            linalg.blas.dsyrk(-1.0, coupling.T, beta=1.0, c=self.matrix, overwrite_c=True)
        else:
            self.matrix[np.ix_(columns, columns)] -= coupling.T @ coupling

    def solved(self) -> "Solved":
        """Factorise."""
        root = linalg.cholesky(self.matrix)
        return Solved(self.system, root, linalg.solve_triangular(root, self.pull, trans="T"))


class Solved(NamedTuple):
    """The top's posterior: root @ weights = response + Normal(0, I)."""

    system: System
    root: Floats  # (unknown, unknown) upper triangular
    response: Floats  # (unknown,)

    def weights(self, noise: Floats) -> Floats:
        """For standard Normal ``noise``: both (unknown, draw). Zeros give the mean."""
        return linalg.solve_triangular(self.root, self.response[:, None] + noise)
