"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from itertools import batched

import pandas as pd

from seasoncast.errors import InputError
from seasoncast.reading.cells.encodings import as_utf8
from seasoncast.reading.cells.grid import Cells, with_row_numbers
from seasoncast.reading.cells.limits import limits

DOS_END_OF_FILE = b"\x1a"
COMMENT = "# "
# Excel's way for a first line to state the separator: sep=;
STATED_SEPARATOR = re.compile(r'"?sep=(.)"?')

# The separator is chosen from the top of the file, which must reach well past any titles.
SAMPLE_BYTES = 2**16
SAMPLE_LINES = 300
# In order of preference. The comma is last, because it may be a decimal mark or stand in a name.
SEPARATORS = "\t;|,"
# A separator beats a later one if it splits at least this share as many lines evenly.
NEARLY_AS_EVEN = 0.7
# Spaces stand in any text, so they separate only if they split most lines evenly and nothing else splits many.
MOST_LINES = 0.7
MANY_LINES = 0.3

# Above this size, Arrow's speed repays the time that it takes to start.
LARGE_FILE_BYTES = 2**20
ARROW_BLOCK_BYTES = 2**24
# Without Arrow each cell is at first a Python object, so about this much of the file is split at a time.
PIECE_BYTES = 2**22


def read_delimited(raw: bytes, encoding: str | None) -> Cells:
    """Split a text file into cells, each of which is a string."""
    content, notes = as_utf8(raw.rstrip(DOS_END_OF_FILE), encoding)
    top = content[:SAMPLE_BYTES].decode(errors="ignore").splitlines()[:SAMPLE_LINES]
    filled = [line for line in top if line.strip()]
    lines = [line for line in filled if not line.startswith(COMMENT)] or filled
    try:
        separator = find_separator(lines)
        frame = None
        if len(content) > LARGE_FILE_BYTES:
            first_row = next(csv.reader(lines, delimiter=separator))
            frame = _split_rectangle(content, separator, width=len(first_row))
        if frame is None:
            frame = _split_ragged(content, separator)
    except csv.Error as error:
        raise InputError(f"Cannot split the file into cells ({error}). Look for an unclosed quotation mark.") from None
    return Cells(with_row_numbers(frame), headed=False, from_file=True, separator=separator, notes=notes)


def find_separator(lines: list[str]) -> str:
    """The mark that the file states, or else the one that splits its lines most evenly."""
    stated = STATED_SEPARATOR.fullmatch(lines[0]) if lines else None
    if stated:
        return stated[1]
    even_lines = {mark: _count_even_lines(lines, mark) for mark in SEPARATORS}
    most = max(even_lines.values())
    if most < MANY_LINES * len(lines) and _count_even_lines(lines, " ") >= MOST_LINES * len(lines):
        return " "
    for mark, count in even_lines.items():
        if count > 0 and count >= NEARLY_AS_EVEN * most:
            return mark
    return ","  # there is one column, so any mark will do


def _count_even_lines(lines: list[str], mark: str) -> int:
    """The most lines that a mark splits into one and the same number of cells, other than one cell."""
    rows = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    lines_by_width = Counter(len(row) for row in rows if len(row) > 1)
    return max(lines_by_width.values(), default=0)


def _split_ragged(content: bytes, separator: str) -> pd.DataFrame:
    """Split rows of any lengths, and pad the short ones."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    # Where spaces separate, one at the end of a line would make an empty cell.
    lines = map(str.strip, text) if separator == " " else text
    rows_at_a_time = max(PIECE_BYTES * (content.count(b"\n") + 1) // (len(content) + 1), 1)
    pieces = []
    count = 0
    width = 0
    for rows in batched(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False), rows_at_a_time):
        count += len(rows)
        width = max(width, *map(len, rows))
        _refuse_too_many(count * width)
        pieces.append(pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype="str"))
    if len(pieces) <= 1:
        return pieces[0] if pieces else pd.DataFrame()
    return pd.concat([piece.reindex(columns=range(width), fill_value="") for piece in pieces])


def _refuse_too_many(cells: int) -> None:
    if cells > limits().cells:
        raise InputError(f"The table is over the limit of {limits().cells:,} cells. Split it.")


def _split_rectangle(content: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """The fast path for a large file, which makes no Python object for each cell. None if the rows are ragged."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    names = [str(column) for column in range(width)]
    _refuse_too_many(content.count(separator.encode()) * width // max(width - 1, 1))
    has_quotes = b'"' in content  # only a quoted cell can hold a line break, and looking for those is slower
    try:
        frame = arrow.read_csv(
            pa.BufferReader(content),
            arrow.ReadOptions(column_names=names, block_size=ARROW_BLOCK_BYTES),
            # Empty lines are kept, so that each row has the number that the user sees.
            arrow.ParseOptions(delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False),
            arrow.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        ).to_pandas()
    except pa.ArrowException:
        return None
    return frame.set_axis(range(width), axis=1)
