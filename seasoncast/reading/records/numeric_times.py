"""Tell by their size what the numbers in a column of times stand for."""

import re

import numpy as np
import pandas as pd

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.hints import Floats, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import TIME_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.labelled_times import read_labels
from seasoncast.reading.records.times import NO_TIME, Times
from seasoncast.reading.spellings.labels import parse_label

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
SERIAL_DATE_OF_EPOCH = 25_569


def read_numbers(numbers: Floats, heading: str, options: ReadOptions) -> Times:
    """Read numbers as compact dates, Unix time or serial dates, or else as the numbers of periods."""
    known = np.isfinite(numbers) & (np.abs(numbers) < LARGEST_TIME)
    smallest = numbers[known].min(initial=np.inf)
    typical = _typical(numbers[known])
    if heading == TIME_COLUMN and smallest <= LARGEST_PERIOD_NUMBER:
        return _period_numbers(numbers, known)

    if smallest > SMALLEST_COMPACT_DATE:
        if typical < LARGEST_COMPACT_WEEK and WEEK_HEADING.search(heading):
            weeks = [f"{number // 100:.0f}-W{number % 100:.0f}" for number in numbers]
            return read_labels(pd.Series(weeks), options)
        if typical < LARGEST_COMPACT_DAY and parse_label(int(typical)) is not None:
            return read_labels(pd.Series(numbers), options)
    if typical > SMALLEST_UNIX_TIME:
        return _unix_times(numbers, known, typical, heading)
    if smallest > SMALLEST_SERIAL_DATE and typical < LARGEST_SERIAL_DATE:
        return _serial_dates(numbers, known, heading)
    return _period_numbers(numbers, known)


def _typical(numbers: Floats) -> float:
    """A number from the middle of the range, which a few mistyped ones cannot move."""
    if not len(numbers):
        return 0
    stride = max(len(numbers) // SAMPLE_NUMBERS, 1)
    return float(np.quantile(numbers[::stride], 0.5, method="lower"))


def _unix_times(numbers: Floats, known: Mask, typical: float, heading: str) -> Times:
    """Read Unix time in whichever unit puts it soonest after 1973."""
    extra_digits = np.log10(typical) - np.log10(SMALLEST_UNIX_TIME)
    ticks_per_second = TICKS_IN_NEXT_UNIT ** int(extra_digits // np.log10(TICKS_IN_NEXT_UNIT))
    seconds = (np.where(known, numbers, 0) / ticks_per_second).astype(np.int64)
    note = Note(NoteKind.FORMAT, f"{heading!r} is Unix time, in UTC.")
    return Times(np.where(known, seconds, NO_TIME), notes=(note,))


def _serial_dates(numbers: Floats, known: Mask, heading: str) -> Times:
    """Read a spreadsheet's count of days, whose fraction is the time of day."""
    days = np.where(known, numbers, 0) - SERIAL_DATE_OF_EPOCH
    seconds = np.round(days * SECONDS_PER_DAY).astype(np.int64)
    note = Note(NoteKind.FORMAT, f"{heading!r} holds a spreadsheet's serial dates.")
    return Times(np.where(known, seconds, NO_TIME), notes=(note,))


def _period_numbers(numbers: Floats, known: Mask) -> Times:
    """Take whole numbers as they are."""
    is_whole = known & (numbers == np.round(numbers))
    whole = np.where(is_whole, numbers, 0).astype(np.int64)  # NaN cannot be cast
    return Times(np.where(is_whole, whole, NO_TIME), "number")
