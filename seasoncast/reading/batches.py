"""Gather a panel's series into batches that share a calendar, a length and their gaps.

There are two ways. Any series can be read alone and then grouped with its like. That is slow for a large panel, so
*twins*, which have the same dates and the same blanks, are found on the raw arrays and only one of them is read.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.data.calendar import Calendar
from seasoncast.data.extras import Driver, Event
from seasoncast.data.panel import Batch, Panel, stacked
from seasoncast.data.series import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints

# About this many numbers (16 MB) are worked on at a time, so that memory does not grow with the panel.
MAX_NUMBERS = 2_000_000
# What a Series costs beside its values, counted in numbers.
SERIES_OVERHEAD = 200


class Twins(NamedTuple):
    """Series that have the same dates and the same blanks."""

    positions: Ints  # (series,)
    amounts: Floats  # (series, row), without the blanks


class Likeness(NamedTuple):
    """What the series of a batch have in common."""

    calendar: Calendar
    unknown_slots: bytes  # a mask, in a form that can be hashed
    notes: tuple[str, ...]
    events: tuple[Event, ...]
    drivers: tuple[Driver, ...]  # no two are equal
    running_share: float | None


def read_and_group(panel: Panel, positions: list[int], unreadable: dict[int, str]) -> Iterator[Batch]:
    """Read series one by one, and batch those that come out alike. Any failure goes into ``unreadable``."""
    groups: dict[Likeness, dict[int, Series]] = defaultdict(dict)
    numbers_held = 0
    for position in positions:
        try:
            series = panel.series(position)
        except InputError as error:
            unreadable[position] = str(error)
            continue
        unknown_slots = np.isnan(series.values).tobytes()
        running_share = series.running and series.running.share
        likeness = Likeness(series.calendar, unknown_slots, series.notes, series.events, series.drivers, running_share)
        groups[likeness][position] = series
        numbers_held += len(series.values) + SERIES_OVERHEAD
        if numbers_held > MAX_NUMBERS:
            yield from map(_stacked, groups.values())
            groups.clear()
            numbers_held = 0
    yield from map(_stacked, groups.values())


def _stacked(by_position: dict[int, Series]) -> Batch:
    """Make a batch of series that are alike."""
    members = list(by_position.values())
    values = np.array([series.values for series in members])
    running = np.array([series.running.amount for series in members if series.running])
    budgets = stacked([series.budget for series in members])
    return Batch(np.array(list(by_position)), members[0], values, running if len(running) else None, budgets)


def find_twins(at: Ints, values: Floats, starts: Ints, skip: list[int]) -> Iterator[Twins]:
    """Find each set of twins. A series' rows run from its start to the next's; those in ``skip`` are left out."""
    lengths = np.diff(starts)
    # Series of one length stack into a rectangle, which NumPy can compare all at once.
    for length in np.unique(lengths[lengths > 0]):
        of_length = np.setdiff1d(np.flatnonzero(lengths == length), skip)
        pieces = 1 + len(of_length) * length // MAX_NUMBERS
        for positions in np.array_split(of_length, pieces):
            rows = starts[positions, None] + np.arange(length)  # (series, row)
            yield from _twins_among(positions, at[rows], values[rows])


def _twins_among(positions: Ints, at: Ints, values: Floats) -> Iterator[Twins]:
    """Find the twins among series of one length. ``at`` and ``values`` have the shape (series, row)."""
    is_blank = np.isnan(values)
    pattern = 2 * at + is_blank  # each row's time, with a last bit for a blank
    for members in _equal_rows(pattern):
        if len(members) > 1:
            filled = ~is_blank[members[0]]
            yield Twins(positions[members], values[members][:, filled])


def _equal_rows(matrix: Ints) -> list[Ints]:
    """Group the numbers of a matrix's equal rows."""
    # Viewing a row as one block of bytes is far quicker than `np.unique(axis=0)`.
    row_bytes = matrix.shape[1] * matrix.itemsize
    blocks = np.ascontiguousarray(matrix).view(f"V{row_bytes}").ravel()
    _, group = np.unique(blocks, return_inverse=True)
    by_group = np.argsort(group, kind="stable")
    group_starts = np.flatnonzero(np.diff(group[by_group])) + 1
    return np.split(by_group, group_starts)


def is_unaltered(template: Series, twins: Twins) -> bool:
    """Whether the first twin's known values are its amounts as they stand, but for any that --as-of cut off."""
    known = template.values[template.observed]
    return template.running is None and np.array_equal(known, twins.amounts[0, : len(known)])


def copy_template(template: Series, twins: Twins, *, may_be_cumulative: bool) -> Batch:
    """Lay each twin's amounts in the template's slots. Any twin that the reader might query is left to be read."""
    slots = template.observed
    amounts = twins.amounts[:, : len(slots)]  # (series, observed slot)
    is_plain = np.ones(len(amounts), bool)
    if len(template.values) % template.period == 0:  # zeros that end a season may be periods not yet reported
        is_plain &= amounts[:, -1] != 0
    if may_be_cumulative:  # a running total falls at most once a season
        falls = (np.diff(amounts, axis=1) < 0).sum(axis=1)
        is_plain &= falls > template.n_past

    values = np.full((is_plain.sum(), len(template.values)), np.nan)  # (series, slot)
    values[:, slots] = amounts[is_plain]
    return Batch(twins.positions[is_plain], template, values)
