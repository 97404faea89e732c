"""The Box-Cox model's posterior: a linear regression once the power and rho are given."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from seasoncast.data import Series
from seasoncast.inference.exact.regression import RegressionPosterior
from seasoncast.models import BoxCox
from seasoncast.models.box_cox import untransform


class BoxCoxPosterior(RegressionPosterior):
    """Quadrature over the power and rho. A sum of back-transformed periods is read from joint paths."""

    follows = ("trend", "seasonal", "sigma", "power", "rho")

    def __init__(self, model: BoxCox, series: Series) -> None:
        super().__init__(model, series)
        data = self.data
        self.scaled = data["y_data"] / data["unit"]
        self.design = np.c_[data["basis"], data["contrasts"][data["which"]]]
        self.ahead = np.c_[data["basis_ahead"], data["contrasts"][data["which_ahead"]]]
        if model.power is None or data["rough_power"] <= 0:
            self.without_moments = ("total", "future")
        self.solve({"trend": np.eye(model.degree + 1), "seasonal": data["contrasts"]}, model.inferred)
        if model.power == "r2":
            self.how += f", at the power {data['rough_power']:g}"

    def system(self, nodes: dict[str, NDArray], count: int) -> tuple[NDArray, NDArray, NDArray]:
        power = np.reshape(nodes["power"] if "power" in nodes else self.data["rough_power"], (-1, 1))
        z, log_jacobian = special.boxcox(self.scaled, power), ((power - 1) * np.log(self.scaled)).sum(axis=1)
        if "rho" not in nodes:
            return self.design[None], z, log_jacobian
        # The Prais-Winsten transform leaves independent errors.
        rho = nodes["rho"][:, None]
        carried = rho ** self.data["gap"]
        carried[:, 0] = 0
        weight = np.sqrt((1 - rho**2) / (1 - carried**2))
        design = (self.design - carried[..., None] * np.roll(self.design, 1, axis=0)) * weight[..., None]
        return design, (z - carried * np.roll(z, 1, axis=1)) * weight, log_jacobian + np.log(weight).sum(axis=1)

    def closed_sum(self, chosen: NDArray) -> None:
        return None

    def paths(self, nodes: dict[str, NDArray], coefficients: NDArray, noise: NDArray) -> NDArray:
        power = nodes.get("power", self.data["rough_power"])
        if "rho" in nodes:
            rho, rough = nodes["rho"][0], special.boxcox(self.scaled[-1], power) - coefficients @ self.design[-1]
            for step, gap in enumerate(np.diff(self.data["lag_ahead"], prepend=0)):
                rough = noise[:, step] = rho**gap * rough + noise[:, step] * np.sqrt(
                    (1 - rho ** (2 * gap)) / (1 - rho**2)
                )
        return self.data["unit"] * untransform(coefficients @ self.ahead.T + noise, power)
