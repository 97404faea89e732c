"""Everything that was understood of a file, for a person to check."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from seasoncast.data.calendar import Calendar
from seasoncast.data.panel import PanelNotes
from seasoncast.data.series import Series
from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.reading.addresses import Region, named
from seasoncast.reading.audit.roles import account_for_numbers
from seasoncast.reading.cells.grid import ID_COLUMN, TIME_COLUMN, VALUE_COLUMN, Cells
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods.window import cut_off_of
from seasoncast.reading.reader import cohorts_in, records_in
from seasoncast.reading.related import relate_in_full
from seasoncast.reading.spellings.words import month_name

SERIES_FIELDS = [ID_COLUMN, "first", "last", "periods", "season", "observed", "status"]
TOTAL_FIELDS = ["place", "label", "stated", "ours", "agrees"]
TIDY_FIELDS = [ID_COLUMN, TIME_COLUMN, VALUE_COLUMN, "period", "season", "is_over"]


@dataclass(frozen=True, eq=False)
class Audit:
    """The account of a file that :func:`audit` gives.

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
    regions
        The addresses behind ``cells``.
    """

    notes: tuple[str, ...]
    calendars: tuple[str, ...]
    cells: pd.DataFrame
    totals: pd.DataFrame
    series: pd.DataFrame
    tidy: pd.DataFrame
    regions: tuple[Region, ...] = field(default=(), repr=False)


def audit(source: object, **options: object) -> Audit:
    """Return an account of every number in a file or a frame.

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
    """Return the :func:`audit` of cells that have been read already."""
    if options.cohort is not None:
        return _of_cohorts(sheets, options)
    panel = LazyPanel(records_in(sheets, options), options)
    unused: dict[str, list[Ints]] = defaultdict(list)  # the addresses of the rows that do not count, by their reason
    if options.together:
        related, panel, kept, placement = relate_in_full(panel)
        for index in np.setdiff1d(np.arange(len(panel)), kept):
            unused["a sum of other series, or one with no amounts yet"].append(panel.rows[panel.rows_of(index)])
    names = dict(zip(kept.tolist(), related.ids, strict=True)) if options.together else dict(enumerate(panel.ids))

    read = []
    notes = PanelNotes()
    summaries: list[tuple[object, ...]] = []
    tidy = []
    for part, (index, name) in enumerate(names.items()):
        own = panel.rows_of(index)
        try:
            series = related.series(part) if options.together else panel.series(index)
        except InputError as error:
            unused["in a series that cannot be read"].append(panel.rows[own])
            summaries.append((name, None, None, 0, None, np.nan, error.note))
            continue
        slots = placement.slots[own] if options.together else panel.place(index, options).slots
        last_day = _account_for_rows(panel, own, series, slots, unused)
        periods = _tidy(name, series, last_day)
        first, last = periods["period"].iloc[[0, -1]] if len(periods) else ("", "")
        read.append(series)
        notes.add(series.notes, [name])
        summaries.append((name, first, last, len(periods), series.season, series.so_far, "ok"))
        tidy.append(periods)

    regions = [Region(reason, np.concatenate(addresses)) for reason, addresses in unused.items()]
    regions += panel.records.regions
    statuses = pd.Series([summary[-1] for summary in summaries], dtype=object)  # so that a refusal stays a note
    return Audit(
        notes=tuple(notes.named() or dict.fromkeys(panel.records.notes)),
        calendars=tuple(dict.fromkeys(_described(series.calendar) for series in read)),
        cells=account_for_numbers(sheets, regions, options.cells),
        totals=pd.DataFrame([(named(check.address), *check[1:]) for check in panel.checks], columns=TOTAL_FIELDS),
        series=pd.DataFrame(summaries, columns=SERIES_FIELDS).assign(status=statuses),
        tidy=pd.concat(tidy, ignore_index=True) if tidy else pd.DataFrame(columns=TIDY_FIELDS),
        regions=tuple(regions),
    )


