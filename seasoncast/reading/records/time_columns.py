"""Read a column that dates each row in full, whether it holds typed dates, numbers or text."""

import re

import numpy as np
import pandas as pd

from seasoncast.data.units import MONTHS_PER_YEAR, SECONDS_PER_DAY, to_months, to_seconds
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import TIME_COLUMN
from seasoncast.reading.options import DateOrder, ReadOptions
from seasoncast.reading.records.years_and_parts import FEWEST_OF_A_UNIT, date_periods, unit_to_read
from seasoncast.reading.refusals import layout_error, use
from seasoncast.reading.spellings.labels import LAST_DAY_OF_MONTH, TimeLabel, full_year, parse_label
from seasoncast.reading.spellings.roles import DAY_AND_CLOCK, is_plainly_dated, may_span_two_years, seconds_of
from seasoncast.reading.spellings.words import with_plain_digits
from seasoncast.reading.tables.columns import LONG_COLUMN, cast_by_arrow, distinct_cells, each_cell, spread_sample
from seasoncast.reading.tables.table import single_spaced
from seasoncast.reading.times import NO_TIME, ONE_A_YEAR, Times, midnight

# How a column of text is written is judged from about this many cells.
TEXT_SAMPLE = 200
# A whole number, or a spreadsheet's serial date with a fraction of a day. "2024.01" is neither: it is a month.
NUMERIC_TIME = r"-?\d+(\.0*)?|\d{5}\.\d+"
# A clear majority, which leaves room for totals and footnotes.
MOSTLY_NUMERIC = 0.6

# Larger numbers come near the limit of a 64-bit integer.
LARGEST_TIME = 1e18
# The typical number is the median of about this many.
SAMPLE_NUMBERS = 1000

# Programs number the periods in "ds" from anywhere, so only larger numbers there are taken for dates.
LARGEST_PERIOD_NUMBER = 100_000
# 202401 is a month or a week, and 20240131 a day, in the years from 1600 to 2999.
SMALLEST_COMPACT_DATE = 1600_00
LARGEST_COMPACT_WEEK = 3000_00
LARGEST_COMPACT_DAY = 3000_00_00
WEEK_HEADING = re.compile(r"week|wk|ww", re.IGNORECASE)
# Unix time passed this many seconds in 1973.
SMALLEST_UNIX_TIME = 1e8
# It may count seconds, milliseconds, microseconds or nanoseconds.
TICKS_IN_NEXT_UNIT = 1000.0
# A spreadsheet counts days from the end of 1899. These are in 1941 and in 2119.
SMALLEST_SERIAL_DATE = 15_000
LARGEST_SERIAL_DATE = 80_000
# The serial date of 1 January 1970, by the year that it counts from.
SERIAL_DATE_OF_1970 = {1900: 25_569, 1904: 24_107}

COMES_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}
LARGEST_SHORT_YEAR = 99
# Enough dates to show that a column is written with dots.
DOTTED_SAMPLE = 20
# An order wins on regularity only if its dates are near to evenly spaced, and any rival's are far less so.
MOST_UNEVEN_WINNER = 2
WINNING_MARGIN = 3


def read_times(column: pd.Series, options: ReadOptions) -> Times:
    """Return the times in a column, which is read by its type."""
    if isinstance(column.dtype, pd.PeriodDtype):  # months and quarters say what they are
        starts = to_seconds(column.dt.start_time.to_numpy())
        frequency = column.dt.freq
        if frequency.freqstr.startswith("Q"):
            last_month = frequency.startingMonth  # despite its name, the month in which the year ends
            return Times(starts, "quarter", start_month=last_month % MONTHS_PER_YEAR + 1)
        return Times(starts, "month" if frequency.freqstr.startswith("M") else None)
    if column.dtype.kind == "M":
        return Times(to_seconds(column.dt.tz_localize(None).to_numpy("M8[s]")), zone=column.dt.tz)
    if column.dtype.kind in "iuf":
        return _from_numbers(column.to_numpy(float, na_value=np.nan), str(column.name), options)
    if pd.api.types.infer_dtype(column) != "string":  # a workbook's cells may be of any type
        column = column.map(_as_text)
    return _from_text(column, options)


def _as_text(cell: object) -> str:
    """Return a cell as a text file would hold it."""
    if isinstance(cell, str):
        return cell
    return "" if pd.isna(cell) else single_spaced(cell)


