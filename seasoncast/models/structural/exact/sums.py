"""A quasi-Monte Carlo rule of 2,048 *nodes* that fill a cube evenly, and the sum of the blocks to come at each node.

With stretch = 1 + shift, a rate is stretch × (exp(z / stretch) - shift / stretch), down to zero (``scale.py``). Here z
always means z / stretch, and each of its terms has been divided beforehand, while there are fewer of them than nodes.
``compiled.py`` has :func:`z_at_nodes` and :func:`add_up` as loops.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.exact.paths import DayPosterior
from seasoncast.models.structural.inputs import DayInputs, LayoutInputs
from seasoncast.models.structural.periods import BlockSplit, noisy_shares, resampled
from seasoncast.models.structural.quick import as_float32
from seasoncast.models.structural.scale import MAX_LOG

NODES = 2048
EVEN_LEVELS = (np.arange(NODES) + 0.5) / NODES
# An axis is the same however many there are. They are made a power of two at a time, so that few sets are kept.
LEAST_AXES = 16
# With these, the quantiles of sigma are right to four digits.
CELLS = 4096
TAIL = 20

# What the axes are for. Axis 0 is the most evenly spread, and goes to the noise that moves the sum.
# Axes 3 and up go to the rest of the noise. The submodel and the anomaly need none: they follow the nodes' order.
SIGMA_AXIS = 1
SIZE_AXIS = 2

# The axes are made from the golden ratio and the roots of primes. The root of 5 would repeat the ratio's pattern.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
GOLDEN_PRIME = 5

# For up to this many blocks, working out the few submodels that are needed is quicker than keeping them all.
FEW_BLOCKS = 16
# That holds until each submodel's has been made about so many times, since fresh memory is slow to come by.
ROWS_BEFORE_KEEPING = 2
# The blocks are worked on in groups with about this many nodes in all, which stay in the processor's cache.
NODES_AT_A_TIME = 32_768

MOST_Z = np.float32(MAX_LOG)


def node_coordinates(axes: int) -> "NodeCoordinates":
    """Return the nodes' coordinates on so many axes, from a cached rule whose number of axes is a power of two."""
    rule = _kronecker_points(max(2 ** math.ceil(math.log2(axes)), LEAST_AXES))
    return NodeCoordinates._make(field[:axes] for field in rule)


