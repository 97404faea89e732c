"""Forecast a Dask DataFrame where it lies, a partition at a time."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from seasoncast import progress
from seasoncast.batch.gathering import Piece, put_together
from seasoncast.batch.panel import forecast_panel
from seasoncast.batch.request import Request
from seasoncast.batch.since import with_since
from seasoncast.batch.subject import Reading
from seasoncast.data.hierarchy import key_text
from seasoncast.errors import InputError, unknown
from seasoncast.hints import DaskClient
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.reader import read_panel
from seasoncast.reading.records.names import tidy_name
from seasoncast.reading.refusals import NoSuchSeriesError
from seasoncast.reading.tables.columns import distinct_cells
from seasoncast.results.table import Forecasts

if TYPE_CHECKING:
    import dask.dataframe
    import dask.delayed

# Partitions for each of the cluster's threads, by method. NUTS is slow and uneven, so its work is cut finer.
PARTITIONS_A_THREAD = {"exact": 2, "nuts": 8}
# Reading a partition takes several times its own size, so large ones are cut to about this.
ROWS_A_PARTITION = 1_000_000
# Arrow's errors can quote a whole schema.
LONGEST_CAUSE = 200
SHUFFLE_KEY = "seasoncast_series"
NO_ROWS = "The data has no rows. Give at least one period."

type DaskFrame = dask.dataframe.DataFrame


def forecast_partitions(
    data: DaskFrame, request: Request, reading: Reading, client: DaskClient | None, since: object = None
) -> Forecasts:
    """Bring each series' rows together, then forecast each partition. The result is sorted by id."""
    import dask

    options = ReadOptions.of(reading)
    if len(options.only or ()) > 1:  # a partition that lacks one name could not tell that it is right
        raise InputError("On Dask, --only takes one name or pattern. Pick the rows beforehand.")
    by = list(options.keys) or ["unique_id"]
    if data.index.name in by:
        data = data.reset_index()
    for key in set(by) - set(data.columns):
        raise unknown("column of series' names (--by)", key, data.columns)

    client = client or _default_client()
    threads = sum(client.nthreads().values()) if client else 1
    row_count = len(data) if client is None else client.compute(data.shape[0]).result()
    partitions = max(data.npartitions, threads * PARTITIONS_A_THREAD[request.method], row_count // ROWS_A_PARTITION)
    # A task-based shuffle is simply run again if a worker dies.
    spelt = data.assign(**{SHUFFLE_KEY: data[by].map_partitions(_hash_of_names, meta=(SHUFFLE_KEY, "uint64"))})
    shuffled = spelt.shuffle(SHUFFLE_KEY, npartitions=partitions, ignore_index=True, shuffle_method="tasks")
    tasks = [dask.delayed(_forecast_partition)(rows, request, reading, since) for rows in shuffled.to_delayed()]

    results = [result for result in _compute(tasks, client) if result is not None]
    if not results:
        raise InputError("No series has that name. Check --only." if reading.get("only") else NO_ROWS)
    return _sorted_by_id(results, request)


def _hash_of_names(keys: pd.DataFrame) -> pd.Series:
    """The same for names that differ only in their spaces, so that a series' rows meet."""
    hashes = np.zeros(len(keys), np.uint64)
    for _, column in keys.items():
        cells, codes = distinct_cells(column)
        names = np.array([str(tidy_name(key_text(cell))) for cell in cells], object)
        hashes = (hashes << np.uint64(1)) ^ pd.util.hash_array(names)[codes]
    return pd.Series(hashes, keys.index, name=SHUFFLE_KEY)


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


def _forecast_partition(rows: pd.DataFrame, request: Request, reading: Reading, since: object) -> Forecasts | None:
    if rows.empty:
        return None
    try:
        panel = read_panel(rows.drop(columns=SHUFFLE_KEY).reset_index(drop=True), **reading)
    except NoSuchSeriesError:
        return None
    if panel.events:
        raise InputError("A log's series share one calendar, which a partition cannot see. Sum it to periods first.")
    forecasts = forecast_panel(panel, request, workers=1)
    if since is None:
        return forecasts
    assert isinstance(panel, LazyPanel)
    return with_since(forecasts, panel, panel.until(since), request, partial(forecast_panel, workers=1))


def _sorted_by_id(results: list[Forecasts], request: Request) -> Forecasts:
    """Give each series its position among those of all the partitions."""
    ids = pd.Index(pd.concat(result.open_season["unique_id"] for result in results))
    order = ids.argsort()
    starts = np.cumsum([len(result.open_season) for result in results])[:-1]
    pieces = []
    for result, positions in zip(results, np.split(np.argsort(order), starts), strict=True):
        periods = result.periods
        periods = None if periods is None else periods.assign(position=positions[periods["position"]])
        pieces.append(Piece(result.rows.assign(position=positions[result.rows["position"]]), periods))

    keys = None if results[0].keys is None else pd.concat(result.keys for result in results).iloc[order]
    distinct_notes = dict.fromkeys(note for result in results for note in result.notes)
    return replace(put_together(pieces, ids[order], request), keys=keys, notes=list(distinct_notes))


def read_folder(path: str) -> DaskFrame:
    """A folder of Parquet files, which every worker must be able to see at the same path."""
    import dask.dataframe as dd

    try:
        return dd.read_parquet(str(Path(path).resolve()))
    except (OSError, ValueError) as error:
        cause = str(error)[:LONGEST_CAUSE]
        raise InputError(f"Cannot read {path} as Parquet ({cause}). Give a folder of .parquet files.") from None
