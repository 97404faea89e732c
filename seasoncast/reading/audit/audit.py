"""Everything that was understood of a file, for a person to check."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar
from seasoncast.data.series import Series
from seasoncast.hints import Ints
from seasoncast.reading.addresses import Region, named
from seasoncast.reading.audit.cells import account_for
from seasoncast.reading.audit.outcomes import Outcome, outcomes_apart, outcomes_together
from seasoncast.reading.cells.grid import ID_COLUMN, TIME_COLUMN, VALUE_COLUMN, Cells
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.reader import records_in
from seasoncast.reading.spellings.words import month_name

SERIES_FIELDS = [ID_COLUMN, "first", "last", "periods", "season", "observed", "status"]
TOTAL_FIELDS = ["place", "label", "stated", "ours", "agrees"]
TIDY_FIELDS = [ID_COLUMN, TIME_COLUMN, VALUE_COLUMN, "period", "season", "is_over"]


@dataclass(frozen=True, eq=False)
class Audit:
    """What :func:`audit` gives.

    Parameters
    ----------
    notes
        How the data was read.
    calendars
        A sentence for each calendar that some series has.
    cells
        Every number in the file, grouped by its ``role``: what it is ``used`` as, or why it is not. ``numbers`` counts
        a group, which lies within ``cells`` on ``sheet``.
    totals
        Each total that the file has ``stated``, its ``place`` and ``label``, ``ours``, and whether it ``agrees``.
    series
        Each one's ``first`` and ``last`` periods, the open ``season``, the sum ``observed`` in that, and a ``status``.
    tidy
        The amount ``y`` of each period of each series. ``ds`` is the last day that it covers or, for a part of a day,
        its start.
    """

    notes: tuple[str, ...]
    calendars: tuple[str, ...]
    cells: pd.DataFrame
    totals: pd.DataFrame
    series: pd.DataFrame
    tidy: pd.DataFrame


def audit(source: object, **options: object) -> Audit:
    """Read a file or a frame, and account for every number in it.

    Parameters
    ----------
    source, **options
        As for :func:`read`.

    Returns
    -------
    Audit
        What ``seasoncast read`` shows.

    Examples
    --------
    >>> import io
    >>> import seasoncast as sc
    >>> rows = ["Month,Sales", "Jan 2024,120", "Feb 2024,90", "Mar 2024,135", "Total,345"]
    >>> found = sc.audit(io.StringIO(chr(10).join(rows)))
    >>> found.cells[["cells", "numbers", "role"]].to_numpy().tolist()
    [['B2:B4', 3, 'the amounts'], ['B5', 1, 'a total']]
    >>> found.totals["agrees"].tolist(), found.series["observed"].tolist()
    ([True], [345.0])
    """
    checked = ReadOptions.of(options)
    return audit_of(read_cells(source, checked), checked)


def audit_of(sheets: list[Cells], options: ReadOptions) -> Audit:
    """:func:`audit`, for cells that have been read already."""
    panel = LazyPanel(records_in(sheets, options), options)
    regions: list[Region] = []
    if options.together:
        panel, outcomes, regions = outcomes_together(panel)
    else:
        outcomes = outcomes_apart(panel)

    read = [outcome.series for outcome in outcomes if outcome.series]
    regions = _merged([*regions, *(region for outcome in outcomes for region in outcome.regions)])
    checks = [*panel.records.checks, *panel.checks]
    tidy = [_tidy(outcome) for outcome in outcomes if outcome.series]
    return Audit(
        notes=tuple(dict.fromkeys([note for series in read for note in series.notes] or panel.records.notes)),
        calendars=tuple(dict.fromkeys(_described(series.calendar) for series in read)),
        cells=account_for(sheets, [*regions, *panel.records.regions], options.cells),
        totals=pd.DataFrame([(named(check.address), *check[1:]) for check in checks], columns=TOTAL_FIELDS),
        series=pd.DataFrame(map(_summary, outcomes), columns=SERIES_FIELDS),
        tidy=pd.concat(tidy, ignore_index=True) if tidy else pd.DataFrame(columns=TIDY_FIELDS),
    )


def _merged(regions: list[Region]) -> list[Region]:
    """One region for each reason, however many series have it."""
    by_role: dict[str, list[Ints]] = {}
    for region in regions:
        by_role.setdefault(region.role, []).append(region.addresses)
    return [Region(role, np.concatenate(addresses)) for role, addresses in by_role.items()]


def _described(calendar: Calendar) -> str:
    text = f"A {calendar.season_noun} of {calendar.period_noun}s"
    if calendar.season == "cycle":
        return f"{text}, {'up to ' * bool(calendar.long_years)}{calendar.period} of them."
    if calendar.season in ("year", "quarter"):
        return f"{text}. Years open in {month_name(calendar.start_month)}."
    return f"{text}."


def _summary(outcome: Outcome) -> tuple[object, ...]:
    series = outcome.series
    if series is None:
        return (outcome.name, None, None, 0, None, np.nan, outcome.status)
    slots = _slots(series)
    first, last = series.labels(slots[[0, -1]]) if len(slots) else ("", "")
    return (outcome.name, first, last, len(slots), series.season, series.so_far, outcome.status)


def _slots(series: Series) -> Ints:
    """Those with a value, and any that is running."""
    return np.r_[series.observed, series.steps[series.steps >= len(series.values)][: bool(series.running)]]


def _tidy(outcome: Outcome) -> pd.DataFrame:
    """A running period is dated by its last row, which is how the reader knows one."""
    series = outcome.series
    assert series is not None
    calendar = series.calendar
    slots = _slots(series)
    is_over = slots < len(series.values)
    labels = series.labels(slots)
    if calendar.dated and calendar.unit != "minute":
        dates: object = np.where(is_over, calendar.spans(slots).after - 1, outcome.last_day).astype("M8[D]")
    elif calendar.dated:
        dates = np.array(labels, "M8[s]")
    else:
        dates = calendar.spans(slots).first
    seasons = [calendar.season_label(season) for season in range(series.n_past + 1)]
    amounts = np.r_[series.values[series.observed], [series.running.amount] if series.running else []]
    columns = (outcome.name, dates, amounts, labels, np.array(seasons, object)[slots // series.period], is_over)
    return pd.DataFrame(dict(zip(TIDY_FIELDS, columns, strict=True)))
