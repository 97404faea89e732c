"""Refusals of a series that several models share."""

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Mask


def refuse_values(series: Series, bad: Mask, need: str, remedy: str = "Use another model.") -> None:
    """Refuse the series if ``bad`` marks any of its values, and name the first."""
    slots = np.flatnonzero(bad & ~np.isnan(series.values))
    if len(slots):
        first = slots[0]
        raise InputError(f"{need}, but {series.labels([first])[0]} is {series.values[first]:g}. {remedy}")


def need_finished_season(series: Series, model: str, remedy: str = "") -> None:
    """Refuse a series that has no past season with every value known."""
    if not len(series.finished):
        raise InputError(
            f"There is no finished season: the data has {series.describe()}. "
            f"{model} needs one. Add earlier data{remedy}."
        )


def need_no_gap_in_open_season(series: Series, model: str) -> None:
    """Refuse a series whose open season has an unknown value before a known one."""
    if len(series.observed) and series.steps[0] < series.observed[-1]:
        raise InputError(
            f"{series.labels(series.steps[:1])[0]} is missing from the open season, and {model} cannot fill it in. "
            "Supply the value, or use another model."
        )
