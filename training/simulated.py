"""Simulated series, which stand in for what the public collections lack: days of calls, small counts, net flows."""

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.calendars import WORKING_WEEK

type Range = tuple[float, float]

# Each series draws its own sizes from these ranges, evenly in their logarithms. All are sds on the log scale,
# unless they say otherwise.
SMOOTH_PATTERN = (0.03, 1.2)
ROUGH_PATTERN = (0.005, 0.15)
SWING = (0.01, 0.15)
SWING_SPAN = (0.08, 1.0)  # in seasons
SEASON_LEVEL = (0.01, 0.2)
WALK_A_SEASON = (0.005, 0.1)
HARMONICS = 4
HARMONIC_DECAY = 1.5

# The four kinds of noise: the cumulative chance of each of the first three, and their sizes.
LARGE_COUNTS = 0.4
SMALL_COUNTS = 0.7
AMOUNTS = 0.95
LARGE_MEAN = (30, 10_000)
SMALL_MEAN = (0.7, 30)
AMOUNT_NOISE = (0.03, 0.9)
CHANCES_OF_ZERO = (0, 0, 0.1, 0.5)
NET_FLOW_NOISE = (0.5, 3)  # as a multiple of the mean

# Days of arrivals.
DAY_PROFILE = (0.2, 1.0)
WEEKDAY_LEVEL = (0.02, 0.15)
WEEKDAY_SHAPE = (0.01, 0.12)
DAY_LEVEL = (0.02, 0.12)
WALK_A_DAY = (0.003, 0.04)
DAY_SHAPE = (0.01, 0.08)
DAY_SHAPE_EVENNESS = 8  # the shape of a Gamma factor, with a mean of 1, on each day's own curve
ARRIVALS_A_PERIOD = (10, 20_000)
COSINES = 8
# How fast the cosines' sizes fall: the faster, the smoother.
PROFILE_DECAY = 0.8
WEEKDAY_DECAY = 1.5
DAY_DECAY = 1.0


def draw_size(rng: np.random.Generator, between: Range) -> float:
    """Return a log-uniform draw from a range."""
    low, high = between
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def seasonal_pattern(rng: np.random.Generator, period: int) -> Floats:
    """Return a random smooth curve round one season, with an sd of about 1: (period,)."""
    phase = np.arange(period) / period
    waves = [
        rng.normal(0, harmonic**-HARMONIC_DECAY) * np.sin(2 * np.pi * (harmonic * phase + rng.random()))
        for harmonic in range(1, HARMONICS + 1)
    ]
    return np.sum(waves, axis=0)


def seasons(rng: np.random.Generator, period: int, count: int) -> Floats:
    """Return ``count`` simulated seasons: a pattern, a level for each, AR(1) swings, a random walk and noise."""
    length = period * count
    waves = seasonal_pattern(rng, period)
    pattern = draw_size(rng, SMOOTH_PATTERN) * waves + rng.normal(0, draw_size(rng, ROUGH_PATTERN), period)

    swing = rng.normal(0, draw_size(rng, SWING), length)
    carried = np.exp(-1 / period / draw_size(rng, SWING_SPAN))
    for t in range(1, length):
        swing[t] = carried * swing[t - 1] + np.sqrt(1 - carried**2) * swing[t]

    by_season = np.repeat(rng.normal(0, draw_size(rng, SEASON_LEVEL), count), period)
    walk = np.cumsum(rng.normal(0, draw_size(rng, WALK_A_SEASON) / period**0.5, length))
    mean = np.exp(np.tile(pattern, count) + swing + (by_season + walk))
    return _with_noise(rng, mean / mean.mean())


def _with_noise(rng: np.random.Generator, mean: Floats) -> Floats:
    """Return values around ``mean`` with one of four kinds of noise: large or small counts, amounts, or net flows."""
    kind = rng.random()
    if kind < LARGE_COUNTS:
        return rng.poisson(mean * draw_size(rng, LARGE_MEAN)).astype(float)
    if kind < SMALL_COUNTS:
        return rng.poisson(mean * draw_size(rng, SMALL_MEAN)).astype(float)
    if kind < AMOUNTS:
        amounts = mean * rng.lognormal(0, draw_size(rng, AMOUNT_NOISE), len(mean))
        return amounts * (rng.random(len(mean)) > rng.choice(CHANCES_OF_ZERO))
    return mean + rng.normal(0, draw_size(rng, NET_FLOW_NOISE), len(mean))


def days(rng: np.random.Generator, period: int, count: int) -> Floats:
    """Return ``count`` working days of Poisson arrivals, with a profile and a level and curve by weekday and day."""
    phase = (np.arange(period) + 0.5) / period
    frequency = np.arange(1, COSINES + 1)

    def curves(how_many: int, between: Range, decay: float) -> Floats:
        """Return random smooth curves through the day: (curve, period)."""
        size = draw_size(rng, between)
        return size * rng.normal(0, frequency**-decay, (how_many, COSINES)) @ np.cos(np.pi * np.outer(frequency, phase))

    weekday_level = rng.normal(0, draw_size(rng, WEEKDAY_LEVEL), (WORKING_WEEK, 1))
    by_weekday = weekday_level + curves(WORKING_WEEK, WEEKDAY_SHAPE, WEEKDAY_DECAY)

    day_level = rng.normal(0, draw_size(rng, DAY_LEVEL), count) + np.cumsum(
        rng.normal(0, draw_size(rng, WALK_A_DAY), count)
    )
    day_shape = curves(count, DAY_SHAPE, DAY_DECAY) * rng.gamma(DAY_SHAPE_EVENNESS, 1 / DAY_SHAPE_EVENNESS, (count, 1))

    profile = curves(1, DAY_PROFILE, PROFILE_DECAY)
    rate = np.exp(profile + by_weekday[np.arange(count) % WORKING_WEEK] + (day_level[:, None] + day_shape)).ravel()
    return rng.poisson(rate / rate.mean() * draw_size(rng, ARRIVALS_A_PERIOD)).astype(float)
