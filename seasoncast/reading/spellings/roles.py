"""What a cell can stand for in a table: a full date, a year, or a part of a year such as "March" or "Q3"."""

import re
from difflib import get_close_matches

import pandas as pd

from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.clocks import DAY_AND_CLOCK
from seasoncast.reading.spellings.labels import CENTURY, Fiscal, Label, parse_label
from seasoncast.reading.spellings.words import MONTH_OF_NAME, PROSE_LENGTH, LabelUnit, month_number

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


def as_small_number(cell: object) -> int | None:
    """A cell as a whole number that is too small to be a year."""
    text = str(cell).strip().removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) <= SMALL_NUMBER_DIGITS else None


def as_year(cell: object) -> Label | None:
    """A cell as a year. A small number counts seasons."""
    plain = YEAR_WITH_THOUSANDS_MARK.sub(r"\1\2", cell.strip()) if isinstance(cell, str) else cell
    label = parse_label(plain)
    if label and may_span_two_years(label):
        return Label("year", label.year, fiscal=Fiscal.STARTS)
    number = as_small_number(cell)
    if number is not None:
        return Label("year", number)
    return label if label and label.unit == "year" else None


def may_span_two_years(label: Label) -> bool:
    """Whether what reads as a month, like "2011-12", could be a fiscal year."""
    if label.unit != "month" or label.named or not label.year:
        return False
    return (label.year + 1) % CENTURY == label.place


def as_part(cell: object, unit: LabelUnit | None = None, *, of_ledger: bool = False) -> Label | None:
    """A cell as a place in a year. A bare number is one of ``unit``, if that is given."""
    if unit is not None:
        number = as_small_number(cell)
        if number is not None:
            return Label(unit, year=None, place=number, of_ledger=of_ledger)
    label = parse_label(cell)
    return label if label and label.year is None else None


def is_calendar_year(cell: object) -> bool:
    """Whether a cell is a year such as 2024 or "FY24", not a count of seasons."""
    label = as_year(cell)
    return label is not None and (label.year or 0) > FIRST_CALENDAR_YEAR


def is_dated(cell: object) -> bool:
    """Whether a cell names a period or a moment in full, with its year."""
    if isinstance(cell, pd.Period):
        return True
    with_clock = re.match(DAY_AND_CLOCK, cell.strip()[:PROSE_LENGTH]) if isinstance(cell, str) else None
    label = parse_label(with_clock["day"] if with_clock else cell)
    return label is not None and label.year is not None and label.unit != "year"


def is_plainly_dated(cell: object) -> bool:
    """Whether a cell is dated in full and, unlike 202401, cannot be an amount."""
    return is_dated(cell) and not is_amount(cell)


def names_time(cell: object) -> bool:
    """Whether a cell names a time, in full or in part, and cannot be an amount."""
    return not is_amount(cell) and (is_dated(cell) or parse_label(cell) is not None)


def is_caption(cell: object) -> bool:
    """Whether a cell is words, such as "Opening accrual", that could not be a mistyped date."""
    words = WORD.findall(str(cell).lower()) if isinstance(cell, str) and parse_label(cell) is None else []
    unlike_months = [word for word in words if not _is_like_a_month(word)]
    shortest = LONG_WORD if any(map(str.isdecimal, str(cell))) else 1
    return any(len(word) >= shortest for word in unlike_months)


def _is_like_a_month(word: str) -> bool:
    if month_number(word):
        return True
    # A slip keeps about the length of the name, and its first letter.
    alike = [name for name in MONTH_SPELLINGS if name[0] == word[0] and abs(len(name) - len(word)) <= 1]
    return bool(get_close_matches(word[:PROSE_LENGTH], alike, n=1, cutoff=LIKE_A_MONTH))
