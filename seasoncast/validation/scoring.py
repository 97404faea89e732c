"""Score a backtest's forecasts against the totals that came to pass.

Each function takes a frame with a row for each forecast that was tried, whose columns are ``FORECAST_COLUMNS``.
"""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Figure
from seasoncast.inference.quantiles import quantile_names
from seasoncast.notes import Note, NoteKind
from seasoncast.remedies import Remedy
from seasoncast.results.row import status_of
from seasoncast.validation.baselines import BASELINE_NAMES
from seasoncast.validation.check import Check, conclude, plot

DECILES = np.arange(1, 10) / 10
DECILE_NAMES = quantile_names(DECILES)
FORECAST_COLUMNS = ["level", "unique_id", "model", "season", "seen", "total", *DECILE_NAMES, "refusals"]
# What tells one forecast from another, whichever model made it.
POINT = ["season", "seen", "unique_id"]


def judge_series(forecasts: pd.DataFrame, series: Series) -> Check:
    """Return whether the best model beats both baselines, with each error in percent of its own total."""
    common = _common_forecasts(forecasts)
    table = _scores(common, ["model"], by_size=False).reindex(forecasts["model"].unique())  # each keeps its row
    refused = (~_was_made(forecasts)).groupby(forecasts["model"]).sum()
    table = table.assign(refused=refused).fillna({"forecasts": 0})

    errors = table["error"]
    best_model = errors.drop(list(BASELINE_NAMES), errors="ignore").idxmin()
    best_baseline = errors.filter(BASELINE_NAMES).idxmin()
    text = (
        f"{best_model} missed the total by {errors[best_model]:.1f}% on average, and the "
        f"better baseline, {best_baseline}, by {errors[best_baseline]:.1f}%."
    )

    def draw() -> Figure:
        return plot("backtest", error_curves(forecasts), BASELINE_NAMES, series.calendar.period_noun)

    passed = bool(errors[best_model] <= errors[best_baseline])
    details = _details(forecasts).drop(columns=["level", *["unique_id"] * (forecasts["unique_id"].nunique() == 1)])
    return conclude(passed, _findings(text, forecasts, series), table=table.reset_index(), draw=draw, details=details)


def judge_panel(forecasts: pd.DataFrame, whole: Series) -> Check:
    """Return whether the best model beats both baselines over a panel's levels. A part counts for its size."""
    common = _common_forecasts(forecasts)
    table = _scores(common, ["level", "model"], by_size=True).reset_index()
    errors = table.pivot_table(values="error", index="level", columns="model", sort=False)
    means = errors.mean()
    best_model = means.drop(list(BASELINE_NAMES), errors="ignore").idxmin()
    of_baselines = errors[errors.columns.intersection(list(BASELINE_NAMES))].min(axis=1)
    each = [
        f"{errors[best_model][level]:.1f}% against {of_baselines[level]:.1f}% for {level}" for level in errors.index
    ]
    text = f"Beside the better baseline, {best_model} missed by {'; '.join(each)}."

    def draw() -> Figure:
        curves = _scores(common, ["level", "seen", "model"], by_size=True)["error"]
        by_level = {level: curves[level].unstack()[list(errors.columns)] for level in errors.index}
        return plot("backtest_levels", by_level, BASELINE_NAMES, whole.calendar.period_noun)

    passed = bool(means[best_model] < of_baselines.mean())
    return conclude(passed, _findings(text, forecasts, whole), table=table, draw=draw, details=_details(forecasts))


def error_curves(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return one series' mean error, with a row for each number of periods seen and a column for each model."""
    errors = _scores(_common_forecasts(forecasts), ["seen", "model"], by_size=False).reset_index()
    return errors.pivot_table(values="error", index="seen", columns="model", sort=False)


def _details(forecasts: pd.DataFrame) -> pd.DataFrame:
    return forecasts.drop(columns="refusals").assign(status=[str(status_of(each)) for each in forecasts["refusals"]])


def _findings(text: str, forecasts: pd.DataFrame, series: Series) -> Note:
    """Return a verdict with how much it rests on, and the reason for any model that made no forecast."""
    seasons = _common_forecasts(forecasts)["season"].nunique()
    text += f" That rests on only {wording.count(seasons, series.calendar.season_noun)}."
    remedy: Remedy | None = None
    left_out = forecasts[~_model_made_any(forecasts)].groupby("model", sort=False)["refusals"].last()
    for model, (refusal,) in left_out.items():
        text += f" {model} made no forecast: {refusal.finding}"
        remedy = remedy or refusal.remedy
    return Note(NoteKind.OTHER, text, remedy, seasons=seasons, without_forecasts=left_out.index.tolist())


def _was_made(forecasts: pd.DataFrame) -> pd.Series:
    """Return whether each row has figures."""
    return ~forecasts["refusals"].map(bool)


def _model_made_any(forecasts: pd.DataFrame) -> pd.Series:
    """Return whether each row's model made a forecast at any point."""
    return _was_made(forecasts).groupby(forecasts["model"]).transform("any")


def _common_forecasts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts at the points where every model made one, so that none gains by refusing the hard ones."""
    made = _was_made(forecasts)
    takes_part = _model_made_any(forecasts)  # a model that made none at all would leave no points
    at_common_point = (made | ~takes_part).groupby([forecasts[column] for column in POINT]).transform("all")
    common = forecasts[takes_part & at_common_point & forecasts["total"].notna()]
    if common["model"].isin(BASELINE_NAMES).all():
        (refusal,) = forecasts["refusals"][~made].iloc[-1]
        raise InputError(refusal.prefixed("No forecast could be scored. "))
    return common


def _scores(forecasts: pd.DataFrame, by: list[str], by_size: bool) -> pd.DataFrame:
    """Return each group's ``error``, ``pinball`` and ``cover80`` in percent, and its number of ``forecasts``.

    ``by_size`` adds the errors up before dividing by the totals, so a total of zero does no harm.
    """
    size = forecasts["total"].abs()
    unit = 1.0 if by_size else size
    # The true total minus each decile: (forecast, decile).
    shortfall = forecasts[DECILE_NAMES].rsub(forecasts["total"], axis=0).div(unit, axis=0)
    is_inside = (shortfall["q0.1"] >= 0) & (shortfall["q0.9"] <= 0)
    each = forecasts[by].assign(
        error=shortfall["q0.5"].abs(),
        # The quantile q costs q for each unit that it is too low, and 1 − q for each that it is too high.
        # Twice the mean of that is the absolute error of a point forecast, so baselines are on the same scale.
        pinball=2 * np.maximum(shortfall * DECILES, shortfall * (DECILES - 1)).mean(axis=1),
        size=size / unit,
        cover80=(100.0 * is_inside).mask(forecasts["model"].isin(BASELINE_NAMES)),  # a baseline has no range
    )
    grouped = each.groupby(by, sort=False)
    percent = 100 * grouped[["error", "pinball"]].sum().div(grouped["size"].sum(), axis=0)
    return percent.assign(cover80=grouped["cover80"].mean(), forecasts=grouped.size())
