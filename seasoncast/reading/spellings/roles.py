"""What a cell can stand for in a table: a full date, a year, a part of a year such as "March", or a time of day."""

import math
import re
from difflib import get_close_matches

import pandas as pd

from seasoncast.data.units import HOURS_PER_DAY, MINUTES_PER_HOUR, SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from seasoncast.reading.spellings.amounts import is_amount, is_error
from seasoncast.reading.spellings.labels import CENTURY, Fiscal, TimeLabel, parse_label
from seasoncast.reading.spellings.words import MONTH_OF_NAME, PROSE_LENGTH, LabelUnit, month_number, with_plain_digits

# A "year" with at most this many digits counts seasons: 1, 2, 3.
SMALL_NUMBER_DIGITS = 3
FIRST_CALENDAR_YEAR = 10**SMALL_NUMBER_DIGITS

# A year that a spreadsheet has formatted as an amount: "2,024".
YEAR_WITH_THOUSANDS_MARK = re.compile(r"^([12])[,.\s](\d{3})$")

WORD = re.compile(r"[^\W\d_]+")
# Beside digits, a shorter word that is like no month's name may still be a slip in a date.
LONG_WORD = 4
LIKE_A_MONTH = 0.66
MONTH_SPELLINGS = sorted({spelling for name in MONTH_OF_NAME for spelling in (name, name[:3])})

HOURS_ON_A_DIAL = 12
# A time and an amount.
CELLS_IN_A_RECORD = 2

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


def as_small_number(cell: object) -> int | None:
    """Return a cell as a whole number that is too small to be a year."""
    text = str(cell).strip().removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) <= SMALL_NUMBER_DIGITS else None


def as_year(cell: object) -> TimeLabel | None:
    """Return a cell as a year. A small number counts seasons."""
    plain = YEAR_WITH_THOUSANDS_MARK.sub(r"\1\2", cell.strip()) if isinstance(cell, str) else cell
    label = parse_label(plain)
    if label and may_span_two_years(label):
        return TimeLabel("year", label.year, fiscal=Fiscal.STARTS)
    number = as_small_number(cell)
    if number is not None:
        return TimeLabel("year", number)
    return label if label and label.unit == "year" else None


def may_span_two_years(label: TimeLabel) -> bool:
    """Return whether what reads as a month, like "2011-12", could be a fiscal year."""
    if label.unit != "month" or label.named or not label.year:
        return False
    return (label.year + 1) % CENTURY == label.place


def as_part(cell: object, unit: LabelUnit | None = None, *, of_ledger: bool = False) -> TimeLabel | None:
    """Return a cell as a place in a year. A bare number is one of ``unit``, if that is given."""
    if unit is not None and (number := as_small_number(cell)) is not None:
        return TimeLabel(unit, year=None, place=number, of_ledger=of_ledger)
    label = parse_label(cell)
    return label if label and label.year is None else None


def is_calendar_year(cell: object) -> bool:
    """Return whether a cell is a year such as 2024 or "FY24", not a count of seasons."""
    label = as_year(cell)
    return label is not None and (label.year or 0) > FIRST_CALENDAR_YEAR


def is_dated(cell: object) -> bool:
    """Return whether a cell names a period or a moment in full, with its year."""
    if isinstance(cell, pd.Period):
        return True
    with_clock = re.match(DAY_AND_CLOCK, cell.strip()[:PROSE_LENGTH]) if isinstance(cell, str) else None
    label = parse_label(with_clock["day"] if with_clock else cell)
    return label is not None and label.year is not None and label.unit != "year"


def is_plainly_dated(cell: object) -> bool:
    """Return whether a cell is dated in full and, unlike 202401, cannot be an amount."""
    return is_dated(cell) and not is_amount(cell)


def is_time(cell: object) -> bool:
    """Return whether a cell can be read as a time, in full or in part."""
    return is_dated(cell) or parse_label(cell) is not None


def names_time(cell: object) -> bool:
    """Return whether a cell names a time, in full or in part, and cannot be an amount."""
    return not is_amount(cell) and is_time(cell)


def is_caption(cell: object) -> bool:
    """Return whether a cell is words, such as "Opening accrual", that could not be a mistyped date."""
    is_text = isinstance(cell, str) and parse_label(cell) is None and not is_error(cell)
    words = WORD.findall(str(cell).lower()) if is_text else []
    unlike_months = [word for word in words if not _is_like_a_month(word)]
    shortest = LONG_WORD if any(map(str.isdecimal, str(cell))) else 1
    return any(len(word) >= shortest for word in unlike_months)


def _is_like_a_month(word: str) -> bool:
    """Return whether a word is a month's name, or a slip for one."""
    if month_number(word):
        return True
    # A slip keeps about the length of the name, and its first letter.
    alike = [name for name in MONTH_SPELLINGS if name[0] == word[0] and abs(len(name) - len(word)) <= 1]
    return bool(get_close_matches(word[:PROSE_LENGTH], alike, n=1, cutoff=LIKE_A_MONTH))


def seconds_of(clock: object, *, may_be_bare: bool = False) -> float:
    """Return the seconds since midnight of "9:30", "09:30:15", "9:30 pm" or perhaps a bare 9; otherwise NaN."""
    if may_be_bare and (bare_hour := as_small_number(clock)) is not None:
        clock = f"{bare_hour}:00"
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
    """Return whether a cell is a time of day."""
    return not math.isnan(seconds_of(cell))
