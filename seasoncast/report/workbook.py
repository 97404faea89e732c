"""Tables of forecasts as an xlsx workbook, in which numbers are numbers, dates are dates and text is only text."""

import datetime
import io
import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from seasoncast import files, wording
from seasoncast.errors import InputError
from seasoncast.inference.quantiles import QUANTILE_NAME
from seasoncast.models.forms import TAKEN_AS
from seasoncast.notes import Note, NoteKind, spelt
from seasoncast.remedies import Option, Remedy, Spelling
from seasoncast.report import statement
from seasoncast.results.bridge import bridge_of
from seasoncast.results.forecast import Forecast
from seasoncast.results.row import Side

if TYPE_CHECKING:
    import xlsxwriter

# Excel's limits.
MOST_ROWS = 1_048_575
FIRST_YEAR = 1900
MOST_DIGITS = 15  # a longer id would be rounded, so it is written as text

# A workbook of up to this many series has their periods without being asked. They take far longer than the totals.
FEW_SERIES = 100
NO_PERIODS = Note(
    NoteKind.LEFT_OUT, "The periods to come are left out.", Remedy("For those, add {}.", Option("periods", True))
)

# A column's width is judged from this many rows, in characters.
ROWS_MEASURED = 200
NUMBER_WIDTH = 13
WIDEST = 60
MARGIN = 3  # for the filter's button

PERCENTAGES = {
    **dict.fromkeys(("chance", "nothing_more", "then_chance", "plan_weight", "reach_chance", "reached"), "0%"),
    **dict.fromkeys(("margin", "margin_low", "margin_high"), statement.SHARE),
    **dict.fromkeys(("change", "plan_bias"), statement.CHANGE),
}
# These name a period. Where that is a day, a month or a time, they are written as dates.
NAMES_OF_PERIODS = ("period", "as_of", "since", "reach_early", "reach_date", "reach_late")
DATE_FORMATS = {
    re.compile(r"\d{4}-\d\d"): "yyyy-mm",
    re.compile(r"\d{4}-\d\d-\d\d"): "yyyy-mm-dd",
    re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d"): "yyyy-mm-dd hh:mm",
}
AMOUNTS = (
    "observed",
    "expected",
    "target",
    "gap",
    "needed",
    "average",
    "last_season",
    "then",
    "moved",
    "plan",
    "known",
    "variance",
    "reach",
    "difference",
    "difference_low",
    "difference_high",
    "to_come",
)

MEANINGS = {
    "unique_id": "The series. All is the whole.",
    "season": "What is totalled.",
    "observed": "What has come in so far.",
    "q0.1": "The low end of the 80% range: there is a 10% chance of less.",
    "q0.5": "The forecast: as likely above as below.",
    "q0.9": "The high end of the 80% range: there is a 10% chance of more.",
    "chance": "The chance of reaching the target or, for a cost, of staying within it.",
    "status": "ok, or the reason that there is no forecast.",
    "expected": "The mean of all outcomes. Unlike forecasts and ranges, these add up.",
    "as_of": "The latest period that counts.",
    "span": "Which total the row is of.",
    "target": "The budget, or other target.",
    "gap": "The forecast less the target.",
    "needed": "What each period that is left must average to reach the target. For a cost, the most that it may.",
    "average": "What each period has averaged so far.",
    "last_season": "The total before this one.",
    "change": "The forecast against that.",
    "then": "The forecast as it was with the data to the date under since.",
    "moved": "The forecast now less the forecast then.",
    "then_chance": "The chance as it was then.",
    "cautions": "What to know before acting on the forecast.",
    "form": "How the line was taken: " + "; ".join(f"{form}, as {words}" for form, words in TAKEN_AS.items()) + ".",
    "nothing_more": "The chance that the total stays at what has come in so far.",
    "plan": "The total if the rest comes as planned.",
    "plan_weight": "The plan's share in the forecast. The rest is history's.",
    "plan_bias": "How much more than the plan is taken to come, before it is weighed.",
    "known": "What the known amounts add, on average.",
    "side": "Whether the row is income, a cost, or a profit: income less costs.",
    "variance": "The gap, with the sign that makes more favourable and less adverse.",
    "margin": "A profit over its income. margin_low and margin_high are its 80% range.",
    "reach_chance": "The chance that the running total gets to the amount under reach this season.",
    "reach_date": "The period by which that chance is 50%. By reach_early it is 10%, and by reach_late 90%.",
    "reached": "The chance that it has by the end of the period.",
    "scenario": "The changes that the row has. base has none.",
    "difference": "What the scenario adds to the base case. difference_low and difference_high are its 80% range.",
    "cohort": "The cohort's first day, or its name. All is the sum of the open cohorts that have begun.",
    "to_come": "The forecast less what has come in: the pickup, or the reserve.",
}


