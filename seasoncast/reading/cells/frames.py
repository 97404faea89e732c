"""Sources whose columns have names and types already: pandas, polars, xarray, plain lists and Parquet."""

import io
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seasoncast.errors import InputError
from seasoncast.reading.cells.grid import (
    ID_COLUMN,
    TIME_COLUMN,
    VALUE_COLUMN,
    Cells,
    Provenance,
    with_row_numbers,
)
from seasoncast.reading.cells.limits import limits

if TYPE_CHECKING:
    import xarray

# Arrow's errors can quote a whole schema.
LONGEST_QUOTED_ERROR = 200


def read_object(source: object) -> Cells:
    """Take an object that is in memory."""
    frame = _as_frame(source)
    if frame.empty:
        raise InputError("The data has no rows. Give at least one period.")
    provenance = Provenance(name=str(frame.attrs.get("title", "")))
    return Cells(with_row_numbers(_with_index_as_columns(frame)), headed=True, from_file=False, provenance=provenance)


def read_parquet(source: str | PathLike[str] | io.BytesIO) -> Cells:
    """Read a Parquet file, or a folder of them."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        parts = [pq.ParquetFile(source)] if isinstance(source, io.BytesIO) else pq.ParquetDataset(source).fragments
        # A small file can unpack to a huge table, so count its cells before reading any.
        cells = sum(part.metadata.num_rows * part.metadata.num_columns for part in parts)
        if cells > limits().cells:
            raise InputError(f"The data is over the limit of {limits().cells:,} cells. Split it, or use --scheduler.")
        return read_object(pq.read_table(source).to_pandas())
    except (pa.ArrowException, OSError) as error:
        cause = str(error)[:LONGEST_QUOTED_ERROR]
        raise InputError(f"Cannot read it as Parquet ({cause}). Give a file, or a folder of Parquet files.") from None


def _as_frame(source: object) -> pd.DataFrame:
    """Convert to a pandas frame. Other libraries are known by name, so that none has to be imported."""
    library = type(source).__module__.partition(".")[0]
    if library == "polars":
        source = _from_polars(source)
    elif library == "xarray":
        source = _from_xarray(source)
    elif isinstance(source, list | tuple | np.ndarray) and np.ndim(source) == 1:
        source = pd.Series(source)

    if isinstance(source, pd.Series):
        return source.to_frame(VALUE_COLUMN if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return source
    raise InputError(f"Cannot read a {type(source).__name__}. Give a path, or a pandas, polars or xarray object.")


def _from_polars(source: Any) -> pd.DataFrame | pd.Series:  # noqa: ANN401, since polars is not a dependency
    """Convert a frame, a lazy frame or a series."""
    computed = source.collect() if hasattr(source, "collect") else source
    return computed.to_pandas()


def _from_xarray(source: "xarray.DataArray | xarray.Dataset") -> pd.DataFrame:
    """Convert an array or a dataset. If it has one dimension beside time, that names the series."""
    if hasattr(source, "data_vars") and len(source.data_vars) == 1:
        (only_variable,) = source.data_vars
        source = source[only_variable]
    if hasattr(source, "data_vars"):
        frame = source.to_dataframe()
    else:
        frame = source.to_series().rename(source.name or VALUE_COLUMN).to_frame()

    dimensions = frame.index.names
    dated = [
        name for name in dimensions if isinstance(frame.index.get_level_values(name), pd.DatetimeIndex | pd.PeriodIndex)
    ]
    undated = [name for name in dimensions if name not in dated]
    if len(dated) == 1 and len(undated) == 1:
        return frame.rename_axis(index={undated[0]: ID_COLUMN})
    return frame


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep an index that holds data, such as dates. One that only counts the rows from 0 says nothing."""
    index = frame.index
    is_numbered = _holds_integers(index)
    # Numbers both down and across are a cross-table, such as months by years.
    is_pivot = frame.shape[1] > 1 and _holds_integers(frame.columns) and is_numbered and index.min() > 0
    holds_data = not is_numbered or index.name is not None or is_pivot
    is_a_column_too = bool(set(index.names) & set(frame.columns))
    if holds_data and not is_a_column_too:
        return frame.reset_index()
    if frame.shape[1] == 1 and index.min() > 0:  # the index numbers the periods
        return frame.rename_axis(TIME_COLUMN).reset_index()
    return frame


def _holds_integers(index: pd.Index) -> bool:
    """Whether an index is of signed or unsigned integers."""
    return index.dtype.kind in "iu"
