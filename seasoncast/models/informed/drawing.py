"""Exact draws of what a plan and known amounts make of history's draws."""

from functools import cached_property

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.informed import blending
from seasoncast.models.informed.inputs import ERROR_FREEDOM, OwnersInputs
from seasoncast.models.informed.trust import TrustPosterior


class Informer:
    """Draws one series' variables, under the names that the graph has for them."""

    def __init__(self, inputs: OwnersInputs) -> None:
        self.inputs = inputs

    @cached_property
    def _posteriors(self) -> tuple[TrustPosterior, TrustPosterior]:
        assert self.inputs.plan is not None
        return TrustPosterior.of_sums(self.inputs.plan), TrustPosterior.of_shape(self.inputs.plan)

    def draw(self, future: Floats, rng: np.random.Generator, shock: Floats | None = None) -> Draws:
        """Return a new ``future``, (draw, step), with the variables behind it. A panel gives the ``shock``."""
        size = len(future)
        draws: Draws = {}
        if (plan := self.inputs.plan) is not None:
            of_sums, of_shape = (posterior.draw(size, rng) for posterior in self._posteriors)
            shock = rng.standard_t(ERROR_FREEDOM, size) if shock is None else shock
            noise = rng.standard_t(ERROR_FREEDOM, future.shape)
            future = blending.with_plan(future, plan, of_sums, of_shape, shock, noise)
            for prefix, given in (("plan", of_sums), ("plan_shape", of_shape)):
                draws[f"{prefix}_trust"] = given.trust
                draws[f"{prefix}_weight"] = blending.root_weight(given.trust) ** 2
                draws[f"{prefix}_error"] = given.error
            draws |= {"plan_bias": np.asarray(of_sums.bias), "plan_shock": shock, "plan_noise": noise}
        if (known := self.inputs.known) is not None:
            pick = rng.random((size, len(known.middle)))
            noise = rng.standard_normal(pick.shape)
            amounts = blending.known_amounts(known, pick, noise)
            added = blending.added_by(known, amounts, future)
            future = blending.with_known(future, known, added)
            draws |= {"known_pick": pick, "known_noise": noise, "known_amount": amounts, "known_added": added}
        return draws | {"future": future}
