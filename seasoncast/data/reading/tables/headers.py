"""Find where a table starts among titles and notes, and name its columns."""

import re
from enum import Enum, auto
from typing import NamedTuple

import pandas as pd

from seasoncast import wording
from seasoncast.data.reading.cells.grid import Cells
from seasoncast.data.reading.spellings.amounts import is_amount, is_empty
from seasoncast.data.reading.spellings.roles import is_calendar_year, is_dated, names_time
from seasoncast.data.reading.tables.cross_tables import (
    CrossTable,
    cross_table_at,
    find_cross_table,
    is_labelled_on_the_right,
)
from seasoncast.data.reading.tables.lengthening import lengthen
from seasoncast.data.reading.tables.table import (
    HEAD_ROWS,
    NoDataError,
    Row,
    Table,
    column_names,
    single_spaced,
    unnamed_columns,
)
from seasoncast.notes import Note, NoteKind

# Rows from the middle show what data looks like. A few are used, in case one is a subtotal or has blanks.
MIDDLE_ROWS = 5
# A row of data is like one of the next few. A title is not, even if it holds a date.
NEXT_ROWS = 3
# A time and an amount.
CELLS_IN_A_RECORD = 2
# A title fills a cell or two. A header fills at least this share as many as a row of data.
HEADER_FULLNESS = 0.5

# What stands in a row of units, under the header.
UNIT_CELL = re.compile(
    r"""
      \W?                                   # nothing, a dash, or a sign such as $ or %
    | [(\[] .* [)\]]                        # anything in brackets
    | [A-Z]{3}                              # a currency's code
    | k?g | k?m | kWh | units? | pcs
    """,
    re.VERBOSE,
)


class Content(Enum):
    """What a cell holds, as far as is needed to tell data from headings."""

    TIME = auto()
    AMOUNT = auto()
    OTHER = auto()


class Start(NamedTuple):
    """The first row of data, and the cross-table that the row above it heads, if any."""

    row: int
    cross_table: CrossTable | None = None


class Layout(NamedTuple):
    """A grid split into its header and the rows below."""

    header: Row
    body: pd.DataFrame
    cross_table: CrossTable | None
    titles: tuple[Row, ...] = ()  # the rows above the header
    units: Row = ()  # a row of them under it


def find_table(cells: Cells, keys: tuple[object, ...] = ()) -> Table:
    """Name the columns, drop what stands above them, and make a cross-table long, keeping the columns ``keys``."""
    layout = _find_layout(cells)
    notes = list(cells.notes)
    if layout.titles:
        notes.append(Note(NoteKind.LEFT_OUT, f"Skipped {wording.count(len(layout.titles), 'title row')}."))
    if layout.units:
        notes.append(Note(NoteKind.LEFT_OUT, "Skipped a row of units."))

    if layout.cross_table is None:
        frame = layout.body.set_axis(column_names(layout.header), axis=1)
    else:
        frame, remarks = lengthen(layout.header, layout.body, layout.cross_table, keys)
        notes.extend(remarks)
    return Table(
        frame,
        unnamed=unnamed_columns(layout.header),
        was_cross_table=layout.cross_table is not None,
        separator=cells.separator,
        from_file=cells.from_file,
        notes=tuple(notes),
        provenance=cells.provenance,
        titles=tuple(" ".join(single_spaced(cell) for cell in row if not is_empty(cell)) for row in layout.titles),
        units={
            name: str(cell).strip(" ()[]-")
            for name, cell in zip(column_names(layout.header), layout.units, strict=False)
        },
    )


