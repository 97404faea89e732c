"""Choose what a season is and what a period is. The user's word comes first, and then what suits the rows."""

from typing import NamedTuple

from seasoncast.data.calendar import MONTHS_IN_SEASON, Season
from seasoncast.data.series import MIN_PERIOD
from seasoncast.data.units import MINUTES_PER_DAY
from seasoncast.errors import InputError
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.spacing import DAILY, HOURLY, MONTHLY, QUARTERLY, SPACING_NAMED, WEEKLY, Spacing

MOST_DAYS_IN_SEASON = {"year": 366, "quarter": 92, "month": 31, "week": 7, "day": 1}

# By default a season is the longest that the data spans more than one of, so that there is a past to learn from.
DAYS_FOR_YEARS = 365
DAYS_FOR_MONTHS = 31
# A log that is shorter than this has too few days to forecast by, so it is taken by the hour.
DAYS_FOR_DAILY_LOG = 14

# The season that --period means. A count that is not listed makes a plain cycle.
SEASON_OF_MONTHS: dict[int, Season] = {12: "year", 3: "quarter"}
SEASON_OF_WEEKS: dict[int, Season] = {52: "year", 53: "year", 13: "quarter"}
SEASON_OF_OTHER_COUNT: dict[int, Season] = {
    # Days and transactions can be summed, so a count may be of quarters, months or weeks too.
    4: "year",
    12: "year",
    52: "year",
    365: "year",
    366: "year",
    31: "month",
    7: "week",
    5: "week",
    24: "day",
}
# The period that --period means for rows that can be summed, by the season and the count.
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


class Plan(NamedTuple):
    """The shape of a calendar, such as years of months."""

    season: Season
    period: Spacing
    summed: bool  # whether a period is other than the rows' own spacing


def make_plan(own: Spacing | None, span_days: float, options: ReadOptions) -> Plan:
    """Choose a season and a period for rows with the spacing ``own``, which is None for transactions."""
    season = options.season or _default_season(own, span_days, options)
    period = _choose_period(own, season, options)
    if own and period.fewest_days < own.fewest_days:
        raise InputError(
            f"The rows cover more than a {options.every or 'period'} each, and cannot be split. Leave out --every."
        )
    if season != "cycle" and MIN_PERIOD * period.fewest_days > MOST_DAYS_IN_SEASON[season]:
        raise InputError(
            f"A {season} does not hold two of this data's periods. Choose a longer --season, or give finer data."
        )
    return Plan(season, period, summed=period != own)


def _default_season(own: Spacing | None, span_days: float, options: ReadOptions) -> Season:
    """The season when the user names none."""
    spacing = SPACING_NAMED[options.every] if options.every else own
    if options.period is not None:
        return _season_of_count(options.period, spacing)
    unit = spacing.unit if spacing else None
    if unit == "minute":
        return "day"
    if unit in ("month", "week") or options.season_start or span_days > DAYS_FOR_YEARS:
        return "year"
    if span_days > DAYS_FOR_MONTHS:
        return "month"
    if spacing is None and span_days < DAYS_FOR_DAILY_LOG:
        return "day"
    return "week"


def _season_of_count(count: int, spacing: Spacing | None) -> Season:
    """The season that holds ``count`` periods."""
    match spacing:
        case Spacing("month", months):
            return SEASON_OF_MONTHS.get(count * months, "cycle")
        case Spacing("week"):
            return SEASON_OF_WEEKS.get(count, "cycle")
        case Spacing("minute", minutes):
            return "week" if count * minutes > MINUTES_PER_DAY else "day"
    return SEASON_OF_OTHER_COUNT.get(count, "cycle")


def _choose_period(own: Spacing | None, season: Season, options: ReadOptions) -> Spacing:
    """The period that --every names or --period implies, or else the rows' own."""
    if options.every:
        return SPACING_NAMED[options.every]
    can_be_summed = own is None or own.unit in ("day", "minute")
    if can_be_summed and (season, options.period) in PERIOD_OF_COUNT:
        return PERIOD_OF_COUNT[season, options.period]
    if own is None:
        return PERIOD_OF_LOG.get(season, DAILY)
    if own.unit == "minute" and season in MONTHS_IN_SEASON:  # a month of minutes would be too many periods
        return DAILY
    return own
