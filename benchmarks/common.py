"""What the benchmarks share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import seasoncast as sc

DATA = Path(os.environ.get("SEASONCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))
CALLS_A_DAY = 169


def bank_calls(hours: int, past: int = 5) -> list[tuple[sc.Series, float]]:
    """Each day after ``hours`` hours, with the days before it, and its total."""
    days = pd.read_csv(DATA / "bank_calls_5min.csv")["calls"].to_numpy(float).reshape(-1, CALLS_A_DAY)
    return windows(days, past, 12 * hours)


def windows(seasons: np.ndarray, past: int, seen: int) -> list[tuple[sc.Series, float]]:
    """Each season with ``seen`` periods known and ``past`` seasons before it, and its total."""
    return [
        (
            sc.Series.of(np.r_[seasons[index - past : index].ravel(), seasons[index, :seen]], seasons.shape[1]),
            seasons[index].sum(),
        )
        for index in range(past, len(seasons))
    ]


def coverage_and_error(model: object, cases: list[tuple[sc.Series, float]]) -> tuple[float, float]:
    """The percentage of totals inside the 80% range, and the median's mean percentage error."""
    low, middle, high = np.array([sc.fit(model, series).total() for series, _ in cases]).T
    totals = np.array([total for _, total in cases])
    return 100 * np.mean((low <= totals) & (totals <= high)), 100 * np.mean(np.abs(middle / totals - 1))
