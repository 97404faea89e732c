"""An amount as people write it: "$1,200.50", "1.200,50 €", "(300)", "12 000*"."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.reading.spellings.words import FOOTNOTE, PROSE_LENGTH, with_plain_digits

type DecimalMark = Literal[".", ","]

# Whichever mark is not for decimals may be for thousands.
OTHER_MARK: dict[DecimalMark, DecimalMark] = {".": ",", ",": "."}

# Ways to write that there is no value.
BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", ".", "..", "...", ":", "tbd", "tbc"}
BLANKS |= {"…", "x", "not available", "not applicable", "no data", "withheld", "suppressed"}
# What stands for a workbook's formula that has no stored value, and what a spreadsheet shows for one that has failed.
UNCALCULATED = "#FORMULA!"
ERROR = re.compile(r"#[A-Z][A-Z/_0]+[!?]|#{3,}|Err:\d{3}")

# What may follow a number that is typed, and what it multiplies it by.
MAGNITUDES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "k": 10**3, "m": 10**6, "bn": 10**9}

CURRENCY_CODES = (
    "usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|inr|brl|mxn|zar|hkd|sgd|krw|try|kr|zł|kč|ft|fr|rs"
)
CURRENCY = re.compile(
    rf"""
      (?:[a-z]{{1,2}})? \$                            # "$", "r$", "us$"
    | [£¥¢\u20a0-\u20bf円元]                          # any other sign
    | (?<![a-z]) (?:{CURRENCY_CODES}) (?![a-z]) \.?   # a code, as a word of its own
    """,
    re.VERBOSE,
)
# The minus sign, the en dash, the em dash, and the triangles that Japanese accounts put before a loss.
DASH = re.compile(r"[\u2212\u2013\u2014△▲]")
# Spaces of any width, and the apostrophes with which the Swiss mark thousands.
SPACE_OR_APOSTROPHE = re.compile(r"[\s'\u2019]+")
BARE_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
# "(5)" or "[985]" with no number before it, which is not a footnote.
NUMBER_IN_BRACKETS = re.compile(r"\D*(\(\d\)|\[[\d,.]{2,}\])")
# The letters with which statistics offices mark a value as estimated, provisional, revised and so on: "985 e", ": c".
# A size ("12 k", "1.2 B", "3 bn") or a side of a ledger ("40 cr") would change its worth, so those are not among them.
FLAG = re.compile(
    r"""
      (?<=[\d:]) \s+ (?!(?:bn|cr|dr|db)$)
      (?P<flag> [bcdefimnprsuvz]{0,3} @[A-Z] | [bcdefinprsuvz]{1,3} | [AEPR] ) $    # "@C" marks it as confidential
    | (?<=:) \s+ m $                                                                # it cannot exist
    | ^ (?P<before>[epr]) \s+ (?=\d)
    """,
    re.VERBOSE,
)
NEGATIVE = re.compile(
    r"""
      \( (.+) \)        # (300)
    | - (.+)            # -300
    | (.*\d[ ]?) -      # 300-
    """,
    re.VERBOSE,
)
PLUS_SIGN = re.compile(r"^\+ ?")

# A number without its sign, under each decimal mark.
NUMBER_WITH: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(
        r"""
        (?: \d+
          | [1-9]\d{0,2} (?:,\d{2,3})* ,\d{3}     # 1,200,000, or 12,00,000 in India
          | [1-9]\d{0,2} (?:[ ]\d{3})+            # 1 200 000
          | (?=\.\d)                              # no whole part: .5
        )
        (?:\.\d*)? (?:e[-+]?\d+)?
        """,
        re.VERBOSE,
    ),
    ",": re.compile(
        r"""
        (?: \d+
          | [1-9]\d{0,2} (?:\.\d{3})+             # 1.200.000
          | [1-9]\d{0,2} (?:[ ]\d{3})+            # 1 200 000
          | (?=,\d)                               # no whole part: ,5
        )
        (?:,\d*)? (?:e[-+]?\d+)?
        """,
        re.VERBOSE,
    ),
}


class Figure(NamedTuple):
    """A cell without its currency and footnotes, whose worth depends on the decimal mark."""

    digits: str  # with their marks; empty for a blank
    negative: bool = False
    flag: str = ""

    def value(self, mark: DecimalMark) -> float | None:
        """Return the number under a decimal mark, if it is one."""
        if not NUMBER_WITH[mark].fullmatch(self.digits):
            return None
        ungrouped = self.digits.replace(" ", "").replace(OTHER_MARK[mark], "")
        size = float(ungrouped.replace(",", "."))
        return -size if self.negative else size


@lru_cache(maxsize=4096)  # each stage of reading asks about the same cells
def figure_of(cell: str) -> Figure:
    """Return a cell stripped down to its sign, its digits and its marks."""
    if len(cell) >= PROSE_LENGTH:
        cell = " ".join(cell.split())  # it may only be padded
    if len(cell) >= PROSE_LENGTH:
        return Figure(cell)
    if BARE_NUMBER.fullmatch(cell):  # as most are, with nothing to strip
        return Figure(cell)
    text = with_plain_digits(cell).strip().removeprefix("=").strip("\"'")
    flagged = FLAG.search(text)
    flag = flagged["flag"] or flagged["before"] or "" if flagged else ""
    text = DASH.sub("-", FLAG.sub("", text).lower())
    if not NUMBER_IN_BRACKETS.fullmatch(text):
        text = FOOTNOTE.sub("", text)
    text = CURRENCY.sub("", text)
    text = SPACE_OR_APOSTROPHE.sub(" ", text).strip()
    if text in BLANKS:
        return Figure("")
    negative = NEGATIVE.fullmatch(text)
    if negative:
        digits = negative[1] or negative[2] or negative[3]
        return Figure(digits.strip(), negative=True, flag=flag)
    return Figure(PLUS_SIGN.sub("", text), flag=flag)


def is_amount(cell: object) -> bool:
    """Return whether a cell reads as a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float | np.number) and not isinstance(cell, bool) and not pd.isna(cell)
    if len(cell) >= PROSE_LENGTH:
        return False
    if BARE_NUMBER.fullmatch(cell):
        return True
    digits = figure_of(cell).digits
    return any(number.fullmatch(digits) for number in NUMBER_WITH.values())


def may_be_amount(cell: object) -> bool:
    """Return whether a cell is an amount, or a slip such as "57b" that must be reported. A percentage is neither."""
    if not isinstance(cell, str):
        return not is_blank(cell)
    text = cell.strip()
    is_mostly_digits = 2 * sum(map(str.isdecimal, text[:PROSE_LENGTH])) > len(text)
    return is_amount(cell) or is_error(text) or (is_mostly_digits and not text.endswith("%"))


def is_error(cell: object) -> bool:
    """Return whether a cell is a spreadsheet's error, such as "#REF!". It stands where a value should be."""
    return isinstance(cell, str) and ERROR.fullmatch(cell.strip()) is not None


def is_blank(cell: object) -> bool:
    """Return whether a cell holds nothing, or a sign for nothing such as "n/a"."""
    if isinstance(cell, str):
        return len(cell) < PROSE_LENGTH and not BARE_NUMBER.fullmatch(cell) and not figure_of(cell).digits
    return bool(pd.isna(cell))


def is_empty(cell: object) -> bool:
    """Return whether a cell holds nothing at all."""
    if isinstance(cell, str):
        return not cell.strip()
    return bool(np.all(pd.isna(cell)))  # a cell of a frame may hold a list
