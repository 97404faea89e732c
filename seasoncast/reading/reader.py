"""Anything that holds dates and amounts, in; series out.

Reading is a pipeline. Each stage has a folder, and hands the next a type of its own:

1. ``cells/sources.py`` decodes and splits bytes, or takes a frame as it is, and gives `Cells`.
2. ``tables/finding.py`` finds each table and its header, and gives a `RawTable`.
3. ``records/records.py`` reads each row's time, amount and series, and gives `Records`. `records_in` tries that on
   each table, and keeps the one that is meant.
4. ``periods/placement.py`` lays one series' times on a calendar, as a `Placement`, and
   ``periods/assembly.py`` fills that with its amounts, as a `Series`.
5. ``panel.py`` is the `Panel`. It holds the records, and runs stage 4 for each series that is asked for.
   Series that are read ``together`` go on to ``related.py``, which lays them all on one calendar.
   Records that have a ``cohort`` go to ``cohorts/`` in the place of stages 4 and 5.

The stages know only the plainest form of table. Any other is made plain on the way, by one of ``recognisers.py``.

Every stage may use ``options.py``, for what the user said, and ``spellings/``, for what one cell says. Each adds
notes on what it assumed, and refuses what it cannot settle. Each also says what became of the cells that it was
given, from which ``audit/`` accounts for every number.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal, overload

from seasoncast import wording
from seasoncast.data.cohorts import CohortLog
from seasoncast.data.panel import Panel
from seasoncast.data.related import Related
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.cells.ranges import selected
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.cohorts.log import log_of, refuse_other_options
from seasoncast.reading.cohorts.triangles import lengthened
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.recognisers import FOR_SERIES, recognised
from seasoncast.reading.records.names import matching
from seasoncast.reading.records.record import Records
from seasoncast.reading.records.records import read_records
from seasoncast.reading.refusals import layout_error, notes_naming, use
from seasoncast.reading.related import relate
from seasoncast.reading.tables.finding import SHEET_LIST_MARK, find_tables, is_named_by_time, join_sheets, subject_of
from seasoncast.reading.tables.table import HEAD_ROWS, RawTable
from seasoncast.remedies import Option, Remedy

MOST_TABLES_LISTED = 8


@overload
def read(source: object, *, together: Literal[True], **options: object) -> Related: ...  # type: ignore[overload-overlap]


@overload
def read(source: object, *, cohort: Hashable, **options: object) -> CohortLog: ...


@overload
def read(source: object, **options: object) -> Series: ...


def read(source: object, **options: object) -> Series | Related | CohortLog:
    """Return one series, or several together. Anything ambiguous is refused, with the option that settles it.

    Parameters
    ----------
    source
        A path to a CSV, TSV, xlsx, xls, ods or Parquet file; "-" for standard input; an open file; or a
        pandas, polars or xarray object.
    time, value : str, optional
        The columns of dates and of amounts.
    by : str or list of str, optional
        The column of series' names, or several keys that name them, such as ``["region", "product"]``.
    together : bool, optional
        Read the series as parts of a whole, on one calendar and as of one date.
    season : {"year", "quarter", "month", "week", "day"}, optional
        What to total.
    season_start : int or str, optional
        The month that opens the year.
    period : int, optional
        The number of periods in a season. Numbered periods need it.
    as_of : str or date, optional
        The last day that counts. A period that is not over by then counts only as far as finer rows hold it.
    cumulative : bool, optional
        Whether the amounts are running totals.
    every : {"quarter", "month", "week", "day", "hour"}, optional
        Sum the rows into such periods.
    missing : {"zero", "unknown"}, optional
        What a period with no value means. With "unknown", those before the first value are forecast and added in too.
    repeats : {"sum", "last"}, optional
        What to do with several rows for one period.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order in a date such as 01/02/2024.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding, sheet : str, optional
        A text file's encoding; a workbook's sheet, by name or number, or several by a pattern such as "Sales *".
    cells : str, optional
        The part of a file to read, with its headings, such as "B7:N19".
    only : str or list of str, optional
        The series to read, by their names, their keys or their columns' headings. "*" stands for any text.
    holidays : str, optional
        The country whose public holidays apply, such as "US", or a region, such as "DE-BY". "US+government" adds
        another category of them.
    events : path or DataFrame, optional
        Promotions and closures, past and planned: the columns ``event`` and ``start``, and if need be ``end``
        and ``closed``.
    drivers : str or list of str, optional
        Columns that are known in advance, such as a price. The periods to come need rows, with blank amounts.
    target : float or str, optional
        What to set the total against: a column such as a budget, a number such as "7.4m", "last year", or a file
        or frame with a figure for each series.
    plan : str, path or DataFrame, optional
        A column, or a table of its own, with a budget or a reforecast. It informs the forecast, as far as its record
        deserves.
    known : path or DataFrame, optional
        Amounts to come: the columns ``date`` and ``amount``, and if need be ``name``, ``chance`` or ``stage``, ``low``
        and ``high``, ``kind`` ("add" or "floor"), and any keys.
    costs : dict or str, optional
        The lines to subtract, such as ``{"Type": "Cost"}``, so that the whole is the profit. It implies ``together``.
    cohort : str, optional
        The column with the date or the name that a row belongs to. ``time`` is then when the row became known, and
        ``season`` is a dated cohort's length. The source may be a triangle, with ages across.
    final_after : str, optional
        How long after its end a cohort is complete, such as "9 years", or "0 days" for bookings.
    opens, closes : str, optional
        The columns with a named cohort's first and last days. ``closes`` may be a date, or a length such as "40 days",
        for the cohorts that are running.
    exposure : str, optional
        The column with a cohort's size as known in advance, such as the premium or the letters sent.
    where : dict or str, optional
        The rows that count, such as ``{"Status": ["Paid", "Pending"]}``. "*" stands for any text.
    separator : str, optional
        What separates a text file's cells: one character, or "tab".
    epoch : {1900, 1904}, optional
        The year that serial dates count from. An xlsx file says so itself.

    Returns
    -------
    Series, Related or CohortLog
        Its ``notes`` say how it was read. With ``together`` or ``cohort``, a panel for :func:`fit`.

    Examples
    --------
    >>> import pandas as pd
    >>> import seasoncast as sc
    >>> frame = pd.DataFrame({"month": ["Jan 2024", "Feb 2024", "Mar 2024"], "sales": [120, 90, 135]})
    >>> series = sc.read(frame)
    >>> series.season, series.so_far
    ('2024', 345.0)
    >>> series.notes
    ("Periods from 'month', amounts from 'sales'.",)
    """
    if isinstance(source, Series):
        _refuse_options("series", list(options))
        return source
    panel = read_panel(source, **options)
    if isinstance(panel, CohortLog):
        return panel
    if isinstance(panel, Related) and (options.get("together") or options.get("costs")):
        return panel
    if isinstance(panel, Related):
        text = f"This takes one series, not {len(panel):,} related ones. Pick one, as in panel.series(0)."
        raise InputError(text, kind=NoteKind.CONFLICT, count=len(panel))
    if len(panel) == 1:
        return panel.series(0)
    remedy = use("Pick one, add {}, or give them all to seasoncast.forecast.", "together", True)
    raise InputError(f"The data holds {len(panel):,} series.", kind=NoteKind.AMBIGUOUS, remedy=remedy, count=len(panel))


def read_panel(source: object, **options: object) -> Panel:
    """Return every series in a source.

    Parameters
    ----------
    source
        Anything that :func:`read` takes, other than a series.
    **options
        The keywords of :func:`read`. The series are named by the column ``by``, or else by ``unique_id``.

    Returns
    -------
    Panel
        A fault in one series is raised only when that series is asked for.

    Examples
    --------
    >>> import pandas as pd
    >>> from seasoncast.data import read_panel
    >>> frame = pd.DataFrame({"shop": ["N", "N", "S", "S"], "month": ["2024-01", "2024-02"] * 2, "y": [5, 3, 9, 7]})
    >>> panel = read_panel(frame, by="shop")
    >>> list(panel.ids), panel.series(1).so_far
    (['N', 'S'], 16.0)
    """
    checked = ReadOptions.of(options)
    if isinstance(source, Panel):
        _refuse_options("panel", [name for name in options if name != "together"])
        panel = source
    elif checked.cohort is not None:
        panel, _ = cohorts_in(read_cells(source, checked), checked)
    else:
        panel = LazyPanel(records_in(read_cells(source, checked), checked), checked)
    if isinstance(panel, CohortLog):
        return replace(panel, together=True) if checked.together and not panel.together else panel
    if checked.costs and checked.together is False:
        remedy = Remedy("Leave out {} or {}.", Option("costs"), Option("together", False))
        raise InputError(
            "Costs are taken from income only if the lines are fitted together.", kind=NoteKind.CONFLICT, remedy=remedy
        )
    return relate(panel) if (checked.together or checked.costs) and isinstance(panel, LazyPanel) else panel


def _refuse_options(noun: str, names: list[str]) -> None:
    if names:
        remedy = Remedy(f"Leave out {', '.join(['{}'] * len(names))}.", *map(Option, names))
        raise InputError(f"This {noun} has been read already.", kind=NoteKind.CONFLICT, remedy=remedy)


def records_in(sheets: list[Cells], options: ReadOptions) -> Records:
    """Return the records of the one table that is meant. Covers, notes and tables that lack a name are passed over."""
    hidden = [cells.sheet for cells in sheets if cells.is_hidden]
    on_hidden = notes_naming(
        NoteKind.LEFT_OUT, "Left out the hidden sheets {}.", hidden, use("{} reads one.", "sheet", *hidden)
    )
    sheets, options = _to_be_read(sheets, options)
    found = [table for cells in sheets for table in find_tables(cells, options)]
    tables = [*join_sheets([each for each in found if not each.refusal]), *(each for each in found if each.refusal)]
    outcomes = {table: table.refusal or _records_or_refusal(table, options) for table in tables}
    refusals = {table: each.note.kind for table, each in outcomes.items() if isinstance(each, InputError)}

    # A table with a fault could be the one that is meant. One whose periods are only numbers is the last resort.
    with_data = [table for table in tables if refusals.get(table) not in (NoteKind.NO_DATA, NoteKind.UNKNOWN_NAME)]
    candidates = [table for table in with_data if not _is_only_numbered(outcomes[table])] or with_data
    candidates = [table for table in candidates if table not in refusals or _has_value(table, options)] or candidates
    by_time = [table for table in candidates if is_named_by_time(table.sheet)]
    # Beside sheets that are joined, and are named by nothing but their times, any other is a summary.
    if len(by_time) == 1 and not by_time[0].extent and not subject_of(by_time[0].sheet):
        candidates = by_time
    # Sheets that were meant to be joined are kept apart by any fault in one, so that is what to report.
    if by_time == candidates and len({subject_of(table.sheet) for table in by_time}) == 1 < len(sheets):
        candidates = [table for table in by_time if table.refusal][:1] or candidates
    if len(candidates) > 1:
        raise _several(candidates)
    if on_hidden and not candidates:
        raise InputError(on_hidden[0].prefixed("No sheet that is shown has the table. "))
    chosen, *_ = candidates or [table for table in tables if refusals[table] is NoteKind.UNKNOWN_NAME] or tables
    records = outcomes[chosen]
    if isinstance(records, InputError):
        raise type(records)(records.note.prefixed(f"In {chosen.sheet!r}: ")) if len(sheets) > 1 else records

    others = [table for table in tables if table is not chosen]
    addresses = [each for table in others for each in (table.rows, *(region.addresses for region in table.regions))]
    records = records.explaining(*(Region("in another table", each) for each in addresses))
    return recognised(records.noting(*_notes_on_others(chosen, others, with_data), *on_hidden), FOR_SERIES, options)


def _to_be_read(sheets: list[Cells], options: ReadOptions) -> tuple[list[Cells], ReadOptions]:
    """Return the picked cells of the sheets that are shown, and the options with what their workbook says."""
    picked = [selected(cells, options.cells) if options.cells else cells for cells in sheets if not cells.is_hidden]
    return picked, replace(options, epoch=options.epoch or sheets[0].epoch)


def cohorts_in(sheets: list[Cells], options: ReadOptions) -> tuple[CohortLog, list[Region]]:
    """Return the rows that have two dates, and what became of each cell."""
    refuse_other_options(options)
    picked, options = _to_be_read(sheets, options)
    triangles = [found for cells in picked if (found := lengthened(cells, options))]
    if len(triangles) > 1:
        names = [each.cells.sheet for each in triangles]
        raise layout_error(NoteKind.AMBIGUOUS, "Several sheets hold triangles.", use("Name one: {}.", "sheet", *names))
    if triangles:
        sheets = [triangles[0].cells]
        options = triangles[0].options
    records = records_in(sheets, options)
    log, left_out = log_of(records, options, is_triangle=bool(triangles))
    if not triangles:
        return log, [*left_out, *records.regions]
    return log, [*left_out, Region("the amounts", records.rows, is_used=True), *triangles[0].regions]


def _records_or_refusal(table: RawTable, options: ReadOptions) -> Records | InputError:
    try:
        return read_records(table, options)
    except InputError as error:
        return error


def _has_value(table: RawTable, options: ReadOptions) -> bool:
    """Return whether a table has any column of amounts that the user names, among its headings or its top cells."""
    if options.value is None:
        return True
    cells = [*table.frame.columns, *table.frame.head(HEAD_ROWS).to_numpy(object).ravel()]
    return bool(matching(options.value, cells).any())


def _is_only_numbered(outcome: Records | InputError) -> bool:
    return isinstance(outcome, Records) and outcome.times.unit == "number" and not outcome.times.period


def _several(tables: list[RawTable]) -> InputError:
    """Return the refusal that asks which sheet, or which table of a sheet, is meant."""
    sheets = list(dict.fromkeys(table.sheet for table in tables))
    if len(sheets) > 1:
        # Sheets that were joined can be named only by a pattern.
        choices = [sheet for sheet in sheets if SHEET_LIST_MARK not in sheet]
        remedy = use("Name one with {}, or several of one layout with a pattern such as 'Sales *'.", "sheet", *choices)
        text = f"The workbook has several sheets: {', '.join(map(repr, sheets))}."
        columns = [set(table.frame.columns) for table in tables if not table.refusal] or [set()]
        odd = sorted(set.union(*columns) - set.intersection(*columns))
        if odd and len(set(map(subject_of, sheets))) == 1:
            text += f" They would be joined, but only some have the columns {wording.some_of(odd)}."
            remedy = use("Give them the same columns, or name one with {}.", "sheet", *choices)
        return layout_error(NoteKind.AMBIGUOUS, text, remedy, sheets=sheets)
    described = {}
    for table in tables[:MOST_TABLES_LISTED]:
        own = [name for name in table.frame.columns[1:] if name in table.sources]
        words = [name for name in own if name not in (*table.unnamed, *table.measures)] or table.titles[-1:]
        described[table.extent] = list(words)
    listed = [f"{cells} with {wording.some_of(words)}" if words else cells for cells, words in described.items()]
    remedy = use("Name a column of one with {}.", "value") + use("Or give its cells: {}.", "cells", *described)
    return layout_error(NoteKind.AMBIGUOUS, f"There are several tables: {'; '.join(listed)}.", remedy, tables=described)


def _notes_on_others(chosen: RawTable, others: list[RawTable], with_data: list[RawTable]) -> list[Note]:
    """Return notes that name the other tables that might have been meant, and any that share the chosen one's sheet."""
    notes = []
    if beside := [table.extent for table in others if table.sheet == chosen.sheet]:
        text = f"Read the table in {chosen.extent}, and left out {wording.some_of(beside, str)}."
        notes.append(Note(NoteKind.LEFT_OUT, text, tables=beside))
    likely = [table.sheet for table in others if table in with_data or is_named_by_time(table.sheet)]
    sheets = dict.fromkeys(sheet for sheet in likely if sheet not in chosen.sheet.split(SHEET_LIST_MARK))
    # One that is named by a year may hold the very season that is wanted.
    kind = NoteKind.SUSPECT if any(map(is_named_by_time, sheets)) else NoteKind.LEFT_OUT
    return notes + notes_naming(kind, "Left out the sheets {}.", sheets)
