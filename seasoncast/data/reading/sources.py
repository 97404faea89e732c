"""Files, streams and in-memory objects as grids of cells."""

import codecs
import csv
import io
import re
import sys
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seasoncast.data.reading.options import ReadOptions
from seasoncast.errors import InputError, unknown

MAX_BYTES = 2 * 2**30
MAX_CELLS = 300_000_000
MAX_SHEET_CELLS = 50_000_000
LARGE_TEXT = 2**20


@dataclass
class Table:
    """Cells, indexed by their row's number in the file. Unless ``headed``, the header is still among them."""

    cells: pd.DataFrame
    headed: bool
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    from_file: bool = True
    sheet: str = ""


def tables(source: Any, options: ReadOptions) -> list[Table]:
    """The table in a source; for a workbook, each sheet that may hold it."""
    if not isinstance(source, str | PathLike) and not hasattr(source, "read"):
        return [Table(_frame(source), headed=True, from_file=False)]
    if isinstance(source, str | PathLike) and str(source) != "-" and Path(source).is_dir():
        return [_parquet(source)]
    content = _content(source)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(content, options.sheet)
    if options.sheet is not None:
        raise InputError("--sheet applies to workbooks, and this is not one. Leave it out.")
    return [_parquet(io.BytesIO(content)) if content.startswith(b"PAR1") else _delimited(content, options.encoding)]


def _content(source: Any) -> bytes:
    try:
        if hasattr(source, "read") or str(source) == "-":
            content = (source if hasattr(source, "read") else sys.stdin.buffer).read(MAX_BYTES + 1)
        elif Path(source).stat().st_size > MAX_BYTES:
            content = None
        else:
            with Path(source).open("rb") as file:
                content = file.read() if Path(source).is_file() else file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot open {source}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if content is None or len(content) > MAX_BYTES:
        raise InputError("The file is over the limit of 2 GB. Split it, or save it as Parquet and give the folder.")
    if not content or content.isspace():
        raise InputError("The file is empty. Give one with a column of dates and a column of amounts.")
    return content.encode() if isinstance(content, str) else content


def _frame(source: Any) -> pd.DataFrame:
    library = type(source).__module__.partition(".")[0]
    if library == "polars":
        source = (source.collect() if hasattr(source, "collect") else source).to_pandas()
    elif library == "xarray":
        if hasattr(source, "data_vars") and len(source.data_vars) == 1:
            source = source[next(iter(source.data_vars))]
        frame = (
            source.to_dataframe()
            if hasattr(source, "data_vars")
            else source.to_series().rename(source.name or "y").to_frame()
        )
        others = [
            name
            for name in frame.index.names
            if not isinstance(frame.index.get_level_values(name), pd.DatetimeIndex | pd.PeriodIndex)
        ]
        source = (
            frame.rename_axis(index={others[0]: "unique_id"})
            if frame.index.nlevels == 2 and len(others) == 1
            else frame
        )
    if isinstance(source, list | tuple | np.ndarray) and np.ndim(source) == 1:
        source = pd.Series(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("y" if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Cannot read a {type(source).__name__}. Give a path, or a pandas, polars or xarray object.")
    if source.empty:
        raise InputError("The data has no rows. Give at least one period.")
    index = source.index
    is_pivot = (
        source.shape[1] > 1 and source.columns.dtype.kind in "iu" and index.dtype.kind in "iu" and index.min() > 0
    )
    if (index.dtype.kind not in "iu" or index.name is not None or is_pivot) and not set(index.names) & set(
        source.columns
    ):
        source = source.reset_index()
    elif source.shape[1] == 1 and index.min() > 0:  # numbered periods, or years across
        source = source.rename_axis("ds").reset_index()
    return source.set_axis(pd.RangeIndex(1, len(source) + 1))


def _parquet(source: Any) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        parts = [pq.ParquetFile(source)] if hasattr(source, "read") else pq.ParquetDataset(source).fragments
        if sum(part.metadata.num_rows * part.metadata.num_columns for part in parts) > MAX_CELLS:
            raise InputError(f"The data is over the limit of {MAX_CELLS:,} cells. Split it, or use --scheduler.")
        return Table(_frame(pq.read_table(source).to_pandas()), headed=True, from_file=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"Cannot read it as Parquet ({str(error)[:200]}). Give a file, or a folder of Parquet files."
        ) from None


def _sheets(content: bytes, wanted: str | None) -> list[Table]:
    import python_calamine

    try:
        if content.startswith(b"PK"):
            _refuse_huge_workbook(zipfile.ZipFile(io.BytesIO(content)))
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if wanted is not None:
            names = [name for name in names if name.lower() == str(wanted).lower()] or (
                names[int(wanted) - 1 : int(wanted)] if str(wanted).isdecimal() else []
            )
            if not names:
                raise unknown("sheet", wanted, book.sheet_names)
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read the workbook ({error}). If it has a password or is damaged, save it again."
        ) from None
    if not any(grids.values()):
        raise InputError("The workbook is empty. Give one with dates and amounts.")
    return [
        Table(
            pd.DataFrame(grid, pd.RangeIndex(1, len(grid) + 1), dtype=object),
            False,
            notes=[f"Sheet {name!r}."],
            sheet=name,
        )
        for name, grid in grids.items()
        if grid
    ]


def _refuse_huge_workbook(archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError("The workbook unpacks to over 2 GB. Save the sheet as CSV or Parquet.")
    for name in archive.namelist():
        if "worksheets/" in name and (
            end := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', archive.open(name).read(4096))
        ):
            width = sum(26**place * (letter - 64) for place, letter in enumerate(end[1][::-1]))
            if width * int(end[2]) > MAX_SHEET_CELLS:
                raise InputError(
                    f"A sheet runs to cell {end[1].decode()}{int(end[2])}, over the limit of {MAX_SHEET_CELLS:,} "
                    f"cells. Delete stray cells."
                )


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = encoding or next((name for mark, name in marks.items() if content.startswith(mark)), None)
    head, notes = content[:4096], []
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None:
        content = content.replace(b"\0", b"")  # padding from a fixed-width export
        if re.search(rb"[\x01-\x08]", head) or head.startswith((b"%PDF", b"\x1f\x8b")):
            raise InputError(
                "This is not a table that seasoncast reads. Give CSV, TSV, a workbook or Parquet, not compressed."
            )
        if content.isascii():
            return content, []
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = _code_page(content)
            notes = [f"The text is not UTF-8 and was read as {encoding}; --encoding changes that."]
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff").encode(), notes
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"Cannot decode the file ({error}). Name its encoding with --encoding, or save it as UTF-8."
        ) from None


def _code_page(content: bytes) -> str:
    """Western text has accents here and there. Other scripts have runs of high bytes, which are worth a guess."""
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content[:LARGE_TEXT]):
        from charset_normalizer import from_bytes

        best = from_bytes(content[:LARGE_TEXT]).best()
        return best.encoding if best else "latin-1"
    return "cp1252"


