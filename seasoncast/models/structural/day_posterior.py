"""The exact posterior of the days' effects."""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.structural.inputs import DayInputs, EffectInputs


class DayPosterior(NamedTuple):
    """The Normal posterior, ``mean + root @ standard Normal``, of the days' weights and then any user's effects.

    ``root`` is upper triangular. So the effects depend on the last standard Normal variables alone, and once the
    blocks have said more about them, the weights still follow from the first.
    """

    days: DayInputs
    mean: Floats  # (term,)
    root: Floats  # (term, term)

    @classmethod
    def of(cls, days: DayInputs, effects: EffectInputs | None) -> Self:
        """Return the posterior given each day's share of its week: a linear regression with known variances."""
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
        """How many of the terms are the days' weights, and not the user's effects."""
        return self.days.ahead.shape[1]

    def of_effects(self) -> tuple[Floats, Floats]:
        """Return the mean of the user's effects, and a root of their covariance."""
        effects = slice(self.weight_count, None)
        return self.mean[effects], self.root[effects, effects]

    def weights(self, effect: Floats | None, size: int, rng: np.random.Generator) -> Floats:
        """Return ``size`` draws of the days' weights, given draws of any effects: (draw, weight)."""
        normal = rng.standard_normal((size, self.weight_count))
        if effect is not None:
            mean, root = self.of_effects()
            normal = np.c_[normal, np.linalg.solve(root, (effect - mean).T).T]
        weights = slice(self.weight_count)
        return self.mean[weights] + normal @ self.root[weights].T

    def named(self, weights: Floats) -> Draws:
        """Return the draws of each group's weights and effects, under the graph's names."""
        draws: Draws = {}
        start = 0
        for name, group in self.days.groups.items():
            of_group = weights[:, start : start + group.basis.shape[1]]
            start += of_group.shape[1]
            draws |= {f"{name}_weights": of_group, name: group.centre + of_group @ group.basis.T}
        return draws
