"""Which date each slot of each season stands for.

Every season is laid on the same number of slots, so that a series is a rectangle of seasons by
positions. A slot that a season lacks (30 February, week 53, a closed Sunday) is *absent*: it has no
date, no value and no part in the total.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from seasoncast.data.units import (
    DAY,
    DAYS_PER_WEEK,
    EPOCH_WEEKDAY,
    EPOCH_YEAR,
    EVERY_DAY,
    MONTH,
    MONTHS_PER_QUARTER,
    MONTHS_PER_YEAR,
    THURSDAY,
    to_days,
    to_months,
)
from seasoncast.hints import Dates, Ints, Mask

type Unit = Literal["number", "month", "period", "week", "day", "minute"]
type Season = Literal["year", "quarter", "month", "week", "day", "cycle"]

# The seasons that are made of whole months.
MONTHS_IN_SEASON = {"year": MONTHS_PER_YEAR, "quarter": MONTHS_PER_QUARTER, "month": 1}
# Periods that have a name of their own, by unit and step.
PERIOD_NOUNS = {
    ("number", 1): "period",
    ("month", 3): "quarter",
    ("month", 6): "half-year",
    ("month", 12): "year",
    ("minute", 60): "hour",
}
# A label shows a date no more finely than its period needs. Other units are shown to the day.
LABEL_PRECISION = {"month": "M8[M]", "minute": "M8[m]"}

FEBRUARY = 2
DAYS_IN_SHORT_FEBRUARY = 28
DAYS_IN_52_WEEKS = 364
DAYS_TO_SURELY_IN_YEAR = 100
WEEK_LETTER = "W"


class Spans(NamedTuple):
    """The days that each of some periods covers."""

    first: Ints
    after: Ints


def weekday(stamps: Dates | np.datetime64 | Ints) -> Ints:
    """Return the day of the week, with Monday as 0. Whole numbers are days from 1970."""
    days = np.asarray(stamps).astype("M8[D]").astype(np.int64)
    return (days + EPOCH_WEEKDAY) % DAYS_PER_WEEK


@dataclass(frozen=True)
class Calendar:
    """The dates of a series' slots.

    Saved fits hold these fields, so each is a plain string, number or tuple.

    Parameters
    ----------
    period
        Slots in a season.
    unit, step
        One period lasts ``step`` of ``unit``: "number", "month", "week", "day", "minute", or "period" for a
        thirteenth of a year.
    season
        "year", "quarter", "month", "week", "day", or "cycle" for a plain run of ``period`` periods.
    origin
        The date on which the first season opens. For numbered periods, that season's number.
    start_month
        The month that opens the year.
    weekdays
        Days that are open, with Monday as 0. For weekly data, the day that each week is dated by.
    opening, per_day
        For periods shorter than a day: the minute at which a day opens, and the periods in it.
    days
        When a season is a day: the days on record. Later seasons are the open days that follow.
    skipped
        Times that a clock change left out.
    iso
        Whether weeks run from Monday, are dated by their Thursday, and are named as in "2020-W53".
    by_last_day
        Whether a week's date is its last day, and not its first.
    edges
        Where periods are whole weeks, as in a 4-4-5 year: the first day of each, from slot 0 to at least a year
        beyond the data. Later years repeat the last. Twelve or four such periods go by the names of months.
    letter
        For numbered periods of named years, what stands before a period's number, as in "2024-W07".
    long_years
        If such years differ in length, those that have their last slot. In the others it is absent.
    """

    period: int
    unit: Unit = "number"
    step: int = 1
    season: Season = "cycle"
    origin: str = "1"
    start_month: int = 1
    weekdays: tuple[int, ...] = EVERY_DAY
    opening: int = 0
    per_day: int = 1
    days: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    iso: bool = False
    by_last_day: bool = False
    edges: tuple[str, ...] = ()
    letter: str = ""
    long_years: tuple[int, ...] = ()

    @property
    def dated(self) -> bool:
        """Whether the periods have dates, not just numbers."""
        return self.unit != "number"

    @property
    def has_names(self) -> bool:
        """Whether the seasons have names of their own, such as years, and not just a count."""
        return self.dated or bool(self.letter)

    @property
    def period_noun(self) -> str:
        """What one period is called: "month", "5-minute period"."""
        if self.letter == WEEK_LETTER:
            return "week"
        if (self.unit, self.step) in PERIOD_NOUNS:
            return PERIOD_NOUNS[self.unit, self.step]
        return self.unit if self.step == 1 else f"{self.step}-{self.unit} period"

    @property
    def season_noun(self) -> str:
        """What one season is called."""
        if self.season == "cycle":
            return "year" if self.letter else "season"
        return self.season

    def stamps(self, seasons: int) -> Dates:
        """Return the date of each slot.

        Parameters
        ----------
        seasons
            How many seasons to date, from the first.

        Returns
        -------
        numpy.ndarray
            Seasons by positions, to the minute, with NaT where a slot is absent. It is read-only.
        """
        return _stamps(self, seasons)

    def exists(self, seasons: int) -> Mask:
        """Return which slots are not absent.

        Parameters
        ----------
        seasons
            How many seasons to cover, from the first.

        Returns
        -------
        numpy.ndarray
            Booleans, as seasons by positions.
        """
        if self.unit not in ("number", "month", "period"):
            return ~np.isnat(self.stamps(seasons))
        exists = np.ones((seasons, self.period), bool)
        if self.long_years:
            exists[:, -1] = np.isin(int(self.origin) + np.arange(seasons), self.long_years)
        return exists

    def edge_days(self, slots: Ints) -> Ints:
        """Return the first day of some periods, in a calendar that has ``edges``.

        Parameters
        ----------
        slots
            Counted from 0 at the opening of the first season.

        Returns
        -------
        numpy.ndarray
            Days, counted from 1970.
        """
        edges = to_days(np.array(self.edges, "M8[D]"))
        per_year = self.period if self.unit == "period" else MONTHS_PER_YEAR // self.step
        years_beyond = np.maximum(-((len(edges) - 1 - slots) // per_year), 0)
        return edges[slots - years_beyond * per_year] + years_beyond * DAYS_IN_52_WEEKS

    def starts(self, seasons: int) -> Dates:
        """Return the day on which each season opens.

        Parameters
        ----------
        seasons
            How many seasons to cover, from the first.

        Returns
        -------
        numpy.ndarray
            A date for each season.
        """
        index = np.arange(seasons)
        origin = np.datetime64(self.origin, "D")
        if self.season == "day":
            return self._open_days(seasons)
        if self.unit == "period":
            return self.edge_days(index * self.period).astype("M8[D]")
        if self.season in MONTHS_IN_SEASON or self.unit == "month":
            months = MONTHS_IN_SEASON.get(self.season, self.period * self.step)
            return (origin.astype("M8[M]") + index * months * MONTH).astype("M8[D]")
        if self.season == "week":
            return origin + index * DAYS_PER_WEEK * DAY
        days_per_unit = DAYS_PER_WEEK if self.unit == "week" else 1
        days_per_cycle = self.period * self.step * days_per_unit
        return origin + index * days_per_cycle * DAY

    def spans(self, slots: Ints) -> Spans:
        """Return the days that some slots cover.

        Parameters
        ----------
        slots
            Counted from 0 at the opening of the first season. None may be absent.

        Returns
        -------
        Spans
            Each one's ``first`` day and the day ``after`` its last, counted from 1970. Numbered periods give their
            own number and the next.
        """
        if not self.dated:
            first = (int(self.origin) - 1) * self.period + 1 + slots
            return Spans(first, first + 1)
        if self.edges:
            return Spans(self.edge_days(slots), self.edge_days(slots + 1))
        stamps = self.stamps(int(slots.max(initial=0)) // self.period + 1).ravel()[slots]
        first = to_days(stamps)
        if self.unit == "month":
            return Spans(first, to_days(stamps.astype("M8[M]") + self.step * MONTH))
        if self.unit != "week":
            return Spans(first, first + 1)
        length = self.step * DAYS_PER_WEEK
        days_before_its_date = THURSDAY if self.iso else (length - 1) * self.by_last_day
        return Spans(first - days_before_its_date, first - days_before_its_date + length)

    def labels(self, slots: ArrayLike) -> list[str]:
        """Return the name of each slot.

        Parameters
        ----------
        slots
            Counted from 0 at the opening of the first season.

        Returns
        -------
        list of str
            Such as "2024-07", "2024-Q3", "2020-W53", "2024-P13", "2024-07-01 09:00", or the period's number.
        """
        wanted = np.asarray(slots, int)
        if self.letter or self.unit == "period":
            return [
                f"{self.season_label(int(slot) // self.period)}-{self.letter or 'P'}{slot % self.period + 1:02d}"
                for slot in wanted
            ]
        if not self.dated:
            first_number = (int(self.origin) - 1) * self.period + 1
            return [str(first_number + slot) for slot in wanted]
        seasons = int(wanted.max(initial=0)) // self.period + 1
        stamps = self.stamps(seasons).ravel()[wanted]
        if self.unit == "month" and self.step == MONTHS_PER_QUARTER and self.start_month == 1:
            return [_quarter_label(months) for months in to_months(stamps)]
        if self.unit == "month" and self.step == MONTHS_PER_YEAR:
            return [replace(self, season="year")._year_or_quarter_label(str(stamp)) for stamp in stamps]
        if self.iso:
            return ["{}-W{:02d}".format(*stamp.item().isocalendar()) for stamp in stamps]
        shown = stamps.astype(LABEL_PRECISION.get(self.unit, "M8[D]"))
        return [str(stamp).replace("T", " ") for stamp in shown]

    def season_label(self, index: int) -> str:
        """Return the name of a season.

        Parameters
        ----------
        index
            The season, counted from 0.

        Returns
        -------
        str
            Such as "2024", "2024/25" for a year that opens after January, "2024-Q3" or "2024-07".
        """
        if not self.dated:
            return str(int(self.origin) + index)
        start = str(self.starts(index + 1)[index])
        if self.unit == "period":  # its years open a few days to either side of the first of a month
            return self._year_or_quarter_label(str(np.datetime64(start) + DAYS_TO_SURELY_IN_YEAR * DAY))
        if self.season in ("year", "quarter"):
            return self._year_or_quarter_label(start)
        if self.season == "month" or self.unit == "month":
            return start[: len("YYYY-MM")]
        return start[: len("YYYY-MM-DD")]

    def _year_or_quarter_label(self, start: str) -> str:
        """Return the name of the year, or the quarter, that opens on a date written as YYYY-MM-DD."""
        year = int(start[: len("YYYY")])
        month = int(start[len("YYYY-") : len("YYYY-MM")])
        if month < self.start_month:  # a late quarter of the fiscal year that opened the year before
            year -= 1
        year_name = str(year) if self.start_month == 1 else f"{year}/{(year + 1) % 100:02d}"
        if self.season == "year":
            return year_name
        months_in = (month - self.start_month) % MONTHS_PER_YEAR
        return f"{year_name}-Q{months_in // MONTHS_PER_QUARTER + 1}"

    def _open_days(self, count: int) -> Dates:
        """Return the days on record and then the open days that follow, ``count`` in all."""
        on_record = np.array(self.days or [self.origin], "M8[D]")
        # Every week has an open day, so this many weeks are enough.
        later = on_record[-1] + np.arange(1, DAYS_PER_WEEK * count + 1) * DAY
        is_open = np.isin(weekday(later), self.weekdays)
        return np.r_[on_record, later[is_open]][:count]


def _quarter_label(months_since_epoch: int) -> str:
    """Return the name of the calendar quarter that holds a month."""
    years, month = divmod(months_since_epoch, MONTHS_PER_YEAR)
    return f"{EPOCH_YEAR + years}-Q{month // MONTHS_PER_QUARTER + 1}"


@lru_cache(maxsize=256)
def _stamps(calendar: Calendar, seasons: int) -> Dates:
    """Return each slot's date. A panel's series mostly share a calendar, so the answer is cached, and read-only."""
    starts = calendar.starts(seasons + 1)
    start = starts[:-1, None]  # (season, 1)
    next_start = starts[1:, None]  # (season, 1)
    position = np.arange(calendar.period)
    if calendar.unit == "month":
        stamps = (start.astype("M8[M]") + position * calendar.step * MONTH).astype("M8[m]")
    elif calendar.unit == "period":
        slots = np.arange(seasons)[:, None] * calendar.period + position
        stamps = calendar.edge_days(slots).astype("M8[D]").astype("M8[m]")
    else:
        days = _days(calendar, start, position)  # (season, position)
        minutes = calendar.opening + position % calendar.per_day * calendar.step  # (position,)
        times = days.astype("M8[m]") + minutes.astype("m8[m]")
        in_season = days < next_start
        is_open = np.isin(weekday(days), calendar.weekdays)
        is_skipped = np.isin(times, np.array(calendar.skipped, "M8[m]"))
        stamps = np.where(in_season & is_open & ~is_skipped, times, np.datetime64("NaT", "m"))
    stamps.flags.writeable = False
    return stamps


def _days(calendar: Calendar, start: Dates, position: Ints) -> Dates:
    """Return the day of each position in each season. In a short season the last few run over into the next."""
    if calendar.unit == "week":
        to_first_week = (calendar.weekdays[0] - weekday(start)) % DAYS_PER_WEEK
        return start + (to_first_week + DAYS_PER_WEEK * position) * DAY
    day = position // calendar.per_day
    if calendar.season == "year":
        return _days_around_leap_day(start, day, calendar.start_month)
    return start + day * DAY


def _days_around_leap_day(start: Dates, day: Ints, start_month: int) -> Dates:
    """Return each position's day. 29 February has a slot of its own, so every other date keeps its slot each year."""
    february = start.astype("M8[M]") + (FEBRUARY - start_month) % MONTHS_PER_YEAR * MONTH  # (season, 1)
    first_of_february = february.astype("M8[D]")
    first_of_march = (february + MONTH).astype("M8[D]")
    leap_day = (first_of_february - start) // DAY + DAYS_IN_SHORT_FEBRUARY
    is_short_year = (first_of_march - first_of_february) // DAY == DAYS_IN_SHORT_FEBRUARY

    # In a short year that slot is absent, so each later slot is a day earlier than its position says.
    elapsed = np.where(is_short_year & (day > leap_day), day - 1, day)  # (season, position)
    return np.where(is_short_year & (day == leap_day), np.datetime64("NaT", "D"), start + elapsed * DAY)
