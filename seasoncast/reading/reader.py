"""Anything that holds dates and amounts, in; series out.

Reading is a pipeline. Each stage has a folder, and hands the next a type of its own:

1. ``cells/sources.py`` decodes and splits bytes, or takes a frame as it is, and gives `Cells`.
2. ``tables/finding.py`` finds each table and its header, makes a cross-table long, and gives a `Table`.
3. ``records/records.py`` picks the columns, reads each row's time and amount, and gives `Records`.
   ``choosing.py`` tries that on each table, and keeps the one that is meant.
4. ``periods/placement.py`` lays one series' times on a calendar, as a `Placement`, and
   ``periods/assembly.py`` fills that with its amounts, as a `Series`.
5. ``panel.py`` is the `Panel`. It holds the records, and runs stage 4 for each series that is asked for.
   Series that are read ``together`` go on to ``related.py``, which lays them all on one calendar.

Every stage may use ``options.py``, for what the user said, and ``spellings/``, for what one cell says. Each adds
notes on what it assumed, and refuses what it cannot settle. Each also says what became of the cells that it was
given, from which ``audit/`` accounts for every number.
"""

from typing import Literal, overload

from seasoncast.data.panel import Panel
from seasoncast.data.related import Related
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.choosing import read_chosen_table
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.records.checks import notes_on
from seasoncast.reading.records.record import Records
from seasoncast.reading.related import relate
from seasoncast.reading.statements import added_up
from seasoncast.reading.total_series import without_lone_total


@overload
def read(source: object, *, together: Literal[True], **options: object) -> Related: ...  # type: ignore[overload-overlap]


@overload
def read(source: object, **options: object) -> Series: ...


def read(source: object, **options: object) -> Series | Related:
    """Read one series, or several together. Anything ambiguous is refused, with the option that settles it.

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
        The country whose public holidays apply, such as "US", or a region, such as "DE-BY".
    events : path or DataFrame, optional
        Promotions and closures, past and planned: the columns ``event`` and ``start``, and if need be ``end``
        and ``closed``.
    drivers : str or list of str, optional
        Columns that are known in advance, such as a price. The periods to come need rows, with blank amounts.
    target : float or str, optional
        What to set the total against: a column such as a budget, a number such as "7.4m", or "last year".

    Returns
    -------
    Series or Related
        Its ``notes`` say how it was read. With ``together``, a panel for :func:`fit`.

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
        if options:
            raise InputError(f"This series has been read already, so {', '.join(options)} cannot apply to it.")
        return source
    panel = read_panel(source, **options)
    if isinstance(panel, Related):
        if options.get("together"):
            return panel
        raise InputError(f"This takes one series, not {len(panel):,} related ones. Pick one, as in panel.series(0).")
    if len(panel) == 1:
        return panel.series(0)
    raise InputError(
        f"The data holds {len(panel):,} series. Pick one, add together=True, or give them all to seasoncast.forecast."
    )


def read_panel(source: object, **options: object) -> Panel:
    """Read every series in a source.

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
        if too_late := [name for name in options if name != "together"]:
            raise InputError(f"This panel has been read already, so {', '.join(too_late)} cannot apply to it.")
        panel = source
    else:
        panel = LazyPanel(records_in(read_cells(source, checked), checked), checked)
    return relate(panel) if checked.together and isinstance(panel, LazyPanel) else panel


def records_in(sheets: list[Cells], options: ReadOptions) -> Records:
    """Run the second and third stages."""
    records = without_lone_total(read_chosen_table(sheets, options))
    return added_up(records.noting(*notes_on(records.checks)), options)
