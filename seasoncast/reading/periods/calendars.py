"""Choose what a season and a period are, and build their calendar: where it opens, and which days and hours are open.

The user's word comes first, and then what suits the rows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.calendar import MONTHS_IN_SEASON, Calendar, Season, weekday
from seasoncast.data.series import MAX_PERIOD, MIN_PERIOD
from seasoncast.data.units import (
    DAY,
    DAYS_PER_WEEK,
    EVERY_DAY,
    FRIDAY,
    MINUTES_PER_DAY,
    MINUTES_PER_HOUR,
    MONDAY,
    MONTH,
    MONTHS_PER_YEAR,
    SECONDS_PER_DAY,
    SECONDS_PER_MINUTE,
    SUNDAY,
    THURSDAY,
    to_months,
    to_seconds,
)
from seasoncast.errors import InputError
from seasoncast.hints import Dates, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.slots import (
    DAILY,
    HALF_WEEK_DAYS,
    HOURLY,
    MONTHLY,
    QUARTERLY,
    SPACING_NAMED,
    WEEKLY,
    Spacing,
    are_last_days,
    seasons_to_reach,
    without_repeats,
)
from seasoncast.reading.refusals import use
from seasoncast.reading.times import Times

# The most periods in a series, which keeps each array of them to tens of megabytes.
MAX_SLOTS = 5_000_000

# A weekday is closed once it has had no row for this many weeks. A log needs more, since a quiet day has none.
WEEKS_TO_SHOW_CLOSED = 2
WEEKS_TO_SHOW_CLOSED_IN_LOG = 8
WORKING_WEEK = EVERY_DAY[: FRIDAY + 1]
# The Monday of an ISO year's first week may be as early as this, in the year before.
EARLIEST_ISO_NEW_YEAR = "12-29"
# Enough seasons to see each length that one can have, with a leap year among them.
SEASONS_TO_SHOW_LENGTHS = 4

# Nearly everywhere, clocks change in the small hours of a Sunday in one of these months.
# Where they go back at midnight, the hour that comes twice is Saturday's last.
CHANGE_MONTHS = (2, 3, 4, 9, 10, 11)
ONE_HOUR = np.timedelta64(1, "h")
SMALL_HOURS = np.timedelta64(4, "h")
# A forecast runs on past the last row, and may meet a change there.
SEASONS_AHEAD = 2
MOST_DAYS_IN_SEASON = {"year": 366, "quarter": 92, "month": 31, "week": 7, "day": 1}
# By default a season is the longest that the data spans more than one of, so that there is a past to learn from.
DAYS_FOR_YEARS = 365
DAYS_FOR_MONTHS = 31
# A log that is shorter than this has too few days to forecast by, so it is taken by the hour.
DAYS_FOR_DAILY_LOG = 14
# The season that ``period`` means. A count that is not listed makes a plain cycle.
SEASON_OF_MONTHS: dict[int, Season] = {12: "year", 3: "quarter"}
SEASON_OF_WEEKS: dict[int, Season] = {52: "year", 53: "year", 13: "quarter"}
# Days and transactions can be summed, so a count may be of quarters, months or weeks too.
COUNTS_IN_SEASON: dict[Season, tuple[int, ...]] = {
    "year": (4, 12, 52, 365, 366),
    "month": (31,),
    "week": (5, 7),
    "day": (24,),
}
# The period that ``period`` means for rows that can be summed, by the season and the count.
PERIOD_OF_COUNT: dict[tuple[Season, int | None], Spacing] = {
    ("year", 4): QUARTERLY,
    ("year", 12): MONTHLY,
    ("year", 52): WEEKLY,
    ("year", 365): DAILY,
    ("quarter", 3): MONTHLY,
    ("quarter", 13): WEEKLY,
}
# What transactions are summed into, by the season. In any other season, it is days.
PERIOD_OF_LOG = {"year": MONTHLY, "day": HOURLY}


class CalendarChoice(NamedTuple):
    """The shape of a calendar, such as years of months."""

    season: Season
    period: Spacing
    summed: bool  # whether a period is other than the rows' own spacing


def make_plan(own: Spacing | None, span_days: float, options: ReadOptions) -> CalendarChoice:
    """Return a season and a period for rows with the spacing ``own``, which is None for transactions."""
    every = SPACING_NAMED[options.every] if options.every else None
    season = options.season or _default_season(every or own, span_days, options)
    period = every or _default_period(own, season, options.period)
    if own and period.fewest_days < own.fewest_days:
        text = f"The rows cover more than a {options.every or 'period'} each, and cannot be split."
        raise InputError(text, kind=NoteKind.CONFLICT, remedy=use("Leave out {}.", "every"))
    if season != "cycle" and MIN_PERIOD * period.fewest_days > MOST_DAYS_IN_SEASON[season]:
        remedy = use("Choose a longer one with {}, or give finer data.", "season")
        raise InputError(f"A {season} does not hold two of this data's periods.", kind=NoteKind.CONFLICT, remedy=remedy)
    return CalendarChoice(season, period, summed=period != own)


def _default_season(spacing: Spacing | None, span_days: float, options: ReadOptions) -> Season:
    """Return the season when the user names none."""
    if options.period is not None:
        return _season_of_count(options.period, spacing)
    unit = spacing.unit if spacing else None
    if unit == "minute":
        return "day"
    if unit in ("month", "week") or options.season_start or span_days > DAYS_FOR_YEARS:
        return "year"
    if span_days > DAYS_FOR_MONTHS:
        return "month"
    return "day" if spacing is None and span_days < DAYS_FOR_DAILY_LOG else "week"


def _season_of_count(count: int, spacing: Spacing | None) -> Season:
    """Return the season that holds ``count`` periods."""
    match spacing:
        case Spacing("month", months):
            return SEASON_OF_MONTHS.get(count * months, "cycle")
        case Spacing("week"):
            return SEASON_OF_WEEKS.get(count, "cycle")
        case Spacing("minute", minutes):
            return "week" if count * minutes > MINUTES_PER_DAY else "day"
    return next((season for season, counts in COUNTS_IN_SEASON.items() if count in counts), "cycle")


def _default_period(own: Spacing | None, season: Season, count: int | None) -> Spacing:
    """Return the period that a ``count`` of them to the season implies, or else the rows' own."""
    can_be_summed = own is None or own.unit in ("day", "minute")
    if can_be_summed and (season, count) in PERIOD_OF_COUNT:
        return PERIOD_OF_COUNT[season, count]
    if own is None:
        return PERIOD_OF_LOG.get(season, DAILY)
    return DAILY if own.unit == "minute" and season in MONTHS_IN_SEASON else own  # a month of minutes is too many


