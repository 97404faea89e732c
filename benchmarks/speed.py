"""Speed and memory, each as a ratio to a peer measured in the same run.

    uv run python benchmarks/speed.py [SECTION ...]

Name sections to run only those: growth, against_ets, days, shell, report, reading, nuts, cluster. ``against_ets``
and ``days`` need statsforecast; ``common.py`` says where that comes from.
"""

import logging
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import MONTHS_A_YEAR, USUAL_LENGTH, PeerTask, ask_peers, catalogue, stores, values_of

import seasoncast as sc
from seasoncast.hints import DaskClient

# growth: each size is ten times the one before, so that a linear cost gives ratios of ten.
SMALL_CATALOGUE = 20_000
LARGE_CATALOGUE = 200_000
SHORT_HISTORY = 30
LONG_HISTORY = 300
LONGER_HISTORY = 3000
SERIES_FOR_HISTORIES = 4000  # fewer, as each is up to a hundred times as long
KILOBYTES_A_GIGABYTE = 2**20

# against_ets: the peer takes about a hundred times as long a series, so it gets a hundredth of them.
SERIES_FOR_AUTO = 20_000
SERIES_FOR_ETS = 200
LEVELS = [0.1, 0.5, 0.9]  # those that `forecast` gives by default

# days: the stores' rows end on 15 November.
STORES = 200
STORES_FOR_ETS = 40
TWO_YEARS = 730
DAYS_ROUNDS = 7
NOVEMBER = (15, 15)  # days seen, and to come

# shell and reading: single runs vary much, so the median of several is taken.
SHELL_REPEATS = 7
READING_REPEATS = 5
FIRST_DAY = "2021-01-01"
DAYS = 1277  # three and a half years
DAYS_A_WEEK = 7
SECONDS_A_DAY = 86_400
LOG_ROWS = 5_000_000

# report: a plain forecast and a report take turns, so that both meet the same load.
FOUR_YEARS = 1461
REPORT_ROUNDS = 5

# nuts: the loop of `pm.sample` gets the settings that `forecast` has by default.
SERIES_FOR_NUTS = 50
DRAWS = 1000
TUNE = 1000
CHAINS = 4
TARGET_ACCEPT = 0.9

# cluster
SERIES_FOR_CLUSTER = 60
SERIES_TO_WARM_CLUSTER = 6  # enough that both workers get some


class Timed[T](NamedTuple):
    """What some work gave, and how long it took."""

    result: T
    seconds: float


def timed[T](work: Callable[[], T], clock: Callable[[], float] = time.perf_counter) -> Timed[T]:
    """Do some work once, against the wall clock unless another is given."""
    start = clock()
    result = work()
    return Timed(result, seconds=clock() - start)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """The median time on the wall clock over several runs."""
    return float(np.median([timed(work).seconds for _ in range(repeats)]))


def growth() -> None:
    """How the time grows with the number of series and with their length, and the memory at its peak."""
    small = _forecast_seconds(SMALL_CATALOGUE, USUAL_LENGTH)
    large = _forecast_seconds(LARGE_CATALOGUE, USUAL_LENGTH)
    # The most that this process has ever held. Linux gives it in kilobytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / KILOBYTES_A_GIGABYTE
    print(
        f"{SMALL_CATALOGUE:,} series {small:.1f} s, {LARGE_CATALOGUE:,} {large:.1f} s: "
        f"{large / small:.1f}-fold (target 11); peak {peak:.2f} GB (target 2)"
    )

    short = _forecast_seconds(SERIES_FOR_HISTORIES, SHORT_HISTORY)
    long = _forecast_seconds(SERIES_FOR_HISTORIES, LONG_HISTORY)
    longer = _forecast_seconds(SERIES_FOR_HISTORIES, LONGER_HISTORY)
    print(
        f"10 times the history: {long / short:.1f} times the time from {SHORT_HISTORY} points, "
        f"{longer / long:.1f} from {LONG_HISTORY} (target 15)"
    )


def _forecast_seconds(count: int, length: int) -> float:
    """The time to forecast a catalogue, not counting its simulation."""
    frame = catalogue(count, length)
    return timed(lambda: sc.forecast(frame, period=MONTHS_A_YEAR)).seconds


