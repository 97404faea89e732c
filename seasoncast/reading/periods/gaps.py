"""Settle whether a period with no value is zero or unknown. Those before the first value are not gaps."""

from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.data.calendar import Calendar
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.placement import Placement

# If over this share of the periods have no row, the file may well leave out its zeros, so the user is asked.
MOST_MISSING = 0.3
# A message names this many periods and counts the rest.
MOST_LISTED = 3


class Gaps(NamedTuple):
    """The slots that the calendar has, but that have no value."""

    slots: Ints
    without_row: int  # how many have no row at all; the others have a blank, which says "unknown" itself


class Settled(NamedTuple):
    """The values once their gaps are settled, and a note on those if there are any."""

    values: Floats  # (slot,)
    notes: tuple[Note, ...] = ()


def find_gaps(calendar: Calendar, row_counts: Ints, blank_slots: Ints) -> Gaps:
    """Find the gaps, given how many rows with a value each slot has."""
    length = len(row_counts)
    exists = calendar.exists(length // calendar.period + 1).ravel()[:length]
    has_value = row_counts > 0
    has_begun = np.logical_or.accumulate(has_value)
    slots = np.flatnonzero(exists & has_begun & ~has_value)
    return Gaps(slots, without_row=len(set(slots.tolist()) - set(blank_slots.tolist())))


def settle_gaps(values: Floats, gaps: Gaps, placement: Placement, options: ReadOptions) -> Settled:
    """Count the gaps as zero or leave them unknown, as the user says or else as is safe."""
    if not len(gaps.slots):
        return Settled(values)
    calendar = placement.calendar
    if placement.summed and options.missing != "unknown" and not options.cumulative:
        periods = wording.count(len(gaps.slots), calendar.period_noun)
        note = Note(NoteKind.MISSING, f"{periods} with no rows count as zero; --missing unknown changes that.")
        return Settled(_with_zeros(values, gaps), (note,))

    missing = _say_missing(calendar, gaps.slots)
    if options.missing == "zero":
        return Settled(_with_zeros(values, gaps), (Note(NoteKind.MISSING, f"{missing}, and counted as zero."),))
    if options.missing is None:
        _refuse_gaps_that_matter(Series(values, calendar), gaps)
        if gaps.without_row:
            text = f"{missing}, and taken as unknown. If no row means zero, use --missing zero."
            return Settled(values, (Note(NoteKind.MISSING_ASSUMED, text),))
    return Settled(values, (Note(NoteKind.MISSING, f"{missing}."),))


def _with_zeros(values: Floats, gaps: Gaps) -> Floats:
    """A copy with zero in each gap."""
    filled = values.copy()
    filled[gaps.slots] = 0
    return filled


def _refuse_gaps_that_matter(series: Series, gaps: Gaps) -> None:
    """Ask about gaps in the open season, which change the sum so far, and about very many."""
    in_open_season = gaps.slots[gaps.slots >= series.n_past * series.period]
    periods = len(gaps.slots) + np.isfinite(series.values).sum()
    if len(in_open_season):
        in_question = in_open_season
    elif gaps.without_row > MOST_MISSING * periods:
        in_question = gaps.slots
    else:
        return
    raise InputError(
        f"{_say_missing(series.calendar, in_question)}. "
        f"Fill that in, or say what it means with --missing zero or --missing unknown."
    )


def _say_missing(calendar: Calendar, slots: Ints) -> str:
    """Write "2024-03 is missing", or "2024-03, 2024-04, 2024-05 and 2 more are missing"."""
    listed = ", ".join(calendar.labels(slots[:MOST_LISTED]))
    if len(slots) > MOST_LISTED:
        listed += f" and {len(slots) - MOST_LISTED:,} more"
    verb = "is" if len(slots) == 1 else "are"
    return f"{listed} {verb} missing"
