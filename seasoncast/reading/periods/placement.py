"""Lay the times of some rows on a calendar.

Take a row for each weekday from Wednesday 3 January to Friday 14 June 2024, read with a month as the season:

1. No date is far from the others, as a mistyped one would be.
2. The rows' own spacing is a day. A log of transactions has none.
3. The season is a month, as asked, and a period is a day, like the rows.
4. The calendar opens on 1 January, has 31 slots a season, and is closed at weekends.
   Weekends and 30 February keep their slots, which stay empty, so that every season is laid out alike.
5. Each row goes in the slot that holds its time: 3 January in slot 2, and 1 February in slot 31.

Where a period is not the rows' own spacing, several rows share a slot and are *summed*. Only times matter here;
``assembly.py`` puts the amounts in the slots.
"""

import datetime
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import EVERY_DAY, MONTHS_PER_YEAR, SECONDS_PER_DAY, to_seconds
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import MAX_SLOTS, CalendarChoice, build_calendar, make_plan
from seasoncast.reading.periods.slots import (
    SPACING_NAMED,
    Spacing,
    measure_spacing,
    month_of,
    slots_of,
    with_last_date_in_step,
    without_repeats,
)
from seasoncast.reading.refusals import changed_by, note_at, use
from seasoncast.reading.times import FiscalYears, Times
from seasoncast.remedies import Option, Remedy

WEEKDAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
HALF_YEAR = MONTHS_PER_YEAR // 2


# A gap shows a stray if it is over half the whole span, and is also all of these:
STRAY_GAP_DAYS = 300  # most of a year, since the usual slip is in the year
STRAY_OVER_USUAL_GAP = 25  # far beyond the usual gap, so that sparse data is not suspected
FEWEST_GAPS = 3  # one of enough gaps for there to be a usual one
# Up to this many rows at either end are queried if the gap that sets them apart is all of these:
MOST_LONE_ROWS = 3
LONE_GAP_DAYS = 45
LONE_OVER_OTHER_GAPS = 5  # times the widest of the others
FEWEST_GAPS_FOR_LONE = 10
# Between numbered periods, the gap must be over half the span and over this many seasons.
STRAY_GAP_SEASONS = 5
FAR_FROM_OTHERS = "{} is far from the other periods. Correct it if it is mistyped, or remove the row."


class Placement(NamedTuple):
    """A calendar, and where some rows fall in it."""

    calendar: Calendar
    slots: Ints  # (row,): counted from 0 at the opening of the first season
    summed: bool = False  # whether rows are added up into periods, so that a period with no rows is zero, not unknown
    own_spacing: Spacing | None = None  # of the rows, if they have one; they are read at it before they are summed
    notes: tuple[Note, ...] = ()
    zone: datetime.tzinfo | None = None


def place(times: Times, rows: Ints, options: ReadOptions, *, is_log: bool = False) -> Placement:
    """Return a calendar for some sorted times, with the slot of each. ``rows`` are their addresses, for messages."""
    if times.unit == "number":  # how finely the times are written, not the unit of the calendar to come
        return _place_numbered(times, rows, options)
    if times.fiscal:
        return _place_fiscal(times, times.fiscal, rows, options)
    if not is_log and times.unit is None:
        times = times._replace(at=with_last_date_in_step(times.at, times.heading))

    distinct = times._replace(at=without_repeats(times.at))
    _refuse_stray_date(times.at, distinct.at, rows, options)
    # A row covers what its label says ("2024-Q1"), or else what the gaps show. A log's gaps mean nothing.
    spacing = SPACING_NAMED[times.unit] if times.unit else None if is_log else measure_spacing(distinct.at)
    plan = make_plan(spacing, np.ptp(distinct.at) / SECONDS_PER_DAY, options)
    calendar = build_calendar(distinct, plan, options)
    notes = _notes(calendar, options, summed=plan.summed) + _notes_on_weeks(calendar, plan, spacing)
    return Placement(calendar, slots_of(calendar, times.at), plan.summed, spacing, notes, times.zone)


