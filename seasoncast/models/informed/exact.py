"""The exact posterior of any model, for a series that has a plan or known amounts."""

from dataclasses import replace
from functools import cached_property
from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Data, Draws, Floats
from seasoncast.models.base import Model
from seasoncast.models.exact.marginals import Linear, Marginal, Points
from seasoncast.models.exact.posterior import REFERENCE_SEED, TOTAL_DRAWS, ExactMethod, Posterior
from seasoncast.models.informed.assembly import owners_inputs
from seasoncast.models.informed.drawing import Informer
from seasoncast.models.informed.inputs import KNOWN_DIMS, PLAN_DIMS


class InformedPosterior(Posterior):
    """Draws from history's posterior, each taken through a draw of the plan's and the known amounts' variables."""

    def __init__(self, model: Model, series: Series, solve: ExactMethod) -> None:
        model._check_series(series)
        self.model = model
        self.priors = model.priors
        self.series = series
        self.solve = solve
        self.history = solve(model, replace(series, plan=None, known=()))
        self.informer = Informer(owners_inputs(series))

        self.how = self.history.how
        self.without_moments = (*self.history.without_moments, *PLAN_DIMS, "total", "future")
        self.auxiliary = (*self.history.auxiliary, "plan_shock", "plan_noise", *KNOWN_DIMS)

    @cached_property
    def data(self) -> Data:  # type: ignore[override]
        """All the model's inputs."""
        return self.model.inputs(self.series)

    @cached_property
    def _shifts(self) -> Floats | None:
        """What is added to each step, if that is the same in every draw. Closed forms then stay closed."""
        known = self.series.known_in(self.series.steps)
        if self.informer.inputs.plan is not None or not all(each.is_a_shift for each in known):
            return None
        return sum((each.amount * (self.series.steps == each.slot) for each in known), np.zeros(len(self.series.steps)))

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        return self._informed(self.history.draw(size, rng), rng)

    def _informed(self, draws: Draws, rng: np.random.Generator) -> Draws:
        draws.pop("total", None)
        return draws | self.informer.draw(draws["future"], rng)

    @cached_property
    @override
    def sample(self) -> Draws:
        """Fewer draws than :attr:`reference`, of what a whole catalogue's figures need."""
        rng = np.random.default_rng(REFERENCE_SEED)
        return self._with_total(self._informed(self.history._draw_ahead(TOTAL_DRAWS, rng), rng))

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self._free_variables_of(self.history, draws, rng)

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        return None if name in PLAN_DIMS else self.history.closed_parameter(name, index)

    @override
    def closed_sum(self, chosen: Floats) -> Marginal | None:
        closed = None if self._shifts is None else self.history.closed_sum(chosen)
        return None if closed is None or self._shifts is None else Linear(closed, shift=float(self._shifts @ chosen))

    @override
    def total(self) -> Marginal:
        if self._shifts is None:
            return Points.of_sample(self.sample["total"])
        total = self.history.total()
        shift = float(self._shifts @ self.series.in_season)
        return replace(total, values=total.values + shift) if isinstance(total, Points) else Linear(total, shift)

    @override
    def left_out(self) -> Draws | None:
        return self.history.left_out()

    @override
    def left_out_counts(self) -> Draws | None:
        return self.history.left_out_counts()

    @override
    def cautions(self) -> list[str]:
        return self.history.cautions()

    @override
    def form_taken(self) -> str:
        return self.history.form_taken()

    @override
    def solved_for(self, series: Series) -> Posterior:
        return InformedPosterior(self.model, series, self.solve)
