"""Read the user's list of events: a file or a frame with a row for each occurrence."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.extras import Event
from seasoncast.data.hierarchy import key_text
from seasoncast.data.units import DAY, MONTH, THURSDAY
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.records.times import MONTHS_IN_UNIT, Times
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.tables.table import column_names, single_spaced

# The headings that each column may have. The last of the names, and the two windows, are Prophet's.
HEADINGS = {
    "name": r"event|name|event[ _]name|promotion|campaign|holiday",
    "start": r"start|date|ds|from|day|month|week|period|start[ _]date|first([ _]day)?|begins?",
    "end": r"end|to|until|end[ _]date|last([ _]day)?",
    "closed": r"closed|shut|closure",
    "before": r"lower_window",
    "after": r"upper_window",
}
# An event with such a name is a closure, unless a column says otherwise.
CLOSURE = re.compile(r"((shop|store|office) )?(closed|closure|shut|shutdown)", re.IGNORECASE)
YES = ("yes", "y", "true", "1", "1.0", "x", "closed")
NO = ("no", "n", "false", "0", "0.0")
UNNAMED = "event"
FORM = "Give it the columns event and start, and if need be end and closed."
DAYS_AFTER_THURSDAY = 3


class EventList(NamedTuple):
    """The events, and for each the keys of the series that it is for. With none, it is for all."""

    events: list[Event]
    series: list[dict[str, str]]
    are_dated: bool
    notes: tuple[Note, ...]

    def of_series(self, keys: Mapping[str, object]) -> tuple[Event, ...]:
        """Those that apply to the series with these keys."""
        own = {name: key_text(value) for name, value in keys.items()}.items()
        return tuple(event for event, wanted in zip(self.events, self.series, strict=True) if wanted.items() <= own)


def read_events(options: ReadOptions, by: list[str]) -> EventList:
    """Read ``options.events``. If it has any of the columns ``by``, a row with a name there is for those series."""
    try:
        return _read(_frame(options.events), replace(options, sheet=None, season_start=None), by)
    except InputError as error:
        raise InputError(f"In the events: {error}") from None


def _frame(source: object) -> pd.DataFrame:
    """The rows that are not empty, under their headings."""
    if isinstance(source, Mapping | list | tuple):
        try:
            source = pd.DataFrame(source)
        except (ValueError, TypeError):
            raise InputError(f"They are not a table. {FORM}") from None
    if isinstance(source, pd.DataFrame):
        frame = source.set_axis(column_names(list(source.columns)), axis=1).set_axis(range(1, len(source) + 1))
        return frame.dropna(how="all")
    if not isinstance(source, str | PathLike) and not hasattr(source, "read") and not hasattr(source, "columns"):
        raise InputError(f"Give a file or a frame, not a {type(source).__name__}.")
    cells, *other_sheets = read_cells(source, ReadOptions())
    if other_sheets:
        raise InputError("The workbook has several sheets. Save the events in a file of their own.")
    frame = cells.frame[~cells.frame.map(is_empty).all(axis=1)]
    if cells.headed or frame.empty:
        return frame
    return frame.iloc[1:].set_axis(column_names(list(frame.iloc[0])), axis=1)


def _read(frame: pd.DataFrame, options: ReadOptions, by: list[str]) -> EventList:
    columns = {
        role: next((name for name in frame if re.fullmatch(pattern, name, re.IGNORECASE)), None)
        for role, pattern in HEADINGS.items()
    }
    if columns["start"] is None:
        raise InputError(f"No column holds their dates; the columns are {', '.join(frame) or 'none'}. {FORM}")
    keys = {key: name for key in by for name in frame if name.lower() == key.lower()}
    unused = [name for name in frame if name not in (*columns.values(), *keys.values())]
    if frame.empty:
        return EventList([], [], True, ())

    # A cell that is empty becomes None. Both columns of dates are read as one, which settles their order together.
    text = {role: _texts(frame, column) for role, column in columns.items()}
    ends = frame[columns["end"] or columns["start"]]
    has_end = np.array([end is not None for end in text["end"]])
    starts = frame[columns["start"]]
    times = read_times(pd.concat([starts, ends.where(has_end, starts)]).infer_objects().rename(starts.name), options)
    for row in np.flatnonzero(~times.readable):
        raise InputError(f"Row {frame.index[row % len(frame)]} has no date that can be read. Write it like 2026-11-27.")

    firsts, lasts = _first_and_last_days(times, len(frame))
    unit = 1 if times.unit == "number" else DAY
    events = []
    for index, row in enumerate(frame.index):
        name = text["name"][index] or UNNAMED
        first = firsts[index] + unit * _window(text["before"][index], row)
        last = lasts[index] + unit * _window(text["after"][index], row)
        if last < first:
            raise InputError(f"Row {row} ends before it starts. Correct its dates.")
        end = str(last) if has_end[index] or last != first else None
        events.append(Event(name, str(first), end, _is_closed(text["closed"][index], name, row)))

    notes = [Note(NoteKind.LEFT_OUT, f"In the events, these columns are not used: {', '.join(unused)}.")] * bool(unused)
    if closures := dict.fromkeys(repr(event.name) for event in events if event.closed):
        notes.append(Note(NoteKind.CALENDAR, f"Nothing comes in during {', '.join(closures)}."))
    named = {key: _texts(frame, column) for key, column in keys.items()}
    series = [{key: str(names[index]) for key, names in named.items() if names[index]} for index in range(len(frame))]
    return EventList(events, series, times.unit != "number", tuple(notes))


def _texts(frame: pd.DataFrame, column: str | None) -> list[str | None]:
    if column is None:
        return [None] * len(frame)
    # A column of whole numbers with blanks in it has become one of floats.
    cells = [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in frame[column]]
    return [None if pd.isna(cell) or not str(cell).strip() else single_spaced(cell) for cell in cells]


def _first_and_last_days(times: Times, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A month or a week that is named runs from its first day to its last."""
    if times.unit == "number":
        return times.at[:count], times.at[count:]
    firsts, lasts = np.split(times.at.astype("M8[s]").astype("M8[D]"), [count])
    if times.unit in MONTHS_IN_UNIT:
        return firsts, (lasts.astype("M8[M]") + MONTHS_IN_UNIT[str(times.unit)] * MONTH).astype("M8[D]") - DAY
    if times.unit == "week":  # it is dated by its Thursday
        return firsts - THURSDAY * DAY, lasts + DAYS_AFTER_THURSDAY * DAY
    return firsts, lasts


def _window(text: str | None, row: object) -> int:
    try:
        return int(text or 0)
    except ValueError:
        raise InputError(f"Row {row}: a window is a whole number of days, not {text!r}. Correct it.") from None


def _is_closed(text: str | None, name: str, row: object) -> bool:
    if text is None:
        return bool(CLOSURE.fullmatch(name))
    if text.lower() not in (*YES, *NO):
        raise InputError(f"Row {row}: write yes or no under closed, not {text!r}.")
    return text.lower() in YES
