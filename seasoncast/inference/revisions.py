"""The forecast as it stood after each period."""

from typing import Any

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.fitting import fit_model
from seasoncast.inference.registry import choose
from seasoncast.results.quantiles import DEFAULT_QUANTILES, quantile_names

MOST_CUTS = 25


def cut_points(periods: int, most: int) -> list[int]:
    """Up to ``most`` numbers of periods seen, evenly spread from 0 to ``periods``."""
    return np.unique(np.linspace(0, periods, min(most, periods + 1)).round().astype(int)).tolist()


def revisions(model: Any, series: Series) -> pd.DataFrame:
    """The sum so far and the total's quantiles through the last season with data, wherever the model can be fitted."""
    chosen, rows, refusal = choose(model, series)[0], {}, InputError("There is no data to forecast from.")
    reached = (
        series.exists[-1][: len(series.values) % series.period].sum()
        if series.seen.any()
        else series.exists[-2:][0].sum() - 1
    )
    season = series.n_past - (not series.seen.any())
    for seen in cut_points(int(reached), MOST_CUTS):
        try:
            cut = series.cut(seen, season)
            label = cut.labels([len(cut.values) - 1])[0] if seen else "start"
            rows[label] = [cut.so_far, *fit_model(chosen, cut, "exact", 0, {}).total()]
        except InputError as error:
            refusal = error
    if not rows:
        raise refusal
    return pd.DataFrame(rows, ["observed", *quantile_names(DEFAULT_QUANTILES)]).T.rename_axis("after")
