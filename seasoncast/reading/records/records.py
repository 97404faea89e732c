"""Read a table's rows as records, each with a time, an amount and the series that it belongs to."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from seasoncast import wording
from seasoncast.data.caption import Caption
from seasoncast.data.targets import Column
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, whole_rows
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.recognisers import FOR_ROWS, FOR_TABLES, recognised
from seasoncast.reading.records.names import (
    name_series,
    notes_on_case,
    picked_columns,
    picked_rows,
    with_columns_as_series,
)
from seasoncast.reading.records.record import Records, Rows
from seasoncast.reading.records.value_choice import COUNT, TO_COUNT, ValueChoice, are_like_a_log, find_value_column
from seasoncast.reading.records.value_columns import Amounts, read_amounts
from seasoncast.reading.refusals import WAY_THROUGH, layout_error, note_at, use
from seasoncast.reading.spellings.amounts import UNCALCULATED, may_be_amount
from seasoncast.reading.spellings.units import unit_in_amount, unit_in_heading
from seasoncast.reading.spellings.words import PROSE_LENGTH
from seasoncast.reading.tables.columns import SAMPLE_CELLS, STOCK_HEADING, is_mostly, spread_sample
from seasoncast.reading.tables.table import NO_COLUMN, RawTable, text_of
from seasoncast.remedies import Option, Remedy

# A longer first row is a remark.
LONGEST_TITLE = 100
WORD_BREAKS = re.compile(r"[\s_]+")
NOT_CALCULATED = "it has a formula with no stored value. Open the workbook in a spreadsheet, and save it again."
NOT_PICKED = "in a series that was not picked"


def read_records(table: RawTable, options: ReadOptions) -> Records:
    """Return a table's records, without totals, footnotes and any series that are not wanted."""
    table = recognised(table, FOR_TABLES, options)
    if options.only and options.value is None:
        headings, only = picked_columns(table, options.only)
        if len(headings) > 1:
            return read_records(with_columns_as_series(table, headings), replace(options, only=only or None, by=None))
        options = replace(options, only=only or None, value=headings[0] if headings else None)
    value = find_value_column(table, options)
    amounts = _amounts(table, value, options)
    rows = _rows(table, value.name, amounts, options)

    has_amount = rows.wanted & ~np.isnan(rows.values)
    if not rows.wanted.all() and not (has_amount & table.times.readable).any():
        # The picked rows are read by themselves, since their periods are not the others': quarters among months.
        if not has_amount.any():
            remedy = use("Pick others with {}.", "only")
            raise InputError("The rows that are picked have no amounts.", kind=NoteKind.CONFLICT, remedy=remedy)
        others = Region(NOT_PICKED, rows.rows[~has_amount])
        return read_records(table.explaining(others, first=True).take(has_amount), options)

    rows = recognised(rows.explaining(Region(NOT_PICKED, rows.rows[~rows.wanted])), FOR_ROWS, options)
    rows = _with_faults(rows, value.name)
    unwanted = set(table.rows[~rows.wanted].tolist()) if rows.checks else set()
    on_columns = (*_layout_notes(table, value.name), *value.notes, *rows.times.notes, *amounts.notes)
    exposure = table.cohort_columns.get("exposure")
    rows = replace(
        rows,
        notes=(*table.notes, *on_columns, *rows.notes),
        drivers={name: _side_column(rows, name, "driver", options) for name in table.drivers},
        budget=_side_column(rows, table.target.name, "target", options) if isinstance(table.target, Column) else None,
        plan=_side_column(rows, table.plan, "plan", options) if table.plan else None,
        plan_name=table.plan or "",
        exposure=_side_column(rows, exposure, "exposure", options) if exposure else None,
        cohort_columns=table.cohort_columns,
        others=rows.others.assign(**{name: table.frame[name] for name in table.cohort_columns.values()}),
        checks=tuple(check for check in rows.checks if whole_rows(check.address) not in unwanted),
    )
    footnotes = Region("a footnote", rows.rows[~rows.times.readable & np.isnan(amounts.values)])
    records = rows.explaining(footnotes, *_column_regions(table, value), *table.regions).take(rows.kept)
    return records.noting(*notes_on_case(records.keys))


