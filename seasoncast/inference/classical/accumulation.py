"""Totals from partial sums: the point forecasts, losses and diagnostics of de Alba and Mendoza, and of Oliver."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.hints import Floats
from seasoncast.inference.quantiles import Quantiles, checked_quantiles
from seasoncast.models import PowerLaw
from seasoncast.models.inputs import need_finished_season, refuse_values
from seasoncast.models.shares import checked_shares, seasonal_shares, step_shares
from seasoncast.notes import NoteKind

# Where L(q) is evaluated by default: 0.275 to 0.8, finely enough to find the paper's optimum of 0.557.
LOSS_LEVELS = np.arange(275, 801) / 1000


# ---- The point forecasts of de Alba and Mendoza (2001) ----
# A quotient that should be whole can fall short by this fraction, and would then be rounded down a whole unit.
QUOTIENT_ROUNDING = 1e-14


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
    """Return the quantile of the posterior at which :func:`geometric_mean_forecast` lies.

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
    """Return a quantile of the total if very many seasons had shown the same geometric-mean share (section 3).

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
    """Return the log of the share that each finished season had reached at the open season's point."""
    return np.log(PowerLaw().data(series)["past_share_data"])


# ---- Losses ----


def asymmetric_loss(total: ArrayLike, forecast: ArrayLike, penalty: ArrayLike) -> Floats:
    """Return the loss of a forecast (eq. 8, with its signs corrected).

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
    """Return the quantile with the least expected :func:`asymmetric_loss`.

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
    """Return L(q): the loss of forecasting with the quantile q, summed over the last season's partial sums (eq. 9).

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
    forecasts, actual = _replay_last_season(series, levels, total)
    penalties = (1 - levels) / levels  # each level is judged by the loss for which it is optimal
    loss = asymmetric_loss(actual, forecasts, penalties).sum(axis=0)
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
    forecasts, actual = _replay_last_season(series, checked_quantiles(quantile), total)
    return float(np.mean((forecasts - actual) ** 2))


def _replay_last_season(series: Series, levels: Floats, total: float | None) -> tuple[Floats, float]:
    """Return the forecasts of the last season with data, (partial sum, level), and what it came to."""
    seen = int(series.seen.sum())
    if total is None and seen:
        text = f"{series.season} is not over. Give its total, or end the series with a finished season."
        raise InputError(text, kind=NoteKind.CONFLICT)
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
    return forecasts, float(total)


# ---- Whether the pattern is stable ----


def cumulative_shares(series: Series) -> pd.DataFrame:
    """Return the share of each finished season that had come in by each position.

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
        text = "A finished season's total is not above zero, so it has no shares. Leave that season out."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA)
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
        text = "Stability takes two finished seasons to judge, and there is one. Add earlier data."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)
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


# ---- Oliver's (1987) results that take the total as given or need no prior ----


def projection(series: Series, total: float, shares: Sequence[float] | None = None) -> pd.Series:
    """Return the cumulative path to a known total (eq. 1).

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
        text = "No share of the season has been seen, so there is nothing to scale up."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA)
    return int(series.so_far / share_so_far * (1 + QUOTIENT_ROUNDING))


def interval_covariance(remaining: float, before: float, between: float, after: float) -> float:
    """Return the covariance of the counts in two adjacent intervals, given how many remain (eq. 9b).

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
