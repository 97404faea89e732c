"""What only all the rows together can show, before any one series is laid on a calendar."""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Ints
from seasoncast.notes import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.clock_changes import are_blanks_of_skipped_hour
from seasoncast.reading.periods.fiscal import find_fiscal_years
from seasoncast.reading.periods.misdated import with_misdated_rows_named
from seasoncast.reading.periods.spacing import without_repeats
from seasoncast.reading.records.record import Records
from seasoncast.reading.splits import notes_on_sums, refuse_split_periods
from seasoncast.reading.transactions import are_transactions, has_many_repeats


class Examined(NamedTuple):
    """The records, with what was found."""

    records: Records
    is_log: bool


def examined(records: Records, options: ReadOptions) -> Examined:
    """Find any fiscal calendar, tell a log from a table of periods, and name rows that are out of place."""
    if records.times.unit is None:
        skipped = are_blanks_of_skipped_hour(records.times.at, records.values)
        if skipped.any() and not skipped.all():
            records = records.leaving_out(skipped, "an hour that the clocks skipped")

    # The longest series stands for them all.
    longest = int(np.argmax(np.bincount(records.codes)))
    at = np.sort(records.times.at if records.ids is None else records.times.at[records.codes == longest], kind="stable")
    if options.repeats is None and has_many_repeats(at):
        refuse_split_periods(records, longest)
    records = records.noting(*notes_on_sums(records, longest)) if options.repeats == "sum" else records

    records = _with_fiscal_years(records, at, options)
    is_log = are_transactions(records.times._replace(at=at), options)
    return Examined(with_misdated_rows_named(records, options, is_log=is_log), is_log)


def _with_fiscal_years(records: Records, longest: Ints, options: ReadOptions) -> Records:
    """All the series share them. The ``longest`` one's times are tried first, which spares a sort of all the rows."""
    times = records.times
    if not find_fiscal_years(times._replace(at=without_repeats(longest)), options.season_start):
        return records
    fiscal = find_fiscal_years(times._replace(at=np.unique(times.at)), options.season_start)
    if fiscal is None:
        return records
    # What was said of the year's opening was said of months.
    outdated = [note for note in times.notes if note.kind in (NoteKind.CALENDAR, NoteKind.SUSPECT)]
    notes = tuple(note for note in records.notes if note not in outdated)
    return records._replace(times=times._replace(fiscal=fiscal), notes=notes)
