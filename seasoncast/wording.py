"""Numbers and users' text as people should read them."""

import math
import re
import textwrap
from collections.abc import Iterable

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def number(value: float) -> str:
    """Write an amount with thousands marks and about four significant digits."""
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    if math.isnan(value):
        return "-"
    if abs(value) >= 1e15:
        return f"{value:.2e}"
    if abs(value) >= 1000 or value == round(value):
        return f"{value:,.0f}"
    return f"{value:.4g}"


def chance(probability: float) -> str:
    """Write a probability as a percentage, without claiming certainty."""
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def count(n: int, noun: str) -> str:
    """Write "1 season" or "2 seasons"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def plain(text: object) -> str:
    """Replace control characters, so that a name from a file cannot drive a terminal."""
    return _CONTROL.sub(" ", str(text))


def labelled(lines: Iterable[tuple[str, str]]) -> str:
    """Set out labels and their texts in two columns."""
    return "\n".join(
        textwrap.fill(
            plain(text), 100, initial_indent=f"{label:<11}", subsequent_indent=" " * 11, break_on_hyphens=False
        )
        for label, text in lines
    )