@lru_cache(maxsize=256)
def inverse_chi(freedom: float) -> Floats:
    """Return 1 / √(a chi-squared quantile) at each node's coordinate on sigma's axis: (node,).

    SciPy's quantiles take longer than the rest of a fit, so the density of x = ln(variable / freedom) is added up here.
    """
    half = freedom / 2
    # The log density is half × (x - exp(x) + 1), which is below -TAIL beyond both these.
    reach = math.sqrt(2 * TAIL / half)
    edges = np.linspace(-reach - TAIL / half, reach, CELLS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.append(0, np.cumsum(np.exp(half * (middles - np.expm1(middles)))))
    x = np.interp(EVEN_LEVELS, mass / mass[-1], edges)
    return (np.exp(-x / 2) / math.sqrt(freedom)).astype(np.float32)[_kronecker_points(LEAST_AXES).ranks[SIGMA_AXIS]]


class NodeCoordinates(NamedTuple):
    """The nodes' coordinates in three forms. Each is (axis, node)."""

    ranks: Ints
    uniform: Floats  # each axis is a permutation of EVEN_LEVELS
    normal: Floats  # the standard Normal quantiles of those, in single precision


@lru_cache(maxsize=8)
def _kronecker_points(axes: int) -> NodeCoordinates:
    """Return ``NODES`` quasi-Monte Carlo points with so many axes, as ranks, uniforms and Normals: (axis, node).

    They are a Kronecker sequence, with each axis replaced by its ranks so that every margin is evenly spaced on (0, 1).
    """
    candidates = (number for number in itertools.count(2) if number != GOLDEN_PRIME)
    primes = (number for number in candidates if all(number % each for each in range(2, math.isqrt(number) + 1)))
    # The fractional parts of the multiples of unrelated irrational numbers fill a cube evenly.
    irrationals = np.r_[GOLDEN_RATIO, np.sqrt(list(itertools.islice(primes, axes - 1)))]
    fractions = np.outer(irrationals, np.arange(NODES) + 0.5) % 1
    ranks = np.argsort(np.argsort(fractions, axis=1), axis=1)
    scores = np.array([*map(NormalDist().inv_cdf, EVEN_LEVELS.tolist())], np.float32)
    return NodeCoordinates(ranks, EVEN_LEVELS[ranks], scores[ranks])


class NodeNoise:
    """The noise in the blocks to come at each node, under each submodel's Cholesky ``root`` of their covariance."""

    def __init__(self, root: Floats, steps_in_block: Ints) -> None:
        """Take standard Normal quasi-Monte Carlo points, and rotate the Cholesky factors ``root`` to suit them."""
        normal = node_coordinates(len(steps_in_block) + 2).normal
        self.normal = np.delete(normal, [SIGMA_AXIS, SIZE_AXIS], axis=0)
        self.of_size = normal[SIZE_AXIS]
        self._rows_made = 0
        # Any rotation of independent Normal variables has the same distribution. Take the one that lets the
        # first of them alone move the sum of the blocks, so that the rule has little more than one axis to cover.
        self.root = (root @ _reflection_onto(steps_in_block @ root)).astype(self.normal.dtype)

    def of(self, submodels: Ints) -> tuple[Floats, Ints]:
        """Return correlated Normal noise in units of sigma, (row, block, node), and each of the ``submodels``' rows.

        At first only that which is needed is made. With many blocks, or once that has cost as much, all is kept.
        """
        if self._rows_made >= ROWS_BEFORE_KEEPING * len(self.root) or len(self.normal) > FEW_BLOCKS:
            return self._of_all, submodels
        is_needed = np.bincount(submodels, minlength=len(self.root)) > 0
        self._rows_made += int(is_needed.sum())
        return self.root[is_needed] @ self.normal, (is_needed.cumsum() - 1).take(submodels)

    @cached_property
    def _of_all(self) -> Floats:
        """The noise under every submodel: (submodel, block, node)."""
        return self.root @ self.normal

    @property
    def nbytes(self) -> int:
        """The most memory that it may come to hold."""
        return len(self.root) * self.normal.nbytes


def _reflection_onto(directions: Floats) -> Floats:
    """Return, for each row, an orthogonal matrix whose first column points along it (Householder's reflection)."""
    identity = np.eye(directions.shape[1])
    halfway = directions / np.linalg.norm(directions, axis=1, keepdims=True) + identity[0]
    return 2 * halfway[:, :, None] * halfway[:, None] / (halfway**2).sum(axis=1)[:, None, None] - identity


def exposure_left(matrices: LayoutInputs, days: DayInputs | None, past_count: int, steps_left: int) -> Floats:
    """Return each block's exposure within the open season, which for days varies by node: (block, node)."""
    shares = np.bincount(matrices.block_of[:steps_left], matrices.step_share[:steps_left])
    exposure = matrices.exposure[past_count:][: len(shares)]
    ends_within_a_block = np.count_nonzero(matrices.block_of < len(shares)) > steps_left
    if days is None and not ends_within_a_block:
        return (exposure * shares).astype(np.float32)[:, None].repeat(NODES, axis=1)
    return (exposure[:, None] * _shares_at_nodes(matrices, days, steps_left)).astype(np.float32)


def _shares_at_nodes(matrices: LayoutInputs, days: DayInputs | None, steps_left: int) -> Floats:
    """Return each block's share in the open season, times its day effects' error and its surprise: (block, node)."""
    block_of = matrices.block_of[:steps_left]
    blocks = block_of[-1] + 1
    last_block = np.flatnonzero(matrices.block_of == blocks - 1)
    weight_count = 0 if days is None else days.ahead.shape[1]
    # The submodels have the first axes. Then come those of the surprises, the weights and the last block's steps.
    ends = blocks + 2 + np.cumsum([0, blocks, weight_count, len(last_block)])
    _, uniform, normal = node_coordinates(ends[-1])

    shares = np.empty((steps_left, NODES), normal.dtype)
    shares[:] = matrices.step_share[:steps_left, None]
    if last_block[-1] >= steps_left:  # in any other block, the steps' noise cancels
        assert matrices.split_sd is not None and matrices.covered is not None
        share = as_float32(matrices.step_share[last_block])
        log_sd = as_float32(matrices.split_sd[last_block])
        split = BlockSplit(np.zeros_like(last_block), share, log_sd, as_float32(matrices.covered[[blocks - 1]]))
        noisy = noisy_shares(split, normal[ends[2] :].T).T
        shares[last_block[0] :] = noisy[: steps_left - last_block[0]]
    in_block = (np.arange(blocks)[:, None] == block_of).astype(normal.dtype)
    if days is None:
        return in_block @ shares

    posterior = DayPosterior.of(days, None)
    design = days.ahead[:steps_left]
    moves = (design @ posterior.root).astype(normal.dtype) @ normal[ends[1] : ends[2]]
    moves += (design @ (posterior.mean - days.around)).astype(normal.dtype)[:, None]
    shares *= np.exp(moves, out=moves)
    return resampled(days.surprises, uniform[ends[0] : ends[1]]) * (in_block @ shares)


class NodeTerms(NamedTuple):
    """The terms of z at each node. The nodes of some series, end to end, go through their likely pairs in order."""

    # For each pair.
    nodes: Ints  # how many it gets
    noise_row: Ints  # its submodel's row of `noise`
    root_squares: Floats  # times `inverse_chi`, this is sigma
    size_sd: Floats  # of the anomaly's size, in units of sigma
    size_mean: Floats
    effect: Floats  # (block, pair) of an anomaly of size 1
    # For each *run* of pairs that have one series and one submodel.
    run_nodes: Ints
    expected: Floats  # (block, run) if there is no anomaly
    at_zero: Floats  # shift / stretch, which is exp(z) at a rate of zero
    stretch: Floats
    # For each node of the rule.
    inverse_chi: Floats
    size_noise: Floats
    noise: Floats  # (row, block, node) in units of sigma
    most_z: np.float32 = MOST_Z


def z_at_nodes(terms: NodeTerms) -> Floats:
    """Return z = expected + effect × the anomaly's size + sigma × noise, capped above: (block, series, node)."""

    def by_pair[Values: (Floats, Ints)](values: Values) -> Values:
        """Return each mixture component's value, repeated at each quasi-Monte Carlo point that it was given."""
        return _repeat_over_nodes(values, terms.nodes)

    sigma = by_pair(terms.root_squares) * terms.inverse_chi
    size = by_pair(terms.size_sd) * terms.size_noise * sigma + by_pair(terms.size_mean)
    place_in_noise = by_pair(terms.noise_row * terms.noise[0].size) + np.arange(NODES)

    z = by_pair(terms.effect)
    block_starts = NODES * np.arange(len(z))[:, None, None]
    for blocks in _groups_of_blocks(z):
        noise = terms.noise.take(place_in_noise + block_starts[blocks], mode="clip")  # which skips the checks
        noise *= sigma
        in_blocks = z[blocks]
        in_blocks *= size
        in_blocks += _repeat_over_nodes(terms.expected[blocks], terms.run_nodes)
        in_blocks += noise
    return np.minimum(z, terms.most_z, out=z) if z.max() > terms.most_z else z


def _groups_of_blocks(z: Floats) -> list[slice]:
    count = max(NODES_AT_A_TIME // z[0].size, 1)
    return [slice(start, start + count) for start in range(0, len(z), count)]


def add_up(exp_z: Floats, exposures: Floats, terms: NodeTerms) -> Floats:
    """Return Σ rate × exposure over the blocks, with rates cut off at zero: (series, node). It overwrites ``exp_z``."""
    at_zero = _repeat_over_nodes(terms.at_zero, terms.run_nodes)
    for blocks in _groups_of_blocks(exp_z):
        rates = exp_z[blocks]
        np.maximum(rates, at_zero, out=rates)
        rates -= at_zero
        rates *= exposures[blocks, None]
    return exp_z.sum(axis=0) * _repeat_over_nodes(terms.stretch, terms.run_nodes)


class Summation(NamedTuple):
    """The two functions that sum the blocks, as array operations or as compiled loops. Both give the same bits."""

    z_at_nodes: Callable[[NodeTerms], Floats]
    add_up: Callable[[Floats, Floats, NodeTerms], Floats]


BY_ARRAYS = Summation(z_at_nodes, add_up)


def sum_of_blocks(terms: NodeTerms, exposures: Floats, is_signed: Mask, summation: Summation) -> Floats:
    """Return the rest of each season over its typical size: (series, node). Only ``is_signed`` rows go below zero."""
    z = summation.z_at_nodes(terms)
    below_zero = _below_zero(z, exposures, terms, is_signed) if is_signed.any() else None
    total = summation.add_up(np.exp(z, out=z), exposures, terms)
    if below_zero is not None:
        total[is_signed] += below_zero
    return total


def _below_zero(z: Floats, exposures: Floats, terms: NodeTerms, rows: Mask) -> Floats:
    """Return the masked series' Σ exposure × min(rate, 0), where the transform is a straight line: (series, node)."""
    z_at_zero = _repeat_over_nodes(np.log(terms.at_zero), terms.run_nodes)[rows]
    slope = _repeat_over_nodes(terms.at_zero * terms.stretch, terms.run_nodes)[rows]
    return slope * (np.minimum(z[:, rows] - z_at_zero, 0) * exposures[:, None]).sum(axis=0)


def _repeat_over_nodes[Values: (Floats, Ints)](values: Values, nodes: Ints) -> Values:
    """Return each value repeated for its count of ``nodes``: (..., value) to (..., series, node)."""
    return values.repeat(nodes, axis=-1).reshape(*values.shape[:-1], -1, NODES)
