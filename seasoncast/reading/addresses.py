"""Where a row or a cell is in the user's file, as one whole number, so that millions of them fit in an array.

A row's address is its number, as an editor shows it. A cell's has its column in higher bits, and where a workbook's
sheets are read together, both have the sheet's number in higher bits still.
"""

import string
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Ints
from seasoncast.notes import Note

COLUMN_SHIFT = 28
SHEET_SHIFT = 50
ALPHABET = string.ascii_uppercase


class Region(NamedTuple):
    """Some cells, and what became of the numbers in them."""

    role: str  # what they were used as, or why they were not
    addresses: Ints  # of cells, or of whole rows
    columns: Sequence[int] | None = None  # if only these cells of the rows are meant, counted from 0
    is_used: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Accounted:
    """Something that has been read, with the account of how: what was assumed, and what became of each cell."""

    notes: tuple[Note, ...] = ()
    regions: tuple[Region, ...] = ()  # the first that holds a cell counts

    def noting(self, *notes: Note) -> Self:
        """Return a copy with more notes."""
        return replace(self, notes=(*self.notes, *notes)) if notes else self

    def explaining(self, *regions: Region, first: bool = False) -> Self:
        """Return a copy with more regions. Those that come ``first`` overrule the earlier account of their cells."""
        return replace(self, regions=(*regions, *self.regions) if first else (*self.regions, *regions))


def on_sheet(number: int) -> int:
    """Return what a sheet adds to the addresses of its rows and cells."""
    return number << SHEET_SHIFT


def cell_at[Rows: (int, Ints)](rows: Rows, columns: int | Ints) -> Rows:
    """Return the addresses of cells, from those of their rows and their columns, which are counted from 0."""
    return rows + ((columns + 1) << COLUMN_SHIFT)  # type: ignore[return-value]


def row_number[Addresses: (int, Ints)](addresses: Addresses) -> Addresses:
    """Return the row of each address, counted from 1."""
    return addresses & ((1 << COLUMN_SHIFT) - 1)


def column_of[Addresses: (int, Ints)](addresses: Addresses) -> Addresses:
    """Return the column of each address, counted from 0. A whole row has -1."""
    return ((addresses & ((1 << SHEET_SHIFT) - 1)) >> COLUMN_SHIFT) - 1


def sheet_of[Addresses: (int, Ints)](addresses: Addresses) -> Addresses:
    """Return the sheet of each address, counted from 1, or 0 if only one sheet is read."""
    return addresses >> SHEET_SHIFT


def whole_rows[Addresses: (int, Ints)](addresses: Addresses) -> Addresses:
    """Return the addresses of the rows that hold some cells."""
    return (sheet_of(addresses) << SHEET_SHIFT) + row_number(addresses)


def letters(column: int) -> str:
    """Return a column as a spreadsheet heads it: 0 is A, 25 is Z and 26 is AA."""
    before, last = divmod(column, len(ALPHABET))
    return (letters(before - 1) if before else "") + ALPHABET[last]


def column_lettered(text: str) -> int:
    """Return the number of the column that some letters head."""
    number = 0
    for letter in text.upper():
        number = number * len(ALPHABET) + ALPHABET.index(letter) + 1
    return number - 1


def named(address: int | np.integer) -> str:
    """Return an address in words: "row 5", "cell C5" or "cell C5 of sheet 2"."""
    whole = int(address)
    column = column_of(whole)
    text = f"row {row_number(whole)}" if column < 0 else f"cell {letters(column)}{row_number(whole)}"
    return f"{text} of sheet {sheet_of(whole)}" if sheet_of(whole) else text


def range_text(rows: Sequence[int] | Ints, columns: Sequence[int] | Ints) -> str:
    """Return the rectangle around some rows and columns: "B7:N19", or "B7"."""
    numbers = row_number(np.asarray(rows))
    first = f"{letters(int(min(columns)))}{numbers.min()}"
    last = f"{letters(int(max(columns)))}{numbers.max()}"
    return first if first == last else f"{first}:{last}"
