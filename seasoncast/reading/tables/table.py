"""What the second stage of reading gives."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note
from seasoncast.reading.addresses import Region, cell_at, letters
from seasoncast.reading.cells.grid import Provenance
from seasoncast.reading.spellings.amounts import is_empty

type Row = Sequence[object]

# A table's layout is judged from this many rows: enough to pass any titles, and quick on a file of any size.
HEAD_ROWS = 100
# The key that holds the heading which a row stands under, such as "Income".
SECTION = "section"
NO_COLUMN = -1


class TotalColumn(NamedTuple):
    """A column of a cross-table that adds up others."""

    heading: str
    column: int
    cells: pd.Series  # by the addresses of their rows


class SectionTotal(NamedTuple):
    """A row such as "Total for Income", which adds up the rows from ``first`` to itself. Both are addresses."""

    row: int
    first: int
    name: str


class Table(NamedTuple):
    """A long table: each column has a name of its own, and each row has at most one period's amount."""

    frame: pd.DataFrame  # indexed by the address of each row in the file, which a cross-table's cells share
    sources: dict[str, int | Ints]  # the file's column that each comes from; in a cross-table, one for each row
    extent: str  # its cells, as --cells would name them
    sheet: str
    unnamed: frozenset[str]  # the columns that had no heading, by the names that they were given
    separator: str  # this and `from_file` are as in `Cells`
    from_file: bool
    notes: tuple[Note, ...]
    provenance: Provenance
    titles: tuple[str, ...]  # the text of each row above the header
    units: dict[str, str]  # what a row under the header gives for each column
    regions: tuple[Region, ...]  # the file's cells that are not in the frame
    naming: tuple[str, ...] = ()  # the keys that tell its series apart unless the user names others, outermost first
    aliases: Mapping[str, list[str]] = {}  # what else stands over each column, such as its code
    # The rest is only for cross-tables.
    times: tuple[str, ...] = ()  # the columns that its edges became
    measures: tuple[str, ...] = ()  # the columns that its body became
    total_columns: tuple[TotalColumn, ...] = ()
    section_totals: tuple[SectionTotal, ...] = ()

    @property
    def was_cross_table(self) -> bool:
        """Whether it was made long, so that its columns are not the user's."""
        return bool(self.measures)

    @property
    def rows(self) -> Ints:
        """The address of each row."""
        return self.frame.index.to_numpy()

    def cells_of(self, name: str) -> Ints:
        """The address of each of a column's cells; of their rows, if the file has no such column."""
        return cell_at(self.rows, self.sources.get(name, NO_COLUMN))

    def take(self, rows: Mask) -> "Table":
        """Some of the rows."""
        sources = {name: each[rows] if isinstance(each, np.ndarray) else each for name, each in self.sources.items()}
        return self._replace(frame=self.frame[rows], sources=sources)

    def noting(self, *notes: Note) -> "Table":
        """With more notes."""
        return self._replace(notes=(*self.notes, *notes))


def column_names(header: Row, columns: Sequence[int] | None = None) -> list[str]:
    """Give each column a name of its own: its heading, or its letter. ``columns`` are their numbers in the file."""
    names = []
    taken = set()
    for index, heading in enumerate(header):
        letter = letters(index if columns is None else columns[index])
        name = f"column {letter}" if is_empty(heading) else single_spaced(heading)
        names.append(f"{name} ({index + 1})" if name in taken else name)
        taken.add(name)
    return names


def single_spaced(heading: object) -> str:
    """A heading on one line, with no stray spaces. A workbook holds a whole number as a float."""
    if isinstance(heading, float) and heading.is_integer():
        return str(int(heading))
    return " ".join(str(heading).split())


def text_of(row: Row) -> str:
    """All that a row says."""
    return " ".join(single_spaced(cell) for cell in row if not is_empty(cell))


def count_filled(row: Row) -> int:
    """How many of a row's cells hold anything."""
    return sum(not is_empty(cell) for cell in row)


def spread(row: Row) -> list[object]:
    """A merged cell has its text in its first column. Repeat that in the others."""
    cells: list[object] = []
    for cell in row:
        cells.append(cells[-1] if cells and is_empty(cell) else cell)
    return cells
