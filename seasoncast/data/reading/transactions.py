"""Tell a log of transactions from a table with a row for each period."""

import numpy as np
import pandas as pd

from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.periods.spacing import measure_spacing
from seasoncast.data.reading.records.records import Records
from seasoncast.errors import InputError
from seasoncast.hints import Ints

# This many rows show a log's nature, however long it is.
SAMPLE_ROWS = 200_000
# Times repeat by design, not by a slip, if more rows than both of these repeat an earlier one's.
FEW_REPEATS = 2
FEW_REPEATS_SHARE = 0.2
# Fewer times have one gap at most, which cannot be irregular.
FEWEST_TIMES = 3
# A column that splits each period has about as many categories as a period has rows. An id has far more.
MOST_CATEGORIES_PER_ROW_OF_PERIOD = 2


def are_transactions(records: Records, position: int, at: Ints, options: ReadOptions) -> bool:
    """Judge by the series at ``position``, whose sorted times are ``at``. Refuse rows that a column splits."""
    sample = at[:SAMPLE_ROWS]
    distinct, rows_per_time = np.unique(sample, return_counts=True)
    repeats = len(sample) - len(distinct)
    many_repeats = options.repeats is None and repeats > max(FEW_REPEATS, FEW_REPEATS_SHARE * len(sample))
    if many_repeats:
        _refuse_split_periods(records, position, rows_per_period=len(sample) / len(distinct))
    if records.times.unit or len(distinct) < FEWEST_TIMES:
        return False

    try:
        spacing = measure_spacing(distinct)
    except InputError:  # yearly rows, which are refused when their series is read
        return False
    if spacing is None:
        return True
    # A busy log that is dated only to the day has every day, but not the same number of rows on each.
    count_varies = rows_per_time.min() < rows_per_time.max()
    return bool(many_repeats and spacing.unit in ("day", "minute") and count_varies)


def _refuse_split_periods(records: Records, position: int, rows_per_period: float) -> None:
    """Refuse times that repeat because a column, such as a region, gives each period a row for each category."""
    rows = np.flatnonzero(records.codes == position)[:SAMPLE_ROWS]
    for name, column in records.others.iloc[rows].items():
        codes, categories = pd.factorize(column, use_na_sentinel=False)
        if not 1 < len(categories) <= MOST_CATEGORIES_PER_ROW_OF_PERIOD * rows_per_period:
            continue
        category_and_time = pd.MultiIndex.from_arrays([codes, records.times.at[rows]])
        if not category_and_time.has_duplicates:
            raise InputError(
                f"Each period has a row for each {name!r}. "
                f"Forecast them apart with --by {name!r}, or add them up with --repeats sum."
            )
