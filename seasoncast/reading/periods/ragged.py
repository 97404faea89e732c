"""Settle the gaps of series that share a calendar, and what it means that some stop before the others.

A series that stops a little short is *late*, and its missing periods are forecast. One that stops well short has
*ended*, and they are zero. ``missing`` overrules both.
"""

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar, weekday
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_QUARTER
from seasoncast.errors import InputError
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.assembly import IF_ZERO, MOST_MISSING, Tabulated, gaps_are_zero
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.refusals import changed_by, notes_naming, use
from seasoncast.remedies import Option, Remedy

# A series is late, and has not ended, while it lacks no more than two periods (one quarter) or a fortnight.
LATE_PERIODS = 2
LATE_DAYS = 14
# A series is closed on a weekday if it has had no row on this many of them, and on none.
LEAST_CLOSED_WEEKS = 2


def settle(table: Tabulated, names: pd.Index, placement: Placement, options: ReadOptions) -> Tabulated:
    """Return the table with zeros where those are meant, and with notes on that alone."""
    calendar = placement.calendar
    length = table.values.shape[1]
    slots = np.flatnonzero(calendar.exists(length // calendar.period + 1).ravel()[:length])
    is_known = ~np.isnan(table.values[:, slots])  # (series, period), as are all the masks here
    has_row = table.has_row[:, slots]
    is_gap = np.logical_or.accumulate(is_known, axis=1) & ~is_known
    values = table.values.copy()
    if gaps_are_zero(placement, options):
        values[:, slots] = np.where(is_gap, 0, values[:, slots])
        note = Note(NoteKind.MISSING, "Periods with no amount count as zero.", changed_by("missing", "unknown"))
        return table._replace(values=values, notes=(note,) if is_gap.any() else ())

    last = len(slots) - 1 - np.argmax(is_known[:, ::-1], axis=1)
    is_after_last = np.arange(len(slots)) > last[:, None]
    is_closed = is_gap & _closed_days(calendar, slots, has_row, is_gap & ~is_after_last)
    is_inner_gap = is_gap & ~is_after_last & ~is_closed
    is_assumed = options.missing is None
    has_ended = _have_ended(names, calendar, slots, last, options) if is_assumed else np.zeros(len(last), bool)
    # A file that lacks many rows may well leave out its zeros.
    missing = (is_inner_gap & ~has_row).sum(axis=1)
    has_many = (missing > MOST_MISSING * (missing + is_known.sum(axis=1))) & (missing > LATE_PERIODS)
    if is_assumed and has_many.any():
        remedy = use("If the rows are for longer periods than the others', sum them all with {}.", "every")
        remedy += use("Otherwise say what no row means: {}.", "missing", "zero", "unknown")
        raise InputError(*notes_naming(NoteKind.AMBIGUOUS, "Many periods have no row in {}.", names[has_many], remedy))
    values[:, slots] = np.where(is_closed | (is_after_last & has_ended[:, None]), 0, values[:, slots])

    (as_of,) = calendar.labels(slots[-1:])
    kind = NoteKind.MISSING_ASSUMED if is_assumed else NoteKind.MISSING
    if_zero = IF_ZERO if is_assumed else None
    text = "Taken as closed on weekdays with no rows: {}."
    notes = notes_naming(NoteKind.CALENDAR, text, names[is_closed.any(axis=1)])
    text = f"The rows of {{}} stop long before {as_of}, so the periods since count as zero."
    notes += notes_naming(kind, text, names[has_ended], use("If they are yet to come, use {}.", "missing", "unknown"))
    text = f"The panel is as of {as_of}. The rows of {{}} stop short, and the rest is forecast."
    notes += notes_naming(kind, text, names[(is_after_last & ~is_closed).any(axis=1) & ~has_ended], if_zero)
    text = "Some periods of {} are missing, and taken as unknown."
    notes += notes_naming(kind, text, names[is_inner_gap.any(axis=1)], if_zero)
    return table._replace(values=values, notes=tuple(notes))


def _closed_days(calendar: Calendar, slots: Ints, has_row: Mask, is_inner_gap: Mask) -> Mask:
    """Return the weekdays on which a series never has a row, though others do."""
    if calendar.unit not in ("day", "minute"):
        return np.zeros_like(has_row)
    weekdays = weekday(calendar.spans(slots).first)
    on_weekday = weekdays[:, None] == np.arange(DAYS_PER_WEEK)
    missed = is_inner_gap @ on_weekday.astype(float) >= LEAST_CLOSED_WEEKS * calendar.per_day
    return (missed & ~(has_row @ on_weekday))[:, weekdays]


def _have_ended(names: pd.Index, calendar: Calendar, slots: Ints, last: Ints, options: ReadOptions) -> Mask:
    """Return which series' ``last`` period is long before the commonest. Ask about any that run far beyond that."""
    grace = LATE_PERIODS
    if calendar.unit in ("day", "minute"):
        grace = LATE_DAYS * len(calendar.weekdays) * calendar.per_day // DAYS_PER_WEEK
    elif calendar.unit == "month" and calendar.step >= MONTHS_PER_QUARTER:
        grace = 1
    counts = np.bincount(last)
    usual = last.max() if options.as_of is not None else np.flatnonzero(counts == counts.max())[-1]
    if last.max() > usual + grace:
        usual_label, latest_label = calendar.labels(slots[[usual, last.max()]])
        text = f"Most series stop at {usual_label}, but {{}} can run to {latest_label}."
        template = "Give the last period that counts: {}, or if the others have ended, {}."
        remedy = Remedy(template, Option("as_of", usual_label), Option("as_of", latest_label))
        raise InputError(*notes_naming(NoteKind.AMBIGUOUS, text, names[last > usual + grace], remedy))
    return last < usual - grace
