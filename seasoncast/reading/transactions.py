"""Tell a log of transactions from a table with a row for each period."""

import numpy as np

from seasoncast.data.units import SECONDS_PER_DAY, to_months
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.cut_short import with_last_date_in_step
from seasoncast.reading.periods.spacing import MONTHLY, measure_spacing, without_repeats
from seasoncast.reading.records.times import Times

# This many rows show a log's nature, however long it is.
SAMPLE_ROWS = 200_000
# Times repeat by design, not by a slip, if more rows than both of these repeat an earlier one's.
FEW_REPEATS = 2
FEW_REPEATS_SHARE = 0.2
# Fewer times have one gap at most, which cannot be irregular.
FEWEST_TIMES = 3
# Dates are about a month apart if this share of at least so many gaps lie within these days.
MONTHLY_GAP_DAYS = (21, 42)
MONTHLY_GAP_SHARE = 0.8
FEWEST_MONTHLY_GAPS = 4


def has_many_repeats(at: Ints) -> bool:
    """Whether some sorted times repeat by design."""
    sample = at[:SAMPLE_ROWS]
    return len(sample) - len(without_repeats(sample)) > max(FEW_REPEATS, FEW_REPEATS_SHARE * len(sample))


def are_transactions(times: Times, options: ReadOptions) -> bool:
    """Judge by one series' sorted times."""
    if times.unit or times.fiscal:
        return False
    sample = with_last_date_in_step(times.at[:SAMPLE_ROWS], times.heading)
    distinct, rows_per_time = np.unique(sample, return_counts=True)
    if len(distinct) < FEWEST_TIMES:
        return False

    try:
        spacing = measure_spacing(distinct)
    except InputError:  # yearly rows, which are refused when their series is read
        return False
    if spacing in (None, MONTHLY) and options.every is None and options.repeats is None:
        _refuse_near_months(distinct)
    if spacing is None:
        return True
    # A busy log that is dated only to the day has every day, but not the same number of rows on each.
    count_varies = rows_per_time.min() < rows_per_time.max()
    return bool(
        options.repeats is None and has_many_repeats(sample) and spacing.unit in ("day", "minute") and count_varies
    )


def _refuse_near_months(distinct: Ints) -> None:
    """Such rows are periods of some calendar. Summed by their dates, they would leave some months at zero."""
    gaps = np.diff(distinct) / SECONDS_PER_DAY
    shortest, longest = MONTHLY_GAP_DAYS
    months = without_repeats(to_months(distinct.astype("M8[s]")))
    are_near_months = np.mean((gaps >= shortest) & (gaps <= longest)) >= MONTHLY_GAP_SHARE
    some_share_and_some_lack = len(months) < len(distinct) and len(months) <= np.ptp(months)
    if len(gaps) >= FEWEST_MONTHLY_GAPS and are_near_months and some_share_and_some_lack:
        raise InputError(
            "The dates are about a month apart, but are neither months nor periods of whole weeks. Name each row's "
            "month in place of its date or, if the rows are single payments, add --every month."
        )
