"""Numbers and users' text as people should read them."""

import math
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence

# From here up, a float no longer holds every digit of a whole number.
SCIENTIFIC_FROM = 1e15
# From here up, the whole part alone has four significant digits.
WHOLE_FROM = 1000
# No model is good enough to state a chance beyond these.
LEAST_CHANCE = 0.01
GREATEST_CHANCE = 0.99
# A change under this is given to a tenth of a percent.
SMALL_CHANGE = 0.1
# A list names this many things and counts the rest.
MOST_NAMED = 3
# Labelled text, in characters. The longest label leaves two spaces before its text.
LINE_WIDTH = 100
LABEL_WIDTH = 11

# The C0 and C1 control characters, and those that reverse the direction of writing.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def number(value: float) -> str:
    """Write an amount with thousands marks and about four significant digits."""
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    if math.isnan(value):
        return "-"
    if abs(value) >= SCIENTIFIC_FROM:
        return f"{value:.2e}"
    if abs(value) >= WHOLE_FROM or value == round(value):
        return f"{value:,.0f}"
    return f"{value:.4g}"


def chance(probability: float) -> str:
    """Write a probability as a percentage, without claiming certainty."""
    if probability < LEAST_CHANCE:
        return f"under {LEAST_CHANCE:.0%}"
    if probability > GREATEST_CHANCE:
        return f"over {GREATEST_CHANCE:.0%}"
    return f"{probability:.0%}"


def change(fraction: float) -> str:
    """Write a change as a percentage with its sign."""
    return f"{fraction:+z.1%}" if abs(fraction) < SMALL_CHANGE else f"{fraction:+,.0%}"


def count(n: int, noun: str) -> str:
    """Write "1 season" or "2 seasons"."""
    ending = "" if n == 1 else "s"
    return f"{n:,} {noun}{ending}"


def listed(words: Sequence[str]) -> str:
    """Write "a", "a and b" or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def some_of(names: Sequence[str], write: Callable[[str], str] = repr) -> str:
    """Give the first few names, by default in quotes, and count the rest."""
    rest = [f"{len(names) - MOST_NAMED:,} more"] if len(names) > MOST_NAMED else []
    return listed([*map(write, names[:MOST_NAMED]), *rest])


def plain(text: object) -> str:
    """Replace control characters, so that a name from a file cannot drive a terminal."""
    return _CONTROL.sub(" ", str(text))


def wrapped(text: str) -> str:
    """Set out a paragraph."""
    return textwrap.fill(plain(text), width=LINE_WIDTH, break_on_hyphens=False)


def labelled(lines: Iterable[tuple[str, str]]) -> str:
    """Set out labels and their texts in two columns."""
    return "\n".join(_beside_label(label, text) for label, text in lines)


def _beside_label(label: str, text: str) -> str:
    """One text, wrapped to the right of its label."""
    return textwrap.fill(
        plain(text),
        width=LINE_WIDTH,
        initial_indent=f"{label:<{LABEL_WIDTH}}",
        subsequent_indent=" " * LABEL_WIDTH,
        break_on_hyphens=False,  # keeps dates and models' names whole
    )
