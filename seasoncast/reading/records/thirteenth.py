"""What month 13 is: the year's own figure, the last of thirteen periods, or a ledger's adjustments at the year's end.

Only what is called a period can be either of the last two. The year's figure is left to ``longer_periods.py``.
"""

from dataclasses import replace

import numpy as np

from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.checks import Rounding
from seasoncast.reading.records.longer_periods import Finer, is_thirteenth, judge, labels_of
from seasoncast.reading.records.time_choice import find_times
from seasoncast.reading.records.undated import MOST_UNDATED_ROWS, Rows
from seasoncast.reading.records.years_and_parts import YearStyle, start_of_period
from seasoncast.reading.spellings.labels import THIRTEENTH, Label

# A period of trading is at least this share of the usual one. Adjustments are mostly far less.
LEAST_SHARE_OF_A_PERIOD = 0.5
# Enough rows to tell which it is.
SAMPLE_ROWS = 200


def with_thirteenths_settled(rows: Rows, options: ReadOptions) -> tuple[Rows, list[Note]]:
    """Read the times again as thirteen periods, or add the adjustments to the twelfth, if either is called for."""
    times = rows.time_columns.times
    undated = np.flatnonzero(~times.readable)[:MOST_UNDATED_ROWS]
    if times.unit != "month" or not len(undated):
        return rows, []
    labels = zip(undated.tolist(), labels_of(rows.table.frame, rows.time_columns.names, undated), strict=True)
    found = {row: label for row, label in labels if label and is_thirteenth(label) and label.of_ledger}
    with_amounts = {row: label for row, label in found.items() if not np.isnan(rows.values[row])}
    if not with_amounts:
        return rows, []

    are_sums, share = _compared(rows, dict(list(with_amounts.items())[:SAMPLE_ROWS]))
    if are_sums:
        return rows, []
    if share >= LEAST_SHARE_OF_A_PERIOD:
        table = rows.table._replace(times=tuple(rows.time_columns.names))
        return rows._replace(time_columns=find_times(table, [], replace(options, period=THIRTEENTH))), []
    return _added_to_twelfths(rows, with_amounts)


def _compared(rows: Rows, labels: dict[int, Label]) -> tuple[bool, float]:
    """Whether they are their years' sums, and their usual size over that of the other periods."""
    times = rows.time_columns.times
    rounding = Rounding.of(rows.values)
    are_sums = []
    shares = []
    for row, label in labels.items():
        own = times.readable & (rows.codes == rows.codes[row])
        verdict = judge(label, rows.values[row], Finer.of(times.take(own), rows.values[own]), times, rounding)
        are_sums.append(verdict.agrees and not verdict.is_mean)
        if usual := np.abs(np.nan_to_num(rows.values[own])).sum() / max(own.sum(), 1):
            shares.append(abs(rows.values[row]) / usual)
    return all(are_sums), float(np.median(shares or [0]))


def _added_to_twelfths(rows: Rows, labels: dict[int, Label]) -> tuple[Rows, list[Note]]:
    """Any that has no twelfth period stays as it is."""
    times = rows.time_columns.times
    values = rows.values.copy()
    twelfth_at = {
        (code, at): row for row, (code, at) in enumerate(zip(rows.codes.tolist(), times.at.tolist(), strict=True))
    }
    for row, label in labels.items():
        style = YearStyle(times.start_month, fiscal=bool(label.fiscal), shown=False)
        twelfth = twelfth_at.get((int(rows.codes[row]), start_of_period(label._replace(place=THIRTEENTH - 1), style)))
        if twelfth is not None:
            values[twelfth] = np.nan_to_num(values[twelfth]) + values[row]
            values[row] = np.nan
    text = "Period 13 is taken for adjustments, and added to period 12. If a year has thirteen, add --period 13."
    return rows._replace(values=values), [Note(NoteKind.CALENDAR, text)]
