"""Read a panel's series as parts of a whole: on one calendar, to one date, and with no subtotal among them.

A series that cannot be read would leave its sums short, so here any fault stops them all.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.by_series import Table, changed, for_each_series, have_values, over_blocks, subset
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.ledger import padded
from seasoncast.data.panel import stacked
from seasoncast.data.related import OwnExtras, Related
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind, as_notes, kind_of
from seasoncast.reading.costs import sides_of
from seasoncast.reading.forms.logs import why_not_added
from seasoncast.reading.forms.statements import as_parts
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods.assembly import (
    Entries,
    Tabulated,
    differenced,
    refuse_named_running_total,
    refuse_running_total,
    refuse_unreported_zeros,
    suspicion_of,
    tabulate,
)
from seasoncast.reading.periods.placement import Placement, place
from seasoncast.reading.periods.ragged import settle
from seasoncast.reading.periods.running import coarsened, options_for_own_spacing
from seasoncast.reading.periods.window import Window, find_window
from seasoncast.reading.refusals import notes_naming, use
from seasoncast.reading.subtotals import Subtotals, find_subtotals
from seasoncast.remedies import Option, Remedy

# A series with fewer rows than this cannot show that its spacing differs from the panel's.
LEAST_ROWS_FOR_A_SPACING = 4


class Relating(NamedTuple):
    """Related series, and where they came from."""

    related: Related
    panel: LazyPanel  # as it was added up
    kept: Ints  # (part,) each one's position in that
    placement: Placement  # of all its rows


class Stamps(NamedTuple):
    """The distinct times of some rows, in order."""

    at: Ints
    rows: Ints  # the address of one row that has each
    has_amount: Mask

    @classmethod
    def of(cls, panel: LazyPanel) -> tuple["Stamps", Ints]:
        """Return those of a panel's rows, and which of them each row has."""
        return cls._distinct(panel.at, panel.rows, ~np.isnan(panel.values))

    @classmethod
    def joined(cls, pieces: Sequence["Stamps"]) -> "Stamps":
        """Return those of several sets of rows."""
        return cls._distinct(*map(np.concatenate, zip(*pieces, strict=True)))[0]

    @classmethod
    def _distinct(cls, at: Ints, rows: Ints, has_amount: Mask) -> tuple["Stamps", Ints]:
        distinct, first, time_of_row = np.unique(at, return_index=True, return_inverse=True)
        return cls(distinct, rows[first], np.bincount(time_of_row, has_amount) > 0), time_of_row


class Found(NamedTuple):
    """Every series that was read, on one calendar."""

    values: Table  # (series, slot)
    has_row: Table
    ids: pd.Index
    subtotals: Subtotals
    reading_notes: Sequence[Note]
    table_notes: Sequence[Note]
    planned_notes: Sequence[Note] = ()
    has_costs: bool = False


class Parts(NamedTuple):
    """The series that are to be added up."""

    kept: Ints  # (part,) each one's position among those found
    values: Table  # (part, slot)
    template: Series  # their sum, with the notes


def relate(panel: LazyPanel) -> Related:
    """Return all of a panel's series on one calendar."""
    return relate_in_full(panel).related


