"""Models ranked by their expected log predictive density (elpd), however it was estimated."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.errors import InputError
from seasoncast.hints import Figure, Floats
from seasoncast.results.forecast import Forecast
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.validation.generators import need_fit

# A model that trails the best by less than this many standard errors cannot be told from it.
CLEAR_GAP = 2


class Estimate(NamedTuple):
    """One fit's log density at each value that was held out."""

    model: str
    pointwise: Floats
    unreliable: int  # how many of them are not to be trusted

    def row(self) -> dict[str, object]:
        """The columns that every ranking has."""
        return {
            "model": self.model,
            "elpd": self.pointwise.sum(),
            "se": _error_of_sum(self.pointwise),
            "points": len(self.pointwise),
        }


def _error_of_sum(terms: Floats) -> float:
    """The standard error sd × √n. It is NaN if a term is not finite."""
    return float(terms.std() * np.sqrt(len(terms))) if np.isfinite(terms).all() and len(terms) else np.nan


def fits_by_label(given: tuple[Forecast, ...], what: str) -> dict[str, OnOneCalendar]:
    """Return one or more fits of single series by their labels, or refuse anything else."""
    if not given or any(isinstance(each, list | tuple | dict) for each in given):
        raise InputError(f"Give {what} one or more fits, as separate arguments.")
    fits = [need_fit(each, what) for each in given]
    return dict(zip(labels_of([fit.model.name for fit in fits]), fits, strict=True))


def labels_of(names: list[str]) -> list[str]:
    """Return some models' names, with those that are the same told apart by their places."""
    return [name if names.count(name) == 1 else f"{name} {place}" for place, name in enumerate(names, start=1)]


def best_of(estimates: list[Estimate]) -> Estimate:
    """The one with the highest elpd."""
    return max(estimates, key=lambda estimate: estimate.pointwise.sum())


def verdict(estimates: list[Estimate], what: str) -> str:
    """Name the best at predicting ``what``, and those that the data cannot tell from it."""
    best = best_of(estimates)
    if len(estimates) == 1:
        return f"{best.model} has an elpd of {best.pointwise.sum():.1f} for {what}."

    def is_close(other: Estimate) -> bool:
        gap = best.pointwise - other.pointwise
        return bool(gap.sum() <= CLEAR_GAP * _error_of_sum(gap))

    close = [each.model for each in estimates if each is not best and is_close(each)]
    doubt = f" Within {CLEAR_GAP} standard errors of it: {', '.join(close)}." if close else ""
    return f"{best.model} is best at predicting {what}.{doubt}"


def with_gaps(table: pd.DataFrame, ranked: list[Estimate]) -> pd.DataFrame:
    """Add each ranked fit's ``gap`` to the best, and ``gap_se``. The differences are paired, value by value."""
    best = best_of(ranked)
    with np.errstate(invalid="ignore"):  # both may be minus infinity
        gaps = {estimate.model: estimate.pointwise - best.pointwise for estimate in ranked}
    return table.assign(
        gap=table["model"].map({model: gap.sum() for model, gap in gaps.items()}),
        gap_se=table["model"].map({model: _error_of_sum(gap) for model, gap in gaps.items()}),
    )


def draw(table: pd.DataFrame, heading: str) -> Figure:
    """Each estimate with its standard error."""
    from seasoncast.plots.checks import ranges

    elpd = table["elpd"].where(np.isfinite(table["elpd"]))
    bars = pd.DataFrame({"low": elpd - table["se"], "middle": elpd, "high": elpd + table["se"]})
    return ranges(bars.set_axis(table["model"]), f"{heading}, ± one standard error")
