"""The Box-Cox model's posterior: a linear regression once the power and rho are given."""

from typing import override

import numpy as np
from scipy import special

from seasoncast.data import Series
from seasoncast.hints import Floats
from seasoncast.models import BoxCox
from seasoncast.models.box_cox.model import BoxCoxInputs, untransform
from seasoncast.models.exact.quadrature import Nodes
from seasoncast.models.trend.exact import Loadings, RegressionPosterior, System


class BoxCoxPosterior(RegressionPosterior):
    """Quadrature over the power and rho. A sum of back-transformed periods is read from joint paths."""

    follows = ("trend", "seasonal", "sigma", "power", "rho")

    def __init__(self, model: BoxCox, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = inputs = BoxCoxInputs.of(self.data)
        self.scaled = inputs.timeline.y / inputs.unit
        self.design, self.ahead = inputs.designs()

        # At a power of 0 or less, the back-transform of a Student-t has no mean.
        if model.power is None or inputs.rough_power <= 0:
            self.without_moments = ("total", "future")
        blocks = {"trend": np.eye(model.degree + 1), "seasonal": inputs.effects.contrasts}
        self.solve(blocks, model.inferred, count=len(self.scaled), rough_sigma=inputs.effects.rough.sigma)
        if model.power == "r2":
            self.how += f", at the power {inputs.rough_power:g}"

    @override
    def system(self, nodes: Nodes) -> System:
        power = self._power(nodes)
        z = special.boxcox(self.scaled, power)  # (node, time)
        log_jacobian = ((power - 1) * np.log(self.scaled)).sum(axis=1)
        if "rho" not in nodes:
            return System(self.design[None], z, log_jacobian)

        carried, weight = self._prais_winsten(nodes)
        return System(
            design=(self.design - carried[..., None] * np.roll(self.design, 1, axis=0)) * weight[..., None],
            response=(z - carried * np.roll(z, 1, axis=1)) * weight,
            log_jacobian=log_jacobian + np.log(weight).sum(axis=1),
        )

    def _power(self, nodes: Nodes) -> Floats:
        """Return the power as a column: (node, 1), or (1, 1) if it is fixed."""
        return np.reshape(nodes.get("power", self.inputs.rough_power), (-1, 1))

    def _prais_winsten(self, nodes: Nodes) -> tuple[Floats, Floats]:
        """Return the transform that leaves independent errors, as two arrays shaped (node, time).

        From each row, take what is *carried* into it from the one before. Then *weigh* the rest to the size of one
        innovation.
        """
        rho = nodes["rho"][:, None]
        carried = rho**self.inputs.gap
        carried[:, 0] = 0
        return carried, np.sqrt((1 - rho**2) / (1 - carried**2))

    def _log_jacobian(self, nodes: Nodes, scaled: Floats) -> Floats:
        """Return the log Jacobian from values to their transforms: (node, value)."""
        return (self._power(nodes) - 1) * np.log(scaled) - np.log(self.inputs.unit)

    @override
    def loadings(self, nodes: Nodes) -> Loadings:
        log_jacobian = self._log_jacobian(nodes, self.scaled)
        if "rho" not in nodes:
            return Loadings(log_jacobian=log_jacobian)
        carried, weight = self._prais_winsten(nodes)
        # Nothing is carried into the first row, so the roll gives the last value no next row.
        return Loadings(own_row=weight, next_row=np.roll(-carried * weight, -1, axis=1), log_jacobian=log_jacobian)

    @override
    def closed_sum(self, chosen: Floats) -> None:
        return None

    @override
    def log_density_ahead(self, step: int, value: float) -> float:
        if value <= 0:
            return -np.inf
        scaled = np.array([value / self.inputs.unit])
        power = self._power(self.nodes)[:, 0]
        rho = self.nodes.get("rho", np.zeros(len(self.weights)))
        carried = rho ** self.inputs.lag_ahead[step] if "rho" in self.nodes else rho

        # What the last value does not carry into this one is a combination of the coefficients, plus innovations.
        rows = self.ahead[step] - carried[:, None] * self.design[-1]
        new_part = self.combination(rows, noise_terms=(1 - carried**2) / (1 - rho**2))
        at = special.boxcox(scaled, power) - carried * special.boxcox(self.scaled[-1], power)
        by_node = new_part.log_components(at) + self._log_jacobian(self.nodes, scaled)[:, 0]
        return float(special.logsumexp(by_node, b=self.weights))

    @override
    def paths(self, node: Nodes, coefficients: Floats, noise: Floats) -> Floats:
        power = node.get("power", self.inputs.rough_power)
        rough = noise
        if "rho" in node:
            last = special.boxcox(self.scaled[-1], power) - coefficients @ self.design[-1]
            rough = self._carry_on(last, noise, node["rho"][0])
        return self.inputs.unit * untransform(coefficients @ self.ahead.T + rough, power)

    def _carry_on(self, last: Floats, innovations: Floats, rho: float) -> Floats:
        """Run the AR(1) process on from its ``last`` value, a step at a time: (draw, step)."""
        rough = np.empty_like(innovations)
        for step, gap in enumerate(np.diff(self.inputs.lag_ahead, prepend=0)):
            gathered = np.sqrt((1 - rho ** (2 * gap)) / (1 - rho**2))  # the sd of `gap` periods' innovations
            last = rho**gap * last + innovations[:, step] * gathered
            rough[:, step] = last
        return rough
