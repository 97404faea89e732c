"""Read a table's rows as records, each with a time, an amount and the series that it belongs to."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data.targets import Column, Target
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, column_of
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records import side_columns
from seasoncast.reading.records.blanks import with_blanks_settled
from seasoncast.reading.records.captions import caption_of
from seasoncast.reading.records.faults import find_faults
from seasoncast.reading.records.names import key_columns, name_series, notes_on_case, with_merged_cells_filled
from seasoncast.reading.records.picking import picked_columns, picked_rows, with_columns_as_series
from seasoncast.reading.records.record import Records
from seasoncast.reading.records.row_measures import with_rows_as_measures
from seasoncast.reading.records.serials import are_like_a_log
from seasoncast.reading.records.sorting import sort_rows
from seasoncast.reading.records.time_choice import TimeColumns, find_times
from seasoncast.reading.records.undated import Rows
from seasoncast.reading.records.value_choice import ValueChoice, find_value_column
from seasoncast.reading.records.value_columns import Amounts, read_amounts
from seasoncast.reading.refusals import LayoutError, NoDataError
from seasoncast.reading.tables.columns import STOCK_HEADING
from seasoncast.reading.tables.table import Table


class Columns(NamedTuple):
    """What each column is used for."""

    time: TimeColumns
    value: ValueChoice  # with no name if each row counts as one
    by: list[str]
    drivers: list[str]
    target: Target | None

    @property
    def budget(self) -> str | None:
        """The target's column, if it has one."""
        return self.target.name if isinstance(self.target, Column) else None

    @property
    def roles(self) -> dict[str, str]:
        """What each column that is used holds."""
        roles = {"the periods": self.time.names, "the series' names": self.by, "a driver": self.drivers}
        roles |= {"the target": [self.budget or ""], "the amounts": [self.value.name or ""]}
        return {name: role for role, names in roles.items() for name in names if name}


def read_records(table: Table, options: ReadOptions) -> Records:
    """Choose the columns and read them, leaving out totals, footnotes and any series that are not wanted."""
    table = with_rows_as_measures(table, options)
    by = key_columns(table, options)
    table = with_merged_cells_filled(table, by)
    drivers = side_columns.driver_columns(table, options)
    target = side_columns.target_in(table, options)
    keys = list(dict.fromkeys([*by, *drivers, *([target.name] if isinstance(target, Column) else [])]))
    time = find_times(table, keys, options)

    if options.only and options.value is None:
        headings, only = picked_columns(table, time.names + keys, options.only)
        if len(headings) > 1:
            stacked = with_columns_as_series(table, headings, time.names, by)
            return read_records(stacked, replace(options, only=only or None, by=None))
        options = replace(options, only=only or None, value=headings[0] if headings else None)
    value = find_value_column(table, time.times, time.names + keys, options)
    return _read(table, Columns(time, value, by, drivers, target), options)


