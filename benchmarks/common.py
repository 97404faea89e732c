"""What the benchmarks share."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

import seasoncast as sc

DATA = Path(os.environ.get("SEASONCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def bank_calls(hours: int, past: int = 5) -> list[tuple[sc.Series, float]]:
    """Each day after ``hours`` hours, with the days before it, and its total."""
    calls = sc.read(DATA / "bank_calls_5min.csv")
    return [(calls.cut(12 * hours, day).recent(past), calls.past[day].sum()) for day in range(past, calls.n_past)]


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


def storms(months: int, past: int = 5) -> list[tuple[sc.Series, float]]:
    """Each year after ``months`` months, with the years before it, and its total."""
    return windows(
        pd.read_csv(DATA / "atlantic_storms_monthly.csv")["storms"].to_numpy(float).reshape(-1, 12), past, months
    )


def ask_peers(names: list[str], tasks: list[dict], levels: list[float]) -> dict:
    """Run ``peers.py`` under the Python in SEASONCAST_PEER_PYTHON, or else in an environment that uv makes."""
    python = os.environ.get("SEASONCAST_PEER_PYTHON")
    command = [python] if python else ["uv", "run", "--no-project", "--isolated", "--with", "statsforecast", "python"]
    request = json.dumps({"models": names, "tasks": tasks, "levels": levels})
    script = str(Path(__file__).with_name("peers.py"))
    return json.loads(
        subprocess.run([*command, script], input=request, stdout=subprocess.PIPE, text=True, check=True).stdout
    )


def catalogue(count: int, length: int = 30, period: int = 12) -> pd.DataFrame:
    """Simulated seasonal series with drifting levels, as a long frame."""
    rng = np.random.default_rng(0)
    shape = np.tile(rng.normal(0, 0.2, (count, period)), length // period + 1)[:, :length]
    logs = rng.normal(6, 1, (count, 1)) + shape + np.cumsum(rng.normal(0.002, 0.02, (count, length)), axis=1)
    values = np.exp(logs + rng.normal(0, 0.05, (count, length)))
    return pd.DataFrame(
        {
            "unique_id": np.repeat(np.arange(count), length),
            "ds": np.tile(np.arange(1, length + 1), count),
            "y": values.ravel(),
        }
    )
