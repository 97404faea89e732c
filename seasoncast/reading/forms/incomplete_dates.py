"""Complete periods from what stands around them: months that lack their year, and days counted from a stated one."""

import datetime
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast.data.units import DAY, DAYS_PER_WEEK, MONTHS_PER_QUARTER, MONTHS_PER_YEAR, SECONDS_PER_DAY
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import layout_error, use
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.spellings.labels import CENTURY, Fiscal, TimeLabel, parse_label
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
from seasoncast.reading.tables.table import RawTable, single_spaced
from seasoncast.reading.times import NO_TIME, midnight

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

_NUMBERED_DAY = r"\d{8}|\d{4}[-/.]\d\d?[-/.]\d\d?"
_NAMED_DAY = r"(?:\d\d?(?:st|nd|rd|th)? [^\W\d]{3,9}|[^\W\d]{3,9} \d\d?(?:st|nd|rd|th)?),? \d{4}"
_DAY = f"{_NUMBERED_DAY}|{_NAMED_DAY}"
COUNT_HEADING = re.compile(
    r"(?:nth )?(?P<unit>day|week|month)s?(?:[ _](?:index|no\.?|number))?(?P<rest>\W.*)?", re.IGNORECASE
)
START = re.compile(rf"(?:start\w*|from|since|begin\w*|day [01])\W*(?:date|day|on|is)?\W*(?P<day>{_DAY})", re.IGNORECASE)
END = re.compile(rf"\bend\w*\W*(?:date|day|on)?\W*(?P<day>{_DAY})", re.IGNORECASE)
RANGE = re.compile(rf"(?P<first>{_DAY})\s*(?:[-\u2013]|to)\s*(?P<last>{_DAY})")
# Larger numbers are dates themselves.
MOST_COUNTED = 10_000


