"""The results of Oliver (1987) that take the total as given or need no prior."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.shares import checked_shares, seasonal_shares, step_shares

# A quotient that should be whole can fall short by this fraction, and would then be rounded down a whole unit.
QUOTIENT_ROUNDING = 1e-14


def projection(series: Series, total: float, shares: Sequence[float] | None = None) -> pd.Series:
    """Give the cumulative path to a known total (eq. 1).

    Parameters
    ----------
    series
        The data.
    total
        Where the open season will end.
    shares
        Each period's fraction of a season. By default, they are pooled from the finished seasons.

    Returns
    -------
    pandas.Series
        The running total after each period to come.
    """
    season_shares = seasonal_shares(series, checked_shares(shares), "The projection")
    shares_of_rest = step_shares(series, season_shares)[: series.n_left]
    path = series.so_far + (total - series.so_far) * np.cumsum(shares_of_rest)
    periods = pd.Index(series.labels(series.steps[: series.n_left]), name="period")
    return pd.Series(path, periods, name="cumulative")


def maximum_likelihood_total(series: Series, shares: Sequence[float] | None = None) -> int:
    """Scale up the count so far by its share of the season (eq. 5).

    Parameters
    ----------
    series
        The counts.
    shares
        As for :func:`projection`.

    Returns
    -------
    int
        The whole part of the count over its share. Where two totals tie, the greater.
    """
    season_shares = seasonal_shares(series, checked_shares(shares), "The scale-up")
    share_so_far = season_shares[series.seen].sum()
    if share_so_far == 0:
        raise InputError("No share of the season has been seen, so there is nothing to scale up.")
    return int(series.so_far / share_so_far * (1 + QUOTIENT_ROUNDING))


def interval_covariance(remaining: float, before: float, between: float, after: float) -> float:
    """Give the covariance of the counts in two adjacent intervals, given how many remain (eq. 9b).

    Parameters
    ----------
    remaining
        The count that is still to come at the start of the first interval.
    before, between, after
        The cumulative shares at the intervals' three ends.

    Returns
    -------
    float
        It is negative, since the two intervals compete for the same arrivals.
    """
    first_share = between - before
    second_share = after - between
    # Two cells of a multinomial have the covariance -n p₁ p₂, with each p a share of what is left.
    return -remaining * first_share * second_share / (1 - before) ** 2
