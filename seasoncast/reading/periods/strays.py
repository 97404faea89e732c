"""Refuse a time that is far from all the others, before a calendar is stretched to reach it."""

import numpy as np

from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.reading.addresses import opening
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.calendars import MAX_SLOTS

# A gap shows a stray if it is over half the whole span, and is also all of these:
STRAY_GAP_DAYS = 300  # most of a year, since the usual slip is in the year
STRAY_OVER_USUAL_GAP = 25  # far beyond the usual gap, so that sparse data is not suspected
FEWEST_GAPS = 3  # one of enough gaps for there to be a usual one
# Up to this many rows at either end are queried if the gap that sets them apart is all of these:
MOST_LONE_ROWS = 3
LONE_GAP_DAYS = 45
LONE_OVER_OTHER_GAPS = 5  # times the widest of the others
FEWEST_GAPS_FOR_LONE = 10
# Between numbered periods, the gap must be over half the span and over this many seasons.
STRAY_GAP_SEASONS = 5


def refuse_stray_date(at: Ints, distinct: Ints, rows: Ints, options: ReadOptions) -> None:
    """Refuse the date beyond a vast gap. ``at`` is each row's time in order, and ``distinct`` has no repeats."""
    gaps = np.diff(distinct)
    if len(gaps) < FEWEST_GAPS:
        return
    widest = int(np.argmax(gaps))
    gap_days = gaps[widest] / SECONDS_PER_DAY
    span_days = (distinct[-1] - distinct[0]) / SECONDS_PER_DAY
    is_late = widest >= len(gaps) / 2
    stray = distinct[widest + 1] if is_late else distinct[widest]
    row = rows[np.searchsorted(at, stray)]
    date = str(stray.astype("M8[s]"))[: len("YYYY-MM-DD")]
    if gap_days > max(span_days / 2, STRAY_GAP_DAYS) and gaps[widest] > STRAY_OVER_USUAL_GAP * np.median(gaps):
        raise _far_from_others(row, date)

    # A nearer one would still open a season of its own, or add months of zeros. But it may be right.
    beyond = np.count_nonzero(at >= stray if is_late else at <= stray)
    is_settled = options.as_of is not None if is_late else options.missing is not None
    if is_settled or beyond > MOST_LONE_ROWS or len(gaps) < FEWEST_GAPS_FOR_LONE or gap_days <= LONE_GAP_DAYS:
        return
    if gaps[widest] > LONE_OVER_OTHER_GAPS * np.delete(gaps, widest).max():
        remedy = f"--as-of {date}" if is_late else "--missing zero or --missing unknown, for the time between"
        raise InputError(
            f"{opening(row)}: {date} is {gap_days:,.0f} days {'after' if is_late else 'before'} the other rows. "
            f"Correct it if it is mistyped. If it is right, add {remedy}."
        )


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
        f"{opening(row)}: {shown} is far from the other periods. Correct it if it is mistyped, or remove the row."
    )
