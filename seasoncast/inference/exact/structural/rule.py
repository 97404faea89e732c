"""A quasi-Monte Carlo rule: 2,048 *nodes* that fill a cube of any number of axes evenly."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from seasoncast.hints import Floats

NODES = 2048
EVEN_LEVELS = (np.arange(NODES) + 0.5) / NODES
# An axis is the same however many there are. They are made a power of two at a time, so that few sets are kept.
LEAST_AXES = 16
# The log of a chi-squared variable is nearly linear in its Normal score, so this many knots give it to four digits.
KNOTS = 129

# What the axes are for. Axis 0 is the most evenly spread, and goes to the noise that moves the sum.
# Axes 3 and up go to the rest of the noise. The regime and the anomaly need none: they follow the nodes' order.
SIGMA_AXIS = 1
SIZE_AXIS = 2

# The axes are made from the golden ratio and the roots of primes. The root of 5 would repeat the ratio's pattern.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
GOLDEN_PRIME = 5


def levels(axes: int) -> Floats:
    """Levels between 0 and 1: (axis, node). Each axis has all of ``EVEN_LEVELS``, in an order of its own."""
    return _rule(_enough_for(axes))[0][:axes]


def normal_scores(axes: int) -> Floats:
    """The same as standard Normal variables, in single precision."""
    return _rule(_enough_for(axes))[1][:axes]


@lru_cache(maxsize=256)
def inverse_chi(freedom: float, axis: int) -> Floats:
    """One axis as 1 / sqrt(a chi-squared variable). Its quantiles are slow to find, so most are interpolated."""
    scores = normal_scores(axis + 1)[axis]
    knots = np.linspace(scores.min(), scores.max(), KNOTS, dtype=float)
    log_squares = np.log(2 * special.gammaincinv(freedom / 2, special.ndtr(knots)))
    return np.exp(-np.interp(scores, knots, log_squares) / 2).astype(np.float32)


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


@lru_cache(maxsize=8)
def _rule(axes: int) -> tuple[Floats, Floats]:
    # The fractional parts of the multiples of unrelated irrational numbers fill a cube evenly.
    irrationals = np.r_[GOLDEN_RATIO, np.sqrt(_primes(axes - 1))]
    fractions = np.outer(irrationals, np.arange(NODES) + 0.5) % 1
    ranks = np.argsort(np.argsort(fractions, axis=1), axis=1)
    return EVEN_LEVELS[ranks], special.ndtri(EVEN_LEVELS).astype(np.float32)[ranks]