def against_ets() -> None:
    """CPU time a series: ``auto`` against statsforecast's AutoETS."""
    frame = catalogue(SERIES_FOR_AUTO)
    # CPU time adds up every thread's, so more cores give no advantage.
    auto = timed(lambda: sc.forecast(frame, period=MONTHS_A_YEAR), clock=time.process_time)
    ours = auto.seconds / SERIES_FOR_AUTO

    tasks = [PeerTask(MONTHS_A_YEAR, values.tolist()) for values in values_of(frame)[:SERIES_FOR_ETS]]
    ets = ask_peers(["AutoETS"], tasks, LEVELS)["AutoETS"]
    theirs = ets.cpu_seconds / len(tasks)
    print(
        f"CPU a series: auto {1e3 * ours:.3f} ms, AutoETS {1e3 * theirs:.1f} ms: "
        f"{theirs / ours:.0f} times less (target 100)"
    )


def days() -> None:
    """CPU time a series, to land the month from two years of days: ``auto`` against AutoETS with a weekly season."""
    frame = stores(STORES, TWO_YEARS)
    rows = frame["y"].to_numpy().reshape(STORES, TWO_YEARS)[:STORES_FOR_ETS]
    tasks = [PeerTask(DAYS_A_WEEK, row.tolist(), NOVEMBER) for row in rows]

    # A shared machine's speed drifts, so the two take turns.
    rounds = []
    for _ in range(DAYS_ROUNDS):
        seconds = {"AutoETS": ask_peers(["AutoETS"], tasks, LEVELS)["AutoETS"].cpu_seconds / STORES_FOR_ETS}
        for name, holidays in (("without holidays", None), ("with holidays", "US")):
            work = partial(sc.forecast, frame, season="month", holidays=holidays)
            seconds[name] = timed(work, clock=time.process_time).seconds / STORES
        rounds.append(seconds)

    ours = pd.DataFrame(rounds)
    theirs = ours.pop("AutoETS")
    for name, own in ours.items():
        ratios = theirs / own
        print(
            f"CPU a daily series {name}: auto {1e3 * own.median():.1f} ms, AutoETS {1e3 * theirs.median():.0f} ms: "
            f"{ratios.median():.1f} times less, from {ratios.min():.1f} to {ratios.max():.1f} (target 15)"
        )


def shell() -> None:
    """One forecast from the shell, against the imports that it cannot do without."""
    program = Path(sys.executable).with_name("seasoncast")
    with tempfile.TemporaryDirectory() as folder:
        monthly_file = Path(folder, "monthly")
        daily_file = Path(folder, "daily")
        _write_dated_series(monthly_file, frequency="MS", length=USUAL_LENGTH, period=MONTHS_A_YEAR)
        _write_dated_series(daily_file, frequency="D", length=DAYS, period=DAYS_A_WEEK)

        imports = _command_seconds(sys.executable, "-c", "import pandas, scipy.special")
        monthly = _command_seconds(program, "forecast", monthly_file)
        daily = _command_seconds(program, "forecast", daily_file)
    print(
        f"imports {imports:.2f} s; monthly {monthly / imports:.2f} times that (target 2); "
        f"daily {daily / monthly:.2f} times monthly (target 2)"
    )


def report() -> None:
    """A report on four years of daily rows, against a plain forecast with the same flags. Both run from the shell."""
    program = Path(sys.executable).with_name("seasoncast")
    rows = stores(1, FOUR_YEARS)[["ds", "y"]]
    years = range(rows["ds"].min().year, rows["ds"].max().year + 1)
    sales = pd.DataFrame({"event": "sale", "start": f"{year}-12-01", "end": f"{year}-12-07"} for year in years)
    with tempfile.TemporaryDirectory() as folder:
        days, events, page = (Path(folder, name) for name in ("days.csv", "events.csv", "page.html"))
        rows.to_csv(days, index=False)
        sales.to_csv(events, index=False)
        flags: dict[str, list[str | Path]] = {
            "the year": [],
            "the month": ["--season", "month"],
            "the year, with holidays and an event": ["--holidays", "US", "--events", events],
        }
        for name, own in flags.items():
            plain = [program, "forecast", days, *own]
            rounds = np.array([[_seconds(plain), _seconds([*plain, "--report", page])] for _ in range(REPORT_ROUNDS)])
            ratios = rounds[:, 1] / rounds[:, 0]
            print(
                f"a report on {name}: {np.median(rounds[:, 1]):.1f} s, {np.median(ratios):.1f} times a plain forecast, "
                f"from {ratios.min():.1f} to {ratios.max():.1f} (target 10)"
            )


def _seconds(command: list[str | Path]) -> float:
    return timed(lambda: subprocess.run(command, check=True, capture_output=True)).seconds


