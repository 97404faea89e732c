"""The structural model's prior on kinds of series, and the matrices that follow from it."""

import csv
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seasoncast.errors import InputError
from seasoncast.models.structural import kernel
from seasoncast.models.structural.layout import Layout


@cache
def learnt(calendar: str) -> dict[str, NDArray]:
    """The regimes that ``benchmarks/learn_regimes.py`` learnt for a class of calendar."""
    with Path(__file__).with_name("regimes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row.pop("calendar") == calendar]
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def checked(regimes: Any) -> dict[str, list[float]]:
    """A user's table of regimes, as plain lists."""
    names = list(learnt("monthly"))
    try:
        table = np.array([np.asarray(regimes[name], float) for name in names]).reshape(len(names), -1)
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError(f"regimes must be a table of numbers with the columns {', '.join(names)}.") from None
    for name, values in zip(names, table, strict=True):
        shared = name == "shape" or name.endswith(("_chance", "_size"))
        if (
            not len(values)
            or not np.isfinite(values).all()
            or (name != "growth" and values.min() <= 0)
            or (shared and np.ptp(values))
        ):
            raise InputError(f"The regimes' {name} must be positive{', and the same in every row' if shared else ''}.")
    return dict(zip(names, table.tolist(), strict=True))


def matrices(regimes: Mapping[str, Sequence[float] | NDArray], layout: Layout, own_growth: bool) -> dict[str, NDArray]:
    """Everything in the model that depends on when the values came, and not on what they were.

    Each covariance is scaled so that the last observed block has a one-step error of 1. ``sigma`` then means
    the same in every regime, and ``typical_sigma`` is where that regime expects it.
    """
    table = {name: np.asarray(values, float) for name, values in regimes.items()}
    table["growth_sd"] = table["growth_sd"] * (not own_growth)
    covariance, n = sum(kernel.parts(table, layout.points).values()), len(layout.values)
    typical = np.linalg.cholesky(covariance[:, :n, :n])[:, -1, -1]  # type: ignore[index]
    time = layout.points.time
    shapes = {"spike": np.eye(len(time), n), "step": time[:, None] >= time[:n]}
    anomalies = [table[f"{name}_size"][0] * shapes[name.removeprefix("wild_")] for name in kernel.ANOMALIES]
    chances = np.r_[1, np.repeat([table[f"{name}_chance"][0] for name in kernel.ANOMALIES], n)]
    return {
        "covariance": covariance / typical[:, None, None] ** 2,
        "typical_sigma": typical,
        "sigma_shape": table["shape"][0],
        "regime_weight": table["weight"] / table["weight"].sum(),
        "regime_growth": table["growth"],
        "regime_shift": table["shift"],
        "when": time,
        "anomalies": np.column_stack([np.zeros(len(time)), *anomalies]),
        "anomaly_weight": chances / chances.sum(),
    }