def with_clock(days: Times, clock: pd.Series) -> Times:
    """Return some days with a column of times of day, or of bare hours, added."""
    seconds = each_cell(clock, lambda cell: seconds_of(cell, may_be_bare=True), float)  # (row,)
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
    """Return the plain dates that some months make with a column of days."""
    days_in = pd.to_numeric(day, errors="coerce").to_numpy(float) - 1
    is_day = (days_in >= 0) & (days_in < LAST_DAY_OF_MONTH)
    dates = months.at + np.where(is_day, days_in, 0).astype(int) * SECONDS_PER_DAY
    is_in_its_month = to_months(dates.astype("M8[s]")) == months.months
    return Times(np.where(is_day & is_in_its_month & months.readable, dates, NO_TIME))


def _from_text(column: pd.Series, options: ReadOptions) -> Times:
    """Return the times in text, which may hold numbers, labels, or labels with a time of day."""
    # A long log's cells nearly all differ, so there is a fast path for those like "2024-01-31 09:30".
    is_long_log = len(column) > LONG_COLUMN and ":" in str(column.iat[0])
    if is_long_log and (moments := cast_by_arrow(column, "timestamp[us]")) is not None:
        return Times(to_seconds(moments))

    text = column.astype("str").str.strip().fillna("")
    sample = pd.Series(spread_sample(text, TEXT_SAMPLE), dtype="str")
    if not all(map(str.isascii, sample)):
        text = text.map(with_plain_digits)
        sample = sample.map(with_plain_digits)
    is_numeric = sample.str.fullmatch(NUMERIC_TIME).mean() > MOSTLY_NUMERIC
    if is_numeric and sum(map(is_plainly_dated, sample)) < FEWEST_OF_A_UNIT:  # many years may stand above a few months
        return _from_numbers(pd.to_numeric(text, errors="coerce").to_numpy(float), str(column.name), options)
    if not sample.str.contains(":").any():
        return _from_labels(text, options)

    # Days repeat where moments do not, so reading the two apart leaves few cells to parse.
    split = text.str.extract(DAY_AND_CLOCK)
    days = _from_labels(split["day"].fillna(text), options)
    return with_clock(days, split["clock"].fillna("0:00"))


