"""The multiplicative model's posterior: linear in the seasonal levels once the trend is given."""

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.inference.exact.regression import RegressionPosterior
from seasoncast.models import Multiplicative


class MultiplicativePosterior(RegressionPosterior):
    """Quadrature over the trend's coefficients."""

    follows = ("seasonal_level", "growth", "curvature", "sigma")

    def __init__(self, model: Multiplicative, series: Series) -> None:
        super().__init__(model, series)
        self.indicators = np.eye(len(self.data["rough_level"]))
        self.solve({"seasonal_level": self.indicators}, model.trend_priors)

    def _design(self, nodes: dict[str, NDArray], when: NDArray, which: NDArray) -> NDArray:
        trend = 1 + np.outer(nodes["growth"], when)
        if "curvature" in nodes:
            trend += np.outer(nodes["curvature"], when**2)
        return trend[:, :, None] * self.indicators[which]

    def system(self, nodes: dict[str, NDArray], count: int) -> tuple[NDArray, NDArray, float]:
        return self._design(nodes, self.data["when"], self.data["which"]), self.data["y_data"][None], 0.0

    def design_ahead(self, nodes: dict[str, NDArray]) -> NDArray:
        return self._design(nodes, self.data["when_ahead"], self.data["which_ahead"])
