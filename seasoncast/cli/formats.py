"""Tables as CSV, Parquet and JSON, for other programs."""

import json
import math
import re
from collections.abc import Sequence

import pandas as pd

from seasoncast import wording
from seasoncast.data.scenarios import BASE
from seasoncast.notes import spelt
from seasoncast.remedies import Spelling
from seasoncast.results.forecast import Forecast
from seasoncast.results.table import Tables
from seasoncast.validation.check import Check

# The version of the JSON's layout.
JSON_FORMAT = 1

STARTS_LIKE_FORMULA = re.compile(r"\s*[=+\-@]")
PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# NumPy's letters for signed and unsigned integers, floats, booleans and dates.
KINDS_WITHOUT_TEXT = "iufbM"


def as_csv(frame: pd.DataFrame) -> str:
    """Return the frame as CSV, with its text made safe to open in a spreadsheet."""
    safe_columns = {
        name: column.astype(object).map(_safe_cell)
        for name, column in frame.items()
        if column.dtype.kind not in KINDS_WITHOUT_TEXT
    }
    return frame.assign(**safe_columns).rename(columns=_safe_cell).to_csv(index=False, lineterminator="\n")


def as_parquet(frame: pd.DataFrame) -> bytes:
    """Return the frame as Parquet. A column of mixed types, as a key of numbers with "All" is, becomes text."""
    mixed = [name for name, column in frame.items() if pd.api.types.infer_dtype(column).startswith("mixed")]
    return frame.astype(dict.fromkeys(mixed, "str")).to_parquet(index=False)


def _safe_cell(cell: object) -> object:
    """Return a cell with an apostrophe first if it starts like a formula, which a spreadsheet would run."""
    if not isinstance(cell, str):
        return cell
    text = wording.plain(cell)
    if STARTS_LIKE_FORMULA.match(text) and not PLAIN_NUMBER.fullmatch(text):
        return "'" + text
    return text


def totals_as_json(forecast: Forecast, check: Check | None) -> str:
    """Return an object for each row. That of a series' open season also has its periods, and what only a fit gives."""
    tables = forecast.tables
    frame = tables.totals_frame(Spelling.FLAG)
    periods = _periods_by_position(tables)
    details = _details(forecast, check)
    # What only JSON has comes straight after the status, where programs may count on finding it.
    opening = frame.columns[: frame.columns.get_loc("status") + 1]
    records = []
    for fields, row in zip(frame.to_dict("records"), tables.all_rows.itertuples(), strict=True):
        record = {name: fields[name] for name in opening}
        is_base_season = row.is_open_season and fields.get("scenario", BASE) == BASE
        if is_base_season and tables.periods is not None:
            record["periods"] = periods.get(row.position, [])
        record["cautions"] = _with_flags(row.cautions)
        if is_base_season:
            record |= details
        records.append(record | {name: value for name, value in fields.items() if name not in record})
    return _as_json(tables.notes, series=records)


def periods_as_json(tables: Tables) -> str:
    """Return an object for each period of each series."""
    return _as_json(tables.notes, periods=_dated_as_text(tables.periods_frame()).to_dict("records"))


def _periods_by_position(tables: Tables) -> dict[object, list[dict]]:
    if tables.periods is None:
        return {}
    frame = _dated_as_text(tables.periods_frame())
    closing = ["season", "start", "end", "observed", "expected", "target", "reached"]
    own = frame.filter(["period", *tables.question.names, *closing])
    return {position: rows.to_dict("records") for position, rows in own.groupby(tables.periods["position"].to_numpy())}


def _details(forecast: Forecast, check: Check | None) -> dict[str, object]:
    """Return the fields that only JSON has: any check and, of one series, its effects."""
    verdict = None if check is None else {"passed": check.passed, "text": check.text}
    if len(forecast.names) > 1 or forecast.predictive.lead is None:
        return {} if verdict is None else {"check": verdict}
    return {
        "check": verdict,
        "effects": forecast.effects().reset_index().to_dict("records") if forecast.converged else [],
    }


def _with_flags(notes: Sequence[str]) -> list[str]:
    return [spelt(note, Spelling.FLAG) for note in notes]


def _dated_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with its dates as a CSV has them: without a time of day, unless some have one."""
    return frame.assign(**{name: frame[name].astype(str) for name in ("start", "end") if name in frame})


def _as_json(notes: Sequence[str], **rows: object) -> str:
    """Return the whole document. A figure that is absent or infinite is null."""
    document = {"format": JSON_FORMAT, "notes": _with_flags(notes), **rows}
    return json.dumps(_with_nulls(document), indent=1, default=str) + "\n"  # an id may be of any type, such as a date


def _with_nulls(value: object) -> object:
    """Return a value with None for NaN and infinity, which JSON does not have, at any depth."""
    if isinstance(value, dict):
        return {key: _with_nulls(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_nulls(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
