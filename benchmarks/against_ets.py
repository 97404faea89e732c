"""CPU time a series on several kinds of work: ``auto`` against statsforecast's AutoETS with 300 paths.

    uv run python benchmarks/against_ets.py [WORK ...]

In each round both start in a new process, and make one untimed forecast so that no import is counted. seasoncast's is
of a short series, so every matrix that the work needs is made while the clock runs. ``common.py`` says where
statsforecast comes from.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import MONTHS_A_YEAR, NOVEMBER, TWO_YEARS, PeerTask, ask_peers, catalogue, grocery, ragged_catalogue, stores
from timing import in_a_new_process, spread, timed_on_cpu

import seasoncast as sc
from seasoncast.data.units import DAYS_PER_WEEK

ROUNDS = 5
LEVELS = [0.1, 0.5, 0.9]  # those that seasoncast gives by default
# The peer takes far longer a series, so it gets only some of them.
MONTHLY_FOR_ETS = 100
EVERY_DAILY_FOR_ETS = 2
SERIES_TO_WARM = 20
SHORT_MONTHS = 14
SHORT_DAYS = 60


def all_at_once(frame: pd.DataFrame) -> Callable[[], object]:
    """Monthly series through ``forecast``."""
    return partial(sc.forecast, frame, period=MONTHS_A_YEAR)


def one_at_a_time(frame: pd.DataFrame) -> Callable[[], object]:
    """Monthly series through ``fit``, each from its plain values, as the peer has them."""
    rows = _rows_of(frame)
    return lambda: [sc.fit("auto", sc.Series.of(values, MONTHS_A_YEAR)).total() for values in rows]


def landing_the_month(frame: pd.DataFrame, holidays: str | None = None) -> Callable[[], object]:
    """Daily series through ``forecast``."""
    return partial(sc.forecast, frame, season="month", holidays=holidays)


class Work(NamedTuple):
    """Some series, and how seasoncast is asked about them."""

    text: str
    series: Callable[[], pd.DataFrame]
    prepare: Callable[[pd.DataFrame], Callable[[], object]]
    target: int | None = None
    is_daily: bool = False


def real_stores() -> pd.DataFrame:
    """The grocery panel's two years to the middle of a November, as the simulated stores have."""
    rows = grocery().rename(columns={"store": "unique_id"})[["unique_id", "ds", "y"]]
    last_day = pd.Timestamp("2016-11-15")
    return rows[rows["ds"].between(last_day - pd.Timedelta(days=TWO_YEARS - 1), last_day)]


WORKS = {
    "catalogue": Work("20,000 monthly series of one length", partial(catalogue, 20_000), all_at_once, 300),
    "ragged": Work("500 monthly series of 26 to 59 points", partial(ragged_catalogue, 500), all_at_once, 100),
    "single": Work("200 monthly series, one at a time", partial(catalogue, 200), one_at_a_time, 50),
    "single_ragged": Work("the same, of 26 to 59 points", partial(ragged_catalogue, 200), one_at_a_time),
    "days": Work("40 real stores, two years of days, landing the month", real_stores, landing_the_month, 50, True),
    "holidays": Work("the same, with holidays", real_stores, partial(landing_the_month, holidays="EC"), None, True),
    "simulated_days": Work("40 simulated stores", partial(stores, 40, TWO_YEARS), landing_the_month, None, True),
}


def _rows_of(frame: pd.DataFrame) -> list[np.ndarray]:
    return [values.to_numpy() for _, values in frame.groupby("unique_id")["y"]]


def our_seconds(work: Work) -> list[float]:
    """For each series: the first time, and again in the same process, which then has its matrices."""
    work.prepare(stores(SERIES_TO_WARM, SHORT_DAYS) if work.is_daily else catalogue(SERIES_TO_WARM, SHORT_MONTHS))()
    frame = work.series()
    return [timed_on_cpu(work.prepare(frame)).seconds / frame["unique_id"].nunique() for _ in range(2)]


def tasks_of(frame: pd.DataFrame, is_daily: bool) -> list[PeerTask]:
    """The same series for statsforecast. Days have a weekly season."""
    period, landing = (DAYS_PER_WEEK, NOVEMBER) if is_daily else (MONTHS_A_YEAR, None)
    return [PeerTask(period, row.tolist(), landing) for row in _rows_of(frame)]


def their_seconds(work: Work) -> float:
    """For each series."""
    tasks = tasks_of(work.series(), work.is_daily)
    tasks = tasks[::EVERY_DAILY_FOR_ETS] if work.is_daily else tasks[:MONTHLY_FOR_ETS]
    return ask_peers(["AutoETS"], tasks, LEVELS)["AutoETS"].cpu_seconds / len(tasks)


def main(named: list[str]) -> None:
    """Measure the works named, or else all."""
    for name in named or WORKS:
        work = WORKS[name]
        rounds = [(*in_a_new_process(partial(our_seconds, work)), their_seconds(work)) for _ in range(ROUNDS)]
        ours, again, theirs = np.transpose(rounds)
        print(
            f"{work.text}: auto {1e3 * np.median(ours):.2f} ms, AutoETS {1e3 * np.median(theirs):.0f} ms: "
            f"{spread(theirs / ours, digits=0)} less CPU{f' (target {work.target})' if work.target else ''}; "
            f"repeated, {np.median(theirs / again):.0f} times",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
