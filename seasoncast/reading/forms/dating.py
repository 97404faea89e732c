"""Which columns hold the time. The first recogniser that finds them dates the table, and the later ones decline."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.units import DAYS_PER_WEEK, MONTHS_PER_YEAR, SECONDS_PER_DAY, to_months
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import ID_COLUMN, TIME_COLUMN
from seasoncast.reading.forms.second_dates import lacks_second_date, trailing
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.time_columns import read_times, with_clock, with_day_of_month
from seasoncast.reading.records.years_and_parts import read_years_and_parts
from seasoncast.reading.refusals import changed_by, layout_error, use
from seasoncast.reading.spellings.amounts import is_amount
from seasoncast.reading.spellings.roles import as_part, as_year, is_clock, is_plainly_dated
from seasoncast.reading.spellings.words import month_name
from seasoncast.reading.tables.columns import (
    STOCK_HEADING,
    TIME_HEADING,
    YEAR_HEADING,
    cells_where,
    column_named,
    columns_of,
    each_cell,
    heads_ledger_periods,
    is_mixed_with_years,
    is_mostly,
    part_columns,
    unit_of,
    year_columns,
)
from seasoncast.reading.tables.table import RawTable
from seasoncast.reading.times import NOT_DATED, Times

# A time of day. "Handle time" and "wait time" are durations, though they are written alike.
CLOCK_HEADING = re.compile(r".*(?<!handle )(?<!wait )(time|hour|interval|slot|zeit)", re.IGNORECASE)
HOUR_HEADINGS = ("hour", "hr")
DAY_HEADINGS = ("day", "tag", "jour")
# Of several columns of parts, the finest is used. One whose heading names no unit is likeliest months.
FINEST_FIRST = ("week", "month", None, "quarter", "half")
# Enough rows to show whether a column of numbers counts up or down by one.
COUNTING_SAMPLE = 500

# A longer table is a log, whose season is the user's to choose.
MOST_ROWS = 200_000
HALF_MONTH = 15 * SECONDS_PER_DAY


def _free_columns(table: RawTable, options: ReadOptions) -> pd.DataFrame:
    """Return the columns that may hold the time: any that the user names, with commas between, or else the unused."""
    if table.time_columns:
        frame = table.frame[list(table.time_columns)]
    else:
        added = [ID_COLUMN] if table.naming and ID_COLUMN in table.frame else []
        frame = table.frame.drop(columns=[*table.roles, *added]) if table.roles or added else table.frame
    if options.time is None:
        return frame
    wanted = [options.time] if options.time in frame else str(options.time).split(",")
    return frame[[column_named(frame, name) for name in wanted]]


def known_time_columns(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise the columns that need no guessing: those that a cross-table's edges became, or else "ds"."""
    match table.time_columns:
        case [name]:
            return dated_by(table, [name], options)
        case [year, part] if YEAR_HEADING.fullmatch(year):
            return dated_by(table, [year, part], options)
    is_free = TIME_COLUMN in table.time_columns if table.time_columns else TIME_COLUMN not in table.roles
    if options.time is None and TIME_COLUMN in table.frame and is_free:
        return dated_by(table, [TIME_COLUMN], options)
    return None


def dated_by(table: RawTable, names: Sequence[str], options: ReadOptions) -> RawTable:
    """Return a table that is dated by one column, or by years and their parts, which by default are months."""
    first, *others = (table.frame[name] for name in names)
    if others:
        return table.dated(read_years_and_parts(first, others[0], unit_of(names[1]) or "month", options), *names)
    return table.dated(read_times(first, options), *names)


