"""Blanks that mean zero, and zeros that mean nothing yet. Only the whole table shows where its figures end."""

import numpy as np

from seasoncast import wording
from seasoncast.hints import Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records
from seasoncast.reading.spellings.accounts import side_of
from seasoncast.reading.tables.table import Table

# One or two series may truly stop. When all of this many do at once, their periods have not come.
FEWEST_LINES = 3


def with_blanks_settled(records: Records, table: Table, kept: Mask, options: ReadOptions) -> Records:
    """``kept`` are the rows that are wanted, and whose amounts are not faulty. The others still show the extent."""
    if not table.naming and options.missing != "zero":
        return records
    at = records.times.at
    with_amounts = at[records.times.readable & ~np.isnan(records.values)]
    nonzero = at[records.times.readable & (np.nan_to_num(records.values) != 0)]
    if not len(nonzero):
        return records
    if table.naming and records.ids is not None and len(records.ids) >= FEWEST_LINES and options.as_of is None:
        records = _without_periods_to_come(records, kept & (at > nonzero.max()))
        records = records._replace(zeros_are_real=True)

    is_statement = any(side_of(total.name) for total in table.section_totals)
    means_zero = options.missing == "zero" or (options.missing is None and is_statement)
    # A zero would undo a running total, or replace the amount in an earlier row.
    if not means_zero or options.cumulative or options.repeats == "last":
        return records
    to_fill = np.isnan(records.values) & kept & (at >= with_amounts.min()) & (at <= nonzero.max())
    if not to_fill.any():
        return records

    count = int(to_fill.sum())
    remedy = "" if options.missing else ", as in any statement of accounts; --missing unknown changes that"
    note = Note(
        NoteKind.MISSING, f"{wording.count(count, 'blank')} {'counts' if count == 1 else 'count'} as zero{remedy}."
    )
    zeros_are_real = records.zeros_are_real or nonzero.max() == with_amounts.max()
    return records._replace(values=np.where(to_fill, 0, records.values), zeros_are_real=zeros_are_real).noting(note)


def _without_periods_to_come(records: Records, is_later: Mask) -> Records:
    """A report for the whole year has zeros in every line, or in its formulas, for the periods that have not come."""
    is_zero = is_later & (records.values == 0)
    if not is_zero.any():
        return records
    periods = wording.count(len(np.unique(records.times.at[is_zero])), "period")
    text = (
        f"No line has an amount in the last {periods}, so the zeros there are left out. If they are real, add --as-of."
    )
    regions = (Region("zeros in periods to come", records.rows[is_zero]), *records.regions)
    records = records._replace(values=np.where(is_zero, np.nan, records.values), regions=regions)
    return records.noting(Note(NoteKind.PARTIAL_PERIOD, text))
