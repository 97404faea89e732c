"""The multiplicative model's posterior: linear in the seasonal levels once the trend is given."""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models import Multiplicative
from seasoncast.models.exact.quadrature import Nodes
from seasoncast.models.multiplicative.model import MultiplicativeInputs
from seasoncast.models.trend.exact import RegressionPosterior, System


def _trend(nodes: Nodes, time: Floats) -> Floats:
    """Return the trend at some times, for each value of its coefficients: (node, time)."""
    trend = 1 + np.outer(nodes["growth"], time)
    return trend + np.outer(nodes["curvature"], time**2) if "curvature" in nodes else trend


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
        """Return the design, in which each value has the trend in its position's column: (node, time, position)."""
        return _trend(nodes, time)[:, :, None] * self.indicators[position]

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        timeline = self.timeline
        level = draws["seasonal_level"]
        trend = _trend(draws, timeline.time)
        trend_ahead = _trend(draws, timeline.time_ahead)
        return super().free_variables(draws, rng) | {
            "trend": trend,
            "mean": level[:, timeline.position] * trend,
            "trend_ahead": trend_ahead,
            "mean_ahead": level[:, timeline.position_ahead] * trend_ahead,
        }

    @override
    def system(self, nodes: Nodes) -> System:
        return System(self._design(nodes, self.timeline.time, self.timeline.position), self.timeline.y[None])

    @override
    def design_ahead(self, nodes: Nodes) -> Floats:
        return self._design(nodes, self.timeline.time_ahead, self.timeline.position_ahead)
