"""Turn a cross-table into a long table, with a row for each of its cells.

The new columns get headings that the next stage knows, so that it reads them like any other long table.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.data.reading.spellings.amounts import is_amount, is_blank, is_empty
from seasoncast.data.reading.spellings.labels import MONTH_NUMBERS, parse_label
from seasoncast.data.reading.spellings.roles import as_part
from seasoncast.data.reading.spellings.words import UNIT_OF_WORD, LabelUnit, names_total
from seasoncast.data.reading.tables.cross_tables import Across, CrossTable
from seasoncast.data.reading.tables.table import HEAD_ROWS, Row, column_names, single_spaced
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind

# A column with more than this share of amounts holds data, if only for a part of the year, so its loss is noted.
SHARE_OF_AMOUNTS = 0.3
QUARTERS_PER_YEAR = 4

WHAT_RUNS_ACROSS = {Across.YEARS: "years", Across.PARTS: "the periods of a year", Across.DATES: "dates"}


class Lengthened(NamedTuple):
    """The long table, and what to say about it."""

    frame: pd.DataFrame
    notes: list[Note]


class Unrolled(NamedTuple):
    """The cells of a cross-table, one after another. Every array has the shape (cell,)."""

    row: Ints  # its position in the body
    heading: NDArray[np.object_]
    amount: NDArray[np.generic]


def lengthen(header: Row, body: pd.DataFrame, cross_table: CrossTable, keys: Sequence[object] = ()) -> Lengthened:
    """Make a cross-table long, and say which of its columns are left out. ``keys`` are those that --by names."""
    _refuse_stray_heading(header, cross_table.columns)
    unused = _unused_columns(header, body, cross_table)
    if cross_table.across is Across.DATES:
        named = _named_labels(header, cross_table, keys)
        unused = [column for column in unused if column not in named]
        frame = _long_by_date(header, body, cross_table, named)
    else:
        _refuse_lost_heading(header, unused)
        frame = _long_by_year_and_part(header, body, cross_table)

    notes = [Note(NoteKind.CROSS_TABLE, f"A cross-table with {WHAT_RUNS_ACROSS[cross_table.across]} across.")]
    if unused:
        headings = ", ".join(repr(header[column]) for column in unused)
        notes.append(Note(NoteKind.LEFT_OUT, f"Left out the columns {headings}."))
    return Lengthened(frame, notes)


def _is_total_or_time(heading: object) -> bool:
    """Whether a heading that is not one of the periods explains itself, like "Total" or "2024" beside months."""
    return names_total(heading) or parse_label(heading) is not None


def _refuse_stray_heading(header: Row, columns: list[int]) -> None:
    """Refuse an unknown heading between the periods. It may be a mistyped one, whose amounts would be lost."""
    for column in range(columns[0], columns[-1]):
        heading = header[column]
        if column in columns or is_empty(heading) or _is_total_or_time(heading) or "%" in str(heading):
            continue
        raise InputError(
            f"The heading {heading!r} stands among the periods but is not one. Correct it, or remove that column."
        )


def _unused_columns(header: Row, body: pd.DataFrame, cross_table: CrossTable) -> list[int]:
    """The columns that have amounts, but are neither periods nor totals."""
    used = {*cross_table.columns, cross_table.side}
    others = [column for column, heading in enumerate(header) if column not in used and not _is_total_or_time(heading)]
    return [column for column in others if body.iloc[:HEAD_ROWS, column].map(is_amount).mean() > SHARE_OF_AMOUNTS]


def _refuse_lost_heading(header: Row, unused: list[int]) -> None:
    """Refuse amounts under a blank or a spreadsheet's error, such as "#REF!". They may be a period's."""
    for column in unused:
        if is_blank(header[column]) or str(header[column]).startswith("#"):
            raise InputError(
                f"Column {column + 1} has amounts, but its heading is not a period. Correct it, or remove it."
            )


def _unroll(header: Row, body: pd.DataFrame, columns: list[int], order: Literal["C", "F"]) -> Unrolled:
    """List the cells of some columns, row by row ("C") or column by column ("F")."""
    row_of_cell, column_of_cell = np.indices((len(body), len(columns)))  # each (row, column)
    row = row_of_cell.ravel(order)
    column = column_of_cell.ravel(order)
    headings = np.array([header[each] for each in columns], object)
    amounts = body.iloc[:, columns].to_numpy()  # (row, column)
    return Unrolled(row, headings[column], amounts[row, column])


def _named_labels(header: Row, cross_table: CrossTable, keys: Sequence[object]) -> dict[int, str]:
    """If the user names any column to the left of the dates: those, and the side, under their own headings."""
    wanted = {single_spaced(key).lower() for key in keys}
    names = column_names(header)[: cross_table.columns[0]]
    named = {column: name for column, name in enumerate(names) if name.lower() in wanted}
    return named | {cross_table.side: names[cross_table.side]} if named and cross_table.side is not None else named


def _long_by_date(header: Row, body: pd.DataFrame, cross_table: CrossTable, named: dict[int, str]) -> pd.DataFrame:
    """Lengthen dates across, where each row is a series."""
    side = cross_table.side
    if side is not None:
        body = body[[not names_total(name) for name in body.iloc[:, side]]]
    cells = _unroll(header, body, cross_table.columns, order="C")

    long: dict[str, NDArray[np.generic]] = {"date": cells.heading}
    for column, name in (named or ({} if side is None else {side: ID_COLUMN})).items():
        long[name] = body.iloc[:, column].to_numpy()[cells.row]
    long[VALUE_COLUMN] = cells.amount
    frame = pd.DataFrame(long, body.index[cells.row])

    # A row with no amounts at all is a section's title or a footnote.
    from_blank_row = frame[VALUE_COLUMN].map(is_blank).groupby(level=0).transform("all")
    return frame[~from_blank_row]


def _long_by_year_and_part(header: Row, body: pd.DataFrame, cross_table: CrossTable) -> pd.DataFrame:
    """Lengthen years across or parts across. The cells go year by year, so their order can show a fiscal year."""
    side = cross_table.side
    assert side is not None
    side_heading = str(header[side]).strip().lower()
    side_labels = body.iloc[:, side].to_numpy()

    if cross_table.across is Across.YEARS:
        columns = cross_table.columns
        cells = _unroll(header, body, columns, order="F")
        years = cells.heading
        parts = side_labels[cells.row]
        year_heading = "year"
    else:
        columns = _without_subtotals(header, cross_table.columns)
        cells = _unroll(header, body, columns, order="C")
        years = side_labels[cells.row]
        parts = cells.heading
        year_heading = "fiscal year" if side_heading.startswith(("fy", "fiscal")) else "year"

    # Other columns on the left, such as a region, stay with each of their row's cells.
    names = column_names(header)
    long = {names[column]: body.iloc[:, column].to_numpy()[cells.row] for column in range(columns[0]) if column != side}
    part_heading = UNIT_OF_WORD.get(side_heading) or _unit_by_highest_place(parts)
    long[year_heading] = years
    long[part_heading] = parts
    long[VALUE_COLUMN] = cells.amount
    return pd.DataFrame(long, body.index[cells.row])


def _without_subtotals(header: Row, columns: list[int]) -> list[int]:
    """Keep the parts of the commonest unit, such as months that have quarters between them."""
    parts = {column: as_part(header[column], "month") for column in columns}
    units = {column: part.unit for column, part in parts.items() if part}
    commonest, _ = Counter(units.values()).most_common(1)[0]
    return [column for column, unit in units.items() if unit == commonest]


def _unit_by_highest_place(cells: NDArray[np.object_]) -> LabelUnit:
    """Tell what the parts of a year are by how far they count."""
    parts = [as_part(cell, "month") for cell in set(cells)]
    highest = max((part.place for part in parts if part), default=0)
    if highest == QUARTERS_PER_YEAR:
        return "quarter"
    return "week" if highest > max(MONTH_NUMBERS) else "month"
