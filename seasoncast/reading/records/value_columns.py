"""Read a column of amounts, with one decimal mark for all of it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.spellings.amounts import NUMBER_WITH, OTHER_MARK, DecimalMark, Figure, figure_of, is_blank
from seasoncast.reading.spellings.words import PROSE_LENGTH
from seasoncast.reading.tables.columns import LONG_COLUMN, distinct_cells

EITHER_MARK = re.compile(r"[.,]")
# If unmarked amounts are this many times what stands before the mark, it is for thousands: 950 beside 1.050.
THOUSANDS_RATIO = 10
# Provisional, revised or estimated, with no space before the letter.
ATTACHED_FLAG = re.compile(r"(?P<figure>.*\d)(?P<flag>[preE])")
LIKE_IN_SIZE = 2
# Beyond this, a sum of amounts could overflow.
LARGEST_AMOUNT = 1e299


class Amounts(NamedTuple):
    """The amount in each row."""

    values: Floats  # (row,): NaN where a cell is blank or bad
    bad: Mask  # (row,): the cell holds something, but not a finite number
    notes: tuple[Note, ...] = ()


class MarkChoice(NamedTuple):
    """A column's decimal mark, and a note if the user might expect the other."""

    mark: DecimalMark
    notes: tuple[Note, ...] = ()


def read_amounts(column: pd.Series, decimal: DecimalMark | None, separator: str) -> Amounts:
    """Read a column. ``separator`` is that of its file, which hints at the decimal mark."""
    if column.dtype.kind in "iufb":
        return _finite(column.to_numpy(float, na_value=np.nan))
    if len(column) > LONG_COLUMN and separator == "," and decimal != ",":
        numbers = _plain_numbers(column)
        if numbers is not None:
            return _finite(numbers)
    return _read_cells(column, decimal, separator)


def _finite(numbers: Floats) -> Amounts:
    """Take numbers as they are, but for infinities. Without any, they are not copied."""
    bad = np.abs(numbers) > LARGEST_AMOUNT
    return Amounts(np.where(bad, np.nan, numbers) if bad.any() else numbers, bad)


def _plain_numbers(column: pd.Series) -> Floats | None:
    """The fast path for a long column that a program wrote. None unless each cell is like "1200.5"."""
    import pyarrow as pa

    try:
        return pa.array(column).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return None


def _read_cells(column: pd.Series, decimal: DecimalMark | None, separator: str) -> Amounts:
    """Read each different cell of a column of text, or of mixed types."""
    cells, codes = distinct_cells(column)
    figures = {index: figure_of(cell) for index, cell in enumerate(cells) if isinstance(cell, str)}
    if decimal:
        choice = MarkChoice(decimal)
    else:
        choice = choose_decimal_mark({figure.digits for figure in figures.values()}, separator)

    values = np.full(len(cells), np.nan)
    bad = np.zeros(len(cells), bool)
    for index, cell in enumerate(cells):
        value = figures[index].value(choice.mark) if index in figures else _as_float(cell)
        if value is None:
            bad[index] = not is_blank(cell)
        else:
            values[index] = value
    flags = {figure.flag for index, figure in figures.items() if not np.isnan(values[index])}
    for index in np.flatnonzero(bad).tolist():
        if flagged := _with_attached_flag(cells[index], choice.mark, values[~bad]):
            values[index] = flagged.value(choice.mark)
            flags.add(flagged.flag)
    bad = (bad & np.isnan(values)) | (np.abs(values) > LARGEST_AMOUNT)
    values[bad] = np.nan
    return Amounts(values[codes], bad[codes], (*choice.notes, *_notes_on_flags(sorted(flags - {""}))))


def _with_attached_flag(cell: object, mark: DecimalMark, others: Floats) -> Figure | None:
    """Read "985p" as provisional. It might be a slip for 9850, or pence, so it must be like the ``others`` in size."""
    found = ATTACHED_FLAG.fullmatch(cell.strip()[:PROSE_LENGTH]) if isinstance(cell, str) else None
    figure = figure_of(found["figure"]) if found else None
    value = figure.value(mark) if figure else None
    sizes = np.abs(others[np.isfinite(others)]) if value is not None else others[:0]
    if (
        found
        and figure
        and value is not None
        and len(sizes)
        and sizes.min() / LIKE_IN_SIZE <= abs(value) <= sizes.max() * LIKE_IN_SIZE
    ):
        return figure._replace(flag=found["flag"])
    return None


def _notes_on_flags(flags: list[str]) -> tuple[Note, ...]:
    if not flags:
        return ()
    return (Note(NoteKind.FORMAT, f"Amounts that are flagged {wording.some_of(flags)} count like the others."),)


def _as_float(cell: object) -> float | None:
    """A number of any type, such as a Decimal. True and False are not amounts."""
    if hasattr(cell, "__float__") and not isinstance(cell, bool):
        return float(cell)
    return None


def choose_decimal_mark(texts: set[str], separator: str) -> MarkChoice:
    """Choose the mark under which more of a column's cells are numbers."""
    with_point = {text for text in texts if NUMBER_WITH["."].fullmatch(text)}
    with_comma = {text for text in texts if NUMBER_WITH[","].fullmatch(text)}
    if len(with_comma) > len(with_point):
        return MarkChoice(",", (Note(NoteKind.FORMAT, "A comma marks decimals."),))
    # A mark with just three digits after it can be read either way.
    in_doubt = sorted(text for text in with_point & with_comma if EITHER_MARK.search(text))
    if len(with_point) > len(with_comma) or not in_doubt:
        return MarkChoice(".")
    unmarked = [text for text in with_point if text.isdecimal()]
    return _settle_doubt(in_doubt, unmarked, separator)


def _settle_doubt(in_doubt: list[str], unmarked: list[str], separator: str) -> MarkChoice:
    """Read "1.234" or "1,234" by the size of the other amounts, and by the custom that the separator suggests."""
    example = in_doubt[0]
    seen: DecimalMark = "," if "," in example else "."
    sizes_say_thousands = _sizes_say_thousands(in_doubt, unmarked)
    if separator == ";":  # used where a comma marks decimals, but by no means only there
        marks_thousands = sizes_say_thousands
    else:
        marks_thousands = seen == ","
        if seen == "." and not sizes_say_thousands:
            return MarkChoice(".")

    if not marks_thousands:
        raise InputError(
            f"The mark in {example} could be for thousands or for decimals. "
            f"Say which marks decimals: --decimal . or --decimal ,"
        )
    note = Note(NoteKind.FORMAT, f"In {example}, the mark separates thousands; --decimal changes that.")
    return MarkChoice(OTHER_MARK[seen], (note,))


def _sizes_say_thousands(in_doubt: list[str], unmarked: list[str]) -> bool:
    """Whether the marked amounts would be far smaller than the rest if their mark were for decimals."""
    if not unmarked:
        return False
    typical_unmarked = np.median([int(text) for text in unmarked])
    typical_before_mark = np.median([int(EITHER_MARK.split(text)[0]) for text in in_doubt])
    return bool(typical_unmarked > THOUSANDS_RATIO * typical_before_mark)
