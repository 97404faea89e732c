"""The cohort model in PyMC, as it generates data and to first order about its mode. This imports PyMC.

The equations are written here afresh, and PyTensor takes their derivatives. So a sampler's agreement with the exact
posterior is a check of ``equations.py`` as well as of ``gaussian.py``.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import pushforward

from seasoncast.hints import PyMCModel, Tensor
from seasoncast.models.cohorts.components import CohortComponent
from seasoncast.models.cohorts.flows import Flow
from seasoncast.models.cohorts.guide import whitened
from seasoncast.models.cohorts.labels import coords_of, dims_of
from seasoncast.models.cohorts.predicting import (
    LEAST_EXCESS,
    LEAST_MEAN,
    STRETCH_SPREAD,
    gamma_factor,
    in_all,
    usual_stretch,
)
from seasoncast.models.observing import censored

# An empty cell's log rate is this far below the others'.
EMPTY_CELL = 200.0


class CellEffects(NamedTuple):
    """What the means depend on."""

    factors: Tensor  # (cohort, factor) the log size beyond its base, and then the paces
    features: Tensor  # (feature,) the curve, and the effects of days and dates of arrival


class FlowGraph:
    """Adds one flow's variables to the model whose ``with`` block is open."""

    def __init__(self, flow: Flow, dims: dict[str, tuple[str, ...]]) -> None:
        self.flow = flow
        self.layout = flow.layout
        self.dims = dims
        self.seen = np.flatnonzero(self.layout.cells.is_seen)
        self.to_come = np.flatnonzero(self.layout.cells.is_to_come)

    def add(self, kind: Callable[..., Tensor], name: str, *arguments: object, **keywords: object) -> Tensor:
        """Add a variable under the flow's own name for it, with its dimensions."""
        name = self.flow.prefix + name
        return kind(name, *arguments, dims=self.dims.get(name), **keywords)

    def data(self, name: str, values: ArrayLike) -> Tensor:
        """Add an input."""
        return self.add(pm.Data, name, np.asarray(values, float))

    # ---- The equations ----

    def effects(self, own_size: Tensor) -> CellEffects:
        """Add the components and each cohort's own paces, and return what they come to."""
        layout = self.layout
        scales = self.flow.expansion.scales
        sds = {each.name: sd for each, sd in zip(layout.components, scales.of_components, strict=True)}

        def summed(components: list[CohortComponent], rows: int) -> Tensor:
            terms = [
                pt.as_tensor(each.basis)
                @ self.add(pm.Normal, each.name, 0, self.data(f"{each.name}_sd", sds[each.name]))
                for each in components
            ]
            return sum(terms, pt.zeros(rows))

        shared = pt.stack([summed(each, len(layout.triangle)) for each in layout.of_factors], axis=1)
        own_paces = self.add(pm.Normal, "pace_own", 0, self.data("pace_own_sd", scales.of_own[1:]))
        own = pt.concatenate([own_size[:, None], own_paces], axis=1)
        return CellEffects(shared + own, summed(layout.of_features, layout.features[-1].stop))

    def log_means(self, effects: CellEffects) -> Tensor:
        """Return the log of each cell's mean, flattened: its cohort's size, times its share of that."""
        layout = self.layout
        place = layout.features
        factors, features = effects
        log_size = factors[:, 0, None]
        paces = factors[:, 1:] + log_size * (layout.usual_pace_with_size + features[place.pace_with_size])
        is_empty = layout.cells.widths == 0
        rates_of_days = (
            pt.exp(pt.as_tensor(layout.cells.days.effects) @ features[place.days])
            if layout.cells.days.names
            else pt.ones(1)
        )
        log_rates = _weighted(layout.on_curve, layout.curve_centre + features[place.curve])
        log_rates += pt.log(_weighted(layout.weights, rates_of_days) + is_empty) - EMPTY_CELL * is_empty
        log_paced = (
            pt.special.log_softmax(log_rates, axis=1)
            + (layout.on_paces * paces[:, None, :]).sum(axis=-1)
            + _weighted(layout.on_dates, features[place.dates])
        )
        crowding = layout.crowding * pt.logsumexp(log_paced, axis=1, keepdims=True)
        return (layout.log_base[:, None] + log_size + log_paced - crowding).ravel()

    def observe_plans(self, effects: CellEffects) -> None:
        """Add any plans: each is its cohort's size, with a common bias and an error of its own."""
        planned = np.flatnonzero(np.isfinite(self.layout.log_plans))
        if len(planned):
            mean = effects.factors[planned, 0] + effects.features[self.layout.features.plan_bias]
            sd = self.data("plan_error_sd", self.flow.expansion.scales.of_plan)
            self.add(
                pm.Normal, "log_plan", mean, sd, observed=self.data("log_plan_data", self.layout.log_plans[planned])
            )

    def arrivals(self, name: str, means: Tensor, dispersions: Tensor, **observed: Tensor) -> Tensor:
        """Add amounts whose variances are their dispersions times their means."""
        if self.layout.triangle.is_whole_numbers:
            shape = means / pt.maximum(dispersions - 1, LEAST_EXCESS)
            return self.add(pm.NegativeBinomial, name, mu=means, alpha=shape, **observed)
        if observed:  # a gamma has no density at zero
            support = np.array([0, np.inf])
            return self.add(
                censored, name, pm.Normal.dist, means, pt.sqrt(dispersions * means), support=support, **observed
            )
        amounts = self.add(pm.Gamma, name, means / dispersions, 1 / dispersions)
        amounts.tag.seasoncast_afterwards = True
        return amounts

    # ---- The two forms ----

    def add_generative(self, stretch: Tensor) -> Tensor:
        """Add the flow as Oliver has it, with a gamma size for each cohort, and return what is to come."""
        shape = self.data("size_own_sd", self.flow.expansion.scales.of_own[0]) ** -2
        effects = self.effects(pt.log(self.add(pm.Gamma, "size_factor", shape, shape)))
        means = pt.exp(self.log_means(effects)) + LEAST_MEAN
        dispersions = self.data("dispersion", self.flow.dispersions.ravel())
        amounts = self.layout.amounts.ravel()[self.seen]
        y = self.add(
            pm.Data, "y_data", amounts.round().astype(int) if self.layout.triangle.is_whole_numbers else amounts
        )
        self.arrivals("y", means[self.seen], dispersions[self.seen], observed=y)
        self.observe_plans(effects)
        return self.arrivals("to_come", means[self.to_come], stretch**2 * dispersions[self.to_come])

    def add_linearised(self, stretch: Tensor) -> Tensor:
        """Add the flow to first order about its mode, with Normal errors, and return what is to come."""
        expansion = self.flow.expansion
        priors = expansion.priors
        own_mean = self.data("size_own_mean", priors.own_mean[:, 0])
        own_sd = self.data("size_own_sd", priors.own_precision[:, 0] ** -0.5)
        effects = self.effects(self.add(pm.Normal, "size_own", own_mean, own_sd))

        mode = CellEffects(
            self.data("factors_mode", expansion.point.factors), self.data("features_mode", expansion.point.features)
        )
        log_means = self.log_means(mode)
        change = pushforward(log_means, list(mode), [value - own for value, own in zip(effects, mode, strict=True)])
        means = pt.exp(log_means)
        sd = self.data("y_sd", expansion.weights[:, :-1].ravel()[self.seen] ** -0.5)
        y = self.data("y_data", self.layout.amounts.ravel()[self.seen])
        self.add(pm.Normal, "y", (means * (1 + change))[self.seen], sd, observed=y)
        self.observe_plans(effects)

        variance = self.data("log_mean_variance", self.flow.log_mean_variances)
        factor = gamma_factor(stretch * change[self.to_come], stretch**2 * variance, pt)
        dispersions = stretch**2 * self.data("dispersion", self.flow.dispersions.ravel()[self.to_come])
        return self.arrivals("to_come", means[self.to_come] * factor + LEAST_MEAN, dispersions)


