"""A triangle's two flows: what comes in, and what is cancelled, refunded or recovered out of that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seasoncast.data.triangle import Triangle
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.cohorts.cells import BinnedCells
from seasoncast.models.cohorts.layout import Layout, rough_estimate
from seasoncast.models.cohorts.learning import Expansion, expanded_at_mode
from seasoncast.models.cohorts.settings import CohortSettings
from seasoncast.notes import NoteKind

# A cohort with nothing on its books can still have a reversal, as if it had this share of the usual stock.
STOCK_FLOOR = 0.1
# A plan that is this close to the outcome was overwritten with it, and was no forecast.
COPY_WITHIN = 1e-3


@dataclass(frozen=True, eq=False)
class Flow:
    """One flow's model, about its mode."""

    prefix: str  # of its variables' names
    sign: int  # what its amounts count for in the total
    expansion: Expansion

    @property
    def layout(self) -> Layout:
        """Its cells and components."""
        return self.expansion.point.layout

    @cached_property
    def dispersions(self) -> Floats:
        """Each cell's variance over its mean: (cohort, cell)."""
        return self.expansion.variances / np.maximum(self.expansion.point.means, self.expansion.scales.noise.least_flow)

    @cached_property
    def log_mean_variances(self) -> Floats:
        """The posterior variance of the log mean of each cell to come."""
        variances = self.expansion.posterior.variances(self.expansion.point.log_mean_design)
        return variances[self.layout.cells.is_to_come]


def inflow_layout(triangle: Triangle, settings: CohortSettings) -> tuple[int, Layout]:
    """Return the sign of a triangle's main flow, which is negative for costs that are written so, and its layout."""
    cells = BinnedCells.of(triangle, settings.curve)
    if not cells.is_seen.any():
        text = "The rows show nothing of how amounts arrive. Give those of several dates."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)
    sign = -1 if triangle.so_far.sum() < 0 else 1
    amounts = cells.gains if sign > 0 else cells.losses
    plan = None
    if triangle.plan is not None:
        is_copy = ~triangle.is_open & np.isclose(triangle.plan, triangle.so_far, rtol=COPY_WITHIN)
        finished = slice(None) if triangle.is_open.all() else ~triangle.is_open
        net = sign * triangle.so_far[finished].sum()
        gross_per_net = amounts[finished].sum() / net if net > 0 else 1
        plan = np.where((sign * triangle.plan > 0) & ~is_copy, sign * triangle.plan * gross_per_net, np.nan)
    return sign, Layout(triangle, settings, cells, amounts, plan)


def flows_of(triangle: Triangle, settings: CohortSettings, shared: "Curve | None" = None) -> list[Flow]:
    """Return a triangle's inflow and any reversals. The inflow's curve may be centred on a ``shared`` one."""
    sign, layout = inflow_layout(triangle, settings)
    cells = layout.cells
    if shared is not None and settings.curve is None:
        layout = replace(layout, shared_curve=np.interp(cells.bin_ages, shared.ages, np.log(shared.rates)))
    inflow = expanded_at_mode(layout)
    reversals = cells.losses if sign > 0 else cells.gains
    if not reversals[cells.is_seen].any():
        return [Flow("", sign, inflow)]
    stocks = _stocks(cells, np.where(cells.is_to_come, inflow.point.means, layout.amounts), reversals)
    of_reversals = Layout(triangle, CohortSettings(), cells, reversals, stocks=stocks)
    return [Flow("", sign, inflow), Flow("reversal_", -sign, expanded_at_mode(of_reversals))]


def _stocks(cells: BinnedCells, inflows: Floats, reversals: Floats) -> Floats:
    """Return what is on each cohort's books in each cell: as it was, and then as it is expected to be."""

    def on_books(reversed_amounts: Floats) -> Floats:
        net = inflows - reversed_amounts
        stocks = np.maximum(np.cumsum(net, axis=1) - net + inflows / 2, 0)
        return stocks + STOCK_FLOOR * (stocks.mean(axis=0) + STOCK_FLOOR * stocks.mean())

    weights = on_books(reversals) * cells.widths
    chances = rough_estimate(cells, reversals, weights).rates[cells.bins]
    return on_books(np.where(cells.is_to_come, chances * weights, reversals))


class Curve(NamedTuple):
    """The share of a cohort that arrives in a period, at some ages."""

    ages: Floats
    rates: Floats


def shared_curves(triangles: Sequence[Triangle]) -> list[Curve | None]:
    """Return, for each series, the mean curve of the others. Each counts for its cells that hold anything."""
    layouts = [inflow_layout(each, CohortSettings())[1] for each in triangles]
    ages = np.unique(np.concatenate([each.cells.bin_ages for each in layouts]))
    weights = np.array([np.count_nonzero(each.amounts[each.cells.is_seen]) for each in layouts])
    rates = [
        np.interp(ages, each.cells.bin_ages, each.rough.rates / (each.rough.rates @ each.cells.bin_widths))
        for each in layouts
    ]
    weighted = weights[:, None] * np.array(rates)  # (series, age)
    of_others = zip(weighted.sum(axis=0) - weighted, weights.sum() - weights, strict=True)
    return [Curve(ages, summed / weight) if weight else None for summed, weight in of_others]