def _amounts(table: RawTable, value: ValueChoice, options: ReadOptions) -> Amounts:
    """Return each row's amount, or 1 if there is none and times of day or serial numbers show the rows to be events."""
    times = table.times
    if value.name:
        amounts = read_amounts(table.frame[value.name], options.decimal, table.grid.separator)
        if amounts.bad.all() and not is_mostly(table.frame[value.name], may_be_amount) and are_like_a_log(times):
            raise layout_error(NoteKind.BAD_CELL, f"{value.name!r} holds no amounts.", TO_COUNT, column=value.name)
        return amounts
    are_events = not times.unit and (times.has_time_of_day or (value.serials and are_like_a_log(times)))
    if not are_events and not value.is_count:
        if table.was_cross_table:
            text = "Nothing is left to forecast beside the target and the drivers. Name fewer."
            raise layout_error(NoteKind.CONFLICT, text)
        text = f"No column holds amounts; the columns are {wording.some_of(list(table.sources))}."
        remedy = Remedy("Name one with {}, or count the rows with {}.", Option("value"), Option("value", COUNT))
        raise layout_error(NoteKind.NO_DATA, text, remedy, columns=list(table.sources))
    ones = np.where(times.readable, 1, np.nan)
    return Amounts(ones, bad=np.zeros(len(ones), bool), notes=(Note(NoteKind.LAYOUT, "Each row counts as one."),))


def _rows(table: RawTable, value: str | None, amounts: Amounts, options: ReadOptions) -> Rows:
    """Return every row with its time, its amount and its series. ``value`` names any column of amounts."""
    frame = table.frame
    names = name_series(table, are_given=bool(options.keys))
    used = [*table.roles, value, *table.measures, *[ID_COLUMN] * bool(table.naming)]
    others = frame.drop(columns=used, errors="ignore")
    everything = np.ones(len(frame), bool)
    return Rows(
        times=table.times,
        values=amounts.values,
        rows=table.cells_of(value) if table.was_cross_table and value else table.rows,
        **names._asdict(),
        # In a table with no headings, the series is called by its column's number.
        name=f"{STOCK_HEADING} {list(frame).index(value) + 1}" if value in table.unnamed else value or "rows",
        others=others,
        from_file=table.from_file,
        caption=_caption(table, value),
        target=table.target,
        section_totals=tuple(total.row for total in table.section_totals) if table.naming else None,
        table=table,
        wanted=picked_rows(options.only, names, frame[[*table.by, *others.columns]]) if options.only else everything,
        is_bad=amounts.bad,
        is_left_out=~everything,
    )


def _with_faults(rows: Rows, value: str | None) -> Rows:
    """Return the rows with the first cell of each series that cannot be read. It stops that series, and no other."""
    table = rows.table
    faults: dict[int, Note] = {}
    has_bad_time = ~rows.times.readable & rows.wanted & ~rows.is_left_out & ~np.isnan(rows.values)
    for code, row in _first_by_series(rows.codes, has_bad_time):
        cell = text_of(table.frame[list(table.time_columns)].iloc[row].tolist())[:PROSE_LENGTH]
        kind = NoteKind.BAD_CELL
        if UNCALCULATED in cell:
            text = NOT_CALCULATED
        elif row in rows.only_longer:
            kind = NoteKind.IRREGULAR_DATES
            text = f"{cell!r} is a longer period than the others, and no shorter ones cover it. Read it apart."
        elif cell:
            text = f"{cell!r} is not a date or period like the others. Correct it, or leave it out."
        else:
            text = "it has an amount and no date. Add its date, or leave it out."
        faults[code] = note_at(rows.rows[row], kind, text, WAY_THROUGH, cell=cell)
    column = "" if table.was_cross_table else f" in {value}" if value in table.unnamed else f" in column {value!r}"
    for code, row in _first_by_series(rows.codes, rows.kept & rows.is_bad):
        cell = str(table.frame[value].iloc[row])[:PROSE_LENGTH]
        text = NOT_CALCULATED if cell == UNCALCULATED else f"{cell!r}{column} is not a number. Correct it."
        faults.setdefault(code, note_at(rows.rows[row], NoteKind.BAD_CELL, text, cell=cell))

    if not rows.kept.any():
        for fault in faults.values():
            raise InputError(fault)
        raise layout_error(NoteKind.NO_DATA, "No row has a date that can be read. Write dates such as 2024-06.")
    return replace(rows, faults=faults).marking(has_bad_time, "it has no period that can be read")


