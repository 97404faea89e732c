"""A cohort's dates, and the ages and lengths that stand for dates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.calendar import MONTHS_IN_SEASON, Calendar
from seasoncast.data.counting import DAYS, LONGEST_FIRST, Length, TimeUnit, UnitName, spacing_of
from seasoncast.data.series import MIN_PERIOD
from seasoncast.data.units import EPOCH_YEAR, MONTHS_PER_YEAR, SECONDS_PER_DAY, to_months
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.naming import LAST
from seasoncast.reading.periods.window import cut_off_of
from seasoncast.reading.records.time_columns import read_times
from seasoncast.reading.refusals import use
from seasoncast.reading.tables.table import single_spaced
from seasoncast.reading.times import NO_TIME, Times
from seasoncast.remedies import Remedy, SuchAs

YEARS = range(1900, 2200)
# "AY 2019" and "UW2019" are years too.
NAMED_YEAR = r"(?i)^\s*(?:ay|uw?y?|py|cy)\s*(\d{4})\s*$"
FISCAL_YEAR = r"(?i)^\s*(?:[a-z]{2}\s*)?(\d{4})\s*[-/]\s*(\d{4}|\d\d)\s*$"
UNITS = "|".join(LONGEST_FIRST)
LENGTH = re.compile(rf"(\d{{1,5}})\s*({UNITS})s?", re.IGNORECASE)
AGE = re.compile(
    rf"""
    (?: (?:dev(?:elopment)?|lag|age|delay|period|dy|dp) [\s._]* )?
    (?: (?P<first>{UNITS}|[yqmwd]) s? [\s._]* )?
    (?P<number>[-+]?\d{{1,3}}) (?: \.0+ )?
    (?: \s* (?P<second>{UNITS}|[yqmwd]) s? )?
    (?: \s+ (?: (?P<before>before|out|prior|ahead) | after | later ) )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
BY_INITIAL: dict[str, UnitName] = {name[0]: name for name in LONGEST_FIRST}
# Actuaries head the ages of years and quarters in months, which go up by one of these.
MONTH_STEPS = (3, 6, 12)


def length_of(given: object) -> Length | None:
    """Return the length that text such as "9 years" gives, or None. Zero needs no unit."""
    text = str(given).strip()
    found = LENGTH.fullmatch(text)
    return Length(int(found[1]), BY_INITIAL[found[2][0].lower()]) if found else Length(0) if text == "0" else None


def are_years(times: Times) -> bool:
    """Return whether some times are numbers that are all years."""
    numbers = times.at[times.readable]
    return times.unit == "number" and len(numbers) > 0 and numbers.min() in YEARS and numbers.max() in YEARS


def days_of(times: Times, start_month: int = 1, *, at_end: bool = False) -> Ints:
    """Return each time as a day, or ``NO_TIME``. A year or a month gives its first day or, ``at_end``, its last."""
    if times.unit == "number" and not are_years(times):
        return np.full(len(times.at), NO_TIME)
    readable = times.readable
    times = times._replace(at=np.where(readable, times.at, EPOCH_YEAR))
    if times.unit == "number":
        days = TimeUnit("year", start_month).first_days(times.at - EPOCH_YEAR + at_end) - at_end
    else:
        days = times.ends // SECONDS_PER_DAY - 1 if at_end else times.at // SECONDS_PER_DAY
    return np.where(readable, days, NO_TIME)


def days_in(column: pd.Series, options: ReadOptions) -> Ints:
    """Return the day in each of a column's cells, or ``NO_TIME``."""
    if column.dtype.kind == "M":
        return days_of(read_times(column, options))
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    distinct = pd.Series(cells, name=column.name).infer_objects()
    if pd.api.types.infer_dtype(distinct) == "string":
        distinct = _fiscal_years_as_first(distinct, options).str.replace(NAMED_YEAR, r"\1", regex=True)
    return days_of(read_times(distinct, replace(options, period=None)), options.season_start or 1)[codes]


