"""Simulated lives of products: launches, steady growth, and decay. The public collections hold few of them."""

from collections.abc import Callable

import numpy as np

from seasoncast.hints import Floats
from training.simulated import draw_size, seasonal_pattern

# Each life draws its own figures from these ranges, evenly in their logarithms. Times are in seasons.
GROWTH_RATE = (0.15, 1.6)  # of the logarithm, in a season
DECAY_RATE = (0.15, 2.0)
RAMP_SPAN = (0.15, 3.0)
HEAD_START = (0.01, 0.4)  # how long after the launch the first period's middle comes
FADING_SPAN = (1.0, 12.0)  # of a growth rate
LAST_SHARE = (0.02, 0.6)  # of its first size, to which a straight decline comes
# These are sds on the log scale.
PATTERN = (0.005, 0.25)
NOISE = (0.008, 0.15)
WALK_A_SEASON = (0.01, 0.15)

# From the times of some periods to their expected sizes.
type Curve = Callable[[np.random.Generator, Floats], Floats]


def straight_ramp(rng: np.random.Generator, time: Floats) -> Floats:
    """Return a curve that rises by the same amount in each period."""
    return time + draw_size(rng, HEAD_START)


def levelling_ramp(rng: np.random.Generator, time: Floats) -> Floats:
    """Return a launch curve that closes in exponentially on its lasting level."""
    return -np.expm1(-(time + draw_size(rng, HEAD_START)) / draw_size(rng, RAMP_SPAN))


def steady_growth(rng: np.random.Generator, time: Floats) -> Floats:
    """Return a curve of compound growth at a random rate."""
    return np.exp(draw_size(rng, GROWTH_RATE) * time)


def fading_growth(rng: np.random.Generator, time: Floats) -> Floats:
    """Return a curve of compound growth whose rate dies away."""
    span = draw_size(rng, FADING_SPAN)
    return np.exp(-draw_size(rng, GROWTH_RATE) * span * np.expm1(-time / span))


def decay(rng: np.random.Generator, time: Floats) -> Floats:
    """Return a curve of compound decay, from the start or after a steady spell."""
    begins = rng.choice([0, rng.uniform(0, time[-1])])
    return np.exp(-draw_size(rng, DECAY_RATE) * np.maximum(time - begins, 0))


def straight_decline(rng: np.random.Generator, time: Floats) -> Floats:
    """Return a curve that falls by the same amount in each period."""
    return 1 - (1 - draw_size(rng, LAST_SHARE)) * time / time[-1]


CURVES: tuple[Curve, ...] = (straight_ramp, levelling_ramp, steady_growth, fading_growth, decay, straight_decline)


def life(rng: np.random.Generator, period: int, count: int) -> Floats:
    """Return ``count`` seasons of a random one of the curves, times a seasonal pattern, a random walk and noise."""
    length = period * count
    curve = CURVES[rng.integers(len(CURVES))](rng, np.arange(length) / period)
    pattern = np.tile(draw_size(rng, PATTERN) * seasonal_pattern(rng, period), count)
    walk = np.cumsum(rng.normal(0, draw_size(rng, WALK_A_SEASON) / period**0.5, length))
    return curve * np.exp(pattern + walk + rng.normal(0, draw_size(rng, NOISE), length))
