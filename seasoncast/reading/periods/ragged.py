"""Settle the gaps of series that share a calendar, and what it means that some stop before the others.

A series that stops a little short is *late*, and its missing periods are forecast. One that stops well short has
*ended*, and they are zero. ``--missing`` overrules both.
"""

from typing import NamedTuple, Self

import numpy as np

from seasoncast import wording
from seasoncast.data.calendar import Calendar, weekday
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_QUARTER
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.gaps import MOST_MISSING
from seasoncast.reading.periods.placement import Placement

# A series is late, and has not ended, while it lacks no more than two periods (one quarter) or a fortnight.
LATE_PERIODS = 2
LATE_DAYS = 14
# A series is closed on a weekday if it has had no row on this many of them, and on none.
LEAST_CLOSED_WEEKS = 2


class Ragged(NamedTuple):
    """Series by slots."""

    values: Floats  # NaN where there is none
    has_row: Mask  # a blank has one
    names: list[str]
    notes: tuple[Note, ...] = ()

    def take(self, rows: Ints) -> Self:
        """Some of the series."""
        names = [self.names[row] for row in rows]
        return self._replace(values=self.values[rows], has_row=self.has_row[rows], names=names)

    def named(self, chosen: Mask) -> str:
        """A few of some series' names."""
        return wording.some_of([self.names[row] for row in np.flatnonzero(chosen)])


def settle(
    table: Ragged, placement: Placement, options: ReadOptions, *, cut_by_user: bool
) -> tuple[Floats, list[Note]]:
    """The values with zeros where those are meant, and what to tell the user."""
    calendar = placement.calendar
    length = table.values.shape[1]
    slots = np.flatnonzero(calendar.exists(length // calendar.period + 1).ravel()[:length])
    is_known = ~np.isnan(table.values[:, slots])  # (series, period), as are all the masks here
    is_gap = np.logical_or.accumulate(is_known, axis=1) & ~is_known

    notes = []
    if options.missing == "zero" or (placement.summed and options.missing is None and not options.cumulative):
        is_zero = is_gap
        if is_gap.any():
            notes.append(
                Note(NoteKind.MISSING, "Periods with no amount count as zero; --missing unknown changes that.")
            )
    else:
        last = len(slots) - 1 - np.argmax(is_known[:, ::-1], axis=1)
        is_after_last = np.arange(len(slots)) > last[:, None]
        is_closed = is_gap & _closed_days(calendar, slots, table.has_row[:, slots], is_gap & ~is_after_last)
        has_ended = np.zeros(len(last), bool)
        if options.missing is None:
            has_ended = _have_ended(table, calendar, slots, last, cut_by_user)
            _refuse_many_gaps(table, is_gap & ~is_closed & ~is_after_last & ~table.has_row[:, slots], is_known)
        is_zero = is_closed | (is_after_last & has_ended[:, None])
        kinds = _Kinds(
            closed=is_closed.any(axis=1),
            ended=has_ended,
            late=(is_after_last & ~is_zero).any(axis=1),
            gaps=(is_gap & ~is_after_last & ~is_zero).any(axis=1),
        )
        notes += _notes(table, kinds, calendar.labels(slots[-1:])[0], assumed=options.missing is None)

    values = table.values.copy()
    values[:, slots] = np.where(is_zero, 0, values[:, slots])
    return values, notes


def _closed_days(calendar: Calendar, slots: Ints, has_row: Mask, is_inner_gap: Mask) -> Mask:
    """The weekdays on which a series never has a row, though others do."""
    if calendar.unit not in ("day", "minute"):
        return np.zeros_like(has_row)
    weekdays = weekday(calendar.spans(slots).first)
    on_weekday = weekdays[:, None] == np.arange(DAYS_PER_WEEK)
    missed = is_inner_gap @ on_weekday.astype(float) >= LEAST_CLOSED_WEEKS * calendar.per_day
    return (missed & ~(has_row @ on_weekday))[:, weekdays]


def _have_ended(table: Ragged, calendar: Calendar, slots: Ints, last: Ints, cut_by_user: bool) -> Mask:
    """Judge each series' ``last`` period against the commonest one. A few that run far beyond that are queried."""
    grace = LATE_PERIODS
    if calendar.unit in ("day", "minute"):
        grace = LATE_DAYS * len(calendar.weekdays) * calendar.per_day // DAYS_PER_WEEK
    elif calendar.unit == "month" and calendar.step >= MONTHS_PER_QUARTER:
        grace = 1
    counts = np.bincount(last)
    usual = last.max() if cut_by_user else np.flatnonzero(counts == counts.max())[-1]
    if last.max() > usual + grace:
        usual_label, latest_label = calendar.labels(slots[[usual, last.max()]])
        raise InputError(
            f"Most series stop at {usual_label}, but {table.named(last > usual + grace)} can run to {latest_label}. "
            f"Give the last period that counts: --as-of {usual_label!r}, or if the others have ended, "
            f"--as-of {latest_label!r}."
        )
    return last < usual - grace


def _refuse_many_gaps(table: Ragged, lacks_row: Mask, is_known: Mask) -> None:
    """A file with many may well leave out its zeros."""
    missing = lacks_row.sum(axis=1)
    has_many = (missing > MOST_MISSING * (missing + is_known.sum(axis=1))) & (missing > LATE_PERIODS)
    if has_many.any():
        raise InputError(
            f"Many periods have no row in {table.named(has_many)}. If the rows are for longer periods than the "
            "others', sum them all with --every. Otherwise say what no row means: --missing zero or --missing unknown."
        )


class _Kinds(NamedTuple):
    """Which series have each: (series,)."""

    closed: Mask
    ended: Mask
    late: Mask
    gaps: Mask


def _notes(table: Ragged, kinds: _Kinds, as_of: str, assumed: bool) -> list[Note]:
    kind = NoteKind.MISSING_ASSUMED if assumed else NoteKind.MISSING
    if_zero = " If no row means zero, use --missing zero." * assumed
    notes = []
    if kinds.closed.any():
        notes.append(Note(NoteKind.CALENDAR, f"Taken as closed on weekdays with no rows: {table.named(kinds.closed)}."))
    if kinds.ended.any():
        text = f"The rows of {table.named(kinds.ended)} stop long before {as_of}, so the periods since count as zero."
        notes.append(Note(kind, f"{text} If they are still to be reported, use --missing unknown."))
    if kinds.late.any():
        text = (
            f"The panel is as of {as_of}. The rows of {table.named(kinds.late)} stop short, and the rest is forecast."
        )
        notes.append(Note(kind, text + if_zero))
    if kinds.gaps.any():
        notes.append(
            Note(kind, f"Some periods of {table.named(kinds.gaps)} are missing, and taken as unknown.{if_zero}")
        )
    return notes
