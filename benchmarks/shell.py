"""How long commands take, from the start of their process to its end, each beside another that takes turns with it.

    uv run python benchmarks/shell.py [SECTION ...]

Name sections to run only those: start, check, report.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import TWO_YEARS, USUAL_LENGTH, catalogue, stores
from timing import PROGRAM, command_seconds, run_sections, spread

START_ROUNDS = 15
CHECK_ROUNDS = 5
REPORT_ROUNDS = 5
FOUR_YEARS = 1461

# PyMC's own defaults, with as many chains as seasoncast has.
TRIVIAL_RUN = """
import pymc as pm

with pm.Model():
    pm.Normal("y", pm.Normal("mean"), observed=[0.1, -0.2, 0.3])
    pm.sample(chains=4, progressbar=False)
"""


def start() -> None:
    """One forecast, against importing pandas and SciPy."""
    months = catalogue(1).assign(ds=pd.date_range("2021-01-01", periods=USUAL_LENGTH, freq="MS"))
    cases = {"30 months": (months, []), "two years of days": (stores(1, TWO_YEARS), ["--season", "month"])}
    cases["four years of days, landing the year"] = (stores(1, FOUR_YEARS), [])
    imports = [sys.executable, "-c", "import pandas, scipy.special"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "series.csv")
        for name, (rows, flags) in cases.items():
            rows[["ds", "y"]].to_csv(path, index=False)
            forecast = [PROGRAM, "forecast", path, *flags]
            ours, theirs = np.transpose(
                [(command_seconds(*forecast), command_seconds(*imports)) for _ in range(START_ROUNDS)]
            )
            print(f"{name}: {np.median(ours):.2f} s, {spread(ours / theirs, digits=2)} the imports (target 1.3)")


def check() -> None:
    """``forecast --check`` against a trivial PyMC run: first with an empty cache of compiled code, and then again."""
    commands = ([PROGRAM, "forecast", "--check"], [sys.executable, "-c", TRIVIAL_RUN])
    rounds = []
    for _ in range(CHECK_ROUNDS):
        with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
            caches = [os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}"} for folder in (ours, theirs)]
            pairs = list(zip(commands, caches, strict=True))
            rounds.append([command_seconds(*command, environment=cache) for command, cache in pairs * 2])
    first, trivial_first, later, trivial = np.transpose(rounds)
    print(f"a trivial run: {np.median(trivial_first):.0f} s the first time, and {np.median(trivial):.1f} s later")
    print(f"--check, the first time: {np.median(first):.0f} s, {spread(first / trivial_first)} the first (target 2)")
    print(f"--check, later: {np.median(later):.1f} s, {spread(later / trivial, digits=2)} that (target 1.2)")


def report() -> None:
    """A report on four years of daily rows, against a plain forecast with the same flags."""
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
            plain = [PROGRAM, "forecast", days, *own]
            with_page, without = np.transpose(
                [(command_seconds(*plain, "--report", page), command_seconds(*plain)) for _ in range(REPORT_ROUNDS)]
            )
            ratios = spread(with_page / without)
            print(f"a report on {name}: {np.median(with_page):.1f} s, {ratios} a plain forecast (target 10)")


if __name__ == "__main__":
    run_sections([start, check, report], sys.argv[1:])
