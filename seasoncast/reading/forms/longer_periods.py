"""Rows for years and quarters among those for months, as statistics offices give them. They are only checked.

Month 13 is such a year's figure too. But one that is called a period may be the last of thirteen, or a ledger's
adjustments at the year's end.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.units import EPOCH_YEAR, MONTHS_PER_YEAR
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.forms.dating import dated_by
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Rounding, Rows
from seasoncast.reading.records.years_and_parts import YearStyle, start_of_period
from seasoncast.reading.refusals import use
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.labels import THIRTEENTH, TimeLabel, parse_label
from seasoncast.reading.spellings.roles import as_part, as_year, is_calendar_year
from seasoncast.reading.tables.columns import filled_down, heads_ledger_periods, is_mostly, unit_of
from seasoncast.reading.tables.table import RawTable
from seasoncast.reading.times import MONTHS_IN_UNIT, Times

MONTHS_IN_LABEL = MONTHS_IN_UNIT | {"year": MONTHS_PER_YEAR}
# A fiscal year may open in any month of the year that names it, or of the one before.
FISCAL_SHIFTS = np.arange(-MONTHS_PER_YEAR + 1, MONTHS_PER_YEAR)
# An index's year is its months' mean, but perhaps a weighted one.
MEAN_TOLERANCE = 0.005

# A period of trading is at least this share of the usual one. Adjustments are mostly far less.
LEAST_SHARE_OF_A_PERIOD = 0.5
# Enough rows to tell what period 13 is.
THIRTEENTHS_JUDGED = 200
# Each row with no period is examined in Python, so only this many are. Any others are faults.
MOST_UNDATED_ROWS = 100_000


class Agreement(NamedTuple):
    """How a longer period's amount stands to the finer rows."""

    ours: float  # NaN if they do not reach back to its start
    agrees: bool = False
    is_mean: bool = False
    is_later: bool = False  # than all of them, so that it would be lost


