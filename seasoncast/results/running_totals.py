"""The running total through the season, as the plain frames that the fan chart draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.hints import Floats, Ints
from seasoncast.inference.quantiles import quantile_names

# The median, and the ends of the 80% and 95% ranges.
FAN_LEVELS = (0.025, 0.1, 0.5, 0.9, 0.975)
# More past seasons than this crowd the chart.
SEASONS_SHOWN = 4


class RunningTotals(NamedTuple):
    """Two frames with a row for each period of the open season."""

    past: pd.DataFrame  # a column for each recent finished season
    band: pd.DataFrame  # a column for each of FAN_LEVELS, and `known`: whether every value up to here is in


def running_totals(series: Series, steps: Ints, paths: Floats, total: Floats, cannot_fall: bool) -> RunningTotals:
    """Return the running totals of past seasons, and the range of the open one's.

    ``paths`` is (draw, step), at the slots ``steps``. ``total`` holds the total's quantiles at ``FAN_LEVELS``.
    """
    present = series.exists[-1]
    slots = series.n_past * series.period + np.flatnonzero(present)
    labels = series.labels(slots)

    past = np.cumsum(series.past[-SEASONS_SHOWN:], axis=1)
    # A past season may be longer than the open one, and must still end at its own total.
    past[:, np.flatnonzero(present)[-1]] = past[:, -1]
    names = series.finished_names[-SEASONS_SHOWN:]

    seasons = np.tile(np.nan_to_num(series.grid[-1, present]), (len(paths), 1))  # (draw, period)
    is_left = np.isin(slots, steps)
    if series.running:
        seasons[:, np.searchsorted(slots, len(series.values))] = series.running.amount
    lowest = np.cumsum(seasons[0])
    seasons[:, is_left] += paths[:, : is_left.sum()]
    band = np.quantile(np.cumsum(seasons, axis=1), FAN_LEVELS, axis=0, method="inverted_cdf").T
    if cannot_fall:
        band = np.maximum(band, lowest[:, None])
    band[-1] = total  # so that the chart ends on the very figures that the summary gives

    return RunningTotals(
        past=pd.DataFrame(past[:, present].T, labels, names),
        band=pd.DataFrame(band, labels, quantile_names(FAN_LEVELS)).assign(known=np.logical_and.accumulate(~is_left)),
    )
