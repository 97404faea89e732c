"""Read related series from the partitions of a Dask DataFrame, and leave their values on the workers.

Each partition has whole series, and is read by itself. Only its series' keys and its distinct times come to this
machine, where the calendar is chosen. The workers then put their amounts on that calendar.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.by_series import ClusterTable
from seasoncast.data.hierarchy import Hierarchy
from seasoncast.data.ledger import padded
from seasoncast.data.related import OwnExtras, Related
from seasoncast.hints import DaskClient, DaskFuture, Floats, Ints, Mask
from seasoncast.reading.addresses import row_number
from seasoncast.reading.costs import plainly_marked
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.panel import LazyPanel
from seasoncast.reading.periods.assembly import Entries, Tabulated, tabulate
from seasoncast.reading.periods.window import Window
from seasoncast.reading.reader import read_panel
from seasoncast.reading.related import Found, Stamps, parts_of, series_of_rows, window_of
from seasoncast.reading.subtotals import find_subtotals

# These options bring more than one amount a period, name some series, or change the rows before they are placed.
OF_ALL_THE_ROWS = ("events", "drivers", "plan", "known", "costs", "only", "every", "cumulative", "cohort")


class Outline(NamedTuple):
    """What this machine must know of a partition."""

    longest: LazyPanel  # its longest series alone, with the account of how the rows were read
    stamps: Stamps
    ids: pd.Index  # (series,)
    keys: pd.DataFrame  # (series, key)
    first_rows: Ints  # (series,) where each first appears in the whole frame


class Partition(NamedTuple):
    """A partition that has been read."""

    outline: Outline | None  # None if its rows are more than an amount for each period
    entries: Entries | None = None  # with each row's time in the place of its slot


def can_stay(options: ReadOptions) -> bool:
    """Return whether each partition can be read by itself under these options."""
    return not options.columns_beside and not any(_is_given(getattr(options, name)) for name in OF_ALL_THE_ROWS)


def _is_given(option: object) -> bool:
    return option is not None and option is not False


def read_partition(reading: Mapping[str, object], rows: pd.DataFrame) -> Partition | None:
    """Read some whole series, if there are any. The index holds each row's place in the whole frame."""
    if rows.empty:
        return None
    rows = rows.sort_index()
    panel = read_panel(rows.reset_index(drop=True), **{**reading, "together": None})
    assert isinstance(panel, LazyPanel) and panel.keys is not None
    records = panel.as_found
    has_more = panel.budget is not None or panel.target_file or records.section_totals or plainly_marked(records)
    if panel.events or has_more:
        return Partition(None)
    panel.records.refuse_faults()

    first_rows = rows.index[np.minimum.reduceat(row_number(panel.rows), panel.starts[:-1]) - 1].to_numpy()
    # The regions hold an address for every cell of the partition, which only an audit needs.
    longest = LazyPanel(replace(records.take(records.longest), regions=()), panel.options)
    outline = Outline(longest, Stamps.of(panel)[0], panel.ids, panel.keys, first_rows)
    return Partition(outline, Entries(panel.at, panel.values, panel.rows, series_of_rows(panel)))


def related_on_cluster(client: DaskClient, partitions: Sequence[DaskFuture]) -> Related | None:
    """Return the series of some partitions that are being read, or None if their rows must be read as one table."""
    have_rows = client.gather(client.map(bool, partitions, pure=False))
    partitions = [each for each, has_rows in zip(partitions, have_rows, strict=True) if has_rows]
    outlines = client.gather(client.map(attrgetter("outline"), partitions, pure=False))
    if None in outlines or len({_kind_of_times(outline.longest) for outline in outlines}) > 1:
        return None
    panel = max((outline.longest for outline in outlines), key=lambda each: len(each.at))
    stamps = Stamps.joined([outline.stamps for outline in outlines])
    window = window_of(panel, stamps, panel.options)
    if window.placement.summed or window.running_until is not None:
        return None

    # The series go in the order in which they first appear, as they would in one table.
    order = np.argsort(np.concatenate([outline.first_rows for outline in outlines]))
    positions = np.split(np.argsort(order), np.cumsum([len(outline.ids) for outline in outlines])[:-1])
    ids = outlines[0].ids.append([outline.ids for outline in outlines[1:]])[order]
    keys = pd.concat([outline.keys for outline in outlines]).iloc[order].reset_index(drop=True)

    tables = client.map(_tabulated, partitions, at=stamps.at, window=window, options=panel.options, pure=False)
    lengths, notes = zip(*client.gather(client.map(_length_and_notes, tables, pure=False)), strict=True)
    blocks = client.map(_of_length, tables, length=max(lengths), pure=False)
    values, has_row = (ClusterTable(client, client.map(itemgetter(at), blocks, pure=False), positions) for at in (0, 1))

    of_reading = tuple(dict.fromkeys(note for outline in outlines for note in outline.longest.records.notes))
    of_tables = tuple(dict.fromkeys(note for own in notes for note in own))
    subtotals = find_subtotals(keys, values)
    found = Found(values, has_row, ids, subtotals, of_reading, of_tables)
    kept, parts, template = parts_of(panel, found, window, panel.options)
    hierarchy = Hierarchy(subtotals.keys.iloc[kept].reset_index(drop=True))
    return Related(hierarchy, panel.with_extras(template, OwnExtras()), parts, (OwnExtras(),) * len(kept))


def _kind_of_times(panel: LazyPanel) -> str:
    """Return all that a partition has made of its column of times, apart from the times themselves."""
    return repr(panel.records.times._replace(at=np.zeros(0, int), opens_at=None))


def _tabulated(partition: Partition, at: Ints, window: Window, options: ReadOptions) -> Tabulated:
    """Return a partition's amounts on the calendar. The window has a slot for each of the distinct times ``at``."""
    assert partition.entries is not None
    slots = window.placement.slots[np.searchsorted(at, partition.entries.slots)]
    return tabulate(partition.entries._replace(slots=slots), window, options)


def _length_and_notes(table: Tabulated) -> tuple[int, tuple]:
    return table.values.shape[1], table.notes


def _of_length(table: Tabulated, length: int) -> tuple[Floats, Mask]:
    """Return a partition's amounts, and which periods have a row, up to the last period that any partition has."""
    return padded(table.values, 0, length), padded(table.has_row.astype(float), 0, length) == 1
