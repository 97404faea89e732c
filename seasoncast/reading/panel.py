"""A panel that keeps its records as arrays, and makes a series only when it is asked for.

Its series are gathered into batches that share a calendar, a length and their gaps. Any series can be read alone and
then grouped with its like. That is slow for a large panel, so *twins*, which have the same dates and the same blanks,
are found on the raw arrays and only one of them is read.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from seasoncast.data.panel import Batch, Panel, stacked
from seasoncast.data.plans import Plan
from seasoncast.data.related import OwnExtras
from seasoncast.data.series import Series
from seasoncast.data.targets import InFile
from seasoncast.data.units import SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.budget_files import read_figures
from seasoncast.reading.costs import plainly_marked
from seasoncast.reading.extras import (
    budget_as_amounts,
    driver_of,
    late_start,
    notes_on_regions,
    read_extras,
    staleness,
    without_copies,
)
from seasoncast.reading.known import KnownAfter, KnownRows, read_known
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.assembly import Entries, Suspicion, assemble, suspicion_of
from seasoncast.reading.periods.placement import Placement, place
from seasoncast.reading.periods.running import coarsened, options_for_own_spacing, with_running
from seasoncast.reading.periods.window import Window, find_window
from seasoncast.reading.recognisers import FOR_DATES, recognised
from seasoncast.reading.records.record import Records, notes_on
from seasoncast.reading.spellings.targets import is_a_table
from seasoncast.reading.subtotals import checks_of_total_series
from seasoncast.reading.times import NO_TIME
from seasoncast.remedies import Option, Remedy

# About this many numbers (16 MB) are worked on at a time, so that memory does not grow with the panel.
MAX_NUMBERS = 2_000_000
# What a Series costs beside its values, counted in numbers.
SERIES_OVERHEAD = 200
# A larger catalogue is no profit and loss, and is not searched for a column that marks costs.
MOST_LINES_OF_ACCOUNTS = 500


class LazyPanel(Panel):
    """The series in some records. Each is read as it would be alone.

    The exception is a log of transactions. A slow seller's last row says nothing about where the log ends, so its
    series share one calendar and one last period.
    """

    def __init__(self, records: Records, options: ReadOptions) -> None:
        self.as_found = records
        self.options = options
        records = recognised(replace(records), FOR_DATES, options)  # a copy, so that what it caches is not kept
        self.records = records
        self.events = records.is_log
        self.named = records.ids is not None
        self.ids = pd.Index([records.name]) if records.ids is None else records.ids
        self.keys = records.keys
        self.shows_keys = options.lists_keys
        self.keys_are_named = bool(options.keys)
        self.caption = records.caption
        self.has_plans = options.plan is not None

        # The rows are sorted by series and then by time, so each series is the slice from its start to the next's.
        order = _by_series_and_time(records)
        self.at = records.times.at[order]
        self.values = records.values[order]
        self.rows = records.rows[order]
        self.drivers = {name: values[order] for name, values in records.drivers.items()}
        self.budget = None if records.budget is None else records.budget[order]
        self.plan = None if records.plan is None else records.plan[order]
        self.starts = np.r_[0, np.cumsum(np.bincount(records.codes, minlength=len(self.ids)))]  # (series + 1,)

        # Series that are read apart keep those that are totals, so the note on the file's totals covers them too.
        self.checks = (*records.checks, *(() if self.events else checks_of_total_series(records)))
        outdated = notes_on(records.checks)
        notes = [note for note in records.notes if note not in outdated]
        self._apart = replace(records, notes=(*notes, *notes_on(self.checks)))
        self.event_list = read_extras(records, options)
        self.on_holidays = notes_on_regions(records, options.holidays)
        self.known = read_known(records, options, self._latest_time) if options.known is not None else KnownRows({})
        target = records.target
        self.target_file = (
            read_figures(target.source, "target", records, options) if isinstance(target, InFile) else None
        )
        self.plan_file = read_figures(options.plan, "plan", records, options) if is_a_table(options.plan) else None

    @property
    def _latest_time(self) -> int:
        """The time of the last row that has an amount. Where the user gives the date, the periods alone decide."""
        has_amount = ~np.isnan(self.values)
        return int(self.at[has_amount].max()) if has_amount.any() and self.options.as_of is None else NO_TIME

    def series(self, index: int) -> Series:
        """Return one series; see :meth:`Panel.series`."""
        if index in self.records.faults:
            raise InputError(self.records.faults[index])
        placement = self.place(index, self.options)
        if fine_options := options_for_own_spacing(placement, self.options):
            # Regular rows are read and checked as they are, and only then summed.
            fine = self._assemble(index, self.place(index, fine_options), fine_options)
            series = coarsened(fine, placement, self.options)
        else:
            series = self._assemble(index, placement, self.options)
        own = self.extras_of(index, series, placement.slots)
        return self.with_extras(series, own, self.budget_of(index, placement.slots, series))

    def until(self, as_of: object) -> "LazyPanel":
        """Return the same rows, read as of an earlier date. The same amounts are known, to set like against like."""
        known = None
        if self.options.known is not None:
            series = self.latest_series()
            (after,) = series.calendar.spans(np.array([series.observed.max(initial=0)])).after
            ends = int(after) * SECONDS_PER_DAY if series.calendar.dated else int(after)
            known = KnownAfter(self.options.known, max(self.known.over_by, ends - 1))
        return LazyPanel(self.as_found, replace(self.options, as_of=as_of, known=known))

    def latest_series(self) -> Series:
        """Return one of the series that run the latest."""
        row = int(np.argmax(np.where(np.isnan(self.values), NO_TIME, self.at)))
        return self.series(int(np.searchsorted(self.starts, row, side="right")) - 1)

    def notes_if_apart(self) -> list[Note]:
        """Return a note if a column plainly tells costs from income, which only a fit of them together heeds."""
        is_small = self.named and len(self) <= MOST_LINES_OF_ACCOUNTS and self.options.costs is None
        if not (is_small and (named := plainly_marked(self.records))):
            return []
        remedy = Remedy(
            "For the profit, add {}.", Option("costs", {name: ",".join(map(str, own)) for name, own in named.items()})
        )
        return [
            Note(
                NoteKind.COSTS, "Some lines are costs, but each is forecast by itself, as if more were better.", remedy
            )
        ]

    def rows_of(self, index: int) -> slice:
        """Return where one series lies in the sorted arrays."""
        return slice(self.starts[index], self.starts[index + 1])

    def place(self, index: int, options: ReadOptions) -> Placement:
        """Return one series' rows on a calendar of its own, or on that of the whole log."""
        own = self.rows_of(index)
        if self.events:
            return self._log_window.placement._replace(slots=self._log_window.placement.slots[own])
        return place(self.records.times._replace(at=self.at[own]), self.rows[own], options)

    @cached_property
    def _log_window(self) -> Window:
        """All the rows of a log, on one calendar."""
        by_time = np.argsort(self.at, kind="stable") if self.named else slice(None)  # one series is sorted already
        times = self.records.times._replace(at=self.at[by_time])
        placement = place(times, self.rows[by_time], self.options, is_log=True)
        window = find_window(placement, times.at, self.options, has_amount=~np.isnan(self.values[by_time]))
        if self.named:  # back to the order by series
            placement.slots[by_time] = placement.slots.copy()
        return window

    def _assemble(self, index: int, placement: Placement, options: ReadOptions) -> Series:
        """Return one series' calendar, filled with its amounts."""
        own = self.rows_of(index)
        values = self.values[own]
        at = self.at[own]
        window = self._log_window if self.events else find_window(placement, at, options, has_amount=~np.isnan(values))
        entries = Entries(placement.slots, values, self.rows[own], codes=np.broadcast_to(0, len(values)))
        return self.with_running(index, assemble(entries, window, self._apart, str(self.ids[index]), options), window)

    def with_running(self, index: int, series: Series, window: Window) -> Series:
        """Return one series with what has come in of any period that is not over."""
        if window.running_until is None:
            return series
        own = self.rows_of(index)
        amounts = self.values[own]
        if self.options.cumulative:
            rises = np.diff(amounts, prepend=0)
            amounts = np.where(rises < 0, amounts, rises)  # where the total has started again, that is all of it
        return with_running(series, self.at[own], amounts, window.running_until, is_one_row=window.is_one_row)

    def extras_of(self, index: int, series: Series, slots: Ints) -> OwnExtras:
        """Return one series' running period, events, drivers, plan and known amounts, given its rows' slots."""
        drivers = tuple(driver_of(name, values[self.rows_of(index)], slots) for name, values in self.drivers.items())
        events = self.event_list.of_series(self.keys, index)
        plan = self._plan_of(index, slots, series)
        return OwnExtras(series.running, events, drivers, plan, self.known.of_series(index, series))

    def _plan_of(self, index: int, slots: Ints, series: Series) -> Plan | None:
        """Return one series' plan, if one was named. It may have no figures."""
        if self.plan_file is not None:
            name = self.plan_file.column.name
            figures = self.plan_file.of_series(index, series)
        elif self.plan is not None:
            name = self.records.plan_name
            figures = self._on_slots(self.plan, index, slots, series.period)
        else:
            return None
        # Rows after `as_of` count here too: a figure that copies one of them was not a forecast either.
        actuals = self._on_slots(self.values, index, slots, series.period)
        return Plan(name, without_copies(figures, actuals, series.period))

    def budget_of(self, index: int, slots: Ints, series: Series) -> Floats | None:
        """Return one series' target column as (slot,), given its rows' slots."""
        if self.target_file is not None:
            return self.target_file.of_series(index, series)
        return None if self.budget is None else self._on_slots(self.budget, index, slots, series.period)

    def _on_slots(self, column: Floats, index: int, slots: Ints, period: int) -> Floats:
        """Return one series' part of a column as (slot,), given its rows' slots and the length of a season."""
        own = self.rows_of(index)
        rows = np.flatnonzero(~np.isnan(column[own]))
        if self.options.repeats == "last" and not self.events:
            rows = rows[np.diff(self.at[own][rows], append=np.inf) != 0]
        values = column[own][rows]
        slots = slots[rows]
        if self.options.cumulative:
            values = budget_as_amounts(values, slots // period)
        return np.where(np.bincount(slots) > 0, np.bincount(slots, values), np.nan)

    def with_extras(self, series: Series, own: OwnExtras, budget: Floats | None = None) -> Series:
        """Return a series with its own extras, and with those that all the series share."""
        # The first of some running totals holds the periods before it too.
        from_first_value = self.options.missing != "unknown" and not self.options.cumulative
        notes = [*series.notes, *(late_start(series) if from_first_value else ())]
        notes += [*self.event_list.notes, *self.on_holidays, *self.known.notes_for(series)]
        notes += staleness(series) if self.records.from_file and self.options.as_of is None else []
        return replace(
            series,
            notes=tuple(notes),
            holidays=self.options.holidays,
            from_first_value=from_first_value,
            target=self.records.target if self.target_file is None else self.target_file.column,
            budget=budget,
            caption=self.caption,
            **own._asdict(),
        )

    def batches(self, unreadable: dict[int, str]) -> Iterator[Batch]:
        """Yield the series that the fast path can take, and then the rest; see :meth:`Panel.batches`."""
        is_left = np.ones(len(self), bool)
        beside = (self.budget, self.target_file, self.options.plan, self.options.known)
        have_own_extras = self.drivers or any(each is not None for each in beside) or any(self.event_list.series)
        if not (self.events or self.options.cumulative or len(self) == 1 or have_own_extras):
            for batch in filter(None, map(self._batch_of_twins, self._twins())):
                is_left[batch.positions] = False
                yield batch

        groups: dict[Hashable, dict[int, Series]] = defaultdict(dict)
        numbers_held = 0
        for position in np.flatnonzero(is_left).tolist():
            try:
                series = self.series(position)
            except InputError as error:
                unreadable[position] = error.note
                continue
            groups[_likeness(series)][position] = series
            numbers_held += len(series.values) + SERIES_OVERHEAD
            if numbers_held > MAX_NUMBERS:
                yield from map(_batch_of, groups.values())
                groups.clear()
                numbers_held = 0
        yield from map(_batch_of, groups.values())

    def _twins(self) -> Iterator[Ints]:
        """Yield the positions of each set of twins."""
        lengths = np.diff(self.starts)
        # Series of one length stack into a rectangle, which NumPy can compare all at once.
        for length in np.unique(lengths[lengths > 0]):
            of_length = np.setdiff1d(np.flatnonzero(lengths == length), list(self.records.faults))
            for positions in np.array_split(of_length, 1 + len(of_length) * length // MAX_NUMBERS):
                rows = self.starts[positions, None] + np.arange(length)  # (series, row)
                pattern = 2 * self.at[rows] + np.isnan(self.values[rows])  # each time, with a last bit for a blank
                # Viewing a row as one block of bytes is far quicker than `np.unique(axis=0)`.
                _, group = np.unique(pattern.view(f"V{length * pattern.itemsize}").ravel(), return_inverse=True)
                by_group = np.argsort(group, kind="stable")
                sets = np.split(positions[by_group], np.flatnonzero(np.diff(group[by_group])) + 1)
                yield from (twins for twins in sets if len(twins) > 1)

    def _batch_of_twins(self, twins: Ints) -> Batch | None:
        """Return some twins laid out as the first is read. Any that the reader might query is left out."""
        first = int(twins[0])
        try:
            template = self.series(first)
        except InputError:
            return None
        # Reading it must only have moved its amounts into slots, with none summed or filled in.
        placement = self.place(first, self.options)
        is_one_to_one = not placement.summed and (np.diff(placement.slots) > 0).all()
        if template.running or not is_one_to_one or self.options.missing == "zero":
            return None
        slots = template.observed
        filled = np.flatnonzero(~np.isnan(self.values[self.rows_of(first)]))[: len(slots)]  # any others were cut off
        amounts = self.values[self.starts[twins, None] + filled]  # (series, observed slot)
        if not np.array_equal(template.values[slots], amounts[0]):
            return None

        is_plain = np.ones(len(twins), bool)
        if len(template.values) % template.period == 0:  # zeros that end a season may be periods not yet reported
            is_plain &= amounts[:, -1] != 0
        if suspicion_of(self.records, self.options) is not Suspicion.NONE:  # a running total falls once a season
            is_plain &= (np.diff(amounts, axis=1) < 0).sum(axis=1) > template.n_past
        values = np.full((is_plain.sum(), len(template.values)), np.nan)  # (series, slot)
        values[:, slots] = amounts[is_plain]
        return Batch(twins[is_plain], template, values) if is_plain.any() else None


def _likeness(series: Series) -> Hashable:
    """Return what the series of a batch have in common. No two drivers are equal, and no two plans."""
    gaps = np.isnan(series.values).tobytes()
    running_share = series.running and series.running.share
    return series.calendar, gaps, series.notes, series.events, series.drivers, series.plan, series.known, running_share


def _batch_of(by_position: dict[int, Series]) -> Batch:
    """Return a batch of series that are alike."""
    members = list(by_position.values())
    values = np.array([series.values for series in members])
    running = np.array([series.running.amount for series in members if series.running])
    budgets = stacked([series.budget for series in members])
    return Batch(np.array(list(by_position)), members[0], values, running if len(running) else None, budgets)


def _by_series_and_time(records: Records) -> Ints | slice:
    """Return the order that sorts the records. Most come sorted, and a slice then spares the sort and the copies."""
    at = records.times.at
    codes = records.codes
    time_goes_on = at[1:] >= at[:-1]
    if records.ids is None:
        return slice(None) if time_goes_on.all() else np.argsort(at, kind="stable")
    next_series = codes[1:] > codes[:-1]
    same_series = codes[1:] == codes[:-1]
    is_sorted = (next_series | (same_series & time_goes_on)).all()
    return slice(None) if is_sorted else np.lexsort((at, codes))
