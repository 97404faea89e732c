"""Related series, on one calendar and as of one date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import NamedTuple, Self, override

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.by_series import Table, changed, for_each_series, have_values, subset, weighted_sum
from seasoncast.data.extras import Driver, Event, Running
from seasoncast.data.hierarchy import ALL, Hierarchy
from seasoncast.data.panel import Batch, Panel
from seasoncast.data.plans import Known, Plan
from seasoncast.data.series import Series
from seasoncast.data.targets import Amount
from seasoncast.hints import Floats, Ints, Mask


class OwnExtras(NamedTuple):
    """What a series has beside its values."""

    running: Running | None = None
    events: tuple[Event, ...] = ()
    drivers: tuple[Driver, ...] = ()
    plan: Plan | None = None
    known: tuple[Known, ...] = ()


@dataclass(frozen=True, eq=False)
class Related(Panel):
    """A panel whose series are parts of a whole. Make one with ``seasoncast.read(..., together=True)``.

    Parameters
    ----------
    hierarchy
        The series' keys, and the sums that they make.
    template
        A series that has their calendar, length, holidays and horizon, and the reader's notes.
    values
        A row for each series. NaN is a value that is not known, or that comes before the series began. Those of a
        large Dask frame stay on its workers until they are indexed.
    extras
        Each one's running period, events, drivers, plan and known amounts.
    budgets
        If the template's target is a column, a row of it for each series.
    """

    hierarchy: Hierarchy
    template: Series
    values: Table  # (series, slot)
    extras: tuple[OwnExtras, ...]
    budgets: Floats | None = None  # (series, slot)

    def __post_init__(self) -> None:
        for name, value in {"named": True, "events": False, "keys": self.hierarchy.keys}.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def ids(self) -> pd.Index:
        """Each series' name."""
        return self.hierarchy.names[self.hierarchy.sum_count :]

    @override
    def series(self, index: int) -> Series:
        series = member_of(self.template, self.values[index], self.extras[index], self.ids[index])
        return series if self.budgets is None else replace(series, budget=self.budgets[index])

    @override
    def batches(self, unreadable: dict[int, str]) -> Iterator[Batch]:
        for index in range(len(self)):
            yield Batch.of(self.series(index))._replace(positions=np.array([index]))

    @cached_property
    def whole(self) -> Series:
        """The sum of all the series or, if some are costs, the profit."""
        return replace(self.sum(np.arange(len(self)), self.hierarchy.signs[:, 0], ALL), target=self.template.target)

    @cached_property
    def gross(self) -> Series:
        """The sum of all the series, with no cost subtracted. It shows the calendar that they share."""
        return self.whole if self.hierarchy.costs is None else self.sum(np.arange(len(self)), np.ones(len(self)), ALL)

    def sum(self, members: Ints, weights: Floats, name: str) -> Series:
        """Return the sum of some of the series. A period's is of what has come in, and unknown only if nothing has.

        Parameters
        ----------
        members
            Their positions.
        weights
            What to multiply each by.
        name
            What to call the sum.

        Returns
        -------
        Series
            On the same calendar.
        """
        summed = weighted_sum(self.values, members, weights)
        own_running = [self.extras[member].running for member in members]
        running = None
        if any(own_running):
            amount = weights @ np.array([each.amount if each else 0 for each in own_running])
            running = Running(float(amount), float(np.mean([each.share for each in own_running if each])))
        budget = None if self.budgets is None else weighted_sum(self.budgets, members, weights)
        return replace(member_of(self.template, summed, OwnExtras(running), name), budget=budget)

    @cached_property
    def is_informed(self) -> bool:
        """Whether any series has a plan or known amounts."""
        return any(each.plan or each.known for each in self.extras)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes on how the panel was read."""
        return self.template.notes

    @cached_property
    def running(self) -> Floats:
        """What has come in of each series' running period, and the share of that period: (series, 2)."""
        return np.array([each.running or (0.0, 0.0) for each in self.extras])

    @cached_property
    def so_far(self) -> Floats:
        """Each series' sum so far in the open season."""
        opening = self.template.n_past * self.template.period
        return for_each_series(lambda values: np.nansum(values[:, opening:], axis=1), self.values) + self.running[:, 0]

    @cached_property
    def overdue(self) -> Table:
        """The open season's periods that a series has begun, and has no value for: (series, slot)."""
        template = self.template
        is_due = template.exists.ravel()[: self.values.shape[1]].copy()
        is_due[: template.n_past * template.period] = False
        return changed(partial(_overdue, is_due), self.values)

    @cached_property
    def is_late(self) -> Mask:
        """Which series have any period that is overdue."""
        return for_each_series(partial(np.any, axis=1), self.overdue)

    @property
    def as_of(self) -> str:
        """The latest period of which anything has come in."""
        return self.whole.as_of

    def cut(self, seen: int, season: int | None = None) -> Self:
        """Return the panel as it was when only ``seen`` periods of a season had come in.

        Parameters
        ----------
        seen, season
            As for :meth:`Series.cut`.

        Returns
        -------
        Related
            The series that had begun by then.
        """
        template = self.template.cut(seen, season)
        values = changed(itemgetter(np.s_[:, : len(template.values)]), self.values)
        begun = np.flatnonzero(for_each_series(have_values, values))
        extras = tuple(self.extras[index]._replace(running=None, known=()) for index in begun)
        hierarchy = self.hierarchy.take(begun)
        budgets = None if self.budgets is None else self.budgets[begun]
        return type(self)(hierarchy, template, subset(values, begun), extras, budgets)

    def with_horizon(self, horizon: int | None) -> Self:
        """Return a copy that asks for periods beyond the open season.

        Parameters
        ----------
        horizon
            How many periods to forecast after the panel's date; None changes nothing.

        Returns
        -------
        Related
            A copy.
        """
        return self if horizon is None else replace(self, template=replace(self.template, horizon=horizon))

    def describe(self) -> str:
        """Return a sentence on what the panel holds.

        Returns
        -------
        str
            A sentence on its series, their keys and their span.
        """
        keys = wording.listed(list(self.hierarchy.keys.columns))
        return f"{len(self):,} series by {keys}; {self.whole.describe()}"

    def __repr__(self) -> str:
        return f"Related({self.describe()})"


def _overdue(is_due: Mask, values: Floats) -> Mask:
    is_known = ~np.isnan(values)
    return is_due & ~is_known & np.logical_or.accumulate(is_known, axis=1)


def member_of(template: Series, values: Floats, extras: OwnExtras, name: str) -> Series:
    """Return a series that is laid out like a panel's template."""
    target = None if isinstance(template.target, Amount) else template.target  # a number is the whole's alone
    series = replace(template, values=values, name=name, notes=(), target=target, **extras._asdict())
    if template.horizon is None:
        return series
    # The horizon counts from the panel's date, so any period that is overdue comes on top.
    overdue = int(np.count_nonzero(series.steps < len(values)))
    return replace(series, horizon=template.horizon + overdue)