def date_column(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise a column of dates. If they are plain days and just one column holds times of day, add that."""
    if table.times is not NOT_DATED:
        return None
    frame = _free_columns(table, options)
    years = year_columns(frame)
    dates = [name for name in columns_of(frame, is_plainly_dated) if name not in years]
    dates = dates or [name for name in frame if is_mixed_with_years(frame[name])]
    if not dates:
        return None
    date = dates[0] if len(dates) == 1 else _last_days(frame, dates, options)

    clocks = [name for name in columns_of(frame, is_clock) if name != date]
    if not options.time:  # the heading must name a time of day, or nothing
        clocks = [name for name in clocks if CLOCK_HEADING.match(name) or name.lower().startswith(STOCK_HEADING)]
    clocks = clocks or [name for name in frame if name.lower() in HOUR_HEADINGS]
    times = read_times(frame[date], options)
    if len(clocks) == 1 and times.unit is None and not times.has_time_of_day:
        return table.dated(with_clock(times, frame[clocks[0]]), date, clocks[0])
    return table.dated(times, date)


def _last_days(frame: pd.DataFrame, dates: list[str], options: ReadOptions) -> str:
    """Return the later of a period's first and last days, which shows if it was cut short. Refuse any other choice."""
    first, last, *others = (read_times(frame[name].iloc[:COUNTING_SAMPLE], options) for name in dates)
    both = first.readable & last.readable
    starts, ends = (np.unique(times.at[both] // SECONDS_PER_DAY) for times in (first, last))
    if not others and len(starts) == len(ends) > 1 and (starts < ends).all():
        between = starts[1:] - ends[:-1] - 1  # a few periods may be missing, but none overlap
        if between.min() == np.median(between) == 0:
            return dates[1]
    remedy = use("Name the one to use: {}.", "time", *dates)
    if options.cohort is None and (found := trailing(frame, dates[0], dates[1], options)):
        remedy += found.remedy
    raise layout_error(NoteKind.AMBIGUOUS, "Several columns hold dates.", remedy, columns=dates)


def year_and_part_columns(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise a column of years, with the finest column of their parts and with any days of the month."""
    if table.times is not NOT_DATED:
        return None
    frame = _free_columns(table, options)
    years = year_columns(frame)
    parts = [name for name in part_columns(frame) if name not in years[:1]]
    if not (years and parts):
        return None
    part = min(parts, key=lambda name: FINEST_FIRST.index(unit_of(name)))
    table = dated_by(table, [years[0], part], options)
    days = [name for name in frame if name.lower() in DAY_HEADINGS]
    if days and table.times.unit == "month":
        return table.dated(with_day_of_month(table.times, frame[days[0]]), years[0], part, days[0])
    return table


def numbered_periods(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise a column of numbers as the time or, for a lone column, the order of the rows. Refuse any other."""
    if table.times is not NOT_DATED:
        return None
    frame = _free_columns(table, options)
    numeric = [name for name in columns_of(frame, is_amount) if name != options.value]
    for name in numeric:
        if options.time or TIME_HEADING.fullmatch(name):
            return dated_by(table, [name], options)
    if numeric and frame.shape[1] > 1:  # a lone column is the amounts
        # The first will do if its numbers are dates, or mostly go up or down by one.
        dated = dated_by(table, [numeric[0]], options)
        steps = np.abs(np.diff(dated.times.at[:COUNTING_SAMPLE]))
        if dated.times.unit != "number" or (len(steps) and np.median(steps) == 1):
            return dated

    if table.cohort_columns:
        raise lacks_second_date(table)
    if parts := [name for name in part_columns(frame) if name not in year_columns(frame)[:1]]:
        text = f"{parts[0]!r} names the periods, but nothing gives their years. Add a column of years."
        raise layout_error(NoteKind.UNCLEAR_LAYOUT, text, column=parts[0])
    if frame.shape[1] == 1 and options.time is None:
        return table.dated(Times(np.arange(1, len(frame) + 1), "number"))
    text = f"No column holds dates or period numbers that can be read; the columns are {wording.some_of(list(frame))}."
    remedy = use("Name one with {}, with dates such as 2024-06.", "time")
    raise layout_error(NoteKind.NO_DATA, text, remedy, columns=list(frame))


def fiscal_columns(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise columns beside the dates that number a fiscal year or its periods, and so show where it opens."""
    times = table.times
    frame = table.frame
    is_settled = options.season_start or times.start_month or times.unit == "number"
    if (
        is_settled
        or table.cohort_columns
        or len(table.time_columns) != 1
        or table.was_cross_table
        or len(frame) > MOST_ROWS
    ):
        return None
    others = [name for name in frame if name not in table.time_columns]
    numbered = [name for name in others if unit_of(name) in ("week", "month") and _holds_numbered_parts(frame[name])]
    for name in filter(heads_ledger_periods, numbered):  # the date of a period 1 is for a calendar of whole weeks
        is_first = cells_where(frame[name], lambda cell: (part := as_part(cell, "month")) and part.place == 1)
        if len(firsts := times.at[is_first & times.readable]):
            table = replace(table, times=times._replace(opens_at=int(firsts[0])))
            break
    year = next((name for name in others if YEAR_HEADING.fullmatch(name) and is_mostly(frame[name], as_year)), None)
    return table if year is None else _by_fiscal_year(table, year, numbered, options) or table


def _holds_numbered_parts(column: pd.Series) -> bool:
    return is_mostly(column, lambda cell: (part := as_part(cell, unit_of(str(column.name)))) and not part.named)


def _by_fiscal_year(table: RawTable, heading: str, numbered: list[str], options: ReadOptions) -> RawTable | None:
    """Return a table that follows a column of fiscal years or, with no ``numbered`` periods, has a note on them."""
    times = table.times
    column = table.frame[heading]
    years = each_cell(column, lambda cell: ((label := as_year(cell)) and label.year) or 0, int)
    is_known = times.readable & (years > 0)
    firsts = pd.Series(times.at[is_known]).groupby(years[is_known]).min().to_numpy()[1:]  # the first may start late
    if not len(firsts):
        return None
    month = int(to_months(np.datetime64(int(firsts[-1]) + HALF_MONTH, "s"))) % MONTHS_PER_YEAR + 1
    is_exact = np.ptp((times.months[is_known] - month + 1) // MONTHS_PER_YEAR - years[is_known]) == 0
    are_written_as_fiscal = is_mostly(column, lambda cell: (year := as_year(cell)) and year.fiscal)
    if month == 1 and (is_exact or not (are_written_as_fiscal or heading.lower().startswith("f"))):
        return None

    is_of_years = options.season in (None, "year")
    needs_dates = any([not is_of_years, options.every, options.holidays, options.events, options.as_of, options.time])
    weeks = [name for name in numbered if unit_of(name) == "week"]
    usual_days = np.median(np.diff(np.unique(times.at[times.readable]))) / SECONDS_PER_DAY if weeks else 0
    if usual_days == DAYS_PER_WEEK and not is_exact and not needs_dates:
        times = read_years_and_parts(column.rename("fiscal year"), table.frame[weeks[0]], "week", options)
        text = f"The years are those of {heading!r} and {weeks[0]!r}, which the dates do not follow."
        times = times._replace(notes=(Note(NoteKind.CALENDAR, text, column=heading), *times.notes))
    elif month != 1 and numbered:
        text = f"{heading!r} shows a year that opens in {month_name(month)}."
        note = Note(NoteKind.CALENDAR, text, changed_by("season_start"), month=month)
        times = times._replace(start_month=month, notes=(*times.notes, note))
    elif month != 1 and is_of_years:
        # The season is not chosen yet, and may be a month or a week. So this does not say what is totalled.
        text = f"{heading!r} opens in {month_name(month)}, which the seasons do not follow."
        remedy = use("For the total of that year, add {}.", "season_start", month)
        note = Note(NoteKind.SUSPECT, text, remedy, column=heading, month=month)
        times = times._replace(notes=(*times.notes, note))
    return table.dated(times, *table.time_columns)
