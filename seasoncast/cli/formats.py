"""Forecasts as CSV and as JSON, for other programs."""

import json
import math
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from seasoncast import wording

# The version of the JSON's layout.
JSON_FORMAT = 1

STARTS_LIKE_FORMULA = re.compile(r"\s*[=+\-@]")
PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# NumPy's letters for signed and unsigned integers, floats and booleans.
KINDS_WITHOUT_TEXT = "iufb"


def as_csv(frame: pd.DataFrame) -> str:
    """The frame, with its text made safe to open in a spreadsheet."""
    safe_columns = {
        name: column.astype(object).map(_safe_cell)
        for name, column in frame.items()
        if column.dtype.kind not in KINDS_WITHOUT_TEXT
    }
    return frame.assign(**safe_columns).to_csv(index=False, lineterminator="\n")


def _safe_cell(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    text = wording.plain(cell)
    if STARTS_LIKE_FORMULA.match(text) and not PLAIN_NUMBER.fullmatch(text):
        return "'" + text
    return text


def as_json(frame: pd.DataFrame, notes: Sequence[str], details: Mapping[str, object]) -> str:
    """The frame's rows, each with ``details``. A figure that is absent or infinite is null."""
    rows = [{**row, **details} for row in frame.to_dict("records")]
    document = {"format": JSON_FORMAT, "notes": notes, "series": rows}
    return json.dumps(_with_nulls(document), indent=1, default=str) + "\n"  # an id may be of any type, such as a date


def _with_nulls(value: object) -> object:
    """Put None for NaN and infinity, which JSON does not have, at any depth."""
    if isinstance(value, dict):
        return {key: _with_nulls(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_nulls(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
