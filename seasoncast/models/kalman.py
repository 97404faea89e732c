"""Oliver's (1987) recursions. The noise variances are plugged in from the running mean (his Assumption 4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class SeasonState(NamedTuple):
    """The total's mean and variance, given ``so_far`` in periods that hold ``share`` of the season."""

    mean: float
    variance: float
    so_far: float = 0.0
    share: float = 0.0


class Step(NamedTuple):
    """What one update saw: its noise variance, and its standardised one-step error (NaN if it told nothing)."""

    noise: float
    error: float


def expected_left(state: SeasonState, prior_mean: float) -> float:
    """m - n, which the printed gain divides by. It is kept above 1% of what the prior expects from here."""
    return max(state.mean - state.so_far, 0.01 * prior_mean * (1 - state.share))


def update(
    state: SeasonState, value: float, share: float, growth_variance: float, dispersion: float, prior_mean: float
) -> tuple[SeasonState, Step]:
    """Take in one period's value (eq. 16, of which eq. 15 is the first step)."""
    mean, variance, left = state.mean, state.variance + growth_variance, 1 - state.share
    step = Step(0.0, np.nan)
    if share > 0 and left - share > 1e-12:
        fraction = share / left
        noise = dispersion * expected_left(state, prior_mean) * fraction * (1 - fraction)
        error, spread = value - (mean - state.so_far) * fraction, noise + variance * fraction**2
        mean, variance = mean + variance * fraction / spread * error, variance * noise / spread
        step = Step(noise, error / np.sqrt(spread))
    return SeasonState(mean, variance, state.so_far + value, state.share + share), step


class Filtered(NamedTuple):
    """The final mean and covariance of (rolling total, slope), and each observation's total, noise and error."""

    mean: NDArray
    covariance: NDArray
    totals: NDArray
    noise: NDArray
    errors: NDArray


def rolling_filter(
    values: NDArray, shares: NDArray, gaps: NDArray, mean: NDArray, sd: NDArray, growth_sd: float, dispersion: float
) -> Filtered:
    """Filter the dynamic linear model of eq. 18. ``gaps`` counts the periods since the value before."""
    covariance, least, rows = np.diag(sd**2), 0.01 * mean[0], []
    for value, share, gap in zip(values, shares, gaps, strict=True):
        move = np.array([[1.0, gap], [0.0, 1.0]])
        mean, covariance = move @ mean, move @ covariance @ move.T + np.diag([gap * growth_sd**2, 0])
        noise = dispersion * max(mean[0], least) * share * (1 - share)
        error, spread = value - share * mean[0], noise + share**2 * covariance[0, 0]
        gain = share * covariance[0] / spread
        mean, covariance = mean + gain * error, covariance - spread * np.outer(gain, gain)
        rows.append((mean[0], noise, error / np.sqrt(spread)))
    totals, noises, errors = np.reshape(rows, (-1, 3)).T
    return Filtered(mean, covariance, totals, noises, errors)
