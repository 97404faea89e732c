"""The point forecasts of de Alba and Mendoza (2001)."""

import numpy as np

from seasoncast.data import Series
from seasoncast.models import PowerLaw


def geometric_mean_forecast(series: Series) -> float:
    """The sum so far over the geometric mean of past seasons' shares at the same point (eq. 7)."""
    return series.so_far / float(np.exp(np.log(PowerLaw().data(series)["past_share_data"]).mean()))


def geometric_mean_quantile(past_seasons: int) -> float:
    """The quantile of the posterior at which that forecast lies: 5/9 for two past seasons."""
    return 1 - (past_seasons / (past_seasons + 1)) ** past_seasons
