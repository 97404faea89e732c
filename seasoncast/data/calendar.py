"""Which date each slot of each season stands for.

Every season is laid on the same number of slots, so that a series is a rectangle of seasons by
positions. A slot that a season lacks (30 February, week 53, a closed Sunday) is *absent*: it has no
date, no value and no part in the total.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")
NO_DATE = np.datetime64("NaT", "m")


def weekday(stamps: NDArray) -> NDArray:
    """Day of the week, with Monday as 0."""
    return (stamps.astype("M8[D]").astype(np.int64) + 3) % 7


@dataclass(frozen=True)
class Calendar:
    """The dates of a series' slots.

    Attributes
    ----------
    period
        Slots in a season.
    unit, step
        One period lasts ``step`` of ``unit``: "number", "month", "week", "day" or "minute".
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
    """

    period: int
    unit: str = "number"
    step: int = 1
    season: str = "cycle"
    origin: str = "1"
    start_month: int = 1
    weekdays: tuple[int, ...] = (0, 1, 2, 3, 4, 5, 6)
    opening: int = 0
    per_day: int = 1
    days: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    iso: bool = False

    @property
    def dated(self) -> bool:
        """Whether the periods have dates, not just numbers."""
        return self.unit != "number"

    @property
    def period_noun(self) -> str:
        """What one period is called: "month", "5-minute period"."""
        names = {("number", 1): "period", ("month", 3): "quarter", ("month", 6): "half-year", ("minute", 60): "hour"}
        usual = self.unit if self.step == 1 else f"{self.step}-{self.unit} period"
        return names.get((self.unit, self.step), usual)

    @property
    def season_noun(self) -> str:
        """What one season is called."""
        return "season" if self.season == "cycle" else self.season

    def stamps(self, seasons: int) -> NDArray:
        """The date of each slot of the first ``seasons`` seasons, with NaT where it is absent."""
        return _stamps(self, seasons)

    def exists(self, seasons: int) -> NDArray:
        """Which slots of the first ``seasons`` seasons are not absent."""
        if self.unit in ("number", "month"):
            return np.ones((seasons, self.period), bool)
        return ~np.isnat(self.stamps(seasons))

    def starts(self, seasons: int) -> NDArray:
        """The day on which each of the first ``seasons`` seasons opens."""
        index, origin = np.arange(seasons), np.datetime64(self.origin, "D")
        if self.season == "day":
            known = np.array(self.days or [self.origin], "M8[D]")
            later = known[-1] + np.arange(1, 7 * seasons + 1) * DAY
            return np.r_[known, later[np.isin(weekday(later), self.weekdays)]][:seasons]
        if self.season in MONTHS_IN or self.unit == "month":
            months = MONTHS_IN.get(self.season, self.period * self.step)
            return (origin.astype("M8[M]") + index * months * MONTH).astype("M8[D]")
        length = 7 if self.season == "week" else self.period * self.step * (7 if self.unit == "week" else 1)
        return origin + index * length * DAY

    def labels(self, slots: ArrayLike) -> list[str]:
        """Name each slot: "2024-07", "2024-Q3", "2024-07-01 09:00", or its number."""
        slots = np.asarray(slots, int)
        if not self.dated:
            return [str(slot + 1 + (int(self.origin) - 1) * self.period) for slot in slots]
        stamps = self.stamps(int(slots.max(initial=0)) // self.period + 1).ravel()[slots]
        if self.unit == "month" and self.step == 3 and self.start_month == 1:
            return [f"{1970 + month // 12}-Q{month % 12 // 3 + 1}" for month in stamps.astype("M8[M]").astype(int)]
        if self.iso:
            return ["{}-W{:02d}".format(*stamp.item().isocalendar()) for stamp in stamps]
        shown = stamps.astype({"month": "M8[M]", "minute": "M8[m]"}.get(self.unit, "M8[D]"))
        return [str(stamp).replace("T", " ") for stamp in shown]

    def season_label(self, index: int) -> str:
        """Name a season: "2024", "2024/25" for a year that opens after January, "2024-Q3", "2024-07"."""
        if not self.dated:
            return str(int(self.origin) + index)
        start = self.starts(index + 1)[index]
        year, month = int(str(start)[:4]), int(str(start)[5:7])
        if self.season not in ("year", "quarter"):
            return str(start)[: 7 if self.season == "month" or self.unit == "month" else 10]
        year -= month < self.start_month
        name = str(year) if self.start_month == 1 else f"{year}/{(year + 1) % 100:02d}"
        return name if self.season == "year" else f"{name}-Q{(month - self.start_month) % 12 // 3 + 1}"


@lru_cache(maxsize=256)
def _stamps(calendar: Calendar, seasons: int) -> NDArray:
    bounds = calendar.starts(seasons + 1)
    start, end = bounds[:-1, None], bounds[1:, None]
    slot = np.arange(calendar.period)
    if calendar.unit == "month":
        stamps = (start.astype("M8[M]") + slot * calendar.step * MONTH).astype("M8[m]")
    else:
        if calendar.unit == "week":
            days = start + ((calendar.weekdays[0] - weekday(start)) % 7 + 7 * slot) * DAY
        elif calendar.season == "year":
            days = _days_around_leap_day(start, slot // calendar.per_day, calendar.start_month)
        else:
            days = start + slot // calendar.per_day * DAY
        minutes = calendar.opening + slot % calendar.per_day * calendar.step
        stamps = days.astype("M8[m]") + minutes.astype("m8[m]")
        present = (days < end) & np.isin(weekday(days), calendar.weekdays)
        stamps = np.where(present & ~np.isin(stamps, np.array(calendar.skipped, "M8[m]")), stamps, NO_DATE)
    stamps.flags.writeable = False
    return stamps


def _days_around_leap_day(start: NDArray, day: NDArray, start_month: int) -> NDArray:
    """Give 29 February a slot of its own, so that every other date keeps its slot from year to year."""
    february = start.astype("M8[M]") + (2 - start_month) % 12 * MONTH
    leap_slot = (february.astype("M8[D]") - start) // DAY + 28
    short = ((february + MONTH).astype("M8[D]") - february.astype("M8[D]")) // DAY == 28
    days = start + (day - (short & (day > leap_slot))) * DAY
    return np.where(short & (day == leap_slot), np.datetime64("NaT", "D"), days)
