"""Find where a table starts among titles and notes, and which row names its columns."""

import re
from enum import Enum, auto

import pandas as pd

from seasoncast.notes import NoteKind
from seasoncast.reading.cells.grid import TIME_COLUMN
from seasoncast.reading.refusals import layout_error
from seasoncast.reading.spellings.amounts import is_amount, is_empty, may_be_amount
from seasoncast.reading.spellings.roles import CELLS_IN_A_RECORD, as_part, is_calendar_year, is_dated, names_time
from seasoncast.reading.spellings.units import are_units
from seasoncast.reading.tables.columns import TIME_HEADING
from seasoncast.reading.tables.cross_tables import cross_table_at, is_labelled_on_the_right
from seasoncast.reading.tables.table import HEAD_ROWS, GridLayout, Row, count_filled, single_spaced, spread

# Rows from the middle show what data looks like. A few are used, in case one is a subtotal or has blanks.
MIDDLE_ROWS = 5
# A row of data is like one of the next few. A title is not, even if it holds a date.
NEXT_ROWS = 3
# A title fills a cell or two. A header fills at least this share as many as a row of data.
HEADER_FULLNESS = 0.5
# Up to this many rows of numbers with no time, such as rates, may stand above a table. More are the table.
MOST_ROWS_OF_RATES = 15

# Statistics offices describe each column in rows under its heading. These open such rows.
DESCRIPTION = re.compile(
    r"""
    (?: (?:pre)?units? (?:[ ]of[ ]measure)? | multiplier | scale | currency | frequency | source | notes? | description
      | important[ ]notes | code | cdid | type | (?:series|data)[ ](?:type|id|start|end) | source[ ]dataset[ ]id
      | collection[ ]month | no\.[ ]obs | (?:publication|release)[ ]date | next[ ]release | unique[ ]identifier
    ) [ ]? :?
    """,
    re.IGNORECASE | re.VERBOSE,
)
UNITS_DESCRIPTION = re.compile(r"units?( of measure)? ?:?", re.IGNORECASE)


class Content(Enum):
    """What a cell holds, as far as is needed to tell data from headings."""

    TIME = auto()
    AMOUNT = auto()
    OTHER = auto()


def layout_of_frame(frame: pd.DataFrame) -> GridLayout:
    """Return the layout of a frame whose columns are its header."""
    body = frame.set_axis(range(frame.shape[1]), axis=1)
    if TIME_COLUMN in frame.columns:  # it was made for forecasting
        return GridLayout(list(frame.columns), body)
    rows: list[Row] = [list(frame.columns), *_top_rows(frame).values()]
    if is_labelled_on_the_right(rows):
        body = body.iloc[:, ::-1]
        rows = [row[::-1] for row in rows]
    cross_table = cross_table_at(rows, 0)
    rows_below = cross_table.headings.rows_below if cross_table else 0
    return GridLayout(rows[0], body.iloc[rows_below:], cross_table)


def layout_of_grid(frame: pd.DataFrame) -> GridLayout:
    """Return the layout of a file's cells, judged from the top rows that are not empty."""
    frame = _without_empty_columns(frame)
    top = _top_rows(frame)
    addresses = list(top)
    rows = list(top.values())
    if is_labelled_on_the_right(rows):  # mirror it, so that all that follows finds the labels on the left
        frame = frame.iloc[:, ::-1]
        rows = [row[::-1] for row in rows]

    start = _find_start(rows)
    if cross_table := cross_table_at(rows, start):
        headings = cross_table.headings
        first = start - headings.rows_above
        body = frame.loc[addresses[start + headings.rows_below] + 1 :]
        return GridLayout(rows[start], body, cross_table, addresses[first], tuple(rows[:first]), headings.units)

    header = _find_header(rows, start)
    if header is None:
        first = _first_with_amounts(rows, start)
        body = frame.loc[addresses[first] :]
        return GridLayout([""] * frame.shape[1], body, None, addresses[first], tuple(rows[:first]))
    first = next(index for index in range(header + 1, start + 1) if index == start or not describes(rows[index]))
    units = next((row for row in rows[header + 1 : first] if _gives_units(row)), ())
    is_next_to_header = header > 0 and addresses[header - 1] + 1 == addresses[header]
    upper = [spread(rows[header - 1])] if is_next_to_header and count_filled(rows[header - 1]) > 1 else []
    more = (*upper, *rows[header + 1 : first])
    body = frame.loc[addresses[first] :]
    return GridLayout(rows[header], body, None, addresses[header], tuple(rows[:header]), units, more)


def describes(row: Row) -> bool:
    """Return whether a row only tells more of the columns, such as their units."""
    # A row with both a time and an amount is data, whatever it is called.
    if DESCRIPTION.fullmatch(single_spaced(row[0])) and len(set(_data_cells(row).values())) < CELLS_IN_A_RECORD:
        return True
    return _gives_units(row)


def _gives_units(row: Row) -> bool:
    return are_units(row) or (UNITS_DESCRIPTION.fullmatch(single_spaced(row[0])) is not None and count_filled(row) > 1)


def _top_rows(frame: pd.DataFrame) -> dict[int, Row]:
    """Return the top rows that are not empty, by their addresses."""
    top = frame.head(HEAD_ROWS)
    rows = zip(top.index.tolist(), top.to_numpy(object).tolist(), strict=True)
    return {address: row for address, row in rows if not all(map(is_empty, row))}


