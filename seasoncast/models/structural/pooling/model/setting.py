"""What every job of a panel must know: the grid, the regimes, and what the series' sum shows of the calendar."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from seasoncast.data import Related, Series
from seasoncast.data.related import OwnExtras, member_of
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models import Structural
from seasoncast.models.structural.components import RegimeTable
from seasoncast.models.structural.days.shape import DayShape
from seasoncast.models.structural.effects import StatedPriors
from seasoncast.models.structural.layout import Layout, Neighbours, lay_out
from seasoncast.models.structural.pooling.model.algebra import AlgebraCache
from seasoncast.models.structural.pooling.model.grid import Grid, grid_of
from seasoncast.models.structural.pooling.model.shared import Family
from seasoncast.models.structural.pooling.model.terms import Label, effect_family, labels_of


class Job(NamedTuple):
    """Some of a panel's series, for one worker."""

    positions: Ints  # (series,) in the panel
    names: list[str]
    rank: Ints  # (series,) as in Tiers
    group_of: Ints  # (series, tier)
    values: Floats  # (series, slot)
    extras: list[OwnExtras]


@dataclass(frozen=True, eq=False)
class Setting:
    """It is small, and is sent to every worker."""

    template: Series
    table: RegimeTable
    stated: StatedPriors
    grid: Grid
    neighbours: Neighbours
    is_open: Mask  # (step,) False where the whole has always been shut, and so a newcomer will be
    labels: list[Label]
    effect_family: Family | None
    # The past weeks that a week to come may be like, counted back from the last, from the whole's worst to its best.
    surprise_order: Ints
    algebra: AlgebraCache = field(default_factory=AlgebraCache)

    @classmethod
    def of(cls, panel: Related, own: Structural) -> Self:
        """``own`` is the model of what each series has by itself."""
        grid = grid_of(panel)
        whole = _activity(panel)
        layout = lay_out(whole)
        shape = layout.daily.shape if layout.daily else None
        labels = labels_of(panel, shape)
        has_surprises = layout.daily is not None and not layout.daily.is_within_a_day
        return cls(
            template=panel.template,
            table=own.table_for(whole),
            stated=own.stated_effects,
            grid=grid,
            neighbours=Neighbours(grid.now, _special_days(shape)),
            is_open=~np.isin(grid.steps, _shut_steps(layout)),
            labels=labels,
            effect_family=effect_family(labels, shape) if labels else None,
            surprise_order=np.argsort(shape.surprises[::-1], kind="stable")
            if shape and has_surprises
            else np.zeros(0, int),
        )

    def series(self, job: Job, row: int) -> Series:
        """One of a job's series."""
        return member_of(self.template, job.values[row], job.extras[row], job.names[row])


def _activity(panel: Related) -> Series:
    """The sum of the series' sizes, so that costs do not cancel income. It has the events that all of them have."""
    whole = panel.whole
    sizes = np.where(np.isnan(whole.values), np.nan, np.nansum(np.abs(panel.values), axis=0))
    common = set.intersection(*map(set, {each.events for each in panel.extras}))
    events = tuple(event for event in panel.extras[0].events if event in common)
    return replace(whole, values=sizes, running=None, events=events)


def _special_days(shape: DayShape | None) -> tuple[tuple[str, float], ...]:
    found = [group for group in shape.groups if group.name == "special_day"] if shape else []
    return tuple(pair for group in found for pair in zip(group.labels, group.basis.diagonal().tolist(), strict=True))


def _shut_steps(layout: Layout) -> Ints:
    """Those that the calendar shuts. A closure of the user's is in each series' own layout."""
    return layout.ahead.slots[layout.step_open == 0]
