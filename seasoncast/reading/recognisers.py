"""Every form of export that the reader knows, in the order in which they are looked for.

A *recogniser* is a function of what has been read so far and of the user's options. If its form is not there, it
returns None. Otherwise it returns what it was given, rewritten into a plainer form, with notes on what it assumed and
with regions for any cells that it left out. It may also refuse. The next recogniser gets the result.
"""

from collections.abc import Callable

from seasoncast.reading.addresses import Accounted
from seasoncast.reading.forms import (
    dating,
    incomplete_dates,
    keys,
    ledgers,
    lengthening,
    logs,
    longer_periods,
    marked_rows,
    measure_rows,
    renamed,
    second_dates,
    spreadsheets,
    statements,
    undated,
    whole_weeks,
)
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records, Rows
from seasoncast.reading.tables.table import RawTable

type Recogniser[Read: Accounted] = Callable[[Read, ReadOptions], Read | None]

# Each table as it stands under its header, before the pieces of one table are joined.
FOR_PIECES: list[Recogniser[RawTable]] = [
    lengthening.cross_table,
    lengthening.nothing_under_headings,
    spreadsheets.workings_beside,
    ledgers.booking_batch,
    keys.blocks_under_headings,
    incomplete_dates.periods_without_years,
    incomplete_dates.counted_days,
    keys.packed_keys,
]
# A whole table, whose columns are still to be given their uses.
FOR_TABLES: list[Recogniser[RawTable]] = [
    spreadsheets.durations,
    measure_rows.planned_rows,
    measure_rows.rows_as_measures,
    keys.key_columns,
    keys.merged_key_cells,
    keys.driver_columns,
    keys.target_column,
    keys.plan_column,
    second_dates.cohort_columns,
    dating.known_time_columns,
    dating.date_column,
    dating.year_and_part_columns,
    dating.numbered_periods,
    dating.fiscal_columns,
    second_dates.trailing_dates,
]
# A table's rows, once their times and amounts are read. Some may have neither.
FOR_ROWS: list[Recogniser[Rows]] = [
    statements.totals_with_no_value,
    statements.uncalculated_formulas,
    second_dates.cohorts_to_come,
    longer_periods.thirteenth_period,
    undated.undated_rows,
    statements.cross_table_totals,
    marked_rows.chosen_rows,
    marked_rows.statuses,
    marked_rows.signs,
    marked_rows.cautions_on_columns,
    ledgers.both_sides,
    spreadsheets.failed_lookups,
    statements.zeros_to_come,
    statements.blanks_as_zeros,
]
# The series of the table that was chosen.
FOR_SERIES: list[Recogniser[Records]] = [
    statements.total_of_one_line,
    statements.stated_totals,
    statements.lines_added_up,
    renamed.renamed_lines,
    second_dates.named_runs,
]
# The dates of all those series together. These run again whenever a panel is read as of another date.
FOR_DATES: list[Recogniser[Records]] = [
    logs.skipped_hour,
    logs.split_periods,
    whole_weeks.periods_of_whole_weeks,
    logs.transactions,
    logs.mistyped_years,
]


def recognised[Read: Accounted](read: Read, recognisers: list[Recogniser[Read]], options: ReadOptions) -> Read:
    """Return what has been read, once each recogniser has had its turn."""
    for recognise in recognisers:
        read = recognise(read, options) or read
    return read
