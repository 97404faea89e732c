"""What the second stage of reading gives: a table, its header, and what its columns are used for."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast.data.targets import Column, Target
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.reading.addresses import Accounted, cell_at, letters
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.times import NOT_DATED, Times

type Row = Sequence[object]

# A table's layout is judged from this many rows: enough to pass any titles, and quick on a file of any size.
HEAD_ROWS = 100
# The key that holds the heading which a row stands under, such as "Income".
SECTION = "section"
NO_COLUMN = -1
# The key that holds the title which a stacked table, or a block of rows, stands under.
TABLE = "table"
# Tables or blocks overlap if under this share of all their periods are different ones.
MOSTLY_DIFFERENT = 0.75
# A longer file is a program's export of one table, and searching it for more would be slow.
MOST_ROWS_SEARCHED = 300_000
COHORT_ROLES = {
    "cohort": "the cohorts",
    "opens": "the cohorts' first days",
    "closes": "the cohorts' last days",
    "exposure": "the exposure",
}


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


class Across(Enum):
    """What runs across a cross-table."""

    YEARS = "years"
    PARTS = "the periods of a year"  # halves, quarters, months or weeks
    DATES = "dates"


class Headings(NamedTuple):
    """A header of one row or several. ``times`` and ``measures`` have an entry for each column."""

    times: Row  # a heading that holds no time is as it was
    measures: list[str]  # empty where none is named
    rows_above: int = 0  # that belong to the header
    rows_below: int = 0
    units: Row = ()


class CrossTable(NamedTuple):
    """Where a cross-table's times are. Columns are counted from 0."""

    across: Across
    headings: Headings
    columns: list[int]  # those that are headed by a time
    side: int | None = None  # dates across have none


class GridLayout(NamedTuple):
    """A grid split into its header and the rows below."""

    header: Row
    body: pd.DataFrame  # its columns are numbered as in the file
    cross_table: CrossTable | None = None
    first_row: int = 0  # the address of the header, or else of the body
    titles: tuple[Row, ...] = ()  # the rows above that
    units: Row = ()  # a row of them under the header
    more_headings: tuple[Row, ...] = ()  # the rows beside the header that say more of each column


@dataclass(frozen=True, eq=False)
class RawTable(Accounted):
    """A table whose columns each have a name of their own. Recognisers make it long, and say what each column is."""

    frame: pd.DataFrame  # indexed by the address of each row in the file, which a cross-table's cells share
    grid: Cells  # that it was found in
    sheet: str  # or several, once they are joined
    extent: str  # its cells, as a range
    # The file's column that each comes from; once a cross-table is long, one for each row.
    sources: Mapping[str, int | Ints] = field(default_factory=dict)
    unnamed: frozenset[str] = frozenset()  # the columns that had no heading, by the names that they were given
    titles: tuple[str, ...] = ()  # the text of each row above the header
    units: Mapping[str, str] = field(default_factory=dict)  # what a row under the header gives for each column
    aliases: Mapping[str, list[str]] = field(default_factory=dict)  # what else stands over each, such as its code
    layout: GridLayout | None = None  # its header and its body, as the file has them
    refusal: InputError | None = None  # why it cannot be read. The user may mean another table

    # What the recognisers find.
    naming: tuple[str, ...] = ()  # the keys that tell its series apart unless the user names others, outermost first
    by: tuple[str, ...] = ()  # the keys that do so in the end
    drivers: tuple[str, ...] = ()
    target: Target | None = None
    plan: str | None = None
    cohort_columns: Mapping[str, str] = field(default_factory=dict)  # by the option that names each
    time_columns: tuple[str, ...] = ()
    times: Times = NOT_DATED
    measures: tuple[str, ...] = ()  # the columns that a cross-table's body became
    total_columns: tuple[TotalColumn, ...] = ()
    section_totals: tuple[SectionTotal, ...] = ()

    @property
    def from_file(self) -> bool:
        """Whether it is from text or a workbook, which people write, and not from a program's typed frame."""
        return not self.grid.headed

    @property
    def was_cross_table(self) -> bool:
        """Whether it was made long, so that its columns are not the user's."""
        return bool(self.measures)

    @property
    def rows(self) -> Ints:
        """The address of each row."""
        return self.frame.index.to_numpy()

    @property
    def roles(self) -> dict[str, str]:
        """What each column holds, of those that have a use other than the amounts."""
        budget = (self.target.name,) if isinstance(self.target, Column) else ()
        uses = {"the periods": self.time_columns, "the series' names": self.by, "a driver": self.drivers}
        uses |= {"the plan": (self.plan,) if self.plan else (), "the target": budget}
        uses |= {COHORT_ROLES[option]: (name,) for option, name in self.cohort_columns.items()}
        return {name: role for role, names in uses.items() for name in names}

    def cells_of(self, name: str) -> Ints:
        """Return the address of each of a column's cells; of their rows, if the file has no such column."""
        return cell_at(self.rows, self.sources.get(name, NO_COLUMN))

    def take(self, rows: Mask) -> Self:
        """Return some of the rows, which must then be dated again."""
        sources = {name: each[rows] if isinstance(each, np.ndarray) else each for name, each in self.sources.items()}
        edges = self.time_columns if self.was_cross_table else ()
        return replace(self, frame=self.frame[rows], sources=sources, time_columns=edges, times=NOT_DATED)

    def assign(self, columns: Mapping[str, Any]) -> Self:
        """Return a copy with some columns added or replaced."""
        return replace(self, frame=self.frame.assign(**columns))

    def dated(self, times: Times, *columns: str) -> Self:
        """Return a copy with the times that were read from some columns."""
        return replace(self, times=times._replace(heading=" ".join(columns)), time_columns=columns)


def column_names(header: Row, columns: Sequence[int] | None = None) -> list[str]:
    """Return a name of its own for each column: its heading, or its letter. ``columns`` are the file's numbers."""
    names = []
    taken = set()
    for index, heading in enumerate(header):
        letter = letters(index if columns is None else columns[index])
        name = f"column {letter}" if is_empty(heading) else single_spaced(heading)
        names.append(f"{name} ({index + 1})" if name in taken else name)
        taken.add(name)
    return names


def single_spaced(heading: object) -> str:
    """Return a heading on one line, with no stray spaces. A workbook holds a whole number as a float."""
    if isinstance(heading, float) and heading.is_integer():
        return str(int(heading))
    return " ".join(str(heading).split())


def as_shown(cell: object) -> str:
    """Return a cell as a spreadsheet would show it."""
    if is_empty(cell):
        return ""
    is_a_day = isinstance(cell, datetime.datetime) and cell.time() == datetime.time()
    return single_spaced(cell.date() if is_a_day else cell)  # type: ignore[attr-defined]


def text_of(row: Row) -> str:
    """Return all that a row says."""
    return " ".join(single_spaced(cell) for cell in row if not is_empty(cell))


def count_filled(row: Row) -> int:
    """Return how many of a row's cells hold anything."""
    return sum(not is_empty(cell) for cell in row)


def spread(row: Row) -> list[object]:
    """Return a row in which each merged cell's text, which is in its first column, is repeated in the others."""
    cells: list[object] = []
    for cell in row:
        cells.append(cells[-1] if cells and is_empty(cell) else cell)
    return cells
