"""A fit in words and as plain frames, for the terminal, the notebook and the page."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.results.quantiles import DEFAULT_QUANTILES, Quantiles, checked_quantiles, quantile_names

if TYPE_CHECKING:
    from seasoncast.results.fit import Fit

FAN = (0.025, 0.1, 0.5, 0.9, 0.975)
SEASONS_SHOWN = 4


def lines(fit: "Fit", quantiles: Quantiles = DEFAULT_QUANTILES, target: float | None = None) -> list[tuple[str, str]]:
    """The answer as labelled lines."""
    levels, series, number = np.sort(checked_quantiles(quantiles)), fit.series, wording.number
    values, middle = fit.total(levels).to_numpy(), fit.total(0.5).iloc[0]
    found = [("Data", series.describe()), ("So far", f"{number(series.so_far)} in {series.season}")]
    found.append(
        ("Forecast", f"{number(middle)} for the whole {series.calendar.season_noun} (as likely above as below)")
    )
    if len(levels) > 1:
        found.append(
            ("Range", f"{number(values[0])} to {number(values[-1])}, {100 * (levels[-1] - levels[0]):.4g}% likely")
        )
    if tuple(levels) != DEFAULT_QUANTILES:
        found.append(
            (
                "Quantiles",
                "; ".join(f"{100 * level:.4g}%: {number(value)}" for level, value in zip(levels, values, strict=True)),
            )
        )
    if target is not None:
        found.append(("Target", f"{wording.chance(fit.chance(target))} chance of reaching {number(target)}"))
    found += [("Classical", f"{number(value)} ({name})") for name, value in fit.classical.items()]
    how = f"exact ({fit.exact.how})" if fit.exact else f"{fit.method.upper()} with seed {fit.seed} ({fit.diagnostics})"
    found.append(("Model", f"{fit.model.name}, {how}"))
    found += [("Prior", f"{name} ~ {prior}") for name, prior in fit.model.priors.items()]
    return found + [("Note", note) for note in fit.notes] + [("Caution", caution) for caution in fit.cautions]


def fan(fit: "Fit") -> tuple[pd.DataFrame, pd.DataFrame]:
    """Running sums by period of the open season: for recent finished seasons, and quantiles for the open one."""
    series = fit.series
    present = series.exists[-1]
    labels = series.labels(series.n_past * series.period + np.flatnonzero(present))
    names = [series.calendar.season_label(index) for index in series.finished[-SEASONS_SHOWN:]]
    sums = np.cumsum(series.past[-SEASONS_SHOWN:], axis=1)
    sums[:, np.flatnonzero(present)[-1]] = sums[:, -1]
    paths = np.tile(np.nan_to_num(series.grid[-1, present]), (len(fit.paths()), 1))
    paths[:, ~series.seen[present]] = fit.paths()[:, : series.n_left]
    running = np.quantile(np.cumsum(paths, axis=1), FAN, axis=0, method="inverted_cdf").T
    running[-1] = fit.total(FAN)
    band = pd.DataFrame(running, labels, quantile_names(FAN)).assign(known=np.cumprod(series.seen[present]) > 0)
    return pd.DataFrame(sums[:, present].T, labels, names), band
