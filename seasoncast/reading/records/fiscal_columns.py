"""Columns that number a fiscal year's weeks or periods, beside the dates. They show where that year opens."""

import numpy as np
import pandas as pd

from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_YEAR, SECONDS_PER_DAY, to_months
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.times import Times
from seasoncast.reading.records.years_and_parts import read_years_and_parts
from seasoncast.reading.spellings.roles import as_part, as_year
from seasoncast.reading.spellings.words import month_name
from seasoncast.reading.tables.columns import (
    YEAR_HEADING,
    distinct_cells,
    heads_ledger_periods,
    is_mostly,
    unit_of,
)

# A longer table is a log, whose season is the user's to choose.
MOST_ROWS = 200_000
HALF_MONTH = 15 * SECONDS_PER_DAY


def with_fiscal_columns(times: Times, frame: pd.DataFrame, options: ReadOptions) -> Times:
    """``times`` are from the dates, and ``frame`` has the other columns."""
    if options.season_start or times.start_month or times.unit == "number" or len(frame) > MOST_ROWS:
        return times
    frame = frame[[name for name in frame if unit_of(name) or YEAR_HEADING.fullmatch(name)]]
    if frame.empty:
        return times
    numbered = [name for name in frame if unit_of(name) in ("week", "month") and _numbers_parts(frame[name], name)]
    times = _with_first_period(times, frame[[name for name in numbered if heads_ledger_periods(name)]])
    heading = next((name for name in frame if YEAR_HEADING.fullmatch(name) and is_mostly(frame[name], as_year)), None)
    if heading is None:
        return times
    years = _years(frame[heading])
    is_known = times.readable & (years > 0)
    firsts = pd.Series(times.at[is_known]).groupby(years[is_known]).min().to_numpy()[1:]  # the first may start late
    if not len(firsts):
        return times
    month = int(to_months(np.datetime64(int(firsts[-1]) + HALF_MONTH, "s"))) % MONTHS_PER_YEAR + 1
    by_month = (to_months(times.at[is_known].astype("M8[s]")) - month + 1) // MONTHS_PER_YEAR
    is_exact = np.ptp(by_month - years[is_known]) == 0
    if month == 1 and (is_exact or not _is_fiscal(frame[heading])):
        return times

    name = month_name(month)
    weeks = [each for each in numbered if unit_of(each) == "week"]
    needs_dates = options.season not in (None, "year") or any(
        [options.every, options.holidays, options.events, options.as_of, options.time]
    )
    if weeks and not is_exact and not needs_dates and _are_weekly(times):
        by_number = read_years_and_parts(frame[heading].rename("fiscal year"), frame[weeks[0]], "week", options)
        note = Note(
            NoteKind.CALENDAR, f"The years are those of {heading!r} and {weeks[0]!r}, which the dates do not follow."
        )
        return by_number._replace(notes=(note, *by_number.notes))
    if numbered and month != 1:
        note = Note(NoteKind.CALENDAR, f"{heading!r} shows a year that opens in {name}; --season-start changes that.")
        return times._replace(start_month=month, notes=(*times.notes, note))
    if month == 1 or options.season not in (None, "year"):
        return times
    text = f"The total is of the calendar year, but {heading!r} opens in {name}. For that, add --season-start {month}."
    return times._replace(notes=(*times.notes, Note(NoteKind.SUSPECT, text)))


def _numbers_parts(column: pd.Series, heading: str) -> bool:
    return is_mostly(column, lambda cell: (part := as_part(cell, unit_of(heading))) and not part.named)


def _years(column: pd.Series) -> Ints:
    """Each row's, or 0."""
    cells, codes = distinct_cells(column)
    return np.array([label.year if label and label.year else 0 for label in map(as_year, cells)], int)[codes]


def _is_fiscal(column: pd.Series) -> bool:
    return str(column.name).lower().startswith("f") or is_mostly(
        column, lambda cell: (year := as_year(cell)) and year.fiscal
    )


def _are_weekly(times: Times) -> bool:
    return bool(np.median(np.diff(np.unique(times.at[times.readable]))) == DAYS_PER_WEEK * SECONDS_PER_DAY)


def _with_first_period(times: Times, periods: pd.DataFrame) -> Times:
    """Note the date of a period 1, for a calendar of whole weeks."""
    for _, column in periods.items():
        cells, codes = distinct_cells(column)
        is_first = np.array(
            [part is not None and part.place == 1 for part in (as_part(cell, "month") for cell in cells)]
        )
        for row in np.flatnonzero(is_first[codes] & times.readable):
            return times._replace(opens_at=int(times.at[row]))
    return times
