"""What one cell says about time: "Jan-24", "Q3 FY2025", "2020-W53", "31/01/2024", "2023/24"."""

import datetime
import re
import unicodedata
from functools import lru_cache
from numbers import Integral
from typing import NamedTuple

MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janner feber mrz - mag - - - - - - -",
    "- - mrt - maj - - - - - - -",
    "- - maerz - - - - - - - - -",
)
UNIT_WORDS = {
    "quarter": "q qtr quarter quartal t trim trimestre k kv",
    "half": "h hy half",
    "week": "w wk week kw cw woche semaine semana",
    "month": "m mo month monat mois mes p period",
}
UNITS = {word: unit for unit, words in UNIT_WORDS.items() for word in words.split()}
FILLER = re.compile(
    r"st|nd|rd|th|er|of|de|del|ending|ended|starting|beginning|commencing|year|cy|actuals?|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
FOOTNOTE = re.compile(r"(?:\s*(?:[*†‡§¹²³⁰⁴-⁹]+|\[\w{1,6}\]|\((?:[a-z]{1,11}\.?|\d)\)))+$", re.IGNORECASE)
CLOCK = (
    r"(?i)^(?P<day>.*?)[\sT,]*(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?)"
    r"\s*(?:Z|[A-Z]{3,4}|[+-]\d\d(?::?\d\d)?)?$"  # a zone, which is dropped: times are read from the wall clock
)


class Label(NamedTuple):
    """``unit`` is "year", "half", "quarter", "month", "week", "day", or "triple" for three numbers in unknown order.

    A ``fiscal`` year is the one in which it ends, or with "starts" the one in which it starts.
    """

    unit: str
    year: int | None = None
    place: int = 0
    day: int = 0
    fiscal: str = ""
    named: bool = False  # the month was spelt out, so it is a month of the calendar and not of a fiscal year


@lru_cache(maxsize=1024)
def month_number(word: str) -> int:
    """The month that a name or abbreviation stands for, or 0."""
    found = {
        i for names in MONTH_NAMES for i, name in enumerate(names.split(), 1) if len(word) > 2 and name.startswith(word)
    }
    return found.pop() if len(found) == 1 else 0


def full_year(digits: str | int) -> int:
    """Two digits stand for a year from 1950 to 2049."""
    year = int(digits)
    return year if year >= 100 else year + (2000 if year < 50 else 1900)


def parse_label(cell: object) -> Label | None:
    """Read a cell that names a period or a year. A bare small number is left to its column's header."""
    if isinstance(cell, datetime.date):
        return Label("day", cell.year, cell.month, cell.day) if cell.year == cell.year else None
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return _parse(str(cell)) if isinstance(cell, str | Integral) and len(str(cell)) < 60 else None


@lru_cache(maxsize=4096)
def _parse(text: str) -> Label | None:
    text = FOOTNOTE.sub("", text.strip()).replace("年", "-").replace("月", "-").replace("日", "").replace("\u2013", "-")
    text = unicodedata.normalize("NFKD", text).lower()
    text = re.sub(r"[\u0300-\u036f]|^w/[ce]\s|^week (?=end|start|begin|comm|of)|^[='\"]+|\"$|\.0$", "", text).strip(
        " -"
    )
    if re.search(r"[^\w\s/.,'\u2019-]", text):
        return None
    tokens, fiscal = [each for each in re.findall(r"[0-9]+|[^\W\d_]+", text) if not FILLER.fullmatch(each)], ""
    if marks := [each for each in tokens if each in ("fy", "fiscal", "fye")]:
        tokens, fiscal = [each for each in tokens if each not in marks], "ends"
    words, numbers = [each for each in tokens if not each.isdecimal()], [each for each in tokens if each.isdecimal()]
    # "2023/24" and "FY23-24" name one year, but "2011-12" may be a month: its column decides.
    if (span := re.search(r"(?<![\d/-])(\d{4}|(?<=fy)\d\d|(?<=fy )\d\d)\s*[/-]\s*(\d{4}|\d\d)(?![\d/.-])", text)) and (
        (int(span[1]) + 1) % 100 == int(span[2]) % 100 and (fiscal or words or not 1 <= int(span[2]) <= 13)
    ):
        numbers.remove(span[2])
        fiscal = "starts"
    if not words:
        return _from_numbers(numbers, fiscal)
    if len(words) == 1 and (month := month_number(words[0])):
        return _with_month_name(month, numbers, fiscal)
    if len(words) == 1 and words[0] in UNITS and 1 <= len(numbers) <= 2:
        return _with_unit(UNITS[words[0]], words[0], numbers, fiscal, tokens)
    return None


def _is_year(digits: str) -> bool:
    return len(digits) == 4 and 1600 <= int(digits) <= 2999


def _from_numbers(numbers: list[str], fiscal: str) -> Label | None:
    if len(numbers) == 1:
        (digits,) = numbers
        if _is_year(digits) or (fiscal and len(digits) == 2):
            return Label("year", full_year(digits), fiscal=fiscal)
        numbers = [digits[:4], digits[4:6], digits[6:]][: len(digits) // 2 - 1] if len(digits) in (6, 8) else []
    if len(numbers) == 2:
        year, month = numbers if _is_year(numbers[0]) else numbers[::-1]
        if _is_year(year) and len(month) <= 2 and 1 <= int(month) <= 13:
            return Label("month", int(year), int(month), fiscal=fiscal)
    if len(numbers) == 3 and len(numbers[1]) <= 2:
        if len(numbers[0]) == 4 and len(numbers[2]) <= 2:
            return Label("day", *map(int, numbers)) if int(numbers[1]) <= 12 and int(numbers[2]) <= 31 else None  # type: ignore[arg-type]
        if len(numbers[0]) <= 2 and len(numbers[2]) in (2, 4):
            return Label("triple", int(numbers[2]), int(numbers[0]), int(numbers[1]))
    return None


def _with_month_name(month: int, numbers: list[str], fiscal: str) -> Label | None:
    if not numbers:
        return Label("month", None, month, named=True)
    if len(numbers) == 1 and (_is_year(numbers[0]) or len(numbers[0]) == 2):
        return Label("month", full_year(numbers[0]), month, fiscal=fiscal, named=True)
    if len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return Label("day", full_year(year), month, int(day)) if len(year) in (2, 4) and len(day) <= 2 else None
    return None


def _with_unit(unit: str, word: str, numbers: list[str], fiscal: str, tokens: list[str]) -> Label | None:
    if len(numbers) == 1:
        return Label(unit, None, int(numbers[0])) if len(numbers[0]) <= 2 else None
    first, second = numbers
    # The index follows its word ("24Q1", "Q1 24"), unless only the number before it can be one ("1Q24").
    index_first = tokens[0] == word or _is_year(second) or (len(first) == 1 and len(second) == 2)
    index, year = (first, second) if index_first and not _is_year(first) else (second, first)
    if len(index) > 2 or not (_is_year(year) or len(year) == 2):
        return None
    return Label(unit, full_year(year), int(index), fiscal=fiscal)


def seconds_of(clock: object) -> float:
    """Seconds since midnight of "9:30", "09:30:15" or "9:30 pm"; NaN for anything else."""
    if not (
        match := re.fullmatch(
            r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?", str(clock).strip().lower()
        )
    ):
        return float("nan")
    hour = int(match[1]) % 12 + 12 * (match[4] == "p") if match[4] else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + int(match[3] or 0) if hour <= 24 and int(match[2]) < 60 else float("nan")
