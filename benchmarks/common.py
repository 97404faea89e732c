"""What the benchmarks share: the folder of public series, simulated series, and a way to ask peers.

The scripts beside this module import it; it is not run by itself. It reads two environment variables:

SEASONCAST_DATA
    The folder of public series, which docs/benchmarks.md lists. The panels are beside it, in ``panels``.
SEASONCAST_PEER_PYTHON
    A Python that has statsforecast, and for ``daily_panel.py`` Prophet and LightGBM.
    Without it, uv makes such an environment.
"""

import json
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR
from seasoncast.hints import Floats

DATA = Path(os.environ.get("SEASONCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))
PANELS = DATA.with_name("panels")

DECILES = np.arange(1, 10) / 10
MONTHS_A_YEAR = 12
# A simulated series' usual length: two whole years and half of the open one.
USUAL_LENGTH = 30
RAGGED_LENGTHS = range(26, 60)
# The parts of a simulated series are Normal on the log scale, so an sd of 0.05 is about 5%.
LEVEL_MEAN = 6  # about 400 a period
LEVEL_SD = 1  # between series
SEASONAL_SD = 0.2  # between the periods of a season
DRIFT_MEAN = 0.002  # each period's step in the level
DRIFT_SD = 0.02
NOISE_SD = 0.05
# Simulated stores.
LAST_DAY = "2024-11-15"
NOVEMBER = (15, 15)  # its days seen, and to come
TWO_YEARS = 730
DAILY_DRIFT_SD = 0.004
ODD_DAYS = 0.01  # the share of days that are far out for no reason
SHUT_ON = "12-25"
# Slow sellers' sales a period, and the lines of a ledger.
SLOW_LOG_MEAN = -0.6
SLOW_LOG_SD = 0.7
DEAL_CHANCE = 0.25
SLIP_CHANCE = 0.1


class PeerTask(NamedTuple):
    """A series whose open season's total a peer is to forecast."""

    period: int
    values: list[float]  # whole seasons, then the start of the open one
    landing: tuple[int, int] | None = None  # where the season is not the period: its periods seen, and those to come


class PeerResult(NamedTuple):
    """One peer's answer to all the tasks."""

    quantiles: Floats  # (task, level)
    cpu_seconds: float


def run_peer(script: str, packages: list[str], request: object) -> dict:
    """Put a request to a script beside this one. statsforecast holds pandas below 3, so peers have their own Python."""
    python = os.environ.get("SEASONCAST_PEER_PYTHON")
    isolated = ["uv", "run", "--no-project", "--isolated", "--with", ",".join(packages), "python"]
    command = [*([python] if python else isolated), str(Path(__file__).with_name(script))]
    # Standard error is not captured, so that a peer's failure shows.
    finished = subprocess.run(command, input=json.dumps(request), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(finished.stdout)


def ask_peers(names: list[str], tasks: list[PeerTask], levels: list[float]) -> dict[str, PeerResult]:
    """Forecast every task with each of the statsforecast models named, by running ``peers.py``."""
    request = {"models": names, "tasks": [task._asdict() for task in tasks], "levels": levels}
    answers = run_peer("peers.py", ["statsforecast"], request)
    return {
        name: PeerResult(quantiles=np.array(answer["quantiles"]), cpu_seconds=answer["cpu_seconds"])
        for name, answer in answers.items()
    }


def pinball_loss(deciles: Floats, totals: Floats) -> float:
    """Twice its mean over the deciles, (forecast, decile), summed and in percent of the summed totals."""
    errors = totals[:, None] - deciles
    return 200 * np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1).sum() / totals.sum()


def catalogue(count: int, length: int = USUAL_LENGTH, period: int = MONTHS_A_YEAR) -> pd.DataFrame:
    """Simulated seasonal series with drifting levels, as a long frame. The same arguments give the same series."""
    rng = np.random.default_rng(0)
    one_season = rng.normal(0, SEASONAL_SD, (count, period))
    seasons = length // period + 1  # enough to reach into the open one
    seasonal = np.tile(one_season, seasons)[:, :length]

    # The parts are added in place, since this function's memory counts toward the peak that speed.py reports.
    logs = rng.normal(LEVEL_MEAN, LEVEL_SD, (count, 1)) + seasonal  # (series, time)
    logs += np.cumsum(rng.normal(DRIFT_MEAN, DRIFT_SD, (count, length)), axis=1)
    logs += rng.normal(0, NOISE_SD, (count, length))
    values = np.exp(logs)
    return pd.DataFrame(
        {
            "unique_id": np.repeat(np.arange(count), length),
            "ds": np.tile(np.arange(1, length + 1), count),
            "y": values.ravel(),
        }
    )


def ragged_catalogue(count: int) -> pd.DataFrame:
    """The same, with each series cut to a length of its own."""
    lengths = np.random.default_rng(1).choice(RAGGED_LENGTHS, count)
    frame = catalogue(count, max(RAGGED_LENGTHS))
    return frame[frame["ds"] <= lengths[frame["unique_id"]]].reset_index(drop=True)


def _like(frame: pd.DataFrame, values: Floats) -> pd.DataFrame:
    return frame.assign(y=values.ravel().astype(float))


def slow_sellers(smooth: pd.DataFrame) -> pd.DataFrame:
    """Small counts on the same dates as some smooth series. About two periods in three have no sale."""
    rng = np.random.default_rng(2)
    count = smooth["unique_id"].nunique()
    mean = rng.lognormal(SLOW_LOG_MEAN, SLOW_LOG_SD, (count, 1))
    return _like(smooth, rng.poisson(rng.gamma(mean, 1, (count, len(smooth) // count))))


def ledger_lines(smooth: pd.DataFrame) -> pd.DataFrame:
    """On the same dates, equally many of: steady costs, uneven spending, rare deals, invoices, payments that slip."""
    rng = np.random.default_rng(3)
    count = smooth["unique_id"].nunique()
    owed = smooth["y"].to_numpy().reshape(count, -1)
    interval = 3 if owed.shape[1] < DAYS_PER_YEAR else 2 * DAYS_PER_WEEK  # each quarter, or each fortnight
    is_due = (np.arange(owed.shape[1]) + rng.integers(interval, size=(count, 1))) % interval == 0
    slipped = owed * (rng.random(owed.shape) < SLIP_CHANCE)
    kinds = [
        -owed,
        owed * rng.gamma(1, 1, owed.shape),
        owed * rng.lognormal(0, 1, owed.shape) * (rng.random(owed.shape) < DEAL_CHANCE),
        owed[:, :1] * rng.lognormal(0, NOISE_SD, owed.shape) * is_due,
        owed - slipped + np.roll(slipped, 1, axis=1),
    ]
    return _like(smooth, np.array(kinds)[np.arange(count) % len(kinds), np.arange(count)].round(2))


def with_plans(smooth: pd.DataFrame) -> pd.DataFrame:
    """Whole years of months, with a noisy ``plan`` for every one. The last half year has no amounts yet."""
    plan = smooth["y"] * np.random.default_rng(4).lognormal(0, NOISE_SD, len(smooth))
    return smooth.assign(plan=plan, y=smooth["y"].where(smooth["ds"] <= smooth["ds"].max() - MONTHS_A_YEAR // 2))


def stores(count: int, days: int, seed: int = 0) -> pd.DataFrame:
    """Simulated daily sales to mid-November, with weekdays, a time of year, US holidays and a few odd days."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range(end=LAST_DAY, periods=days)
    is_holiday = dates.isin(USFederalHolidayCalendar().holidays(dates[0], dates[-1]))
    year_angle = 2 * np.pi * dates.day_of_year.to_numpy() / DAYS_PER_YEAR

    logs = rng.normal(LEVEL_MEAN, LEVEL_SD, (count, 1)) + rng.normal(0, 2 * NOISE_SD, (count, days))
    logs += rng.normal(0, SEASONAL_SD, (count, DAYS_PER_WEEK))[:, dates.day_of_week]
    logs += rng.normal(0, SEASONAL_SD, (count, 1)) * np.cos(year_angle)
    logs += rng.normal(0, 2 * SEASONAL_SD, (count, 1)) * is_holiday
    logs += np.cumsum(rng.normal(0, DAILY_DRIFT_SD, (count, days)), axis=1)
    logs += rng.standard_normal((count, days)) * (rng.random((count, days)) < ODD_DAYS)
    values = np.exp(logs) * (dates.strftime("%m-%d") != SHUT_ON)
    return pd.DataFrame(
        {"unique_id": np.repeat(np.arange(count), days), "ds": np.tile(dates, count), "y": values.ravel()}
    )


def grocery() -> pd.DataFrame:
    """Real daily transactions in 40 stores, with the columns ``state``, ``store``, ``ds`` and ``y``."""
    return pd.read_parquet(PANELS / "grocery_daily.parquet")


def values_of(frame: pd.DataFrame) -> Floats:
    """The values of a catalogue of the usual length: (series, time)."""
    return frame["y"].to_numpy().reshape(-1, USUAL_LENGTH)
