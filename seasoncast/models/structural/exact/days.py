"""The posterior of the days' weights, given each day's share of its week. It is a regression with known variances."""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.structural.days.inputs import DayInputs
from seasoncast.models.structural.inputs import EffectInputs


class DayPosterior(NamedTuple):
    """The *terms* are ``mean + root @ standard Normal``. They are the weights, and then any effects of the user's.

    ``root`` is upper triangular. So the effects depend on the last standard Normal variables alone, and once the
    blocks have said more about them, the weights still follow from the first.
    """

    days: DayInputs
    mean: Floats  # (term,)
    root: Floats  # (term, term)

    @classmethod
    def of(cls, days: DayInputs, effects: EffectInputs | None) -> Self:
        """Solve the normal equations."""
        sds = [np.full(group.basis.shape[1], group.size) for group in days.groups.values()]
        prior_sd = np.concatenate(sds if effects is None else [*sds, effects.sd])
        prior_mean = np.zeros(len(prior_sd))
        if effects is not None:
            prior_mean[-len(effects.mean) :] = effects.mean

        sd = days.noise * days.relative_sd
        design = days.slopes / sd[:, None]
        # The shares that would be expected if all the terms were zero are taken to the other side.
        response = (days.share - days.expected + days.slopes @ days.around) / sd
        precision = design.T @ design + np.diag(prior_sd**-2)
        root = np.linalg.inv(np.linalg.cholesky(precision)).T
        return cls(days, root @ (root.T @ (response @ design + prior_mean / prior_sd**2)), root)

    @property
    def weight_count(self) -> int:
        """How many of the terms are weights."""
        return self.days.ahead.shape[1]

    def of_effects(self) -> tuple[Floats, Floats]:
        """The mean of the user's effects, and a root of their covariance."""
        own = slice(self.weight_count, None)
        return self.mean[own], self.root[own, own]

    def weights(self, effect: Floats | None, size: int, rng: np.random.Generator) -> Floats:
        """Draw the weights, given draws of any effects: (draw, weight)."""
        normal = rng.standard_normal((size, self.weight_count))
        if effect is not None:
            mean, root = self.of_effects()
            normal = np.c_[normal, np.linalg.solve(root, (effect - mean).T).T]
        own = slice(self.weight_count)
        return self.mean[own] + normal @ self.root[own].T

    def named(self, weights: Floats) -> Draws:
        """Each group's weights and effects, under the graph's names."""
        draws: Draws = {}
        start = 0
        for name, group in self.days.groups.items():
            own = weights[:, start : start + group.basis.shape[1]]
            start += own.shape[1]
            draws |= {f"{name}_weights": own, name: group.centre + own @ group.basis.T}
        return draws
