"""The additive model's posterior: a linear regression."""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats
from seasoncast.models import Additive
from seasoncast.models.additive.inputs import AdditiveInputs
from seasoncast.models.exact.quadrature import Nodes
from seasoncast.models.trend.exact import RegressionPosterior, System


class AdditivePosterior(RegressionPosterior):
    """Under the default priors it is Student-t, and its intervals are those of least squares."""

    follows = ("level", "slope", "curvature", "seasonal", "sigma")

    def __init__(self, model: Additive, series: Series) -> None:
        super().__init__(model, series)
        inputs = AdditiveInputs.of(self.data)
        contrasts = inputs.effects.contrasts
        self.y = inputs.timeline.y
        self.design = np.c_[inputs.basis, contrasts[inputs.timeline.position]]
        self.ahead = np.c_[inputs.basis_ahead, contrasts[inputs.timeline.position_ahead]]

        blocks = dict.fromkeys(model.terms, np.ones(1)) | {"seasonal": contrasts}
        self.solve(blocks, outer={}, count=len(self.y), rough_sigma=inputs.effects.rough.sigma)

    @override
    def system(self, nodes: Nodes) -> System:
        return System(self.design[None], self.y[None])

    @override
    def design_ahead(self, nodes: Nodes) -> Floats:
        return self.ahead[None]
