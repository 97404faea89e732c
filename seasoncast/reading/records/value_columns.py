"""Read a column of amounts, with one decimal mark for all of it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.errors import InputError
from seasoncast.hints import Floats, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.refusals import changed_by, notes_naming, use
from seasoncast.reading.spellings.amounts import NUMBER_WITH, OTHER_MARK, DecimalMark, figure_of, is_blank
from seasoncast.reading.spellings.units import unit_in_amount
from seasoncast.reading.spellings.words import PROSE_LENGTH
from seasoncast.reading.tables.columns import LONG_COLUMN, cast_by_arrow, distinct_cells

EITHER_MARK = re.compile(r"[.,]")
# If unmarked amounts are this many times what stands before the mark, it is for thousands: 950 beside 1.050.
THOUSANDS_RATIO = 10
# Provisional, revised or estimated, with no space before the letter.
ATTACHED_FLAG = re.compile(r"(?P<figure>.*\d)(?P<flag>[preE])")
LIKE_IN_SIZE = 2
CELLS_JUDGED = 500
# Beyond this, a sum of amounts could overflow.
LARGEST_AMOUNT = 1e299


class Amounts(NamedTuple):
    """The amount in each row."""

    values: Floats  # (row,): NaN where a cell is blank or bad
    bad: Mask  # (row,): the cell holds something, but not a finite number
    notes: tuple[Note, ...] = ()


def read_amounts(column: pd.Series, decimal: DecimalMark | None, separator: str) -> Amounts:
    """Return a column's amounts. ``separator`` is that of its file, which hints at the decimal mark."""
    numbers = None
    if column.dtype.kind in "iufb":
        numbers = column.to_numpy(float, na_value=np.nan)
    elif len(column) > LONG_COLUMN and separator == "," and decimal != ",":
        numbers = cast_by_arrow(column, "float64")  # as a program writes them: "1200.5"
    if numbers is None:
        amounts = _read_cells(column, decimal, separator)
    else:
        amounts = Amounts(numbers, bad=np.zeros(len(column), bool))
    is_vast = np.abs(amounts.values) > LARGEST_AMOUNT
    if is_vast.any():  # otherwise nothing is copied
        return Amounts(np.where(is_vast, np.nan, amounts.values), amounts.bad | is_vast, amounts.notes)
    return amounts


def _read_cells(column: pd.Series, decimal: DecimalMark | None, separator: str) -> Amounts:
    """Return the amounts in a column of text, or of mixed types. Each different cell is read once."""
    cells, codes = distinct_cells(column)
    figures = {index: figure_of(cell) for index, cell in enumerate(cells) if isinstance(cell, str)}
    mark, notes = (decimal, []) if decimal else _decimal_mark({each.digits for each in figures.values()}, separator)

    values = np.full(len(cells), np.nan)
    bad = np.zeros(len(cells), bool)
    for index, cell in enumerate(cells):
        if index in figures and (value := figures[index].value(mark)) is not None:
            values[index] = value
        elif index not in figures and hasattr(cell, "__float__") and not isinstance(cell, bool):  # a Decimal, say
            values[index] = float(cell)
        else:
            bad[index] = not is_blank(cell)
    flags = {figure.flag for index, figure in figures.items() if not np.isnan(values[index])}

    # "985p" is provisional. But it might be a slip for 9850, or pence, so it must be like the others in size.
    sizes = np.abs(values[np.isfinite(values)])
    for index in np.flatnonzero(bad).tolist() if len(sizes) else ():
        found = ATTACHED_FLAG.fullmatch(str(cells[index]).strip()[:PROSE_LENGTH]) if index in figures else None
        value = figure_of(found["figure"]).value(mark) if found else None
        if found and value is not None and sizes.min() / LIKE_IN_SIZE <= abs(value) <= sizes.max() * LIKE_IN_SIZE:
            values[index] = value
            bad[index] = False
            flags.add(found["flag"])
    notes += notes_naming(NoteKind.FORMAT, "Amounts that are flagged {} count like the others.", sorted(flags - {""}))
    written = (str(cells[index]) for index in np.flatnonzero(~np.isnan(values))[:CELLS_JUDGED])
    currencies = sorted({unit_in_amount(cell).upper() for cell in written} - {""})
    if len(currencies) > 1:
        notes += notes_naming(NoteKind.SUSPECT, "Amounts in {} are taken as if they were in one currency.", currencies)
    return Amounts(values[codes], bad[codes], tuple(notes))


def _decimal_mark(texts: set[str], separator: str) -> tuple[DecimalMark, list[Note]]:
    """Return the mark under which more cells are numbers, and a note if the user might expect the other."""
    with_point = set(filter(NUMBER_WITH["."].fullmatch, texts))
    with_comma = set(filter(NUMBER_WITH[","].fullmatch, texts))
    if len(with_comma) > len(with_point):
        return ",", [Note(NoteKind.FORMAT, "A comma marks decimals.", decimal=",")]
    # A mark with just three digits after it can be read either way.
    in_doubt = sorted(filter(EITHER_MARK.search, with_point & with_comma))
    if len(with_point) > len(with_comma) or not in_doubt:
        return ".", []

    # It is for thousands if the marked amounts would otherwise be far smaller than the rest.
    unmarked = [int(text) for text in with_point if text.isdecimal()]
    before_mark = [int(EITHER_MARK.split(text)[0]) for text in in_doubt] if unmarked else []
    sizes_say_thousands = unmarked and np.median(unmarked) > THOUSANDS_RATIO * np.median(before_mark)
    cell = in_doubt[0]
    seen: DecimalMark = "," if "," in cell else "."
    # Semicolons separate cells where a comma marks decimals, but by no means only there.
    if sizes_say_thousands if separator == ";" else seen == ",":
        text = f"In {cell}, the mark separates thousands."
        return OTHER_MARK[seen], [Note(NoteKind.FORMAT, text, changed_by("decimal", seen), cell=cell)]
    if separator != ";" and not sizes_say_thousands:
        return ".", []
    text = f"The mark in {cell} could be for thousands or for decimals."
    remedy = use("Say which marks decimals: {}", "decimal", *OTHER_MARK)
    raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=remedy, cell=cell)
