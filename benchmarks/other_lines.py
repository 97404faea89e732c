"""CPU time a series for slow sellers, ledger lines, plans and cohorts: beside smooth series, and beside a peer.

    uv run python benchmarks/other_lines.py [WORK ...]

The smooth series are as many, and on the same dates. Each work starts in a new process, and first runs on a few other
series so that no import is counted. It is run again on one core and on all, by the wall clock.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from against_ets import LEVELS, ROUNDS, tasks_of
from common import (
    MONTHS_A_YEAR,
    TWO_YEARS,
    ask_peers,
    catalogue,
    ledger_lines,
    run_peer,
    slow_sellers,
    stores,
    with_plans,
)
from simulated_cohorts import claims
from timing import in_a_new_process, spread, timed, timed_on_cpu

import seasoncast as sc

SERIES_TO_WARM = 10
SERIES_FOR_A_PEER = 20
MONTHLY = {"period": MONTHS_A_YEAR}
DAILY = {"season": "month"}
CLAIMS = {"cohort": "cohort", "time": "ds", "by": "unique_id", "season": "year", "final_after": "9 years"}


class Work(NamedTuple):
    """Some series, how seasoncast is asked about them, and who else might be."""

    text: str
    count: int
    smooth: Callable[[int], pd.DataFrame] | None  # from the number of series
    made: Callable[..., pd.DataFrame]  # from the smooth series or, without any, from their number
    asked: dict[str, object]
    peer: str

    def series(self, count: int) -> pd.DataFrame:
        """So many of its series."""
        return self.made(self.smooth(count) if self.smooth else count)


def some_claims(count: int) -> pd.DataFrame:
    """Triangles of ten years."""
    return claims(np.random.default_rng(0), count)


DAYS = partial(stores, days=TWO_YEARS)
THREE_YEARS = partial(catalogue, length=3 * MONTHS_A_YEAR)
WORKS = {
    "slow": Work("slow sellers by month", 500, catalogue, slow_sellers, MONTHLY, "Croston"),
    "slow_days": Work("slow sellers, two years of days", 200, DAYS, slow_sellers, DAILY, "Croston"),
    "ledger": Work("ledger lines by month", 500, catalogue, ledger_lines, MONTHLY, "AutoETS"),
    "ledger_days": Work("ledger lines, two years of days", 200, DAYS, ledger_lines, DAILY, "AutoETS"),
    "plans": Work("monthly lines with plans", 100, THREE_YEARS, with_plans, MONTHLY | {"plan": "plan"}, "AutoETS"),
    "claims": Work("triangles of claims", 100, None, some_claims, CLAIMS, "chainladder"),
}


def our_seconds(work: Work) -> tuple[float, float]:
    """The CPU time for each series, and how many times sooner all the cores finish than one does."""
    sc.forecast(work.series(SERIES_TO_WARM), **work.asked)
    forecast = partial(sc.forecast, work.series(work.count), **work.asked)
    on_cpu = timed_on_cpu(forecast).seconds
    return on_cpu / work.count, timed(partial(forecast, workers=1)).seconds / timed(forecast).seconds


def smooth_seconds(work: Work) -> float:
    """The CPU time for each smooth series. They have no plan, and as many amounts as those that do."""
    if work.smooth is None:
        return np.nan
    asked = {name: value for name, value in work.asked.items() if name != "plan"}
    sc.forecast(work.series(SERIES_TO_WARM), **work.asked)  # a few smooth series are weighed too, which imports more
    sc.forecast(work.smooth(SERIES_TO_WARM), **asked)
    frame = work.smooth(work.count)[work.series(work.count)["y"].notna()]
    return timed_on_cpu(partial(sc.forecast, frame, **asked)).seconds / work.count


def their_seconds(work: Work) -> float:
    """The peer's CPU time for each series. It takes no plan."""
    frame = work.series(SERIES_FOR_A_PEER).dropna()
    if work.peer == "chainladder":
        request = {"rows": frame.astype({"cohort": str, "ds": str}).to_dict("list"), "levels": LEVELS}
        return run_peer("bootstrap_peer.py", ["chainladder"], request)["cpu_seconds"] / SERIES_FOR_A_PEER
    tasks = tasks_of(frame, is_daily=work.asked == DAILY)
    return ask_peers([work.peer], tasks, LEVELS)[work.peer].cpu_seconds / SERIES_FOR_A_PEER


def main(named: list[str]) -> None:
    """Measure the works named, or else all."""
    for work in (WORKS[name] for name in named or WORKS):
        in_turn = (partial(our_seconds, work), partial(smooth_seconds, work))
        rounds = [np.hstack([*map(in_a_new_process, in_turn), their_seconds(work)]) for _ in range(ROUNDS)]
        ours, gain, smooth, theirs = np.transpose(rounds)
        beside_smooth = f", {spread(ours / smooth)} smooth series" if work.smooth else ""
        print(
            f"{work.count} {work.text}: {1e3 * np.median(ours):.1f} ms{beside_smooth}; "
            f"{work.peer} {1e3 * np.median(theirs):.1f} ms, {spread(theirs / ours, digits=2)} ours; "
            f"all cores {spread(gain)} as fast as one",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
