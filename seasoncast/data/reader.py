"""Tidy CSV files and pandas objects in, series out."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar
from seasoncast.data.options import ReadOptions
from seasoncast.data.series import Series
from seasoncast.errors import InputError, unknown

TIME_NAMES = ("ds", "date", "month", "quarter", "period", "time", "t")
MAX_SLOTS = 1_000_000


def read(source: Any, **options: Any) -> Series:
    """Read one series from a tidy CSV file, a pandas Series or a DataFrame.

    Parameters
    ----------
    source
        A path or a pandas object, with one row a month, a quarter or a numbered period.
    **options
        ``time`` and ``value`` name the columns; ``season_start`` is the month that opens the year;
        ``period`` is the number of periods in a season; ``as_of`` drops the periods that end later.
    """
    found = read_panel(source, **options)
    if len(found) != 1:
        raise InputError(f"The data holds {len(found)} series. Pick one, or give them all to seasoncast.forecast.")
    (series,) = found.values()
    if isinstance(series, InputError):
        raise series
    return series


def read_panel(source: Any, **options: Any) -> dict[Hashable, Series | InputError]:
    """Read every series in ``source``. Where there are ids, one that cannot be read gives its error."""
    if isinstance(source, Series):
        if options:
            raise InputError(f"This series has been read already, so {', '.join(options)} cannot apply to it.")
        return {source.name: source}
    given = ReadOptions.of(options)
    frame = _frame(source)
    for name in (given.time, given.value, given.by):
        if name is not None and name not in frame:
            raise unknown("column", name, frame.columns)
    by = given.by or ("unique_id" if "unique_id" in frame else None)
    if by is None:
        series = _series(frame, given, None)
        return {series.name: series}
    found: dict[Hashable, Series | InputError] = {}
    for key, rows in frame.groupby(by, sort=False, dropna=False):
        try:
            found[key] = _series(rows.drop(columns=by), given, str(key))
        except InputError as error:
            found[key] = error
    return found


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        dated = not isinstance(source.index, pd.RangeIndex)
        times = source.index if dated else np.arange(1, len(source) + 1)
        source = pd.DataFrame({"ds": times, str(source.name or "y"): source.to_numpy()})
    elif isinstance(source, str | Path):
        try:
            source = pd.read_csv(source)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {source} as a CSV file: {error}") from None
    if not isinstance(source, pd.DataFrame) or source.empty:
        raise InputError("There is no data to read. Give a CSV file, a pandas Series or a DataFrame, with rows.")
    return source.reset_index(drop=not isinstance(source.index, pd.DatetimeIndex | pd.PeriodIndex))


def _series(frame: pd.DataFrame, given: ReadOptions, name: str | None) -> Series:
    lower = {str(column).lower(): column for column in frame}
    time = given.time or next((lower[each] for each in TIME_NAMES if each in lower), frame.columns[0])
    used, times, period = [time], frame[time], given.period
    if given.time is None and "year" in lower and time in (lower.get("month"), lower.get("quarter")):
        period = 12 if time == lower.get("month") else 4
        used += [lower["year"], lower.get("t")]
        times = (frame[lower["year"]] - 1) * period + frame[time]
    rest = [column for column in frame if column not in used]
    value = given.value or ("y" if "y" in rest else rest[0] if len(rest) == 1 else None)
    if value is None:
        raise InputError(f"Which column holds the values? Name one of {rest} with --value.")
    values = pd.to_numeric(frame[value], errors="coerce")
    for row in frame.index[(values.isna() & frame[value].notna()) | np.isinf(values)]:
        raise InputError(f"Row {row + 2}: {frame[value][row]!r} in column {value!r} is not a number. Correct it.")
    calendar, slots, last = _slots(times, period, given)
    keep = values.notna().to_numpy() & (slots <= last)
    slots = slots[keep]
    if not len(slots) or slots.max() > MAX_SLOTS:
        raise InputError("No usable run of periods is left. Check the dates, the values and --as-of.")
    rows = np.bincount(slots)
    for slot in np.flatnonzero(rows != 1):
        if slot > slots.min():
            fault = "is missing" if rows[slot] == 0 else "appears more than once"
            raise InputError(f"{calendar.labels([slot])[0]} {fault}. Give each period exactly one row.")
    grid = np.full(len(rows), np.nan)
    grid[slots] = values.to_numpy(float)[keep]
    return Series(grid, calendar, name or str(value), (f"Periods from {time!r}, values from {value!r}.",))


def _slots(times: pd.Series, period: int | None, given: ReadOptions) -> tuple[Calendar, np.ndarray, float]:
    if pd.api.types.is_integer_dtype(times):
        if period is None:
            raise InputError("The periods are numbered, so say how many make a season with --period.")
        skipped = (int(times.min()) - 1) // period
        last = np.inf if given.as_of is None else int(given.as_of) - 1 - skipped * period
        return Calendar(period, origin=str(skipped + 1)), times.to_numpy() - 1 - skipped * period, last
    try:
        months = pd.to_datetime(times.astype(str), format="mixed").to_numpy("M8[M]").astype(int)
        end = pd.Period(given.as_of or "2262-01").end_time + pd.Timedelta(days=1)
    except ValueError as error:
        raise InputError(f"Cannot read the dates: {error}. Write them as 2024-06 or 2024-Q2.") from None
    step, start = 3 if np.gcd.reduce(np.diff(months)) == 3 else 1, given.season_start or 1
    first = months.min() - (months.min() - start + 1) % 12
    calendar = Calendar(12 // step, "month", step, "year", str(np.datetime64(int(first), "M")) + "-01", start)
    if period not in (None, calendar.period):
        raise InputError(f"The dates make {calendar.period} periods a year, not {period}. Leave out --period.")
    return calendar, (months - first) // step, ((end.year - 1970) * 12 + end.month - 1 - first) // step - 1
