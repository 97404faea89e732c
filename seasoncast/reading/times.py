"""When each row is, and what its column says about the calendar."""

import datetime
from typing import Literal, NamedTuple

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK, EPOCH_YEAR, SECONDS_PER_DAY, THURSDAY, to_months, to_seconds
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note
from seasoncast.reading.spellings.words import LabelUnit

# The time of a row that cannot be read. It is the integer that NumPy uses for NaT, so a missing date becomes it.
NO_TIME = np.iinfo(np.int64).min
EPOCH_ORDINAL = datetime.date(EPOCH_YEAR, 1, 1).toordinal()

# The labelled periods that are made of whole months.
MONTHS_IN_UNIT = {"month": 1, "quarter": 3, "half": 6}
ONE_A_YEAR = "There is one value a year, so a season has no periods. Give months, quarters, weeks or days."
WEEKS_A_YEAR = 52


class FiscalYears(NamedTuple):
    """Years whose periods are whole weeks, such as 4, 4 and 5 to a quarter."""

    edges: Ints  # the first day of each period, from the opening of the first year to a year beyond the last
    per_year: int
    note: Note


class Times(NamedTuple):
    """The time of each row, and what its column says about the calendar.

    A period is dated by its first day, except that a numbered week is dated by its Thursday.
    """

    at: Ints  # (row,): seconds since 1970 on the wall clock or, with the unit "number", the period's number
    unit: LabelUnit | Literal["number"] | None = None  # what the labels say a row covers; None for plain dates
    start_month: int | None = None  # the month that opens the year, if it is known
    period: int | None = None  # for numbered periods, how many make a season, if the labels show it
    zone: datetime.tzinfo | None = None
    heading: str = ""  # of the columns that hold the times
    notes: tuple[Note, ...] = ()
    letter: str = ""  # for numbered periods of named years: "W" for weeks, or "P"
    long_years: tuple[int, ...] = ()  # where such years differ in length, those that have the last period
    opens_at: int | None = None  # the time of some row that another column numbers as its year's first
    fiscal: FiscalYears | None = None

    @property
    def readable(self) -> Mask:
        """Which rows have a time."""
        return self.at != NO_TIME

    @property
    def has_time_of_day(self) -> bool:
        """Whether any row's time is other than midnight."""
        return bool((self.at[self.readable] % SECONDS_PER_DAY).any())

    def take(self, rows: Ints | Mask | slice) -> "Times":
        """Return the times of some of the rows."""
        return self._replace(at=self.at[rows])

    @property
    def months(self) -> Ints:
        """The month of each row, counted from January 1970."""
        return to_months(self.at.astype("M8[s]"))

    @property
    def ends(self) -> Ints:
        """The second at which each row's month, quarter or week is over. A plain date is taken to last its day."""
        if self.unit in MONTHS_IN_UNIT:
            return to_seconds((self.months + MONTHS_IN_UNIT[str(self.unit)]).astype("M8[M]"))
        days = DAYS_PER_WEEK - THURSDAY if self.unit == "week" else 1
        return (self.at // SECONDS_PER_DAY + days) * SECONDS_PER_DAY


# The times of a table that no recogniser has dated yet.
NOT_DATED = Times(np.zeros(0, np.int64))


def midnight(year: int, month: int, day: int = 1) -> int:
    """Return the second at which a day starts, or ``NO_TIME`` if there is no such day."""
    try:
        date = datetime.date(year, month, day)
    except ValueError:
        return NO_TIME
    return (date.toordinal() - EPOCH_ORDINAL) * SECONDS_PER_DAY