def _read(table: Table, columns: Columns, options: ReadOptions) -> Records:
    frame = table.frame
    value = columns.value.name
    amounts = _amounts(table, columns, options)
    names = name_series(table, columns.by, are_given=bool(options.keys))
    others = frame.drop(columns=[*columns.roles, *table.measures, *[ID_COLUMN] * bool(table.naming)], errors="ignore")
    cells = table.cells_of(value) if table.was_cross_table and value else table.rows

    wanted = np.ones(len(frame), bool)
    if options.only:
        wanted = picked_rows(options.only, names, frame[[*columns.by, *others.columns]])
        if not (wanted & columns.time.times.readable & ~np.isnan(amounts.values)).any() and not wanted.all():
            return _read_alone(table, wanted, cells, amounts, options)

    found = sort_rows(Rows(table, columns.time, amounts.values, names.codes, cells), others, wanted, options)
    rows = found.rows
    kept = found.kept
    faults = find_faults(
        rows, value, bad_time=found.bad_time, only_longer=found.only_longer, bad_amount=kept & amounts.bad
    )
    if not kept.any():
        for fault in faults.values():
            raise InputError(fault)
        raise NoDataError("No row has a date that can be read. Write dates such as 2024-06.")

    notes = (
        *_layout_notes(table, columns),
        *columns.value.notes,
        *rows.time_columns.times.notes,
        *amounts.notes,
        *found.notes,
    )
    records = Records(
        times=rows.time_columns.times,
        values=rows.values,
        rows=cells,
        codes=names.codes,
        ids=names.ids,
        name=_name_of_series(table, value),
        others=others,
        faults=faults,
        notes=notes,
        from_file=table.from_file,
        by=columns.by,
        keys=names.keys,
        drivers={name: side_columns.read_driver(table, name, kept, options) for name in columns.drivers},
        target=columns.target,
        budget=side_columns.read_budget(table, columns.budget, kept, options) if columns.budget else None,
        caption=caption_of(table, value),
        regions=(*found.regions, *_column_regions(table, columns), *table.regions),
        checks=found.checks,
        section_totals=tuple(total.row for total in table.section_totals) if table.naming else None,
    )
    records = with_blanks_settled(records, table, kept & ~amounts.bad, options).take(kept)
    return records.noting(*notes_on_case(records.keys))


def _read_alone(table: Table, wanted: Mask, cells: Ints, amounts: Amounts, options: ReadOptions) -> Records:
    """Read the picked rows by themselves, since their periods are not those of the others: quarters among months."""
    has_amount = wanted & ~np.isnan(amounts.values)
    if not has_amount.any():
        raise InputError("The rows that --only picks have no amounts. Pick others.")
    table = table._replace(regions=(Region("not picked by --only", cells[~has_amount]), *table.regions))
    return read_records(table.take(has_amount), options)


def _amounts(table: Table, columns: Columns, options: ReadOptions) -> Amounts:
    """With no amounts, count the rows. Only times of day or serial numbers show that they are events."""
    if columns.value.name:
        return read_amounts(table.frame[columns.value.name], options.decimal, table.separator)
    times = columns.time.times
    are_events = not times.unit and (times.has_time_of_day or (columns.value.serials and are_like_a_log(times)))
    if not are_events and not columns.value.is_count:
        if table.was_cross_table:
            raise LayoutError("Nothing is left to forecast beside the target and the drivers. Name fewer.")
        raise NoDataError(
            f"No column holds amounts; the columns are {', '.join(table.sources)}. Name one with --value, or count the "
            "rows with --value count."
        )
    ones = np.where(times.readable, 1, np.nan)
    return Amounts(ones, bad=np.zeros(len(ones), bool), notes=(Note(NoteKind.LAYOUT, "Each row counts as one."),))


def _name_of_series(table: Table, value: str | None) -> str:
    """Its column's heading or, in a table that has none, that column's number."""
    if value in table.unnamed:
        return f"{STOCK_HEADING} {list(table.frame).index(value) + 1}"
    return value or "rows"


def _column_regions(table: Table, columns: Columns) -> list[Region]:
    """What each of the file's columns is used as, or why it is not."""
    regions = []
    for name, source in table.sources.items():
        unused = "serial numbers or codes" if name in columns.value.serials else "a column that is not forecast"
        role = columns.roles.get(name, unused)
        if isinstance(source, np.ndarray):
            cells = table.cells_of(name)
            regions.append(Region(role, cells[column_of(cells) >= 0], is_used=name in columns.roles))
        else:
            regions.append(Region(role, table.rows, [source], is_used=name in columns.roles))
    return regions


def _layout_notes(table: Table, columns: Columns) -> tuple[Note, ...]:
    """Say how the table was found, and which of its columns are used."""
    if table.was_cross_table:  # its long columns are not in the user's file
        return table.notes
    periods = " and ".join(map(repr, columns.time.names)) or "the order of the rows"
    amounts = repr(columns.value.name) if columns.value.name else "the count of rows"
    return (*table.notes, Note(NoteKind.LAYOUT, f"Periods from {periods}, amounts from {amounts}."))
