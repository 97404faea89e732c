"""Score a backtest's forecasts against the totals that came to pass.

Each function takes a frame with a row for each forecast that was tried: its ``model``, its ``season``, the periods
``seen``, the true ``total``, the deciles, and how it ended (``status`` and ``outcome``).
"""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Figure
from seasoncast.results.quantiles import quantile_names
from seasoncast.results.status import Outcome
from seasoncast.validation.baselines import BASELINES
from seasoncast.validation.check import Check, conclude

DECILES = np.arange(1, 10) / 10
DECILE_NAMES = quantile_names(DECILES)
FORECAST_COLUMNS = ["model", "season", "seen", "total", *DECILE_NAMES, "status", "outcome"]


def judge(forecasts: pd.DataFrame, series: Series) -> Check:
    """Score every model on the same forecasts, and ask whether the best beats both baselines."""
    common = _common_forecasts(forecasts)
    scores = _scores(common)
    table = _by_model(scores, forecasts)

    errors = table.set_index("model")["error"]
    best_model = errors.drop(list(BASELINES)).idxmin()
    best_baseline = errors[list(BASELINES)].idxmin()
    passed = bool(errors[best_model] <= errors[best_baseline])

    seasons = wording.count(common["season"].nunique(), series.calendar.season_noun)
    findings = (
        f"{best_model} missed the total by {errors[best_model]:.1f}% on average, and the "
        f"better baseline, {best_baseline}, by {errors[best_baseline]:.1f}%. That rests on only {seasons}."
    )
    left_out = forecasts[~_model_made_any(forecasts)]
    for model, reason in left_out.groupby("model", sort=False)["status"].last().items():
        findings += f" {model} made no forecast: {reason}"

    def draw() -> Figure:
        from seasoncast.plots.checks import backtest

        return backtest(_mean_errors(scores), BASELINES, series.calendar.period_noun)

    return conclude(passed, findings, table=table, draw=draw, details=forecasts.drop(columns="outcome"))


def error_curves(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each model's mean error by periods seen, on the forecasts that all of them made."""
    return _mean_errors(_scores(_common_forecasts(forecasts)))


def _mean_errors(scores: pd.DataFrame) -> pd.DataFrame:
    """The mean ``error``, with a row for each number of periods seen and a column for each model."""
    return scores.pivot_table(values="error", index="seen", columns="model", sort=False)


def _was_made(forecasts: pd.DataFrame) -> pd.Series:
    """For each row, whether it has figures."""
    return forecasts["outcome"] == Outcome.OK


def _model_made_any(forecasts: pd.DataFrame) -> pd.Series:
    """For each row, whether its model made a forecast at any point."""
    return _was_made(forecasts).groupby(forecasts["model"]).transform("any")


def _common_forecasts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The forecasts at the points where every model made one, so that none gains by refusing the hard ones."""
    made = _was_made(forecasts)
    takes_part = _model_made_any(forecasts)  # a model that made none at all would leave no points
    made_or_excused = made | ~takes_part
    at_common_point = made_or_excused.groupby([forecasts["season"], forecasts["seen"]]).transform("all")
    common = forecasts[takes_part & at_common_point]

    if common["model"].isin(BASELINES).all():
        last_reason = forecasts["status"][~made].iloc[-1]
        raise InputError(f"No forecast could be scored. {last_reason}")
    return common


def _scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each forecast's ``error``, ``pinball`` and ``cover80``, in percent."""
    totals = forecasts["total"]
    # The true total minus each decile, in percent of that total: (forecast, decile).
    shortfall = 100 * forecasts[DECILE_NAMES].rsub(totals, axis=0).div(totals.abs(), axis=0)

    # The quantile q costs q for each unit that it is too low, and 1 − q for each that it is too high.
    # Twice the mean of that is the absolute error of a point forecast, so baselines are on the same scale.
    loss = np.maximum(shortfall * DECILES, shortfall * (DECILES - 1))
    pinball = 2 * loss.mean(axis=1)

    inside_range = (shortfall["q0.1"] >= 0) & (shortfall["q0.9"] <= 0)
    has_no_range = forecasts["model"].isin(BASELINES)
    cover = (100.0 * inside_range).mask(has_no_range)
    return forecasts[["model", "seen"]].assign(error=shortfall["q0.5"].abs(), pinball=pinball, cover80=cover)


def _by_model(scores: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    """The check's table: each model's mean scores, and how many forecasts it was scored on and refused."""
    by_model = scores.groupby("model", sort=False)
    means = by_model[["error", "pinball", "cover80"]].mean()
    refused = (~_was_made(forecasts)).groupby(forecasts["model"]).sum()

    table = means.reindex(forecasts["model"].unique())  # a model with no scores keeps its row
    table = table.assign(forecasts=by_model.size(), refused=refused)
    return table.fillna({"forecasts": 0}).reset_index()
