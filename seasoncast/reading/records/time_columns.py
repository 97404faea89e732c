"""Read a column that dates each row in full, whether it holds typed dates, numbers or text."""

import numpy as np
import pandas as pd

from seasoncast.data.units import MONTHS_PER_YEAR, SECONDS_PER_DAY, to_months
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.labelled_times import read_labels
from seasoncast.reading.records.numeric_times import read_numbers
from seasoncast.reading.records.times import NO_TIME, Times
from seasoncast.reading.records.years_and_parts import FEWEST_OF_A_UNIT
from seasoncast.reading.spellings.clocks import DAY_AND_CLOCK, seconds_of
from seasoncast.reading.spellings.labels import LAST_DAY_OF_MONTH
from seasoncast.reading.spellings.roles import as_small_number, is_plainly_dated
from seasoncast.reading.spellings.words import with_plain_digits
from seasoncast.reading.tables.columns import LONG_COLUMN, distinct_cells, spread_sample

# How a column of text is written is judged from about this many cells.
SAMPLE_CELLS = 200
# A whole number, or a spreadsheet's serial date with a fraction of a day. "2024.01" is neither: it is a month.
NUMERIC_TIME = r"-?\d+(\.0*)?|\d{5}\.\d+"
# A clear majority, which leaves room for totals and footnotes.
MOSTLY_NUMERIC = 0.6


def read_times(column: pd.Series, options: ReadOptions) -> Times:
    """Read a column by its type."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return _from_pandas_periods(column)
    if column.dtype.kind == "M":
        wall_clock = column.dt.tz_localize(None)
        return Times(_seconds(wall_clock), zone=column.dt.tz)
    if column.dtype.kind in "iuf":
        return read_numbers(column.to_numpy(float, na_value=np.nan), str(column.name), options)
    if pd.api.types.infer_dtype(column) != "string":  # a workbook's cells may be of any type
        column = column.map(_as_text)
    return _from_text(column, options)


def with_clock(days: Times, clock: pd.Series) -> Times:
    """Add a column of times of day, or of bare hours."""
    cells, codes = distinct_cells(clock)
    seconds = np.array([_seconds_since_midnight(cell) for cell in cells])[codes]  # (row,)
    is_known = ~np.isnan(seconds)
    known = seconds[is_known]

    notes = days.notes
    # Times from 01:00 to 24:00 close their periods. Moving each to its period's start keeps 24:00 in its own day.
    if len(known) and known.max() == SECONDS_PER_DAY and known.min() > 0:
        seconds = seconds - known.min()
        notes += (Note(NoteKind.FORMAT, "The times run to 24:00, so each is taken as its period's end."),)
    moments = days.at + np.nan_to_num(seconds).astype(np.int64)
    return days._replace(at=np.where(is_known & days.readable, moments, NO_TIME), notes=notes)


def with_day_of_month(months: Times, day: pd.Series) -> Times:
    """Add a column of days of the month, which makes plain dates."""
    days_in = pd.to_numeric(day, errors="coerce").to_numpy(float) - 1
    is_day = (days_in >= 0) & (days_in < LAST_DAY_OF_MONTH)
    dates = months.at + np.where(is_day, days_in, 0).astype(int) * SECONDS_PER_DAY
    is_in_its_month = to_months(dates.astype("M8[s]")) == to_months(months.at.astype("M8[s]"))
    return Times(np.where(is_day & is_in_its_month & months.readable, dates, NO_TIME))


def _seconds_since_midnight(cell: object) -> float:
    """Read "9:30", or a bare 9 as 9:00."""
    hour = as_small_number(cell)
    return seconds_of(cell if hour is None else f"{hour}:00")


def _seconds(dates: pd.Series) -> Ints:
    """Count the seconds from 1970 to each of a column's dates."""
    return dates.to_numpy("M8[s]").astype(np.int64)


def _from_pandas_periods(column: pd.Series) -> Times:
    """Date each period by its start. Months and quarters say what they are."""
    starts = _seconds(column.dt.start_time)
    frequency = column.dt.freq
    if frequency.freqstr.startswith("M"):
        return Times(starts, "month")
    if frequency.freqstr.startswith("Q"):
        last_month = frequency.startingMonth  # despite its name, the month in which the year ends
        return Times(starts, "quarter", start_month=last_month % MONTHS_PER_YEAR + 1)
    return Times(starts)


def _as_text(cell: object) -> str:
    """Write a cell as a text file would hold it."""
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _from_text(column: pd.Series, options: ReadOptions) -> Times:
    """Read text, which may hold numbers, labels, or labels with a time of day."""
    if len(column) > LONG_COLUMN and ":" in str(column.iat[0]):
        moments = _iso_moments(column)
        if moments is not None:
            return Times(moments)

    text = column.astype("str").str.strip().fillna("")
    sample = pd.Series(spread_sample(text, SAMPLE_CELLS), dtype="str")
    if not all(map(str.isascii, sample)):
        text = text.map(with_plain_digits)
        sample = sample.map(with_plain_digits)
    # Many years may stand above a few months.
    if (
        sample.str.fullmatch(NUMERIC_TIME).mean() > MOSTLY_NUMERIC
        and sum(map(is_plainly_dated, sample)) < FEWEST_OF_A_UNIT
    ):
        return read_numbers(pd.to_numeric(text, errors="coerce").to_numpy(float), str(column.name), options)
    if not sample.str.contains(":").any():
        return read_labels(text, options)

    # Days repeat where moments do not, so reading the two apart leaves few cells to parse.
    split = text.str.extract(DAY_AND_CLOCK)
    days = read_labels(split["day"].fillna(text), options)
    return with_clock(days, split["clock"].fillna("0:00"))


def _iso_moments(column: pd.Series) -> Ints | None:
    """The fast path for a long log, whose cells nearly all differ. None unless each is like "2024-01-31 09:30"."""
    import pyarrow as pa

    try:
        stamps = pa.array(column).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        return None
    return stamps.astype("M8[s]").view(np.int64)
