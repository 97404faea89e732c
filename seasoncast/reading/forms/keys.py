"""What stands beside the amounts: the keys that name the series, and any drivers, target and plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast.data.targets import Column, Earlier
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import use
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.roles import is_caption, names_time
from seasoncast.reading.spellings.targets import FORMS, is_a_table
from seasoncast.reading.tables.columns import cells_where, column_in, each_cell, is_mostly
from seasoncast.reading.tables.table import (
    MOST_ROWS_SEARCHED,
    MOSTLY_DIFFERENT,
    SECTION,
    TABLE,
    RawTable,
    count_filled,
)

MARKS = ",;|"


def blocks_under_headings(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise the same periods again under each of several headings, such as regions, and make those a key."""
    frame = table.frame
    has_keys = table.was_cross_table or TABLE in frame or ID_COLUMN in frame
    if has_keys or not table.from_file or len(frame) > MOST_ROWS_SEARCHED:
        return None
    first = frame.iloc[:, 0]
    if count_filled(frame.iloc[0].tolist()) != 1 or not is_caption(first.iloc[0]):
        return None
    is_heading = cells_where(first, is_caption) & cells_where(frame.iloc[:, 1:], is_empty).all(axis=1)
    names = first.where(is_heading).ffill().to_numpy(object)
    periods = pd.DataFrame({"block": names, "period": first.to_numpy(object)})[cells_where(first, names_time)]
    come_again = periods["period"].nunique() < MOSTLY_DIFFERENT * len(periods)
    if not come_again or periods.duplicated().any():  # the headings may be those of a log's accounts
        return table.assign({SECTION: names}) if is_heading.sum() > 1 and SECTION not in frame else None
    count = periods["block"].nunique()
    note = Note(NoteKind.LAYOUT, f"{count} blocks of rows are told apart by their headings.", blocks=count)
    return replace(table.assign({TABLE: names, ID_COLUMN: names}), naming=(TABLE,)).noting(note)


def packed_keys(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise "freq,unit,geo" over "M,NR,DE", and add a column for each key. The packed column stays."""
    added: dict[str, np.ndarray] = {}
    for name in [each for each in table.frame if each not in (*table.time_columns, *table.measures, ID_COLUMN)]:
        keys = name.partition("\\")[0]  # what follows a backslash heads the columns to the right
        if mark := next((mark for mark in MARKS if mark in keys), None):
            headings = [heading.strip() for heading in keys.split(mark)]
            if all(heading.isidentifier() and heading not in (*table.frame, *added) for heading in headings):
                added |= _unpacked(table.frame[name], mark, headings)
    return table.assign(added) if added else None


def _unpacked(column: pd.Series, mark: str, headings: list[str]) -> dict[str, np.ndarray]:
    """Return a column for each heading, or none unless most cells have a part for each."""
    count = len(headings)
    if not is_mostly(column, lambda cell: isinstance(cell, str) and cell.count(mark) == count - 1):
        return {}
    parts = each_cell(column, lambda cell: (str(cell).split(mark) + [""] * count)[:count], object)  # (row, key)
    return dict(zip(headings, parts.T, strict=True))


def key_columns(table: RawTable, options: ReadOptions) -> RawTable:
    """Recognise the columns that name the series: the user's, or else those that the table's form gave it."""
    by = tuple(column_in(table, key) for key in options.keys)
    if len(set(by)) < len(by):
        raise InputError(f"A key is named twice: {', '.join(by)}.", remedy=use("Give each once with {}.", "by"))
    own = table.naming if len(table.naming) > 1 else (ID_COLUMN,) if ID_COLUMN in table.frame else ()
    # With nothing else to tell them apart, income and costs are two series.
    return replace(table, by=by or own or tuple(column_in(table, name) for name in options.costs or ()))


def merged_key_cells(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise a pivot table, which names each series only in its first row, and repeat the names below."""
    if not table.from_file or table.was_cross_table or len(table.frame) <= 1:
        return None
    for place, name in enumerate(table.by):
        column = table.frame[name]
        if is_empty(column.iloc[1]) and not is_empty(column.iloc[0]):
            is_unfilled = cells_where(column, is_empty)
            if not table.frame.loc[~is_unfilled, list(table.by[: place + 1])].duplicated().any():
                table = table.assign({name: column.mask(is_unfilled).ffill()})
    return table


def driver_columns(table: RawTable, options: ReadOptions) -> RawTable:
    """Recognise the columns that the user names as drivers."""
    names = tuple(dict.fromkeys(column_in(table, wanted) for wanted in options.drivers or ()))
    _refuse_the_amounts(table, names, "a driver", options)
    return replace(table, drivers=names)


def target_column(table: RawTable, options: ReadOptions) -> RawTable:
    """Recognise any column that holds the target. One that is headed "Last year" outranks the history."""
    target = options.target
    if isinstance(target, Earlier) and str(options.value).lower() != target.name:
        target = next((Column(name) for name in table.frame if name.lower() == target.name), target)
    elif isinstance(target, Column):
        try:
            target = Column(column_in(table, target.name))
        except InputError as error:
            raise InputError(error.note.prefixed(f"The target must be {FORMS}. ")) from None
        _refuse_the_amounts(table, (target.name,), "the target", options)
    return replace(table, target=target)


def plan_column(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise the column that the user names as the plan."""
    if options.plan is None or is_a_table(options.plan):
        return None
    name = column_in(table, options.plan)
    _refuse_the_amounts(table, (name,), "the plan", options)
    return replace(table, plan=name)


def _refuse_the_amounts(table: RawTable, names: tuple[str, ...], role: str, options: ReadOptions) -> None:
    if names and options.value is not None and (name := column_in(table, options.value)) in names:
        text = f"{name!r} cannot be both the amounts and {role}. Name another column."
        raise InputError(text, kind=NoteKind.CONFLICT, column=name)
