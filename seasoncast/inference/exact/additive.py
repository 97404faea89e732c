"""The additive model's posterior: a linear regression."""

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.inference.exact.regression import RegressionPosterior
from seasoncast.models import Additive


class AdditivePosterior(RegressionPosterior):
    """Under the default priors it is Student-t, and its intervals are those of least squares."""

    follows = ("level", "slope", "curvature", "seasonal", "sigma")

    def __init__(self, model: Additive, series: Series) -> None:
        super().__init__(model, series)
        self.solve(dict.fromkeys(model.terms, np.ones(1)) | {"seasonal": self.data["contrasts"]}, {})

    def system(self, nodes: dict[str, NDArray], count: int) -> tuple[NDArray, NDArray, float]:
        design = np.c_[self.data["basis"], self.data["contrasts"][self.data["which"]]]
        return design[None], self.data["y_data"][None], 0.0

    def design_ahead(self, nodes: dict[str, NDArray]) -> NDArray:
        return np.c_[self.data["basis_ahead"], self.data["contrasts"][self.data["which_ahead"]]][None]
