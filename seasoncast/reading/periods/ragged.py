"""Settle the gaps of series that share a calendar, and what it means that some stop before the others.

A series that stops a little short is *late*, and its missing periods are forecast. One that stops well short has
*ended*, and they are zero. ``missing`` overrules both.
"""

from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast.data.by_series import Table, changed, for_each_series
from seasoncast.data.calendar import Calendar, weekday
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_QUARTER
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.assembly import IF_ZERO, MOST_MISSING, gaps_are_zero
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.refusals import changed_by, notes_naming, use
from seasoncast.remedies import Option, Remedy

# A series is late, and has not ended, while it lacks no more than two periods (one quarter) or a fortnight.
LATE_PERIODS = 2
LATE_DAYS = 14
# A series is closed on a weekday if it has had no row on this many of them, and on none.
LEAST_CLOSED_WEEKS = 2


class Settled(NamedTuple):
    """Series whose gaps are settled, and the notes on how."""

    values: Table
    notes: list[Note]


class Gaps(NamedTuple):
    """The periods that some series lack once they have begun. Each mask is (series, period)."""

    is_known: Mask
    has_row: Mask
    is_gap: Mask
    is_after_last: Mask
    is_closed: Mask

    @classmethod
    def of(cls, calendar: Calendar, slots: Ints, values: Floats, has_row: Mask) -> Self:
        """Find them among the ``slots`` that the calendar has."""
        is_known = ~np.isnan(values[:, slots])
        is_gap = np.logical_or.accumulate(is_known, axis=1) & ~is_known
        is_after_last = ~np.logical_or.accumulate(is_known[:, ::-1], axis=1)[:, ::-1]
        is_closed = is_gap & _closed_days(calendar, slots, has_row[:, slots], is_gap & ~is_after_last)
        return cls(is_known, has_row[:, slots], is_gap, is_after_last, is_closed)


class Lacking(NamedTuple):
    """What each series lacks. Each field is (series,)."""

    last: Ints  # the place of its last value among the periods
    has_gap: Mask  # of any kind
    is_ever_closed: Mask
    stops_short: Mask
    has_inner_gap: Mask
    lacks_many_rows: Mask

    @classmethod
    def of(cls, calendar: Calendar, slots: Ints, values: Floats, has_row: Mask) -> Self:
        """Sum up the series' :class:`Gaps`."""
        gaps = Gaps.of(calendar, slots, values, has_row)
        is_inner_gap = gaps.is_gap & ~gaps.is_after_last & ~gaps.is_closed
        missing = (is_inner_gap & ~gaps.has_row).sum(axis=1)
        return cls(
            last=(~gaps.is_after_last).sum(axis=1) - 1,
            has_gap=gaps.is_gap.any(axis=1),
            is_ever_closed=gaps.is_closed.any(axis=1),
            stops_short=(gaps.is_after_last & ~gaps.is_closed).any(axis=1),
            has_inner_gap=is_inner_gap.any(axis=1),
            lacks_many_rows=(missing > MOST_MISSING * (missing + gaps.is_known.sum(axis=1))) & (missing > LATE_PERIODS),
        )


def settle(values: Table, has_row: Table, names: pd.Index, placement: Placement, options: ReadOptions) -> Settled:
    """Return some series with zeros where those are meant."""
    calendar = placement.calendar
    length = values.shape[1]
    slots = np.flatnonzero(calendar.exists(length // calendar.period + 1).ravel()[:length])
    lacking = for_each_series(partial(Lacking.of, calendar, slots), values, has_row)
    if gaps_are_zero(placement, options):
        values = changed(partial(_with_zeros, calendar, slots), values, has_row)
        note = Note(NoteKind.MISSING, "Periods with no amount count as zero.", changed_by("missing", "unknown"))
        return Settled(values, [note] if lacking.has_gap.any() else [])

    is_assumed = options.missing is None
    has_ended = _have_ended(names, calendar, slots, lacking.last, options) if is_assumed else np.zeros(len(names), bool)
    # A file that lacks many rows may well leave out its zeros.
    if is_assumed and lacking.lacks_many_rows.any():
        remedy = use("If the rows are for longer periods than the others', sum them all with {}.", "every")
        remedy += use("Otherwise say what no row means: {}.", "missing", "zero", "unknown")
        text = "Many periods have no row in {}."
        raise InputError(*notes_naming(NoteKind.AMBIGUOUS, text, names[lacking.lacks_many_rows], remedy))
    values = changed(partial(_with_zeros, calendar, slots), values, has_row, has_ended)

    (as_of,) = calendar.labels(slots[-1:])
    kind = NoteKind.MISSING_ASSUMED if is_assumed else NoteKind.MISSING
    if_zero = IF_ZERO if is_assumed else None
    text = "Taken as closed on weekdays with no rows: {}."
    notes = notes_naming(NoteKind.CALENDAR, text, names[lacking.is_ever_closed])
    text = f"The rows of {{}} stop long before {as_of}, so the periods since count as zero."
    notes += notes_naming(kind, text, names[has_ended], use("If they are yet to come, use {}.", "missing", "unknown"))
    text = f"The panel is as of {as_of}. The rows of {{}} stop short, and the rest is forecast."
    notes += notes_naming(kind, text, names[lacking.stops_short & ~has_ended], if_zero)
    text = "Some periods of {} are missing, and taken as unknown."
    notes += notes_naming(kind, text, names[lacking.has_inner_gap], if_zero)
    return Settled(values, notes)


def _with_zeros(
    calendar: Calendar, slots: Ints, values: Floats, has_row: Mask, has_ended: Mask | None = None
) -> Floats:
    """Return some series with zeros where they were closed or had ended; without ``has_ended``, in every gap."""
    gaps = Gaps.of(calendar, slots, values, has_row)
    is_zero = gaps.is_gap if has_ended is None else gaps.is_closed | (gaps.is_after_last & has_ended[:, None])
    values = values.copy()
    values[:, slots] = np.where(is_zero, 0, values[:, slots])
    return values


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
