"""Blanks that mean zero. Only the whole table shows where its figures begin and end, so this is done before placing."""

import numpy as np

from seasoncast import wording
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.records.record import Records
from seasoncast.data.reading.spellings.accounts import side_of
from seasoncast.data.reading.tables.table import Table
from seasoncast.hints import Mask
from seasoncast.notes import Note, NoteKind


def with_blanks_as_zeros(records: Records, table: Table, fillable: Mask, options: ReadOptions) -> Records:
    """With --missing zero, or in a statement of accounts, fill those between the table's first and last amounts."""
    is_statement = any(side_of(total.name) for total in table.section_totals)
    means_zero = options.missing == "zero" or (options.missing is None and is_statement)
    # A zero would undo a running total, or replace the amount in an earlier row.
    if not means_zero or options.cumulative or options.repeats == "last":
        return records
    is_blank = np.isnan(records.values)
    at = records.times.at
    with_amounts = at[records.times.readable & ~is_blank]
    if not len(with_amounts):
        return records
    to_fill = is_blank & fillable & (at >= with_amounts.min()) & (at <= with_amounts.max())
    if not to_fill.any():
        return records

    count = int(to_fill.sum())
    remedy = "" if options.missing else ", as in any statement of accounts; --missing unknown changes that"
    note = Note(
        NoteKind.MISSING, f"{wording.count(count, 'blank')} {'counts' if count == 1 else 'count'} as zero{remedy}."
    )
    return records._replace(values=np.where(to_fill, 0, records.values), has_filled_blanks=True).noting(note)
