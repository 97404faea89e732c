"""Read a table's rows as records, each with a time, an amount and the series that it belongs to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.caption import Caption
from seasoncast.data.hierarchy import groups_of, joined
from seasoncast.data.reading.cells.grid import ID_COLUMN
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.records.captions import caption_of
from seasoncast.data.reading.records.columns import column_named
from seasoncast.data.reading.records.side_columns import driver_columns, read_budget, read_driver, target_in
from seasoncast.data.reading.records.time_choice import find_times
from seasoncast.data.reading.records.times import Times
from seasoncast.data.reading.records.totals import total_categories, undated_totals
from seasoncast.data.reading.records.value_choice import find_value_column
from seasoncast.data.reading.records.value_columns import Amounts, read_amounts
from seasoncast.data.reading.tables.table import NoDataError, Table
from seasoncast.data.targets import Column, Target
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind


class Records(NamedTuple):
    """The dated rows of a table, in the order of the file."""

    times: Times
    values: Floats  # (row,): NaN for a blank
    rows: Ints  # (row,): each one's number in the file
    codes: Ints  # (row,): the position of its series
    ids: pd.Index | None  # (series,): their names, if a column gives them
    name: str  # of the column of amounts
    others: pd.DataFrame  # the columns that are not used
    faults: dict[int, str]  # why a series cannot be read, by its position
    notes: tuple[Note, ...]
    from_file: bool
    by: list[str]  # the columns that name the series
    keys: pd.DataFrame | None  # (series, key): what each has in them
    drivers: dict[str, Floats]  # (row,) for each: NaN for a blank
    target: Target | None
    budget: Floats | None  # (row,) if the target is a column
    caption: Caption


class Columns(NamedTuple):
    """The names of the columns that are used."""

    times: list[str]  # none if the periods are in the order of the rows
    value: str | None  # none if each row counts as one


def read_records(table: Table, options: ReadOptions) -> Records:
    """Choose the columns and read them, leaving out totals and footnotes."""
    frame = table.frame
    by = _by_columns(table, options)
    drivers = driver_columns(table, options)
    target = target_in(table, options)
    budget = target.name if isinstance(target, Column) else None
    keys = list(dict.fromkeys(name for name in (*by, *drivers, budget) if name))
    time_columns = find_times(frame.drop(columns=keys), table.unnamed, options)
    times = time_columns.times._replace(heading=" ".join(time_columns.names))
    value = find_value_column(table, time_columns.names + keys, options)
    amounts = read_amounts(frame[value], options.decimal, table.separator) if value else _count_rows(frame, times)
    columns = Columns(time_columns.names, value)
    others = frame.drop(columns=[name for name in (*columns.times, value, *keys) if name])

    dated = times.readable
    totals = undated_totals(frame, time_columns, amounts.values) | total_categories(others, dated, amounts.values)
    kept = dated & ~totals

    codes, ids, own_keys = _names(frame, by)
    # An undated row with no amount is a footnote. With an amount, it is data that would be lost.
    bad_time = ~dated & ~totals & ~np.isnan(amounts.values)
    faults = _faults(frame, columns, codes, bad_time=bad_time, bad_amount=kept & amounts.bad)
    if not kept.any():
        reasons = list(faults.values()) or ["No row has a date that can be read. Write dates such as 2024-06."]
        raise InputError(reasons[0])

    rows = slice(None) if kept.all() else kept  # a slice copies nothing, which counts with millions of rows
    records = Records(
        times=times.take(rows),
        values=amounts.values[rows],
        rows=frame.index.to_numpy()[rows],
        codes=codes[rows],
        ids=ids,
        name=value or "rows",
        others=others[rows],
        faults=faults,
        notes=(*_layout_notes(table, columns), *times.notes, *amounts.notes, *_totals_notes(frame, totals)),
        from_file=table.from_file,
        by=by,
        keys=own_keys,
        drivers={name: read_driver(table, name, kept, options)[rows] for name in drivers},
        target=target,
        budget=read_budget(table, budget, kept, options)[rows] if budget else None,
        caption=caption_of(table, value),
    )
    return _without_empty_series(records)


def _by_columns(table: Table, options: ReadOptions) -> list[str]:
    """The columns that name the series."""
    if options.keys:
        names = [column_named(table.frame, key) for key in options.keys]
        if len(set(names)) < len(names):
            raise InputError(f"--by names a column twice: {', '.join(names)}. Give each once.")
        return names
    if table.was_cross_table and options.repeats == "sum":  # its rows are to be added up, not kept apart
        return []
    return [ID_COLUMN] if ID_COLUMN in table.frame else []


def _names(frame: pd.DataFrame, by: list[str]) -> tuple[Ints, pd.Index | None, pd.DataFrame | None]:
    """Each row's series, and each series' name and keys. A single key's values are the names as they stand."""
    if not by:
        return np.zeros(len(frame), int), None, None
    if len(by) == 1:
        codes, ids = pd.factorize(frame[by[0]], use_na_sentinel=False)
        return codes, ids, pd.DataFrame({by[0]: ids})
    codes = groups_of(frame, by)
    keys = frame[by].iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)
    return codes, pd.Index([joined(values) for values in keys.astype(object).to_numpy()]), keys