def write_workbook(
    totals: Forecast | pd.DataFrame,
    path: str | PathLike,
    periods: pd.DataFrame | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Write an xlsx workbook with the sheets Totals, Periods and Notes.

    A profit and loss has Summary and Bridge before those, and any scenarios have Scenarios.

    Parameters
    ----------
    totals
        A forecast, or a table from :func:`forecast`. Up to 100 series have their periods too.
    path
        The file. One that is there already is replaced only if all goes well.
    periods
        With a table of totals, one from :func:`forecast_periods`.
    notes
        Sentences for the last sheet, which also says what each column means.
    """
    if isinstance(totals, Forecast):
        return write_forecast(totals, path, notes)
    files.refuse_misnamed(path, files.WORKBOOK)
    sheets = {"Totals": totals} | ({} if periods is None else {"Periods": periods})
    return files.write_bytes(path, _as_workbook(sheets, notes))


def write_forecast(
    forecast: Forecast,
    path: str | PathLike,
    notes: Sequence[str],
    spelling: Spelling = Spelling.KEYWORD,
    unit: str | None = None,
) -> None:
    """Write a forecast's workbook."""
    files.refuse_misnamed(path, files.WORKBOOK)
    files.write_bytes(path, workbook_of(forecast, notes, spelling, unit))


def title_notes(forecast: Forecast, title: str | None) -> list[str]:
    """Return the note that a workbook opens with: the user's title, or else any that the file has."""
    title = title or forecast.predictive.caption.title
    return [title] if title else []


def workbook_of(forecast: Forecast, notes: Sequence[str], spelling: Spelling, unit: str | None) -> bytes:
    """Return a forecast's workbook, with some ``notes`` before its own. The first is a profit and loss's title."""
    has_periods = forecast.question.periods or len(forecast.names) <= FEW_SERIES
    sheets = {"Totals": forecast.tables.totals_frame(spelling)} | (
        {"Periods": forecast.periods()} if has_periods else {}
    )
    all_notes = [*notes, *forecast.tables.notes, *([] if has_periods else [NO_PERIODS])]
    tables = forecast.tables
    caption = forecast.predictive.caption
    for_reading = []
    if (
        "side" in tables.rows
        and tables.rows["side"].iloc[0] == Side.PROFIT
        and len(forecast.names) > 1
        and forecast.converged
    ):
        for_reading.append(
            statement.profit_and_loss(tables, notes[0] if notes else caption.title, unit or caption.unit)
        )
        if (bridge := bridge_of(tables, forecast.predictive)) is not None:
            for_reading.append(statement.bridge(bridge))
    if tables.scenarios is not None:
        for_reading.append(statement.scenarios(tables))
    return _as_workbook(sheets, [spelt(note, spelling) for note in all_notes], for_reading)


def _as_workbook(
    sheets: dict[str, pd.DataFrame], notes: Sequence[str], for_reading: Sequence[statement.Sheet] = ()
) -> bytes:
    """Return a workbook: any sheets for reading, some tables, and last the notes and each column's meaning."""
    import xlsxwriter

    for name, frame in sheets.items():
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"A workbook is made from tables, not a {type(frame).__name__}. Use seasoncast.forecast.")
        if len(frame) > MOST_ROWS:
            raise InputError(
                f"The sheet {name} would have {len(frame):,} rows, and Excel holds {MOST_ROWS:,}. Write CSV."
            )
    used = [(name, text) for name, text in MEANINGS.items() if any(name in frame for frame in sheets.values())]
    sheets["Notes"] = pd.DataFrame([*(("Note", note) for note in notes), *used], columns=["about", "text"])

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "remove_timezone": True}) as book:
        for sheet in for_reading:
            statement.write_sheet(book, sheet)
        for name, frame in sheets.items():
            _write_sheet(book, name, frame)
    return content.getvalue()


def _write_sheet(book: "xlsxwriter.Workbook", name: str, frame: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1})
    for place, (field, column) in enumerate(frame.items()):
        cells, number_format = _cells_of(str(field), column)
        style = book.add_format({"num_format": number_format})
        sheet.write_string(0, place, wording.plain(field), heading)
        for row, cell in enumerate(cells, start=1):
            if isinstance(cell, datetime.datetime) and cell.year >= FIRST_YEAR:
                sheet.write_datetime(row, place, cell, style)
            elif isinstance(cell, Real) and math.isfinite(cell) and not _is_long_id(cell):
                sheet.write_number(row, place, cell, style)
            elif cell is not None:
                # `write` would run text that starts like a formula, and make a link of an address.
                sheet.write_string(row, place, wording.plain(cell))
        lengths = [len(cell) if isinstance(cell, str) else NUMBER_WIDTH for cell in cells[:ROWS_MEASURED]]
        width = max([len(str(field)), len(number_format), *lengths]) + MARGIN
        sheet.set_column(place, place, min(width, WIDEST))
    sheet.freeze_panes(1, 1)
    if len(frame.columns):
        sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)


def _is_long_id(cell: Real) -> bool:
    return isinstance(cell, Integral) and len(str(cell)) > MOST_DIGITS


def _cells_of(field: str, column: pd.Series) -> tuple[list[object], str]:
    """A column's values, with None for a blank, and the format of its numbers or dates."""
    number_format = PERCENTAGES.get(field, "General")
    known = column.dropna()
    if field in AMOUNTS or QUANTILE_NAME.fullmatch(field):
        is_large = column.dtype.kind == "f" and known.abs().median() >= wording.WHOLE_FROM
        number_format = "#,##0" if is_large else "#,##0.00"
    elif column.dtype.kind == "M" or (len(known) and isinstance(known.iloc[0], datetime.datetime)):
        has_times = any(isinstance(cell, datetime.datetime) and cell.time() != datetime.time() for cell in known)
        number_format = "yyyy-mm-dd hh:mm" if has_times else "yyyy-mm-dd"
    elif field in NAMES_OF_PERIODS:
        for pattern, date_format in DATE_FORMATS.items():
            if len(known) and all(pattern.fullmatch(str(label)) for label in known.unique()):
                column = pd.to_datetime(column, format="ISO8601")
                number_format = date_format
    return [None if pd.isna(cell) or cell == "" else cell for cell in column.tolist()], number_format
