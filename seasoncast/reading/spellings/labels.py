"""What one cell says about time: "Jan-24", "Q3 FY2025", "2020-W53", "31/01/2024", "2023/24".

A cell is cleaned and split into words and numbers. It is then read by the word that it holds: none, a month's
name, or a unit such as "Q".
"""

import datetime
import re
import unicodedata
from enum import StrEnum, auto
from functools import lru_cache
from numbers import Integral
from typing import NamedTuple

import pandas as pd

from seasoncast.data.units import MONTHS_PER_QUARTER, MONTHS_PER_YEAR
from seasoncast.reading.spellings.words import (
    FOOTNOTE,
    LEDGER_WORDS,
    PLAN,
    PROSE_LENGTH,
    UNIT_OF_WORD,
    LabelUnit,
    month_number,
    with_plain_digits,
)

# A year is written with four digits or two. A day, a month or a week has at most two.
FULL_YEAR_DIGITS = 4
SHORT_DIGITS = 2
# Four digits outside this range are likelier an amount or a code.
PLAUSIBLE_YEARS = range(1600, 3000)
# Two digits stand for a year in the hundred years from this one.
EARLIEST_SHORT_YEAR = 1950
CENTURY = 100
# Ledgers and statistics offices keep a thirteenth month, for adjustments or for the year's total.
THIRTEENTH = 13
MONTH_NUMBERS = range(1, THIRTEENTH + 1)
LAST_DAY_OF_MONTH = 31

FISCAL_WORDS = ("fy", "fiscal", "financial", "fin", "fye")
# "2024年1月31日" and an en dash, as plain punctuation.
PLAIN_PUNCTUATION = str.maketrans({"年": "-", "月": "-", "日": "", "\u2013": "-"})
MONTH_ALONE = re.compile(r"^(\d\d?)\s*月$")
JAPANESE_FISCAL_YEAR = re.compile(r"(\d{4})\s*年度")
# Japanese years count from the start of an era. These are the years before each one's first.
YEAR_BEFORE_ERA = {"令和": 2018, "平成": 1988, "昭和": 1925}
YEAR_OF_ERA = re.compile(rf"(?P<era>{'|'.join(YEAR_BEFORE_ERA)})\s*(?P<year>\d\d?|元)")

NOISE = re.compile(
    r"""
      [\u0300-\u036f]                         # accents, once they are split from their letters
    | ^w/[ce]\s                               # "w/c" and "w/e": week commencing, week ending
    | ^week[ ](?=end|start|begin|comm|of)     # in "week ending 5 May", "week" is not a unit with a number
    | ^[='"]+ | "$                            # a spreadsheet's way to keep text as text: ="2024-01"
    | (?: (?<=\d)[ ]* | (?<=[a-z]{3})[ ]+ ) [pre] $   # a flag: provisional, revised or estimated
    | \.0$                                    # a whole number that was saved as a float
    """,
    re.VERBOSE,
)
# Anything but letters, digits and the punctuation of dates.
FOREIGN_CHARACTER = re.compile(r"[^\w\s/.,'\u2019-]")
# A run of digits or a run of letters, so that "1Q24" is three tokens.
TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
# Words that add nothing to a date.
FILLER = re.compile(
    r"""
      st | nd | rd | th | er | of | de | del
    | ending | ended | starting | beginning | commencing
    | year | cy | actuals?
    | prov(isional)? | prelim(inary)? | revised | est(imated?)? | final
    | (mon | tues? | wed(nes)? | thu(rs?)? | fri | sat(ur)? | sun) (day)?
    """,
    re.VERBOSE,
)
ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# Most cells are amounts, and none of these could be a year, "2024.01", "01.2024", "202401" or "20240131".
PLAINLY_AN_AMOUNT = re.compile(r"-?(?:[0-9]{1,3}|[0-9]{5}|[0-9]{7}|[03-9][0-9]{3})(?:[.,][0-9]{1,3})?")
# Two years that name one, as in "2023/24" and "FY23-24".
YEAR_SPAN = re.compile(
    r"""
    (?<![\d/-])                                         # not the end of a longer date
    (?P<first> \d{4} | (?<=fy)\d\d | (?<=fy[ ])\d\d )
    \s* (?: [/-] | to ) \s*
    (?P<second> \d{4} | \d\d )
    (?![\d/.]|-\d)                                      # nor its start
    """,
    re.VERBOSE,
)
# A month or a day with no punctuation: 202401, 20240131.
COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)?")


class Fiscal(StrEnum):
    """Which calendar year a fiscal year is named after."""

    ENDS = auto()  # "FY2024"
    STARTS = auto()  # "2023/24"


