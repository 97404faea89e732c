"""Lay the times of some rows on a calendar.

Take a row for each weekday from Wednesday 3 January to Friday 14 June 2024, read with ``--season month``:

1. No date is far from the others, as a mistyped one would be (``strays.py``).
2. The rows' own spacing is a day (``spacing.py``). A log of transactions has none.
3. The season is a month, as asked, and a period is a day, like the rows (``plan.py``).
4. The calendar opens on 1 January, has 31 slots a season, and is closed at weekends (``calendars.py``).
   Weekends and 30 February keep their slots, which stay empty, so that every season is laid out alike.
5. Each row goes in the slot that holds its time (``slots.py``): 3 January in slot 2, and 1 February in slot 31.

Where a period is not the rows' own spacing, several rows share a slot and are *summed*. Only times matter here;
``assembly.py`` puts the amounts in the slots.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.units import EVERY_DAY, FRIDAY, MONTHS_PER_YEAR, SECONDS_PER_DAY, to_seconds
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import named
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import build_calendar, check_period_option, refuse_oversized
from seasoncast.reading.periods.cut_short import with_last_date_in_step
from seasoncast.reading.periods.fiscal import month_of
from seasoncast.reading.periods.plan import make_plan
from seasoncast.reading.periods.slots import slots_of
from seasoncast.reading.periods.spacing import WEEK_EDGE, Spacing, own_spacing, without_repeats
from seasoncast.reading.periods.strays import refuse_stray_date, refuse_stray_number
from seasoncast.reading.records.times import Times

WEEKDAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
HALF_YEAR = MONTHS_PER_YEAR // 2


class Placement(NamedTuple):
    """A calendar, and where some rows fall in it."""

    calendar: Calendar
    slots: Ints  # (row,): counted from 0 at the opening of the first season
    summed: bool = False  # whether rows are added up into periods, so that a period with no rows is zero, not unknown
    own_spacing: Spacing | None = None  # of the rows, if they have one; they are read at it before they are summed
    notes: tuple[Note, ...] = ()


def place(times: Times, rows: Ints, options: ReadOptions, *, events: bool = False) -> Placement:
    """Choose a calendar for some rows, and give each its slot.

    Parameters
    ----------
    times
        The rows' times, earliest first.
    rows
        Their addresses, for messages.
    options
        What the user said.
    events
        Whether the rows are known to be transactions, whose spacing means nothing.
    """
    if times.unit == "number":  # how finely the times are written, not the unit of the calendar to come
        return _place_numbered(times, rows, options)
    if times.fiscal:
        return _place_fiscal(times, rows, options)
    if not events and times.unit is None:
        times = times._replace(at=with_last_date_in_step(times.at, times.heading))

    distinct = times._replace(at=without_repeats(times.at))
    span_days = (times.at[-1] - times.at[0]) / SECONDS_PER_DAY
    refuse_stray_date(times.at, distinct.at, rows, options)

    spacing = own_spacing(distinct, events=events)
    plan = make_plan(spacing, span_days, options)

    calendar = build_calendar(distinct, plan, options)
    calendar = replace(calendar, by_last_day=_is_dated_by_last_day(calendar, times.heading))
    refuse_oversized(calendar, span_days)
    check_period_option(calendar, options.period)

    return Placement(
        calendar,
        slots=slots_of(calendar, times.at),
        summed=plan.summed,
        own_spacing=spacing,
        notes=_notes(calendar, options, summed=plan.summed),
    )


def _place_numbered(times: Times, rows: Ints, options: ReadOptions) -> Placement:
    """Place periods that have numbers and no dates. Period 1 opens season 1."""
    periods_a_season = times.period if times.letter else options.period or times.period
    if periods_a_season is None:
        raise InputError("The periods are numbered, so say how many make a season with --period (period= in Python).")
    # January and "year" are the defaults, so naming them changes nothing.
    if (
        (options.season_start not in (None, 1) and not times.letter)
        or options.every
        or options.season not in (None, "year")
    ):
        raise InputError(
            "--season, --season-start and --every need dates, and these periods are numbered. Use --period."
        )
    numbers = times.at
    refuse_stray_number(numbers, rows, periods_a_season)
    if numbers[0] < 1:
        raise InputError(
            f"Periods are numbered from 1, which opens a season, and {named(rows[0])} has {numbers[0]}. Renumber them."
        )
    # The calendar opens with the first season that has a row.
    seasons_before = (int(numbers[0]) - 1) // periods_a_season
    origin = str(seasons_before + 1)  # without dates, the first season's number
    calendar = Calendar(periods_a_season, origin=origin, letter=times.letter, long_years=times.long_years)
    return Placement(calendar, slots=numbers - 1 - seasons_before * periods_a_season)


def _place_fiscal(times: Times, rows: Ints, options: ReadOptions) -> Placement:
    """Place periods of whole weeks. Twelve or four to a year are laid out as months or quarters are."""
    assert times.fiscal is not None
    edges, per_year, note = times.fiscal
    periods = np.searchsorted(edges, times.at // SECONDS_PER_DAY, side="right") - 1
    first_month = int(month_of(edges)[0])
    start_month = options.season_start or first_month % MONTHS_PER_YEAR + 1

    if MONTHS_PER_YEAR % per_year:
        if options.every or options.season not in (None, "year") or options.period not in (None, per_year):
            raise InputError(f"{per_year} periods make only a year. Leave out --season, --period and --every.")
        slots = periods - periods[0] // per_year * per_year
        origin = str(np.datetime64(int(edges[periods[0] - slots[0]]), "D"))
        placement = Placement(
            Calendar(per_year, "period", season="year", origin=origin, start_month=start_month), slots
        )
    else:
        first_month += (start_month - 1 - first_month + HALF_YEAR) % MONTHS_PER_YEAR - HALF_YEAR
        step = MONTHS_PER_YEAR // per_year
        months = to_seconds((first_month + periods * step).astype("M8[M]"))
        placement = place(Times(months, "month" if step == 1 else "quarter", start_month), rows, options)

    own_edges = edges[periods[0] - placement.slots[0] :].astype("M8[D]").astype(str).tolist()
    calendar = placement.calendar if placement.summed else replace(placement.calendar, edges=tuple(own_edges))
    return placement._replace(calendar=calendar, notes=(note, *placement.notes))


def _is_dated_by_last_day(calendar: Calendar, heading: str) -> bool:
    """Whether a week's date is its last day: as the heading says, or else if it is a Friday, Saturday or Sunday."""
    if calendar.unit != "week" or calendar.iso:  # an ISO week is dated by its Thursday
        return False
    said = WEEK_EDGE.search(heading)
    if said:
        return said["end"] is not None
    (dated_on,) = calendar.weekdays  # a weekly calendar lists one day: that of its dates
    return dated_on >= FRIDAY


def _notes(calendar: Calendar, options: ReadOptions, *, summed: bool) -> tuple[Note, ...]:
    """Tell the user what was chosen for them."""
    notes = []
    # That months make a year goes without saying, and a cycle is the user's own --period.
    if not options.season and calendar.unit != "month" and calendar.season != "cycle":
        notes.append(Note(NoteKind.SEASON_ASSUMED, f"A season is a {calendar.season_noun}; --season changes that."))
    if summed:
        notes.append(Note(NoteKind.SUMMED, f"The rows are summed into {calendar.period_noun}s."))
    if calendar.unit in ("day", "minute") and calendar.weekdays != EVERY_DAY:
        closed = ", ".join(WEEKDAY_NAMES[day] for day in EVERY_DAY if day not in calendar.weekdays)
        notes.append(Note(NoteKind.CALENDAR, f"There are no rows on {closed}, so those days are closed."))
    return tuple(notes)