def _write_dated_series(path: Path, frequency: str, length: int, period: int) -> None:
    """Write one simulated series as CSV, with dates at a pandas ``frequency``."""
    dates = pd.date_range(FIRST_DAY, periods=length, freq=frequency)
    series = catalogue(1, length, period).assign(ds=dates)
    series[["ds", "y"]].to_csv(path, index=False)


def _command_seconds(*command: str | Path) -> float:
    """The median time of a command, from the start of its process to the end."""
    return median_seconds(lambda: subprocess.run(command, check=True, capture_output=True), SHELL_REPEATS)


def reading() -> None:
    """Reading a long log of orders into a series, against pandas only parsing it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        _order_log().to_csv(path, index=False)
        theirs = median_seconds(lambda: pd.read_csv(path, parse_dates=["placed_at"]), READING_REPEATS)
        ours = median_seconds(lambda: sc.read(path), READING_REPEATS)
    print(
        f"{LOG_ROWS / 1e6:g} million rows: pandas {theirs:.1f} s, seasoncast {ours:.1f} s: "
        f"{ours / theirs:.2f} times (target 3)"
    )


def _order_log() -> pd.DataFrame:
    """Simulated orders, placed at random seconds and listed in order."""
    rng = np.random.default_rng(0)
    offsets = np.sort(rng.integers(DAYS * SECONDS_A_DAY, size=LOG_ROWS))
    placed_at = np.datetime64(FIRST_DAY, "s") + offsets.astype("timedelta64[s]")
    amounts = rng.lognormal(mean=3, sigma=1, size=LOG_ROWS).round(2)  # about 20 each, to the cent
    return pd.DataFrame({"order_id": np.arange(LOG_ROWS), "placed_at": placed_at, "amount": amounts})


def nuts() -> None:
    """NUTS on many series: ``forecast``, which compiles once, against a loop of ``pm.sample``."""
    # Imported here, so that the other sections pay neither its time nor its memory.
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    frame = catalogue(SERIES_FOR_NUTS)
    model = sc.Multiplicative()

    def sample_one_by_one() -> None:
        """Build, compile and sample a PyMC model for each series."""
        for values in values_of(frame):
            built = model.build(sc.Series.of(values, MONTHS_A_YEAR))
            pm.sample(DRAWS, tune=TUNE, chains=CHAINS, target_accept=TARGET_ACCEPT, model=built, quiet=True)

    ours = timed(lambda: sc.forecast(frame, model, "nuts", period=MONTHS_A_YEAR, seed=0)).seconds
    theirs = timed(sample_one_by_one).seconds
    print(
        f"NUTS on {SERIES_FOR_NUTS} series, compiling included: {ours:.0f} s, a loop of pm.sample {theirs:.0f} s: "
        f"{theirs / ours:.1f} times faster (target 10)"
    )


def cluster() -> None:
    """NUTS on many series: two Dask workers against one core, once all have compiled the model."""
    # Imported here, since Dask is optional.
    from distributed import Client, LocalCluster

    frame = catalogue(SERIES_FOR_CLUSTER)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers,
        Client(workers) as client,
    ):
        # Each process compiles the model at its first series, so each gets one before the clock starts.
        _sample(frame.head(SERIES_TO_WARM_CLUSTER * USUAL_LENGTH), client=client)
        _sample(frame.head(USUAL_LENGTH), workers=1)

        one_core = timed(lambda: _sample(frame, workers=1))
        two_workers = timed(lambda: _sample(frame, client=client))
    print(
        f"NUTS on {SERIES_FOR_CLUSTER} series, compiled: one core {one_core.seconds:.0f} s, "
        f"two workers {two_workers.seconds:.0f} s: {one_core.seconds / two_workers.seconds:.2f} times faster "
        f"(target 1.5)"
    )
    print(f"the same results: {one_core.result.equals(two_workers.result)}")


def _sample(frame: pd.DataFrame, workers: int | None = None, client: DaskClient | None = None) -> pd.DataFrame:
    """Forecast a catalogue by NUTS, in this process or on a cluster."""
    return sc.forecast(frame, "multiplicative", "nuts", period=MONTHS_A_YEAR, seed=0, workers=workers, client=client)


# growth comes first, since the peak memory that it reports would include that of any section before it.
SECTIONS = {section.__name__: section for section in (growth, against_ets, days, shell, report, reading, nuts, cluster)}


def main(named: list[str]) -> None:
    """Run the sections named, in the order given, or else all."""
    for name in named or SECTIONS:
        SECTIONS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
