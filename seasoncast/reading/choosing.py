"""Choose which of a file's tables to read. If more than one could be meant, the user must say."""

from typing import NamedTuple

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.cells.ranges import selected
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records
from seasoncast.reading.records.records import read_records
from seasoncast.reading.refusals import LayoutError, NoDataError, NotHereError
from seasoncast.reading.tables.finding import Refused, find_tables
from seasoncast.reading.tables.joining import SHEET_LIST_MARK, is_named_by_time, join_sheets, subject_of
from seasoncast.reading.tables.table import Table

MOST_TABLES_LISTED = 8


class Attempt(NamedTuple):
    """What came of reading one table."""

    table: Table | Refused
    outcome: Records | InputError

    @property
    def has_data(self) -> bool:
        """Whether it could be the one that is meant. One with a fault could."""
        return not isinstance(self.outcome, NoDataError | NotHereError)

    @property
    def is_dated(self) -> bool:
        """Whether its periods are more than numbers, as far as is known."""
        return (
            not isinstance(self.outcome, Records)
            or self.outcome.times.unit != "number"
            or bool(self.outcome.times.period)
        )

    @property
    def is_of_years(self) -> bool:
        """Whether it is joined from sheets that are named by nothing but their times."""
        return not self.table.extent and not subject_of(self.table.sheet)


def read_chosen_table(sheets: list[Cells], options: ReadOptions) -> Records:
    """Pass over covers, notes and tables that lack what the user names."""
    if options.cells:
        sheets = [selected(cells, options.cells) for cells in sheets]
    found = [table for cells in sheets for table in find_tables(cells, options)]
    tables = join_sheets([table for table in found if isinstance(table, Table)])
    attempts = [_attempt(table, options) for table in tables]
    attempts += [Attempt(refused, refused.error) for refused in found if isinstance(refused, Refused)]

    candidates = [attempt for attempt in attempts if attempt.has_data]
    candidates = [attempt for attempt in candidates if attempt.is_dated] or candidates
    by_time = [attempt for attempt in candidates if is_named_by_time(attempt.table.sheet)]
    if len(by_time) == 1 and by_time[0].is_of_years:  # any other sheet is a summary
        candidates = by_time
    if len(candidates) > 1:
        raise _several(candidates)
    lacking = [attempt for attempt in attempts if isinstance(attempt.outcome, NotHereError)]
    chosen, *_ = candidates or lacking or attempts
    if isinstance(chosen.outcome, InputError):
        raise _placed(chosen.outcome, chosen.table, is_among_sheets=len(sheets) > 1)
    return _with_others_noted(chosen, [attempt for attempt in attempts if attempt is not chosen])


def _attempt(table: Table, options: ReadOptions) -> Attempt:
    try:
        return Attempt(table, read_records(table, options))
    except InputError as error:
        return Attempt(table, error)


def _placed(error: InputError, table: Table | Refused, *, is_among_sheets: bool) -> InputError:
    return type(error)(f"In {table.sheet!r}: {error}") if is_among_sheets else error


def _several(candidates: list[Attempt]) -> LayoutError:
    sheets = list(dict.fromkeys(attempt.table.sheet for attempt in candidates))
    if len(sheets) > 1:
        return LayoutError(
            f"The workbook has several sheets: {', '.join(map(repr, sheets))}. Name one with --sheet, or several of "
            "one layout with a pattern, such as --sheet 'Sales *'."
        )
    listed = "; ".join(_described(attempt) for attempt in candidates[:MOST_TABLES_LISTED])
    return LayoutError(f"There are several tables: {listed}. Name a column of one with --value, or give its --cells.")


def _described(attempt: Attempt) -> str:
    """A table's cells, with its heading or its title."""
    table = attempt.table
    if isinstance(table, Refused):
        return table.extent
    headings = [
        name
        for name in table.frame.columns[1:]
        if name in table.sources and name not in (*table.unnamed, *table.measures)
    ]
    words = headings or table.titles[-1:]
    return f"{table.extent} with {wording.some_of(words)}" if words else table.extent


def _with_others_noted(chosen: Attempt, others: list[Attempt]) -> Records:
    """Name the other tables that might have been meant, and any that share its sheet."""
    records = chosen.outcome
    assert isinstance(records, Records)
    beside = [attempt.table.extent for attempt in others if attempt.table.sheet == chosen.table.sheet]
    likely = [attempt.table.sheet for attempt in others if attempt.has_data or is_named_by_time(attempt.table.sheet)]
    sheets = [sheet for sheet in likely if sheet not in chosen.table.sheet.split(SHEET_LIST_MARK)]
    if beside:
        text = f"Read the table in {chosen.table.extent}, and left out {wording.some_of(beside, str)}."
        records = records.noting(Note(NoteKind.LEFT_OUT, text))
    if sheets:  # one that is named by a year may hold the very season that is wanted
        kind = NoteKind.SUSPECT if any(map(is_named_by_time, sheets)) else NoteKind.LEFT_OUT
        records = records.noting(Note(kind, f"Left out the sheets {wording.some_of(list(dict.fromkeys(sheets)))}."))
    regions = [Region("in another table", rows) for attempt in others for rows in _rows_of(attempt.table)]
    return records._replace(regions=(*records.regions, *regions))


def _rows_of(table: Table | Refused) -> list[Ints]:
    return [table.rows] if isinstance(table, Refused) else [table.rows, *(region.addresses for region in table.regions)]
