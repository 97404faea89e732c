"""What the second stage of reading gives."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from seasoncast.data.reading.cells.grid import Provenance
from seasoncast.data.reading.spellings.amounts import is_empty
from seasoncast.errors import InputError
from seasoncast.notes import Note

type Row = Sequence[object]

# A table's layout is judged from this many rows: enough to pass any titles, and quick on a file of any size.
HEAD_ROWS = 100


class NoDataError(InputError):
    """Nothing here looks like dates and amounts. In a workbook, such a sheet is passed over."""


class Table(NamedTuple):
    """A long table: each column has a name of its own, and each row has at most one period's amount."""

    frame: pd.DataFrame  # indexed by each row's number in the file, which a cross-table's cells share
    unnamed: frozenset[str]  # the columns that had no heading, by the names that they were given
    was_cross_table: bool
    separator: str  # this and `from_file` are as in `Cells`
    from_file: bool
    notes: tuple[Note, ...]
    provenance: Provenance
    titles: tuple[str, ...]  # the text of each row above the header
    units: dict[str, str]  # what a row under the header gives for each column


def column_names(header: Row) -> list[str]:
    """Give each column a name of its own: its heading, with its number if that is missing or taken."""
    names = []
    taken = set()
    for number, heading in enumerate(header, start=1):
        name = f"column {number}" if is_empty(heading) else single_spaced(heading)
        names.append(f"{name} ({number})" if name in taken else name)
        taken.add(name)
    return names


def unnamed_columns(header: Row) -> frozenset[str]:
    """The names that stand in for missing headings."""
    return frozenset(name for name, heading in zip(column_names(header), header, strict=True) if is_empty(heading))


def single_spaced(heading: object) -> str:
    """A heading on one line, with no stray spaces."""
    return " ".join(str(heading).split())
