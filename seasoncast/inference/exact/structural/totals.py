"""The rest of the open season, for many series at once, by a fixed quasi-Monte Carlo rule.

The rest is a sum of back-transformed blocks, which has no closed form. So it is computed at each of 2,048 *nodes*.
A node is like a posterior draw (a regime and an anomaly, sigma, the anomaly's size, and noise for each block) but
the nodes are spread evenly, not at random, and are the same for every series. So a forecast needs no seed.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from seasoncast.hints import Floats, Ints
from seasoncast.inference.exact.structural import algebra
from seasoncast.models.structural.inputs import Matrices
from seasoncast.models.structural.scale import MAX_LOG, Scale, untransform

NODES = 2048
EFFECTIVE_DRAWS = 2 * NODES  # a test holds the rule's error below that of this many independent draws
EVEN_LEVELS = (np.arange(NODES) + 0.5) / NODES

# What the rule's axes are for. Axis 0 is the most evenly spread, and goes to the noise that moves the sum.
# Axes 3 and up go to the rest of the noise. The regime and the anomaly need none: they follow the nodes' order.
SIGMA_AXIS = 1
SIZE_AXIS = 2

# The axes are made from the golden ratio and the roots of primes. The root of 5 would repeat the ratio's pattern.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
GOLDEN_PRIME = 5
# Anything this far below the greatest log weight counts for nothing, and exp is slow where it underflows.
NEGLIGIBLE_LOG_WEIGHT = -200


def _primes(count: int) -> list[int]:
    """The first primes, less the one that the golden ratio uses."""
    found: list[int] = []
    candidate = 1
    while len(found) < count:
        candidate += 1
        is_prime = all(candidate % divisor for divisor in range(2, math.isqrt(candidate) + 1))
        if is_prime and candidate != GOLDEN_PRIME:
            found.append(candidate)
    return found


@lru_cache(maxsize=64)
def _rule(axes: int) -> Floats:
    """Levels between 0 and 1: (axis, node). Each axis has all of ``EVEN_LEVELS``, in an order of its own."""
    # The fractional parts of the multiples of unrelated irrational numbers fill a cube evenly.
    irrationals = np.r_[GOLDEN_RATIO, np.sqrt(_primes(axes - 1))]
    fractions = np.outer(irrationals, np.arange(NODES) + 0.5) % 1
    ranks = np.argsort(np.argsort(fractions, axis=1), axis=1)
    return EVEN_LEVELS[ranks]


@lru_cache(maxsize=256)
def _sigma_over_root_squares(posterior_shape: float) -> Floats:
    """At each node: (node,). Given the data, squares / (2 sigma²) is Gamma(posterior_shape)."""
    levels = _rule(SIGMA_AXIS + 1)[SIGMA_AXIS]
    return 1 / np.sqrt(2 * special.gammaincinv(posterior_shape, levels))


def relative_weights(factors: algebra.Factors, evidence: algebra.Evidence) -> Floats:
    """Each *pair* of a regime and an anomaly, over the likeliest: (series, pair), regime by regime."""
    log_weights = algebra.log_weights(factors, evidence).reshape(len(evidence.squares), -1)
    # In place, as these are the largest arrays in a panel's forecast.
    log_weights -= log_weights.max(axis=1, keepdims=True)
    np.maximum(log_weights, NEGLIGIBLE_LOG_WEIGHT, out=log_weights)
    return np.exp(log_weights, out=log_weights)


class Noise(NamedTuple):
    """The rule's Normal variables, for the blocks that are left of the open season."""

    blocks: Floats  # (block, regime × node) with the covariance of the blocks ahead, in units of sigma
    anomaly_size: Floats  # (node,) standard Normal


class AtNodes(NamedTuple):
    """The posterior at each node. Every field is (series, node)."""

    pair: Ints
    regime: Ints
    sigma: Floats
    anomaly_size: Floats


