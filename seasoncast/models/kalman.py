"""Oliver's (1987) recursions. The noise variances are plugged in from the running mean (his Assumption 4)."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats

# A running mean may fall to zero or below, and a variance plugged in from it must not. So it is kept above
# this fraction of what the prior expects.
LEAST_OF_PRIOR = 0.01
# Shares that should add up to 1 may miss by this much.
SHARE_ROUNDING = 1e-12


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


class Update(NamedTuple):
    """The state after one value, and what that value showed."""

    state: SeasonState
    step: Step


def expected_left(state: SeasonState, prior_mean: float) -> float:
    """Return the mean of what is still to come: m - n, which the printed gain divides by."""
    return max(state.mean - state.so_far, LEAST_OF_PRIOR * prior_mean * (1 - state.share))


def update(
    state: SeasonState, value: float, share: float, growth_variance: float, dispersion: float, prior_mean: float
) -> Update:
    """Take in one period's value (eq. 16, of which eq. 15 is the first step).

    Parameters
    ----------
    state
        What is known before the period.
    value, share
        The period's value, and its share of a season.
    growth_variance
        The variance of the total's change since the last value.
    dispersion
        The noise variance as a multiple of the binomial one.
    prior_mean
        The total's mean as the season opened.

    Returns
    -------
    tuple of SeasonState and Step
        The new state, and the update's noise variance and standardised error.
    """
    variance = state.variance + growth_variance
    carried = SeasonState(state.mean, variance, state.so_far + value, state.share + share)
    share_left = 1 - state.share
    # With no share, or all that is left, the period has no noise to weigh it by.
    if not (share > 0 and share_left - share > SHARE_ROUNDING):
        return Update(carried, Step(0.0, np.nan))

    fraction = share / share_left  # φ
    noise = dispersion * expected_left(state, prior_mean) * fraction * (1 - fraction)  # R = (m - n) φ (1 - φ)
    error = value - (state.mean - state.so_far) * fraction
    error_variance = noise + variance * fraction**2
    gain = variance * fraction / error_variance  # K
    updated = carried._replace(mean=state.mean + gain * error, variance=variance * noise / error_variance)
    return Update(updated, Step(noise, error / np.sqrt(error_variance)))


class Filtered(NamedTuple):
    """The last state, (rolling total, slope), and what the filter saw on the way."""

    mean: Floats  # (2,)
    covariance: Floats  # (2, 2)
    totals: Floats  # (time,) the rolling total's mean after each value
    noise: Floats  # (time,) each value's noise variance
    errors: Floats  # (time,) standardised one-step errors


def rolling_filter(
    values: Floats, shares: Floats, gaps: Floats, mean: Floats, sd: Floats, growth_sd: float | Floats, dispersion: float
) -> Filtered:
    """Filter the dynamic linear model of eq. 18.

    To filter several series at once, give all but ``gaps`` and ``dispersion`` one more axis, at the end.

    Parameters
    ----------
    values, shares
        Each period's value, and its share of a season.
    gaps
        For each, the periods since the value before.
    mean, sd
        The priors on the rolling total and on its slope.
    growth_sd
        The sd of the total's random change in one period.
    dispersion
        The noise variance as a multiple of the binomial one.

    Returns
    -------
    Filtered
        The last ``mean`` and ``covariance``, and each value's ``totals``, ``noise`` and ``errors``.
    """
    total, slope = mean
    total_variance, slope_variance = sd**2
    covariance = 0 * total_variance  # of the total with the slope
    least_total = LEAST_OF_PRIOR * total
    totals = []
    noises = []
    errors = []
    for value, share, gap in zip(values, shares, gaps, strict=True):
        # Predict: each period adds the slope and a random change to the total.
        total = total + gap * slope
        total_variance = total_variance + gap * (2 * covariance + gap * slope_variance + growth_sd**2)
        covariance = covariance + gap * slope_variance

        # Update: the value is its share of the total, plus binomial noise.
        noise = dispersion * np.maximum(total, least_total) * share * (1 - share)
        error = value - share * total
        error_variance = noise + share**2 * total_variance
        total = total + share * total_variance * error / error_variance
        slope = slope + share * covariance * error / error_variance
        slope_variance = slope_variance - (share * covariance) ** 2 / error_variance
        covariance = covariance * noise / error_variance
        total_variance = total_variance * noise / error_variance

        totals.append(total)
        noises.append(noise)
        errors.append(error / np.sqrt(error_variance))
    return Filtered(
        mean=np.array([total, slope]),
        covariance=np.array([[total_variance, covariance], [covariance, slope_variance]]),
        totals=np.array(totals),
        noise=np.array(noises),
        errors=np.array(errors),
    )
