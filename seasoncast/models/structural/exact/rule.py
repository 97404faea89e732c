"""A quasi-Monte Carlo rule: 2,048 *nodes* that fill a cube of any number of axes evenly."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints

NODES = 2048
EVEN_LEVELS = (np.arange(NODES) + 0.5) / NODES
# An axis is the same however many there are. They are made a power of two at a time, so that few sets are kept.
LEAST_AXES = 16
# With these, the quantiles of sigma are right to four digits.
CELLS = 4096
TAIL = 20

# What the axes are for. Axis 0 is the most evenly spread, and goes to the noise that moves the sum.
# Axes 3 and up go to the rest of the noise. The regime and the anomaly need none: they follow the nodes' order.
SIGMA_AXIS = 1
SIZE_AXIS = 2

# The axes are made from the golden ratio and the roots of primes. The root of 5 would repeat the ratio's pattern.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
GOLDEN_PRIME = 5


def levels(axes: int) -> Floats:
    """Levels between 0 and 1: (axis, node). Each axis has all of ``EVEN_LEVELS``, in an order of its own."""
    return _rule(_enough_for(axes)).levels[:axes]


def normal_scores(axes: int) -> Floats:
    """The same as standard Normal variables, in single precision."""
    return _rule(_enough_for(axes)).normal_scores[:axes]


@lru_cache(maxsize=256)
def inverse_chi(freedom: float) -> Floats:
    """Sigma's axis as 1 / sqrt(a chi-squared variable).

    SciPy's quantiles take longer than the rest of a fit, so the density of x = ln(variable / freedom) is added up here.
    """
    half = freedom / 2
    # The log density is half × (x - exp(x) + 1), which is below -TAIL beyond both these.
    reach = math.sqrt(2 * TAIL / half)
    edges = np.linspace(-reach - TAIL / half, reach, CELLS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.append(0, np.cumsum(np.exp(half * (middles - np.expm1(middles)))))
    x = np.interp(EVEN_LEVELS, mass / mass[-1], edges)
    return (np.exp(-x / 2) / math.sqrt(freedom)).astype(np.float32)[_rule(LEAST_AXES).ranks[SIGMA_AXIS]]


def _enough_for(axes: int) -> int:
    return max(2 ** math.ceil(math.log2(axes)), LEAST_AXES)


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


class _Rule(NamedTuple):
    """Each is (axis, node)."""

    ranks: Ints
    levels: Floats
    normal_scores: Floats


@lru_cache(maxsize=8)
def _rule(axes: int) -> _Rule:
    # The fractional parts of the multiples of unrelated irrational numbers fill a cube evenly.
    irrationals = np.r_[GOLDEN_RATIO, np.sqrt(_primes(axes - 1))]
    fractions = np.outer(irrationals, np.arange(NODES) + 0.5) % 1
    ranks = np.argsort(np.argsort(fractions, axis=1), axis=1)
    scores = np.array([*map(NormalDist().inv_cdf, EVEN_LEVELS.tolist())], np.float32)
    return _Rule(ranks, EVEN_LEVELS[ranks], scores[ranks])
