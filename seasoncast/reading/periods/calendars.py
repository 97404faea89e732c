"""Build the calendar for a plan: where it opens, which days and hours are open, and how many slots a season has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import MONTHS_IN_SEASON, Calendar, weekday
from seasoncast.data.series import MAX_PERIOD
from seasoncast.data.units import (
    DAY,
    DAYS_PER_WEEK,
    EVERY_DAY,
    FRIDAY,
    MONDAY,
    MONTH,
    SECONDS_PER_DAY,
    SECONDS_PER_MINUTE,
    THURSDAY,
    to_months,
)
from seasoncast.errors import InputError
from seasoncast.hints import Dates, Ints
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.clock_changes import skipped_times
from seasoncast.reading.periods.plan import MOST_DAYS_IN_SEASON, Plan
from seasoncast.reading.periods.slots import HALF_WEEK_DAYS
from seasoncast.reading.periods.spacing import Spacing, without_repeats
from seasoncast.reading.records.times import Times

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


class Weeks(NamedTuple):
    """How weekly periods are dated."""

    weekday: int
    iso: bool


class Hours(NamedTuple):
    """The part of each day that is open. By default, a day is one period."""

    opening: int = 0  # in minutes after midnight
    per_day: int = 1


def build_calendar(distinct: Times, plan: Plan, options: ReadOptions) -> Calendar:
    """Fit a calendar to sorted distinct times."""
    unit = plan.period.unit
    days = without_repeats(distinct.at // SECONDS_PER_DAY).astype("M8[D]")
    start_month = options.season_start or distinct.start_month or 1
    hours = _opening_hours(distinct.at, plan) if unit == "minute" else Hours()

    first_day = days[0]
    weekdays: tuple[int, ...] = EVERY_DAY
    iso = distinct.unit == unit == "week"  # the labels number their weeks
    if unit == "week":
        weeks = _dating_of_weeks(days, plan)
        first_day = _nearest(weeks.weekday, first_day)
        weekdays = (weeks.weekday,)
        iso = iso or weeks.iso
    elif unit != "month":
        weekdays = _open_weekdays(days, plan)

    calendar = Calendar(
        period=_slots_per_season(plan, hours, options),
        unit=unit,
        step=plan.period.step,
        season=plan.season,
        origin=str(_opening_of_season(first_day, plan, start_month)),
        start_month=start_month,
        weekdays=weekdays,
        opening=hours.opening,
        per_day=hours.per_day,
        days=tuple(days.astype(str).tolist()) if plan.season == "day" else (),
        iso=iso,
    )
    # Looking for clock changes dates every slot, so it is not tried on a calendar that will be refused.
    if unit == "minute" and calendar.period <= MAX_PERIOD:
        return replace(calendar, skipped=skipped_times(calendar, distinct, summed=plan.summed))
    return calendar


def refuse_oversized(calendar: Calendar, span_days: float) -> None:
    """Refuse a calendar with too many slots in a season, or in all."""
    periods = span_days / Spacing(calendar.unit, calendar.step).fewest_days
    if periods > MAX_SLOTS or calendar.period > MAX_PERIOD:
        raise InputError(
            f"That makes over {MAX_PERIOD:,} periods a season or {MAX_SLOTS:,} in all. "
            f"Sum to longer periods with --every."
        )


def check_period_option(calendar: Calendar, period: int | None) -> None:
    """Refuse a --period that the dates contradict. Where seasons differ in length, it may be out by one."""
    if period is None or period == calendar.period:
        return
    lengths = calendar.exists(SEASONS_TO_SHOW_LENGTHS).sum(axis=1)  # (season,)
    slack = 1 if lengths.min() < lengths.max() else 0
    if not lengths.min() - slack <= period <= lengths.max() + slack:
        raise InputError(
            f"The dates make {calendar.period} periods a {calendar.season_noun}, not {period}. Leave out --period."
        )


def _opening_hours(at: Ints, plan: Plan) -> Hours:
    """Open each day from the earliest time of day that any row has to the latest."""
    step = plan.period.step
    minutes = at % SECONDS_PER_DAY // SECONDS_PER_MINUTE
    opening = int(minutes.min())
    if plan.summed:  # a first sale at 09:12 falls in the hour from 09:00
        opening -= opening % step
    return Hours(opening, per_day=(int(minutes.max()) - opening) // step + 1)


def _dating_of_weeks(days: Dates, plan: Plan) -> Weeks:
    """Weekly rows keep their commonest weekday. Finer rows are summed into ISO weeks."""
    if plan.summed:
        return Weeks(THURSDAY, iso=True)
    usual = int(np.bincount(weekday(days)).argmax())
    # Mondays from 29 to 31 December that open a series are the first weeks of ISO years.
    first_month_and_day = str(days[0])[len("YYYY-") :]
    if usual == MONDAY and first_month_and_day >= EARLIEST_ISO_NEW_YEAR:
        return Weeks(THURSDAY, iso=True)
    return Weeks(usual, iso=False)


def _nearest(wanted_weekday: int, day: np.datetime64) -> np.datetime64:
    """The date on a weekday that is nearest to a day."""
    days_on = (wanted_weekday - weekday(day)) % DAYS_PER_WEEK
    if days_on > HALF_WEEK_DAYS:
        days_on -= DAYS_PER_WEEK
    return day + int(days_on) * DAY


def _open_weekdays(days: Dates, plan: Plan) -> tuple[int, ...]:
    """The weekdays that have rows, if the rows cover long enough to show that the others are closed."""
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


def _opening_of_season(day: np.datetime64, plan: Plan, start_month: int) -> np.datetime64:
    """The first day of the season that holds a day. A cycle opens with the period that holds it."""
    if plan.season in MONTHS_IN_SEASON or plan.period.unit == "month":
        length = MONTHS_IN_SEASON.get(plan.season, plan.period.step)
        months_in = int(to_months(day) - (start_month - 1)) % length
        return (day.astype("M8[M]") - months_in * MONTH).astype("M8[D]")
    if plan.season == "week":
        return day - int(weekday(day)) * DAY
    return day


def _slots_per_season(plan: Plan, hours: Hours, options: ReadOptions) -> int:
    """Enough slots for the longest season of its kind. In a shorter one, the spare slots are absent."""
    if plan.season == "cycle":
        assert options.period is not None  # only --period makes a cycle
        return options.period
    if plan.period.unit == "month":
        return MONTHS_IN_SEASON[plan.season] // plan.period.step
    most_days = MOST_DAYS_IN_SEASON[plan.season]
    if plan.period.unit == "week":
        return most_days // DAYS_PER_WEEK + 1
    return most_days * hours.per_day
