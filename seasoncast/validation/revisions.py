"""The forecast as it stood after each period."""

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.choice import ModelSpec, choose
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, quantile_names
from seasoncast.notes import NoteKind
from seasoncast.running.fitting import Fitter

# Enough points for a smooth chart, however many periods a season has.
MOST_CUTS = 25


def cut_points(periods: int, most: int) -> list[int]:
    """Return up to ``most`` numbers of periods seen, evenly spread from 0 to ``periods``."""
    spread = np.linspace(0, periods, min(most, periods + 1))
    return np.unique(spread.round().astype(int)).tolist()


def revisions(model: ModelSpec, series: Series, most_cuts: int = MOST_CUTS) -> pd.DataFrame:
    """Return the sum so far and the total's quantiles through the last season with data, where the model fits."""
    chosen = choose(model, series).model
    if series.seen.any():
        season = series.n_past
        reached = series.exists[-1][: len(series.values) % series.period].sum()
    else:  # the last season with data is over, so stop one period short of its end
        season = series.n_past - 1
        reached = series.exists[-2:][0].sum() - 1

    rows = {}
    refusal = InputError("There is no data to forecast from.", kind=NoteKind.NO_DATA)
    for seen in cut_points(int(reached), most_cuts):
        try:
            cut = series.cut(seen, season)
            label = cut.labels([len(cut.values) - 1])[0] if seen else "start"
            rows[label] = [cut.so_far, *Fitter(chosen).fit(cut).total().ppf(DEFAULT_QUANTILES)]
        except InputError as error:  # a model may need more of the season than this cut has
            refusal = error
    if not rows:
        raise refusal
    return pd.DataFrame(rows, ["observed", *quantile_names(DEFAULT_QUANTILES)]).T.rename_axis("after")
