"""Anything that holds dates and amounts, in; series out."""

from typing import Any

from seasoncast.data.reading.columns import records
from seasoncast.data.reading.headers import with_header
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.panel import Panel
from seasoncast.data.reading.sources import tables
from seasoncast.data.series import Series
from seasoncast.errors import InputError


def read(source: Any, **options: Any) -> Series:
    """Read one series. Its ``notes`` say how; anything ambiguous is refused, with the option that settles it.

    Parameters
    ----------
    source
        A path to a CSV, TSV, xlsx, xls, ods or Parquet file; "-" for standard input; an open file; or a
        pandas, polars or xarray object.
    time, value, by : str, optional
        The columns of dates, of amounts, and of series' names.
    season : {"year", "quarter", "month", "week", "day"}, optional
        What to total.
    season_start : int or str, optional
        The month that opens the year.
    period : int, optional
        The number of periods in a season. Numbered periods need it.
    as_of : str or date, optional
        The last day that counts. A period that is not over by then is forecast whole.
    cumulative : bool, optional
        Whether the amounts are running totals.
    every : {"quarter", "month", "week", "day", "hour"}, optional
        Sum the rows into such periods.
    missing : {"zero", "unknown"}, optional
        What a period with no value means.
    repeats : {"sum", "last"}, optional
        What to do with several rows for one period.
    dates : {"dmy", "mdy", "ymd"}, optional
        The order in a date such as 01/02/2024.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding, sheet : str, optional
        A text file's encoding; a workbook's sheet, by name or number.
    """
    if isinstance(source, Series):
        if options:
            raise InputError(f"This series has been read already, so {', '.join(options)} cannot apply to it.")
        return source
    panel = read_panel(source, **options)
    if len(panel) != 1:
        raise InputError(f"The data holds {len(panel):,} series. Pick one, or give them all to seasoncast.forecast.")
    return panel.series(0)


def read_panel(source: Any, **options: Any) -> Panel:
    """Read every series in ``source``, with the options of :func:`read`."""
    given, found, refusals = ReadOptions.of(options), {}, []
    candidates = tables(source, given)
    for table in candidates:
        try:
            found[table.sheet] = Panel(records(with_header(table), given), given)
        except InputError as error:
            if len(candidates) == 1:
                raise
            if not str(error).startswith(("No table", "No column")):  # it may be the sheet that the user means
                refusals.append((table.sheet, error))
    if len(found) == 1 and not refusals:
        return next(iter(found.values()))
    if len(refusals) == 1 and not found:
        raise InputError(f"Sheet {refusals[0][0]!r}: {refusals[0][1]}")
    names = [*found, *(sheet for sheet, _ in refusals)] or [table.sheet for table in candidates]
    raise InputError(f"The workbook has several sheets: {', '.join(map(repr, names))}. Name one with --sheet.")
