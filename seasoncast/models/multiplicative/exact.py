"""The multiplicative model's posterior: linear in the seasonal levels once the trend is given."""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats, Ints
from seasoncast.models import Multiplicative
from seasoncast.models.exact.quadrature import Nodes
from seasoncast.models.multiplicative.model import MultiplicativeInputs
from seasoncast.models.trend.exact import RegressionPosterior, System


class MultiplicativePosterior(RegressionPosterior):
    """Quadrature over the trend's coefficients."""

    follows = ("seasonal_level", "growth", "curvature", "sigma")

    def __init__(self, model: Multiplicative, series: Series) -> None:
        super().__init__(model, series)
        inputs = MultiplicativeInputs.of(self.data)
        self.timeline = inputs.timeline
        self.indicators = np.eye(self.timeline.position_count)
        blocks = {"seasonal_level": self.indicators}
        self.solve(blocks, model.trend_priors, count=len(self.timeline.y), rough_sigma=inputs.rough_sigma)

    def _design(self, nodes: Nodes, time: Floats, position: Ints) -> Floats:
        """Return each value's column is that of its position, and holds the trend there."""
        trend = 1 + np.outer(nodes["growth"], time)  # (node, time)
        if "curvature" in nodes:
            trend += np.outer(nodes["curvature"], time**2)
        return trend[:, :, None] * self.indicators[position]

    @override
    def system(self, nodes: Nodes) -> System:
        return System(self._design(nodes, self.timeline.time, self.timeline.position), self.timeline.y[None])

    @override
    def design_ahead(self, nodes: Nodes) -> Floats:
        return self._design(nodes, self.timeline.time_ahead, self.timeline.position_ahead)
