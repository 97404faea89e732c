"""The rest of the open season, for many series at once, by a fixed quasi-Monte Carlo rule.

The rest is a sum of back-transformed blocks, which has no closed form. So it is computed at each of 2,048 *nodes*.
A node is like a posterior draw (a regime and an anomaly, sigma, the anomaly's size, and noise for each block) but
the nodes are spread evenly, not at random, and are the same for every series. So a forecast needs no seed.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from seasoncast.hints import Floats, Ints
from seasoncast.inference.exact.structural import algebra
from seasoncast.inference.exact.structural.days import DayPosterior
from seasoncast.inference.exact.structural.paths import noisy_shares, surprises_at
from seasoncast.inference.exact.structural.rule import EVEN_LEVELS, NODES, levels, normal_scores
from seasoncast.models.structural.inputs import Matrices, StructuralInputs
from seasoncast.models.structural.scale import MAX_LOG, Scale, untransform

EFFECTIVE_DRAWS = 2 * NODES  # a test holds the rule's error below that of this many independent draws

# What the rule's axes are for. Axis 0 is the most evenly spread, and goes to the noise that moves the sum.
# Axes 3 and up go to the rest of the noise. The regime and the anomaly need none: they follow the nodes' order.
SIGMA_AXIS = 1
SIZE_AXIS = 2

# Anything this far below the greatest log weight counts for nothing, and exp is slow where it underflows.
NEGLIGIBLE_LOG_WEIGHT = -200


@lru_cache(maxsize=256)
def _sigma_over_root_squares(posterior_shape: float) -> Floats:
    """At each node: (node,). Given the data, squares / (2 sigma²) is Gamma(posterior_shape)."""
    return 1 / np.sqrt(2 * special.gammaincinv(posterior_shape, levels(SIGMA_AXIS + 1)[SIGMA_AXIS]))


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


class Remainders(NamedTuple):
    """What the solver finds."""

    rests: Floats  # (series, node) the rest of the open season, sorted
    anomaly_chances: Floats  # (series, anomaly)


class Solver:
    """Solves any number of series whose blocks lie alike."""

    def __init__(self, matrices: Matrices, past_count: int, steps_left: int) -> None:
        self.factors = algebra.factorise(matrices.prior, past_count)
        self.steps_left = steps_left
        self.exposure_past = matrices.exposure[:past_count]
        # The blocks ahead run on into the next season. Only the steps that are left of this one count here.
        self.steps_in_block = np.bincount(matrices.block_of[:steps_left])
        self.exposure_left = self._exposure_left(matrices)

    def _exposure_left(self, matrices: Matrices) -> Floats:
        left = slice(self.steps_left)
        shares = np.bincount(matrices.block_of[left], matrices.step_share[left])
        return matrices.exposure[self.factors.past_count :][: len(shares)] * shares

    def remainders(self, sums: Floats, scale: Scale) -> Remainders:
        """For series that have the solver's exposures."""
        return self._rests(self.factors, sums / self.exposure_past, scale, self.exposure_left)

    def of_one(self, inputs: StructuralInputs) -> Remainders:
        """For one series, which may have exposures, days, a life and a prior of its own."""
        factors = algebra.under(self.factors, inputs.matrices.prior)
        per_period = inputs.y / inputs.matrices.exposure[: factors.past_count]
        ends_within_a_block = np.count_nonzero(inputs.matrices.block_of < len(self.steps_in_block)) > self.steps_left
        is_uncertain = inputs.days is not None or ends_within_a_block
        exposure = self._exposure_at_nodes(inputs) if is_uncertain else self._exposure_left(inputs.matrices)
        found = self._rests(factors, per_period[None], inputs.scale.as_row(), exposure)

        # If the series may be held, that takes its share of the nodes, and the others are spread over the rest.
        held = round(inputs.held.chance * NODES)
        if not held:
            return found
        others = found.rests[0, ((np.arange(NODES - held) + 0.5) / max(NODES - held, 1) * NODES).astype(int)]
        rest = inputs.held.path[: self.steps_left].sum()
        with_held = np.r_[others, np.full(held, np.round(rest) if inputs.scale.is_count else rest)]
        return found._replace(rests=np.sort(with_held)[None])

    def _exposure_at_nodes(self, inputs: StructuralInputs) -> Floats:
        """What is left of each block, with the uncertainty that does not come from the regimes: (block, node)."""
        matrices = inputs.matrices
        blocks = len(self.steps_in_block)
        left = slice(self.steps_left)
        last_block = np.flatnonzero(matrices.block_of == blocks - 1)
        weight_count = 0 if inputs.days is None else inputs.days.ahead.shape[1]
        # The regimes have the first axes. Then come those of the surprises, the weights and the last block's steps.
        ends = blocks + 2 + np.cumsum([0, blocks, weight_count, len(last_block)])
        normal = normal_scores(ends[-1])

        shares = np.tile(matrices.step_share[left, None], NODES)  # (step, node)
        if last_block[-1] >= self.steps_left:  # in any other block, the steps' noise cancels
            noisy = noisy_shares(matrices, normal[ends[2] : ends[3]].T, slice(last_block[0], last_block[-1] + 1))
            shares[last_block[0] :] = noisy.T[: self.steps_in_block[-1]]
        exposure = matrices.exposure[self.factors.past_count :][:blocks, None]
        if inputs.days is not None:
            days = DayPosterior.of(inputs.days, None)
            design = inputs.days.ahead[left]
            moves = design @ days.root @ normal[ends[1] : ends[2]]
            moves += (design @ (days.mean - inputs.days.around))[:, None]
            shares *= np.exp(moves, out=moves)
            exposure = exposure * surprises_at(inputs.days.surprises, levels(ends[-1])[ends[0] : ends[1]])
        in_block = np.arange(blocks)[:, None] == matrices.block_of[left]
        return exposure * (in_block @ shares)

    def _rests(self, factors: algebra.Factors, per_period: Floats, scale: Scale, exposure: Floats) -> Remainders:
        """From the observed blocks' sums over their exposures, (series, past), and the exposure left in each block."""
        evidence = algebra.weigh(factors, per_period / scale.unit[:, None], scale.offset, factors.prior.growth)
        weights = relative_weights(factors, evidence)
        nodes = self._nodes(factors, evidence, weights)
        rest = scale.unit[:, None] * self._sum_of_blocks(evidence, nodes, scale, exposure)
        rest = np.minimum(rest, scale.most[:, None])  # that is 0 or infinity, so it caps a sum as it does a block
        rest[scale.is_count] = np.round(rest[scale.is_count])
        by_anomaly = weights.reshape(len(weights), len(factors.prior.weight), -1).sum(axis=1)
        return Remainders(np.sort(rest, axis=1), by_anomaly / by_anomaly.sum(axis=1, keepdims=True))

    def _nodes(self, factors: algebra.Factors, evidence: algebra.Evidence, weights: Floats) -> AtNodes:
        """Share the nodes among the pairs in proportion to their weights, then find sigma and the size at each."""
        cumulative = np.cumsum(weights, axis=1)
        pair = np.array([np.searchsorted(row, EVEN_LEVELS * row[-1]) for row in cumulative])
        anomaly_count = len(self.factors.prior.anomaly_weight)

        own_pair = _flat_index(pair, cumulative.shape[1])
        sigma = np.sqrt(evidence.squares.take(own_pair)) * _sigma_over_root_squares(float(factors.posterior_shape))
        size_error = sigma * self._noise.anomaly_size / np.sqrt(self.factors.size_precision.take(pair))
        return AtNodes(pair, pair // anomaly_count, sigma, evidence.size_mean.take(own_pair) + size_error)

    def _sum_of_blocks(self, evidence: algebra.Evidence, nodes: AtNodes, scale: Scale, exposures: Floats) -> Floats:
        """Add up rate × exposure over the blocks that are left: (series, node).

        It goes a block at a time, so that the working arrays stay in the processor's cache.
        """
        expected = algebra.expected_ahead(self.factors, evidence, self.factors.prior.growth)
        expected = np.ascontiguousarray(np.moveaxis(expected, -1, 0))  # (block, series, regime)
        own_regime = _flat_index(nodes.regime, len(self.factors.prior.weight))
        regime_and_node = nodes.regime * NODES + np.arange(NODES)

        shift = self.factors.prior.shift.take(nodes.regime) + scale.offset[:, None]
        stretch = 1 + shift
        signed = scale.least < 0

        total = np.zeros(nodes.pair.shape)
        for block, exposure in enumerate(exposures):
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
        blocks = len(self.steps_in_block)
        return np.ascontiguousarray(self.factors.effect[..., :blocks].reshape(-1, blocks).T)

    @cached_property
    def _noise(self) -> Noise:
        blocks = len(self.steps_in_block)
        normal = normal_scores(blocks + 2)
        for_blocks = np.delete(normal, [SIGMA_AXIS, SIZE_AXIS], axis=0)

        # Any rotation of independent Normal variables has the same distribution. Take the one that lets the
        # first of them alone move the sum of the blocks, so that the rule has little more than one axis to cover.
        root = np.linalg.cholesky(self.factors.covariance_ahead[:, :blocks, :blocks])
        turn = _reflection_onto(self.steps_in_block @ root)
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
