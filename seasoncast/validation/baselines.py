"""The rules of thumb that a model must beat in a backtest."""

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.classical.reserving import chain_ladder, pickup
from seasoncast.notes import NoteKind


def seasonal_naive(series: Series) -> float:
    """Return the rest of the season repeats the last finished one."""
    if not len(series.finished):
        raise InputError("There is no finished season to repeat.", kind=NoteKind.SHORT_HISTORY)
    last_season = series.past[-1]  # (position,)
    existed = series.exists[series.finished[-1]]
    # A position that the last season lacked, such as a 31st day, gets that season's mean.
    repeated = np.where(existed, last_season, last_season[existed].mean())
    left = slice(series.n_left)
    return series.so_far + repeated[series.steps[left] % series.period] @ series.still_to_come[left]


def run_rate(series: Series) -> float:
    """Return the rest of the season goes on at its average so far."""
    to_come = float(series.still_to_come[: series.n_left].sum())
    return series.so_far * (1 + to_come / (series.seen.sum() + series.n_left - to_come))


# Each gives a point forecast of the open season's total.
BASELINES = {"seasonal-naive": seasonal_naive, "run-rate": run_rate}
# Each gives the cells to come of a triangle.
COHORT_BASELINES = {"chain-ladder": chain_ladder, "pickup": pickup}
BASELINE_NAMES = (*BASELINES, *COHORT_BASELINES)
