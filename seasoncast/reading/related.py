"""Read a panel's series as parts of a whole: on one calendar, to one date, and with no subtotal among them.

A series that cannot be read would leave its sums short, so here any fault stops them all.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.panel import stacked
from seasoncast.data.related import OwnExtras, Related
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.reading.extras import driver_of
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods import assembly
from seasoncast.reading.periods.coarsening import coarsened, options_for_own_spacing
from seasoncast.reading.periods.placement import Placement, place
from seasoncast.reading.periods.ragged import Ragged, settle
from seasoncast.reading.periods.running import with_running
from seasoncast.reading.periods.running_totals import differenced, refuse_running_total
from seasoncast.reading.periods.window import Window, find_window
from seasoncast.reading.splits import why_not_added
from seasoncast.reading.statements import as_parts
from seasoncast.reading.subtotals import find_subtotals

# A series with fewer rows than this cannot show that its spacing differs from the panel's.
LEAST_ROWS_FOR_A_SPACING = 4


class Shared(NamedTuple):
    """The calendar and the window of all the rows."""

    placement: Placement
    window: Window
    slots: Ints  # (row,) in the panel's order of rows


class Relating(NamedTuple):
    """Related series, and where they came from."""

    related: Related
    panel: LazyPanel  # as it was added up
    kept: Ints  # (part,) each one's position in that
    slots: Ints  # (row,) in its order of rows


def relate(panel: LazyPanel) -> Related:
    """Lay all the series on one calendar."""
    return relate_in_full(panel).related


def relate_in_full(panel: LazyPanel) -> Relating:
    """:func:`relate`, with what an audit needs."""
    if panel.unplaced.section_totals is not None:
        panel = LazyPanel(as_parts(panel.unplaced), panel.options)
    if panel.keys is None or len(panel) == 1:
        raise InputError(
            "--together needs several series, and there is one. Leave it out, or tell them apart with --by."
        )
    for position, fault in panel.records.faults.items():
        raise InputError(f"In {panel.ids[position]!r}: {fault}")

    shared = _place_all(panel, panel.options)
    coarse = shared.placement
    is_coarsened = bool(coarse.summed and coarse.own_spacing and not panel.events)
    options = options_for_own_spacing(coarse.own_spacing, coarse, panel.options) if is_coarsened else panel.options  # type: ignore[arg-type]
    fine = _place_all(panel, options) if is_coarsened else shared

    table = _table(panel, fine, options)
    subtotals = find_subtotals(panel.keys, table.values)
    planned_notes = _count_planned(panel, table, shared, fine)
    has_values = ~np.isnan(table.values).all(axis=1)
    kept = np.flatnonzero(has_values & ~subtotals.is_subtotal)
    values, settled_notes = settle(table.take(kept), fine.placement, options, cut_by_user=fine.window.cut_by_user)

    notes = (
        *(panel.records.notes + fine.placement.notes + fine.window.notes + table.notes),
        *subtotals.notes(table.names),
        *_left_out_notes([table.names[row] for row in np.flatnonzero(~has_values)]),
        *planned_notes,
        *_unlike_notes(panel.keys.iloc[kept], values),
        *settled_notes,
    )
    # The template is the series' sum, so the checks of a whole series' shape can be run on it.
    template = Series(np.nansum(values, axis=0), fine.placement.calendar, "The sum", notes)
    template = replace(template, values=np.where(_any_known(values, template), template.values, np.nan))
    values = _padded(values, len(template.values))
    _refuse_misleading_shapes(panel, template, values, fine)

    members = None
    if is_coarsened:
        members = [coarsened(replace(template, values=row), coarse, panel.options) for row in values]
        template = coarsened(template, coarse, panel.options)
        values = np.array([member.values for member in members])
    elif fine.window.running_until is not None:
        members = [
            _with_running(panel, row, replace(template, values=own), fine)
            for row, own in zip(kept.tolist(), values, strict=True)
        ]
    if members:
        running_notes = [note for each in members for note in each.notes if kind_of(note) is NoteKind.PARTIAL_PERIOD]
        template = replace(template, notes=tuple(dict.fromkeys((*template.notes, *running_notes))), running=None)
        _count_as_begun(values, template)

    extras = [_extras(panel, row, shared, members[at] if members else None) for at, row in enumerate(kept.tolist())]
    hierarchy = Hierarchy(subtotals.keys.iloc[kept].reset_index(drop=True))
    budgets = stacked([_budget(panel, row, shared) for row in kept.tolist()])
    related = Related(hierarchy, panel.extras.added_to(template), values, tuple(extras), budgets)
    return Relating(related, panel, kept, shared.slots)


def _place_all(panel: LazyPanel, options: ReadOptions) -> Shared:
    """Choose a calendar for the distinct times, and give every row its slot."""
    at, first_rows, time_of_row = np.unique(panel.at, return_index=True, return_inverse=True)
    placement = place(panel.records.times._replace(at=at), panel.rows[first_rows], options, events=panel.events)

    longest = int(np.argmax(np.diff(panel.starts)))
    if not panel.events and np.diff(panel.starts).max() >= LEAST_ROWS_FOR_A_SPACING:
        own = panel.place(longest, options).calendar
        if (own.unit, own.step) != (placement.calendar.unit, placement.calendar.step):
            raise InputError(
                f"The series are not on one calendar: {panel.ids[longest]!r} has a row for each {own.period_noun}, and "
                "others are dated in between. Date them alike, or sum them into longer periods with --every."
            )
    has_amount = np.bincount(time_of_row, ~np.isnan(panel.values)) > 0
    return Shared(placement, find_window(placement, at, options, has_amount=has_amount), placement.slots[time_of_row])


def _table(panel: LazyPanel, shared: Shared, options: ReadOptions) -> Ragged:
    """Put every amount in its series' row and its period's column."""
    placement, window, slots = shared
    series = np.repeat(np.arange(len(panel)), np.diff(panel.starts))
    in_window = (slots >= window.first) & (slots < window.end)
    is_counted = in_window & ~np.isnan(panel.values)
    if not is_counted.any():
        raise InputError("No period with a value is left. Check the amounts, and --as-of.")

    runs_on = placement.summed or window.is_one_row or (window.cut_by_user and options.missing == "zero")
    shape = (len(panel), window.end if runs_on else int(slots[is_counted].max()) + 1)
    cells = series * shape[1] + slots
    counted = assembly.Entries(cells, panel.values, panel.rows).where(is_counted)
    row_counts = np.bincount(counted.slots, minlength=shape[0] * shape[1])
    values = assembly.value_of_each_slot(counted, row_counts, options, summed=placement.summed).reshape(shape)
    has_row = np.zeros(shape, bool)
    has_row.flat[cells[in_window & (slots < shape[1])]] = True

    notes: list[Note] = []
    if not placement.summed and options.repeats is None:
        row_counts = row_counts.reshape(shape)
        for row in np.flatnonzero((row_counts > 1).any(axis=1)):
            own = assembly.Entries(slots, panel.values, panel.rows).where(is_counted & (series == row))
            notes += assembly.explain_repeats(own, row_counts[row], placement.calendar)
    if options.cumulative:
        notes += _difference(values, panel, placement)
    if placement.summed and options.cumulative is None:
        assembly.refuse_named_running_total(panel.records.name, panel.suspicion)
    if window.running_until is not None:  # a series may have begun in the running period
        is_new = np.isnan(values).all(axis=1) & (np.bincount(series, slots == window.end) > 0)
        values[is_new, np.flatnonzero(~np.isnan(values).all(axis=0))[-1]] = 0
    return Ragged(values, has_row, [str(name) for name in panel.ids], tuple(dict.fromkeys(notes)))


def _difference(values: Floats, panel: LazyPanel, placement: Placement) -> list[Note]:
    """Turn each row of running totals into amounts, in place."""
    notes: list[Note] = []
    for row, own in enumerate(values):
        length = np.flatnonzero(~np.isnan(own)).max(initial=-1) + 1
        try:
            series = differenced(Series(own[:length], placement.calendar))
        except InputError as error:
            raise InputError(f"In {panel.ids[row]!r}: {error}") from None
        own[:length] = series.values[:length]
        notes += series.notes  # type: ignore[arg-type]
    return notes


def _any_known(values: Floats, template: Series) -> Mask:
    """Which of the template's slots any series has a value in."""
    return ~np.isnan(_padded(values, len(template.values))).all(axis=0)


