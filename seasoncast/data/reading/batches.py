"""Gather a panel's series into batches that share a calendar, a length and their gaps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seasoncast.data.reading.panel import Panel
from seasoncast.data.series import Series
from seasoncast.errors import InputError

MAX_NUMBERS = 2_000_000


class Batch(NamedTuple):
    """Rows of ``values`` laid out like ``template``, and their positions in the panel."""

    positions: NDArray
    template: Series
    values: NDArray

    def series(self, row: int) -> Series:
        """One row as a series."""
        return replace(self.template, values=self.values[row])

    def take(self, rows: NDArray | slice) -> "Batch":
        """Some of the rows."""
        return Batch(self.positions[rows], self.template, self.values[rows])


def batches(panel: Panel, faults: dict[int, str]) -> Iterator[Batch]:
    """Every series that can be read, once. The reason that another cannot goes into ``faults``."""
    alone = np.ones(len(panel), bool)
    for batch in _with_the_same_rows(panel):
        alone[batch.positions] = False
        yield batch
    groups: dict[tuple, list[tuple[int, Series]]] = {}
    held, left = 0, np.flatnonzero(alone).tolist()
    for position in left:
        try:
            series = panel.series(position)
            groups.setdefault((series.calendar, np.isnan(series.values).tobytes(), series.notes), []).append(
                (position, series)
            )
            held += len(series.values) + 200
        except InputError as error:
            faults[position] = str(error)
        if held > MAX_NUMBERS or position == left[-1]:
            for members in groups.values():
                yield Batch(
                    np.array([at for at, _ in members]), members[0][1], np.array([each.values for _, each in members])
                )
            groups, held = {}, 0


def _with_the_same_rows(panel: Panel) -> Iterator[Batch]:
    """The quick way: series with the same dates and blanks are placed once, and their values copied across."""
    lengths = np.diff(panel.starts)
    if panel.events or panel.options.cumulative or len(panel) < 2:
        return
    for length in np.unique(lengths[lengths > 0]):
        positions = np.setdiff1d(np.flatnonzero(lengths == length), list(panel.records.faults))
        for part in np.array_split(positions, 1 + len(positions) * length // MAX_NUMBERS):
            cells = panel.starts[part, None] + np.arange(length)
            values = panel.values[cells]
            keys = np.ascontiguousarray(2 * panel.at[cells] + np.isnan(values)).view(f"V{8 * length}").ravel()
            _, group = np.unique(keys, return_inverse=True)
            order = np.argsort(group, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
                if len(rows) > 1 and (batch := _copied(panel, part[rows], values[rows])) is not None:
                    yield batch


def _copied(panel: Panel, positions: NDArray, values: NDArray) -> Batch | None:
    """Leave out any row that the reader might query: one that ends in zero, or seldom falls."""
    values = values[:, ~np.isnan(values[0])]
    try:
        template = panel.series(int(positions[0]))
    except InputError:
        return None
    slots = template.observed
    if (
        len(slots) > values.shape[1]
        or not np.array_equal(template.values[slots], values[0, : len(slots)])
        or not panel.one_to_one(int(positions[0]))
    ):
        return None
    values, plain = values[:, : len(slots)], np.ones(len(values), bool)
    if len(template.values) % template.period == 0:
        plain &= values[:, -1] != 0
    if panel.may_be_cumulative:
        plain &= (np.diff(values, axis=1) < 0).sum(axis=1) > template.n_past
    grid = np.full((plain.sum(), len(template.values)), np.nan)
    grid[:, slots] = values[plain]
    return Batch(positions[plain], template, grid) if plain.any() else None
