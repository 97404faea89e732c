"""A text file's cells. chardet names the encoding, and the csv module splits the text and undoes its quoting."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from heapq import nlargest
from itertools import batched

import numpy as np
import pandas as pd
import pyarrow as pa

from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import Cells, with_row_numbers
from seasoncast.reading.cells.limits import refuse_too_large
from seasoncast.reading.refusals import changed_by, note_at, use
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.roles import CELLS_IN_A_RECORD, is_time, names_time

DOS_END_OF_FILE = b"\x1a"
COMMENT = "# "
# Excel's way for a first line to state the separator: sep=;
STATED_SEPARATOR = re.compile(r'"?sep=(.)"?')

# Each separator, with what its evidence is worth. Spaces stand in any text, so they must do clearly better.
SEPARATORS = {",": 1, "\t": 1, ";": 1, "|": 1, " ": 0.6}
# The separator is chosen from the top left of the file, which must reach well past any titles.
SAMPLE_BYTES = 2**18
SAMPLE_LINES = 150
SAMPLE_WIDTH = 1000
SAMPLE_COLUMNS = 30
# Each cell is at first a Python object. In small batches they are freed before the garbage collector looks at them.
ROWS_AT_A_TIME = 500

# Among figures, a few accents or pound signs are too little to go on, and would be taken for Thai or Chinese.
# So other code pages are on offer only for text with a run of high bytes, or with one that cp1252 lacks.
WESTERN = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


def read_delimited(raw: bytes, encoding: str | None, separator: str | None) -> Cells:
    """Return the cells of a text file, each of which is a string."""
    content, notes = _as_utf8(raw.rstrip(DOS_END_OF_FILE), encoding)
    top = content[:SAMPLE_BYTES].decode(errors="ignore").splitlines()[:SAMPLE_LINES]
    try:
        separator = separator or find_separator([line[:SAMPLE_WIDTH] for line in top if line.strip()])
        refuse_too_large(cells=0 if separator == " " else content.count(separator.encode()))
        frame = with_row_numbers(_split(content, separator))
    except csv.Error as error:
        text = f"Cannot split the file into cells ({error}). Look for an unclosed quotation mark."
        raise InputError(text, kind=NoteKind.BAD_FILE) from None
    if b'"' in content:
        _refuse_swallowed_rows(frame, separator)
    return Cells(frame, headed=False, separator=separator, notes=notes)


def _as_utf8(content: bytes, given: str | None) -> tuple[bytes, tuple[Note, ...]]:
    """Return text as UTF-8 with no byte-order mark or padding, and a note if it was taken for a legacy code page."""
    import chardet

    offered = None if OTHER_SCRIPT.search(content, endpos=SAMPLE_BYTES) else WESTERN
    asked = {"encoding_era": chardet.EncodingEra.MODERN_WEB, "include_encodings": offered, "compat_names": False}
    encoding = given or chardet.detect(content, max_bytes=len(content) + 1, **asked)["encoding"] or "utf-8"  # type: ignore[arg-type]
    try:
        text = content.decode(encoding).lstrip("\ufeff").replace("\0", "")
    except (UnicodeError, LookupError):
        remedy = use("Give CSV, TSV, a workbook or Parquet, not compressed. If it is text, name its {}.", "encoding")
        finding = f"This cannot be read as {given} text." if given else "This is not a table that seasoncast can read."
        raise InputError(finding, kind=NoteKind.BAD_FILE, remedy=remedy) from None
    finding = f"The text is not UTF-8 and was read as {encoding}."
    note = Note(NoteKind.SOURCE, finding, changed_by("encoding"), encoding=encoding)
    return text.encode(), () if given or encoding.startswith(("utf", "ascii")) else (note,)


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    # Where spaces separate, one at the end of a line would make an empty cell.
    return csv.reader(map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True)


def find_separator(lines: list[str]) -> str:
    """Return the mark that the file states, or else the one that sets its dates and amounts free.

    How evenly a mark splits the lines only settles a tie, since text and decimal commas can be as even.
    """
    if lines and (stated := STATED_SEPARATOR.fullmatch(lines[0])):
        return stated[1]

    def evidence(mark: str) -> tuple[float, float]:
        rows = [row for row in _rows(lines, mark) if len(row) > 1 and not row[0].startswith(COMMENT)]
        even_rows = max(Counter(map(len, rows)).values(), default=0)
        return SEPARATORS[mark] * sum(map(_size_of_record, rows)), SEPARATORS[mark] * even_rows

    return max(SEPARATORS, key=evidence)


def _size_of_record(row: list[str]) -> int:
    """Return the letters and digits in a row's two longest times or amounts. The wrong mark leaves only scraps."""
    data = (cell for cell in row[:SAMPLE_COLUMNS] if is_amount(cell) or is_time(cell))
    return sum(nlargest(CELLS_IN_A_RECORD, (sum(map(str.isalnum, cell)) for cell in data)))


def _split(content: bytes, separator: str) -> pd.DataFrame:
    """Return the cells of rows of any lengths, with the short rows padded."""
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    row_type = pa.large_list(pa.large_string())
    batches = [pa.array(rows, row_type) for rows in batched(_rows(lines, separator), ROWS_AT_A_TIME)]
    rows = pa.chunked_array(batches, row_type).combine_chunks()
    starts = rows.offsets.to_numpy()[:-1]  # (row,): where each begins among all the cells
    lengths = np.diff(rows.offsets.to_numpy())
    width = int(lengths.max(initial=0))
    refuse_too_large(cells=len(rows) * width, columns=width)
    columns = (rows.values.take(pa.array(starts + place, mask=lengths <= place)) for place in range(width))
    return pd.DataFrame({place: pd.array(column.fill_null(""), "str") for place, column in enumerate(columns)})


def _refuse_swallowed_rows(frame: pd.DataFrame, separator: str) -> None:
    """Refuse a cell of several lines that holds other rows. A stray quotation mark makes one, and can be valid CSV."""
    width = int(np.median((frame.head(SAMPLE_LINES) != "").sum(axis=1)))
    for _, column in frame.items():
        for row, cell in column[column.str.contains("[\r\n]") & column.str.contains(separator, regex=False)].items():
            pieces = [piece for line in cell.splitlines()[:SAMPLE_LINES] for piece in line.split(separator)]
            amounts = sum(map(is_amount, pieces))
            are_records = amounts > max(width / 2, CELLS_IN_A_RECORD) or (amounts and any(map(names_time, pieces)))
            if are_records and cell.count(separator) >= width - 1:
                text = "a quotation mark is not closed, and swallows the rows after it. Remove it, or close it."
                raise InputError(note_at(row, NoteKind.BAD_FILE, text))
