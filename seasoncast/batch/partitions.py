"""Forecast a Dask DataFrame where it lies, a partition at a time."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from seasoncast import progress
from seasoncast.batch.panel import forecast_panel
from seasoncast.batch.request import Request
from seasoncast.batch.table import Forecasts
from seasoncast.data import read_panel
from seasoncast.data.reading.options import ReadOptions
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DaskClient

if TYPE_CHECKING:
    import dask.dataframe
    import dask.delayed

# Partitions for each of the cluster's threads, by method. NUTS is slow and uneven, so its work is cut finer.
PARTITIONS_A_THREAD = {"exact": 2, "nuts": 8}
# Arrow's errors can quote a whole schema.
LONGEST_CAUSE = 200

type DaskFrame = dask.dataframe.DataFrame
# The keywords of `seasoncast.read`.
type Reading = dict[str, Any]


def forecast_partitions(data: DaskFrame, request: Request, reading: Reading, client: DaskClient | None) -> Forecasts:
    """Bring each series' rows together, then forecast each partition. The result is sorted by id."""
    import dask

    by = list(ReadOptions.of(reading).keys) or ["unique_id"]
    if data.index.name in by:
        data = data.reset_index()
    for key in set(by) - set(data.columns):
        raise unknown("column of series' names (--by)", key, data.columns)

    client = client or _default_client()
    threads = sum(client.nthreads().values()) if client else 1
    partitions = max(data.npartitions, threads * PARTITIONS_A_THREAD[request.method])
    # A task-based shuffle is simply run again if a worker dies.
    shuffled = data.shuffle(by, npartitions=partitions, ignore_index=True, shuffle_method="tasks")
    tasks = [dask.delayed(_forecast_partition)(rows, request, reading) for rows in shuffled.to_delayed()]

    results = [result for result in _compute(tasks, client) if result is not None]
    if not results:
        raise InputError("The data has no rows. Give at least one period.")
    return _sorted_by_id(results)


def gathered(data: DaskFrame, client: DaskClient | None) -> pd.DataFrame:
    """All the rows, on this machine. Related series need one calendar and one date, which no partition can see."""
    rows = data.compute() if client is None else client.compute(data).result()
    return rows.reset_index(drop=rows.index.name is None)


def _default_client() -> DaskClient | None:
    """The client that the user has open, if any."""
    import distributed

    try:
        return distributed.default_client()
    except ValueError:
        return None


def _compute(tasks: list["dask.delayed.Delayed"], client: DaskClient | None) -> list[Forecasts | None]:
    import dask

    if client is None:
        return list(dask.compute(*tasks))
    futures = client.compute(tasks)
    try:
        return [future.result() for future in progress.track(futures, "Partitions", len(futures))]
    finally:  # after an error or Ctrl-C, leave no work on the cluster
        client.cancel(futures)


def _forecast_partition(rows: pd.DataFrame, request: Request, reading: Reading) -> Forecasts | None:
    if rows.empty:
        return None
    panel = read_panel(rows.reset_index(drop=True), **reading)
    if panel.events:
        raise InputError("A log's series share one calendar, which a partition cannot see. Sum it to periods first.")
    return forecast_panel(panel, request, workers=1)


def _sorted_by_id(results: list[Forecasts]) -> Forecasts:
    rows = pd.concat(result.frame.assign(outcome=result.outcomes) for result in results)
    rows = rows.sort_values("unique_id", ignore_index=True)
    distinct_notes = dict.fromkeys(note for result in results for note in result.notes)
    return Forecasts(rows.drop(columns="outcome"), rows["outcome"], list(distinct_notes))


def read_folder(path: str) -> DaskFrame:
    """A folder of Parquet files, which every worker must be able to see at the same path."""
    import dask.dataframe as dd

    try:
        return dd.read_parquet(str(Path(path).resolve()))
    except (OSError, ValueError) as error:
        cause = str(error)[:LONGEST_CAUSE]
        raise InputError(f"Cannot read {path} as Parquet ({cause}). Give a folder of .parquet files.") from None
