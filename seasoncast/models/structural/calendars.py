"""What the structural model makes of a calendar: which regimes suit it, and how much history to use."""

from enum import StrEnum, auto

from seasoncast.data import Series
from seasoncast.data.calendar import weekday
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_YEAR
from seasoncast.hints import Ints

# Periods in a year of halves, thirds, quarters or pairs of months.
LIKE_QUARTERS = (2, 3, 4, 6)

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

# Past seasons that the model looks at. Its cost is cubic in their blocks, so it keeps fewer when they are long.
SHORT_SEASON = 16  # periods, at most
SHORT_SEASONS_KEPT = 8
LONG_SEASONS_KEPT = 5
DAYS_KEPT = 7  # so that the same weekday is among them


class CalendarClass(StrEnum):
    """Each has a learnt table of regimes of its own."""

    QUARTERLY = auto()
    MONTHLY = auto()
    OTHER = auto()
    INTRADAY = auto()  # a season is a day


def calendar_class(series: Series) -> CalendarClass:
    """Which learnt regimes suit the series."""
    if _season_is_a_day(series):
        return CalendarClass.INTRADAY
    if series.calendar.unit in ("number", "month"):
        if series.period == MONTHS_PER_YEAR:
            return CalendarClass.MONTHLY
        if series.period in LIKE_QUARTERS:
            return CalendarClass.QUARTERLY
    return CalendarClass.OTHER


def _season_is_a_day(series: Series) -> bool:
    if series.calendar.dated:
        return series.calendar.season == "day"
    return series.period >= LEAST_PERIODS_A_DAY and not any(series.period in each for each in LIKE_DAYS_OR_WEEKS)


def seasons_kept(series: Series) -> int:
    """How many past seasons the model looks at."""
    if series.period <= SHORT_SEASON:
        return SHORT_SEASONS_KEPT
    return DAYS_KEPT if _season_is_a_day(series) else LONG_SEASONS_KEPT


def weekday_of_seasons(series: Series, seasons: Ints) -> Ints:
    """The weekday of each of some seasons, taken as days. Only the intraday regimes give it any weight."""
    if series.calendar.season == "day":
        return weekday(series.calendar.starts(int(seasons.max()) + 1))[seasons]
    return seasons % (DAYS_PER_WEEK if series.period in ROUND_THE_CLOCK else WORKING_WEEK)
