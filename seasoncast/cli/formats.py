"""Forecasts as CSV and as JSON, for other programs."""

import json
import math
import re
from typing import Any

import pandas as pd

from seasoncast import wording

JSON_FORMAT = 1


def _as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    text = wording.plain(cell)
    return "'" + text if re.match(r"\s*[=+\-@]", text) and not re.fullmatch(r"[-+]?\d+(\.\d+)?", text) else text


def as_csv(frame: pd.DataFrame) -> str:
    """The frame, with its text made safe to open in a spreadsheet."""
    texts = {
        name: column.astype(object).map(_as_text) for name, column in frame.items() if column.dtype.kind not in "iufb"
    }
    return frame.assign(**texts).to_csv(index=False, lineterminator="\n")


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(frame: pd.DataFrame, notes: list[str], details: dict[str, Any]) -> str:
    """The frame's rows, each with ``details``. A figure that is absent or infinite is null."""
    rows = [row | details for row in frame.to_dict("records")]
    return json.dumps(_finite({"format": JSON_FORMAT, "notes": notes, "series": rows}), indent=1, default=str) + "\n"