def _refuse_stray_date(at: Ints, distinct: Ints, rows: Ints, options: ReadOptions) -> None:
    """Refuse the date beyond a vast gap, before a calendar is stretched to reach it. ``at`` is each row's time."""
    gaps = np.diff(distinct) / SECONDS_PER_DAY
    if len(gaps) < FEWEST_GAPS or gaps.max() <= LONE_GAP_DAYS:
        return
    widest = int(np.argmax(gaps))
    is_late = widest >= len(gaps) / 2
    stray = distinct[widest + is_late]
    row = rows[np.searchsorted(at, stray)]
    date = str(stray.astype("M8[s]"))[: len("YYYY-MM-DD")]
    half_the_span = np.ptp(distinct) / SECONDS_PER_DAY / 2
    if gaps[widest] > max(half_the_span, STRAY_GAP_DAYS, STRAY_OVER_USUAL_GAP * np.median(gaps)):
        raise InputError(note_at(row, NoteKind.IRREGULAR_DATES, FAR_FROM_OTHERS.format(date), date=date))

    # A nearer one would still open a season of its own, or add months of zeros. But it may be right.
    beyond = np.count_nonzero(at >= stray if is_late else at <= stray)
    is_settled = options.as_of is not None if is_late else options.missing is not None
    is_lone = len(gaps) >= FEWEST_GAPS_FOR_LONE and gaps[widest] > LONE_OVER_OTHER_GAPS * np.delete(gaps, widest).max()
    if is_lone and beyond <= MOST_LONE_ROWS and not is_settled:
        text = f"{date} is {gaps[widest]:,.0f} days {'after' if is_late else 'before'} the other rows."
        remedy = use("Correct it if it is mistyped. If it is right, add {}.", "as_of", date)
        if not is_late:
            remedy = use(
                "Correct it if it is mistyped, or else say what lies between: {}.", "missing", "zero", "unknown"
            )
        raise InputError(note_at(row, NoteKind.IRREGULAR_DATES, text, remedy, date=date))


def _refuse_stray_number(numbers: Ints, rows: Ints, period: int) -> None:
    """Refuse the number beside a vast gap in some sorted numbers of periods, on the side that has fewer."""
    gaps = np.diff(numbers)
    if gaps.max(initial=0) > max(np.ptp(numbers) / 2, STRAY_GAP_SEASONS * period) or np.ptp(numbers) > MAX_SLOTS:
        stray = gaps.argmax() + (gaps.argmax() + 1 >= len(numbers) / 2)
        number = int(numbers[stray])
        raise InputError(note_at(rows[stray], NoteKind.IRREGULAR_DATES, FAR_FROM_OTHERS.format(number), number=number))


def _place_numbered(times: Times, rows: Ints, options: ReadOptions) -> Placement:
    """Return the placement of periods that have numbers and no dates. Period 1 opens season 1."""
    periods_a_season = times.period if times.letter else options.period or times.period
    if periods_a_season is None:
        remedy = use("Say how many make a season with {}.", "period")
        raise InputError("The periods are numbered.", kind=NoteKind.AMBIGUOUS, remedy=remedy)
    # January and "year" are the defaults, so naming them changes nothing.
    moves_the_year = options.season_start not in (None, 1) and not times.letter
    if moves_the_year or options.every or options.season not in (None, "year"):
        remedy = Remedy("{}, {} and {} need dates.", Option("season"), Option("season_start"), Option("every"))
        remedy += use("Use {}.", "period")
        raise InputError("These periods are numbered.", kind=NoteKind.CONFLICT, remedy=remedy)
    numbers = times.at
    _refuse_stray_number(numbers, rows, periods_a_season)
    if numbers[0] < 1:
        text = f"it has {numbers[0]}, but periods are numbered from 1, which opens a season. Renumber them."
        raise InputError(note_at(rows[0], NoteKind.BAD_CELL, text, number=int(numbers[0])))
    # The calendar opens with the first season that has a row.
    seasons_before = (int(numbers[0]) - 1) // periods_a_season
    origin = str(seasons_before + 1)  # without dates, the first season's number
    calendar = Calendar(periods_a_season, origin=origin, letter=times.letter, long_years=times.long_years)
    return Placement(calendar, slots=numbers - 1 - seasons_before * periods_a_season)


