"""Years, quarters, months, weeks and days, each counted from 1970. A week opens on a Monday."""

from typing import Literal, NamedTuple

import numpy as np

from seasoncast.data.calendar import MONTHS_IN_SEASON, Calendar
from seasoncast.data.series import MIN_PERIOD
from seasoncast.data.spans import IN_A_YEAR
from seasoncast.data.units import (
    DAYS_PER_WEEK,
    DAYS_PER_YEAR,
    EPOCH_WEEKDAY,
    MONDAY,
    MONTHS_PER_YEAR,
    to_days,
    to_months,
)
from seasoncast.hints import Ints

type UnitName = Literal["year", "quarter", "month", "week", "day"]

LONGEST_FIRST: tuple[UnitName, ...] = ("year", "quarter", "month", "week", "day")


class TimeUnit(NamedTuple):
    """A way to cut the calendar into periods."""

    name: UnitName
    start_month: int = 1  # the month that opens the year

    @property
    def days(self) -> float:
        """A period's usual length."""
        if self.name in MONTHS_IN_SEASON:
            return DAYS_PER_YEAR * MONTHS_IN_SEASON[self.name] / MONTHS_PER_YEAR
        return DAYS_PER_WEEK if self.name == "week" else 1

    def holding(self, days: Ints | int) -> Ints:
        """Return the period that holds each day."""
        days = np.asarray(days)
        if self.name in MONTHS_IN_SEASON:
            return (to_months(days.astype("M8[D]")) - (self.start_month - 1)) // MONTHS_IN_SEASON[self.name]
        return (days + EPOCH_WEEKDAY) // DAYS_PER_WEEK if self.name == "week" else days

    def first_days(self, periods: Ints | int) -> Ints:
        """Return the day on which each period opens."""
        periods = np.asarray(periods)
        if self.name in MONTHS_IN_SEASON:
            return to_days((periods * MONTHS_IN_SEASON[self.name] + self.start_month - 1).astype("M8[M]"))
        return periods * DAYS_PER_WEEK - EPOCH_WEEKDAY if self.name == "week" else periods

    def label(self, period: int) -> str:
        """Return a period's name, such as "2026", "2026-Q3" or "2026-07"."""
        opening = date_of(self.first_days(period))
        return Calendar(MIN_PERIOD, "day", 1, self.name, opening, self.start_month).season_label(0)

    @property
    def in_a_year(self) -> int:
        """How many periods back the same one of the year before is. A week or a day keeps its weekday."""
        return IN_A_YEAR[self.name]

    def calendar(self, first: int, count: int) -> Calendar:
        """Return a calendar whose first season is so many periods, from a first."""
        origin = date_of(self.first_days(first))
        if self.name in MONTHS_IN_SEASON:
            return Calendar(count, "month", MONTHS_IN_SEASON[self.name], origin=origin, start_month=self.start_month)
        return (
            Calendar(count, "week", origin=origin, weekdays=(MONDAY,))
            if self.name == "week"
            else Calendar(count, "day", origin=origin)
        )

    def is_made_of(self, other: "TimeUnit") -> bool:
        """Return whether each period is a whole number of the other's."""
        are_months = self.name in MONTHS_IN_SEASON and other.name in MONTHS_IN_SEASON
        return other.name in (self.name, "day") or (are_months and other.days < self.days)


DAYS = TimeUnit("day")


class Length(NamedTuple):
    """A length of time, such as 9 years."""

    size: int
    unit: UnitName = "day"

    def after(self, days: Ints | int) -> Ints:
        """Return the day that is this long after each. Whole months lead from the first of one to that of another."""
        unit = TimeUnit("month" if self.unit in MONTHS_IN_SEASON else self.unit)
        periods = unit.holding(days)
        return (
            unit.first_days(periods + self.size * MONTHS_IN_SEASON.get(self.unit, 1)) + days - unit.first_days(periods)
        )

    def __str__(self) -> str:
        return f"{self.size:,} {self.unit}{'s' * (self.size != 1)}"


def date_of(day: Ints | int) -> str:
    """Return a day as "2026-07-01"."""
    return str(np.datetime64(int(day), "D"))


def spacing_of(days: Ints, start_month: int = 1) -> TimeUnit:
    """Return the longest unit in which some distinct days, in order, each stand at the same place of their period."""
    for name in LONGEST_FIRST if len(days) > 1 else ():
        unit = TimeUnit(name, start_month)
        periods = unit.holding(days)
        places = (days - unit.first_days(periods), unit.first_days(periods + 1) - days)
        if any(np.ptp(place) == 0 for place in places):
            return unit
    return DAYS
