"""Fill a calendar's slots with one series' amounts.

The rows inside the window are added up by slot. Then what that leaves open is settled in turn: periods with several
rows, periods with none (``gaps.py``), running totals (``running_totals.py``), and zeros that may not be real.
"""

from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.data.calendar import Calendar
from seasoncast.data.series import Series
from seasoncast.data.sums import net_sums_by
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import named, sheet_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.clock_changes import looks_like_clock_change
from seasoncast.reading.periods.gaps import find_gaps, settle_gaps
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.periods.running_totals import Suspicion, differenced, refuse_running_total
from seasoncast.reading.periods.window import Window

# A template is filled out with zeros for this season and perhaps the next. A longer run is a series that has ended.
MOST_UNREPORTED_SEASONS = 2
# Zeros are a surprise if under this share of the earlier values at the same positions were zero.
RARELY_ZERO = 0.1


class Entries(NamedTuple):
    """The rows of one series, in order of time. Each array has the shape (row,)."""

    slots: Ints
    values: Floats
    rows: Ints  # their addresses

    def where(self, kept: Mask) -> "Entries":
        """Some of the rows. If that is all of them, nothing is copied."""
        if kept.all():
            return self
        return Entries(self.slots[kept], self.values[kept], self.rows[kept])


class About(NamedTuple):
    """What the earlier stages know of a series, beside its rows."""

    name: str
    notes: tuple[Note, ...]
    suspicion: Suspicion
    zeros_are_real: bool = False  # as in `Records`


def assemble(entries: Entries, *, placement: Placement, window: Window, about: About, options: ReadOptions) -> Series:
    """Make one series from its rows."""
    calendar = placement.calendar
    notes = [*about.notes, *placement.notes, *window.notes]

    in_window = (entries.slots >= window.first) & (entries.slots < window.end)
    is_blank = np.isnan(entries.values)
    blank_slots = entries.slots[in_window & is_blank]
    counted = entries.where(in_window & ~is_blank)
    if not len(counted.slots):
        raise InputError("No period with a value is left. Check the amounts, and --as-of.")
    if (blank_slots < counted.slots[0]).any():
        notes.append(Note(NoteKind.MISSING, f"There are no amounts before {calendar.labels(counted.slots[:1])[0]}."))

    # Where no row means zero, the series runs to the window's end. Otherwise it stops at its last value.
    runs_on = placement.summed or window.is_one_row or (window.cut_by_user and options.missing == "zero")
    length = window.end if runs_on else counted.slots[-1] + 1
    row_counts = np.bincount(counted.slots, minlength=length)  # (slot,)
    values = value_of_each_slot(counted, row_counts, options, summed=placement.summed)  # (slot,)
    if not placement.summed and options.repeats is None:
        notes.extend(explain_repeats(counted, row_counts, calendar))
    if placement.summed:
        refuse_named_running_total(about.name, about.suspicion)

    gaps = find_gaps(calendar, row_counts, blank_slots)
    values, gap_notes = settle_gaps(values, gaps, placement, options)
    series = Series(values, calendar, about.name, notes=(*notes, *gap_notes))

    if options.cumulative:
        series = differenced(series)
    elif not placement.summed:
        refuse_running_total(series, about.suspicion)
    if not (window.cut_by_user or placement.summed or about.zeros_are_real):
        refuse_unreported_zeros(series)
    return series


def refuse_named_running_total(name: str, suspicion: Suspicion) -> None:
    """Once rows are summed, their shape can no longer be checked, so the heading alone is enough to ask."""
    if suspicion is Suspicion.NAMED:
        raise InputError(
            f"{name!r} is named like a running total. If it is one, add --cumulative; if not, --no-cumulative."
        )


def value_of_each_slot(entries: Entries, row_counts: Ints, options: ReadOptions, *, summed: bool) -> Floats:
    """The sum of each slot's rows, or the last of them where that is what counts. NaN if it has none."""
    values = np.full(len(row_counts), np.nan)
    # Where one slot is assigned to several times, the last assignment stays.
    if summed and options.cumulative:  # the latest reading of a running total stands for its period
        values[entries.slots] = entries.values
    elif not summed and options.repeats == "last" and (row_counts > 1).any():
        file_order = np.argsort(entries.rows, kind="stable")
        values[entries.slots[file_order]] = entries.values[file_order]
    else:
        sums = net_sums_by(entries.slots, entries.values, len(row_counts))
        values = np.where(row_counts > 0, sums, np.nan)
    return values


def explain_repeats(entries: Entries, row_counts: Ints, calendar: Calendar) -> list[Note]:
    """Refuse periods that have several rows, unless they are the hour that came twice when the clocks went back."""
    repeated = np.flatnonzero(row_counts > 1)
    if not len(repeated):
        return []
    if calendar.unit == "minute":
        stamps = calendar.stamps(repeated[-1] // calendar.period + 1).ravel()[repeated]
        if looks_like_clock_change(stamps, calendar.step).all():
            return [Note(NoteKind.CALENDAR, "An hour that came twice when the clocks went back is summed.")]
    twice = entries.where(entries.slots == repeated[0])
    first, second, *_ = np.sort(twice.rows)
    remedy = "Correct or remove one. If the later one replaces the earlier, add --repeats last"
    # Adding up copies, or two sheets' figures for one period, would count it twice.
    if len(set(twice.values)) > 1 and sheet_of(first) == sheet_of(second):
        remedy += "; if they are parts of one amount, --repeats sum"
    raise InputError(
        f"{calendar.labels(repeated[:1])[0]} appears more than once, in {named(first)} and {named(second)}. {remedy}."
    )


def refuse_unreported_zeros(series: Series) -> None:
    """Zeros that fill out the last season, where there have hardly been any, are probably periods still to come."""
    values = series.values[series.observed]
    nonzero = np.flatnonzero(values)
    ends_with_season = len(series.values) % series.period == 0
    if not ends_with_season or not len(nonzero) or values[-1] != 0:
        return
    earlier = series.observed[: nonzero[-1] + 1]
    zeros = series.observed[nonzero[-1] + 1 :]
    if len(zeros) > MOST_UNREPORTED_SEASONS * series.period or not _are_surprising(zeros, earlier, series):
        return
    last_real, first_zero, last_zero = series.labels([earlier[-1], zeros[0], zeros[-1]])
    raise InputError(
        f"The data ends in {wording.count(len(zeros), 'zero')} from {first_zero}, which may be periods not "
        f"yet reported. If so, add --as-of {last_real!r}; if the zeros are real, add --as-of {last_zero!r}."
    )


def _are_surprising(zeros: Ints, earlier: Ints, series: Series) -> bool:
    """Whether some slots' positions were rarely zero in earlier seasons. With no such season, one zero may be real."""
    at_same_positions = earlier[np.isin(earlier % series.period, zeros % series.period)]
    if not len(at_same_positions):
        return len(zeros) > 1
    return bool(np.mean(series.values[at_same_positions] == 0) < RARELY_ZERO)
