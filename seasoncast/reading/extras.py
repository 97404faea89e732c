"""What a series has beside its amounts: holidays, events, drivers and a target, and where its total starts to count."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.extras import Driver, Event
from seasoncast.data.hierarchy import key_text
from seasoncast.data.ledger import padded
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.series import Series
from seasoncast.data.units import SECONDS_PER_DAY, THURSDAY, to_days
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.refusals import notes_naming, use
from seasoncast.reading.side_tables import SideTable
from seasoncast.remedies import Option, Remedy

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
MOST_REGIONS_NAMED = 4
FORM = "Give it the columns event and start, and if need be end and closed."

# Beside running totals, a budget is one too if it never falls in a season and ends at least this many times its start.
RUNNING_RISE = 1.8
# A plan's figure that is this near to the actual, as a fraction of it, is a copy.
COPIED_WITHIN = 1e-4
# So is one that rounds it, to any of this many powers of ten below this share of the greatest amount.
ROUNDINGS_TRIED = 4
COARSEST_ROUNDING = 0.05
# The latest months may not have been overwritten yet.
MOST_NOT_YET_COPIED = 2
# A month's books may close some weeks after it. Data is stale once it is older than both of these.
STALE_DAYS = 31
STALE_PERIODS = 2.5


class EventList(NamedTuple):
    """The user's events, and the keys of the series that each is for. An event with no keys is for all."""

    events: Sequence[Event] = ()
    series: Sequence[dict[str, str]] = ()
    notes: tuple[Note, ...] = ()

    def of_series(self, keys: pd.DataFrame | None, index: int) -> tuple[Event, ...]:
        """Return the events that apply to one of the series that have these keys."""
        if keys is None or not any(self.series):
            return tuple(self.events)
        own = {name: key_text(value) for name, value in keys.iloc[index].items()}.items()
        return tuple(event for event, wanted in zip(self.events, self.series, strict=True) if wanted.items() <= own)


def read_extras(records: Records, options: ReadOptions) -> EventList:
    """Return the user's events, and refuse any extra that cannot apply to these records."""
    is_dated = records.times.unit != "number"
    if options.holidays and not is_dated:
        remedy = use("Leave out {}, which needs dates.", "holidays")
        raise InputError("These periods are numbered.", kind=NoteKind.CONFLICT, remedy=remedy)
    if options.drivers and records.is_log:
        text = "A driver needs a row for each period, and these are transactions. Sum them first."
        raise InputError(text, kind=NoteKind.CONFLICT)
    if options.events is None:
        return EventList()
    try:
        return _events(
            SideTable.of(options.events, FORM), records.by, replace(options, season_start=None), is_dated=is_dated
        )
    except InputError as error:
        raise InputError(error.note.prefixed("In the events: ")) from None


def notes_on_regions(records: Records, holidays: Holidays | None) -> list[Note]:
    """Return a hint if only a country is named, and its list lacks holidays that most of its regions keep."""
    if holidays is None or not (lacking := holidays.regional(records.times.at.max().astype("M8[s]").item().year)):
        return []
    text = f"The holidays of {holidays.place} lack {wording.some_of(lacking, str)}, which most of its regions keep."
    remedy = use("Name a region, as in {}.", "holidays", *holidays.regions[:MOST_REGIONS_NAMED])
    return [Note(NoteKind.CALENDAR, text, remedy, holidays=lacking)]


def late_start(series: Series) -> list[Note]:
    """Return a note if the open season has periods before the first value."""
    if not len(series.observed) or not series.exists.ravel()[series.n_past * series.period : series.observed[0]].any():
        return []
    (label,) = series.labels(series.observed[:1])
    advice = f"If the {series.calendar.season_noun} had amounts before that, {{}} forecasts them and adds them in."
    text = f"The total counts from the first value, in {label}."
    return [Note(NoteKind.LATE_START, text, use(advice, "missing", "unknown"), period=label)]


def driver_of(name: str, values: Floats, slots: Ints) -> Driver:
    """Return a column on the slots of its rows. A period with several rows gets their mean, if none is blank."""
    counts = np.bincount(slots)
    means = np.divide(np.bincount(slots, values), counts, out=np.full(len(counts), np.nan), where=counts > 0)
    return Driver(name, means)