class Solver:
    """Solves any number of series that share one layout."""

    def __init__(self, matrices: Matrices, past_count: int, steps_left: int) -> None:
        self.prior = matrices.prior
        self.factors = algebra.factorise(matrices.prior, past_count)
        # The blocks ahead run on into the next season. Only those that are left of this one count here.
        blocks_left = matrices.block_of[steps_left - 1] + 1
        self.exposure_past = matrices.exposure[:past_count]
        self.exposure_left = matrices.exposure[past_count : past_count + blocks_left]

    def weigh(self, sums: Floats, scale: Scale, growth: Floats) -> algebra.Evidence:
        """Take in the observed blocks' ``sums``: (series, past)."""
        rates = sums / (scale.unit[:, None] * self.exposure_past)
        return algebra.weigh(self.factors, rates, scale.offset, growth)

    def remainders(self, sums: Floats, scale: Scale) -> Floats:
        """The rest of the open season at each node, sorted: (series, node)."""
        evidence = self.weigh(sums, scale, self.prior.growth)
        nodes = self._nodes(evidence)
        rest = scale.unit[:, None] * self._sum_of_blocks(evidence, nodes, scale)
        rest = np.minimum(rest, scale.most[:, None])  # that is 0 or infinity, so it caps a sum as it does a block
        rest[scale.is_count] = np.round(rest[scale.is_count])
        return np.sort(rest, axis=1)

    def _nodes(self, evidence: algebra.Evidence) -> AtNodes:
        """Share the nodes among the pairs in proportion to their weights, then find sigma and the size at each."""
        cumulative = np.cumsum(relative_weights(self.factors, evidence), axis=1)
        pair = np.array([np.searchsorted(row, EVEN_LEVELS * row[-1]) for row in cumulative])
        anomaly_count = len(self.prior.anomaly_weight)

        own_pair = _flat_index(pair, cumulative.shape[1])
        sigma = np.sqrt(evidence.squares.take(own_pair)) * _sigma_over_root_squares(float(self.factors.posterior_shape))
        size_error = sigma * self._noise.anomaly_size / np.sqrt(self.factors.size_precision.take(pair))
        return AtNodes(pair, pair // anomaly_count, sigma, evidence.size_mean.take(own_pair) + size_error)

    def _sum_of_blocks(self, evidence: algebra.Evidence, nodes: AtNodes, scale: Scale) -> Floats:
        """Add up rate × exposure over the blocks that are left: (series, node).

        It goes a block at a time, so that the working arrays stay in the processor's cache.
        """
        expected = algebra.expected_ahead(self.factors, evidence, self.prior.growth)
        expected = np.ascontiguousarray(np.moveaxis(expected, -1, 0))  # (block, series, regime)
        own_regime = _flat_index(nodes.regime, len(self.prior.weight))
        regime_and_node = nodes.regime * NODES + np.arange(NODES)

        shift = self.prior.shift.take(nodes.regime) + scale.offset[:, None]
        stretch = 1 + shift
        signed = scale.least < 0

        total = np.zeros(nodes.pair.shape)
        for block, exposure in enumerate(self.exposure_left):
            z = (
                expected[block].take(own_regime)
                + self._effects[block].take(nodes.pair) * nodes.anomaly_size
                + nodes.sigma * self._noise.blocks[block].take(regime_and_node)
            )
            # `untransform` cut off at zero, in half the operations. Most series need no more.
            rate = np.maximum(stretch * np.exp(np.minimum(z / stretch, MAX_LOG)) - shift, 0)
            if signed.any():
                rate[signed] = untransform(z[signed], shift[signed])
            total += exposure * rate
        return total

    @cached_property
    def _effects(self) -> Floats:
        """The anomalies' effects on the blocks that are left: (block, pair)."""
        blocks = len(self.exposure_left)
        return np.ascontiguousarray(self.factors.effect[..., :blocks].reshape(-1, blocks).T)

    @cached_property
    def _noise(self) -> Noise:
        blocks = len(self.exposure_left)
        normal = special.ndtri(_rule(blocks + 2))
        for_blocks = np.delete(normal, [SIGMA_AXIS, SIZE_AXIS], axis=0)

        # Any rotation of independent Normal variables has the same distribution. Take the one that lets the
        # first of them alone move the sum of the blocks, so that the rule has little more than one axis to cover.
        root = np.linalg.cholesky(self.factors.covariance_ahead[:, :blocks, :blocks])
        turn = _reflection_onto(self.exposure_left @ root)
        correlated = root @ turn @ for_blocks  # (regime, block, node)
        return Noise(blocks=np.moveaxis(correlated, 1, 0).reshape(blocks, -1), anomaly_size=normal[SIZE_AXIS])


def _reflection_onto(directions: Floats) -> Floats:
    """For each row, an orthogonal matrix whose first column points along it (Householder's): (row, axis, axis)."""
    identity = np.eye(directions.shape[1])
    halfway = directions / np.linalg.norm(directions, axis=1, keepdims=True) + identity[0]
    return 2 * halfway[:, :, None] * halfway[:, None] / (halfway**2).sum(axis=1)[:, None, None] - identity


def _flat_index(columns: Ints, row_length: int) -> Ints:
    """Where each series' own ``columns`` lie in a flattened (series, row_length) array, as ``take`` is fastest."""
    return columns + row_length * np.arange(len(columns))[:, None]
