"""Rows for years and quarters among those for months, as statistics offices give them. They are only checked."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.units import EPOCH_YEAR, MONTHS_PER_YEAR, to_months
from seasoncast.hints import Floats, Ints
from seasoncast.reading.records.checks import Rounding
from seasoncast.reading.records.times import MONTHS_IN_UNIT, Times
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.labels import THIRTEENTH, Label, parse_label
from seasoncast.reading.spellings.roles import as_part, as_year, is_calendar_year
from seasoncast.reading.tables.columns import filled_down, heads_ledger_periods, is_mostly, unit_of

MONTHS_IN_LABEL = MONTHS_IN_UNIT | {"year": MONTHS_PER_YEAR}
# A fiscal year may open in any month of the year that names it, or of the one before.
FISCAL_SHIFTS = np.arange(-MONTHS_PER_YEAR + 1, MONTHS_PER_YEAR)
# An index's year is its months' mean, but perhaps a weighted one.
MEAN_TOLERANCE = 0.005


class Finer(NamedTuple):
    """One series' dated amounts, in order of time."""

    months: Ints  # (row,) counted from January 1970
    sum_before: Floats  # (row + 1,)
    blanks_before: Ints  # (row + 1,)

    @classmethod
    def of(cls, times: Times, values: Floats) -> "Finer":
        """Numbered periods all count as the January of their year."""
        if times.unit == "number":
            months = ((times.at - 1) // (times.period or 1) + 1 - EPOCH_YEAR) * MONTHS_PER_YEAR
        else:
            months = to_months(times.at.astype("M8[s]"))
        order = np.argsort(months, kind="stable")
        return cls(
            months[order],
            np.r_[0, np.cumsum(np.nan_to_num(values[order]))],
            np.r_[0, np.cumsum(np.isnan(values[order]))],
        )


class Verdict(NamedTuple):
    """How a longer period's amount stands to the finer rows."""

    ours: float  # NaN if they do not reach back to its start
    agrees: bool = False
    is_mean: bool = False
    is_later: bool = False  # than all of them, so that it would be lost


def labels_of(frame: pd.DataFrame, names: list[str], rows: Ints) -> list[Label | None]:
    """What the columns of times say in some rows, with a year wherever there is one."""
    if len(names) == 1 or not is_mostly(frame[names[0]], as_year):  # a second column would hold times of day
        cells = frame[names[0]].iloc[rows]
        return [as_year(cell) if is_calendar_year(cell) else parse_label(cell) for cell in cells]
    if names[2:]:  # a day that its month lacks is a slip, and not that month's total
        labels = labels_of(frame, names[:2], rows)
        return [label if is_empty(day) else None for label, day in zip(labels, frame[names[2]].iloc[rows], strict=True)]
    years = filled_down(frame[names[0]]).iloc[rows]
    unit = unit_of(names[1]) or "month"
    of_ledger = heads_ledger_periods(names[1])
    parts = frame[names[1]].iloc[rows]
    return [
        _label(as_year(year), part, as_part(part, unit, of_ledger=of_ledger))
        for year, part in zip(years, parts, strict=True)
    ]


def _label(year: Label | None, cell: object, part: Label | None) -> Label | None:
    if year is None or part is None:
        return year if is_empty(cell) else None
    return part._replace(year=year.year, fiscal=year.fiscal)


def is_thirteenth(label: Label | None) -> bool:
    """Whether it is month 13 of some year."""
    return label is not None and label.unit == "month" and label.place == THIRTEENTH and label.year is not None


def months_in(label: Label | None, times: Times) -> int:
    """The months in a label's period if that is longer than the rows' own, and otherwise 0."""
    if label is None or label.year is None:
        return 0
    months = MONTHS_PER_YEAR if is_thirteenth(label) else MONTHS_IN_LABEL.get(label.unit, 0)
    is_possible = months == MONTHS_PER_YEAR or 0 < label.place * months <= MONTHS_PER_YEAR
    if times.unit == "number":
        return months if months == MONTHS_PER_YEAR and times.period else 0
    return months if is_possible and months > MONTHS_IN_UNIT.get(str(times.unit), 0) else 0


def judge(label: Label, value: float, finer: Finer, times: Times, rounding: Rounding) -> Verdict:
    """Set a longer period's amount against the sum of the finer rows in it, and against their mean."""
    assert label.year is not None
    length = months_in(label, times)
    months_into_year = 0 if length == MONTHS_PER_YEAR else (label.place - 1) * length
    first = (label.year - EPOCH_YEAR) * MONTHS_PER_YEAR + months_into_year
    is_fiscal = times.unit != "number" and bool(label.fiscal or (times.start_month or 1) > 1)
    starts = first + (FISCAL_SHIFTS if is_fiscal else np.zeros(1, int))
    if not len(finer.months) or starts.min() > finer.months[-1]:
        return Verdict(np.nan, is_later=True)

    first_row, after_row = (np.searchsorted(finer.months, edge) for edge in (starts, starts + length))
    counts = (after_row - first_row).astype(float)
    sums = finer.sum_before[after_row] - finer.sum_before[first_row]
    if (as_sum := rounding.allows(value, sums, counts) & (counts > 0)).any():
        return Verdict(float(sums[as_sum][0]), agrees=True)
    means = sums / np.maximum(counts, 1)
    as_mean = (rounding.allows(value, means, 2) | np.isclose(value, means, MEAN_TOLERANCE)) & (counts > 1)
    if as_mean.any():
        return Verdict(float(means[as_mean][0]), agrees=True, is_mean=True)
    has_blanks = (finer.blanks_before[after_row] > finer.blanks_before[first_row]).all()
    is_covered = starts.min() >= finer.months[0] and counts.any() and not has_blanks
    return Verdict(float(sums[np.argmin(np.abs(sums - value))]) if is_covered else np.nan)