class FinerRows:
    """One series' dated amounts, as running sums in order of time."""

    def __init__(self, times: Times, values: Floats) -> None:
        self.times = times
        months = times.months
        if times.unit == "number":  # such periods all count as the January of their year
            months = ((times.at - 1) // (times.period or 1) + 1 - EPOCH_YEAR) * MONTHS_PER_YEAR
        order = np.argsort(months, kind="stable")
        self.months = months[order]  # (row,)
        self.sum_before = np.r_[0, np.cumsum(np.nan_to_num(values[order]))]  # (row + 1,), as is the next
        self.blanks_before = np.r_[0, np.cumsum(np.isnan(values[order]))]

    def judge(self, label: TimeLabel, value: float, rounding: Rounding) -> Agreement:
        """Return how a longer period's amount stands to the sum of the rows in it, and to their mean."""
        length = months_in(label, self.times)
        months_into_year = 0 if length == MONTHS_PER_YEAR else (label.place - 1) * length
        first = ((label.year or 0) - EPOCH_YEAR) * MONTHS_PER_YEAR + months_into_year
        is_fiscal = self.times.unit != "number" and bool(label.fiscal or (self.times.start_month or 1) > 1)
        starts = first + (FISCAL_SHIFTS if is_fiscal else np.zeros(1, int))
        if not len(self.months) or starts.min() > self.months[-1]:
            return Agreement(np.nan, is_later=True)

        first_row, after_row = (np.searchsorted(self.months, edge) for edge in (starts, starts + length))
        counts = (after_row - first_row).astype(float)
        sums = self.sum_before[after_row] - self.sum_before[first_row]
        if (as_sum := rounding.allows(value, sums, counts) & (counts > 0)).any():
            return Agreement(float(sums[as_sum][0]), agrees=True)
        means = sums / np.maximum(counts, 1)
        as_mean = (rounding.allows(value, means, 2) | np.isclose(value, means, MEAN_TOLERANCE)) & (counts > 1)
        if as_mean.any():
            return Agreement(float(means[as_mean][0]), agrees=True, is_mean=True)
        has_blanks = (self.blanks_before[after_row] > self.blanks_before[first_row]).all()
        is_covered = starts.min() >= self.months[0] and counts.any() and not has_blanks
        return Agreement(float(sums[np.argmin(np.abs(sums - value))]) if is_covered else np.nan)


def judged(rows: Rows, labels: dict[int, TimeLabel]) -> dict[int, Agreement]:
    """Return how each of some longer periods, by its position, stands to the finer rows of its series."""
    rounding = Rounding.of(rows.values)
    dated = np.flatnonzero(rows.times.readable)
    rows_of_series = pd.Series(dated).groupby(rows.codes[dated]).indices
    finer = {}
    for code in set(rows.codes[list(labels)].tolist()):
        own = dated[rows_of_series.get(code, dated[:0])]
        finer[code] = FinerRows(rows.times.take(own), rows.values[own])
    return {row: finer[rows.codes[row]].judge(label, rows.values[row], rounding) for row, label in labels.items()}


def labels_at(table: RawTable, positions: Ints) -> dict[int, TimeLabel]:
    """Return what the columns of times say in those of some rows in which they name a period or a year."""
    if not len(positions):
        return {}
    first, *others = (table.frame[name] for name in table.time_columns)
    if not others or not is_mostly(first, as_year):  # a second column would hold times of day
        labels = [as_year(cell) if is_calendar_year(cell) else parse_label(cell) for cell in first.iloc[positions]]
    else:
        heading = table.time_columns[1]
        labels = []
        for year, cell, *day in zip(*(each.iloc[positions] for each in (filled_down(first), *others)), strict=True):
            label = as_year(year)
            part = as_part(cell, unit_of(heading) or "month", of_ledger=heads_ledger_periods(heading))
            if label and part:
                label = part._replace(year=label.year, fiscal=label.fiscal)
            # A day that its month lacks is a slip, and not that month's total.
            labels.append(label if (part or is_empty(cell)) and all(map(is_empty, day)) else None)
    return {row: label for row, label in zip(positions.tolist(), labels, strict=True) if label}


def is_thirteenth(label: TimeLabel) -> bool:
    """Return whether a label is month 13 of some year."""
    return label.unit == "month" and label.place == THIRTEENTH and label.year is not None


def thirteenth_period(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise a period 13 that is not the year's sum: date the rows again, or add adjustments to period 12."""
    times = rows.times
    if times.unit != "month":
        return None
    labels = labels_at(rows.table, np.flatnonzero(~times.readable)[:MOST_UNDATED_ROWS])
    labels = {row: each for row, each in labels.items() if is_thirteenth(each) and each.of_ledger}
    labels = {row: each for row, each in labels.items() if not np.isnan(rows.values[row])}
    sample = dict(list(labels.items())[:THIRTEENTHS_JUDGED])
    if not labels or all(each.agrees and not each.is_mean for each in judged(rows, sample).values()):
        return None

    codes = rows.codes
    sizes = np.bincount(codes, np.abs(np.nan_to_num(rows.values)) * times.readable)  # (series,)
    usual = sizes / np.maximum(np.bincount(codes, times.readable), 1)
    shares = [abs(rows.values[row]) / usual[codes[row]] for row in sample if usual[codes[row]]]
    if np.median(shares or [0]) >= LEAST_SHARE_OF_A_PERIOD:
        as_thirteen = dated_by(rows.table, rows.table.time_columns, replace(options, period=THIRTEENTH))
        return replace(rows, times=as_thirteen.times)

    values = rows.values.copy()
    row_at = {point: row for row, point in enumerate(zip(codes.tolist(), times.at.tolist(), strict=True))}
    for row, label in labels.items():
        style = YearStyle(times.start_month, fiscal=bool(label.fiscal), shown=False)
        twelfth = row_at.get((int(codes[row]), start_of_period(label._replace(place=THIRTEENTH - 1), style)))
        if twelfth is not None:  # any other stays as it is
            values[twelfth] = np.nan_to_num(values[twelfth]) + values[row]
            values[row] = np.nan
    text = "Period 13 is taken for adjustments, and added to period 12."
    note = Note(NoteKind.CALENDAR, text, use("If a year has thirteen, add {}.", "period", THIRTEENTH))
    return replace(rows, values=values).noting(note)


def months_in(label: TimeLabel, times: Times) -> int:
    """Return the months in a label's period if that is longer than the rows' own, and otherwise 0."""
    if label.year is None:
        return 0
    months = MONTHS_PER_YEAR if is_thirteenth(label) else MONTHS_IN_LABEL.get(label.unit, 0)
    is_possible = months == MONTHS_PER_YEAR or 0 < label.place * months <= MONTHS_PER_YEAR
    if times.unit == "number":
        return months if months == MONTHS_PER_YEAR and times.period else 0
    return months if is_possible and months > MONTHS_IN_UNIT.get(str(times.unit), 0) else 0