def build_calendar(distinct: Times, plan: CalendarChoice, options: ReadOptions) -> Calendar:
    """Return the calendar of a plan that fits some sorted distinct times."""
    unit, step = plan.period
    days = without_repeats(distinct.at // SECONDS_PER_DAY).astype("M8[D]")
    start_month = options.season_start or distinct.start_month or 1
    first_day = days[0]
    calendar = Calendar(MIN_PERIOD, unit, step, plan.season, start_month=start_month)
    if unit == "week":
        calendar = _with_weeks_dated(calendar, distinct, days, summed=plan.summed)
        to_nearest = (calendar.weekdays[0] - weekday(first_day) + HALF_WEEK_DAYS) % DAYS_PER_WEEK - HALF_WEEK_DAYS
        first_day += int(to_nearest) * DAY
    elif unit != "month":
        calendar = replace(calendar, weekdays=_open_weekdays(days, plan))
    if unit == "minute":  # each day is open from the earliest time of day that any row has to the latest
        minutes = distinct.at % SECONDS_PER_DAY // SECONDS_PER_MINUTE
        opening = int(minutes.min() - plan.summed * (minutes.min() % step))  # a sale at 09:12 is in the hour from 09:00
        calendar = replace(calendar, opening=opening, per_day=(int(minutes.max()) - opening) // step + 1)

    origin = str(_opening_of_season(first_day, plan, start_month))
    on_record = tuple(days.astype(str).tolist()) if plan.season == "day" else ()
    calendar = replace(calendar, period=_slots_per_season(calendar, options), origin=origin, days=on_record)
    if np.ptp(distinct.at) / SECONDS_PER_DAY / plan.period.fewest_days > MAX_SLOTS or calendar.period > MAX_PERIOD:
        text = f"That makes over {MAX_PERIOD:,} periods a season or {MAX_SLOTS:,} in all."
        raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=use("Sum to longer periods with {}.", "every"))
    if unit == "minute":
        calendar = replace(calendar, skipped=_skipped_times(calendar, distinct, summed=plan.summed))
    if options.period not in (None, calendar.period):
        lengths = calendar.exists(SEASONS_TO_SHOW_LENGTHS).sum(axis=1)  # (season,)
        slack = int(np.ptp(lengths) > 0)  # where seasons differ in length, the user's count may be out by one
        if not lengths.min() - slack <= options.period <= lengths.max() + slack:
            text = f"The dates make {calendar.period} periods a {calendar.season_noun}, not {options.period}."
            raise InputError(Note(NoteKind.CONFLICT, text, use("Leave out {}.", "period"), period=calendar.period))
    return calendar


def _with_weeks_dated(calendar: Calendar, distinct: Times, days: Dates, *, summed: bool) -> Calendar:
    """Return a weekly calendar that keeps the rows' commonest weekday. Finer rows are summed into ISO weeks."""
    usual = int(np.bincount(weekday(days)).argmax())
    # Mondays from 29 to 31 December that open a series are the first weeks of ISO years.
    opens_iso_year = usual == MONDAY and str(days[0])[len("YYYY-") :] >= EARLIEST_ISO_NEW_YEAR
    if summed or opens_iso_year or distinct.unit == "week":  # or else the labels number their weeks
        return replace(calendar, weekdays=(THURSDAY,), iso=True)
    return replace(calendar, weekdays=(usual,), by_last_day=are_last_days(distinct.heading, usual))


def _slots_per_season(calendar: Calendar, options: ReadOptions) -> int:
    """Return enough slots for the longest season of its kind. In a shorter one, the spare slots are absent."""
    if calendar.season == "cycle":
        assert options.period is not None  # only that option makes a cycle
        return options.period
    if calendar.unit == "month":
        return MONTHS_IN_SEASON[calendar.season] // calendar.step
    most_days = MOST_DAYS_IN_SEASON[calendar.season]
    return most_days // DAYS_PER_WEEK + 1 if calendar.unit == "week" else most_days * calendar.per_day


def _open_weekdays(days: Dates, plan: CalendarChoice) -> tuple[int, ...]:
    """Return the weekdays that have rows, if the rows cover long enough to show that the others are closed."""
    with_rows = tuple(np.unique(weekday(days)).tolist())
    days_covered = (days[-1] - days[0]) // DAY + 1
    weeks_needed = WEEKS_TO_SHOW_CLOSED_IN_LOG if plan.summed else WEEKS_TO_SHOW_CLOSED
    if days_covered >= weeks_needed * DAYS_PER_WEEK:
        return with_rows
    # Closed weekends are so common that skipping one is enough to show them.
    skips_weekend = max(with_rows) <= FRIDAY and days_covered > DAYS_PER_WEEK
    if not plan.summed and skips_weekend and len(days) >= len(WORKING_WEEK):
        return WORKING_WEEK
    return EVERY_DAY


def _opening_of_season(day: np.datetime64, plan: CalendarChoice, start_month: int) -> np.datetime64:
    """Return the first day of the season that holds a day. A cycle opens with the period that holds it."""
    if plan.season in MONTHS_IN_SEASON or plan.period.unit == "month":
        length = MONTHS_IN_SEASON.get(plan.season, plan.period.step)
        months_in = int(to_months(day) - (start_month - 1)) % length
        return (day.astype("M8[M]") - months_in * MONTH).astype("M8[D]")
    if plan.season == "week":
        return day - int(weekday(day)) * DAY
    return day


def _skipped_times(calendar: Calendar, distinct: Times, *, summed: bool) -> tuple[str, ...]:
    """Return the times that never happened: by the time zone, or else a lone hour missing when clocks change."""
    at = distinct.at
    stamps = calendar.stamps(seasons_to_reach(calendar, at[-1]) + SEASONS_AHEAD).ravel()
    stamps = stamps[~np.isnat(stamps)]
    if distinct.zone is not None:
        summer_time = np.ones(len(stamps), bool)  # for a repeated hour; either answer shows that it happened
        wall_clock = pd.DatetimeIndex(stamps.astype("M8[s]"))
        local = wall_clock.tz_localize(distinct.zone, ambiguous=summer_time, nonexistent="NaT")
        skipped = stamps[local.isna()]
    elif summed:  # an hour with no rows may just have been quiet
        return ()
    else:
        seconds = to_seconds(stamps)
        holes = stamps[(seconds > at[0]) & (seconds < at[-1]) & ~np.isin(seconds, at)]
        skipped = holes[looks_like_clock_change(holes, calendar.step)]
    return tuple(skipped.astype(str).tolist())


def looks_like_clock_change(stamps: Dates, step_minutes: int) -> Mask:
    """Return which missing or repeated periods make just one hour of their day, at a time when clocks change."""
    days = stamps.astype("M8[D]")
    distinct_days, periods = np.unique(days, return_counts=True)
    make_one_hour = np.isin(days, distinct_days[periods * step_minutes == MINUTES_PER_HOUR])

    in_change_month = np.isin(to_months(stamps) % MONTHS_PER_YEAR + 1, CHANGE_MONTHS)
    early_on_sunday = (weekday(stamps) == SUNDAY) & (stamps - days < SMALL_HOURS)
    just_before = (weekday(stamps) != SUNDAY) & (weekday(stamps + ONE_HOUR) == SUNDAY)
    return make_one_hour & in_change_month & (early_on_sunday | just_before)
