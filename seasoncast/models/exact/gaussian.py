"""The posteriors of Oliver's Gaussian models, carried forward from the filter's last state.

Every quantity is a linear function of independent Normal(0, 1) *sources*, and is kept as a row: its mean, then its
loading on each source. Adding and scaling quantities is then adding and scaling their rows.
"""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models import Model
from seasoncast.models.exact.marginals import Marginal, StudentMixture, point_mass
from seasoncast.models.exact.posterior import Posterior, needs_nuts


def _normal(row: Floats) -> Marginal:
    sd = np.linalg.norm(row[1:])
    if not sd > 0:
        return point_mass(row[0])
    return StudentMixture(weights=np.ones(1), centres=row[:1], scales=np.array([sd]), freedom=np.inf)


class GaussianPosterior(Posterior):
    """A subclass fills in ``rows``: one for each parameter, and under ``future`` one for each step."""

    how = "Kalman filter"
    rows: dict[str, Floats]

    def __init__(self, model: Model, series: Series) -> None:
        super().__init__(model, series)
        for name, prior in self.priors.items():
            if prior.family != "Normal" or prior.scipy is None:
                raise needs_nuts(model, name)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        source_count = self.rows["future"].shape[1] - 1
        sources = np.c_[np.ones(size), rng.standard_normal((size, source_count))]
        return {name: sources @ rows.T for name, rows in self.rows.items()} | self.named_sources(sources)

    def named_sources(self, sources: Floats) -> Draws:
        """The sources that are variables of the graph, out of draws of them all: (draw, 1 + source)."""
        raise NotImplementedError

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal:
        return _normal(self.rows[name])

    @override
    def closed_sum(self, chosen: Floats) -> Marginal:
        return _normal(chosen @ self.rows["future"])
