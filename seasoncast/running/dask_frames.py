"""A run's data as a Dask DataFrame: bringing each series' rows together, on the workers or on this machine."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from seasoncast.data import Related
from seasoncast.data.hierarchy import key_text
from seasoncast.errors import unknown
from seasoncast.hints import DaskClient
from seasoncast.reading import on_cluster
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.names import tidy_name
from seasoncast.reading.tables.columns import distinct_cells
from seasoncast.remedies import Option, Remedy
from seasoncast.running.spec import RunSpec

if TYPE_CHECKING:
    import dask.dataframe
    import dask.delayed

# Reading a partition takes several times its own size, so large ones are cut to about this.
ROWS_A_PARTITION = 500_000
# Related series with no more rows than this are read as one table, which is quicker.
MOST_ROWS_GATHERED = 1_000_000
SHUFFLE_KEY = "seasoncast_series"
PLACE = "seasoncast_row"
# A row's place is its partition's number, and then its own in so many bits.
ROW_BITS = 40

type DaskFrame = dask.dataframe.DataFrame


def dask_frame(spec: RunSpec) -> "DaskFrame | None":
    """Return the data as a Dask DataFrame if it is one, or is a Parquet folder for a cluster to read; else None."""
    if hasattr(spec.data, "map_partitions"):  # tells one without importing Dask
        return _with_index_as_column(spec.data)
    if spec.client is None or not isinstance(spec.data, str) or not Path(spec.data).is_dir():
        return None
    import dask.dataframe as dd

    from seasoncast.reading.cells.parquet import dataset_in, not_parquet

    folder = str(Path(spec.data).resolve())  # every worker must see it at the same path
    try:
        dataset = dataset_in(folder)
        layout = {"schema": dataset.schema, "partitioning": {"flavor": "hive", "schema": dataset.partitioning.schema}}
        return _with_index_as_column(dd.read_parquet(folder, dataset=layout))
    except (OSError, ValueError, TypeError) as error:
        raise not_parquet(error) from None


def _with_index_as_column(frame: DaskFrame) -> DaskFrame:
    """Return a Dask DataFrame with any index that holds names or dates as a column. A shuffle would drop it."""
    index = frame.index
    holds_data = index.name is not None or index.dtype.kind not in "iu"
    return frame.reset_index(drop=not holds_data or index.name in frame.columns)


def default_client() -> DaskClient | None:
    """Return the client that the user has open, if any."""
    import distributed

    try:
        return distributed.default_client()
    except ValueError:
        return None


def row_count(frame: DaskFrame, client: DaskClient | None) -> int:
    """Return the number of a frame's rows."""
    return len(frame) if client is None else client.compute(frame.shape[0]).result()


def keys_of(options: ReadOptions) -> list:
    """Return the columns that name a Dask DataFrame's series."""
    return list(options.keys) or ["unique_id"]


def by_series(frame: DaskFrame, options: ReadOptions, count: int) -> list["dask.delayed.Delayed"]:
    """Return ``count`` partitions, each with all the rows of its series. Their index is their order in the frame."""
    import dask

    by = keys_of(options)
    for key in set(by) - set(frame.columns):
        raise unknown("column of series' names", key, frame.columns, Remedy("Name it with {}.", Option("by")))
    meta = frame._meta.assign(**{SHUFFLE_KEY: np.uint64(0), PLACE: 0})
    keyed = frame.map_partitions(_keyed, by, meta=meta)
    # A task-based shuffle is simply run again if a worker dies.
    shuffled = keyed.shuffle(SHUFFLE_KEY, npartitions=count, ignore_index=True, shuffle_method="tasks")
    return [dask.delayed(_as_given)(rows) for rows in shuffled.to_delayed()]


def _keyed(rows: pd.DataFrame, by: list, partition_info: dict) -> pd.DataFrame:
    """Return rows with their places, and a hash of their keys that is the same for names that differ in spaces."""
    hashes = np.zeros(len(rows), np.uint64)
    for key in by:
        cells, codes = distinct_cells(rows[key])
        names = np.array([str(tidy_name(key_text(cell))) for cell in cells], object)
        hashes = (hashes << np.uint64(1)) ^ pd.util.hash_array(names)[codes]
    return rows.assign(**{SHUFFLE_KEY: hashes, PLACE: (partition_info["number"] << ROW_BITS) + np.arange(len(rows))})


def _as_given(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=SHUFFLE_KEY).set_index(PLACE)


def related_in(frame: DaskFrame, client: DaskClient | None, reading: dict[str, object]) -> Related | None:
    """Return a large frame's series with their values on the workers; or None, if its rows are to be gathered."""
    import dask

    client = client or default_client()
    options = ReadOptions.of(reading)
    if client is None or not on_cluster.can_stay(options) or not set(keys_of(options)) <= set(frame.columns):
        return None
    rows = row_count(frame, client)
    if rows <= MOST_ROWS_GATHERED:
        return None
    read = dask.delayed(partial(on_cluster.read_partition, reading))
    partitions = by_series(frame, options, 1 + rows // ROWS_A_PARTITION)
    return on_cluster.related_on_cluster(client, client.compute([read(each) for each in partitions]))


def gathered(frame: DaskFrame, client: DaskClient | None) -> pd.DataFrame:
    """Return a frame's rows on this machine. They are joined here, so that no worker need hold them all."""
    client = client or default_client()
    if client is None:
        return frame.compute().reset_index(drop=True)
    return pd.concat(client.gather(client.compute(frame.to_delayed())), ignore_index=True)
