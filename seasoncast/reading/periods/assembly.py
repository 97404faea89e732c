"""Fill a calendar's slots with one series' amounts.

The rows inside the window are added up by slot. Then what that leaves open is settled in turn: periods with several
rows, periods with none, running totals, and zeros that may not be real.
"""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.calendar import Calendar
from seasoncast.data.series import Series
from seasoncast.data.sums import net_sums_by
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import named, sheet_of
from seasoncast.reading.cells.grid import VALUE_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import looks_like_clock_change
from seasoncast.reading.periods.placement import Placement
from seasoncast.reading.periods.window import Window
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import changed_by, use
from seasoncast.reading.spellings.words import RUNNING_WORD
from seasoncast.remedies import Option, Remedy

# A template is filled out with zeros for this season and perhaps the next. A longer run is a series that has ended.
MOST_UNREPORTED_SEASONS = 2
# Zeros are a surprise if under this share of the earlier values at the same positions were zero.
RARELY_ZERO = 0.1

# If over this share of the periods have no row, the file may well leave out its zeros, so the user is asked.
MOST_MISSING = 0.3

# A few values may rise by chance, and a short season may rise throughout by its nature. A heading needs less support.
FEWEST_VALUES = 8
FEWEST_VALUES_IF_NAMED = 3
SHORTEST_SEASON = 6
# A series looks as if it starts again where it falls below this share of the value before.
RESTART_SHARE = 0.4
# A running total's steps are like the value that it starts again from. Far smaller steps are only a trend.
LEAST_STEP_SHARE = 0.2
# A known running total may dip, with a refund. Below this share of the value before, it has started again.
DEEPEST_DIP = 0.5
IS_IT_CUMULATIVE = Remedy("If it is one, add {}; if not, {}.", Option("cumulative", True), Option("cumulative", False))
IF_ZERO = use("If no row means zero, use {}.", "missing", "zero")


class Entries(NamedTuple):
    """Some rows, by series and then in order of time. Each array has the shape (row,)."""

    slots: Ints
    values: Floats
    rows: Ints  # their addresses
    codes: Ints  # their series

    def where(self, kept: Mask) -> "Entries":
        """Return some of the rows. If that is all of them, nothing is copied."""
        return self if kept.all() else Entries(self.slots[kept], self.values[kept], self.rows[kept], self.codes[kept])


class Tabulated(NamedTuple):
    """Amounts as series by slots."""

    values: Floats  # NaN where there is none
    has_row: Mask  # a blank has one
    notes: tuple[Note, ...]


def tabulate(entries: Entries, window: Window, options: ReadOptions) -> Tabulated:
    """Return the sum of each series' rows in each slot that counts, or the last of them where that is what counts."""
    summed = window.placement.summed
    inside = entries.where((entries.slots >= window.first) & (entries.slots < window.end))
    counted = inside.where(~np.isnan(inside.values))
    if not len(counted.slots):
        remedy = use("Check the amounts, and {}.", "as_of")
        raise InputError("No period with a value is left.", kind=NoteKind.NO_DATA, remedy=remedy)

    # Where no row means zero, the series run to the window's end. Otherwise they stop at the last value.
    runs_on = summed or window.is_one_row or (options.as_of is not None and options.missing == "zero")
    length = window.end if runs_on else int(counted.slots.max()) + 1
    values = np.full((entries.codes[-1] + 1, length), np.nan)
    cells = counted.slots if len(values) == 1 else counted.codes * length + counted.slots
    row_counts = np.bincount(cells, minlength=values.size).reshape(values.shape)
    # Where one cell is assigned to several times, the last assignment stays.
    if summed and options.cumulative:  # the latest reading of a running total stands for its period
        values.flat[cells] = counted.values
    elif not summed and options.repeats == "last" and (row_counts > 1).any():
        file_order = np.argsort(counted.rows, kind="stable")
        values.flat[cells[file_order]] = counted.values[file_order]
    else:
        values = np.where(row_counts > 0, net_sums_by(cells, counted.values, values.size).reshape(values.shape), np.nan)

    has_row = row_counts > 0
    if counted is not inside:
        blanks = inside.where(np.isnan(inside.values) & (inside.slots < length))
        has_row[blanks.codes, blanks.slots] = True
    with_repeats = np.flatnonzero((row_counts > 1).any(axis=1)) if not summed and options.repeats is None else ()
    notes = {_explain_repeats(counted.where(counted.codes == each), window.placement) for each in with_repeats}
    return Tabulated(values, has_row, tuple(notes))


