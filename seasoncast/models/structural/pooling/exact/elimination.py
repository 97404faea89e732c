"""The Normal posterior of the shared weights, given each series' Gaussian likelihood of the sum of its groups' vectors.

The weights are standard Normal, and a series' vector is x = Σ basis[level] @ weights[level, its group]. So this is a
Bayesian regression, whose normal equations are sums over series. Each job adds up its own, and eliminates its local
groups from them (a Schur complement). What is left, its *message*, bears on the global groups alone. Once those are
solved, each job's local groups follow from them. The cost is linear in the number of series.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.pooling.model.shared import SharedBasis
from seasoncast.models.structural.pooling.model.terms import GaussianLikelihood


class WeightSystem(NamedTuple):
    """The regression's unknowns. The global ones are numbered level by level, and group by group.

    A group may have more weights than there are elements to see. So the data bear on only some *directions* among
    them, and a group's unknowns are its weights along those. The rest keep their prior.
    """

    bases: list[SharedBasis]  # (level,)
    global_counts: list[int]  # the groups in each global level. Any further level is local
    seen: int
    directions: list[Floats]  # for each level, (weight, unknown) orthonormal

    @classmethod
    def of(cls, bases: list[SharedBasis], global_counts: list[int], seen: int) -> Self:
        """Return the system for these bases, with each level's directions from a QR decomposition of its seen rows."""
        return cls(bases, global_counts, seen, [np.linalg.qr(basis.shapes[:seen].T).Q for basis in bases])

    @property
    def starts(self) -> Ints:
        """The index at which each global level's unknowns begin, and last their total number."""
        sizes = [count * each.shape[1] for count, each in zip(self.global_counts, self.directions, strict=False)]
        return np.cumsum([0, *sizes])

    def columns(self, level: int, groups: Ints) -> Ints:
        """Return the indices, in the global normal equations, of some groups' random effects: (group, coordinate)."""
        width = self.directions[level].shape[1]
        return self.starts[level] + width * groups[:, None] + np.arange(width)

    def design(self, level: int) -> Floats:
        """Return the design matrix from one group's random-effect coordinates to the observed blocks or effects."""
        return self.bases[level].shapes[: self.seen] @ self.directions[level]

    def by_level(self, global_draws: Floats) -> list[Floats]:
        """Return draws of the global unknowns, (unknown, draw), split into (group, unknown, draw) for each level."""
        pieces = np.split(global_draws, self.starts[1:-1])
        return [
            piece.reshape(count, -1, global_draws.shape[1])
            for piece, count in zip(pieces, self.global_counts, strict=True)
        ]

    def weights(self, level: int, unknowns: Floats, rng: np.random.Generator) -> Floats:
        """Return draws of some groups' weights, with prior draws in the unseen directions: (group, weight, draw)."""
        directions = self.directions[level]
        noise = rng.standard_normal((len(unknowns), len(directions), unknowns.shape[-1]))
        noise += directions @ (unknowns - directions.T @ noise)
        return noise


class LocalConditional(NamedTuple):
    """A job's local unknowns given the global g: root @ (whitened_rhs - Σ coupling @ g[cut] + Normal(0, I))."""

    groups: Ints  # (group,)
    root: Floats  # (group, unknown, unknown)
    whitened_rhs: Floats  # (group, unknown)
    # For each global level:
    couplings: list[Floats]  # (group, unknown, place in its slice) the local-by-global precision, whitened by `root`
    slices: list[slice]  # from the first of its unknowns that the job touches to the last

    def unknowns(self, global_draws: Floats, noise: Floats) -> Floats:
        """Return draws of the local groups' random effects given the global ones: (group, coordinate, draw).

        ``noise`` is standard Normal, and ``root`` is the transposed inverse Cholesky factor of their precision.
        """
        by_level = zip(self.couplings, self.slices, strict=True)
        coupled = sum(np.tensordot(coupling, global_draws[cut], 1) for coupling, cut in by_level)
        return self.root @ (self.whitened_rhs[..., None] - coupled + noise)


class Message(NamedTuple):
    """What a job adds to the global normal equations."""

    blocks: list[tuple[tuple[Ints, Ints], Floats]]  # of the precision's upper triangle, each with its indices
    information: Floats  # (unknown,)
    local: LocalConditional | None  # which is eliminated when the messages are added up


