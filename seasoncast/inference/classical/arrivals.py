"""The results of Oliver (1987) that take the total as given or need no prior."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.shares import checked_shares, seasonal_shares, step_shares


def projection(series: Series, total: float, shares: Sequence[float] | None = None) -> pd.Series:
    """The cumulative path to a known total (eq. 1)."""
    left = step_shares(series, seasonal_shares(series, checked_shares(shares), "The projection"))[: series.n_left]
    path = series.so_far + (total - series.so_far) * np.cumsum(left)
    return pd.Series(path, pd.Index(series.labels(series.steps[: series.n_left]), name="period"), name="cumulative")


def maximum_likelihood_total(series: Series, shares: Sequence[float] | None = None) -> int:
    """The whole part of the count so far over its share (eq. 5). Where two totals tie, the greater."""
    share = seasonal_shares(series, checked_shares(shares), "The scale-up")[series.seen].sum()
    if share == 0:
        raise InputError("No share of the season has been seen, so there is nothing to scale up.")
    return int(series.so_far / share * (1 + 1e-14))


def interval_covariance(remaining: float, before: float, between: float, after: float) -> float:
    """The covariance of the counts in two adjacent intervals, given how many remain (eq. 9b).

    The other arguments are the cumulative shares at the intervals' three ends.
    """
    return -remaining * (between - before) * (after - between) / (1 - before) ** 2
