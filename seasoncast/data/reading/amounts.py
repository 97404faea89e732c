"""A column of amounts as people write them: "$1,200.50", "1.200,50 €", "(300)", "12 000*"."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data.reading.labels import FOOTNOTE
from seasoncast.errors import InputError

BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", ".", "..", "...", ":", "tbd", "tbc"}
CODES = "usd eur gbp chf jpy cny cad aud nzd sek nok dkk pln czk huf inr brl mxn zar hkd sgd krw try kr zł kč ft fr rs"
CURRENCY = re.compile(
    rf"(?:[a-z]{{1,2}})?\$|[£¥¢\u20a0-\u20bf円元]|(?<![a-z])(?:{'|'.join(CODES.split())})(?![a-z])\.?"
)
SHAPES = {
    ".": re.compile(
        r"(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|[1-9]\d{0,2}(?: \d{3})+|(?=\.\d))(?:\.\d*)?(?:e[-+]?\d+)?"
    ),
    ",": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+|[1-9]\d{0,2}(?: \d{3})+|(?=,\d))(?:,\d*)?(?:e[-+]?\d+)?"),
}


class Amounts(NamedTuple):
    """``values`` is NaN where a cell is blank or ``bad``."""

    values: NDArray
    bad: NDArray
    notes: list[str]


def _bare(cell: str) -> tuple[float, str]:
    """A cell's sign, and its digits and marks."""
    text = re.sub(r"[\u2212\u2013\u2014]", "-", cell.strip().lower().removeprefix("=").strip("\"'"))
    if not re.fullmatch(r"\D*\(\d\)", text):  # "(5)" is a negative, not a footnote
        text = FOOTNOTE.sub("", text)
    text = re.sub(r"[\s'\u2019]+", " ", CURRENCY.sub("", text)).strip()
    if text in BLANKS:
        return 1.0, ""
    if match := re.fullmatch(r"\((.+)\)|-(.+)|(.*\d ?)-", text):
        return -1.0, match[match.lastindex or 0].strip()
    return 1.0, re.sub(r"^\+ ?", "", text)


def is_amount(cell: object) -> bool:
    """Whether a cell reads as a number under either decimal mark."""
    if isinstance(cell, str):
        return len(cell) < 60 and any(shape.fullmatch(_bare(cell)[1]) for shape in SHAPES.values())
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool) and cell == cell


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing, or a sign for nothing."""
    return len(cell) < 60 and not _bare(cell)[1] if isinstance(cell, str) else bool(pd.isna(cell))


def read_amounts(column: pd.Series, decimal: str | None, separator: str) -> Amounts:
    """Read a column. ``separator`` is that of its file, which hints at the decimal mark."""
    if column.dtype.kind in "iufb":
        values = column.to_numpy(float, na_value=np.nan)
        bad = np.isinf(values)
        return Amounts(np.where(bad, np.nan, values) if bad.any() else values, bad, [])
    if len(column) > 10_000 and separator == "," and decimal != "," and (plain := _plain(column)) is not None:
        return read_amounts(pd.Series(plain, copy=False), decimal, separator)
    codes, found = pd.factorize(column, use_na_sentinel=False)
    cells = found.tolist()
    texts = {index: _bare(cell) for index, cell in enumerate(cells) if isinstance(cell, str)}
    mark, notes = (
        (decimal, []) if decimal else _decimal_mark([text for _, text in texts.values()], separator, column.name)
    )
    values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    for index, cell in enumerate(cells):
        sign, text = texts.get(index, (1.0, ""))
        if SHAPES[mark].fullmatch(text):
            values[index] = sign * float(
                text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
            )
        elif index not in texts and hasattr(cell, "__float__") and not isinstance(cell, bool):
            values[index] = float(cell)
        else:
            bad[index] = not is_blank(cell)
    bad |= np.isinf(values)
    return Amounts(np.where(bad, np.nan, values)[codes], bad[codes], notes)


def _plain(column: pd.Series) -> NDArray | None:
    import pyarrow as pa

    try:
        return pa.array(column).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return None


def _decimal_mark(texts: list[str], separator: str, name: object) -> tuple[str, list[str]]:
    fits = {mark: {text for text in texts if shape.fullmatch(text)} for mark, shape in SHAPES.items()}
    either = sorted(text for text in fits["."] & fits[","] if "." in text or "," in text)
    if len(fits["."]) != len(fits[","]) or not either:
        mark = "," if len(fits[","]) > len(fits["."]) else "."
        return mark, ["A comma marks decimals."] if mark == "," else []
    # Every mark has three digits after it. Beside 950, 1.050 is a thousand and fifty.
    seen, other = ("," if "," in either[0] else "."), ("." if "," in either[0] else ",")
    plain = [int(text) for text in fits["."] if text.isdecimal()]
    grouping = bool(plain) and np.median(plain) > 10 * np.median([int(re.split(r"[.,]", text)[0]) for text in either])
    if (seen == "," and (grouping or separator != ";")) or (grouping and separator == ";"):
        return other, [f"In {either[0]}, the mark separates thousands; --decimal changes that."]
    if seen == "." and not grouping and separator != ";":
        return ".", []
    raise InputError(
        f"In column {name!r}, the mark in {either[0]} could be for thousands or for decimals. "
        f"Say which marks decimals: --decimal . or --decimal ,"
    )