def _events(table: SideTable, by: list[str], options: ReadOptions, *, is_dated: bool) -> EventList:
    """Return a table's events. If it has any of the columns ``by``, a row with a name there is for those series."""
    frame = table.frame
    columns = table.columns_for(HEADINGS)
    if columns["start"] is None:
        raise table.lacks("dates", FORM)
    keys = table.key_columns(by)
    unused = [name for name in frame if name not in (*columns.values(), *keys.values())]
    if frame.empty:
        return EventList()

    # A cell that is empty becomes None. Both columns of dates are read as one, which settles their order together.
    text = {role: table.texts(column) for role, column in columns.items()}
    ends = frame[columns["end"] or columns["start"]]
    has_end = np.array([end is not None for end in text["end"]])
    starts = frame[columns["start"]]
    dates = pd.concat([starts, ends.where(has_end, starts)]).infer_objects().rename(starts.name)
    times = read_times(dates, replace(options, epoch=table.epoch))
    for row in np.flatnonzero(~times.readable).tolist():
        raise table.bad_row(row % len(frame), "start", "has no date that can be read. Write it like 2026-11-27")

    firsts, lasts = np.split(times.at, [len(frame)])
    if times.unit != "number":  # a month or a week that is named runs from its first day to its last
        firsts = (firsts // SECONDS_PER_DAY - THURSDAY * (times.unit == "week")).astype("M8[D]")
        lasts = (times.ends[len(frame) :] // SECONDS_PER_DAY - 1).astype("M8[D]")
    rows = ({role: cells[index] for role, cells in text.items()} for index in range(len(frame)))
    events = [_event(table, place, *each) for place, each in enumerate(zip(rows, firsts, lasts, strict=True))]
    if is_dated == (times.unit == "number"):
        problem = f"They must be placed as the periods are. Give {'dates' if is_dated else 'numbers'} as their starts."
        raise InputError(problem, kind=NoteKind.CONFLICT)

    notes = notes_naming(NoteKind.LEFT_OUT, "In the events, these columns are not used: {}.", unused)
    closures = dict.fromkeys(event.name for event in events if event.closed)
    notes += notes_naming(NoteKind.CALENDAR, "Nothing comes in during {}.", closures)
    named = {key: table.texts(column) for key, column in keys.items()}
    series = [{key: str(names[index]) for key, names in named.items() if names[index]} for index in range(len(frame))]
    return EventList(events, series, tuple(notes))


def _event(table: SideTable, row: int, cells: dict[str, str | None], first: np.generic, last: np.generic) -> Event:
    """Return the event in one row, given its first and last days or numbered periods."""
    name = cells["name"] or UNNAMED
    try:
        first, last = np.array([first, last]) + np.array([int(cells[side] or 0) for side in ("before", "after")])
    except ValueError:
        raise table.bad_row(row, "window", "has a window that is not a whole number of days. Correct it") from None
    if last < first:
        raise table.bad_row(row, "end", "ends before it starts. Correct its dates")
    closed = cells["closed"]
    if closed and closed.lower() not in (*YES, *NO):
        raise table.bad_row(row, "closed", f"has {closed!r} under closed. Write yes or no")
    is_closed = closed.lower() in YES if closed else bool(CLOSURE.fullmatch(name))
    return Event(name, str(first), str(last) if cells["end"] or last != first else None, is_closed)


def budget_as_amounts(values: Floats, seasons: Ints) -> Floats:
    """Return a budget, differenced in each season in which it is a running total."""
    amounts = values.copy()
    for season in np.unique(seasons):
        sizes = np.abs(values[seasons == season])
        if (np.diff(sizes) >= 0).all() and sizes[-1] >= RUNNING_RISE * sizes[0]:
            amounts[seasons == season] = np.diff(values[seasons == season], prepend=0)
    return amounts


def without_copies(plan: Floats, actuals: Floats, period: int) -> Floats:
    """Return a plan with blanks for a season's past, if that only repeats the actuals, as a reforecast's often does.

    Both are (slot,). Such figures were never forecasts, and would give the plan a perfect record.
    """
    seasons = -(-len(plan) // period)
    planned, came = (padded(each[None], 0, seasons * period).reshape(seasons, period) for each in (plan, actuals))
    for own, actual in zip(planned, came, strict=True):
        own[_copied(own, actual)] = np.nan
    return planned.ravel()[: len(plan)]


def _copied(planned: Floats, came: Floats) -> Ints:
    """Return one season's periods whose figures are copies: all that are over, or all from its start but the latest."""
    both = np.flatnonzero(~np.isnan(planned + came))
    if not came[both].any():
        return both[:0]
    # A copy may be rounded to the greatest power of ten that all its figures are multiples of.
    steps = 10.0 ** np.floor(np.log10(COARSEST_ROUNDING * np.abs(came[both]).max()) - np.arange(ROUNDINGS_TRIED))
    rounding = next(
        (step for step in steps if np.allclose(planned[both] / step, np.round(planned[both] / step), rtol=0)), 0
    )
    is_equal = np.isclose(planned[both], came[both], rtol=COPIED_WITHIN, atol=rounding / 2)
    run = both[np.logical_and.accumulate(is_equal)]
    is_from_start = both[0] == np.argmax(~np.isnan(came))
    is_nearly_all = len(both) - len(run) <= MOST_NOT_YET_COPIED < np.count_nonzero(came[run])
    return run if len(run) == len(both) or (is_from_start and is_nearly_all) else run[:0]


def staleness(series: Series) -> list[Note]:
    """Return a caution if a series' last period ended long before today."""
    if not series.calendar.dated or series.latest_slot is None:
        return []
    (first,), (after,) = series.calendar.spans(np.array([series.latest_slot]))
    days = int(to_days(np.datetime64(today())) - after)
    if days <= max(STALE_DAYS, STALE_PERIODS * (after - first)):
        return []
    text = f"The data ends with {series.as_of}, long before today. The forecast is as of then."
    remedy = Remedy("Add the later rows or, if that date is meant, say so with {}.", Option("as_of", series.as_of))
    return [Note(NoteKind.STALE, text, remedy, last=series.as_of)]


def today() -> datetime.date:
    """Return the date by the wall clock."""
    return datetime.date.today()
