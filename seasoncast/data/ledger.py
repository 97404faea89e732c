"""Some series on one calendar as arrays, for the sums that need no model."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from seasoncast.data.panel import Batch
from seasoncast.data.related import Related
from seasoncast.data.series import Series
from seasoncast.hints import Floats, Ints, Mask


class Stretch(NamedTuple):
    """Some slots of each series. Every array but the first is (series, slot)."""

    slots: Ints
    amounts: Floats  # what has come in, with zero for nothing
    counts: Mask  # whether the period exists, and is not before the series' total starts
    seen: Floats  # the share of it that has come in

    @property
    def is_open(self) -> Mask:
        """Which periods count, and are not wholly known."""
        return self.counts & (self.seen < 1)


@dataclass(frozen=True, eq=False)
class Ledger:
    """Some series as arrays. The ``template`` has their calendar, and the first value that any of them has."""

    template: Series
    values: Floats  # (series, slot)
    running: Floats  # (series,) what has come in of the period after those
    running_share: Floats  # (series,) the share of that period; 0 if it has not begun
    budgets: Floats | None  # (series, slot)

    @classmethod
    def of_batch(cls, batch: Batch) -> Self:
        """Return the ledger of series that have the same gaps."""
        count = len(batch.values)
        amount, share = batch.template.running or (0.0, 0.0)
        running = np.full(count, amount) if batch.running is None else batch.running
        return cls(batch.template, batch.values, running, np.full(count, share), batch.budgets)

    @classmethod
    def of_series(cls, series: Series) -> Self:
        """Return the ledger of one series."""
        return cls.of_batch(Batch.of(series))

    @classmethod
    def of_related(cls, panel: Related, members: Ints | slice = slice(None)) -> Self:
        """Return the ledger of some or all of a panel's parts."""
        running, share = panel.running[members].T
        budgets = None if panel.budgets is None else panel.budgets[members]
        return cls(panel.template, panel.values[members], running, share, budgets)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def first_slots(self) -> Ints:
        """The slot from which each series' total counts: (series,)."""
        if not self.template.from_first_value or not self.values.size:
            return np.zeros(len(self), int)
        return np.argmax(~np.isnan(self.values), axis=1)

    def exists(self, after: int) -> Mask:
        """Return which of the slots before ``after`` the calendar has."""
        return self.template.calendar.exists(after // self.template.period + 1).ravel()[:after]

    def stretch(self, first: int, after: int) -> Stretch:
        """Return the slots from ``first`` to before ``after``, which may lie beyond the data."""
        slots = np.arange(first, after)
        values = padded(self.values, first, after)
        amounts = np.nan_to_num(values)
        seen = np.isfinite(values).astype(float)
        is_running = slots == self.values.shape[1]
        amounts[:, is_running] = self.running[:, None]
        # A share of 1 says that no more is expected, and not that the period is over.
        seen[:, is_running] = np.minimum(self.running_share, np.nextafter(1, 0))[:, None]
        counts = self.exists(after)[first:] & (slots >= self.first_slots[:, None])
        return Stretch(slots, amounts, counts, seen)


def padded(rows: Floats, first: int, after: int) -> Floats:
    """Return some columns of a table, with NaN for those beyond its end."""
    found = np.full((len(rows), after - first), np.nan)
    held = rows[:, first:after]
    found[:, : held.shape[1]] = held
    return found
