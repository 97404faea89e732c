"""Find the rows that only add up others, and would make everything count twice."""

import numpy as np
import pandas as pd

from seasoncast.data.reading.records.time_choice import TimeColumns
from seasoncast.data.reading.spellings.roles import as_part
from seasoncast.data.reading.spellings.words import names_total
from seasoncast.hints import Floats, Mask

# Each undated row is examined in Python, so only this many are. Any others are faults.
MOST_UNDATED_ROWS = 20_000
# A total may cover earlier subtotals: a year's covers as many as twelve.
MOST_SUBTOTALS = 12
# A total may differ from its sum by rounding.
ROUNDING = 1e-4
# A sum that is hardly more than the next row may be that row alone, repeated with a faulty date.
LEAST_SUM_OVER_NEIGHBOUR = 1.2

# A category that stands for all the others. It is text, not compiled, because pandas applies it to whole columns.
TOTAL_CATEGORY = r"(?i)\s*(grand |sub-?)?(totals?|all)\b"
# Such a category need only be near the sum of the rest, since its name is evidence too.
CATEGORY_TOLERANCE = 0.02
# A table this long is a log, which has no such category, and searching all its text would be slow.
LOG_ROWS = 1_000_000


def undated_totals(frame: pd.DataFrame, time_columns: TimeColumns, values: Floats) -> Mask:
    """Undated rows that are called a total, or that equal the sum of the rows above or below them."""
    dated = time_columns.times.readable
    totals = np.zeros(len(frame), bool)
    undated = np.flatnonzero(~dated & ~np.isnan(values))[:MOST_UNDATED_ROWS]
    if not len(undated):
        return totals

    # The undated rows cut the table into blocks. The sum of any run of blocks is a difference of two of these.
    sum_above = np.r_[0, np.cumsum(np.where(dated, np.nan_to_num(values), 0))]  # (row + 1,)
    sum_at_cut = sum_above[np.r_[0, undated, len(frame)]]  # at the top, at each undated row, and at the bottom
    for cut, row in enumerate(undated, start=1):
        sums = _sums_beside(sum_at_cut, cut)
        totals[row] = (
            _equals_a_sum(row, sums, values, dated)
            or _is_subtotal_of_months(frame, row, time_columns)
            or any(names_total(cell) for cell in frame.iloc[row] if isinstance(cell, str))
        )
    return totals


def total_categories(others: pd.DataFrame, dated: Mask, values: Floats) -> Mask:
    """Dated rows whose category, such as their region, is "All" or "Total" and equals the others together."""
    totals = np.zeros(len(others), bool)
    if len(others) >= LOG_ROWS:
        return totals
    for _, column in others.items():
        called_total = dated & column.astype("str").str.match(TOTAL_CATEGORY).to_numpy(bool, na_value=False)
        their_sum = np.nansum(values[called_total])
        sum_of_rest = np.nansum(values[dated & ~called_total])
        if np.isclose(their_sum, sum_of_rest, rtol=CATEGORY_TOLERANCE):
            totals |= called_total
    return totals


def _sums_beside(sum_at_cut: Floats, cut: int) -> Floats:
    """The sizes of what a row might total: all above it, the last few blocks above it, or the block below it."""
    recent_cuts = sum_at_cut[max(cut - 1 - MOST_SUBTOTALS, 0) : cut]
    other_ends = np.r_[sum_at_cut[0], recent_cuts, sum_at_cut[cut + 1]]
    return np.abs(other_ends - sum_at_cut[cut])


def _equals_a_sum(row: int, sums: Floats, values: Floats, dated: Mask) -> bool:
    """Whether a row's amount is one of some sums, and that sum is of more than one row."""
    neighbours = [abs(values[other]) for other in (row - 1, row + 1) if 0 <= other < len(values) and dated[other]]
    of_several_rows = sums[sums > LEAST_SUM_OVER_NEIGHBOUR * max(neighbours, default=0)]
    return bool(np.isclose(of_several_rows, abs(values[row]), rtol=ROUNDING).any())


def _is_subtotal_of_months(frame: pd.DataFrame, row: int, time_columns: TimeColumns) -> bool:
    """Whether a row among months is labelled as a quarter or a half."""
    if time_columns.times.unit != "month":
        return False
    parts = [as_part(frame[name].iloc[row]) for name in time_columns.names]
    return any(part.unit in ("quarter", "half") for part in parts if part)
