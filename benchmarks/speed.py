"""Speed and memory, each as a ratio to a peer measured in the same run. Name sections to run only those."""

import logging
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import ask_peers, catalogue

import seasoncast as sc

LEVELS = [0.1, 0.5, 0.9]


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter, repeats: int = 1) -> float:
    """The median over ``repeats`` runs."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return float(np.median(times))


def against_ets() -> None:
    frame = catalogue(20_000)
    ours = seconds(lambda: sc.forecast(frame, period=12), time.process_time) / 20_000
    tasks = [{"period": 12, "values": row.tolist()} for row in frame["y"].to_numpy().reshape(-1, 30)[:200]]
    theirs = ask_peers(["AutoETS"], tasks, LEVELS)["AutoETS"]["cpu_seconds"] / len(tasks)
    print(
        f"CPU a series: auto {1e3 * ours:.3f} ms, AutoETS {1e3 * theirs:.1f} ms: {theirs / ours:.0f} times less "
        f"(target 100)"
    )


def growth() -> None:
    def timed(count: int, length: int) -> float:
        frame = catalogue(count, length)
        return seconds(lambda: sc.forecast(frame, period=12))

    small, large = timed(20_000, 30), timed(200_000, 30)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"20,000 series {small:.1f} s, 200,000 {large:.1f} s: {large / small:.1f}-fold (target 11); peak {peak:.2f} "
        f"GB (target 2)"
    )
    short, long, longer = (timed(4000, length) for length in (30, 300, 3000))
    print(
        f"10 times the history: {long / short:.1f} times the time from 30 points, {longer / long:.1f} from "
        f"300 (target 15)"
    )


def shell() -> None:
    def timed(*command: object) -> float:
        return seconds(lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True), repeats=7)

    program = Path(sys.executable).with_name("seasoncast")
    with tempfile.TemporaryDirectory() as folder:
        for name, frequency, length, period in [("monthly", "MS", 30, 12), ("daily", "D", 1277, 7)]:
            dated = catalogue(1, length, period).assign(ds=pd.date_range("2021-01-01", periods=length, freq=frequency))
            dated[["ds", "y"]].to_csv(Path(folder, name), index=False)
        base = timed(sys.executable, "-c", "import pandas, scipy.special")
        monthly, daily = (timed(program, "forecast", Path(folder, name)) for name in ("monthly", "daily"))
    print(
        f"imports {base:.2f} s; monthly {monthly / base:.2f} times that (target 2); daily {daily / monthly:.2f} "
        f"times monthly (target 2)"
    )


def reading() -> None:
    rng, size = np.random.default_rng(0), 5_000_000
    times = np.datetime64("2021-01-01T00:00:00") + np.sort(rng.integers(1277 * 86_400, size=size)).astype("m8[s]")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        pd.DataFrame(
            {"order_id": np.arange(size), "placed_at": times, "amount": rng.lognormal(3, 1, size).round(2)}
        ).to_csv(path, index=False)
        theirs, ours = (
            seconds(lambda: pd.read_csv(path, parse_dates=["placed_at"]), repeats=5),
            seconds(lambda: sc.read(path), repeats=5),
        )
    print(f"5 million rows: pandas {theirs:.1f} s, seasoncast {ours:.1f} s: {ours / theirs:.2f} times (target 3)")


def nuts() -> None:
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    frame, model = catalogue(50), sc.Multiplicative()
    ours = seconds(lambda: sc.forecast(frame, model, "nuts", period=12, seed=0))

    def loop() -> None:
        for values in frame["y"].to_numpy().reshape(-1, 30):
            pm.sample(
                1000, tune=1000, chains=4, target_accept=0.9, model=model.build(sc.Series.of(values, 12)), quiet=True
            )

    theirs = seconds(loop)
    print(
        f"NUTS on 50 series, compiling included: {ours:.0f} s, a loop of pm.sample {theirs:.0f} s: "
        f"{theirs / ours:.1f} times faster (target 10)"
    )


def cluster() -> None:
    from distributed import Client, LocalCluster

    frame = catalogue(60)

    def run(rows: pd.DataFrame, **where: object) -> pd.DataFrame:
        return sc.forecast(rows, "multiplicative", "nuts", period=12, seed=0, **where)

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers,
        Client(workers) as client,
    ):
        run(frame[:180], client=client)
        run(frame[:30], workers=1)
        results = []
        one, two = (
            seconds(lambda: results.append(run(frame, workers=1))),
            seconds(lambda: results.append(run(frame, client=client))),
        )
    print(
        f"NUTS on 60 series, compiled: one core {one:.0f} s, two workers {two:.0f} s: {one / two:.2f} times faster "
        f"(target 1.5)"
    )
    print(f"the same results: {results[0].equals(results[1])}")


SECTIONS = {each.__name__: each for each in (growth, against_ets, shell, reading, nuts, cluster)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
