"""Give a year to periods that are written without one: from a row above them, a title, or else the present."""

import datetime
import re

import numpy as np
import pandas as pd

from seasoncast.data.units import MONTHS_PER_QUARTER, MONTHS_PER_YEAR
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import LayoutError
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.spellings.labels import CENTURY, Fiscal, Label, parse_label
from seasoncast.reading.spellings.roles import as_part, as_year, is_calendar_year, is_dated, is_plainly_dated
from seasoncast.reading.tables.columns import (
    cells_where,
    columns_of,
    heads_ledger_periods,
    is_mostly,
    part_columns,
    unit_of,
    year_columns,
)
from seasoncast.reading.tables.table import Table, single_spaced

YEAR_IN_TEXT = re.compile(
    r"""
      (?<![\d/.-]) (?:19|20)\d\d [/-] \d\d (?![\d/.-])      # 2023/24
    | \bFY[ ]? \d\d (?:\d\d)? (?:[/-]\d\d)? \b
    | (?<!\d) (?:19|20)\d\d (?!\d)
    """,
    re.IGNORECASE | re.VERBOSE,
)
# The date on which a report was made need not be in its year.
DATE_OF_PRINTING = re.compile(
    r"print|generated|created|exported|downloaded|run on|updated|\d{4}\D?\d\d\D?\d\d", re.IGNORECASE
)
YEAR_ENDED = re.compile(r"\bend(ed|ing)\b", re.IGNORECASE)
MONTHS_IN_PART = {"month": 1, "quarter": MONTHS_PER_QUARTER}


def with_years(table: Table, options: ReadOptions) -> Table:
    """Write the periods out in full, if a column names them and none gives their years."""
    if any(dtype.kind == "M" for dtype in table.frame.dtypes):
        return table
    frame = table.frame[list(table.times)] if table.times else table.frame
    parts = part_columns(frame) or [name for name in table.times[:1] if any(map(as_part, frame[name].unique()))]
    if not parts or year_columns(frame) or set(columns_of(frame, is_plainly_dated)) - set(parts):
        return table
    name = parts[0]
    if is_mostly(frame[name], is_amount) and not _year_in([table.sheet]):  # bare numbers may just count periods
        return table

    cells = frame[name].tolist()
    labels = [as_part(cell, unit_of(name)) for cell in cells]
    first = next(index for index, label in enumerate(labels) if label)
    years = pd.Series([_own_year(cell) for cell in cells], dtype=object).ffill().tolist()
    if pd.isna(years[first]):
        _refuse_several_years(table, name, labels)
        year, note = _year_of_table(table, labels, options)
        years = [year] * len(cells)
        table = table.noting(note)
    in_full = [_in_full(*each, heading=name) for each in zip(cells, labels, years, strict=True)]
    return table._replace(frame=table.frame.assign(**{name: pd.Series(in_full, frame.index, object)}))


def _in_full(cell: object, label: Label | None, year: str, heading: str) -> object:
    """Write a period with its year. Any other cell stays as it is."""
    if label is None:
        return cell
    if label.named:
        return f"{datetime.date(CENTURY, label.place, 1):%b} {year}"
    word = "period" if label.of_ledger or heads_ledger_periods(heading) else label.unit
    return f"{word} {label.place} {year}"


def _own_year(cell: object) -> str | None:
    """The year that a cell gives to the periods below it: "2024", "2024 Jan"."""
    label = as_year(cell) if is_calendar_year(cell) else parse_label(cell) if is_dated(cell) else None
    if label is None or label.year is None:
        return None
    if label.fiscal is Fiscal.STARTS:
        return f"{label.year}/{(label.year + 1) % CENTURY:02d}"
    return f"FY{label.year}" if label.fiscal else str(label.year)


def _refuse_several_years(table: Table, name: str, labels: list[Label | None]) -> None:
    """Periods that come round again, in rows that nothing else tells apart, are of several years."""
    others = table.frame.drop(columns=[name, *table.measures])
    keys = others[[each for each, column in others.items() if not is_mostly(column, is_amount)]]
    rows = keys.astype(str).assign(**{name: [str(label) for label in labels]})[[label is not None for label in labels]]
    if rows.duplicated().any():
        where = "The headings name" if table.was_cross_table else f"{name!r} names"
        raise LayoutError(f"{where} some periods twice, and nothing gives their years. Add the years.")


def _year_of_table(table: Table, labels: list[Label | None], options: ReadOptions) -> tuple[str, Note]:
    """The one year that the table's surroundings name, or else the latest that it can be."""
    places = {
        "the sheet's name": [table.sheet],
        "the headings": list(table.frame.columns),
        "the title": list(table.titles[-1:]),
        "the titles": list(table.titles),
        "the file's name": [table.provenance.name.replace("_", " ")],
    }
    for place, texts in places.items():
        if year := _year_in(texts):
            return year, Note(NoteKind.CALENDAR, f"The periods take their year from {place}.")
    opening_year = _latest_opening_year(table, labels, options)
    text = f"Nothing gives the year, so it is taken to open in {opening_year}. A title or --as-of can give it."
    return str(opening_year), Note(NoteKind.CALENDAR, text)


def _year_in(texts: list[str]) -> str | None:
    """The year that some texts name, if it is just one. "July 2023 to June 2024" names one too."""
    told = [text for text in texts if not DATE_OF_PRINTING.search(text)]
    years = sorted({single_spaced(found).upper() for text in told for found in YEAR_IN_TEXT.findall(text)})
    if len(years) == 1:
        (year,) = years
        if not is_calendar_year(year):  # "2024-06" is a month of it
            return year.partition("-")[0].partition("/")[0]
        return f"FY{year}" if year.isdecimal() and any(map(YEAR_ENDED.search, told)) else year
    for text in told:
        first, *later = re.findall(r"\b\d{4}\b", text) or [""]
        if years == [first, *later] and later == [str(int(first) + 1)] and re.search(r"\bto\b| [-\u2013] ", text):
            return f"{first}/{later[0][2:]}"
    return None


def _latest_opening_year(table: Table, labels: list[Label | None], options: ReadOptions) -> int:
    """The latest year in which the periods that have amounts had all begun, by --as-of or else by today."""
    known = [label for label in labels if label]
    if known[0].unit not in MONTHS_IN_PART:
        raise LayoutError(f"The {known[0].unit}s have no year. Add a column of years, or a title with the year.")
    filled = (~cells_where(table.frame, is_empty)).sum(axis=1) * np.array([label is not None for label in labels])
    latest = labels[int(np.flatnonzero(filled == filled.max())[-1])] or known[-1]

    as_of = parse_label(str(options.as_of).partition(" 00:")[0])
    today = datetime.date.today()
    opening_month, latest_month = (
        (each.place - 1) * MONTHS_IN_PART.get(each.unit, 1) + 1 for each in (known[0], latest)
    )
    if as_of and as_of.year:  # it lies in the year, however far the amounts run
        return as_of.year - (
            as_of.unit in ("day", "month") and as_of.place < opening_month and len(known) >= MONTHS_PER_YEAR
        )
    year_of_latest = today.year - (latest_month > today.month)
    return year_of_latest - (latest_month < opening_month)