def _padded(values: Floats, length: int) -> Floats:
    """A series whose season has only absent slots left runs on through them."""
    missing = length - values.shape[1]
    return np.pad(values, ((0, 0), (0, missing)), constant_values=np.nan) if missing else values


def _refuse_misleading_shapes(panel: LazyPanel, whole: Series, values: Floats, shared: Shared) -> None:
    """Running totals, and zeros for periods not yet reported. One small part may look like either by chance."""
    if shared.placement.summed:
        return
    fullest = values[np.argmax(np.nansum(np.abs(values), axis=1))]
    for series in (whole, replace(whole, values=fullest)):
        refuse_running_total(replace(series, name=panel.records.name), panel.suspicion)
    if not shared.window.cut_by_user:
        assembly.refuse_unreported_zeros(whole)


def _with_running(panel: LazyPanel, row: int, series: Series, shared: Shared) -> Series:
    window = shared.window
    assert window.running_until is not None
    at = panel.at[panel.rows_of(row)]
    return with_running(series, at, panel.amounts_of(row), window.running_until, is_one_row=window.is_one_row)


def _count_as_begun(values: Floats, template: Series) -> None:
    """A series that has only a running period gets a zero before it, in place, since a model needs one value."""
    values[np.isnan(values).all(axis=1), template.observed[-1]] = 0


