"""Tell what kind of source was given. Frames and arrays are read here, and each kind of file by its own module."""

import io
import sys
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_hashable, is_list_like

from seasoncast.errors import InputError
from seasoncast.files import Upload
from seasoncast.notes import NoteKind
from seasoncast.reading.cells.delimited import read_delimited
from seasoncast.reading.cells.grid import ID_COLUMN, TIME_COLUMN, VALUE_COLUMN, Cells, with_row_numbers
from seasoncast.reading.cells.limits import file_too_large, limits, refuse_too_large
from seasoncast.reading.cells.workbooks import read_sheets
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import use

STANDARD_INPUT = "-"
NESTED = "(nested)"

# A file's kind is told by its first bytes, since a stream has no name and a name may mislead.
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods; xls
PARQUET_SIGNATURE = b"PAR1"

if TYPE_CHECKING:
    import xarray

type File = str | PathLike[str] | IO[Any] | Upload


def read_cells(source: object, options: ReadOptions) -> list[Cells]:
    """Return the grid in a source; for a workbook, each sheet that may hold the data."""
    if isinstance(source, Upload):
        return _named(_cells_in(source, options), Path(source.name))
    if not isinstance(source, str | PathLike):
        return _cells_in(source, options) if hasattr(source, "read") else [read_object(source)]  # type: ignore[arg-type]
    if str(source) == STANDARD_INPUT:
        return _cells_in(sys.stdin.buffer, options)
    path = Path(source)
    grids = [_parquet_cells(source)] if path.is_dir() else _cells_in(source, options)
    return _named(grids, path)


def _named(grids: list[Cells], path: Path) -> list[Cells]:
    return [cells._replace(file_name=path.stem, file_ending=path.suffix) for cells in grids]


def _cells_in(file: File, options: ReadOptions) -> list[Cells]:
    """Return the grids in a path or a stream."""
    content = _content(file)
    sheet = options.cells.sheet if options.cells and options.cells.sheet else options.sheet
    if content.startswith(WORKBOOK_SIGNATURES):
        return read_sheets(content, sheet)
    if sheet is not None:
        raise InputError("This is not a workbook.", kind=NoteKind.CONFLICT, remedy=use("Leave out {}.", "sheet"))
    if content.startswith(PARQUET_SIGNATURE):
        return [_parquet_cells(io.BytesIO(content))]
    return [read_delimited(content, options.encoding, options.separator)]


def _content(file: File) -> bytes:
    """Return the bytes of a path or a stream, unless there are none or too many."""
    most = limits().file_bytes
    try:
        # One byte over the limit shows a stream to be too long.
        content = file.read(most + 1) if hasattr(file, "read") else _read_path(Path(file), most)
    except (OSError, ValueError) as error:
        text = f"Cannot open {file}: {getattr(error, 'strerror', error)}. Check the path."
        raise InputError(text, kind=NoteKind.BAD_FILE, path=str(file)) from None
    if content is None or len(content) > most:
        raise file_too_large()
    if not content or content.isspace():
        raise InputError("The file is empty. Give one with dates and amounts.", kind=NoteKind.NO_DATA)
    return content.encode() if isinstance(content, str) else content


def _read_path(path: Path, most: int) -> bytes | None:
    """Return a file's bytes, or None if it is known to have more than ``most``."""
    if path.stat().st_size > most:
        return None
    with path.open("rb") as file:
        # A pipe or a device has no size to check beforehand.
        return file.read() if path.is_file() else file.read(most + 1)


def read_object(source: object) -> Cells:
    """Return the cells of an object that is in memory."""
    frame = _as_frame(source)
    if frame.empty:
        raise InputError("The data has no rows. Give at least one period.", kind=NoteKind.NO_DATA)
    refuse_too_large(cells=0, columns=frame.shape[1])
    title = str(frame.attrs.get("title", ""))
    return Cells(with_row_numbers(_with_plain_types(_with_index_as_columns(frame))), headed=True, file_name=title)


def _parquet_cells(source: str | PathLike[str] | io.BytesIO) -> Cells:
    from seasoncast.reading.cells.parquet import read_parquet  # Arrow's datasets are slow to import

    frame, notes = read_parquet(source)
    return read_object(frame)._replace(notes=tuple(notes))


def _with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with Arrow's dates as NumPy's, and with a word for each list or record, which names nothing."""
    plain = frame.copy(deep=False)
    for place, (_, column) in enumerate(frame.items()):
        if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind == "M":
            plain.isetitem(place, pa.array(column).to_pandas(date_as_object=False).array)
        elif column.dtype.kind == "O" and is_list_like(column.iloc[column.notna().argmax()]):
            plain.isetitem(place, column.astype(object).map(lambda cell: cell if is_hashable(cell) else NESTED))
    return plain


def _as_frame(source: Any) -> pd.DataFrame:  # noqa: ANN401, since polars is not a dependency
    """Return an object as a pandas frame. Other libraries are known by name, so that none has to be imported."""
    library = type(source).__module__.partition(".")[0]
    if library == "polars":
        source = (source.collect() if hasattr(source, "collect") else source).to_pandas()  # it may be lazy
    elif library == "xarray":
        source = _from_xarray(source)
    elif isinstance(source, list | tuple | np.ndarray) and np.ndim(source) == 1:
        source = pd.Series(source)

    if isinstance(source, pd.Series):
        return source.to_frame(VALUE_COLUMN if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return source
    raise InputError(f"Cannot read a {type(source).__name__}. Give a path, or a pandas, polars or xarray object.")


def _from_xarray(source: "xarray.DataArray | xarray.Dataset") -> pd.DataFrame:
    """Return an array or a dataset as a frame. A lone dimension beside time names the series."""
    if hasattr(source, "data_vars") and len(source.data_vars) == 1:
        (only_variable,) = source.data_vars
        source = source[only_variable]
    if hasattr(source, "data_vars"):
        frame = source.to_dataframe()
    else:
        frame = source.to_series().rename(source.name or VALUE_COLUMN).to_frame()

    dimensions = frame.index.names
    dates = pd.DatetimeIndex | pd.PeriodIndex
    undated = [name for name in dimensions if not isinstance(frame.index.get_level_values(name), dates)]
    if len(dimensions) - 1 == len(undated) == 1:
        return frame.rename_axis(index={undated[0]: ID_COLUMN})
    return frame


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with any index that holds data as columns. One that only counts the rows says nothing."""
    index = frame.index
    is_numbered = index.dtype.kind in "iu"
    # Numbers both down and across are a cross-table, such as months by years.
    is_pivot = frame.shape[1] > 1 and frame.columns.dtype.kind in "iu" and is_numbered and index.min() > 0
    holds_data = not is_numbered or index.name is not None or is_pivot
    is_a_column_too = bool(set(index.names) & set(frame.columns))
    if holds_data and not is_a_column_too:
        return frame.reset_index()
    if frame.shape[1] == 1 and index.min() > 0:  # the index numbers the periods
        return frame.rename_axis(TIME_COLUMN).reset_index()
    return frame
