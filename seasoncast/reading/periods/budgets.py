"""Lay a target column on a calendar. Unlike the amounts, it runs on past the last period that counts."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.reading.options import ReadOptions

# Beside running totals, a budget is one too if it never falls in a season and ends at least this many times its start.
RUNNING_RISE = 1.8


class BudgetRows(NamedTuple):
    """The rows of one series, in order of time. Each array has the shape (row,)."""

    values: Floats
    at: Ints
    slots: Ints


def budget_of(rows: BudgetRows, period: int, options: ReadOptions, *, is_log: bool) -> Floats:
    """The sum of each slot's rows, or NaN where it has none: (slot,). ``period`` is a season's length."""
    has_value = ~np.isnan(rows.values)
    values = rows.values[has_value]
    slots = rows.slots[has_value]
    if options.repeats == "last" and not is_log:
        is_last = np.diff(rows.at[has_value], append=np.inf) != 0
        values = values[is_last]
        slots = slots[is_last]
    if options.cumulative:
        values = _as_amounts(values, slots // period)
    return np.where(np.bincount(slots) > 0, np.bincount(slots, values), np.nan)


def _as_amounts(values: Floats, seasons: Ints) -> Floats:
    """Difference each season in which the column is a running total."""
    amounts = values.copy()
    for season in np.unique(seasons):
        sizes = np.abs(values[seasons == season])
        if (np.diff(sizes) >= 0).all() and sizes[-1] >= RUNNING_RISE * sizes[0]:
            amounts[seasons == season] = np.diff(values[seasons == season], prepend=0)
    return amounts