def _of_cohorts(sheets: list[Cells], options: ReadOptions) -> Audit:
    """Return the audit of rows with two dates. Their tidy table has what each date added to each cohort."""
    log, regions = cohorts_in(sheets, options)
    rows = log.entries.groupby(["series", "cohort", "known"], as_index=False)["amount"].sum()
    cohorts = np.array(log.runs.names)[rows["cohort"]] if log.runs else rows["cohort"].to_numpy().astype("M8[D]")
    columns = (log.ids[rows["series"]], rows["known"].to_numpy().astype("M8[D]"), rows["amount"], cohorts)
    tidy = pd.DataFrame(dict(zip((ID_COLUMN, TIME_COLUMN, VALUE_COLUMN, "cohort"), columns, strict=True)))
    summaries = []
    for name, own in tidy.groupby(ID_COLUMN, sort=False):
        dates = own[TIME_COLUMN].astype(str)
        summaries.append((name, dates.min(), dates.max(), dates.nunique(), "all", own[VALUE_COLUMN].sum(), "ok"))
    return Audit(
        notes=log.notes,
        calendars=(f"{log.describe()}. Amounts arrive by the {log.arrival.name}.",),
        cells=account_for_numbers(sheets, regions, options.cells),
        totals=pd.DataFrame(columns=TOTAL_FIELDS),
        series=pd.DataFrame(summaries, columns=SERIES_FIELDS),
        tidy=tidy,
        regions=tuple(regions),
    )


def _account_for_rows(panel: LazyPanel, own: slice, series: Series, slots: Ints, unused: dict[str, list[Ints]]) -> int:
    """Return the last day of a series' rows that count, from 1970, and add its other rows to ``unused``."""
    rows = panel.rows[own]
    at = panel.at[own]
    has_amount = ~np.isnan(panel.values[own])
    end = len(series.values)

    is_late = slots >= end
    if series.running:
        is_late = slots > end + np.argmax(series.exists.ravel()[end:])
        if panel.options.as_of is not None:
            is_late |= at >= cut_off_of(series.calendar, panel.options)
    is_replaced = np.zeros(len(rows), bool)
    if panel.options.repeats == "last" and not panel.events:
        order = np.lexsort((rows, has_amount, at))
        is_replaced[order[:-1]] = at[order[:-1]] == at[order[1:]]
    late = "in a period that is not over" if panel.options.as_of is None else "not over by the last day that counts"
    reasons = {
        late: is_late & has_amount,
        "in a period that is not whole": (slots < end) & ~np.isin(slots, series.observed) & has_amount,
        "replaced by a later row": is_replaced,
    }
    for reason, applies in reasons.items():
        if applies.any():
            unused[reason].append(rows[applies])
    return int(at[has_amount & ~is_late].max(initial=0)) // SECONDS_PER_DAY


def _tidy(name: object, series: Series, last_day: int) -> pd.DataFrame:
    """Return a row for each period with a value. A running one is dated by its last row, as the reader knows one."""
    calendar = series.calendar
    slots = np.r_[series.observed, series.steps[series.steps >= len(series.values)][: bool(series.running)]]
    is_over = slots < len(series.values)
    labels = series.labels(slots)
    if calendar.dated and calendar.unit != "minute":
        dates: object = np.where(is_over, calendar.spans(slots).after - 1, last_day).astype("M8[D]")
    else:
        dates = np.array(labels, "M8[s]") if calendar.dated else calendar.spans(slots).first
    seasons = [calendar.season_label(season) for season in range(series.n_past + 1)]
    amounts = np.r_[series.values[series.observed], [series.running.amount] if series.running else []]
    columns = (name, dates, amounts, labels, np.array(seasons, object)[slots // series.period], is_over)
    return pd.DataFrame(dict(zip(TIDY_FIELDS, columns, strict=True)))


def _described(calendar: Calendar) -> str:
    """Return a sentence on a calendar."""
    text = f"A {calendar.season_noun} of {calendar.period_noun}s"
    if calendar.season == "cycle":
        return f"{text}, {'up to ' * bool(calendar.long_years)}{calendar.period} of them."
    if calendar.season in ("year", "quarter"):
        return f"{text}. Years open in {month_name(calendar.start_month)}."
    return f"{text}."
