"""The Holt-Winters posterior with its initial states fixed."""

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.exact.quadrature import integrate
from seasoncast.models import HoltWinters, winters
from seasoncast.models.base import Arrays
from seasoncast.results.marginals import Marginal
from seasoncast.results.posterior import Posterior

SIGMA_NODES = 4000


class HoltWintersPosterior(Posterior):
    """Quadrature over the three constants, with sigma integrated out."""

    how = "quadrature, with the initial states fixed"
    follows = ("alpha", "beta", "gamma", "sigma")
    without_moments = ("total", "future")  # a path divides by levels that can come near zero

    def __init__(self, model: HoltWinters, series: Series) -> None:
        if model.initial == "free":
            raise InputError("holt-winters has an exact posterior only with fixed initial states. Use method='nuts'.")
        super().__init__(model, series)
        self.n, self.constants = len(self.data["y_data"]), model.constant_priors
        if "sigma" in self.priors:
            rough, (low, high) = self.data["rough_sigma"], self.priors["sigma"].span(1e-30)
            edges = np.geomspace(max(low, min(rough, high) / 100), min(high, max(rough, low) * 1000), SIGMA_NODES + 1)
            self.sigmas = np.sqrt(edges[1:] * edges[:-1])
        self.grid = integrate(self._log_density, {name: prior.span() for name, prior in self.constants.items()})

    def _log_joint(self, squares: NDArray) -> NDArray:
        """The likelihood times the prior, at each node of log sigma."""
        return (
            self.priors["sigma"].log_density(self.sigmas)
            + (1 - self.n) * np.log(self.sigmas)
            - squares[:, None] / (2 * self.sigmas**2)
        )

    def _log_density(self, nodes: dict[str, NDArray]) -> NDArray:
        squares = winters.sum_of_squares(winters.smoother_for(self.data, **nodes), self.data)
        log_prior = sum(prior.log_density(nodes[name]) for name, prior in self.constants.items())
        if "sigma" not in self.priors:
            return log_prior - self.n / 2 * np.log(squares)
        knots = np.nanmin(squares) * np.geomspace(1, 1e4, 600)  # the evidence depends on the squares alone
        evidence = np.logaddexp.reduce(self._log_joint(knots), axis=1)
        return log_prior + np.interp(squares, knots, evidence, right=-np.inf)

    def _sigma(self, squares: NDArray, rng: np.random.Generator) -> NDArray:
        if "sigma" not in self.priors:
            return np.sqrt(squares / rng.chisquare(self.n, len(squares)))
        picks = []
        for part in np.array_split(squares, 1 + len(squares) // 1000):
            log_joint = self._log_joint(part)
            below = np.cumsum(np.exp(log_joint - log_joint.max(axis=1, keepdims=True)), axis=1)
            picks.append((below < rng.random((len(part), 1)) * below[:, -1:]).sum(axis=1))
        return self.sigmas[np.concatenate(picks)] * (self.sigmas[1] / self.sigmas[0]) ** rng.uniform(
            -0.5, 0.5, len(squares)
        )

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        draws = self.grid.draw(size, rng)
        smoother = winters.smoother_for(self.data, **draws)
        sigma = self._sigma(winters.sum_of_squares(smoother, self.data), rng)
        index = np.column_stack([np.broadcast_to(each, size) for each in smoother.index])
        states = {"sigma": sigma, "level": smoother.level, "growth": smoother.growth, "index": index}
        noise = sigma * rng.standard_normal((len(self.series.steps), size))
        return draws | states | {"future": smoother.simulate(noise, self.data["which_ahead"], self.data["gap_ahead"]).T}

    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        return self.grid.marginal(name) if name in self.constants else None