def _explain_repeats(entries: Entries, placement: Placement) -> Note:
    """Return a note on an hour that came twice when the clocks went back. Refuse any other period with several rows."""
    calendar = placement.calendar
    repeated = np.flatnonzero(np.bincount(entries.slots) > 1)
    if calendar.unit == "minute":
        stamps = calendar.stamps(repeated[-1] // calendar.period + 1).ravel()[repeated]
        local = pd.DatetimeIndex(stamps.astype("M8[s]")).tz_localize(placement.zone, "NaT", "shift_forward")
        if (local.isna() if placement.zone else looks_like_clock_change(stamps, calendar.step)).all():
            return Note(NoteKind.CALENDAR, "An hour that came twice when the clocks went back is summed.")
    twice = entries.where(entries.slots == repeated[0])
    first, second, *_ = np.sort(twice.rows)
    remedy = use("Correct or remove one. If the later one replaces the earlier, add {}.", "repeats", "last")
    # Adding up copies, or two sheets' figures for one period, would count it twice.
    if len(set(twice.values)) > 1 and sheet_of(first) == sheet_of(second):
        remedy += use("If they are parts of one amount, add {}.", "repeats", "sum")
    (label,) = calendar.labels(repeated[:1])
    places = [named(first), named(second)]
    text = f"{label} appears more than once, in {wording.listed(places)}."
    raise InputError(text, kind=NoteKind.REPEATED_PERIOD, remedy=remedy, period=label, places=places)


def assemble(entries: Entries, window: Window, records: Records, name: str, options: ReadOptions) -> Series:
    """Return one series of some records, made from its rows."""
    placement = window.placement
    calendar = placement.calendar
    (values,), (has_row,), repeat_notes = tabulate(entries, window, options)
    suspicion = suspicion_of(records, options)
    if placement.summed:
        refuse_named_running_total(name, suspicion)

    notes = [*records.notes, *placement.notes, *window.notes]
    first = np.argmax(~np.isnan(values))
    if has_row[:first].any():
        (label,) = calendar.labels([first])
        notes.append(Note(NoteKind.MISSING, f"There are no amounts before {label}.", period=label))
    notes += repeat_notes

    # Periods before the first value are not gaps.
    exists = calendar.exists(len(values) // calendar.period + 1).ravel()[: len(values)]
    gaps = first + np.flatnonzero((exists & np.isnan(values))[first:])
    if len(gaps):
        if not gaps_are_zero(placement, options):
            notes.append(_note_on_unknown_gaps(Series(values, calendar), gaps, has_row, options))
        elif placement.summed and not options.cumulative:
            text = f"{wording.count(len(gaps), calendar.period_noun)} with no rows count as zero."
            notes.append(Note(NoteKind.MISSING, text, changed_by("missing", "unknown"), count=len(gaps)))
        else:
            notes.append(_note_on_gaps(NoteKind.MISSING, calendar, gaps, ", and counted as zero"))
        values[gaps] = 0 if gaps_are_zero(placement, options) else np.nan
    series = Series(values, calendar, name, notes=tuple(notes))

    if options.cumulative:
        series = differenced(series)
    if not placement.summed:
        refuse_running_total(series, suspicion)
        if options.as_of is None and not records.zeros_are_real:
            refuse_unreported_zeros(series)
    return series


def gaps_are_zero(placement: Placement, options: ReadOptions) -> bool:
    """Return whether a period with no value is zero: as the user says, or else if rows are summed into it."""
    return options.missing == "zero" or (placement.summed and options.missing is None and not options.cumulative)


def _note_on_unknown_gaps(series: Series, gaps: Ints, has_row: Mask, options: ReadOptions) -> Note:
    """Return the note on gaps that stay unknown. Ask about any that change the sum so far, and about very many."""
    without_row = np.count_nonzero(~has_row[gaps])  # the others have a blank, which says "unknown" itself
    if options.missing is None:
        in_question = gaps[gaps >= series.n_past * series.period]
        if len(in_question) or without_row > MOST_MISSING * (len(gaps) + len(series.observed)):
            remedy = use("Fill that in, or say what it means with {}.", "missing", "zero", "unknown")
            in_question = in_question if len(in_question) else gaps
            raise InputError(_note_on_gaps(NoteKind.AMBIGUOUS, series.calendar, in_question, remedy=remedy))
        if without_row:
            return _note_on_gaps(NoteKind.MISSING_ASSUMED, series.calendar, gaps, ", and taken as unknown", IF_ZERO)
    return _note_on_gaps(NoteKind.MISSING, series.calendar, gaps)


def _note_on_gaps(kind: NoteKind, calendar: Calendar, gaps: Ints, more: str = "", remedy: Remedy | None = None) -> Note:
    """Return "2024-03 is missing", or "2024-03, 2024-04, 2024-05 and 2 more are missing", with ``more`` after it."""
    periods = calendar.labels(gaps[: wording.MOST_NAMED])
    rest = f" and {len(gaps) - len(periods):,} more" if len(gaps) > len(periods) else ""
    text = f"{', '.join(periods)}{rest} {'is' if len(gaps) == 1 else 'are'} missing{more}."
    return Note(kind, text, remedy, periods=periods, count=len(gaps))


def refuse_unreported_zeros(series: Series) -> None:
    """Ask about zeros that fill out the last season, where there have hardly been any. They may be still to come."""
    values = series.values[series.observed]
    nonzero = np.flatnonzero(values)
    ends_with_season = len(series.values) % series.period == 0
    if not ends_with_season or not len(nonzero) or values[-1] != 0:
        return
    earlier = series.observed[: nonzero[-1] + 1]
    zeros = series.observed[nonzero[-1] + 1 :]
    # With no earlier season to show how often those positions are zero, one zero may be real.
    usual = series.values[earlier[np.isin(earlier % series.period, zeros % series.period)]]
    are_surprising = np.mean(usual == 0) < RARELY_ZERO if len(usual) else len(zeros) > 1
    if are_surprising and len(zeros) <= MOST_UNREPORTED_SEASONS * series.period:
        last_real, first_zero, last_zero = series.labels([earlier[-1], zeros[0], zeros[-1]])
        text = f"The data ends in {wording.count(len(zeros), 'zero')} from {first_zero}, which may not be reported yet."
        remedy = use("If so, add {}.", "as_of", last_real) + use("If the zeros are real, add {}.", "as_of", last_zero)
        raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=remedy, zeros=len(zeros), period=first_zero)


class Suspicion(Enum):
    """How hard to look for running totals."""

    NONE = auto()
    SHAPE = auto()  # query a series that rises through each season and then starts again
    NAMED = auto()  # the heading suggests it, so less evidence will do


def suspicion_of(records: Records, options: ReadOptions) -> Suspicion:
    """Return how hard to look for running totals, from what the user says and how the amounts are headed."""
    if options.cumulative is not None:
        return Suspicion.NONE
    if RUNNING_WORD.search(records.name):
        return Suspicion.NAMED
    is_prepared = not records.from_file and records.name == VALUE_COLUMN  # a frame that was made for forecasting
    return Suspicion.NONE if is_prepared else Suspicion.SHAPE


def refuse_named_running_total(name: str, suspicion: Suspicion) -> None:
    """Ask about amounts that are headed like a running total. Once rows are summed, their shape cannot be checked."""
    if suspicion is Suspicion.NAMED:
        raise InputError(f"{name!r} is named like a running total.", kind=NoteKind.AMBIGUOUS, remedy=IS_IT_CUMULATIVE)


def refuse_running_total(series: Series, suspicion: Suspicion) -> None:
    """Ask about a series that looks like a running total."""
    if suspicion is not Suspicion.NONE and _looks_cumulative(series, named=suspicion is Suspicion.NAMED):
        subject = "The amount" if series.name == VALUE_COLUMN else repr(series.name)
        text = f"{subject} rises through each season and then starts again, like a running total."
        raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=IS_IT_CUMULATIVE)


