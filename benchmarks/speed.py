"""How time and memory grow, and the speed of reading and of NUTS, each as a ratio measured in one run.

    uv run python benchmarks/speed.py [SECTION ...]

Name sections to run only those: growth, reading, columns, nuts.
See also ``against_ets.py``, ``shell.py`` and ``cluster.py``.
"""

import logging
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import MONTHS_A_YEAR, TWO_YEARS, USUAL_LENGTH, catalogue, stores, values_of
from timing import PROGRAM, in_a_new_process, peak_gigabytes, run_sections, spread, timed

import seasoncast as sc
from seasoncast.data import read_panel
from seasoncast.reading.cells.limits import MOST_COLUMNS

GROWTH_ROUNDS = 5

WIDTHS = (400, 4000)
WIDE_FILE_ROWS = 36
READING_ROUNDS = 5
FIRST_DAY = "2021-01-01"
DAYS = 1277  # three and a half years
SECONDS_A_DAY = 86_400
LOG_ROWS = 5_000_000

# The loop of `pm.sample` gets the settings that `forecast` has by default.
SERIES_FOR_NUTS = 50
DRAWS = 1000
TUNE = 1000
CHAINS = 4
TARGET_ACCEPT = 0.9


class Size(NamedTuple):
    """Of a simulated panel."""

    count: int
    length: int
    is_daily: bool = False

    def __str__(self) -> str:
        return f"{self.count:,} series of {self.length:,} {'days' if self.is_daily else 'months'}"


# In each pair, the second is larger in one way. It should take no more than so many times as long.
PAIRS = [
    (Size(20_000, USUAL_LENGTH), Size(200_000, USUAL_LENGTH), 12),
    (Size(4000, USUAL_LENGTH), Size(4000, 10 * USUAL_LENGTH), 12),
    (Size(200, TWO_YEARS, is_daily=True), Size(2000, TWO_YEARS, is_daily=True), 12),
    (Size(200, 150, is_daily=True), Size(200, 1500, is_daily=True), 12),
    (Size(200, TWO_YEARS, is_daily=True), Size(200, 5 * TWO_YEARS, is_daily=True), 6),
]


def growth() -> None:
    """How the time grows with the number of series and with their length, and the memory at its peak."""
    for small, large, target in PAIRS:
        rounds = [
            (*in_a_new_process(partial(_cost, small)), *in_a_new_process(partial(_cost, large)))
            for _ in range(GROWTH_ROUNDS)
        ]
        before, _, after, peak = np.transpose(rounds)
        print(
            f"{large}: {np.median(after):.1f} s and {peak.max():.2f} GB; "
            f"{spread(after / before)} the time of {small} (target {target})",
            flush=True,
        )


def _cost(size: Size) -> tuple[float, float]:
    """The seconds that a forecast takes, and the most gigabytes that its process has held."""
    if size.is_daily:
        work = partial(sc.forecast, stores(size.count, size.length), season="month", holidays="US")
    else:
        work = partial(sc.forecast, catalogue(size.count, size.length), period=MONTHS_A_YEAR)
    return timed(work).seconds, peak_gigabytes()


def reading() -> None:
    """Reading a long log of orders into a series, against pandas only parsing it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        _order_log().to_csv(path, index=False)
        readers = (partial(sc.read, path), partial(pd.read_csv, path, parse_dates=["placed_at"]))
        ours, theirs = np.transpose([[timed(each).seconds for each in readers] for _ in range(READING_ROUNDS)])
    print(f"{LOG_ROWS / 1e6:g} million rows: {np.median(ours):.1f} s, {spread(ours / theirs)} pandas (target 3)")


def columns() -> None:
    """Reading wide files, against one a tenth as wide; and refusing one that is past the limit."""
    rng = np.random.default_rng(0)
    months = pd.period_range("2016-01", periods=WIDE_FILE_ROWS, freq="M", name="Month")

    def frame(count: int, *, dates_across: bool) -> pd.DataFrame:
        amounts = rng.lognormal(5, 1, (WIDE_FILE_ROWS, count)).round(2)
        if dates_across:
            return pd.DataFrame(amounts, columns=pd.date_range(FIRST_DAY, periods=count)).rename("Shop {}".format)
        return pd.DataFrame(amounts, months).add_prefix("Item ")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.csv")

        def seconds_to_read(count: int, dates_across: bool) -> float:
            frame(count, dates_across=dates_across).to_csv(path)
            return timed(partial(read_panel, path, only=None if dates_across else "*")).seconds

        for across in (False, True):
            rounds = [[seconds_to_read(count, across) for count in WIDTHS] for _ in range(READING_ROUNDS)]
            narrow, wide = np.transpose(rounds)
            what = f"{WIDTHS[1]:,} {'days' if across else 'series'} across"
            print(f"{what}: {np.median(wide):.1f} s, {spread(wide / narrow)} as long as {WIDTHS[0]} (linear is 10)")

        frame(MOST_COLUMNS + 1, dates_across=False).to_csv(path)
        refusals = [
            timed(partial(subprocess.run, [PROGRAM, "forecast", path], capture_output=True, text=True))
            for _ in range(READING_ROUNDS)
        ]
        seconds = np.median([each.seconds for each in refusals])
        print(f"Past the limit: {seconds:.1f} s with start-up (target 3), and {refusals[0].result.stderr!r}")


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


if __name__ == "__main__":
    run_sections([growth, reading, columns, nuts], sys.argv[1:])
