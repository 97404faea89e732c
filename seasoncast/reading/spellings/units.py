"""A currency or a unit as files state it: "£1,200", "Revenue (£000)", "All figures in USD"."""

import re
from collections.abc import Iterable

from seasoncast.reading.spellings.amounts import CURRENCY, CURRENCY_CODES, is_empty
from seasoncast.reading.spellings.words import PROSE_LENGTH

ANY_CASE_CURRENCY = re.compile(CURRENCY.pattern, re.VERBOSE | re.IGNORECASE)

# In a heading a code must be in capitals, since "try" and "cad" are words too.
_MONEY = rf"(?: (?:\b[A-Z]{{1,2}})?\$ | [£¥\u20a0-\u20bf円元] | (?<![A-Za-z]) (?:{CURRENCY_CODES.upper()}) )"
_SCALE = r"(?: ['’]?000s? | [Tt]housands? | [Mm]illions? | [Bb]illions? )"
_LETTERS = r"(?: [ ]? (?:k|K|m|M|MM|bn) )"
_MEASURE = r"(?: [kMG]Wh | kg | tonnes | tons | litres | liters | units | hours | pcs )"
UNIT_IN_HEADING = re.compile(
    rf"""
      (?P<scaled>
          (?<![\d,.]) {_SCALE} [ ] (?:of[ ])? {_MONEY}               # "thousands of USD"
        | {_MONEY} (?: ,?[ ]? (?:in[ ])? {_SCALE} | {_LETTERS} )     # "£000", "$ in millions", "€m"
      ) (?![A-Za-z\d])
    | (?P<money> {_MONEY} ) (?![A-Za-z\d])                           # but not an amount, such as "over $100"
    | (?: \( | \[ | \b[Ii]n[ ] ) (?P<other> {_SCALE} | {_MEASURE} ) \b
    """,
    re.VERBOSE,
)
SCALED = re.compile(rf"{_SCALE} | {_MONEY} {_LETTERS} \b", re.VERBOSE)
MONEY = re.compile(_MONEY, re.VERBOSE)
# What stands in a row of units, under a header.
UNIT_CELL = re.compile(
    rf"""
      \W?                                                   # nothing, a dash, or a sign such as $ or %
    | [(\[] [^\d]* (?:000s?)? [)\]]                         # words in brackets
    | (?:[Ii]n[ ])? (?: {_SCALE} | k | m | bn | mn ) (?: [ ] (?:of[ ])? \S+ )?     # "thousands of tonnes"
    | {_MONEY} (?: ,?[ ]? (?: {_SCALE} | mn ) | {_LETTERS} )?                     # "£000", "EUR m"
    | [A-Z]{{3}}                                              # any other currency's code
    | (?i: {_MEASURE} | k?g | km | t | unit | number | no\. | count | each | per[ ]?cent | index | persons
         | anzahl | prozent | in[ ]\(?%\)? | (?:tsd|mill?|mio|mrd)\.?[ ]\w+ | nombre | n[uú]mero | aantal
         | dollars | euros? | pounds | [ymd]{{2,4}} (?:[-/.]?[ymd]{{2,4}})+
      )
    """,
    re.VERBOSE,
)


def unit_in_amount(cell: str) -> str:
    """Return the currency that an amount is written with, or nothing."""
    found = ANY_CASE_CURRENCY.search(cell)
    return found[0] if found else ""


def unit_in_heading(heading: str) -> str:
    """Return the unit that a heading or a title names, or nothing."""
    found = UNIT_IN_HEADING.search(heading)
    return found[found.lastgroup] if found and found.lastgroup else ""


def is_scaled(unit: str) -> bool:
    """Return whether the figures count thousands or millions of something."""
    return SCALED.search(unit) is not None


def are_units(cells: Iterable[object]) -> bool:
    """Return whether each of some cells is empty or a unit, and not all are empty."""
    texts = [str(cell).strip() for cell in cells if not is_empty(cell)]
    return bool(texts) and all(len(text) < PROSE_LENGTH and UNIT_CELL.fullmatch(text) for text in texts)


def is_money(unit: str) -> bool:
    """Return whether a unit is a currency's sign or code, and no more."""
    return MONEY.fullmatch(unit) is not None