class TimeLabel(NamedTuple):
    """A year or a period, as far as one cell tells it.

    A triple keeps its numbers where they would be if the month came first: in ``place``, ``day`` and ``year``.
    """

    unit: LabelUnit
    year: int | None = None
    place: int = 0  # which half, quarter, month or week of the year; for a day, its month
    day: int = 0
    fiscal: Fiscal | None = None
    named: bool = False  # the month is spelt out, so it is a month of the calendar and not of a fiscal year
    of_ledger: bool = False  # it is called a period, as in "P13"


class Tokens(NamedTuple):
    """The parts of a label that matter."""

    words: list[str]
    numbers: list[str]  # as text, because "01" and "2001" differ by their length
    fiscal: Fiscal | None
    opens_with_word: bool


def full_year(digits: str | int) -> int:
    """Return a year in full. Two digits stand for one from 1950 to 2049."""
    year = int(digits)
    if year >= CENTURY:
        return year
    return EARLIEST_SHORT_YEAR + (year - EARLIEST_SHORT_YEAR) % CENTURY


def parse_label(cell: object) -> TimeLabel | None:
    """Return the period or the year that a cell names. A bare small number is left to its column's heading."""
    if cell is pd.NaT:
        return None
    if isinstance(cell, datetime.date):
        return TimeLabel("day", cell.year, cell.month, cell.day)
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if isinstance(cell, str | Integral) and len(str(cell)) < PROSE_LENGTH:
        return _parse(str(cell))
    return None


@lru_cache(maxsize=4096)
def _parse(cell: str) -> TimeLabel | None:
    """Return the label in some text. It is cached because each stage of reading asks about the same cells."""
    if ISO_DAY.fullmatch(cell):  # the commonest by far, and there is nothing in it to clean
        return _from_numbers(cell.split("-"), None)
    if PLAINLY_AN_AMOUNT.fullmatch(cell):
        return None
    text = _cleaned(cell)
    if FOREIGN_CHARACTER.search(text) or PLAN.search(cell):  # "Jul 2024 (budget)" is not what came in that month
        return None
    tokens = _tokens(text)
    if not tokens.words:
        return _from_numbers(tokens.numbers, tokens.fiscal)
    if len(tokens.words) > 1:
        return _run_of_months(tokens)
    (word,) = tokens.words
    month = month_number(word)
    if month is not None:
        return _with_month_name(month, tokens)
    if word in UNIT_OF_WORD:
        label = _with_unit(UNIT_OF_WORD[word], tokens)
        return label and label._replace(of_ledger=word in LEDGER_WORDS)
    return None


def _cleaned(cell: str) -> str:
    """Return the text in lower case, without footnote marks, accents or quoting."""
    text = FOOTNOTE.sub("", with_plain_digits(cell).strip())
    text = YEAR_OF_ERA.sub(_western_year, MONTH_ALONE.sub(r"m\1", text))
    text = JAPANESE_FISCAL_YEAR.sub(lambda found: f"FY{found[1]}/{int(found[1]) + 1}", text)
    text = unicodedata.normalize("NFKD", text.translate(PLAIN_PUNCTUATION)).lower()
    return NOISE.sub("", text).strip(" -")


def _western_year(found: re.Match[str]) -> str:
    return str(YEAR_BEFORE_ERA[found["era"]] + int(found["year"].replace("元", "1")))


def _tokens(text: str) -> Tokens:
    """Return the words and numbers in some text, without what only marks the year as fiscal."""
    found = [token for token in TOKEN.findall(text) if not FILLER.fullmatch(token)]
    kept = [token for token in found if token not in FISCAL_WORDS]
    words = [token for token in kept if not token.isdecimal()]
    numbers = [token for token in kept if token.isdecimal()]
    fiscal = Fiscal.ENDS if len(kept) < len(found) else None

    span = YEAR_SPAN.search(text)
    if span and span["second"] in numbers and _is_next_year(span["first"], span["second"]):
        # With nothing else in the cell, "2011-12" may be December 2011. Its column decides: see `as_year`.
        may_be_month = not fiscal and not words and int(span["second"]) in MONTH_NUMBERS
        if not may_be_month:
            numbers.remove(span["second"])
            words = [word for word in words if word != "to"]
            fiscal = Fiscal.STARTS
    return Tokens(words, numbers, fiscal, opens_with_word=bool(kept) and not kept[0].isdecimal())


def _is_next_year(first: str, second: str) -> bool:
    """Return whether one year follows another, by their last two digits."""
    return (int(first) + 1) % CENTURY == int(second) % CENTURY


def _is_full_year(digits: str) -> bool:
    """Return whether a number is a year such as 2024."""
    return len(digits) == FULL_YEAR_DIGITS and int(digits) in PLAUSIBLE_YEARS


def _may_be_year(digits: str) -> bool:
    """Return whether a number is a year such as 2024 or 24, where something else shows that a year is meant."""
    return _is_full_year(digits) or len(digits) == SHORT_DIGITS


