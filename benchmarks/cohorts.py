"""A million rows in 1,000 cohorts, against the same rows with one date. It exits 1 if a target is missed.

Each run is a command in a fresh process, which reads the same CSV file.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
COHORTS = 1000
RUNS = 5
MOST_TIMES_AS_LONG = 4
MOST_MEGABYTES = 1000
CANCELLED = 0.15
FIRST_DAY = np.datetime64("2023-01-02")


def rows_of(kind, rng):
    """Late reports, which take up to 90 days; or bookings, which are made up to a year ahead and may be cancelled."""
    cohort = rng.integers(COHORTS, size=2 * ROWS)
    if kind == "late reports":
        known = cohort + np.minimum(rng.exponential(12, len(cohort)), 90).astype(int)
        amount = rng.gamma(2, 50, len(cohort)).round(2)
        today = COHORTS - 1
    else:
        known = cohort - np.minimum(rng.exponential(50, len(cohort)), 365).astype(int)
        amount = rng.integers(1, 6, len(cohort)) * np.where(rng.random(len(cohort)) < CANCELLED, -1, 1)
        today = COHORTS - 200
    rows = pd.DataFrame({"Cohort": FIRST_DAY + cohort, "Known": FIRST_DAY + known, "Amount": amount})
    return rows[known <= today].head(ROWS)


def measured(*arguments):
    """The seconds and the peak megabytes of one command."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "seasoncast", "forecast", *map(str, arguments), "--format", "csv"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def main():
    """Print each ratio with its range, and return whether any target is missed."""
    is_missed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        for kind in ("late reports", "bookings"):
            rows_of(kind, np.random.default_rng(0)).to_csv(path, index=False)
            one_date = (path, "--time", "Known", "--value", "Amount")
            two_dates = (*one_date, "--cohort", "Cohort", "--season", "day")
            runs = np.array([[measured(*one_date), measured(*two_dates)] for _ in range(RUNS)])  # (run, way, figure)
            ratios = runs[:, 1, 0] / runs[:, 0, 0]
            peak = runs[:, 1, 1].max()
            print(
                f"{kind}: {np.median(ratios):.1f} times as long ({ratios.min():.1f} to {ratios.max():.1f}), "
                f"{np.median(runs[:, 1, 0]):.1f} s, {peak:.0f} MB"
            )
            is_missed |= np.median(ratios) >= MOST_TIMES_AS_LONG or peak >= MOST_MEGABYTES
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