def _looks_cumulative(series: Series, *, named: bool) -> bool:
    """Return whether a series falls only at one position of the season, and steeply, and otherwise climbs."""
    values = series.values[series.observed]
    fewest = FEWEST_VALUES_IF_NAMED if named else FEWEST_VALUES
    if len(values) < fewest or (not named and series.period < SHORTEST_SEASON):
        return False
    steps = np.diff(values)
    falls = np.flatnonzero(steps < 0) + 1
    if not len(falls):  # it may just be growing
        return named
    at_one_position = len(np.unique(series.observed[falls] % series.period)) == 1
    are_steep = (values[falls] < RESTART_SHARE * values[falls - 1]).all()
    return bool(at_one_position and are_steep and np.median(steps) > LEAST_STEP_SHARE * np.median(values[falls]) > 0)


def differenced(series: Series) -> Series:
    """Return running totals as each period's own amount, with a note on where they start again."""
    slots = np.flatnonzero(series.exists.ravel()[: len(series.values)])
    totals = series.values[slots]  # (period,), as are all that follow
    changes = np.diff(totals, prepend=np.nan)  # NaN at the start, and on either side of a gap
    opens_season = np.diff(slots // series.period, prepend=-1) > 0

    previous = totals - changes
    restarts_inside = slots[(totals < DEEPEST_DIP * previous) & (totals > 0) & ~opens_season]
    if len(restarts_inside):
        (label,) = series.labels(restarts_inside[:1])
        text = f"The running total starts again at {label}, inside a season."
        raise InputError(Note(NoteKind.CONFLICT, text, use("Give that month with {}.", "season_start"), period=label))

    # It may start again with every season, only with some (a year to date, by quarters), or never.
    fell_at_opening = opens_season & (changes < 0)
    rose_at_opening = opens_season & (changes >= 0)
    runs_on = bool(rose_at_opening.sum() > fell_at_opening.sum())
    amounts = np.where(fell_at_opening if runs_on else opens_season, totals, changes)
    text = f"The amounts are running totals {'that run on across seasons' if runs_on else 'within each season'}."
    note = Note(NoteKind.RUNNING_TOTALS, text, across_seasons=runs_on)

    in_open_season = slots >= series.n_past * series.period
    if np.isnan(amounts[in_open_season]).any():
        text = f"The running total has a gap in {series.season}, so its periods cannot be told apart. Fill it in."
        raise InputError(text, kind=NoteKind.RUNNING_TOTALS, season=series.season)
    values = np.full(len(series.values), np.nan)
    values[slots] = amounts
    return replace(series, values=values, notes=(*series.notes, note))