def _first_by_series(codes: Ints, is_faulty: Mask) -> Iterator[tuple[int, int]]:
    """Return each series that has a faulty row, with the first such row."""
    positions = np.flatnonzero(is_faulty)
    firsts = np.sort(positions[np.unique(codes[positions], return_index=True)[1]])
    return zip(codes[firsts].tolist(), firsts.tolist(), strict=True)


def _side_column(rows: Rows, name: str, role: str, options: ReadOptions) -> Floats:
    """Return a driver's, a target's or a plan's values, with NaN for a blank. Rows that count must be readable."""
    table = rows.table
    amounts = read_amounts(table.frame[name], options.decimal, table.grid.separator)
    for row in np.flatnonzero(amounts.bad & rows.kept):
        cell = str(table.frame[name].iloc[row])
        advice = "For yes and no, write 1 and 0." if role == "driver" else "Correct it."
        text = f"{cell!r} in the {role} {name!r} is not a number. {advice}"
        raise InputError(note_at(table.rows[row], NoteKind.BAD_CELL, text, cell=cell, column=name))
    return amounts.values


def _column_regions(table: RawTable, value: ValueChoice) -> Iterator[Region]:
    """Yield what each of the file's columns is used as, or why it is not."""
    roles = table.roles | {value.name or "": "the amounts"}
    for name, source in table.sources.items():
        role = roles.get(name, "serial numbers or codes" if name in value.serials else "a column that is not forecast")
        if isinstance(source, np.ndarray):
            yield Region(role, table.cells_of(name)[source != NO_COLUMN], is_used=name in roles)
        else:
            yield Region(role, table.rows, [source], is_used=name in roles)


def _layout_notes(table: RawTable, value: str | None) -> list[Note]:
    """Return a note on which columns are used. A cross-table's are not in the user's file, so it gets none."""
    periods = " and ".join(map(repr, table.time_columns)) or "the order of the rows"
    times = "Dates known" if table.cohort_columns else "Periods"
    text = f"{times} from {periods}, amounts from {repr(value) if value else 'the count of rows'}."
    return (
        []
        if table.was_cross_table or table.grid.was_triangle
        else [Note(NoteKind.LAYOUT, text, time=list(table.time_columns), value=value)]
    )


def _caption(table: RawTable, value: str | None) -> Caption:
    """Return a table's title, with the heading and the unit of any column of amounts."""
    name = WORD_BREAKS.sub(" ", table.grid.file_name).strip()
    title = next((title for title in table.titles if len(title) <= LONGEST_TITLE), name[:1].upper() + name[1:])
    if value is None:
        return Caption(title)

    cells = spread_sample(table.frame[value], SAMPLE_CELLS)
    written = {unit_in_amount(cell) for cell in cells if isinstance(cell, str)}
    formatted = {table.grid.currencies.get(cell, "") for cell in cells if isinstance(cell, int | float)}
    currencies = (written | formatted) - {""}
    # A heading or a title may give a scale, as in "£000", which the cells cannot.
    stated = [table.units.get(value, ""), *map(unit_in_heading, [value, *table.titles])]
    unit = next(filter(None, stated), currencies.pop() if len(currencies) == 1 else "")
    has_heading = value != VALUE_COLUMN and value not in table.unnamed
    return Caption(title, measure=value if has_heading else "", unit=unit)
