"""A panel that keeps its records as arrays, and makes a series only when it is asked for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.extras import Event
from seasoncast.data.panel import Batch, Panel
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note
from seasoncast.reading.batches import Twins, copy_template, find_twins, is_unaltered, read_and_group
from seasoncast.reading.examination import examined
from seasoncast.reading.extras import Extras, driver_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.assembly import About, Entries, assemble
from seasoncast.reading.periods.budgets import BudgetRows, budget_of
from seasoncast.reading.periods.coarsening import coarsened, options_for_own_spacing
from seasoncast.reading.periods.placement import Placement, place
from seasoncast.reading.periods.running import with_running
from seasoncast.reading.periods.running_totals import Suspicion, suspicion_of
from seasoncast.reading.periods.window import Window, find_window
from seasoncast.reading.records.checks import notes_on
from seasoncast.reading.records.record import Records
from seasoncast.reading.total_series import checks_of_total_series


class PlacedLog(NamedTuple):
    """The one calendar and the one window that the series of a log share."""

    placement: Placement
    window: Window
    slots: Ints  # (row,), in the panel's order of rows


class LazyPanel(Panel):
    """The series in some records. Each is read as it would be alone.

    The exception is a log of transactions. A slow seller's last row says nothing about where the log ends, so its
    series share one calendar and one last period.
    """

    def __init__(self, records: Records, options: ReadOptions) -> None:
        self.unplaced = records
        self.options = options
        records, self.events = examined(records, options)
        self.records = records
        self.named = records.ids is not None
        self.ids = pd.Index([records.name]) if records.ids is None else records.ids
        self.keys = records.keys
        self.shows_keys = options.lists_keys
        self.keys_are_named = bool(options.keys)
        self.caption = records.caption

        # The rows are sorted by series and then by time, so each series is the slice from its start to the next's.
        order = _by_series_and_time(records)
        self.at = records.times.at[order]
        self.values = records.values[order]
        self.rows = records.rows[order]
        self.drivers = {name: values[order] for name, values in records.drivers.items()}
        self.budget = None if records.budget is None else records.budget[order]
        lengths = np.bincount(records.codes, minlength=len(self.ids))
        self.starts = np.r_[0, np.cumsum(lengths)]  # (series + 1,)

        self.checks = [] if self.events else checks_of_total_series(records)
        self.suspicion = suspicion_of(records, options)
        self.extras = Extras.of(options, records, is_log=self.events)

    @property
    def may_be_cumulative(self) -> bool:
        """Whether the reader looks for running totals."""
        return self.suspicion is not Suspicion.NONE

    def series(self, index: int) -> Series:
        """Read one series; see :meth:`Panel.series`."""
        own_rows = self.rows_of(index)
        if index in self.records.faults:
            raise InputError(self.records.faults[index])
        if self.events:
            log = self._placed_log
            series = self._fill(index, log.placement, log.slots[own_rows], log.window, self.options)
            series = replace(series, budget=self.budget_of(index, log.slots[own_rows], series.period))
            return self.extras.added_to(series, self.events_of(index))

        placement = self.place(index, self.options)
        if placement.summed and placement.own_spacing:
            # Regular rows are read and checked as they are, and only then summed.
            fine_options = options_for_own_spacing(placement.own_spacing, placement, self.options)
            fine = self._assemble(index, self.place(index, fine_options), fine_options)
            series = coarsened(fine, placement, self.options)
        else:
            series = self._assemble(index, placement, self.options)
        drivers = tuple(driver_of(name, values[own_rows], placement.slots) for name, values in self.drivers.items())
        series = replace(series, budget=self.budget_of(index, placement.slots, series.period))
        return self.extras.added_to(series, self.events_of(index), drivers)

    def slots_of(self, index: int) -> Ints:
        """The slot of each of one series' rows."""
        return self._placed_log.slots[self.rows_of(index)] if self.events else self.place(index, self.options).slots

    def budget_of(self, index: int, slots: Ints, period: int) -> Floats | None:
        """One series' values of any target column, given its rows' slots and the length of a season."""
        if self.budget is None:
            return None
        own_rows = self.rows_of(index)
        return budget_of(
            BudgetRows(self.budget[own_rows], self.at[own_rows], slots), period, self.options, is_log=self.events
        )

    def until(self, as_of: object) -> "LazyPanel":
        """The same rows, read as of an earlier date."""
        return LazyPanel(self.unplaced, replace(self.options, as_of=as_of))

    def events_of(self, index: int) -> tuple[Event, ...]:
        """The user's events that apply to one series."""
        if self.extras.events is None:
            return ()
        return self.extras.events.of_series({} if self.keys is None else self.keys.iloc[index].to_dict())

    def amounts_of(self, index: int) -> Floats:
        """What each of a series' rows adds."""
        amounts = self.values[self.rows_of(index)]
        if not self.options.cumulative:
            return amounts
        rises = np.diff(amounts, prepend=0)
        return np.where(rises < 0, amounts, rises)  # where the total has started again, that is all of it

    def batches(self, unreadable: dict[int, str]) -> Iterator[Batch]:
        """Give the series that the fast path can take, and then the rest; see :meth:`Panel.batches`."""
        is_left = np.ones(len(self), bool)
        for batch in self._batches_of_twins():
            is_left[batch.positions] = False
            yield batch
        yield from read_and_group(self, np.flatnonzero(is_left).tolist(), unreadable)

    def one_to_one(self, index: int) -> bool:
        """Whether each of a series' rows is one period as it stands, with none summed or filled in."""
        placement = self.place(index, self.options)
        no_slot_repeats = bool((np.diff(placement.slots) > 0).all())
        return no_slot_repeats and not placement.summed and self.options.missing != "zero"

    def rows_of(self, index: int) -> slice:
        """Where one series lies in the sorted arrays."""
        return slice(self.starts[index], self.starts[index + 1])

    def _about(self, index: int) -> About:
        """What is known of one series before it is placed."""
        return About(str(self.ids[index]), self._notes, self.suspicion, self.records.zeros_are_real)

    @cached_property
    def _notes(self) -> tuple[Note, ...]:
        """Series that are read apart keep those that are totals, so the note on the file's totals covers them too."""
        outdated = notes_on(self.records.checks)
        others = [note for note in self.records.notes if note not in outdated]
        return (*others, *notes_on([*self.records.checks, *self.checks]))

    def place(self, index: int, options: ReadOptions) -> Placement:
        """Lay one series on a calendar of its own."""
        own_rows = self.rows_of(index)
        times = self.records.times._replace(at=self.at[own_rows])
        return place(times, self.rows[own_rows], options)

    def _assemble(self, index: int, placement: Placement, options: ReadOptions) -> Series:
        """Fill one series' own calendar with its amounts."""
        own_rows = self.rows_of(index)
        window = find_window(placement, self.at[own_rows], options, has_amount=~np.isnan(self.values[own_rows]))
        return self._fill(index, placement, placement.slots, window, options)

    def _fill(self, index: int, placement: Placement, slots: Ints, window: Window, options: ReadOptions) -> Series:
        """Put one series' rows, which have these slots, into a calendar."""
        own_rows = self.rows_of(index)
        entries = Entries(slots, self.values[own_rows], self.rows[own_rows])
        series = assemble(entries, placement=placement, window=window, about=self._about(index), options=options)
        if window.running_until is None:
            return series
        return with_running(
            series, self.at[own_rows], self.amounts_of(index), window.running_until, is_one_row=window.is_one_row
        )

    @cached_property
    def _placed_log(self) -> PlacedLog:
        """Lay all the rows of a log on one calendar."""
        by_time = np.argsort(self.at, kind="stable") if self.named else slice(None)  # one series is sorted already
        times = self.records.times._replace(at=self.at[by_time])
        placement = place(times, self.rows[by_time], self.options, events=True)
        slots = placement.slots
        if self.named:  # back to the order by series
            slots = np.empty_like(placement.slots)
            slots[by_time] = placement.slots
        window = find_window(placement, times.at, self.options, has_amount=~np.isnan(self.values[by_time]))
        return PlacedLog(placement, window, slots)

    def _batches_of_twins(self) -> Iterator[Batch]:
        """The fast path: of the series that have the same dates and blanks, read one and copy the rest's values in."""
        if self.events or self.options.cumulative or len(self) == 1 or self.extras.differ_by_series:
            return
        for twins in find_twins(self.at, self.values, self.starts, skip=list(self.records.faults)):
            template = self._template(twins)
            if template is None:
                continue
            batch = copy_template(template, twins, may_be_cumulative=self.may_be_cumulative)
            if len(batch.positions):
                yield batch

    def _template(self, twins: Twins) -> Series | None:
        """The first of some twins, if reading it only moves its amounts into slots, as it then would for all."""
        first = int(twins.positions[0])
        try:
            template = self.series(first)
        except InputError:
            return None
        return template if is_unaltered(template, twins) and self.one_to_one(first) else None


def _by_series_and_time(records: Records) -> Ints | slice:
    """The order that sorts the records. Most come sorted, and a slice then spares both the sort and the copies."""
    at = records.times.at
    codes = records.codes
    time_goes_on = at[1:] >= at[:-1]
    if records.ids is None:
        return slice(None) if time_goes_on.all() else np.argsort(at, kind="stable")
    next_series = codes[1:] > codes[:-1]
    same_series = codes[1:] == codes[:-1]
    is_sorted = (next_series | (same_series & time_goes_on)).all()
    return slice(None) if is_sorted else np.lexsort((at, codes))