def _is_short(digits: str) -> bool:
    """Return whether a number is short enough for a day, a week, a month or a quarter."""
    return len(digits) <= SHORT_DIGITS


def _from_numbers(numbers: list[str], fiscal: Fiscal | None) -> TimeLabel | None:
    """Return a label that has no word."""
    match numbers:
        case [digits]:
            return _from_one_number(digits, fiscal)
        case [year, month] if _is_full_year(year):
            return _numbered_month(year, month, fiscal)
        case [month, year] if _is_full_year(year):
            return _numbered_month(year, month, fiscal)
        case [first, second, third]:
            return _numbered_day(first, second, third)
    return None


def _from_one_number(digits: str, fiscal: Fiscal | None) -> TimeLabel | None:
    """Return the label of "2024", "FY24", "202401" or "20240131"."""
    if _is_full_year(digits) or (fiscal and len(digits) == SHORT_DIGITS):
        return TimeLabel("year", full_year(digits), fiscal=fiscal)
    compact = COMPACT_DATE.fullmatch(digits)
    if compact is None:
        return None
    return _from_numbers([part for part in compact.groups() if part], fiscal) if _is_full_year(compact[1]) else None


def _numbered_month(year: str, month: str, fiscal: Fiscal | None) -> TimeLabel | None:
    """Return the label of "2024-01" or "01/2024"."""
    if _is_short(month) and int(month) in MONTH_NUMBERS:
        return TimeLabel("month", int(year), int(month), fiscal=fiscal)
    return None


def _numbered_day(first: str, second: str, third: str) -> TimeLabel | None:
    """Return the label of "2024-01-31", whose order is plain, or "01/02/2024", whose order its column decides."""
    if not _is_short(second):
        return None
    if len(first) == FULL_YEAR_DIGITS and _is_short(third):
        is_possible = int(second) <= MONTHS_PER_YEAR and int(third) <= LAST_DAY_OF_MONTH
        return TimeLabel("day", year=int(first), place=int(second), day=int(third)) if is_possible else None
    if _is_short(first) and len(third) in (SHORT_DIGITS, FULL_YEAR_DIGITS):
        return TimeLabel("triple", year=int(third), place=int(first), day=int(second))
    return None


def _with_month_name(month: int, tokens: Tokens) -> TimeLabel | None:
    """Return the label of "Jan", "Jan-24", "2024 Jan 31" or "31 January 2024"."""
    match tokens.numbers:
        case []:
            return TimeLabel("month", year=None, place=month, named=True)
        case [year] if _may_be_year(year):
            return TimeLabel("month", full_year(year), month, fiscal=tokens.fiscal, named=True)
        case [year, day] if len(year) == FULL_YEAR_DIGITS and _is_short(day):
            return TimeLabel("day", full_year(year), month, int(day))
        case [day, year] if _is_short(day) and len(year) in (SHORT_DIGITS, FULL_YEAR_DIGITS):
            return TimeLabel("day", full_year(year), month, int(day))
    return None


def _run_of_months(tokens: Tokens) -> TimeLabel | None:
    """Return the label of "April to June 2024" or "Jan - Mar 24", if that is a quarter of the calendar."""
    match [month_number(word) for word in tokens.words if word != "to"]:
        case [int(first), int(last)] if last - first == MONTHS_PER_QUARTER - 1 and last % MONTHS_PER_QUARTER == 0:
            if len(set(tokens.numbers)) == 1 and _may_be_year(tokens.numbers[0]) and not tokens.fiscal:
                return TimeLabel("quarter", full_year(tokens.numbers[0]), last // MONTHS_PER_QUARTER)
    return None


def _with_unit(unit: LabelUnit, tokens: Tokens) -> TimeLabel | None:
    """Return the label of "Q1", "Q1 2024", "2020-W53" or "1Q24"."""
    match tokens.numbers:
        case [place]:
            return TimeLabel(unit, year=None, place=int(place)) if _is_short(place) else None
        case [place, year] if _place_comes_first(tokens):
            return _period_of_year(unit, place=place, year=year, fiscal=tokens.fiscal)
        case [year, place]:
            return _period_of_year(unit, place=place, year=year, fiscal=tokens.fiscal)
    return None


def _place_comes_first(tokens: Tokens) -> bool:
    """Return whether the first number is the place. That follows its word ("24Q1", "Q1 24"), except as in "1Q24"."""
    first, second = tokens.numbers
    if _is_full_year(first):
        return False
    return tokens.opens_with_word or _is_full_year(second) or (len(first) == 1 and len(second) == SHORT_DIGITS)


def _period_of_year(unit: LabelUnit, *, place: str, year: str, fiscal: Fiscal | None) -> TimeLabel | None:
    """Return a half, quarter, month or week of a year, if the numbers can be those."""
    if _is_short(place) and _may_be_year(year):
        return TimeLabel(unit, full_year(year), int(place), fiscal=fiscal)
    return None
