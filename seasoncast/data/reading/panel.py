"""Many series in one table, kept as arrays until one is asked for."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data.reading.assembly import Window, assemble, window
from seasoncast.data.reading.coarsening import coarsened
from seasoncast.data.reading.columns import Records
from seasoncast.data.reading.options import ReadOptions
from seasoncast.data.reading.placement import Placement, place, spacing
from seasoncast.data.series import Series
from seasoncast.errors import InputError

SAMPLE = 200_000


class Panel:
    """Series by position, in order of first appearance. Each is read as it would be alone.

    The exception is a log of transactions, whose series share one calendar and one last period.
    """

    def __init__(self, records: Records, options: ReadOptions) -> None:
        self.records, self.options = records, options
        self.named = records.ids is not None
        self.ids: Any = records.ids if self.named else pd.Index([records.name])
        at, codes = records.times.at, records.codes
        later = at[1:] >= at[:-1]
        in_order = ((codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & later) if self.named else later).all()
        order: Any = (
            slice(None) if in_order else np.lexsort((at, codes)) if self.named else np.argsort(at, kind="stable")
        )
        self.at, self.values, self.rows = at[order], records.values[order], records.rows[order]
        self.starts = np.r_[0, np.cumsum(np.bincount(codes, minlength=len(self.ids)))]
        self.events = self._are_events()

    def __len__(self) -> int:
        return len(self.ids)

    def _are_events(self) -> bool:
        """Whether rows are transactions. Rows that repeat because a column splits them are refused."""
        records, index = self.records, int(np.argmax(np.diff(self.starts)))
        at = self.at[self.starts[index] : self.starts[index + 1]][:SAMPLE]
        distinct = np.unique(at)
        many_repeats = len(at) - len(distinct) > max(2, 0.2 * len(at)) and self.options.repeats is None
        if many_repeats:
            mine = np.flatnonzero(records.codes == index)[:SAMPLE]
            for name, column in records.others.iloc[mine].items():
                levels, found = pd.factorize(column, use_na_sentinel=False)
                if (
                    1 < len(found) <= 2 * len(at) / len(distinct)
                    and not pd.MultiIndex.from_arrays([levels, records.times.at[mine]]).has_duplicates
                ):
                    raise InputError(
                        f"Each period has a row for each {name!r}. "
                        f"Forecast them apart with --by {name!r}, or together with --repeats sum."
                    )
        if records.times.unit or len(distinct) < 3:
            return False
        try:
            own = spacing(distinct)
        except InputError:
            return False
        return own is None or (
            many_repeats and own[0] in ("day", "minute") and len(np.unique(np.unique(at, return_counts=True)[1])) > 1
        )

    @cached_property
    def _shared(self) -> tuple[Placement, Window, NDArray]:
        order = np.argsort(self.at, kind="stable") if self.named else slice(None)
        placed = place(self.at[order], self.rows[order], self.records.times, self.options, events=True)
        slots = placed.slots
        if self.named:
            slots = np.empty_like(slots)
            slots[order] = placed.slots
        return placed, window(placed, self.at[order], self.options), slots

    def series(self, index: int) -> Series:
        """One series, or an :class:`InputError` that says why it cannot be read."""
        records, mine = self.records, slice(self.starts[index], self.starts[index + 1])
        if index in records.faults:
            raise InputError(records.faults[index])
        at, rows, options, coarse = self.at[mine], self.rows[mine], self.options, None
        if self.events:
            placed, span, slots = self._shared
            slots = slots[mine]
        else:
            placed = place(at, rows, records.times, options, events=False)
            if placed.regular and placed.summed:  # read and check the rows as they are, and only then sum them
                season = "day" if placed.regular[0] == "minute" else placed.calendar.season
                coarse, options = (
                    placed,
                    replace(options, every=None, period=None, season=None if season == "cycle" else season),
                )
                placed = place(at, rows, records.times, options, events=False)
            span, slots = window(placed, at, options), placed.slots
        name = str(self.ids[index])
        series = assemble(placed, span, slots, self.values[mine], rows, options, name, records.notes, self._suspicion)
        return series if coarse is None else coarsened(series, coarse.calendar, coarse.notes)

    def one_to_one(self, index: int) -> bool:
        """Whether each of a series' rows is one period as it stands, with none summed or filled in."""
        mine = slice(self.starts[index], self.starts[index + 1])
        placed = place(self.at[mine], self.rows[mine], self.records.times, self.options, events=False)
        return not placed.summed and bool((np.diff(placed.slots) > 0).all()) and self.options.missing != "zero"

    @cached_property
    def _suspicion(self) -> str:
        """Why to look for running totals: the column is "named" like one, or it has the "shape" of one in a file."""
        if self.options.cumulative is not None:
            return ""
        named = re.search(r"(?i)(?<![a-z])([ymq]td|cum|running|year.to.date)", self.records.name)
        return "named" if named else "shape" if self.records.from_file or self.records.name != "y" else ""

    @property
    def may_be_cumulative(self) -> bool:
        """Whether the reader looks for running totals."""
        return bool(self._suspicion)
