"""A target as people type it: "7,400,000", "£7.4m", "last year + 5%", or a column's name."""

import math
import re
from decimal import Decimal
from numbers import Real

from seasoncast.data.targets import EARLIER_NOUNS, Amount, Column, Earlier, Target
from seasoncast.errors import InputError
from seasoncast.reading.spellings.amounts import MAGNITUDES, figure_of

FORMS = "a number such as 7,400,000 or 7.4m, 'last year', 'last year + 5%', or the name of a column"

WITH_MAGNITUDE = re.compile(rf"(?P<figure>.*\d) \s* (?P<magnitude>{'|'.join(MAGNITUDES)})", re.VERBOSE)
EARLIER = re.compile(
    rf"""
    (?:last|previous|prior) [\s_-]* (?P<noun>{"|".join(EARLIER_NOUNS)})
    (?: \s* (?P<sign>[-+]) \s* (?P<percent>\d+(?:\.\d+)?) \s* % )?
    """,
    re.VERBOSE,
)


def target_of(given: object) -> Target:
    """Return the target that is given. Text that is neither a number nor an earlier season is taken for a column."""
    if isinstance(given, Amount | Earlier | Column):
        return given
    if isinstance(given, Real | Decimal) and math.isfinite(given):
        return Amount(float(given))
    if not isinstance(given, str) or not given.strip():
        raise InputError(f"The target must be {FORMS}, not {given!r}.", target=repr(given))

    text = given.strip().lower()
    if earlier := EARLIER.fullmatch(text):
        growth = float(earlier["sign"] + earlier["percent"]) / 100 if earlier["sign"] else 0.0
        return Earlier(earlier["noun"], growth)
    value = _number(text)
    return Column(given) if value is None else target_of(value)


def _number(text: str) -> float | None:
    """Return the number in some text. A point marks decimals if it can: "7,400" has four digits, "7,4m" is 7.4m."""
    scaled = WITH_MAGNITUDE.fullmatch(text)
    figure = figure_of((scaled["figure"] if scaled else text).replace("_", ""))
    value = figure.value(".")
    if value is None:
        value = figure.value(",")
    if value is None or scaled is None:
        return value
    return float(Decimal(str(value)) * MAGNITUDES[scaled["magnitude"]])  # as floats, 8.2 × a million falls short
