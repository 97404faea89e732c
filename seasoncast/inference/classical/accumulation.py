"""The point forecasts, losses and diagnostics of de Alba and Mendoza (2001)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.models import PowerLaw
from seasoncast.models.requirements import need_finished_season, refuse_values
from seasoncast.results.quantiles import Quantiles, checked_quantiles


def geometric_mean_forecast(series: Series) -> float:
    """The sum so far over the geometric mean of past seasons' shares at the same point (eq. 7)."""
    return series.so_far / float(np.exp(np.log(PowerLaw().data(series)["past_share_data"]).mean()))


def geometric_mean_quantile(past_seasons: int) -> float:
    """The quantile of the posterior at which that forecast lies: 5/9 for two past seasons."""
    return 1 - (past_seasons / (past_seasons + 1)) ** past_seasons


def limit_quantile(series: Series, quantile: float) -> float:
    """The quantile of the total if very many seasons had shown the same geometric-mean share (section 3)."""
    share = series.so_far / geometric_mean_forecast(series)
    return series.so_far * share ** float(np.log1p(-checked_quantiles(quantile)[0]))


def asymmetric_loss(total: ArrayLike, forecast: ArrayLike, penalty: ArrayLike) -> NDArray:
    """The error in reciprocals, times ``penalty`` if the forecast is too high (eq. 8, with its signs corrected)."""
    error = 1 / np.asarray(total, float) - 1 / np.asarray(forecast, float)
    return np.where(error > 0, np.asarray(penalty) * error, -error)


def optimal_quantile(penalty: float) -> float:
    """The quantile with the least expected :func:`asymmetric_loss`."""
    positive_number(penalty, "The penalty")
    return 1 / (1 + penalty)


def _replay(series: Series, levels: NDArray, total: float | None) -> tuple[NDArray, float]:
    """The last season's forecasts, partial sums by quantiles, and its total."""
    seen = int(series.seen.sum())
    if total is None and seen:
        raise InputError(f"{series.season} is not over. Give its total, or end the series with a finished season.")
    cuts = [series.cut(each) for each in range(1, seen + 1 if seen else int(series.exists[-2:][0].sum()))]
    exponents = (1 - levels) ** (-1 / max(len(cuts[0].finished), 1)) - 1
    rates = np.array([-np.log(PowerLaw().data(cut)["past_share_data"]).sum() for cut in cuts])
    forecasts = np.array([cut.so_far for cut in cuts])[:, None] * np.exp(np.outer(rates, exponents))
    return forecasts, float(np.nansum(series.grid[-2]) if total is None else total)


def total_loss(series: Series, quantiles: Quantiles | None = None, total: float | None = None) -> pd.Series:
    """L(q): the loss of forecasting with the quantile q, summed over the last season's partial sums (eq. 9).

    ``total`` is that season's total, if the series stops before its end.
    """
    levels = checked_quantiles(np.arange(275, 801) / 1000 if quantiles is None else quantiles)
    forecasts, total = _replay(series, levels, total)
    loss = asymmetric_loss(total, forecasts, (1 - levels) / levels).sum(axis=0)
    return pd.Series(loss, pd.Index(levels, name="quantile"), name="loss")


def partial_sum_mse(series: Series, quantile: float, total: float | None = None) -> float:
    """The mean squared error of a quantile over the last season's partial sums (section 4)."""
    forecasts, total = _replay(series, checked_quantiles(quantile), total)
    return float(np.mean((forecasts - total) ** 2))


def cumulative_shares(series: Series) -> pd.DataFrame:
    """The share of each finished season (columns) that had come in by each position (rows)."""
    need_finished_season(series, "A cumulative share")
    sums = np.cumsum(series.past, axis=1)
    if (sums[:, -1] <= 0).any():
        raise InputError("A finished season's total is not above zero, so it has no shares. Leave that season out.")
    names = series.finished_names
    return pd.DataFrame((sums / sums[:, -1:]).T, pd.RangeIndex(1, series.period + 1, name="position"), names)


def share_stability(series: Series) -> float:
    """The widest gap between any two seasons' cumulative shares: 0 is a perfectly stable pattern."""
    shares = cumulative_shares(series)
    if shares.shape[1] < 2:
        raise InputError("Stability takes two finished seasons to judge, and there is one. Add earlier data.")
    return float((shares.max(axis=1) - shares.min(axis=1)).max())


def inflation(prices: Series) -> Series:
    """Turn a price index into log changes, which add up to the season's log inflation (section 6).

    ``expm1`` of a total is the usual rate. The first season counts only if the index starts before it.
    """
    refuse_values(prices, prices.values <= 0, "A price index must be above zero", "Correct it.")
    present = np.flatnonzero(prices.exists.ravel()[: len(prices.values)])
    changes = np.full(len(prices.values), np.nan)
    changes[present[1:]] = np.diff(np.log(prices.values[present]))
    return replace(prices, values=changes, name=f"inflation of {prices.name}")
