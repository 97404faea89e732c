"""Refuse a time that is far from all the others, before a calendar is stretched to reach it."""

import numpy as np

from seasoncast.data.reading.periods.calendars import MAX_SLOTS
from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Ints

# A gap shows a stray if it is over half the whole span, and is also all of these:
STRAY_GAP_DAYS = 300  # most of a year, since the usual slip is in the year
STRAY_OVER_USUAL_GAP = 25  # far beyond the usual gap, so that sparse data is not suspected
FEWEST_GAPS = 3  # one of enough gaps for there to be a usual one
# Between numbered periods, the gap must be over half the span and over this many seasons.
STRAY_GAP_SEASONS = 5


def refuse_stray_date(at: Ints, distinct: Ints, rows: Ints) -> None:
    """Refuse the date beyond a vast gap. ``at`` is each row's time in order, and ``distinct`` has no repeats."""
    gaps = np.diff(distinct)
    if len(gaps) < FEWEST_GAPS:
        return
    widest = int(np.argmax(gaps))
    gap_days = gaps[widest] / SECONDS_PER_DAY
    span_days = (distinct[-1] - distinct[0]) / SECONDS_PER_DAY
    if gap_days > max(span_days / 2, STRAY_GAP_DAYS) and gaps[widest] > STRAY_OVER_USUAL_GAP * np.median(gaps):
        is_late = widest >= len(gaps) / 2
        stray = distinct[widest + 1] if is_late else distinct[widest]
        date = str(stray.astype("M8[s]"))[: len("YYYY-MM-DD")]
        raise _far_from_others(rows[_stray_index(at)], date)


def refuse_stray_number(numbers: Ints, rows: Ints, period: int) -> None:
    """Refuse the number beyond a vast gap in some sorted numbers of periods."""
    widest_gap = np.diff(numbers).max(initial=0)
    span = np.ptp(numbers)
    if widest_gap > max(span / 2, STRAY_GAP_SEASONS * period) or span > MAX_SLOTS:
        stray = _stray_index(numbers)
        raise _far_from_others(rows[stray], str(numbers[stray]))


def _stray_index(at: Ints) -> int:
    """Of the two times beside the widest gap, the one on the side that has fewer."""
    before_gap = int(np.argmax(np.diff(at)))
    most_are_before = before_gap + 1 >= len(at) / 2
    return before_gap + 1 if most_are_before else before_gap


def _far_from_others(row: int, shown: str) -> InputError:
    """Build the refusal."""
    return InputError(
        f"Row {row}: {shown} is far from the other periods. Correct it if it is mistyped, or remove the row."
    )
