"""What the structural model makes of a calendar: which submodels suit it, and how long its pattern is.

The *cycle* is the length of time after which the pattern repeats. Where periods have dates it is the year, whatever
the season, which only says what to add up. The exceptions are a season of one day, and the user's own ``period``.
"""

from enum import StrEnum, auto

from seasoncast.data import Series
from seasoncast.data.calendar import MONTHS_IN_SEASON, weekday
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_YEAR
from seasoncast.hints import Ints

# Periods in a year of halves, thirds, quarters or pairs of months.
LIKE_QUARTERS = (2, 3, 4, 6)
WEEKS_A_YEAR = (52, 53)
DAYS_A_YEAR = (365, 366)

# A numbered season of this many periods or more is taken for a day, unless it has one of the lengths below.
LEAST_PERIODS_A_DAY = 20
LIKE_DAYS_OR_WEEKS = (
    range(26, 32),  # fortnights in a year, or days in a month
    range(52, 54),  # weeks in a year
    range(89, 93),  # days in a quarter
    range(250, 263),  # working days in a year
    range(360, 367),  # days in a year
)
# Hours, half-hours and so on in a whole day. A business that is open all night is taken to be open all week.
ROUND_THE_CLOCK = (24, 48, 96, 144, 288, 1440)
WORKING_WEEK = 5

# Past cycles that the model looks at. Its cost is cubic in their blocks, so it keeps fewer when they are long.
SHORT_CYCLE = 16  # periods, at most
SHORT_CYCLES_KEPT = 8
LONG_CYCLES_KEPT = 5
DAYS_KEPT = 7  # so that the same weekday is among them
WEEKS_KEPT = 212  # four years and a little, where the blocks are weeks


class CalendarClass(StrEnum):
    """A class of calendar. Each has its own learnt table of submodels."""

    QUARTERLY = auto()
    MONTHLY = auto()
    OTHER = auto()
    INTRADAY = auto()  # a season is a day
    WEEKLY = auto()
    DAILY = auto()  # days, or parts of days in a longer season


def calendar_class(series: Series) -> CalendarClass:
    """Return the series' class of calendar, which selects its learnt prior."""
    calendar = series.calendar
    if _season_is_a_day(series):
        return CalendarClass.INTRADAY
    if calendar.unit in ("day", "minute") or (not calendar.dated and series.period in DAYS_A_YEAR):
        return CalendarClass.DAILY
    is_a_year_of_weeks = calendar.unit in ("number", "week") and calendar.step == 1 and series.period in WEEKS_A_YEAR
    if (calendar.unit == "week" and calendar.season != "cycle") or is_a_year_of_weeks:
        return CalendarClass.WEEKLY
    if calendar.unit == "period" or calendar.letter:  # thirteen to a year
        return CalendarClass.MONTHLY
    if calendar.unit in ("number", "month"):
        if periods_a_cycle(series) == MONTHS_PER_YEAR:
            return CalendarClass.MONTHLY
        if periods_a_cycle(series) in LIKE_QUARTERS:
            return CalendarClass.QUARTERLY
    return CalendarClass.OTHER


def _season_is_a_day(series: Series) -> bool:
    """Return whether a season is one day: by its dates or, without any, by its number of periods."""
    if series.calendar.dated:
        return series.calendar.season == "day"
    return series.period >= LEAST_PERIODS_A_DAY and not any(series.period in each for each in LIKE_DAYS_OR_WEEKS)


def periods_a_cycle(series: Series) -> int:
    """Return the number of slots after which the seasonal pattern repeats, where blocks go by position."""
    if series.calendar.unit == "month" and series.calendar.season in MONTHS_IN_SEASON:
        return MONTHS_PER_YEAR // series.calendar.step
    return series.period


def cycles_kept(series: Series) -> int:
    """Return how many past repeats of the seasonal pattern are fitted, where blocks are not weeks."""
    if periods_a_cycle(series) <= SHORT_CYCLE:
        return SHORT_CYCLES_KEPT
    return DAYS_KEPT if _season_is_a_day(series) else LONG_CYCLES_KEPT


def weekday_of_seasons(series: Series, seasons: Ints) -> Ints:
    """Return the weekday of each numbered season, taken as a day. Only the intraday prior makes use of it."""
    if series.calendar.season == "day":
        return weekday(series.calendar.starts(int(seasons.max()) + 1))[seasons]
    return seasons % (DAYS_PER_WEEK if series.period in ROUND_THE_CLOCK else WORKING_WEEK)