def _place_fiscal(times: Times, years: FiscalYears, rows: Ints, options: ReadOptions) -> Placement:
    """Return the placement of periods of whole weeks. Twelve or four a year are laid out as months or quarters."""
    edges, per_year, note = years
    periods = np.searchsorted(edges, times.at // SECONDS_PER_DAY, side="right") - 1
    first_month = int(month_of(edges)[0])
    start_month = options.season_start or first_month % MONTHS_PER_YEAR + 1

    if MONTHS_PER_YEAR % per_year:
        if options.every or options.season not in (None, "year") or options.period not in (None, per_year):
            remedy = Remedy("Leave out {}, {} and {}.", Option("season"), Option("period"), Option("every"))
            raise InputError(f"{per_year} periods make only a year.", kind=NoteKind.CONFLICT, remedy=remedy)
        slots = periods - periods[0] // per_year * per_year
        origin = str(np.datetime64(int(edges[periods[0] - slots[0]]), "D"))
        calendar = Calendar(per_year, "period", season="year", origin=origin, start_month=start_month)
        placement = Placement(calendar, slots)
    else:
        first_month += (start_month - 1 - first_month + HALF_YEAR) % MONTHS_PER_YEAR - HALF_YEAR
        step = MONTHS_PER_YEAR // per_year
        months = to_seconds((first_month + periods * step).astype("M8[M]"))
        placement = place(Times(months, "month" if step == 1 else "quarter", start_month), rows, options)

    own_edges = edges[periods[0] - placement.slots[0] :].astype("M8[D]").astype(str).tolist()
    calendar = placement.calendar if placement.summed else replace(placement.calendar, edges=tuple(own_edges))
    return placement._replace(calendar=calendar, notes=(note, *placement.notes))


def _notes(calendar: Calendar, options: ReadOptions, *, summed: bool) -> tuple[Note, ...]:
    """Return notes on what was chosen for the user."""
    notes = []
    # That months make a year goes without saying, and a cycle is the user's own choice.
    if not options.season and calendar.unit != "month" and calendar.season != "cycle":
        noun = calendar.season_noun
        notes.append(Note(NoteKind.SEASON_ASSUMED, f"A season is a {noun}.", changed_by("season"), season=noun))
    if summed:
        noun = calendar.period_noun
        notes.append(Note(NoteKind.SUMMED, f"The rows are summed into {noun}s.", every=noun))
    if calendar.unit in ("day", "minute") and calendar.weekdays != EVERY_DAY:
        closed = [WEEKDAY_NAMES[day] for day in EVERY_DAY if day not in calendar.weekdays]
        text = f"There are no rows on {', '.join(closed)}, so those days are closed."
        notes.append(Note(NoteKind.CALENDAR, text, closed=closed))
    return tuple(notes)


def _notes_on_weeks(calendar: Calendar, plan: CalendarChoice, own: Spacing | None) -> tuple[Note, ...]:
    """Return a caution if rows are summed into weeks, or weeks into months, since a week may straddle two seasons."""
    has_weeks = "week" in (calendar.unit, own and own.unit)
    if not (plan.summed and has_weeks) or calendar.season not in ("month", "quarter", "year"):
        return ()
    text = f"A week counts whole in one {calendar.season}, so a few days' amounts move across each end of it."
    remedy = use("For the calendar's own totals, use {}.", "every", "day") if calendar.unit == "week" else None
    return (Note(NoteKind.SUSPECT, text, remedy, season=calendar.season),)