def _count_rows(frame: pd.DataFrame, times: Times) -> Amounts:
    """With no amounts, count the rows. Only times of day show that they are events, and so worth counting."""
    if times.unit or not times.has_time_of_day:
        raise NoDataError(f"No column holds amounts; the columns are {', '.join(frame)}. Name one with --value.")
    ones = np.where(times.readable, 1, np.nan)
    return Amounts(ones, bad=np.zeros(len(frame), bool), notes=(Note(NoteKind.LAYOUT, "Each row counts as one."),))


def _faults(frame: pd.DataFrame, columns: Columns, codes: Ints, *, bad_time: Mask, bad_amount: Mask) -> dict[int, str]:
    """Give the first fault of each series that has any. It stops that series, and no other."""
    faults: dict[int, str] = {}
    for row in np.flatnonzero(bad_time):
        shown = " ".join(str(frame[name].iloc[row]) for name in columns.times)
        faults.setdefault(
            int(codes[row]),
            f"Row {frame.index[row]}: {shown!r} is not a date or period like the others. "
            f"Correct it, or remove the row.",
        )
    for row in np.flatnonzero(bad_amount):
        shown = str(frame[columns.value].iloc[row])
        faults.setdefault(
            int(codes[row]),
            f"Row {frame.index[row]}: {shown!r} in column {columns.value!r} is not a number. Correct it.",
        )
    return faults


def _layout_notes(table: Table, columns: Columns) -> tuple[Note, ...]:
    """Say how the table was found, and which of its columns are used."""
    if table.was_cross_table:  # its long columns are not in the user's file
        return table.notes
    periods = " and ".join(map(repr, columns.times)) or "the order of the rows"
    amounts = columns.value or "the count of rows"
    return (*table.notes, Note(NoteKind.LAYOUT, f"Periods from {periods}, amounts from {amounts!r}."))


def _totals_notes(frame: pd.DataFrame, totals: Mask) -> tuple[Note, ...]:
    """Say how many rows of the file were totals. In a cross-table, each gave several records."""
    count = len(set(frame.index[totals]))
    if not count:
        return ()
    return (Note(NoteKind.LEFT_OUT, f"Left out {wording.count(count, 'total row')}."),)


def _without_empty_series(records: Records) -> Records:
    """Drop the names that have no record and no fault: footnotes and totals that stood in the column of names."""
    if records.ids is None or records.keys is None:
        return records
    is_series = np.zeros(len(records.ids), bool)
    is_series[records.codes] = True
    is_series[list(records.faults)] = True
    if is_series.all():
        return records
    new_position = np.cumsum(is_series) - 1
    return records._replace(
        codes=new_position[records.codes],
        ids=records.ids[is_series],
        keys=records.keys[is_series].reset_index(drop=True),
        faults={int(new_position[code]): reason for code, reason in records.faults.items()},
    )
