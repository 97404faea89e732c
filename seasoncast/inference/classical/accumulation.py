"""The point forecasts, losses and diagnostics of de Alba and Mendoza (2001)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.hints import Floats
from seasoncast.inference.quantiles import Quantiles, checked_quantiles
from seasoncast.models import PowerLaw
from seasoncast.models.requirements import need_finished_season, refuse_values

# Where L(q) is evaluated by default: 0.275 to 0.8, finely enough to find the paper's optimum of 0.557.
LOSS_LEVELS = np.arange(275, 801) / 1000


# ---- Point forecasts ----


def geometric_mean_forecast(series: Series) -> float:
    """Scale up the sum so far by past seasons' shares at the same point (eq. 7).

    Parameters
    ----------
    series
        The data.

    Returns
    -------
    float
        The sum so far over the geometric mean of those shares.
    """
    typical_share = float(np.exp(_log_past_shares(series).mean()))
    return series.so_far / typical_share


def geometric_mean_quantile(past_seasons: int) -> float:
    """Give the quantile of the posterior at which :func:`geometric_mean_forecast` lies.

    Parameters
    ----------
    past_seasons
        The number of finished seasons.

    Returns
    -------
    float
        The level: 5/9 for two past seasons.
    """
    return 1 - (past_seasons / (past_seasons + 1)) ** past_seasons


def limit_quantile(series: Series, quantile: float) -> float:
    """Give a quantile of the total if very many seasons had shown the same geometric-mean share (section 3).

    Parameters
    ----------
    series
        The data.
    quantile
        A level, strictly between 0 and 1.

    Returns
    -------
    float
        The sum so far times that share to the power ln(1 − q).
    """
    typical_share = series.so_far / geometric_mean_forecast(series)
    level = checked_quantiles(quantile)[0]
    return series.so_far * typical_share ** float(np.log1p(-level))


def _log_past_shares(series: Series) -> Floats:
    """The log of the share that each finished season had reached at the open season's point."""
    return np.log(PowerLaw().data(series)["past_share_data"])


# ---- Losses ----


def asymmetric_loss(total: ArrayLike, forecast: ArrayLike, penalty: ArrayLike) -> Floats:
    """Give the loss of a forecast (eq. 8, with its signs corrected).

    Parameters
    ----------
    total
        The true total.
    forecast
        What was forecast.
    penalty
        How many times worse it is to be too high than too low.

    Returns
    -------
    numpy.ndarray
        The error in reciprocals, times ``penalty`` if the forecast is too high.
    """
    error = 1 / np.asarray(total, float) - 1 / np.asarray(forecast, float)
    too_high = error > 0
    return np.where(too_high, np.asarray(penalty) * error, -error)


def optimal_quantile(penalty: float) -> float:
    """Give the quantile with the least expected :func:`asymmetric_loss`.

    Parameters
    ----------
    penalty
        As for :func:`asymmetric_loss`.

    Returns
    -------
    float
        The level.
    """
    positive_number(penalty, "The penalty")
    return 1 / (1 + penalty)


def total_loss(series: Series, quantiles: Quantiles | None = None, total: float | None = None) -> pd.Series:
    """Give L(q): the loss of forecasting with the quantile q, summed over the last season's partial sums (eq. 9).

    Parameters
    ----------
    series
        The data.
    quantiles
        The levels to try. By default, 0.275 to 0.8 in steps of 0.001.
    total
        The last season's total, if the series stops before its end.

    Returns
    -------
    pandas.Series
        Indexed by level.
    """
    levels = checked_quantiles(LOSS_LEVELS if quantiles is None else quantiles)
    replay = _replay_last_season(series, levels, total)
    penalties = (1 - levels) / levels  # each level is judged by the loss for which it is optimal
    loss = asymmetric_loss(replay.total, replay.forecasts, penalties).sum(axis=0)
    return pd.Series(loss, pd.Index(levels, name="quantile"), name="loss")