def _find_layout(cells: Cells) -> Layout:
    """Judge the layout from the top rows that are not empty."""
    frame = cells.frame if cells.headed else _without_empty_columns(cells.frame)
    top = {number: row for number, *row in frame.head(HEAD_ROWS).itertuples() if _count_filled(row)}
    rows: list[Row] = list(top.values())

    with_header = [list(frame.columns), *rows] if cells.headed else rows
    if is_labelled_on_the_right(with_header):  # mirror it, so that all that follows finds the labels on the left
        frame = frame.iloc[:, ::-1]
        rows = [row[::-1] for row in rows]

    if cells.headed:
        header = list(frame.columns)
        return Layout(header, frame, find_cross_table(header, rows))

    start = _find_start(rows)
    first_row_number = list(top)[start.row]
    body = frame.loc[first_row_number:]
    found = _find_header(rows, start)
    if found is None:
        return Layout([""] * frame.shape[1], body, cross_table=None, titles=tuple(rows[: start.row]))
    units = rows[found + 1] if found + 1 < start.row else ()
    return Layout(rows[found], body, start.cross_table, tuple(rows[:found]), units)


def _without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop margins and spacers. A column's top is tried first, which spares a pass over a full one."""
    empty = [
        name
        for name, column in frame.items()
        if all(map(is_empty, column.iloc[:HEAD_ROWS])) and all(map(is_empty, column.unique()))
    ]
    return frame.drop(columns=empty)


def _count_filled(row: Row) -> int:
    """How many of a row's cells hold anything."""
    return sum(not is_empty(cell) for cell in row)


def _find_header(rows: list[Row], start: Start) -> int | None:
    """The place of the row that names the columns, if there is one."""
    if start.row == 0:
        return None
    above = rows[start.row - 1]
    if start.cross_table:
        return start.row - 1
    if _count_filled(above) < HEADER_FULLNESS * _count_filled(rows[start.row]):
        return None
    holds_units = all(UNIT_CELL.fullmatch(str(cell).strip()) for cell in above)
    if holds_units and start.row > 1:
        return start.row - 2
    return start.row - 1


def _find_start(rows: list[Row]) -> Start:
    """Go down the rows to the first that heads a cross-table or looks like data."""
    middle = rows[len(rows) // 2 :][:MIDDLE_ROWS]
    usual_width = max((len(_data_cells(row)) for row in middle), default=0)
    for index, row in enumerate(rows):
        cross_table = cross_table_at(rows, index)
        if cross_table:
            return Start(index + 1, cross_table)
        if _looks_like_data(row, rows[index + 1 : index + 1 + NEXT_ROWS], usual_width):
            if index > 0 and _is_data_with_faulty_date(rows[index - 1], row):
                return Start(index - 1)
            return Start(index)
    raise NoDataError(
        f"No table of dates and amounts was found in the first {HEAD_ROWS} rows. Check the file, or --sheet."
    )


def _content(cell: object) -> Content:
    """Tell what a cell holds."""
    if names_time(cell):
        return Content.TIME
    return Content.AMOUNT if is_amount(cell) else Content.OTHER


def _data_cells(row: Row) -> dict[int, Content]:
    """The columns in which a row has a time or an amount, and which of the two it is."""
    contents = enumerate(map(_content, row))
    return {column: content for column, content in contents if content is not Content.OTHER}


def _looks_like_data(row: Row, below: list[Row], usual_width: int) -> bool:
    """Whether a row has times and amounts in the same columns as the rows below it."""
    matching = [
        column
        for column, content in _data_cells(row).items()
        if not below or any(_content(other[column]) is content for other in below)
    ]
    if not matching:
        return False
    if len(matching) >= min(usual_width, CELLS_IN_A_RECORD):
        return True
    # Its amount may be blank, so a full date straight above another time is enough.
    (column,) = matching
    return names_time(row[column]) and is_dated(row[column]) and bool(below) and names_time(below[0][column])


def _is_data_with_faulty_date(above: Row, first: Row) -> bool:
    """Whether the row above the first good one has amounts in the same places. A year there may be a heading."""
    columns = [column for column, cell in enumerate(first) if is_amount(cell) and not is_calendar_year(above[column])]
    return bool(columns) and all(is_amount(above[column]) for column in columns)
