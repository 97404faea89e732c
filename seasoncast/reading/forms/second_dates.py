"""A column of cohorts: one that the user names, or one that may be, since it trails the time or names runs of it."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records, Rows
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.refusals import use
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.marks import REVERSED
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.tables.columns import cells_where, column_in, columns_of
from seasoncast.reading.tables.table import RawTable
from seasoncast.reading.times import NO_TIME
from seasoncast.remedies import Jointly, Option, Remedy

# Two columns are compared in about this many rows: some from all over, and as many from each end.
SAMPLE_ROWS = 1000
# One trails the other if it is no earlier in this share of the rows, and its delays are not all much the same.
TRAILING_SHARE = 0.95
FEWEST_DELAYS = 5
# Names look like campaigns if there are this many, and each has at least so many dates to itself.
FEWEST_RUNS = 3
FEWEST_DATES_IN_RUN = 5
# Most breaks between them are then this many times as long as the usual step from one date to the next.
BREAK_STEPS = 10
# Of a longer log, about this many rows from all over show its runs.
RUN_SAMPLE_ROWS = 20_000


def cohort_columns(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise the columns that the user names for cohorts. ``closes`` may be a date or a length instead."""
    if options.cohort is None:
        return None
    wanted = {role: getattr(options, role) for role in ("cohort", "opens", "exposure")}
    columns = {role: column_in(table, name) for role, name in wanted.items() if name is not None}
    with suppress(InputError):
        columns |= {} if options.closes is None else {"closes": column_in(table, options.closes)}
    if options.time is not None and str(options.time).casefold() == columns["cohort"].casefold():
        text = f"{columns['cohort']!r} cannot be both the cohort and the date on which a row became known."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Name the second date with {}.", "time"))
    return replace(table, cohort_columns=columns)


def lacks_second_date(table: RawTable) -> InputError:
    """Return the refusal of a table that has cohorts, and nothing to say when a row became known."""
    text = f"Beside the cohort, {table.cohort_columns['cohort']!r}, no column has the date on which a row became known."
    remedy = Remedy("Name it with {}. If the rows have only one date, leave out {}.", Option("time"), Option("cohort"))
    return InputError(text, kind=NoteKind.NO_DATA, remedy=remedy, columns=list(table.frame))


def cohorts_to_come(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise a row with no amount and no time that gives a cohort's exposure, plan, target or run."""
    table = rows.table
    undated = np.flatnonzero(~rows.times.readable & np.isnan(rows.values) & ~rows.is_bad)
    if not table.cohort_columns or not len(undated) or not rows.times.readable.any():
        return None
    beside = [name for name in table.roles if name not in (*table.time_columns, *table.by)]
    is_filled = ~cells_where(table.frame[beside].iloc[undated], is_empty)
    announced = undated[is_filled[:, beside.index(table.cohort_columns["cohort"])] & (is_filled.sum(axis=1) > 1)]
    at = rows.times.at.copy()
    at[announced] = at[at != NO_TIME].min()  # it has been known all along
    return replace(rows, times=rows.times._replace(at=at))


class Trailing(NamedTuple):
    """Two columns of dates, of which one comes after the other."""

    earlier: str
    later: str
    are_late_rows: bool  # whether the file ends by the later one. If not, that runs on ahead, as bookings do

    @property
    def remedy(self) -> Remedy:
        """The options that would use both."""
        cohort, time = (self.earlier, self.later) if self.are_late_rows else (self.later, self.earlier)
        aim = "To allow for rows that are not in yet" if self.are_late_rows else "To use what is booked already"
        return Remedy(f"{aim}, give {{}}.", Jointly(Option("cohort", cohort), Option("time", time)))


def trailing(frame: pd.DataFrame, first: str, second: str, options: ReadOptions) -> Trailing | None:
    """Return how two columns of dates are ordered, or None if neither trails the other."""
    ends = np.arange(min(SAMPLE_ROWS, len(frame)))
    rows = np.unique(np.r_[ends, np.arange(0, len(frame), len(frame) // SAMPLE_ROWS + 1), len(frame) - 1 - ends])
    try:
        times = [read_times(frame[name].iloc[rows], options) for name in (first, second)]
    except InputError:
        return None
    both = times[0].readable & times[1].readable
    if any(each.unit for each in times) or not both.any():
        return None
    days = {name: each.at[both] // SECONDS_PER_DAY for name, each in zip((first, second), times, strict=True)}
    earlier, later = sorted(days, key=lambda name: days[name].mean())
    delays = days[later] - days[earlier]
    if np.mean(delays >= 0) < TRAILING_SHARE or len(np.unique(delays)) < FEWEST_DELAYS:
        return None
    return Trailing(earlier, later, bool(days[later].max() - days[earlier].max() < delays.mean()))


def trailing_dates(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise that another column's dates trail the time or lead it, and say so. Late rows earn a caution."""
    if table.cohort_columns or table.was_cross_table or len(table.time_columns) != 1 or table.times.unit:
        return None
    (time,) = table.time_columns
    others = table.frame[[name for name in table.frame if name not in table.roles and not REVERSED.search(name)]]
    for name in columns_of(others.select_dtypes(exclude="number"), is_plainly_dated):
        if found := trailing(table.frame, time, name, options):
            is_short = found.are_late_rows and found.earlier == time
            text = f"{found.later!r} trails {found.earlier!r}"
            text += ", so the latest periods may look weak only because their rows are not in yet." if is_short else "."
            return table.noting(
                Note(NoteKind.SUSPECT if is_short else NoteKind.LAYOUT, text, found.remedy, column=name)
            )
    return None


def named_runs(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a column whose names each have a run of dates, with long breaks between, as campaigns do."""
    if options.cohort is not None or records.ids is not None or records.times.unit:
        return None
    sample = slice(None, None, len(records.values) // RUN_SAMPLE_ROWS + 1)
    at = pd.Series(records.times.at[sample])
    for name, column in records.others.iloc[sample].items():
        if column.nunique() * FEWEST_DATES_IN_RUN > len(column):
            continue
        runs = at.groupby(column.to_numpy(), sort=False).agg(["min", "max"]).sort_values("min")
        breaks = (runs["min"] - runs["max"].shift()).dropna()
        if len(runs) < FEWEST_RUNS or breaks.median() <= 0:
            continue
        dates = np.unique(at)
        if len(dates) >= FEWEST_DATES_IN_RUN * len(runs) and breaks.median() > BREAK_STEPS * np.median(np.diff(dates)):
            text = f"Each {name!r} has a run of dates to itself, and they are all added up by the calendar."
            remedy = use("For where the latest one will end, give {}.", "cohort", name)
            return records.noting(Note(NoteKind.SUSPECT, text, remedy, column=name))
    return None
