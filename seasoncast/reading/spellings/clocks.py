"""A time of day, alone or after a date."""

import math
import re

from seasoncast.data.units import HOURS_PER_DAY, MINUTES_PER_HOUR, SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from seasoncast.reading.spellings.words import with_plain_digits

HOURS_ON_A_DIAL = 12

# It is text, not compiled, because pandas applies it to whole columns.
DAY_AND_CLOCK = (
    r"(?i)^(?P<day>.*?)[\sT,]*"
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?)"  # as in CLOCK
    r"\s*(?:Z|[A-Z]{3,4}|[+-]\d\d(?::?\d\d)?)?$"  # a zone, which is dropped: times are read from the wall clock
)
CLOCK = re.compile(
    r"""
    (?P<hour>\d{1,2}) : (?P<minute>\d\d)
    (?: : (?P<second>\d\d) (?:[.,]\d+)? )?    # any fraction of a second is dropped
    \s* (?: (?P<half>[ap]) \.? m \.? )?       # "am", "p.m."
    """,
    re.VERBOSE,
)


def seconds_of(clock: object) -> float:
    """Seconds since midnight of "9:30", "09:30:15" or "9:30 pm"; NaN for anything else."""
    match = CLOCK.fullmatch(with_plain_digits(str(clock)).strip().lower())
    if match is None:
        return math.nan
    hour = int(match["hour"])
    minute = int(match["minute"])
    second = int(match["second"] or 0)
    if match["half"]:
        hour %= HOURS_ON_A_DIAL  # 12 am is midnight
    if match["half"] == "p":
        hour += HOURS_ON_A_DIAL
    if hour > HOURS_PER_DAY or minute >= MINUTES_PER_HOUR:  # 24:00 is allowed, as the end of a day
        return math.nan
    return hour * SECONDS_PER_HOUR + minute * SECONDS_PER_MINUTE + second


def is_clock(cell: object) -> bool:
    """Whether a cell is a time of day."""
    return not math.isnan(seconds_of(cell))
