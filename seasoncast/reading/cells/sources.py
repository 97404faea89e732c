"""Tell what kind of source was given, and hand it to the module that reads that kind."""

import io
import sys
from os import PathLike
from pathlib import Path

from seasoncast.errors import InputError
from seasoncast.reading.cells.delimited import read_delimited
from seasoncast.reading.cells.frames import read_object, read_parquet
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.cells.workbooks import read_sheets
from seasoncast.reading.options import ReadOptions

STANDARD_INPUT = "-"

# A file's kind is told by its first bytes, since a stream has no name and a name may mislead.
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods; xls
PARQUET_SIGNATURE = b"PAR1"


def read_cells(source: object, options: ReadOptions) -> list[Cells]:
    """The grid in a source; for a workbook, each sheet that may hold the data."""
    if not isinstance(source, str | PathLike):
        return _cells_in(_content(source), options) if hasattr(source, "read") else [read_object(source)]
    if str(source) == STANDARD_INPUT:
        return _cells_in(_content(source), options)
    path = Path(source)
    grids = [read_parquet(source)] if path.is_dir() else _cells_in(_content(source), options)
    return [cells._replace(provenance=cells.provenance._replace(name=path.stem)) for cells in grids]


def _cells_in(content: bytes, options: ReadOptions) -> list[Cells]:
    """The grids in a file's bytes."""
    sheet = options.cells.sheet if options.cells and options.cells.sheet else options.sheet
    if content.startswith(WORKBOOK_SIGNATURES):
        return read_sheets(content, sheet)
    if sheet is not None:
        raise InputError("--sheet applies to workbooks, and this is not one. Leave it out.")
    if content.startswith(PARQUET_SIGNATURE):
        return [read_parquet(io.BytesIO(content))]
    return [read_delimited(content, options.encoding)]


def _content(source: object) -> bytes:
    """The bytes of a path or a stream, unless there are none or too many."""
    most = limits().file_bytes
    try:
        content = _read_within_limit(source, most)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot open {source}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if content is None or len(content) > most:
        raise InputError(f"The file is over the limit of {limits().file_size}. Split it, or save it as Parquet.")
    if not content or content.isspace():
        raise InputError("The file is empty. Give one with a column of dates and a column of amounts.")
    return content.encode() if isinstance(content, str) else content


def _read_within_limit(source: object, most: int) -> bytes | str | None:
    """Read at most one byte over the limit, which shows a stream to be too long. None is a file known to be."""
    if hasattr(source, "read"):
        return source.read(most + 1)
    if str(source) == STANDARD_INPUT:
        return sys.stdin.buffer.read(most + 1)
    assert isinstance(source, str | PathLike)
    path = Path(source)
    if path.stat().st_size > most:
        return None
    with path.open("rb") as file:
        # A pipe or a device has no size to check beforehand.
        return file.read() if path.is_file() else file.read(most + 1)