def _without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a grid without margins and spacers. A column's top is tried first, which spares a pass over it all."""
    empty_at_top = (name for name, column in frame.items() if all(map(is_empty, column.iloc[:HEAD_ROWS])))
    return frame.drop(columns=[name for name in empty_at_top if all(map(is_empty, frame[name].unique()))])


def _find_header(rows: list[Row], start: int) -> int | None:
    """Return the nearest row above the data that has words over it, and does more than describe its columns."""
    amounts = [column for column, content in _data_cells(rows[start]).items() if content is Content.AMOUNT]
    least_filled = HEADER_FULLNESS * count_filled(rows[start])
    full_enough = [index for index in range(start) if count_filled(rows[index]) >= least_filled]
    worded = [index for index in full_enough if _heads_amounts(rows[index], amounts)]
    # A description's name stands over the times. So "Code, Date, Sales", over a column of text, is a header.
    if worded and not are_units(rows[worded[-1]]) and _content(rows[start][0]) is Content.OTHER:
        return worded[-1]
    # A row with nothing over the times gives units, if the one above has "Date" or the like there.
    if worded[-2:] == [start - 2, start - 1] and is_empty(rows[start - 1][0]):
        upper = rows[start - 2]
        if TIME_HEADING.fullmatch(single_spaced(upper[0])) and not _data_cells(upper):
            return start - 2
    if headers := [index for index in worded if not describes(rows[index])] or worded[:1]:
        return headers[-1]
    above = start - 1
    return above if above in full_enough and not _data_cells(rows[above]) else None


def _heads_amounts(row: Row, amounts: list[int]) -> bool:
    """Return whether a row has headings over some columns. A year may be one, unless the row has a time of its own."""
    over = [row[column] for column in amounts or range(len(row)) if not is_empty(row[column])]
    if are_units(row):
        return True
    is_data = is_calendar_year(row[0]) or is_dated(row[0]) or names_time(row[0])
    return bool(over) and not is_data and not any(is_amount(cell) and not is_calendar_year(cell) for cell in over)


def _first_with_amounts(rows: list[Row], start: int) -> int:
    """Return the first row of a table with no header: rows above the plain data count if they have its amounts."""
    columns = [column for column, cell in enumerate(rows[start]) if is_amount(cell)]
    while start and columns and all(is_amount(rows[start - 1][column]) for column in columns):
        start -= 1
    return start


def _find_start(rows: list[Row]) -> int:
    """Return the first row that heads a cross-table, or that looks like data and has a time."""
    middle = rows[len(rows) // 2 :][:MIDDLE_ROWS]
    usual_width = max((len(_data_cells(row)) for row in middle), default=0)
    only_numbers = None  # the first row that looks like data, but has no time
    for index, row in enumerate(rows):
        if only_numbers is not None and index > only_numbers + MOST_ROWS_OF_RATES:
            break
        if cross_table_at(rows, index):
            return index
        # A row such as "P1, P2, P3" may stand over one of their dates.
        numbers_periods = sum(as_part(cell) is not None for cell in row) > 1 and not any(map(is_amount, row))
        if numbers_periods and index + 1 < len(rows) and cross_table_at(rows, index + 1):
            continue
        if describes(row) or not _looks_like_data(row, rows[index + 1 : index + 1 + NEXT_ROWS], usual_width):
            continue
        if Content.TIME in _data_cells(row).values() or is_calendar_year(row[0]):
            return index
        if index and is_amount(row[0]) and TIME_HEADING.fullmatch(single_spaced(rows[index - 1][0])):  # "Nth day"
            return index
        only_numbers = index if only_numbers is None else only_numbers
    if only_numbers is None:
        raise layout_error(NoteKind.NO_DATA, f"No table of dates and amounts was found in the first {HEAD_ROWS} rows.")
    return only_numbers


def _content(cell: object) -> Content:
    """Return what a cell holds."""
    if names_time(cell):
        return Content.TIME
    return Content.AMOUNT if is_amount(cell) else Content.OTHER


def _data_cells(row: Row) -> dict[int, Content]:
    """Return the columns in which a row has a time or an amount, and which of the two it is."""
    contents = enumerate(map(_content, row))
    return {column: content for column, content in contents if content is not Content.OTHER}


def _may_hold(cell: object, content: Content) -> bool:
    """Return whether a cell has some content. A mistyped amount will do, so that it cannot hide a short table."""
    held = _content(cell)
    return held is content or (held is Content.OTHER and content is Content.AMOUNT and may_be_amount(cell))


def _looks_like_data(row: Row, below: list[Row], usual_width: int) -> bool:
    """Return whether a row has times and amounts in the same columns as the rows below it."""
    matching = [
        column
        for column, content in _data_cells(row).items()
        if not below or any(_may_hold(other[column], content) for other in below)
    ]
    if not matching:
        return False
    if len(matching) >= min(usual_width, CELLS_IN_A_RECORD):
        return True
    # Its amount may be blank, so a full date straight above another time is enough.
    (column,) = matching
    return names_time(row[column]) and is_dated(row[column]) and bool(below) and names_time(below[0][column])