def _separator(lines: list[str]) -> str:
    def regularity(mark: str) -> tuple[int, int]:
        rows = [row for row in csv.reader(lines, delimiter=mark, skipinitialspace=True) if len(row) > 1]
        widths = Counter(map(len, rows)).most_common(1)
        return (widths[0][1] if widths else 0), mark != ","  # a comma may be a decimal mark

    scores = {mark: regularity(mark) for mark in "\t;|,"}
    most = max(count for count, _ in scores.values())
    best = next((mark for mark, (count, _) in scores.items() if count and count >= 0.7 * most), ",")
    return best if most >= 0.3 * len(lines) or regularity(" ")[0] < 0.7 * len(lines) else " "


def _delimited(content: bytes, encoding: str | None) -> Table:
    content, notes = _as_utf8(content.rstrip(b"\x1a"), encoding)
    lines = [line for line in content[:65536].decode(errors="ignore").splitlines()[:300] if line.strip()]
    try:
        stated = re.fullmatch(r'"?sep=(.)"?', lines[0]) if lines else None
        separator = stated[1] if stated else _separator(lines)
        cells = (
            _rectangle(content, separator, len(next(csv.reader(lines, delimiter=separator))))
            if len(content) > LARGE_TEXT
            else None
        )
        if cells is None:
            text = io.StringIO(content.decode(), newline="")
            rows = list(
                csv.reader(
                    map(str.strip, text) if separator == " " else text,
                    delimiter=separator,
                    skipinitialspace=True,
                    strict=False,
                )
            )
            if len(rows) * (width := max(map(len, rows), default=0)) > MAX_CELLS:
                raise InputError(f"The table is over the limit of {MAX_CELLS:,} cells. Split it.")
            cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype="str")
    except csv.Error as error:
        raise InputError(f"Cannot split the file into cells ({error}). Look for an unclosed quotation mark.") from None
    return Table(cells.set_axis(pd.RangeIndex(1, len(cells) + 1)), False, separator, notes)


def _rectangle(content: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """The quick way for a large file whose rows are all of one length."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    names = [str(each) for each in range(width)]
    try:
        return arrow.read_csv(
            pa.BufferReader(content),
            arrow.ReadOptions(column_names=names, block_size=2**24),
            arrow.ParseOptions(delimiter=separator, newlines_in_values=b'"' in content),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).to_pandas()
    except pa.ArrowException:
        return None
