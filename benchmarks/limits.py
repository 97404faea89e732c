"""Run a job at each stated limit, in a process that may have only 4 GB. Exits 1 if any fails. It needs Linux.

    uv run python benchmarks/limits.py [TEXT ...]

With any TEXT, only the jobs whose names hold it are run.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.series import MAX_HORIZON
from seasoncast.inference.registry import REGISTRY
from seasoncast.models.structural.layout import MOST_BLOCKS_AHEAD
from seasoncast.reading.cells.limits import BASE_MEMORY, Limits
from seasoncast.reading.periods.calendars import MAX_SLOTS

LIMITS = Limits()
# Each file is within this share of its limit.
NEARLY = 0.98
DAYS = 730
# The bytes in a row of `log`, and in a cell of a workbook once it is unpacked.
LOG_ROW_BYTES = 32
SHEET_CELL_BYTES = 41

type Writer = Callable[[Path], object]


class Job(NamedTuple):
    """A file to write, if any, and the flags to forecast it with."""

    name: str
    write: Writer | None
    flags: str = ""


def amounts(count: int) -> np.ndarray:
    """Of three digits."""
    return np.random.default_rng(0).integers(200, 400, count)


def numbered(path: Path, count: int) -> None:
    """One series without dates."""
    pd.DataFrame({"t": np.arange(1, count + 1), "v": amounts(count)}).to_csv(path, index=False)


def dated(path: Path, count: int, frequency: str) -> None:
    """One series."""
    pd.DataFrame({"t": pd.date_range("2015", periods=count, freq=frequency), "v": amounts(count)}).to_csv(
        path, index=False
    )


def log(path: Path) -> None:
    """Transactions."""
    count = int(NEARLY * LIMITS.file_bytes / LOG_ROW_BYTES)
    seconds = np.sort(np.random.default_rng(0).integers(0, DAYS * 86_400, count))
    rows = pd.DataFrame({"time": np.datetime64("2022-01-01") + seconds.astype("m8[s]"), "till": "North"})
    path.write_text(rows.assign(amount=amounts(count) + 0.5).to_csv(index=False))


def long_panel(path: Path, count: int = LIMITS.cells // 3 // 30, length: int = 30) -> None:
    """As Parquet, with three columns."""
    months = pd.date_range("2022", periods=length, freq="MS")
    rows = {"unique_id": np.repeat(np.arange(count), length), "ds": np.tile(months, count)}
    pd.DataFrame(rows | {"y": amounts(count * length).astype(float)}).to_parquet(path)


def wide(cells: int) -> pd.DataFrame:
    """Months across."""
    months = pd.period_range("2018-01", periods=66, freq="M").astype(str)
    count = int(NEARLY * cells / (len(months) + 1))
    values = np.random.default_rng(0).uniform(200, 400, (count, len(months))).round(2)
    return pd.DataFrame(values, pd.Index([f"Shop {each}" for each in range(count)], name="Shop"), months)


def workbook(path: Path) -> None:
    """As large as either of its limits allows."""
    with path.open("wb") as file:
        wide(min(LIMITS.object_cells, LIMITS.file_bytes // SHEET_CELL_BYTES)).to_excel(file, engine="xlsxwriter")


def jobs() -> Iterator[Job]:
    """Each limit that the manual states."""
    yield Job("file: a log", log)
    yield Job("file: a long panel", long_panel, "--format csv")
    yield Job("file: a cross-table", lambda path: wide(LIMITS.object_cells).to_csv(path), "--format csv")
    yield Job("file: a workbook", workbook, "--format csv")
    # Each has 11 months to come, and as few as 1,000 draws.
    related = partial(long_panel, count=int(NEARLY * LIMITS.drawn_numbers / 11_000), length=25)
    yield Job("together: the draws", related, "--together --rows periods --format csv")
    yield Job("series: numbered", partial(numbered, count=MAX_SLOTS), "--period 12")
    yield Job("series: minutes", partial(dated, count=MAX_SLOTS - 1, frequency="min"))
    yield Job("horizon: structural, months", None, f"--horizon {MOST_BLOCKS_AHEAD} --report page.html --save fit.nc")
    yield Job(
        "horizon: structural, days", partial(dated, count=2 * DAYS, frequency="D"), f"--horizon {7 * MOST_BLOCKS_AHEAD}"
    )
    yield Job(
        "horizon: structural, hours",
        partial(dated, count=24 * 60, frequency="h"),
        f"--season week --horizon {MAX_HORIZON}",
    )
    for name, entry in REGISTRY.items():
        season = entry.model.longest_season
        yield Job(f"season: {name}", partial(numbered, count=5 * season // 2), f"--period {season} --model {name}")
        if entry.model.any_horizon and name != "structural":
            yield Job(f"horizon: {name}", None, f"--horizon {entry.model.longest_horizon} --model {name}")


def run(job: Job, folder: Path) -> bool:
    """Print how a job went."""
    if job.write:
        job.write(folder / "data")
    command = [sys.executable, "-m", "seasoncast", "forecast", *["data"] * bool(job.write), *job.flags.split()]
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (BASE_MEMORY, BASE_MEMORY))
    start = time.perf_counter()
    with (folder / "errors").open("w") as errors:
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=cap)
        status = process.wait()
    verdict = "ok" if status == 0 else f"FAILED {(folder / 'errors').read_text().strip()[-150:]}"
    print(f"{job.name:30} {time.perf_counter() - start:5.0f} s  {verdict}", flush=True)
    return status == 0


if __name__ == "__main__":
    chosen = [job for job in jobs() if any(text in job.name for text in sys.argv[1:] or [""])]
    with tempfile.TemporaryDirectory() as temporary:
        results = [run(job, Path(temporary)) for job in chosen]
    sys.exit(not all(results))
