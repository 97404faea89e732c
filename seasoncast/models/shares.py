"""Seasonal shares and a prior for the total, both from past seasons."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.requirements import need_finished_season

TYPICAL_CHANGE = 0.1  # assumed spread of totals from season to season, worth one season of evidence


def checked_shares(shares: Sequence[float] | None) -> tuple[float, ...] | None:
    """Check that given shares are a season's fractions."""
    if shares is None:
        return None
    try:
        given = np.asarray(shares, float)
    except (TypeError, ValueError):
        given = np.array([np.nan])
    if given.ndim != 1 or not (given >= 0).all() or abs(given.sum() - 1) > 0.01:
        raise InputError(
            "shares must be one non-negative fraction for each period, adding up to 1. "
            "If yours are cumulative, take their differences; if they are amounts, divide by their sum."
        )
    return tuple(given.tolist())


def seasonal_shares(series: Series, given: Sequence[float] | None, model: str, open_season: bool = True) -> NDArray:
    """Each position's share, as given or pooled (Oliver's section 10); if ``open_season``, of the slots it has."""
    if given is None:
        need_finished_season(series, model, ", or give the seasonal shares and a prior on the total")
        shares = typical_season(series)
    elif len(given) == series.period:
        shares = np.asarray(given, float)
    else:
        raise InputError(f"There are {len(given)} shares but {series.period} periods in a season. Give one for each.")
    shares = shares * series.exists[-1] if open_season else shares
    if shares.sum() <= 0:
        raise InputError(f"Every past value is zero, so {model} has no seasonal shares to go by. Give the shares.")
    return shares / shares.sum()


def typical_season(series: Series) -> NDArray:
    """The mean of each position over finished seasons. One that they all lack gets the overall mean."""
    if not len(series.finished):
        return np.ones(series.period)
    times = series.exists[series.finished].sum(axis=0)
    return np.where(times > 0, series.past.sum(axis=0) / np.maximum(times, 1), series.past.sum() / times.sum())


def step_shares(series: Series, shares: NDArray) -> NDArray:
    """Each step's share of what is left of the open season; even shares if nothing is expected."""
    left = shares[series.steps % series.period] * series.in_season
    return left / left.sum() if left.sum() > 0 else series.in_season / series.in_season.sum()


def total_moments(series: Series, model: str) -> tuple[float, float]:
    """A mean and a variance for the open season's total, from past totals alone.

    The totals' own variance is pooled with one season's worth of an assumed variance, so that one
    season, or equal totals, still give a spread. It is then widened for the error in the mean.
    """
    need_finished_season(series, model, ", or give a prior on the total")
    totals = series.past.sum(axis=1) * series.exists[-1].sum() / series.exists[series.finished].sum(axis=1)
    n = len(totals)
    mean = max(totals.mean(), 0.5 / n)
    assumed = mean + (TYPICAL_CHANGE * mean) ** 2
    pooled = (((totals - totals.mean()) ** 2).sum() + assumed) / n
    return float(mean), float(max(pooled, mean) * (1 + 1 / n))
