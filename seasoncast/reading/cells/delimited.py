"""Text in any encoding, whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import batched

import pandas as pd

from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import Cells, with_row_numbers
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.refusals import changed_by, use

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

UTF8 = "utf-8"
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The start of a file shows whether it is text. Its code page takes more, since accents may be rare.
HEAD_BYTES = 4096
CODE_PAGE_SAMPLE_BYTES = 2**20
# In UTF-16, every other byte of a table of figures is zero. Half that share is still far more than other text has.
UTF16_ZERO_SHARE = 0.25

CONTROL_BYTE = re.compile(rb"[\x01-\x08]")
PDF_AND_GZIP_SIGNATURES = (b"%PDF", b"\x1f\x8b")
NOT_WESTERN = re.compile(
    rb"""
      [\x80-\xff]{4}            # a run of high bytes: Western text has only an accent here and there
    | [\x81\x8d\x8f\x90\x9d]    # a byte that cp1252 does not define
    """,
    re.VERBOSE,
)


def read_delimited(raw: bytes, encoding: str | None) -> Cells:
    """Return the cells of a text file, each of which is a string."""
    content = raw.rstrip(DOS_END_OF_FILE)
    encoding = encoding or _wide_encoding(content)
    notes: tuple[Note, ...] = ()
    if not encoding:
        content = _without_padding(content)
        encoding = UTF8 if content.isascii() or _is_utf8(content) else _code_page(content[:CODE_PAGE_SAMPLE_BYTES])
        if encoding != UTF8:
            text = f"The text is not UTF-8 and was read as {encoding}."
            notes = (Note(NoteKind.SOURCE, text, changed_by("encoding"), encoding=encoding),)
    content = _as_utf8(content, encoding)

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
        text = f"Cannot split the file into cells ({error}). Look for an unclosed quotation mark."
        raise InputError(text, kind=NoteKind.BAD_FILE) from None
    return Cells(with_row_numbers(frame), headed=False, separator=separator, notes=notes)


def find_separator(lines: list[str]) -> str:
    """Return the mark that the file states, or else the one that splits its lines most evenly."""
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
    """Return the most lines that a mark splits into one and the same number of cells, other than one cell."""
    rows = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    lines_by_width = Counter(len(row) for row in rows if len(row) > 1)
    return max(lines_by_width.values(), default=0)


def _split_ragged(content: bytes, separator: str) -> pd.DataFrame:
    """Return the cells of rows of any lengths, with the short rows padded."""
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
        text = f"The table is over the limit of {limits().cells:,} cells. Split it."
        raise InputError(text, kind=NoteKind.PAST_LIMIT, limit=limits().cells)


def _split_rectangle(content: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """Return a large file's cells, making no Python object for each, or None if its rows are ragged."""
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


def _wide_encoding(content: bytes) -> str | None:
    """Return UTF-16 or UTF-32, if a byte-order mark or the zero bytes show either."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:HEAD_BYTES]
    if head.count(0) <= UTF16_ZERO_SHARE * len(head):
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _without_padding(content: bytes) -> bytes:
    """Return text without the zero bytes of a fixed-width export. Refuse a file that is not text."""
    if CONTROL_BYTE.search(content[:HEAD_BYTES]) or content.startswith(PDF_AND_GZIP_SIGNATURES):
        text = "This is not a table that seasoncast reads. Give CSV, TSV, a workbook or Parquet, not compressed."
        raise InputError(text, kind=NoteKind.BAD_FILE)
    return content.replace(b"\0", b"")


def _as_utf8(content: bytes, encoding: str) -> bytes:
    """Return the text as UTF-8, with no byte-order mark."""
    if encoding == UTF8 and content.isascii():  # the usual large file, which need not be copied
        return content
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except (UnicodeError, LookupError) as error:
        remedy = use("Name its encoding with {}, or save it as UTF-8.", "encoding")
        raise InputError(f"Cannot decode the file ({error}).", kind=NoteKind.BAD_FILE, remedy=remedy) from None


def _is_utf8(content: bytes) -> bool:
    """Return whether the bytes are valid UTF-8, which text in a code page hardly ever is."""
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(sample: bytes) -> str:
    """Return the likeliest legacy encoding. A detector is unsure with few accents, so it judges only other scripts."""
    if not NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best else "latin-1"