def partial_sum_mse(series: Series, quantile: float, total: float | None = None) -> float:
    """Score a quantile as a forecast from each of the last season's partial sums (section 4).

    Parameters
    ----------
    series
        The data.
    quantile
        A level, strictly between 0 and 1.
    total
        As for :func:`total_loss`.

    Returns
    -------
    float
        The mean squared error.
    """
    replay = _replay_last_season(series, checked_quantiles(quantile), total)
    return float(np.mean((replay.forecasts - replay.total) ** 2))


class _Replay(NamedTuple):
    """A season's forecasts, and what it came to."""

    forecasts: Floats  # (partial sum, level)
    total: float


def _replay_last_season(series: Series, levels: Floats, total: float | None) -> _Replay:
    """Forecast the last season with data from each of its partial sums."""
    seen = int(series.seen.sum())
    if total is None and seen:
        raise InputError(f"{series.season} is not over. Give its total, or end the series with a finished season.")
    if seen:
        partial_sums = seen
    else:  # the season is over, and its last sum is the total itself
        season_length = int(series.exists[-2:][0].sum())
        partial_sums = season_length - 1
    cuts = [series.cut(periods) for periods in range(1, partial_sums + 1)]

    # Eq. 6: with T past shares w, the quantile q is the sum so far times exp(−Σ ln w × ((1 − q)^(−1/T) − 1)).
    past_seasons = max(len(cuts[0].finished), 1)
    exponents = (1 - levels) ** (-1 / past_seasons) - 1  # (level,)
    rates = np.array([-_log_past_shares(cut).sum() for cut in cuts])  # (partial sum,)
    so_far = np.array([cut.so_far for cut in cuts])
    forecasts = so_far[:, None] * np.exp(np.outer(rates, exponents))

    if total is None:
        total = np.nansum(series.grid[-2])
    return _Replay(forecasts, float(total))


# ---- Whether the pattern is stable ----


def cumulative_shares(series: Series) -> pd.DataFrame:
    """Give the share of each finished season that had come in by each position.

    Parameters
    ----------
    series
        The data.

    Returns
    -------
    pandas.DataFrame
        A row for each position, and a column for each season.
    """
    need_finished_season(series, "A cumulative share")
    running_totals = np.cumsum(series.past, axis=1)  # (season, position)
    totals = running_totals[:, -1:]
    if (totals <= 0).any():
        raise InputError("A finished season's total is not above zero, so it has no shares. Leave that season out.")
    positions = pd.RangeIndex(1, series.period + 1, name="position")
    return pd.DataFrame((running_totals / totals).T, index=positions, columns=series.finished_names)


def share_stability(series: Series) -> float:
    """Measure how much the seasonal pattern changes from season to season.

    Parameters
    ----------
    series
        The data, with at least two finished seasons.

    Returns
    -------
    float
        The widest gap between any two seasons' cumulative shares: 0 is a perfectly stable pattern.
    """
    shares = cumulative_shares(series)
    if len(shares.columns) == 1:
        raise InputError("Stability takes two finished seasons to judge, and there is one. Add earlier data.")
    gaps = shares.max(axis=1) - shares.min(axis=1)
    return float(gaps.max())


# ---- Prices ----


def inflation(prices: Series) -> Series:
    """Turn a price index into log changes, which add up to the season's log inflation (section 6).

    Parameters
    ----------
    prices
        The index. Its first season counts only if the index starts before it.

    Returns
    -------
    Series
        The changes. ``expm1`` of a total is the usual rate.
    """
    refuse_values(prices, prices.values <= 0, "A price index must be above zero", "Correct it.")
    # A change is from the period before, across any slot that the calendar lacks.
    present = np.flatnonzero(prices.exists.ravel()[: len(prices.values)])
    changes = np.full(len(prices.values), np.nan)
    changes[present[1:]] = np.diff(np.log(prices.values[present]))
    return replace(prices, values=changes, name=f"inflation of {prices.name}")
