"""Forecast one series or many, as a frame."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.data import Series, read_panel
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.inference.fitting import check_method, checked_seed, fit_model
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, quantile_names
from seasoncast.inference.registry import choose, make_model
from seasoncast.inference.result import Fit

NOT_CONVERGED = "NUTS did not converge"


def forecast(
    data: Any,
    model: Any = "auto",
    method: str = "exact",
    *,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    target: float | None = None,
    priors: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Forecast the open season's total of every series in ``data``.

    Parameters
    ----------
    data
        A long frame with ``unique_id``, ``ds`` and ``y``, or anything else that :func:`read` takes.
    model
        A model, or its name.
    method
        "exact" or "nuts".
    target
        Adds the column ``chance``: the probability of reaching it.
    priors, options
        For a model that is given by name.
    **reading
        The keywords of :func:`read`, such as ``period``.

    Returns
    -------
    pandas.DataFrame
        A row for each series: ``unique_id``, ``season``, ``observed``, a column for each quantile,
        ``model``, ``method``, and ``status``, which is "ok" or the reason that there is no forecast.
    """
    check_method(method, {})
    levels, seed = checked_quantiles(quantiles), checked_seed(seed)
    settings = {"priors": priors or {}, **(options or {})}
    if isinstance(model, str) and model != "auto":
        model, settings = make_model(model, **settings), {}
    panel, rows = read_panel(data, **reading), []
    for key, series in progress.track(panel.items(), "Forecasting", len(panel)):
        row = {"unique_id": key, "model": getattr(model, "name", model), "method": method}
        if isinstance(series, Series):
            chosen, _ = choose(model, series, **settings)
            row |= {"season": series.season, "observed": series.so_far, "model": chosen.name}
            try:
                row = row_of(key, fit_model(chosen, series, method, seed, {}), levels, target)
            except InputError as error:
                row["status"] = str(error)
        else:
            row["status"] = str(series)
        rows.append(row)
    frame = frame_of(rows, levels, target)
    if failed := frame["status"].str.startswith(NOT_CONVERGED).sum():
        warnings.warn(f"{NOT_CONVERGED} for {failed} series; see their status.", ConvergenceWarning, stacklevel=2)
    return frame


def row_of(key: Hashable, fit: Fit, levels: np.ndarray, target: float | None) -> dict[str, Any]:
    """A fit as a row of the frame. One that did not converge gives no figures."""
    series = fit.series
    row = {
        "unique_id": key,
        "season": series.season,
        "observed": series.so_far,
        "model": fit.model.name,
        "method": fit.method,
    }
    if fit.diagnostics and fit.diagnostics.problems:
        return row | {"status": f"{NOT_CONVERGED}: {'; '.join(fit.diagnostics.problems)}"}
    chance = {} if target is None else {"chance": fit.chance(target)}
    return row | dict(zip(quantile_names(levels), fit.total(levels), strict=True)) | chance | {"status": "ok"}


def frame_of(rows: list[dict[str, Any]], levels: np.ndarray, target: float | None) -> pd.DataFrame:
    """Rows as a frame with the documented columns."""
    figures = ["observed", *quantile_names(levels), *(["chance"] if target is not None else [])]
    frame = pd.DataFrame(rows, columns=["unique_id", "season", *figures, "model", "method", "status"])
    return frame.astype(dict.fromkeys(figures, float))
