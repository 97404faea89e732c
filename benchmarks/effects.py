"""Planted effects: how often their ranges hold them, and how long ``--check`` takes with one.

    uv run python benchmarks/effects.py [SECTION ...]

Name sections to run only those: coverage, check. The series are simulated here, and are not draws from the model.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import MONTHS_A_YEAR, catalogue, stores

import seasoncast as sc

# With this many, a share near 80% has a standard error of 2 points.
RUNS = 400
LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
# What the events multiply sales by is drawn from this range, and a price's elasticity from the next.
LIFTS = (0.7, 1.8)
ELASTICITIES = (-2.5, -0.5)
PRICE_SD = 0.1
REPORTED_RISE = 0.1

DAYS = 730
DAILY_EVENTS = 5
EVENT_DAYS = 4
MONTHS = 30
MONTHLY_EVENTS = 3

TARGET_SECONDS = 120


class Planted(NamedTuple):
    """A series with one effect, named "planted", and the change that it truly makes."""

    series: sc.Series
    change: float


def with_daily_event(rows: pd.DataFrame, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """A store's rows with a promotion in them, its dates, and its lift."""
    starts = pd.DatetimeIndex(rng.choice(rows["ds"], DAILY_EVENTS, replace=False))
    events = pd.DataFrame({"event": "planted", "start": starts, "end": starts + pd.Timedelta(days=EVENT_DAYS - 1)})
    is_on = np.any([rows["ds"].between(event.start, event.end) for event in events.itertuples()], axis=0)
    lift = rng.uniform(*LIFTS)
    return rows.assign(y=rows["y"] * np.where(is_on, lift, 1)), events, lift


def event_on_days(rows: pd.DataFrame, rng: np.random.Generator) -> Planted:
    """Five promotions of four days, in two years with holidays."""
    rows, events, lift = with_daily_event(rows, rng)
    return Planted(sc.read(rows, season="month", holidays="US", events=events), lift - 1)


def event_in_months(rows: pd.DataFrame, rng: np.random.Generator) -> Planted:
    """Three promotions of a month each."""
    starts = rng.choice(rows["ds"], MONTHLY_EVENTS, replace=False)
    lift = rng.uniform(*LIFTS)
    rows = rows.assign(y=rows["y"] * np.where(rows["ds"].isin(starts), lift, 1))
    events = pd.DataFrame({"event": "planted", "start": starts})
    return Planted(sc.read(rows, period=MONTHS_A_YEAR, events=events), lift - 1)


def price_in_months(rows: pd.DataFrame, rng: np.random.Generator) -> Planted:
    """A price that is set afresh each month, and is known to the end of the year."""
    rows = rows.set_index("ds").reindex(range(1, 3 * MONTHS_A_YEAR + 1)).reset_index()
    price = rng.lognormal(0, PRICE_SD, len(rows))
    elasticity = rng.uniform(*ELASTICITIES)
    rows = rows.assign(y=rows["y"] * price**elasticity, planted=price)
    return Planted(sc.read(rows, period=MONTHS_A_YEAR, drivers="planted"), (1 + REPORTED_RISE) ** elasticity - 1)


def coverage() -> None:
    """The share of planted effects that lie within the ranges reported for them."""
    _report(event_on_days, stores(RUNS, DAYS))
    _report(event_in_months, catalogue(RUNS, MONTHS))
    _report(price_in_months, catalogue(RUNS, MONTHS))


def _report(plant: Callable[[pd.DataFrame, np.random.Generator], Planted], frame: pd.DataFrame) -> None:
    rng = np.random.default_rng(1)
    errors = []
    for _, rows in frame.groupby("unique_id"):
        series, change = plant(rows[["ds", "y"]], rng)
        errors.append(sc.fit("structural", series).effects(LEVELS).loc["planted"].to_numpy()[-len(LEVELS) :] - change)
    lowest, low, median, high, highest = np.array(errors, float).T
    print(
        f"{plant.__name__}: the 80% range holds {np.mean(low * high < 0):.1%}, "
        f"the 95% range {np.mean(lowest * highest < 0):.1%}; "
        f"the median's mean error is {100 * median.mean():+.1f} points, and {100 * np.abs(median).mean():.1f} in size"
    )


def check() -> None:
    """``--check`` from the shell on two years of days, with holidays and an event. The first run compiles."""
    rows, events, _ = with_daily_event(stores(1, DAYS)[["ds", "y"]], np.random.default_rng(1))
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(Path(folder, "sales.csv"), index=False)
        events.to_csv(Path(folder, "events.csv"), index=False)
        flags = ["--season", "month", "--holidays", "US", "--events", "events.csv", "--check"]
        command = [str(Path(sys.executable).with_name("seasoncast")), "forecast", "sales.csv", *flags]
        for run in ("first", "second"):
            start = time.perf_counter()
            status = subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode
            seconds = time.perf_counter() - start
            print(f"{run} run: exit status {status}, {seconds:.0f} s (target {TARGET_SECONDS} once compiled)")


SECTIONS = {section.__name__: section for section in (coverage, check)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
