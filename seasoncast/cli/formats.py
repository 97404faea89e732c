"""Forecasts as CSV and as JSON, for other programs."""

import json
import math
import re
from collections.abc import Sequence

import pandas as pd

from seasoncast import wording
from seasoncast.cli.runs import Run
from seasoncast.results.fit import Fit
from seasoncast.results.table import Forecasts

# The version of the JSON's layout.
JSON_FORMAT = 1

STARTS_LIKE_FORMULA = re.compile(r"\s*[=+\-@]")
PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# NumPy's letters for signed and unsigned integers, floats, booleans and dates.
KINDS_WITHOUT_TEXT = "iufbM"


def as_csv(frame: pd.DataFrame) -> str:
    """The frame, with its text made safe to open in a spreadsheet."""
    safe_columns = {
        name: column.astype(object).map(_safe_cell)
        for name, column in frame.items()
        if column.dtype.kind not in KINDS_WITHOUT_TEXT
    }
    return frame.assign(**safe_columns).rename(columns=_safe_cell).to_csv(index=False, lineterminator="\n")


def _safe_cell(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(cell, str):
        return cell
    text = wording.plain(cell)
    if STARTS_LIKE_FORMULA.match(text) and not PLAIN_NUMBER.fullmatch(text):
        return "'" + text
    return text


def totals_as_json(run: Run) -> str:
    """An object for each row. That of a series' open season also has its periods, and what only a fit gives."""
    forecasts = run.forecasts
    frame = forecasts.frame
    periods = _periods_by_position(forecasts)
    details = _details(run)
    # What only JSON has comes straight after the status, where programs may count on finding it.
    opening = frame.columns[: frame.columns.get_loc("status") + 1]
    records = []
    for fields, row in zip(frame.to_dict("records"), forecasts.rows.itertuples(), strict=True):
        record = {name: fields[name] for name in opening}
        if row.is_open_season and forecasts.periods is not None:
            record["periods"] = periods.get(row.position, [])
        record["cautions"] = list(row.cautions)
        if row.is_open_season:
            record |= details
        records.append(record | {name: value for name, value in fields.items() if name not in record})
    return _as_json(forecasts.notes, series=records)


def periods_as_json(forecasts: Forecasts) -> str:
    """An object for each period of each series."""
    return _as_json(forecasts.notes, periods=_dated_as_text(forecasts.period_frame).to_dict("records"))


def _periods_by_position(forecasts: Forecasts) -> dict[object, list[dict]]:
    if forecasts.periods is None:
        return {}
    frame = _dated_as_text(forecasts.period_frame)
    own = frame.filter(
        ["period", *forecasts.question.names, "season", "start", "end", "observed", "expected", "target"]
    )
    return {
        position: rows.to_dict("records") for position, rows in own.groupby(forecasts.periods["position"].to_numpy())
    }


def _details(run: Run) -> dict[str, object]:
    check = None if run.comparison is None else run.comparison.check
    verdict = None if check is None else {"passed": check.passed, "text": check.text}
    if not isinstance(run.fit, Fit):
        return {} if verdict is None else {"check": verdict}
    effects = run.fit.effects(run.forecasts.question.levels).reset_index().to_dict("records")
    return {"check": verdict, "effects": effects if run.fit.converged else []}


def _dated_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """As a CSV has them: without a time of day, unless some have one."""
    return frame.assign(**{name: frame[name].astype(str) for name in ("start", "end") if name in frame})


def _as_json(notes: Sequence[str], **rows: object) -> str:
    """A figure that is absent or infinite is null."""
    document = {"format": JSON_FORMAT, "notes": notes, **rows}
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