def relate_in_full(panel: LazyPanel) -> Relating:
    """Return the series on one calendar, with what an audit needs."""
    if panel.as_found.section_totals is not None:
        panel = LazyPanel(as_parts(panel.as_found, turn_costs=not panel.options.costs), panel.options)
    if panel.keys is None or len(panel) == 1:
        remedy = Remedy("Leave out {}, or tell several apart with {}.", Option("together"), Option("by"))
        raise InputError("There is only one series, and no parts to add up.", kind=NoteKind.CONFLICT, remedy=remedy)
    panel.records.refuse_faults()
    sided, costs = sides_of(panel.as_found, panel.options.costs)
    if len(costs):
        panel = LazyPanel(sided, panel.options)
    assert panel.keys is not None

    # Regular rows that are to be summed are read as they are first. Otherwise the two windows are the same.
    window = _place_all(panel, panel.options)
    fine_options = options_for_own_spacing(window.placement, panel.options)
    fine = _place_all(panel, fine_options) if fine_options else window
    options = fine_options or panel.options

    table = _tabulated(panel, fine, options)
    subtotals = find_subtotals(panel.keys, table.values)
    planned_notes = _count_planned(panel, table.values, window.placement, fine.placement)
    found = Found(
        table.values,
        table.has_row,
        panel.ids,
        subtotals,
        panel.records.notes,
        table.notes,
        planned_notes,
        has_costs=len(costs) > 0,
    )
    kept, parts, template = parts_of(panel, found, fine, options)
    values = np.asarray(parts)

    members = [template] * len(kept)
    if fine_options or fine.running_until is not None:
        members = [replace(template, values=own) for own in values]
        if fine_options:
            members = [coarsened(member, window.placement, panel.options) for member in members]
            template = coarsened(template, window.placement, panel.options)
            values = np.array([member.values for member in members])
        else:
            members = [panel.with_running(row, each, fine) for row, each in zip(kept.tolist(), members, strict=True)]
        running_notes = [note for each in members for note in each.notes if kind_of(note) is NoteKind.PARTIAL_PERIOD]
        template = replace(template, notes=tuple(dict.fromkeys((*template.notes, *running_notes))), running=None)
        if not len(template.observed):
            remedy = use("Give a later date with {}.", "as_of")
            raise InputError("No period is over yet.", kind=NoteKind.NO_DATA, remedy=remedy)
        # A series that has only a running period gets a zero before it, since a model needs one value.
        values[np.isnan(values).all(axis=1), template.observed[-1]] = 0

    extras = []
    budgets = []
    for row, member in zip(kept.tolist(), members, strict=True):
        slots = window.placement.slots[panel.rows_of(row)]
        extras.append(panel.extras_of(row, member, slots))
        budgets.append(panel.budget_of(row, slots, member))
    hierarchy = Hierarchy(subtotals.keys.iloc[kept].reset_index(drop=True), panel.ids[kept].isin(costs))
    related = Related(hierarchy, panel.with_extras(template, OwnExtras()), values, tuple(extras), stacked(budgets))
    return Relating(related, panel, kept, window.placement)


def parts_of(panel: LazyPanel, found: Found, window: Window, options: ReadOptions) -> Parts:
    """Return the series that are to be added up, with their gaps settled. ``panel`` may have only some of the rows."""
    ids = found.ids
    subtotals = found.subtotals
    has_values = for_each_series(have_values, found.values)
    kept = np.flatnonzero(has_values & ~subtotals.is_subtotal)
    values, has_row = (subset(table, kept) for table in (found.values, found.has_row))
    values, gap_notes = settle(values, has_row, ids[kept], window.placement, options)

    notes = [*found.reading_notes, *window.placement.notes, *window.notes, *found.table_notes]
    notes += subtotals.notes(ids)
    notes += notes_naming(NoteKind.LEFT_OUT, "Left out, having no amounts yet: {}.", ids[~has_values])
    notes += found.planned_notes
    # The whole may add costs to income, or a budget to what came in. Negative costs add up as they should.
    reason = why_not_added(subtotals.keys.iloc[kept], has_totals_left=False)
    is_unsided = panel.options.costs is None and not found.has_costs
    if reason and is_unsided and not (for_each_series(partial(np.nansum, axis=1), values) < 0).any():
        remedy = use("If some lines are costs, name them with {}.", "costs")
        notes.append(Note(NoteKind.SUSPECT, f"The series are added up, but {reason}.", remedy))

    # The template is the series' sum, so the checks of a whole series' shape can be run on it.
    sums = _column_sums(np.array(over_blocks(_column_sums, values)))
    template = Series(sums, window.placement.calendar, "The sum", (*notes, *gap_notes))
    # A season that has only absent slots left runs on through them.
    values = changed(partial(padded, first=0, after=len(template.values)), values)
    if not window.placement.summed:
        _refuse_misleading_shapes(panel, template, values)
    return Parts(kept, values, template)


def _column_sums(values: Floats) -> Floats:
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))


def _place_all(panel: LazyPanel, options: ReadOptions) -> Window:
    """Return all the rows on a calendar that is chosen for their distinct times."""
    stamps, time_of_row = Stamps.of(panel)
    window = window_of(panel, stamps, options)
    return window._replace(placement=window.placement._replace(slots=window.placement.slots[time_of_row]))


