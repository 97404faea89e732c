"""The additive model's posterior: a linear regression."""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.models import Additive
from seasoncast.models.exact.quadrature import Nodes
from seasoncast.models.trend.exact import RegressionPosterior, System
from seasoncast.models.trend.model import Effects, Regression


class AdditivePosterior(RegressionPosterior):
    """Under the default priors it is Student-t, and its intervals are those of least squares."""

    follows = ("level", "slope", "curvature", "seasonal", "sigma")

    def __init__(self, model: Additive, series: Series) -> None:
        super().__init__(model, series)
        regression = Regression.of(self.data)
        effects = Effects.of(self.data)
        self.y = regression.timeline.y
        self.design, self.ahead = regression.designs()
        blocks = dict.fromkeys(model.terms, np.ones(1)) | {"seasonal": effects.contrasts}
        self.solve(blocks, outer={}, count=len(self.y), rough_sigma=effects.rough.sigma)

    @override
    def system(self, nodes: Nodes) -> System:
        return System(self.design[None], self.y[None])
