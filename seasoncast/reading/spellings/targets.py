"""A target as people type it: "7,400,000", "£7.4m", "last year + 5%", or a column's name."""

import math
import os
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from os import PathLike

from seasoncast.data.targets import EARLIER_NOUNS, Amount, Column, Earlier, InFile, Target
from seasoncast.errors import InputError
from seasoncast.files import Upload
from seasoncast.reading.spellings.amounts import MAGNITUDES, figure_of

FORMS = "a number such as 7,400,000 or 7.4m, 'last year', 'last year + 5%', the name of a column, or a file"
FILE_NAME = re.compile(r".*\.(csv|tsv|txt|xlsx|xlsm|xlsb|xls|ods|parquet)", re.IGNORECASE)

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
    if isinstance(given, Amount | Earlier | Column | InFile):
        return given
    if is_a_table(given):
        return InFile(os.fspath(given) if isinstance(given, PathLike) else given)
    if isinstance(given, Real | Decimal) and math.isfinite(given):
        return Amount(float(given))
    if not isinstance(given, str) or not given.strip():
        raise InputError(f"The target must be {FORMS}, not {given!r}.", target=repr(given))

    text = given.strip().lower()
    if earlier := EARLIER.fullmatch(text):
        growth = float(earlier["sign"] + earlier["percent"]) / 100 if earlier["sign"] else 0.0
        return Earlier(earlier["noun"], growth)
    value = number_in(text)
    return Column(given) if value is None else target_of(value)


def is_a_table(given: object) -> bool:
    """Return whether an option that may name a column is a file, a frame or a dict instead."""
    return (
        bool(FILE_NAME.fullmatch(given))
        if isinstance(given, str)
        else isinstance(given, PathLike | Mapping | Upload) or hasattr(given, "columns")
    )


def number_in(text: str) -> float | None:
    """Return the number in some text. A point marks decimals if it can: "7,400" has four digits, "7,4m" is 7.4m."""
    text = text.strip().lower()
    scaled = WITH_MAGNITUDE.fullmatch(text)
    figure = figure_of((scaled["figure"] if scaled else text).replace("_", ""))
    value = figure.value(".")
    if value is None:
        value = figure.value(",")
    if value is None or scaled is None:
        return value
    return float(Decimal(str(value)) * MAGNITUDES[scaled["magnitude"]])  # as floats, 8.2 × a million falls short
