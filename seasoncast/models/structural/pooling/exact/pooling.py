"""The posterior of the shared weights, given what each series says of the sum of its groups' vectors.

The weights are standard Normal, and a series' vector is x = Σ basis[tier] @ weights[tier, its group]. So this is a
Bayesian regression, whose normal equations are sums over series. Each job adds up its own, and eliminates its local
groups from them (a Schur complement). What is left, its *message*, bears on the top alone. Once the top is solved,
each job's local groups follow from it. The cost is linear in the number of series.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.pooling.model.own import Evidence
from seasoncast.models.structural.pooling.model.shared import Basis


class System(NamedTuple):
    """The unknowns. Those of the top are numbered tier by tier, and group by group.

    A group may have more weights than there are elements to see. So the data bear on only some *directions* among
    them, and a group's unknowns are its weights along those. The rest keep their prior.
    """

    bases: list[Basis]  # (tier,)
    top_counts: list[int]  # the groups in each tier of the top. Any further tier is local
    seen: int
    directions: list[Floats]  # for each tier, (weight, unknown) orthonormal

    @classmethod
    def of(cls, bases: list[Basis], top_counts: list[int], seen: int) -> Self:
        """Find the directions."""
        return cls(bases, top_counts, seen, [np.linalg.qr(basis.shapes[:seen].T).Q for basis in bases])

    @property
    def starts(self) -> Ints:
        """Where each tier of the top begins, and where the last ends."""
        sizes = [count * each.shape[1] for count, each in zip(self.top_counts, self.directions, strict=False)]
        return np.cumsum([0, *sizes])

    def columns(self, tier: int, groups: Ints) -> Ints:
        """The places of some groups of the top: (group, unknown)."""
        width = self.directions[tier].shape[1]
        return self.starts[tier] + width * groups[:, None] + np.arange(width)

    def design(self, tier: int) -> Floats:
        """From a group's unknowns to the elements that are seen."""
        return self.bases[tier].shapes[: self.seen] @ self.directions[tier]

    def by_tier(self, top: Floats) -> list[Floats]:
        """Split draws of the top, (unknown, draw), into (group, unknown, draw) for each of its tiers."""
        pieces = np.split(top, self.starts[1:-1])
        return [piece.reshape(count, -1, top.shape[1]) for piece, count in zip(pieces, self.top_counts, strict=True)]

    def weights(self, tier: int, unknowns: Floats, rng: np.random.Generator) -> Floats:
        """Complete some groups' draws with the prior in all other directions: (group, weight, draw)."""
        directions = self.directions[tier]
        noise = rng.standard_normal((len(unknowns), len(directions), unknowns.shape[-1]))
        return noise + directions @ (unknowns - directions.T @ noise)


class Local(NamedTuple):
    """A job's local groups, given the top: unknowns = root @ (response - Σ coupling @ top[span] + Normal(0, I))."""

    groups: Ints  # (group,)
    root: Floats  # (group, unknown, unknown)
    response: Floats  # (group, unknown)
    # For each tier of the top:
    couplings: list[Floats]  # (group, unknown, place in its span)
    spans: list[slice]  # from the first of its unknowns that the job touches to the last

    def unknowns(self, top: Floats, noise: Floats) -> Floats:
        """For draws of the top and of the noise: (group, unknown, draw)."""
        pulled = sum(np.tensordot(each, top[span], 1) for each, span in zip(self.couplings, self.spans, strict=True))
        return self.root @ (self.response[..., None] - pulled + noise)


class Block(NamedTuple):
    """Some blocks of the top's matrix, on or above its diagonal."""

    rows: Ints  # (block, unknown)
    columns: Ints  # (block, unknown)
    values: Floats  # (block, unknown, unknown)


class Message(NamedTuple):
    """What a job adds to the top's normal equations."""

    blocks: list[Block]
    pull: Floats  # (unknown,)
    local: Local | None  # what its local groups explain is then taken away


def _sums_by(labels: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct rows of ``labels``, and the sum of the ``values`` that have each."""
    distinct, label_of = np.unique(labels, axis=0, return_inverse=True)
    adds = sparse.csr_array((np.ones(len(values)), (label_of.ravel(), np.arange(len(values)))))
    return distinct, (adds @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _between(system: System, evidence: Evidence, group_of: Ints, first: int, second: int) -> tuple[Ints, Floats]:
    """Each pair of groups from two tiers that has a series in common, and the precision between their unknowns."""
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
    design = system.design(local)
    groups, precision = _sums_by(group_of[:, local], evidence.precision)
    _, pull = _sums_by(group_of[:, local], evidence.pull)
    whitening = np.linalg.inv(np.linalg.cholesky(design.T @ precision @ design + np.eye(design.shape[1])))
    whitened = whitening @ design.T  # (group, unknown, element)

    spans = []
    couplings: list[Floats] = []
    for tier in range(local):
        pairs, precision = _sums_by(group_of[:, [tier, local]], evidence.precision)
        least = pairs[:, 0].min()
        touched = system.columns(tier, np.arange(least, pairs[:, 0].max() + 1))  # (top group, unknown)
        coupling = np.zeros((len(groups), design.shape[1], *touched.shape))
        places = np.searchsorted(groups, pairs[:, 1])
        coupling[places, :, pairs[:, 0] - least] = whitened[places] @ precision @ system.design(tier)
        couplings.append(coupling.reshape(*coupling.shape[:2], -1))
        spans.append(slice(touched.min(), touched.max() + 1))
    return Local(groups, whitening.mT, (whitened @ pull[..., None])[..., 0], couplings, spans)


class Top:
    """The top's normal equations. Add every job's message, and then draw."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.matrix = np.eye(system.starts[-1])  # only its upper triangle is kept up
        self.pull = np.zeros(system.starts[-1])

    def add(self, message: Message) -> None:
        """Take in one job."""
        for block in message.blocks:
            self.matrix[block.rows[:, :, None], block.columns[:, None]] += block.values
        self.pull += message.pull
        if message.local is None:
            return
        local = message.local
        couplings = [each.reshape(local.response.size, -1) for each in local.couplings]
        for first, rows in enumerate(local.spans):
            self.pull[rows] -= local.response.ravel() @ couplings[first]
            for second, columns in enumerate(local.spans[first:], first):
                self.matrix[rows, columns] -= couplings[first].T @ couplings[second]

    def solved(self) -> "Solved":
        """Factorise."""
        root = np.linalg.cholesky(self.matrix, upper=True)
        return Solved(self.system, root, linalg.solve_triangular(root, self.pull, trans="T"))


class Solved(NamedTuple):
    """The top's posterior: root @ unknowns = response + Normal(0, I)."""

    system: System
    root: Floats  # (unknown, unknown) upper triangular
    response: Floats  # (unknown,)

    def unknowns(self, noise: Floats) -> Floats:
        """For standard Normal ``noise``: both (unknown, draw). Zeros give the mean."""
        return linalg.solve_triangular(self.root, self.response[:, None] + noise)