def _extras(panel: LazyPanel, row: int, shared: Shared, member: Series | None) -> OwnExtras:
    own = panel.rows_of(row)
    drivers = tuple(driver_of(name, column[own], shared.slots[own]) for name, column in panel.drivers.items())
    return OwnExtras(member.running if member else None, panel.events_of(row), drivers)


def _budget(panel: LazyPanel, row: int, shared: Shared) -> Floats | None:
    return panel.budget_of(row, shared.slots[panel.rows_of(row)], shared.placement.calendar.period)


def _count_planned(panel: LazyPanel, table: Ragged, shared: Shared, fine: Shared) -> list[Note]:
    """Give a zero, in place, to each series that has a budget for the open season and no amount yet.

    Left out, it would take its budget from the sums with it.
    """
    if panel.budget is None:
        return []
    # The table has the slots of `fine`. Those of `shared` are the same, unless the rows are to be summed.
    is_known = ~np.isnan(table.values)
    latest = np.flatnonzero(is_known.any(axis=0))[-1]
    latest_shared = shared.slots[fine.slots <= latest].max()
    period = shared.placement.calendar.period
    is_in_open_season = shared.slots // period == (latest_shared + 1) // period  # (row,)

    series = np.repeat(np.arange(len(panel)), np.diff(panel.starts))
    has_budget = np.bincount(series, is_in_open_season & (np.nan_to_num(panel.budget) != 0)) > 0
    is_planned = has_budget & ~is_known.any(axis=1)
    if not is_planned.any():
        return []
    # A longer period counts only if it is whole. The latest may be running, so the one before it is filled too.
    first_shared = latest_shared if shared is fine else latest_shared - 1
    filled = slice(fine.slots[shared.slots >= first_shared].min(), latest + 1)
    table.values[is_planned, filled] = np.where(is_known.any(axis=0), 0, np.nan)[filled]
    return [
        Note(NoteKind.ONLY_PLANNED, f"With a budget but no amounts yet, forecast at zero: {table.named(is_planned)}.")
    ]


def _unlike_notes(keys: pd.DataFrame, values: Floats) -> list[Note]:
    """Query a whole that adds costs to income, or a budget to what came in. Negative costs add up as they should."""
    if (np.nansum(values, axis=1) < 0).any():
        return []
    reasons = (why_not_added(column, has_totals_left=False) for _, column in keys.items())
    return [Note(NoteKind.SUSPECT, f"The series are added up, but {reason}.") for reason in reasons if reason][:1]


def _left_out_notes(names: list[str]) -> list[Note]:
    if not names:
        return []
    return [Note(NoteKind.LEFT_OUT, f"Left out, having no amounts yet: {wording.some_of(names)}.")]