def window_of(panel: LazyPanel, stamps: Stamps, options: ReadOptions) -> Window:
    """Return the distinct times of all the series on a calendar. ``panel`` has at least the longest series."""
    placement = place(panel.records.times._replace(at=stamps.at), stamps.rows, options, is_log=panel.events)

    longest = int(np.argmax(np.diff(panel.starts)))
    if not panel.events and np.diff(panel.starts).max() >= LEAST_ROWS_FOR_A_SPACING:
        own = panel.place(longest, options).calendar
        if (own.unit, own.step) != (placement.calendar.unit, placement.calendar.step):
            text = f"The series are not on one calendar: {panel.ids[longest]!r} has a row for each {own.period_noun}, "
            remedy = use("Date them alike, or sum them into longer periods with {}.", "every")
            raise InputError(f"{text}and others are dated in between.", kind=NoteKind.IRREGULAR_DATES, remedy=remedy)
    return find_window(placement, stamps.at, options, has_amount=stamps.has_amount)


def series_of_rows(panel: LazyPanel) -> Ints:
    """Return the position of each sorted row's series."""
    return np.repeat(np.arange(len(panel)), np.diff(panel.starts))


def _tabulated(panel: LazyPanel, window: Window, options: ReadOptions) -> Tabulated:
    """Return every amount in its series' row and its period's column."""
    placement = window.placement
    series = series_of_rows(panel)
    values, has_row, notes = tabulate(Entries(placement.slots, panel.values, panel.rows, series), window, options)
    for name, own in zip(panel.ids, values, strict=True) if options.cumulative else ():
        length = np.flatnonzero(~np.isnan(own)).max(initial=-1) + 1
        try:
            amounts = differenced(Series(own[:length], placement.calendar))
        except InputError as error:
            raise InputError(error.note.prefixed(f"In {name!r}: ", str(name))) from None
        own[:length] = amounts.values[:length]
        notes += tuple(as_notes(amounts.notes))
    if placement.summed:
        refuse_named_running_total(panel.records.name, suspicion_of(panel.records, options))
    if window.running_until is not None:  # a series may have begun in the running period
        is_new = np.isnan(values).all(axis=1) & (np.bincount(series, placement.slots == window.end) > 0)
        values[is_new, np.flatnonzero(~np.isnan(values).all(axis=0))[-1]] = 0
    return Tabulated(values, has_row, tuple(dict.fromkeys(notes)))


def _refuse_misleading_shapes(panel: LazyPanel, whole: Series, values: Table) -> None:
    """Ask about running totals and unreported zeros, but not in a small part, which may look so by chance."""
    fullest = values[int(np.argmax(for_each_series(lambda rows: np.nansum(np.abs(rows), axis=1), values)))]
    for each in (whole.values, fullest):
        series = replace(whole, values=each, name=panel.records.name)
        refuse_running_total(series, suspicion_of(panel.records, panel.options))
    if panel.options.as_of is None:
        refuse_unreported_zeros(whole)


def _count_planned(panel: LazyPanel, values: Floats, shared: Placement, fine: Placement) -> list[Note]:
    """Give a zero, in place, to each series that has a budget or a plan for the open season and no amount yet.

    Left out, it would take its budget from the sums with it.
    """
    columns = [np.nan_to_num(column) for column in (panel.budget, panel.plan) if column is not None]
    if not columns:
        return []
    # The table has the slots of `fine`. Those of `shared` are the same, unless the rows are to be summed.
    is_known = ~np.isnan(values)
    latest = np.flatnonzero(is_known.any(axis=0))[-1]
    latest_shared = shared.slots[fine.slots <= latest].max()
    period = shared.calendar.period
    is_in_open_season = shared.slots // period == (latest_shared + 1) // period  # (row,)

    has_budget = np.bincount(series_of_rows(panel), is_in_open_season & np.any(columns, axis=0)) > 0
    is_planned = has_budget & ~is_known.any(axis=1)
    # A longer period counts only if it is whole. The latest may be running, so the one before it is filled too.
    first_shared = latest_shared if shared is fine else latest_shared - 1
    filled = slice(fine.slots[shared.slots >= first_shared].min(), latest + 1)
    values[is_planned, filled] = np.where(is_known.any(axis=0), 0, np.nan)[filled]
    how = "at zero" if panel.plan is None else "from any plan alone"
    text = f"With a budget but no amounts yet, forecast {how}: {{}}."
    return notes_naming(NoteKind.ONLY_PLANNED, text, panel.ids[is_planned])