def _fiscal_years_as_first(cells: pd.Series, options: ReadOptions) -> pd.Series:
    """Return cells such as "2016/17" as their first years, if that is what the column holds."""
    years = cells.str.extract(FISCAL_YEAR).astype(float)
    is_fiscal = (years[0] + 1) % 100 == years[1] % 100
    if is_fiscal.sum() < max(years[0].count(), 2):  # "2011-12" among months is a month
        return cells
    if options.season_start is None:
        text = f"{cells[is_fiscal].iloc[0]!r} is a year that opens after January."
        raise InputError(
            text, kind=NoteKind.AMBIGUOUS, remedy=Remedy("Give its first month: {}.", SuchAs("season_start", "July"))
        )
    return cells.mask(is_fiscal, years[0].map("{:.0f}".format))


def day_named(given: object, options: ReadOptions) -> int:
    """Return the last day of the date, the month or the year that an option names."""
    start_month = options.season_start or 1
    if str(given).isdecimal() and int(str(given)) in YEARS:
        return int(days_of(Times(np.array([int(str(given))]), "number"), start_month, at_end=True)[0])
    calendar = Calendar(MIN_PERIOD, "day", start_month=start_month)
    return (cut_off_of(calendar, replace(options, as_of=given)) - 1) // SECONDS_PER_DAY


def day_before(since: object, as_of: int, period: TimeUnit) -> int:
    """Return the day that ``since`` names. "last month" is the end of the month before that which holds ``as_of``."""
    found = LAST.fullmatch(str(since).strip())
    if found is None:
        return day_named(since, ReadOptions(season_start=period.start_month))
    word = (found[1] or "day").lower()
    unit = period if word == "period" else period._replace(name=BY_INITIAL[word[0]])
    return int(unit.first_days(unit.holding(as_of))) - 1


def unit_of_cohorts(days: Ints, options: ReadOptions) -> TimeUnit:
    """Return how far apart some cohorts' dates are. Years that all open on the first of a month are taken to."""
    distinct = np.unique(days[days != NO_TIME])
    months = to_months(distinct.astype("M8[D]"))
    opens_a_month = np.array_equal(distinct, TimeUnit("month").first_days(months))
    is_yearly = len(distinct) > 1 and opens_a_month and not np.ptp(months % MONTHS_PER_YEAR)
    start_month = options.season_start or (int(months[0]) % MONTHS_PER_YEAR + 1 if is_yearly else 1)
    return spacing_of(distinct, start_month)._replace(start_month=start_month)


class Age(NamedTuple):
    """A heading such as "12", "Month 3" or "7 days before"."""

    number: int
    unit: UnitName | None = None

    @classmethod
    def of(cls, heading: object) -> "Age | None":
        """Return the age that a heading gives, or None."""
        found = AGE.fullmatch(single_spaced(heading))
        if found is None:
            return None
        unit = found["first"] or found["second"]
        return cls(int(found["number"]) * (-1 if found["before"] else 1), BY_INITIAL[unit[0].lower()] if unit else None)


def lengths_at(ages: Sequence[Age], cohorts: TimeUnit) -> list[Length]:
    """Return the time from a cohort's first day to the end of each of its ages, which are in the file's order."""
    numbers = np.array([age.number for age in ages])
    steps = np.diff(numbers)
    if len(steps) and (steps < 0).all() and numbers.min() >= 0:  # a count down to the day
        numbers = -numbers
    if len(np.unique(numbers)) < len(numbers):
        raise InputError("Two columns have the same age. Keep one.", remedy=use("Or pick some with {}.", "cells"))
    are_months = cohorts.name in ("year", "quarter") and numbers.min() >= 0 and np.gcd.reduce(numbers) in MONTH_STEPS
    unit = next((age.unit for age in ages if age.unit), "month" if are_months else cohorts.name)
    # Ages that count from 0 name the periods that are over before their own. Those from 1 or 12 count their own too.
    own_period = MONTHS_IN_SEASON[cohorts.name] if are_months and unit == "month" else 1
    return [Length(number + own_period * (numbers.min() <= 0), unit) for number in numbers.tolist()]


def known_on(first_days: Ints, length: Length, cohorts: TimeUnit = DAYS) -> Ints:
    """Return the last day of a length of time from the opening of some cohorts."""
    return length.after(cohorts.first_days(cohorts.holding(first_days))) - 1