def periods_without_years(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise a column of periods whose years no column gives, and write the periods out in full."""
    if any(dtype.kind == "M" for dtype in table.frame.dtypes):
        return None
    frame = table.frame[list(table.time_columns)] if table.time_columns else table.frame
    parts = part_columns(frame) or [name for name in table.time_columns[:1] if any(map(as_part, frame[name].unique()))]
    if not parts or year_columns(frame) or set(columns_of(frame, is_plainly_dated)) - set(parts):
        return None
    name = parts[0]
    if is_mostly(frame[name], is_amount) and not _year_in([table.sheet]):  # bare numbers may just count periods
        return None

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
    return table.assign({name: pd.Series(in_full, frame.index, object)})


def _in_full(cell: object, label: TimeLabel | None, year: str, heading: str) -> object:
    """Return a period written with its year. Any other cell stays as it is."""
    if label is None:
        return cell
    if label.named:
        return f"{datetime.date(CENTURY, label.place, 1):%b} {year}"
    word = "period" if label.of_ledger or heads_ledger_periods(heading) else label.unit
    return f"{word} {label.place} {year}"


def _own_year(cell: object) -> str | None:
    """Return the year that a cell gives to the periods below it: "2024", "2024 Jan"."""
    label = as_year(cell) if is_calendar_year(cell) else parse_label(cell) if is_dated(cell) else None
    if label is None or label.year is None:
        return None
    if label.fiscal is Fiscal.STARTS:
        return f"{label.year}/{(label.year + 1) % CENTURY:02d}"
    return f"FY{label.year}" if label.fiscal else str(label.year)


def _refuse_several_years(table: RawTable, name: str, labels: list[TimeLabel | None]) -> None:
    """Refuse periods that come round again, in rows that nothing else tells apart."""
    others = table.frame.drop(columns=[name, *table.measures])
    keys = others[[each for each, column in others.items() if not is_mostly(column, is_amount)]]
    rows = keys.astype(str).assign(**{name: [str(label) for label in labels]})[[label is not None for label in labels]]
    if rows.duplicated().any():
        where = "The headings name" if table.was_cross_table else f"{name!r} names"
        text = f"{where} some periods twice, and nothing gives their years. Add the years."
        raise layout_error(NoteKind.UNCLEAR_LAYOUT, text, column=name)


def _year_of_table(table: RawTable, labels: list[TimeLabel | None], options: ReadOptions) -> tuple[str, Note]:
    """Return the one year that the table's surroundings name, or else the latest that it can be."""
    places = {
        "the sheet's name": [table.sheet],
        "the headings": list(table.frame.columns),
        "the title": list(table.titles[-1:]),
        "the titles": list(table.titles),
        "the file's name": [table.grid.file_name.replace("_", " ")],
    }
    for place, texts in places.items():
        if year := _year_in(texts):
            return year, Note(NoteKind.CALENDAR, f"The periods take their year from {place}.", year=year)
    opening_year = _latest_opening_year(table, labels, options)
    text = f"Nothing gives the year, so it is taken to open in {opening_year}."
    remedy = use("A title or {} can give it.", "as_of")
    return str(opening_year), Note(NoteKind.CALENDAR, text, remedy, year=str(opening_year))


def _year_in(texts: list[str]) -> str | None:
    """Return the year that some texts name, if it is just one. "July 2023 to June 2024" names one too."""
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


def _latest_opening_year(table: RawTable, labels: list[TimeLabel | None], options: ReadOptions) -> int:
    """Return the latest year in which the periods with amounts had all begun, by ``as_of`` or else by today."""
    known = [label for label in labels if label]
    if known[0].unit not in MONTHS_IN_PART:
        text = f"The {known[0].unit}s have no year. Add a column of years, or a title with the year."
        raise layout_error(NoteKind.UNCLEAR_LAYOUT, text, unit=known[0].unit)
    filled = (~cells_where(table.frame, is_empty)).sum(axis=1) * np.array([label is not None for label in labels])
    latest = labels[int(np.flatnonzero(filled == filled.max())[-1])] or known[-1]

    as_of = parse_label(str(options.as_of).partition(" 00:")[0])
    today = datetime.date.today()
    opening_month = (known[0].place - 1) * MONTHS_IN_PART[known[0].unit] + 1
    latest_month = (latest.place - 1) * MONTHS_IN_PART.get(latest.unit, 1) + 1
    if as_of and as_of.year:  # it lies in the year, however far the amounts run
        is_before_opening = as_of.unit in ("day", "month") and as_of.place < opening_month
        return as_of.year - (is_before_opening and len(known) >= MONTHS_PER_YEAR)
    year_of_latest = today.year - (latest_month > today.month)
    return year_of_latest - (latest_month < opening_month)


def counted_days(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise "Nth day" under "Start date: 20240101", and replace the numbers with dates."""
    if options.period is not None or table.was_cross_table:  # a period says that the rows go by their numbers
        return None
    headed = [found for name in table.frame if (found := COUNT_HEADING.fullmatch(name))]
    counts = [found for found in headed if is_mostly(table.frame[found.string], is_amount)]
    if len(counts) != 1:
        return None
    (heading,) = counts
    text = "\n".join([heading.string, *reversed(table.titles)])  # the nearest first
    start = _day(START.search(text), "day") or _day(RANGE.search(text), "first")
    numbers = pd.to_numeric(table.frame[heading.string], errors="coerce")
    numbers = numbers.where((numbers >= 0) & (numbers < MOST_COUNTED) & (numbers % 1 == 0))
    if start is None or numbers.isna().all() or columns_of(table.frame, is_plainly_dated):
        return None

    unit = heading["unit"].lower()
    from_zero = numbers.min() == 0 or re.search(r"nth|since|index|day 0", text, re.IGNORECASE)
    steps = numbers.fillna(0).to_numpy(int) - (not from_zero)
    dates = _stepped(start, steps, unit)
    cells = np.where(numbers.isna(), table.frame[heading.string].to_numpy(object), dates.astype(str))
    name = f"{heading.string} starting" if unit == "week" else heading.string
    frame = table.frame.assign(**{heading.string: cells}).rename(columns={heading.string: name})
    table = replace(table, frame=frame, sources={**table.sources, name: table.sources[heading.string]})
    note = Note(NoteKind.FORMAT, f"{heading.string!r} {int(not from_zero)} is {start}.", start=str(start))
    table = table.noting(note)

    end = _day(END.search(text), "day") or _day(RANGE.search(text), "last")
    if end is None or unit == "day":
        return table
    # A last week or month that the end cuts short would read as a drop.
    is_short = (_stepped(start, steps + 1, unit).astype("M8[D]") > end + DAY) & numbers.notna().to_numpy()
    if not is_short.any():
        return table
    table = table.explaining(Region(f"a {unit} that is not over on {end}", table.rows[is_short]))
    finding = f"The last {unit} is not over on {end}, so it is forecast whole."
    return table.take(~is_short).noting(Note(NoteKind.PARTIAL_PERIOD, finding, end=str(end)))


def _day(found: re.Match[str] | None, group: str) -> np.datetime64 | None:
    """Return the day that a group of a match names, if there is such a day."""
    label = parse_label(found[group]) if found else None
    at = midnight(label.year or 0, label.place, label.day) if label and label.unit == "day" else NO_TIME
    return None if at == NO_TIME else np.datetime64(at // SECONDS_PER_DAY, "D")


def _stepped(start: np.datetime64, steps: np.ndarray, unit: str) -> np.ndarray:
    """Return the dates that lie some days, weeks or months after a start."""
    if unit == "month":
        return start.astype("M8[M]") + steps.astype("m8[M]")
    return start + (steps * (DAYS_PER_WEEK if unit == "week" else 1)).astype("m8[D]")
