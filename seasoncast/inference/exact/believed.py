"""An exact posterior weighed by a belief about the total, or about the share of it that has come in."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.base import Arrays, Model
from seasoncast.results.marginals import Points
from seasoncast.results.posterior import REFERENCE_DRAWS, Posterior, needs_nuts

CANDIDATES = 200_000
MAX_NUMBERS = 20_000_000
LEAST_WORTH = 500


class BelievedPosterior(Posterior):
    """Independent draws from the posterior without the belief, each weighted by the belief's density."""

    def __init__(self, model: Model, series: Series, unweighted: Posterior) -> None:
        self.model, self.series, self.priors, self.data = model, series, model.priors, unweighted.data
        self.how, self.without_moments = f"{unweighted.how}, weighed by your belief", unweighted.without_moments
        size = min(CANDIDATES, MAX_NUMBERS // len(series.steps))
        self.candidates = unweighted.joint(size, np.random.default_rng(0))
        total, log_weight = self.candidates["total"], np.zeros(size)
        with np.errstate(all="ignore"):
            for name, prior in model.stated_beliefs.items():
                if not prior.simple:
                    raise needs_nuts(model, name)
                log_weight += prior.log_density(total if name == "total" else series.so_far / total)
            weights = np.nan_to_num(np.exp(log_weight - np.nanmax(log_weight)))
            self.worth = weights.sum() ** 2 / (weights**2).sum()
        self.alone = np.quantile(total, [0.025, 0.975], method="inverted_cdf")
        if not self.worth >= LEAST_WORTH:
            raise InputError(
                f"The belief is too far from what the data suggest (a total of {self.alone[0]:.6g} to "
                f"{self.alone[1]:.6g}), or too narrow, for the exact method. Check its units, widen it, or use "
                "NUTS: method='nuts', or --method nuts."
            )
        self.weights = weights / weights.sum()

    def _take(self, rows: NDArray) -> Arrays:
        return {name: values[rows] for name, values in self.candidates.items()}

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        return self._take(rng.choice(len(self.weights), size, p=self.weights))

    @cached_property
    def reference(self) -> Arrays:
        levels = (np.arange(REFERENCE_DRAWS) + 0.5) / REFERENCE_DRAWS
        return self._take(np.searchsorted(np.cumsum(self.weights), levels))

    def sample_of(self, values: NDArray) -> Points:
        points = Points.of_sample(values)
        return Points(points.values, points.weights, 1 / (1 / self.worth + 1 / REFERENCE_DRAWS))

    def cautions(self) -> list[str]:
        if self.alone[0] <= self.total().ppf(0.5) <= self.alone[1]:
            return []
        return [
            f"Your belief and the data disagree: alone, the data suggest {self.alone[0]:.6g} to {self.alone[1]:.6g}."
        ]