def _sums_by(labels: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Return the distinct rows of ``labels``, and for each the sum of the ``values`` that have it."""
    distinct, label_of = np.unique(labels, axis=0, return_inverse=True)
    adds = sparse.csr_array((np.ones(len(values)), (label_of.ravel(), np.arange(len(values)))))
    return distinct, (adds @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def message_of(system: WeightSystem, likelihood: GaussianLikelihood, group_of: Ints) -> Message:
    """Return a job's part of the global normal equations. Its series' groups are ``group_of``, (series, level)."""
    global_levels = range(len(system.global_counts))
    blocks: list[tuple[tuple[Ints, Ints], Floats]] = []
    for first, second in itertools.combinations_with_replacement(global_levels, 2):
        # Each pair of groups from the two levels that has a series in common.
        pairs, precision = _sums_by(group_of[:, [first, second]], likelihood.precision)
        indices = (system.columns(first, pairs[:, 0])[:, :, None], system.columns(second, pairs[:, 1])[:, None])
        blocks.append((indices, system.design(first).T @ precision @ system.design(second)))
    information = np.zeros(system.starts[-1])
    for level in global_levels:
        groups, sums = _sums_by(group_of[:, level], likelihood.information)
        information[system.columns(level, groups)] = sums @ system.design(level)
    return Message(blocks, information, local_conditional(system, likelihood, group_of))


def local_conditional(system: WeightSystem, likelihood: GaussianLikelihood, group_of: Ints) -> LocalConditional | None:
    """Return the Normal posterior of a job's local random effects given the global ones; None if none is local.

    It serves both to eliminate them from the normal equations (a Schur complement) and to draw them afterwards.
    """
    local = len(system.global_counts)
    if local == len(system.bases):
        return None
    design = system.design(local)
    groups, precision = _sums_by(group_of[:, local], likelihood.precision)
    _, information = _sums_by(group_of[:, local], likelihood.information)
    whitening = np.linalg.inv(np.linalg.cholesky(design.T @ precision @ design + np.eye(design.shape[1])))
    whitened = whitening @ design.T  # (group, unknown, element)

    slices = []
    couplings: list[Floats] = []
    for level in range(local):
        pairs, precision = _sums_by(group_of[:, [level, local]], likelihood.precision)
        least = pairs[:, 0].min()
        touched = system.columns(level, np.arange(least, pairs[:, 0].max() + 1))  # (global group, unknown)
        coupling = np.zeros((len(groups), design.shape[1], *touched.shape))
        places = np.searchsorted(groups, pairs[:, 1])
        coupling[places, :, pairs[:, 0] - least] = whitened[places] @ precision @ system.design(level)
        couplings.append(coupling.reshape(*coupling.shape[:2], -1))
        slices.append(slice(touched.min(), touched.max() + 1))
    return LocalConditional(groups, whitening.mT, (whitened @ information[..., None])[..., 0], couplings, slices)


class GlobalPosterior(NamedTuple):
    """The Normal posterior of the global unknowns: root @ unknowns = whitened_rhs + Normal(0, I)."""

    system: WeightSystem
    root: Floats  # (unknown, unknown) upper triangular
    whitened_rhs: Floats  # (unknown,)

    def unknowns(self, noise: Floats) -> Floats:
        """Return draws of the global random effects' coordinates from standard Normal ``noise``; zeros give the mean.

        ``root`` is the upper Cholesky factor of their posterior precision. The result is (coordinate, draw).
        """
        return linalg.solve_triangular(self.root, self.whitened_rhs[:, None] + noise)


def global_posterior(system: WeightSystem, messages: Iterable[Message]) -> GlobalPosterior:
    """Return the Normal posterior of the global random effects, from a Normal(0, I) prior and the jobs' terms."""
    precision = np.eye(system.starts[-1])  # only its upper triangle is kept up
    information = np.zeros(system.starts[-1])
    for message in messages:
        for indices, values in message.blocks:
            precision[indices] += values
        information += message.information
        if (local := message.local) is not None:  # the Schur complement takes away what the local groups explain
            couplings = [each.reshape(local.whitened_rhs.size, -1) for each in local.couplings]
            for first, rows in enumerate(local.slices):
                information[rows] -= local.whitened_rhs.ravel() @ couplings[first]
                for second, columns in enumerate(local.slices[first:], first):
                    precision[rows, columns] -= couplings[first].T @ couplings[second]
    root = np.linalg.cholesky(precision, upper=True)
    return GlobalPosterior(system, root, linalg.solve_triangular(root, information, trans="T"))
