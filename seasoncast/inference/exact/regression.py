"""Models that are linear regressions once one or two parameters are given.

With flat coefficients and the prior 1/sigma, each node of the quadrature gives Student-t posteriors. With
Normal priors on coefficients, or any other prior on sigma, sigma joins the quadrature and each node is Normal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from seasoncast.inference.exact.quadrature import integrate
from seasoncast.models.base import Arrays
from seasoncast.priors.distribution import Distribution
from seasoncast.results.marginals import NO_MOMENTS, Mapped, Marginal, Moments, StudentMixture
from seasoncast.results.posterior import Posterior, needs_nuts

CHUNK_NUMBERS = 4_000_000


class Solved(NamedTuple):
    """For each node: coefficients = ``centre`` + sigma × ``root`` @ Normal(0, 1)."""

    log_evidence: NDArray
    centre: NDArray
    root: NDArray
    scale: NDArray


class RegressionPosterior(Posterior):
    """A subclass describes its regression at any nodes of the other parameters."""

    def system(self, nodes: dict[str, NDArray], count: int) -> tuple[NDArray, NDArray, NDArray | float]:
        """The design (nodes, values, coefficients), the response (nodes, values), and the log Jacobian."""
        raise NotImplementedError

    def design_ahead(self, nodes: dict[str, NDArray]) -> NDArray:
        """The design of the steps to come: (nodes, steps, coefficients)."""
        raise NotImplementedError

    def solve(self, blocks: dict[str, NDArray], others: dict[str, Distribution]) -> None:
        """Find the posterior; a subclass calls this in its constructor.

        Parameters
        ----------
        blocks
            For each group of coefficients, in order, the matrix that takes them to the named parameter.
        others
            The priors of the parameters that the regression is conditional on.
        """
        self.blocks, self.others = blocks, others
        self.prior_mean, self.prior_precision = self._coefficient_priors()
        for name, prior in others.items():
            if prior.improper:
                raise needs_nuts(self.model, name)
        limits = {name: prior.span() for name, prior in others.items()}
        self.freedom: float = len(self.data["y_data"]) - len(self.prior_mean)
        if "sigma" in self.priors or self.prior_precision.any():
            rough = float(self.data["rough_sigma"])
            low, high = self.priors["sigma"].span(1e-30) if "sigma" in self.priors else (0.0, np.inf)
            high = min(high, max(1e9 * rough, 2 * low))
            self.freedom, limits["log_sigma"] = np.inf, (np.log(max(low, min(rough, high) / 1e4)), np.log(high))
        self.how = "quadrature" if limits else "closed form"
        self.grid = integrate(lambda nodes: self._log_density(nodes), limits)
        self.cells = np.flatnonzero(self.grid.weights > 1e-13)
        self.weights = self.grid.weights[self.cells] / self.grid.weights[self.cells].sum()
        self.nodes = self.grid.values(self.cells)
        self.solved = Solved(*map(np.concatenate, zip(*self._chunks(self.nodes, len(self.cells)), strict=True)))

    def _coefficient_priors(self) -> tuple[NDArray, NDArray]:
        means, precisions = [], []
        for name, matrix in self.blocks.items():
            prior, ones = self.priors.get(name), np.ones(matrix.shape[-1])
            if prior is None or prior.family == "Flat":
                mean, precision = 0.0, 0.0
            elif prior.family == "Normal" and prior.scipy is not None:
                mean, precision = prior.scipy.mean(), 1 / prior.scipy.var()
            else:
                raise needs_nuts(self.model, name)
            means.append(mean * ones)
            precisions.append(precision * ones)
        return np.concatenate(means), np.concatenate(precisions)

    def _log_density(self, nodes: dict[str, NDArray]) -> NDArray:
        count = len(next(iter(nodes.values())))
        density = np.concatenate([solved.log_evidence for solved in self._chunks(nodes, count)])
        density += sum(prior.log_density(nodes[name]) for name, prior in self.others.items())
        if "sigma" in self.priors:
            density += self.priors["sigma"].log_density(np.exp(nodes["log_sigma"])) + nodes["log_sigma"]
        return density

    def _chunks(self, nodes: dict[str, NDArray], count: int) -> list[Solved]:
        size = max(CHUNK_NUMBERS // (len(self.data["y_data"]) * len(self.prior_mean)), 1)
        return [
            self._regress(
                {name: values[start : start + size] for name, values in nodes.items()}, min(size, count - start)
            )
            for start in range(0, count, size)
        ]

    def _regress(self, nodes: dict[str, NDArray], count: int) -> Solved:
        design, response, log_jacobian = self.system(nodes, count)
        n, p = design.shape[1:]
        sigma = np.exp(nodes.get("log_sigma", np.zeros(count)))
        shrinkage = sigma[:, None] ** 2 * self.prior_precision
        gram = design.mT @ design
        lower = np.linalg.cholesky(gram * (1 + 1e-14 * np.eye(p)) + shrinkage[:, None] * np.eye(p))
        root = np.linalg.inv(lower).mT
        centre = (root @ (root.mT @ (design.mT @ response[..., None] + (shrinkage * self.prior_mean)[..., None])))[
            ..., 0
        ]
        squares = ((response - (design @ centre[..., None])[..., 0]) ** 2).sum(axis=1)
        squares += (shrinkage * (centre - self.prior_mean) ** 2).sum(axis=1)
        log_evidence = log_jacobian - np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)
        if np.isinf(self.freedom):
            return Solved(log_evidence - (n - p) * np.log(sigma) - squares / (2 * sigma**2), centre, root, sigma)
        return Solved(log_evidence - (n - p) / 2 * np.log(squares), centre, root, np.sqrt(squares / (n - p)))

    def _columns(self, name: str) -> slice:
        widths = [matrix.shape[-1] for matrix in self.blocks.values()]
        index = list(self.blocks).index(name)
        return slice(sum(widths[:index]), sum(widths[: index + 1]))

    def _combination(self, rows: NDArray, noise_variance: float) -> StudentMixture:
        """The distribution of ``rows`` @ coefficients, plus noise."""
        rows = np.broadcast_to(rows, self.solved.centre.shape)
        variance = (np.einsum("jp,jpq->jq", rows, self.solved.root) ** 2).sum(axis=1) + noise_variance
        centres = (rows * self.solved.centre).sum(axis=1)
        return StudentMixture(self.weights, centres, self.solved.scale * np.sqrt(variance), self.freedom)

    def closed_sum(self, chosen: NDArray) -> Marginal | None:
        return self._combination(chosen @ self.design_ahead(self.nodes), float(chosen.sum()))

    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        if name in self.others:
            return self.grid.marginal(name)
        if name in self.blocks:
            row = np.zeros(len(self.prior_mean))
            row[self._columns(name)] = np.atleast_2d(self.blocks[name])[index]
            return self._combination(row, 0.0)
        if name == "sigma" and np.isinf(self.freedom):
            return self.grid.marginal("log_sigma").mapped(np.exp, np.log)
        if name == "sigma" and not self.others:
            half, scale = self.freedom / 2, float(self.solved.scale[0])
            mean = scale * np.sqrt(half) * np.exp(special.gammaln(half - 0.5) - special.gammaln(half))
            moments = Moments(mean, np.sqrt(scale**2 * half / (half - 1) - mean**2)) if half > 1 else NO_MOMENTS
            return Mapped(stats.invgamma(half, scale=half * scale**2), np.sqrt, np.square, moments)
        return None

    def paths(self, nodes: dict[str, NDArray], coefficients: NDArray, noise: NDArray) -> NDArray:
        """The steps to come at one node, for draws of the coefficients and of sigma × Normal(0, 1)."""
        return coefficients @ self.design_ahead(nodes)[0].T + noise

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        picked = rng.choice(len(self.weights), size, p=self.weights)
        sigma = self.solved.scale[picked]
        if np.isfinite(self.freedom):
            sigma = sigma * np.sqrt(self.freedom / rng.chisquare(self.freedom, size))
        coefficients = sigma[:, None] * rng.standard_normal((size, len(self.prior_mean)))
        future = sigma[:, None] * rng.standard_normal((size, len(self.series.steps)))
        order = np.argsort(picked, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(picked[order])) + 1):
            node = picked[rows[0]]
            coefficients[rows] = self.solved.centre[node] + coefficients[rows] @ self.solved.root[node].T
            at = {name: values[node : node + 1] for name, values in self.nodes.items()}
            future[rows] = self.paths(at, coefficients[rows], future[rows])
        draws = self.grid.values(self.cells[picked], rng)
        draws["sigma"] = np.exp(draws.pop("log_sigma")) if "log_sigma" in draws else sigma
        named = {name: coefficients[:, self._columns(name)] @ matrix.T for name, matrix in self.blocks.items()}
        return named | draws | {"future": future}
