"""Replay a panel's past seasons, and score each of its levels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import progress, wording
from seasoncast.data import Related, Series
from seasoncast.errors import InputError
from seasoncast.hints import Figure
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.results.question import Question
from seasoncast.results.status import OK, Outcome, Status
from seasoncast.validation.attempts import Attempt, Cut, try_baseline, try_model
from seasoncast.validation.baselines import BASELINES
from seasoncast.validation.check import Check, conclude
from seasoncast.validation.scoring import DECILE_NAMES, DECILES

# What tells one forecast from another, whichever model made it.
POINT = ["season", "seen", "unique_id"]


class Row(NamedTuple):
    """A part or a sum at one cut."""

    known: Series
    total: float  # NaN if any of the season is unknown


def backtest_panel(panel: Related, models: Mapping[str, object], cuts: list[Cut], method: str, seed: int) -> Check:
    """A :class:`Hierarchical` model fits the series together. Any other fits each part and each sum by itself."""
    records = []
    for cut in progress.track(cuts, "Backtest", len(cuts)):
        known = panel.cut(cut.seen, cut.season)
        rows = _rows(panel, known, cut)
        attempts = {label: _attempts(model, known, rows, method, seed) for label, model in models.items()}
        attempts |= {label: [try_baseline(rule, row.known) for row in rows] for label, rule in BASELINES.items()}
        for label, own in attempts.items():
            for (name, level), row, attempt in zip(known.hierarchy.rows.index, rows, own, strict=True):
                about = {
                    "level": level,
                    "unique_id": name,
                    "model": label,
                    "season": row.known.season,
                    "seen": cut.seen,
                }
                records.append(about | {"total": row.total, **attempt.deciles, "status": attempt.status.text})
    columns = ["level", "unique_id", "model", "season", "seen", "total", *DECILE_NAMES, "status"]
    return _judge(pd.DataFrame(records, columns=columns), panel.whole)


def _rows(panel: Related, known: Related, cut: Cut) -> list[Row]:
    """A sum is scored on the series that had begun by the cut."""
    period = panel.template.period
    season = panel.values[panel.ids.get_indexer_for(known.ids), cut.season * period : (cut.season + 1) * period]
    counts = panel.template.exists[cut.season]
    has_begun = (
        np.logical_or.accumulate(~np.isnan(season), axis=1)
        | ~np.isnan(known.values[:, : cut.season * period]).all(axis=1)[:, None]
    )
    totals = np.where(counts & (has_begun | (not panel.template.from_first_value)), season, 0).sum(axis=1)

    rows = []
    for row, name in enumerate(known.hierarchy.names):
        members = known.hierarchy.members(row)
        series = known.series(members[0]) if len(members) == 1 else known.sum(members, np.ones(len(members)), name)
        rows.append(Row(series, float(totals[members].sum())))
    return rows


def _attempts(model: object, known: Related, rows: list[Row], method: str, seed: int) -> list[Attempt]:
    if not isinstance(model, Hierarchical):
        return [try_model(model, row.known, method, seed) for row in rows]  # type: ignore[arg-type]
    from seasoncast.together import fitting

    question = Question.of(DECILES)
    try:
        if method == "exact":
            table = fitting.exact_table(model, known, question, fitting.Machines()).frame
        else:
            table = fitting.fit_panel(model, known, method, seed)._forecasts(question).frame
    except InputError as error:
        return [Attempt(Status(Outcome.REFUSED, str(error)), {})] * len(rows)
    if table[DECILE_NAMES].isna().any(axis=None):
        return [Attempt(Status(Outcome.NOT_CONVERGED, table["status"].iloc[0]), {})] * len(rows)
    return [Attempt(OK, dict(zip(DECILE_NAMES, deciles, strict=True))) for deciles in table[DECILE_NAMES].to_numpy()]


def _judge(forecasts: pd.DataFrame, whole: Series) -> Check:
    """Score all on the forecasts that every one made. It passes if a model beats both baselines, over the levels."""
    was_made = forecasts["q0.5"].notna()
    takes_part = was_made.groupby(forecasts["model"]).transform("any")
    is_common = (was_made | ~takes_part).groupby([forecasts[column] for column in POINT]).transform("all")
    common = forecasts[takes_part & is_common & forecasts["total"].notna()]
    if common["model"].isin(BASELINES).all():
        raise InputError(f"No forecast could be scored. {forecasts['status'][~was_made].iloc[-1]}")

    table = _scores(common, ["level", "model"]).reset_index()
    errors = table.pivot_table(values="error", index="level", columns="model", sort=False)
    means = errors.mean()
    best_model = means.drop(list(BASELINES), errors="ignore").idxmin()
    of_baselines = errors[errors.columns.intersection(list(BASELINES))].min(axis=1)
    each = [
        f"{errors[best_model][level]:.1f}% against {of_baselines[level]:.1f}% for {level}" for level in errors.index
    ]
    seasons = wording.count(common["season"].nunique(), whole.calendar.season_noun)
    misses = "; ".join(each)
    findings = f"Beside the better baseline, {best_model} missed by {misses}. That rests on only {seasons}."
    for model, reason in forecasts[~takes_part].groupby("model", sort=False)["status"].last().items():
        findings += f" {model} made no forecast: {reason}"

    def draw() -> Figure:
        from seasoncast.plots.checks import backtest_levels

        curves = _scores(common, ["level", "seen", "model"])["error"]
        by_level = {level: curves[level].unstack()[list(errors.columns)] for level in errors.index}
        return backtest_levels(by_level, BASELINES, whole.calendar.period_noun)

    return conclude(bool(means[best_model] < of_baselines.mean()), findings, table=table, draw=draw, details=forecasts)


def _scores(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Errors are added up and then divided by the totals, so a part counts for its size, and a zero does no harm."""
    shortfall = forecasts[DECILE_NAMES].rsub(forecasts["total"], axis=0)
    is_inside = (shortfall["q0.1"] >= 0) & (shortfall["q0.9"] <= 0)
    each = forecasts[by].assign(
        error=shortfall["q0.5"].abs(),
        pinball=2 * np.maximum(shortfall * DECILES, shortfall * (DECILES - 1)).mean(axis=1),
        size=forecasts["total"].abs(),
        cover80=(100.0 * is_inside).mask(forecasts["model"].isin(BASELINES)),
    )
    grouped = each.groupby(by, sort=False)
    percent = 100 * grouped[["error", "pinball"]].sum().div(grouped["size"].sum(), axis=0)
    return percent.assign(cover80=grouped["cover80"].mean(), forecasts=grouped.size())
