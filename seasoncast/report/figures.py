"""The sources' figures, for any series. Available as ``seasoncast.figures``; each returns a matplotlib Figure."""

from typing import Any

import pandas as pd

from seasoncast.data import Series
from seasoncast.inference import classical
from seasoncast.inference.revisions import revisions as revised
from seasoncast.results.fit import Fit

__all__ = ["components", "errors", "loss", "r_squared", "revisions", "seasons", "shares"]


def _plots() -> Any:
    from seasoncast.plots import history  # matplotlib is slow to import

    return history


def seasons(series: Series) -> Any:
    """Every season, overlaid position by position."""
    names = [series.calendar.season_label(index) for index in range(series.n_past + 1)]
    frame = pd.DataFrame(series.grid.T, range(1, series.period + 1), names).dropna(axis=1, how="all")
    return _plots().overlay(frame, f"{series.name}, season by season", series.calendar.period_noun)


def shares(series: Series) -> Any:
    """Each finished season's cumulative share, with the widest gap between them."""
    frame = classical.cumulative_shares(series)
    gap = f": at most {100 * classical.share_stability(series):.1f} points apart" if frame.shape[1] > 1 else ""
    return _plots().overlay(100 * frame, f"Cumulative share of the total, %{gap}", series.calendar.period_noun)


def loss(series: Series, total: float | None = None) -> Any:
    """The total loss L(q) of power-law's quantiles over the last season."""
    curve = classical.total_loss(series, total=total)
    return _plots().optimum(curve, curve.idxmin(), "Total loss L(q)", "quantile q")


def r_squared(series: Series, degree: int = 1) -> Any:
    """R² against the power of the transform."""
    curve = classical.power_profile(series, degree)["r_squared"]
    return _plots().optimum(curve, curve.idxmax(), "R² of trend and season", "power λ")


def revisions(model: Any, series: Series) -> Any:
    """The forecast of the last season's total as each period came in, with its 80% range."""
    final = None if series.seen.any() else float(pd.Series(series.grid[-2:][0]).sum())
    return _plots().revisions(revised(model, series), final)


def components(result: Any, transformed: bool = False) -> Any:
    """The parts of a fit or of a classical decomposition; with ``transformed``, box-cox's on its own scale."""
    if not isinstance(result, Fit):
        return _plots().components(result.table[["y", "trend", "factor", "cyclical", "irregular"]])
    frame = result.components()
    chosen = frame.loc[:, frame.columns.str.startswith("transformed_") == transformed]
    return _plots().components(
        (chosen if chosen.shape[1] else frame).rename(columns=lambda name: name.removeprefix("transformed_"))
    )


def errors(fit: Fit) -> Any:
    """The standardised one-step errors of linear-bayes or rolling."""
    return _plots().errors(fit.errors())
