"""Frames and checks as text."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from seasoncast import wording
from seasoncast.notes import spelt
from seasoncast.remedies import Spelling
from seasoncast.validation.check import Check, findings_of
from seasoncast.validation.compare import IN_BRIEF, Comparison

# NumPy's letters for signed and unsigned integers, and floats.
NUMERIC_KINDS = "iuf"

type NumberWriter = Callable[[float], str]


def table(
    frame: pd.DataFrame, number: NumberWriter = wording.number, writers: Mapping[str, NumberWriter] | None = None
) -> str:
    """Set out a frame, with text to the left and numbers to the right. ``writers`` are for particular columns."""
    columns = [_column(name, values, (writers or {}).get(str(name), number)) for name, values in frame.items()]
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join(lines)


def _column(name: object, values: pd.Series, number: NumberWriter) -> list[str]:
    """A column's heading and cells, all padded to one width."""
    if values.dtype.kind in NUMERIC_KINDS:
        written = ["-" if pd.isna(value) else number(value) for value in values]
        pad = str.rjust
    else:
        written = ["-" if pd.isna(value) else wording.plain(value) for value in values]
        pad = str.ljust
    cells = [wording.plain(name), *written]
    width = max(len(cell) for cell in cells)
    return [pad(cell, width) for cell in cells]


def how_read(notes: Sequence[str]) -> str:
    """What the reader made of the file."""
    return wording.labelled([("Read", " ".join(spelt(note, Spelling.FLAG) for note in notes))])


def verdict(check: Check) -> str:
    """A check that sets the exit status, with its verdict."""
    return wording.labelled([("Check", check.text)])


def findings(label: str, check: Check) -> str:
    """A check that does not set the exit status, and so is shown without its verdict."""
    return wording.labelled([(label, spelt(findings_of(check), Spelling.FLAG))])


def comparison(compared: Comparison) -> str:
    """The total's quantiles both ways, every other variable's worst test, and the verdict."""
    return f"{IN_BRIEF}\n{table(compared.in_brief)}\n\n{verdict(compared.check)}"
