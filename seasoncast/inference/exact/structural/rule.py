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

# The axes are made from the golden ratio and the roots of primes. The root of 5 would repeat the ratio's pattern.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
GOLDEN_PRIME = 5


def levels(axes: int) -> Floats:
    """Levels between 0 and 1: (axis, node). Each axis has all of ``EVEN_LEVELS``, in an order of its own."""
    return _rule(_enough_for(axes))[0][:axes]


def normal_scores(axes: int) -> Floats:
    """The same as standard Normal variables."""
    return _rule(_enough_for(axes))[1][:axes]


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
    return EVEN_LEVELS[ranks], special.ndtri(EVEN_LEVELS)[ranks]
