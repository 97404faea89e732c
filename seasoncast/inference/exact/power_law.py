"""The posterior of de Alba and Mendoza (2001), sections 2 and 3."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from seasoncast.data import Series
from seasoncast.inference.exact.quadrature import integrate
from seasoncast.models import PowerLaw
from seasoncast.models.base import Arrays
from seasoncast.results.marginals import Linear, Mapped, Marginal, point_mass
from seasoncast.results.posterior import Posterior


class PowerLawPosterior(Posterior):
    """With T past seasons and λ = Σ ln(total / partial sum), theta is Gamma(a + T, b + λ).

    Under the prior 1/total, ``log_ratio`` is then Lomax(a + T, b + λ). Any other prior on theta or on
    the total is integrated numerically.
    """

    follows = ("theta", "share", "total")

    def __init__(self, model: PowerLaw, series: Series) -> None:
        super().__init__(model, series)
        self.shape = float(len(self.data["past_share_data"]))
        self.rate = float(-np.log(self.data["past_share_data"]).sum())
        self.without_moments = () if "total" in self.priors else ("total", "future")
        theta = self.priors.get("theta")
        if self.priors.keys() <= {"theta"} and (theta is None or (theta.family == "Gamma" and theta.scipy)):
            if theta is not None:
                self.shape += (theta.scipy.mean() / theta.scipy.std()) ** 2
                self.rate += theta.scipy.mean() / theta.scipy.var()
            self.grid = None
            self.theta: Any = stats.gamma(self.shape, scale=1 / self.rate)
            self.log_ratio: Any = stats.lomax(self.shape, scale=self.rate)
            return
        self.how = "quadrature"
        ratio_limits = np.log(np.maximum(self.data.get("log_ratio_range", [0, 1e30]), 1e-14))
        limits = {"log_theta": self._log_theta_limits(), "log_log_ratio": tuple(ratio_limits)}
        self.grid = integrate(self._log_density, limits, cells=400)
        self.theta = self.grid.marginal("log_theta").mapped(np.exp, np.log)
        self.log_ratio = self.grid.marginal("log_log_ratio").mapped(np.exp, np.log)
        if "total" not in self.priors:  # whether its moments exist depends on the prior's tail at zero
            self.log_ratio = Mapped(self.log_ratio.base, np.exp, np.log)

    def _log_theta_limits(self) -> tuple[float, float]:
        low, high = self.priors["theta"].span() if "theta" in self.priors else (0.0, np.inf)
        if "share" in self.priors:
            low, high = np.exp(special.logit(np.clip(self.priors["share"].span(), 0, 1)))
        return np.log(max(low, 1e-20)), np.log(min(high, 1e15))

    def _log_density(self, nodes: dict[str, NDArray]) -> NDArray:
        """Eq. 5 times the priors, as a density in the logarithms of theta and of log_ratio."""
        theta, log_ratio = np.exp(nodes["log_theta"]), np.exp(nodes["log_log_ratio"])
        density = (self.shape + 1) * np.log(theta) - theta * (self.rate + log_ratio) + np.log(log_ratio)
        if "theta" in self.priors:
            density += self.priors["theta"].log_density(theta) + np.log(theta)
        if "share" in self.priors:
            density += self.priors["share"].log_density(theta / (1 + theta)) + np.log(theta / (1 + theta) ** 2)
        if "total" in self.priors:
            density += self.priors["total"].log_density(self.series.so_far * np.exp(log_ratio)) + log_ratio
        return density

    def density(self, total: Any) -> NDArray:
        """The posterior density of the total."""
        total = np.asarray(total, float)
        log_ratio = np.log(np.maximum(total / self.series.so_far, 1e-300))
        if self.grid is None:
            return self.log_ratio.pdf(log_ratio) / np.maximum(total, self.series.so_far)
        half = 1e-6 * self.series.so_far
        return (self.total().cdf(total + half) - self.total().cdf(total - half)) / (2 * half)

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        if self.grid is None:
            theta = rng.gamma(self.shape, 1 / self.rate, size)
            log_ratio = rng.exponential(size=size) / theta
        else:
            theta, log_ratio = (np.exp(values) for values in self.grid.draw(size, rng).values())
        shares = self.data["step_share"]
        with np.errstate(over="ignore", invalid="ignore"):
            future = np.where(shares > 0, self.series.so_far * np.expm1(log_ratio)[:, None] * shares, 0)
        draws = {"theta": theta, "log_ratio": log_ratio, "future": future}
        return draws | ({"share": theta / (1 + theta)} if "share" in self.priors else {})

    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        return {"theta": self.theta, "log_ratio": self.log_ratio}.get(name)

    def closed_sum(self, chosen: NDArray) -> Marginal:
        factor = float(chosen @ self.data["step_share"]) * self.series.so_far
        if factor == 0:
            return point_mass(0)
        if self.grid is None or "total" not in self.priors:
            return Linear(Mapped(self.log_ratio, np.expm1, lambda x: np.log1p(np.maximum(x, 0))), factor=factor)
        excess = self.grid.marginal("log_log_ratio").mapped(
            lambda x: np.expm1(np.exp(x)), lambda x: np.log(np.log1p(np.maximum(x, 0)))
        )
        return Linear(excess, factor=factor)