def _weighted(loadings: np.ndarray, values: Tensor) -> Tensor:
    """Return loadings, (cohort, cell, value), times some values."""
    cohorts, cells, _ = loadings.shape
    return (pt.as_tensor(loadings.reshape(cohorts * cells, -1)) @ values).reshape((cohorts, cells))


def build(flows: Sequence[Flow], *, generative: bool) -> PyMCModel:
    """Return the PyMC model of one series' flows."""
    layout = flows[0].layout
    triangle = layout.triangle
    dims = dims_of(flows)
    with pm.Model(coords=coords_of(flows), model=None) as built:
        is_stretched = layout.settings.dispersion is None
        stretch = (
            pm.LogNormal("stretch", np.log(usual_stretch(layout)), STRETCH_SPREAD) if is_stretched else pt.ones(())
        )
        future = 0.0
        for flow in flows:
            graph = FlowGraph(flow, dims)
            future += flow.sign * (graph.add_generative(stretch) if generative else graph.add_linearised(stretch))
            built[f"{flow.prefix}y_data"].tag.seasoncast_guide = partial(whitened, flow)
        future = pm.Deterministic("future", future, dims=dims["future"])

        # In the generative form, what has come in is drawn too.
        so_far = pt.as_tensor(triangle.so_far)
        seen_cohorts, _ = np.nonzero(layout.cells.is_seen)
        for flow in flows if generative else ():
            redrawn = built[f"{flow.prefix}y"] - flow.layout.amounts[layout.cells.is_seen]
            so_far = so_far[seen_cohorts].inc(flow.sign * redrawn)
        cohorts, _ = np.nonzero(layout.cells.is_to_come)
        total = pm.Deterministic(
            "total", so_far[cohorts].inc(future)[np.flatnonzero(triangle.is_open)], dims=dims["total"]
        )
        pm.Deterministic("sum_total", (total * in_all(layout)).sum(keepdims=True), dims=dims["sum_total"])
    return built
