"""What a spreadsheet leaves in and beside a table: workings, durations, and lookups that failed."""

import datetime
import re
from dataclasses import replace

import numpy as np

from seasoncast.data.units import SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from seasoncast.notes import NoteKind
from seasoncast.reading.addresses import Region, letters
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Rows
from seasoncast.reading.refusals import notes_naming
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.tables.columns import cells_where, each_cell, is_mostly
from seasoncast.reading.tables.table import HEAD_ROWS, RawTable

# Past an empty column, one that is filled in under this share of the rows is no part of the table.
SPARSE = 0.5
DURATION = re.compile(r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?")
DURATION_HEADING = re.compile(r"hours|hrs|duration|(time )?(spent|worked|logged)|overtime|stunden|dauer", re.IGNORECASE)
NOT_FOUND = "#N/A"


def workings_beside(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise sums that someone has worked to the right of a table, and leave them out."""
    if table.was_cross_table or not table.from_file or options.cells:
        return None
    names = list(table.sources)
    # In a text file, cells straight after the last heading may be the overflow of a stray separator.
    is_past_gap = np.cumsum(np.diff([table.sources[name] for name in names], prepend=table.sources[names[0]]) > 1) > 0
    named = {str(each).casefold() for each in (options.time, options.value, *options.keys, *options.columns_beside)}
    workings: list[str] = []
    for name, is_apart in zip(names[::-1], is_past_gap[::-1], strict=True):
        is_sparse = is_apart and cells_where(table.frame[name].iloc[:HEAD_ROWS], is_empty).mean() > SPARSE
        is_unheaded = name in table.unnamed and (is_apart or bool(table.sheet))
        if name.casefold() in named or not (is_sparse or is_unheaded):
            break
        workings.insert(0, name)
    own = names[1 : len(names) - len(workings)]
    if not workings or not any(name not in table.unnamed and is_mostly(table.frame[name], is_amount) for name in own):
        return None
    columns = [int(table.sources[name]) for name in workings]
    notes = notes_naming(NoteKind.LEFT_OUT, "Left out the columns beside the table: {}.", map(letters, columns))
    table = table.explaining(Region("beside the table", table.rows, columns)).noting(*notes)
    sources = {name: column for name, column in table.sources.items() if name not in workings}
    return replace(table, frame=table.frame.drop(columns=workings), sources=sources)


def durations(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise that the amounts are lengths of time, such as 37:30, and give them in hours."""
    frame = table.frame
    if options.value is None:
        typed = [name for name in table.measures or frame if is_mostly(frame[name], _is_typed_duration)]
        names = typed or [name for name in frame if DURATION_HEADING.search(name)]
    else:
        names = [name for name in frame if name.casefold() == str(options.value).casefold()]
    names = [name for name in names if is_mostly(frame[name], lambda cell: _in_hours(cell) is not cell)]
    if not names or (options.value is None and any(is_mostly(column, is_amount) for _, column in frame.items())):
        return None
    notes = notes_naming(NoteKind.FORMAT, "The lengths of time in {} count in hours.", names)
    return table.assign({name: each_cell(frame[name], _in_hours, object) for name in names}).noting(*notes)


def _is_typed_duration(cell: object) -> bool:
    return isinstance(cell, datetime.timedelta)


def _in_hours(cell: object) -> object:
    """Return a length of time in hours, and any other cell as it is."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / SECONDS_PER_HOUR
    if not (found := DURATION.fullmatch(str(cell).strip())):
        return cell
    seconds = int(found["minutes"]) * SECONDS_PER_MINUTE + int(found["seconds"] or 0)
    return int(found["hours"]) + seconds / SECONDS_PER_HOUR


def failed_lookups(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise "#N/A" in a log. A period may be unknown, but a transaction with no amount would count for nothing."""
    blanks = np.flatnonzero(np.isnan(rows.values) & rows.kept)
    if not len(blanks) or rows.name not in rows.table.frame or not rows.looks_like_log:
        return None
    is_bad = rows.is_bad.copy()
    is_bad[blanks] |= cells_where(rows.table.frame[rows.name].iloc[blanks], lambda cell: str(cell).strip() == NOT_FOUND)
    return replace(rows, is_bad=is_bad)
