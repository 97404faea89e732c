"""Units of time, and how NumPy counts them.

NumPy counts from 1 January 1970. Its type "M8[D]" is a date to the day, and "M8[M]", "M8[m]" and "M8[s]" are dates
to the month, the minute and the second. Casting to a coarser type rounds down.
"""

import numpy as np

from seasoncast.hints import Dates, Ints

MONTHS_PER_YEAR = 12
MONTHS_PER_QUARTER = 3
DAYS_PER_WEEK = 7
DAYS_PER_YEAR = 365.2425
HOURS_PER_DAY = 24
MINUTES_PER_HOUR = 60
MINUTES_PER_DAY = MINUTES_PER_HOUR * HOURS_PER_DAY
SECONDS_PER_MINUTE = 60
SECONDS_PER_HOUR = SECONDS_PER_MINUTE * MINUTES_PER_HOUR
SECONDS_PER_DAY = SECONDS_PER_HOUR * HOURS_PER_DAY

MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(DAYS_PER_WEEK)
EVERY_DAY = (MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY)

EPOCH_YEAR = 1970
EPOCH_WEEKDAY = THURSDAY

DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")


def to_seconds(stamps: Dates) -> Ints:
    """Return the seconds from 1970 to each date."""
    return stamps.astype("M8[s]").astype(np.int64)


def to_days(stamps: Dates | np.datetime64) -> Ints:
    """Return the whole days from 1970 to each date."""
    return np.asarray(stamps).astype("M8[D]").astype(np.int64)


def to_months(stamps: Dates | np.datetime64) -> Ints:
    """Return the whole months from January 1970 to each date."""
    return np.asarray(stamps).astype("M8[M]").astype(np.int64)
