"""A table with a row for each series, which is either an array or lies in blocks of rows on a Dask cluster.

The functions here take either kind, and send the work to the rows. An array is a table of one block. The work gets a
block, and the same rows of whatever is ``beside`` it: arrays by series, or tables that have the same blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import getitem
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from seasoncast.hints import DaskClient, DaskFuture, Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class ClusterTable:
    """Rows that stay on a cluster's workers. Indexing it, or making an array of it, brings rows to this machine."""

    client: DaskClient
    blocks: Sequence[DaskFuture]  # each of an array: (its series, column)
    positions: Sequence[Ints]  # of each block's series, in the table

    def __len__(self) -> int:
        return sum(map(len, self.positions))

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number of series and of columns."""
        return len(self), self.client.submit(np.size, self.blocks[0], 1).result()

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray:
        return in_panel_order(self.client.gather(list(self.blocks)), self.positions)

    def __getitem__(self, key: int | slice | Ints | Mask | tuple) -> NDArray:
        if isinstance(key, tuple | slice):
            return np.asarray(self)[key]
        rows = np.flatnonzero(key) if np.asarray(key).dtype == bool else np.atleast_1d(key)
        pieces, places = self._pieces(rows)
        found = in_panel_order(self.client.gather(pieces), places)
        return found if np.ndim(key) else found[0]

    def regrouped(self, groups: Sequence[Ints]) -> Self:
        """Return the same table with a block for each group of positions."""
        return replace(self, blocks=[self._block_of(rows) for rows in groups], positions=groups)

    def _block_of(self, rows: Ints) -> DaskFuture:
        pieces, places = self._pieces(rows)
        return self.client.submit(in_panel_order, pieces, places, pure=False)

    def _pieces(self, rows: Ints) -> tuple[list[DaskFuture], list[Ints]]:
        """Return what each block has of some rows, and the places of those among the rows."""
        block, within = self._whereabouts[:, rows]
        touched = np.unique(block).tolist() or [0]  # no rows still make an array of the right width
        places = {number: np.flatnonzero(block == number) for number in touched}
        pieces = [self.client.submit(getitem, self.blocks[at], within[own], pure=False) for at, own in places.items()]
        return pieces, list(places.values())

    @cached_property
    def _whereabouts(self) -> Ints:
        """Each series' block, and its row in that: (2, series)."""
        found = np.empty((2, len(self)), int)
        for number, positions in enumerate(self.positions):
            found[0, positions] = number
            found[1, positions] = np.arange(len(positions))
        return found


type Table = NDArray | ClusterTable


def positions_in_blocks(table: Table) -> Sequence[Ints]:
    """Return the positions of each block's series."""
    return table.positions if isinstance(table, ClusterTable) else [np.arange(len(table))]


def in_panel_order(pieces: Sequence[NDArray], positions: Sequence[Ints]) -> NDArray:
    """Return the rows of several blocks as one array, each at its position."""
    return np.concatenate(pieces)[np.argsort(np.concatenate(positions))]


def over_blocks[R](work: Callable[..., R], table: Table, *beside: Table | None) -> list[R]:
    """Return ``work`` of each block."""
    if not isinstance(table, ClusterTable):
        return [work(table, *beside)]
    return table.client.gather(_submitted(work, table, beside))


def for_each_series(work: Callable[..., Any], table: Table, *beside: Table) -> Any:  # noqa: ANN401 - as the work gives
    """Return what ``work`` finds of each row: an array by series, or a named tuple of such arrays."""
    if not isinstance(table, ClusterTable):
        return work(table, *beside)
    found = over_blocks(work, table, *beside)
    if isinstance(found[0], np.ndarray):
        return in_panel_order(found, table.positions)
    return type(found[0])(*(in_panel_order(field, table.positions) for field in zip(*found, strict=True)))


def changed(work: Callable[..., NDArray], table: Table, *beside: Table) -> Table:
    """Return the table that ``work`` makes of this one, in the same place."""
    if not isinstance(table, ClusterTable):
        return work(table, *beside)
    return replace(table, blocks=_submitted(work, table, beside))


def subset(table: Table, kept: Ints) -> Table:
    """Return the rows at some rising positions, in the same place."""
    if not isinstance(table, ClusterTable):
        return table[kept]
    is_kept = np.isin(np.arange(len(table)), kept)
    positions = [np.searchsorted(kept, own[is_kept[own]]) for own in table.positions]
    return ClusterTable(table.client, _submitted(getitem, table, [is_kept]), positions)


def column_sums(table: Table) -> Floats:
    """Return the sum of what is known in each column. Rows are added in order, so the bits are the same anywhere."""
    if not isinstance(table, ClusterTable):
        return np.nansum(table, axis=0)
    sums = np.zeros(table.shape[1])
    for block in table.regrouped(np.array_split(np.arange(len(table)), len(table.blocks))).blocks:
        sums = table.client.submit(_added_on, sums, block, pure=False).result()
    return sums


def _added_on(sums: Floats, rows: Floats) -> Floats:
    return np.nansum(np.r_[sums[None], rows], axis=0)


def weighted_sum(table: Table, rows: Ints, weights: Floats) -> Floats:
    """Return the sum of some rows in each column. It is of what is known, and NaN only where nothing is."""
    if not isinstance(table, ClusterTable):
        return _sum_of_known(table[rows], weights)
    by_series = np.full(len(table), np.nan)
    by_series[rows] = weights
    by_block = np.array(over_blocks(_sum_of_weighted, table, by_series))
    return _sum_of_known(by_block, np.ones(len(by_block)))


def _sum_of_known(rows: Floats, weights: Floats) -> Floats:
    return np.where(np.isnan(rows).all(axis=0), np.nan, weights @ np.nan_to_num(rows))


def _sum_of_weighted(block: Floats, weights: Floats) -> Floats:
    has_weight = ~np.isnan(weights)
    return _sum_of_known(block[has_weight], weights[has_weight])


def have_values(values: Floats) -> Mask:
    """Return which rows have any value."""
    return ~np.isnan(values).all(axis=1)


def _submitted(work: Callable, table: ClusterTable, beside: Sequence[Table | None]) -> list[DaskFuture]:
    """Start ``work`` on each block, where that lies."""

    def part_of(other: Table | None, number: int) -> object:
        if isinstance(other, ClusterTable):
            return other.blocks[number]
        return None if other is None else other[table.positions[number]]

    return [
        table.client.submit(work, block, *(part_of(other, number) for other in beside), pure=False)
        for number, block in enumerate(table.blocks)
    ]
