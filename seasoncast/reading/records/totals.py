"""Find the rows that only add up others, and would make everything count twice."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.reading.records.checks import Rounding
from seasoncast.reading.records.times import Times
from seasoncast.reading.spellings.roles import as_part

# A total may cover earlier subtotals: a year's covers as many as twelve.
MOST_SUBTOTALS = 12
# With no name to go by, a total may differ from its sum by only this share.
ROUNDING = 1e-4
# A sum that is hardly more than the next row may be that row alone, repeated with no date.
LEAST_SUM_OVER_NEIGHBOUR = 1.2

# A category that stands for all the others. It is text, not compiled, because pandas applies it to whole columns.
TOTAL_CATEGORY = r"(?i)\s*(grand |sub-?)?(totals?|all)\b"
# Such a category need only be near the sum of the rest, since its name is evidence too.
CATEGORY_TOLERANCE = 0.02
# A table this long is a log, which has no such category, and searching all its text would be slow.
LOG_ROWS = 1_000_000


class Match(NamedTuple):
    """How an undated row stands to the sums that it might be."""

    ours: float
    agrees: bool
    is_evident: bool  # it would be taken for a total without a name


class Sums(NamedTuple):
    """The undated rows cut a table into blocks. The sum of any run of blocks is a difference of two running sums."""

    values: Floats  # (row,), as is the next
    dated: Mask
    cuts: Ints  # the top, each undated row, and the bottom
    sum_at_cut: Floats
    count_at_cut: Floats
    of_groups: Floats  # the sum of each series, of each year, and of each year of each series
    in_groups: Floats

    @classmethod
    def of(cls, values: Floats, times: Times, codes: Ints, undated: Ints) -> "Sums":
        """``undated`` are positions."""
        dated = times.readable
        amounts = np.where(dated, np.nan_to_num(values), 0)
        cuts = np.r_[0, undated, len(values)]
        rows = pd.DataFrame(
            {"series": codes, "year": times.at.astype("M8[s]").astype("M8[Y]").view(np.int64), "amount": amounts}
        )[dated]
        groups = pd.concat(
            [rows.groupby(keys)["amount"].agg(["sum", "size"]) for keys in ("series", "year", ["series", "year"])]
        )
        sum_at_cut = np.r_[0, np.cumsum(amounts)][cuts]
        count_at_cut = np.r_[0.0, np.cumsum(dated)][cuts]
        return cls(
            values, dated, cuts, sum_at_cut, count_at_cut, groups["sum"].to_numpy(), groups["size"].to_numpy(float)
        )

    def match(self, row: int, rounding: Rounding) -> Match:
        """A row may total all above it, the last few blocks above it, the next block or all below it, or a group."""
        value = self.values[row]
        cut = int(np.searchsorted(self.cuts[1:], row)) + 1
        above = int(
            np.searchsorted(self.count_at_cut, self.count_at_cut[cut])
        )  # the first cut of its run of undated rows
        below = min(int(np.searchsorted(self.count_at_cut, self.count_at_cut[cut], side="right")), len(self.cuts) - 1)
        ends = np.r_[np.arange(max(above - 1 - MOST_SUBTOTALS, 0), above)[::-1], 0, below, -1]
        counts = np.abs(self.count_at_cut[ends] - self.count_at_cut[cut])
        sums = (self.sum_at_cut[cut] - self.sum_at_cut[ends]) * np.sign(
            self.count_at_cut[cut] - self.count_at_cut[ends]
        )
        sums = sums[counts > 0]
        counts = counts[counts > 0]

        neighbours = [
            abs(self.values[other])
            for other in (row - 1, row + 1)
            if 0 <= other < len(self.values) and self.dated[other]
        ]
        of_several_rows = sums[np.abs(sums) > LEAST_SUM_OVER_NEIGHBOUR * np.nanmax([0, *neighbours])]
        is_evident = bool(np.isclose(np.abs(of_several_rows), abs(value), rtol=ROUNDING).any())

        # The undated rows just above may count towards it, as accruals do, or may be a subtotal and those.
        adjustments = np.cumsum(self.values[self.cuts[max(above, 1) : cut]][::-1][:MOST_SUBTOTALS])
        ours = np.r_[sums, self.of_groups, sums[0] + adjustments]
        sizes = np.r_[counts, self.in_groups, counts[0] + np.arange(len(adjustments))]
        agreeing = ours[rounding.allows(value, ours, sizes)]
        return Match(float(agreeing[0] if len(agreeing) else sums[0]), bool(len(agreeing)), is_evident)


def is_part_of_year(cell: object) -> bool:
    """Whether a cell is a quarter or a half with no year, which among months is their subtotal."""
    part = as_part(cell)
    return part is not None and part.unit in ("quarter", "half")


def total_categories(others: pd.DataFrame, dated: Mask, values: Floats) -> Mask:
    """Dated rows whose category, such as their region, is "All" or "Total" and equals the others together."""
    totals = np.zeros(len(others), bool)
    if len(others) >= LOG_ROWS:
        return totals
    for _, column in others.items():
        codes, cells = pd.factorize(column.astype("str"), use_na_sentinel=False)
        called_total = dated & np.array(cells.str.match(TOTAL_CATEGORY, na=False), bool)[codes]
        their_sum = np.nansum(values[called_total])
        sum_of_rest = np.nansum(values[dated & ~called_total])
        if np.isclose(their_sum, sum_of_rest, rtol=CATEGORY_TOLERANCE) and (dated & ~called_total).any():
            totals |= called_total
    return totals
