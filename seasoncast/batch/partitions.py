"""Forecast a Dask DataFrame where it lies, a partition at a time."""

from pathlib import Path
from typing import Any

import pandas as pd

from seasoncast import progress
from seasoncast.batch.forecasting import Request, forecast_panel
from seasoncast.data import read_panel
from seasoncast.errors import InputError, unknown


def forecast_partitions(
    data: Any, request: Request, reading: dict[str, Any], client: Any
) -> tuple[pd.DataFrame, list[str]]:
    """Bring each series' rows together, then forecast each partition. The result is sorted by id."""
    import dask
    import distributed

    by = reading.get("by") or "unique_id"
    data = data.reset_index() if data.index.name == by else data
    if by not in data.columns:
        raise unknown("column of series' names (--by)", by, data.columns)
    try:
        client = client or distributed.default_client()
    except ValueError:
        client = None
    workers = sum(client.nthreads().values()) if client else 1
    pieces = max(data.npartitions, workers * (8 if request.method == "nuts" else 2))
    # A task-based shuffle is simply run again if a worker dies.
    shuffled = data.shuffle(by, npartitions=pieces, ignore_index=True, shuffle_method="tasks")
    jobs = [dask.delayed(_partition)(part, request, reading) for part in shuffled.to_delayed()]
    if client is None:
        results = list(dask.compute(*jobs))
    else:
        futures = client.compute(jobs)
        try:
            results = [future.result() for future in progress.track(futures, "Partitions", len(futures))]
        finally:
            client.cancel(futures)
    results = [each for each in results if each is not None]
    if not results:
        raise InputError("The data has no rows. Give at least one period.")
    frame = pd.concat(frame for frame, _ in results).sort_values("unique_id", ignore_index=True)
    return frame, list(dict.fromkeys(note for _, notes in results for note in notes))


def _partition(part: pd.DataFrame, request: Request, reading: dict[str, Any]) -> tuple[pd.DataFrame, list[str]] | None:
    if part.empty:
        return None
    panel = read_panel(part.reset_index(drop=True), **reading)
    if panel.events:
        raise InputError("A log's series share one calendar, which a partition cannot see. Sum it to periods first.")
    return forecast_panel(panel, request, workers=1)


def read_folder(path: str) -> Any:
    """A folder of Parquet files, which every worker must be able to see at the same path."""
    import dask.dataframe as dd

    try:
        return dd.read_parquet(str(Path(path).resolve()))
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {path} as Parquet ({str(error)[:200]}). Give a folder of .parquet files."
        ) from None
