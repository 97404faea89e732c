"""Replay past seasons as if they were still open."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from seasoncast import progress, wording
from seasoncast.data import Series, read
from seasoncast.errors import InputError
from seasoncast.guards import whole_number
from seasoncast.inference.arguments import check_method, checked_seed
from seasoncast.inference.choice import choose
from seasoncast.inference.fitting import fit_model
from seasoncast.inference.revisions import cut_points
from seasoncast.results.quantiles import quantile_names
from seasoncast.validation.check import Check, picture

LEVELS = np.arange(1, 10) / 10
COLUMNS = quantile_names(LEVELS)


def seasonal_naive(series: Series) -> float:
    """The rest of the season repeats the last finished one."""
    if not len(series.finished):
        raise InputError("There is no finished season to repeat.")
    last, had = series.past[-1], series.exists[series.finished[-1]]
    return series.so_far + np.where(had, last, last[had].mean())[series.exists[-1] & ~series.seen].sum()


def run_rate(series: Series) -> float:
    """The rest of the season goes on at its average so far."""
    return series.so_far * (1 + series.n_left / series.seen.sum())


BASELINES = {"seasonal-naive": seasonal_naive, "run-rate": run_rate}


def backtest(
    series: Any,
    models: Any = "auto",
    method: str = "exact",
    *,
    seasons: int = 5,
    cuts: int = 12,
    seed: int | None = None,
) -> Check:
    """Forecast each past season's total after each of its periods, from only the data known by then.

    It passes if a model's median beats both baselines. All are scored on the same forecasts: those that
    every model with any forecast could make.

    Parameters
    ----------
    models
        One or more models or names.
    seasons
        How many of the latest finished seasons to replay. The first on record only serves as history.
    cuts
        At most this many evenly spread points in each season.

    Returns
    -------
    Check
        Its table gives, in percent of the true total, the median's mean absolute ``error`` and twice the
        mean ``pinball`` loss over the deciles, and ``cover80``, the percentage of totals inside the 80%
        range. ``details`` holds every forecast.
    """
    check_method(method, {})
    series, seed = series if isinstance(series, Series) else read(series), checked_seed(seed)
    listed = list(models) if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    names = [each if isinstance(each, str) else each.name for each in listed]
    labelled = {
        name if names.count(name) == 1 else f"{name} {i + 1}": each
        for i, (name, each) in enumerate(zip(names, listed, strict=True))
    }
    for each in listed:
        choose(each, series)
    whole_number(cuts, "The number of cuts", 1, 10**4)
    replayed = [each for each in series.finished if each > 0 and np.nansum(series.grid[each]) != 0]
    tasks = [
        (int(season), seen + 1)
        for season in replayed[-whole_number(seasons, "The number of seasons", 1, 10**6) :]
        for seen in cut_points(int(series.exists[season].sum()) - 2, cuts)
    ]
    if not tasks:
        raise InputError(f"A backtest needs a finished season after the first, and the data has {series.describe()}.")
    rows = []
    for season, seen in progress.track(tasks, "Backtest", len(tasks)):
        cut = series.cut(seen, season)
        task = {"season": cut.season, "seen": seen, "total": float(np.nansum(series.grid[season]))}
        for label, model in (labelled | BASELINES).items():
            rows.append({"model": label} | task | _forecast(label, model, cut, method, seed))
    return _scored(pd.DataFrame(rows, columns=["model", "season", "seen", "total", *COLUMNS, "status"]), series)


def _forecast(label: str, model: Any, cut: Series, method: str, seed: int) -> dict[str, Any]:
    try:
        if label in BASELINES:
            return dict.fromkeys(COLUMNS, model(cut)) | {"status": "ok"}
        fit = fit_model(choose(model, cut).model, cut, method, seed)
    except InputError as error:
        return {"status": str(error)}
    return (
        dict(zip(COLUMNS, fit.total(LEVELS), strict=True)) | {"status": "ok"}
        if fit.converged
        else {"status": fit.cautions[0]}
    )


def _scored(details: pd.DataFrame, series: Series) -> Check:
    made = details["status"] == "ok"
    able = made.groupby(details["model"]).transform("any")
    common = details[able & (made | ~able).groupby([details["season"], details["seen"]]).transform("all")]
    if common["model"].isin(BASELINES).all():
        raise InputError(f"No forecast could be scored. {details['status'][~made].iloc[-1]}")
    miss = 100 * common[COLUMNS].rsub(common["total"], axis=0).div(common["total"].abs(), axis=0)
    held = 100.0 * ((miss["q0.1"] >= 0) & (miss["q0.9"] <= 0))
    scores = common[["model", "seen"]].assign(
        error=miss["q0.5"].abs(),
        pinball=2 * np.maximum(miss * LEVELS, miss * (LEVELS - 1)).mean(axis=1),
        cover80=held.mask(common["model"].isin(BASELINES)),
    )
    by_model = scores.groupby("model", sort=False)
    table = by_model[["error", "pinball", "cover80"]].mean().reindex(details["model"].unique())
    table = (
        table.assign(forecasts=by_model.size(), refused=(~made).groupby(details["model"]).sum())
        .fillna({"forecasts": 0})
        .reset_index()
    )
    errors = table.set_index("model")["error"]
    best, baseline = errors.drop(list(BASELINES)).idxmin(), errors[list(BASELINES)].idxmin()
    passed = bool(errors[best] <= errors[baseline])
    text = (
        f"{'PASSED' if passed else 'FAILED'}: {best} missed the total by {errors[best]:.1f}% on average, and the "
        f"better baseline, {baseline}, by {errors[baseline]:.1f}%. That rests on only "
        f"{wording.count(common['season'].nunique(), series.calendar.season_noun)}."
    )
    for label, status in details[~able].groupby("model", sort=False)["status"].last().items():
        text += f" {label} made no forecast: {status}"
    curves = scores.pivot_table("error", "seen", "model", sort=False)
    return Check(passed, table, text, picture("backtest", curves, series.calendar.period_noun), details)
