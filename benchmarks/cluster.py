"""Work on a local Dask cluster of two workers, each a process with one thread.

    uv run python benchmarks/cluster.py [SECTION ...]

Name sections to run only those: days, together, nuts. The first two write up to 1 GB of Parquet to a temporary folder.
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import MONTHS_A_YEAR, TWO_YEARS, USUAL_LENGTH, catalogue, stores
from distributed import Client, LocalCluster
from timing import in_a_new_process, peak_gigabytes, run_sections, timed
from together import KEYS, PRODUCTS, STORES_A_REGION, company

import seasoncast as sc

WORKERS = 2
MEMORY_A_WORKER = "2GB"

FILES = 100
STORES_A_FILE = 1000
STORES_SAMPLED = 500

MEMORY_FOR_TOGETHER = "1GB"
RELATED_SERIES = 1_000_000
# Enough rows that these stay on the workers too.
RELATED_SAMPLED = 40_000

SERIES_FOR_NUTS = 60
SERIES_TO_WARM = 6  # enough that both workers get some


@contextmanager
def local_client(memory: str = MEMORY_A_WORKER) -> Iterator[Client]:
    """Dask stops any worker that nears its limit of memory."""
    settings = {"threads_per_worker": 1, "memory_limit": memory, "dashboard_address": None}
    with LocalCluster(n_workers=WORKERS, host="127.0.0.1", **settings) as workers, Client(workers) as client:
        yield client


def days() -> None:
    """Land the month for 100,000 daily series, from files that each hold a part of every series."""
    count = FILES * STORES_A_FILE
    sample = np.random.default_rng(0).choice(count, STORES_SAMPLED, replace=False)
    asked = {"season": "month", "holidays": "US"}
    with tempfile.TemporaryDirectory() as folder:
        _write_by_date(Path(folder), count)
        with local_client() as client:
            workers = set(client.nthreads())
            table, seconds = timed(lambda: sc.forecast(dd.read_parquet(folder), client=client, **asked))
            peaks = client.run(peak_gigabytes)
        rows = pd.read_parquet(folder, filters=[("unique_id", "in", sample.tolist())])

    alone = sc.forecast(rows, workers=1, **asked).sort_values("unique_id", ignore_index=True)
    is_same = alone.equals(table[table["unique_id"].isin(sample)].reset_index(drop=True))
    print(
        f"{(table['status'] == 'ok').sum():,} of {count:,} daily series in {seconds:.0f} s; "
        f"the greater worker's peak {max(peaks.values()):.2f} GB (target 2); "
        f"{len(workers - set(peaks))} workers restarted; the same as one process on {STORES_SAMPLED}: {is_same}"
    )


def _write_by_date(folder: Path, count: int) -> None:
    """A file for about each week, as exports pile up. That is the hard way round, since all rows must be shuffled."""
    first = stores(1, TWO_YEARS)
    values = np.concatenate([stores(STORES_A_FILE, TWO_YEARS, seed)["y"].to_numpy() for seed in range(FILES)])
    values = values.reshape(count, TWO_YEARS)
    for number, own_days in enumerate(np.array_split(np.arange(TWO_YEARS), FILES)):
        rows = {
            "unique_id": np.tile(np.arange(count), len(own_days)),
            "ds": first["ds"].to_numpy()[own_days].repeat(count),
            "y": values[:, own_days].T.ravel(),
        }
        pd.DataFrame(rows).to_parquet(folder / f"{number:03d}.parquet")


def together() -> None:
    """Land a million monthly series with their sums, from files that each hold one month of every series."""
    asked = {"by": [*KEYS, "product"], "together": True}
    per_region = STORES_A_REGION * PRODUCTS
    in_sample = [("region", "<", RELATED_SAMPLED // per_region)]
    with tempfile.TemporaryDirectory() as folder:
        in_a_new_process(partial(_write_company, Path(folder), RELATED_SERIES // per_region))
        with local_client(MEMORY_FOR_TOGETHER) as client:
            workers = set(client.nthreads())
            sample = sc.forecast(dd.read_parquet(folder, filters=in_sample), client=client, **asked)
            table, seconds = timed(lambda: sc.forecast(dd.read_parquet(folder), client=client, **asked))
            peaks = client.run(peak_gigabytes)
        own_peak = peak_gigabytes()
        alone = sc.forecast(pd.read_parquet(folder, filters=in_sample), **asked)

    figures = alone.select_dtypes(float).columns
    gap = (sample[figures] / alone[figures] - 1).abs().max(axis=None)
    print(
        f"{(table['status'] == 'ok').sum():,} of {len(table):,} parts and sums in {seconds:.0f} s; "
        f"the greater worker's peak {max(peaks.values()):.2f} GB (target 1), and this process's {own_peak:.2f}; "
        f"{len(workers - set(peaks))} workers restarted. On {RELATED_SAMPLED:,} series, the figures are within "
        f"{gap:.0e} of one process's, and the rest is the same: "
        f"{sample.drop(columns=figures).equals(alone.drop(columns=figures))}"
    )


def _write_company(folder: Path, regions: int) -> None:
    for date, rows in company(regions, STORES_A_REGION, PRODUCTS).groupby("ds"):
        rows.to_parquet(folder / f"{date:%Y-%m}.parquet", index=False)


def nuts() -> None:
    """NUTS on many series: the workers against one core, once all have compiled the model."""
    frame = catalogue(SERIES_FOR_NUTS)
    with local_client() as client:
        # Each process compiles the model at its first series, so each gets one before the clock starts.
        _sample(frame.head(SERIES_TO_WARM * USUAL_LENGTH), client=client)
        _sample(frame.head(USUAL_LENGTH), workers=1)

        one_core = timed(lambda: _sample(frame, workers=1))
        two_workers = timed(lambda: _sample(frame, client=client))
    print(
        f"NUTS on {SERIES_FOR_NUTS} series, compiled: one core {one_core.seconds:.0f} s, "
        f"two workers {two_workers.seconds:.0f} s: {one_core.seconds / two_workers.seconds:.2f} times faster "
        f"(target 1.5); the same results: {one_core.result.equals(two_workers.result)}"
    )


def _sample(frame: pd.DataFrame, workers: int | None = None, client: Client | None = None) -> pd.DataFrame:
    return sc.forecast(frame, "multiplicative", "nuts", period=MONTHS_A_YEAR, seed=0, workers=workers, client=client)


if __name__ == "__main__":
    run_sections([days, together, nuts], sys.argv[1:])