def _from_numbers(numbers: Floats, heading: str, options: ReadOptions) -> Times:
    """Return numbers as compact dates, Unix time or serial dates, by their size, or else as the numbers of periods."""
    known = np.isfinite(numbers) & (np.abs(numbers) < LARGEST_TIME)
    smallest = numbers[known].min(initial=np.inf)
    # A few mistyped numbers cannot move the median.
    sample = numbers[known][:: max(known.sum() // SAMPLE_NUMBERS, 1)]
    typical = float(np.quantile(sample, 0.5, method="lower")) if len(sample) else 0
    may_be_dates = heading != TIME_COLUMN or smallest > LARGEST_PERIOD_NUMBER

    def at(values: Floats) -> Ints:
        return np.where(known, np.where(known, values, 0).astype(np.int64), NO_TIME)  # NaN cannot be cast

    if smallest > SMALLEST_COMPACT_DATE:
        if typical < LARGEST_COMPACT_WEEK and WEEK_HEADING.search(heading):
            return _from_labels(pd.Series([f"{each // 100:.0f}-W{each % 100:.0f}" for each in numbers]), options)
        if typical < LARGEST_COMPACT_DAY and parse_label(int(typical)) is not None:
            return _from_labels(pd.Series(numbers), options)
    if may_be_dates and typical > SMALLEST_UNIX_TIME:  # in whichever unit puts it soonest after 1973
        extra_digits = np.log10(typical) - np.log10(SMALLEST_UNIX_TIME)
        ticks_per_second = TICKS_IN_NEXT_UNIT ** int(extra_digits // np.log10(TICKS_IN_NEXT_UNIT))
        note = Note(NoteKind.FORMAT, f"{heading!r} is Unix time, in UTC.", column=heading)
        return Times(at(numbers / ticks_per_second), notes=(note,))
    if may_be_dates and smallest > SMALLEST_SERIAL_DATE and typical < LARGEST_SERIAL_DATE:
        of_1970 = SERIAL_DATE_OF_1970[options.epoch or 1900]
        days = np.where(known, numbers, 0) - of_1970  # its fraction is the time of day
        note = Note(NoteKind.FORMAT, f"{heading!r} holds a spreadsheet's serial dates.", column=heading)
        return Times(at(np.round(days * SECONDS_PER_DAY)), notes=(note,))
    return Times(np.where(numbers == np.round(numbers), at(numbers), NO_TIME), "number")


def _from_labels(column: pd.Series, options: ReadOptions) -> Times:
    """Return the times of the labels of one unit. Any other, such as a quarter among months, gets no time."""
    cells, codes = distinct_cells(column)
    labels = [parse_label(cell) for cell in cells]
    if sum(label.named for label in labels if label) >= FEWEST_OF_A_UNIT:  # beside "Dec 2011", "2011-12" is a year
        labels = [None if label and may_span_two_years(label) else label for label in labels]
    labels = _with_days_as_months(labels, cells, options.dates)
    unit = unit_to_read([label for label in labels if label and label.year is not None], default="day")
    if unit == "year":
        raise layout_error(NoteKind.NO_DATA, ONE_A_YEAR, unit="year")
    if unit in ("day", "triple"):
        return _date_days(labels, cells, options.dates).take(codes)
    periods = [label if label and label.unit == unit and label.year is not None else None for label in labels]
    return date_periods(periods, unit, options).take(codes)


def _with_days_as_months(
    labels: list[TimeLabel | None], cells: list[object], given: DateOrder | None
) -> list[TimeLabel | None]:
    """Return labels with each first or last of a month as that month, if other months among them are in words."""
    named = {(label.year, label.place) for label in labels if label and label.unit == "month" and label.year}
    if not named or sum(label.unit in ("day", "triple") for label in labels if label) < FEWEST_OF_A_UNIT:
        return labels
    dates = pd.Series(_date_days(labels, cells, given).at.astype("M8[s]")).dropna()
    are_edges = dates.dt.is_month_start.all() or dates.dt.is_month_end.all()
    if not are_edges or any((date.year, date.month) in named for date in dates):  # or else those are their totals
        return labels
    as_months = {row: TimeLabel("month", date.year, date.month, named=True) for row, date in dates.items()}
    return [as_months.get(row, label) for row, label in enumerate(labels)]


def _date_days(labels: list[TimeLabel | None], cells: list[object], given: DateOrder | None) -> Times:
    """Return each day's time. Those whose order is plain are read one by one, and the triples all together."""
    at = np.full(len(labels), NO_TIME)
    triples = {}
    for index, label in enumerate(labels):
        if label and label.year is not None and label.unit == "day":
            at[index] = midnight(label.year, label.place, label.day)
        elif label and label.year is not None and label.unit == "triple":
            triples[index] = (label.place, label.day, label.year)  # as they are written
    if not triples:
        return Times(at)

    written = list(triples.values())
    readings = {
        "dmy": np.array([midnight(full_year(year), month, day) for day, month, year in written]),
        "mdy": np.array([midnight(full_year(year), month, day) for month, day, year in written]),
    }
    if given == "ymd" or all(last <= LARGEST_SHORT_YEAR for *_, last in written):
        readings["ymd"] = np.array([midnight(full_year(year), month, day) for year, month, day in written])
    texts = [str(cells[index]) for index in triples]
    are_dotted = written[0][-1] > LARGEST_SHORT_YEAR and all("." in text for text in texts[:DOTTED_SAMPLE])
    order = given or _likeliest_order(readings, texts, are_dotted=are_dotted)
    at[list(triples)] = readings[order]
    return Times(at, notes=(Note(NoteKind.FORMAT, f"Dates have the {COMES_FIRST[order]} first.", dates=order),))


def _likeliest_order(readings: dict[str, Ints], texts: list[str], *, are_dotted: bool) -> str:
    """Return the order with the fewest impossible dates, and then the most regular. Refuse a close call."""
    impossible = {order: np.count_nonzero(dates == NO_TIME) for order, dates in readings.items()}
    unevenness = {order: _unevenness(dates[dates != NO_TIME]) for order, dates in readings.items()}
    best, *others = sorted(readings, key=lambda order: (impossible[order], unevenness[order]))
    as_possible = [each for each in others if impossible[each] == impossible[best]]
    rivals = [each for each in as_possible if (readings[each] != readings[best]).any()]
    if rivals and are_dotted and "dmy" in (best, *rivals):
        return "dmy"  # no country writes the month first, as in 01.31.2024, with dots
    is_far_ahead = all(unevenness[rival] >= WINNING_MARGIN * unevenness[best] for rival in rivals)
    if not rivals or (is_far_ahead and unevenness[best] <= MOST_UNEVEN_WINNER):
        return best
    cell = texts[np.flatnonzero(readings[best] != readings[rivals[0]])[0]]
    text = f"A date such as {cell} could have the day or the month first."
    raise InputError(text, kind=NoteKind.AMBIGUOUS, remedy=use("Say which: {}.", "dates", "dmy", "mdy"), cell=cell)


def _unevenness(dates: Ints) -> float:
    """Return the mean gap between some dates over the smallest gap, which is 1 for a regular series."""
    gaps = np.diff(np.unique(dates) // SECONDS_PER_DAY)
    return float(gaps.mean() / gaps.min()) if len(gaps) else 1.0
