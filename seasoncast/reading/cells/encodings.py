"""Bytes in any encoding, as UTF-8."""

import codecs
import re
from typing import NamedTuple

from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind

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


class Utf8(NamedTuple):
    """Text as UTF-8 with no byte-order mark, and a note if its encoding was a guess."""

    content: bytes
    notes: tuple[Note, ...] = ()


def as_utf8(content: bytes, encoding: str | None) -> Utf8:
    """Convert from the encoding that the user names, or that the bytes show, or else from the likeliest."""
    known = encoding or _wide_encoding(content)
    if known:
        return Utf8(_converted(content, known))

    _refuse_binary(content[:HEAD_BYTES])
    content = content.replace(b"\0", b"")  # padding from a fixed-width export
    if content.isascii():  # the usual large file, which is UTF-8 as it stands and need not be copied
        return Utf8(content)
    if _is_utf8(content):
        return Utf8(_converted(content, "utf-8"))
    guess = _code_page(content[:CODE_PAGE_SAMPLE_BYTES])
    note = Note(NoteKind.SOURCE, f"The text is not UTF-8 and was read as {guess}; --encoding changes that.")
    return Utf8(_converted(content, guess), (note,))


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes show it."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:HEAD_BYTES]
    if head.count(0) <= UTF16_ZERO_SHARE * len(head):
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _refuse_binary(head: bytes) -> None:
    """Refuse a file that is not text."""
    if CONTROL_BYTE.search(head) or head.startswith(PDF_AND_GZIP_SIGNATURES):
        raise InputError(
            "This is not a table that seasoncast reads. Give CSV, TSV, a workbook or Parquet, not compressed."
        )


def _is_utf8(content: bytes) -> bool:
    """Whether the bytes are valid UTF-8, which text in a code page hardly ever is."""
    try:
        content.decode()
    except UnicodeDecodeError:
        return False
    return True


def _code_page(sample: bytes) -> str:
    """Guess a legacy encoding. A detector is unsure with few accents, so it is asked only about other scripts."""
    if not NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best else "latin-1"


def _converted(content: bytes, encoding: str) -> bytes:
    """Decode, drop any byte-order mark, and encode as UTF-8."""
    try:
        return content.decode(encoding).lstrip("\ufeff").encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"Cannot decode the file ({error}). Name its encoding with --encoding, or save it as UTF-8."
        ) from None
