"""Models that are linear regressions once one or two *outer* parameters are given.

The outer parameters go on a grid, and the regression is solved at each of its nodes. With flat coefficients and
the prior 1/sigma, sigma integrates out and each node gives Student-t posteriors. With Normal priors on
coefficients, or any other prior on sigma, sigma joins the grid and each node gives Normal ones.
"""

from typing import NamedTuple, override

import numpy as np
from scipy import special, stats

from seasoncast.data import Series
from seasoncast.hints import Data, Draws, Floats
from seasoncast.models import Model
from seasoncast.models.exact.marginals import NO_MOMENTS, Mapped, Marginal, Moments, StudentMixture
from seasoncast.models.exact.posterior import Posterior, needs_nuts
from seasoncast.models.exact.quadrature import Nodes, integrate, left_out_on_grid
from seasoncast.models.gaussian_errors import normal_given_others, student_given_others
from seasoncast.models.trend.noise import need_normal_noise
from seasoncast.priors.distribution import Distribution

# Nodes are solved in chunks whose designs hold about this many numbers, to bound the memory.
CHUNK_NUMBERS = 4_000_000
# A cell with less posterior mass than this is not solved again, or drawn from.
NEGLIGIBLE_WEIGHT = 1e-13
# Added to the diagonal, as a fraction, so that a design that is singular only by rounding still factorises.
JITTER = 1e-14
# The data can move sigma far into its prior's tail, so hardly any of that is cut off.
SIGMA_TAIL = 1e-30
# Sigma is sought within these factors of the least-squares residuals. A prior that misplaces the coefficients
# can make it far larger than they are, but nothing makes it much smaller.
SIGMA_BELOW = 1e4
SIGMA_ABOVE = 1e9
# A value that keeps less than this part of its precision is fitted exactly, and the others say nothing about it.
LEAST_PRECISION = 1e-9


class System(NamedTuple):
    """The regression at some nodes. An array that is the same at every node has 1 along that axis."""

    design: Floats  # (node, time, coefficient)
    response: Floats  # (node, time)
    log_jacobian: Floats | float = 0.0  # (node,) from the data to the response


class Loadings(NamedTuple):
    """How a transformed value enters the response. Each field is (node, time), or one number for all."""

    own_row: Floats | float = 1.0
    next_row: Floats | float = 0.0
    log_jacobian: Floats | float = 0.0  # from the value to its transform


class NodePosteriors(NamedTuple):
    """The posterior at some nodes: coefficients = centre + sigma × root @ Normal(0, 1)."""

    log_evidence: Floats  # (node,)
    centre: Floats  # (node, coefficient)
    root: Floats  # (node, coefficient, coefficient)
    scale: Floats  # (node,) sigma if it is on the grid, and otherwise its least-squares estimate


class RegressionPosterior(Posterior):
    """A subclass describes its regression at any nodes, and calls :meth:`solve` in its constructor."""

    auxiliary = ("future_noise",)
    ahead: Floats

    def __init__(self, model: Model, series: Series) -> None:
        need_normal_noise(model)
        super().__init__(model, series)

    def system(self, nodes: Nodes) -> System:
        """Return the regression at some values of the outer parameters."""
        raise NotImplementedError

    def loadings(self, nodes: Nodes) -> Loadings:
        """Return how each value enters the response. By default, the response is the values themselves."""
        return Loadings()

    def design_ahead(self, nodes: Nodes) -> Floats:
        """Return the design of the steps to come: (node, step, coefficient). By default, ``ahead`` at each node."""
        return self.ahead[None]

    def paths(self, node: Nodes, coefficients: Floats, noise: Floats) -> Floats:
        """Return the steps to come at one node, (draw, step), for draws of the coefficients and of the noise."""
        return coefficients @ self.design_ahead(node)[0].T + noise

    def solve(self, blocks: Data, outer: dict[str, Distribution], count: int, rough_sigma: float) -> None:
        """Find the posterior.

        Parameters
        ----------
        blocks
            For each group of coefficients, in the design's order, the matrix that takes them to the named parameter.
        outer
            The priors of the parameters that the regression is conditional on.
        count
            The number of values.
        rough_sigma
            The size of the least-squares residuals.
        """
        self.blocks = blocks
        ends = np.cumsum([0, *(matrix.shape[-1] for matrix in blocks.values())])
        self.columns = dict(zip(blocks, map(slice, ends[:-1], ends[1:]), strict=True))  # each block's, in the design
        self.outer = outer
        self.count = count
        self.prior_mean, self.prior_precision = self._coefficient_priors()
        for name, prior in outer.items():
            if prior.improper:
                raise needs_nuts(self.model, name)

        limits: dict[str, tuple[float, float]] = {name: prior.span() for name, prior in outer.items()}
        self.sigma_on_grid = "sigma" in self.priors or self.prior_precision.any()
        if self.sigma_on_grid:
            limits["log_sigma"] = self._log_sigma_limits(float(rough_sigma))
        self.freedom = np.inf if self.sigma_on_grid else count - len(self.prior_mean)
        self.how = "quadrature" if limits else "closed form"

        self.limits = limits
        self.grid = integrate(self._log_density, limits)
        self.cells = np.flatnonzero(self.grid.weights > NEGLIGIBLE_WEIGHT)
        self.weights = self.grid.weights[self.cells] / self.grid.weights[self.cells].sum()
        self.nodes = self.grid.values(self.cells)
        by_chunk = [self._regress(chunk) for chunk in self._chunks(self.nodes)]
        self.solved = NodePosteriors(*(np.concatenate(field) for field in zip(*by_chunk, strict=True)))

    def _coefficient_priors(self) -> tuple[Floats, Floats]:
        """Return each coefficient's prior mean and precision. A flat prior has a precision of zero."""
        means = []
        precisions = []
        for name, matrix in self.blocks.items():
            prior = self.priors.get(name)
            ones = np.ones(matrix.shape[-1])
            if prior is None or prior.family == "Flat":
                means.append(0 * ones)
                precisions.append(0 * ones)
            elif prior.family == "Normal" and prior.scipy is not None:
                means.append(prior.scipy.mean() * ones)
                precisions.append(ones / prior.scipy.var())
            else:
                raise needs_nuts(self.model, name)
        return np.concatenate(means), np.concatenate(precisions)

    def _log_sigma_limits(self, rough: float) -> tuple[float, float]:
        """Return where the prior and the residuals both allow sigma to be, or next to the prior if they disagree."""
        least, most = self.priors["sigma"].span(SIGMA_TAIL) if "sigma" in self.priors else (0.0, np.inf)
        high = min(most, max(SIGMA_ABOVE * rough, 2 * least))
        low = max(least, min(rough, high) / SIGMA_BELOW)
        return np.log(low), np.log(high)

    def _log_density(self, nodes: Nodes) -> Floats:
        density = np.concatenate([self._regress(chunk).log_evidence for chunk in self._chunks(nodes)])
        density += sum(prior.log_density(nodes[name]) for name, prior in self.outer.items())
        if "sigma" in self.priors:  # otherwise it is 1/sigma, which is flat in ln sigma
            density += self.priors["sigma"].log_density(np.exp(nodes["log_sigma"])) + nodes["log_sigma"]
        return density

    def _chunks(self, nodes: Nodes) -> list[Nodes]:
        size = max(CHUNK_NUMBERS // (self.count * len(self.prior_mean)), 1)
        starts = range(0, _node_count(nodes), size)
        return [{name: values[start : start + size] for name, values in nodes.items()} for start in starts]

    def _regress(self, nodes: Nodes) -> NodePosteriors:
        """Solve the Bayesian linear regression at each node, with the design X and the response y."""
        design, response, log_jacobian = self.system(nodes)
        identity = np.eye(len(self.prior_mean))
        freedom = self.count - len(self.prior_mean)

        # A Normal prior acts as a ridge penalty. If sigma is not on the grid, every prior is flat and that is zero.
        sigma = np.exp(nodes.get("log_sigma", np.zeros(_node_count(nodes))))
        ridge = sigma[:, None] ** 2 * self.prior_precision  # (node, coefficient)

        # centre = (X'X + ridge)⁻¹ (X'y + ridge × prior mean), and root root' is that same inverse.
        gram = design.mT @ design
        lower = np.linalg.cholesky(gram * (1 + JITTER * identity) + ridge[:, None] * identity)
        root = np.linalg.inv(lower).mT
        weighted_sum = design.mT @ response[..., None] + (ridge * self.prior_mean)[..., None]
        centre = (root @ (root.mT @ weighted_sum))[..., 0]

        residuals = response - (design @ centre[..., None])[..., 0]
        squares = (residuals**2).sum(axis=1) + (ridge * (centre - self.prior_mean) ** 2).sum(axis=1)

        # Integrating the coefficients out leaves |X'X + ridge|^(-1/2) sigma^-freedom exp(-squares / 2 sigma²).
        log_volume = log_jacobian - np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)
        if self.sigma_on_grid:
            return NodePosteriors(log_volume - freedom * np.log(sigma) - squares / (2 * sigma**2), centre, root, sigma)
        return NodePosteriors(log_volume - freedom / 2 * np.log(squares), centre, root, np.sqrt(squares / freedom))

    def combination(self, rows: Floats, noise_terms: float | Floats) -> StudentMixture:
        """Return the distribution of ``rows`` @ coefficients, plus that many independent Normal(0, sigma) errors."""
        rows = np.broadcast_to(rows, self.solved.centre.shape)  # (node, coefficient)
        centres = (rows * self.solved.centre).sum(axis=1)
        variance = (np.einsum("jp,jpq->jq", rows, self.solved.root) ** 2).sum(axis=1) + noise_terms
        return StudentMixture(self.weights, centres, self.solved.scale * np.sqrt(variance), self.freedom)

    @override
    def closed_sum(self, chosen: Floats) -> Marginal | None:
        return self.combination(chosen @ self.design_ahead(self.nodes), noise_terms=float(chosen.sum()))

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        if name in self.outer:
            return self.grid.marginal(name)
        if name in self.blocks:
            row = np.zeros(len(self.prior_mean))
            row[self.columns[name]] = np.atleast_2d(self.blocks[name])[index]
            return self.combination(row, noise_terms=0.0)
        if name == "sigma" and self.sigma_on_grid:
            return self.grid.marginal("log_sigma").mapped(np.exp, np.log)
        if name == "sigma" and not self.outer:
            return _least_squares_sigma(float(self.solved.scale[0]), self.freedom)
        return None

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        node_of = rng.choice(len(self.weights), size, p=self.weights)
        sigma = self.solved.scale[node_of]
        if not self.sigma_on_grid:
            sigma = sigma * np.sqrt(self.freedom / rng.chisquare(self.freedom, size))
        errors = sigma[:, None] * rng.standard_normal((size, len(self.prior_mean)))
        future_noise = rng.standard_normal((size, len(self.series.steps)))
        noise = sigma[:, None] * future_noise

        # The draws of each node are made together.
        coefficients = np.empty_like(errors)
        future = np.empty_like(noise)
        order = np.argsort(node_of, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(node_of[order])) + 1):
            node = node_of[rows[0]]
            coefficients[rows] = self.solved.centre[node] + errors[rows] @ self.solved.root[node].T
            at_node = {name: values[node : node + 1] for name, values in self.nodes.items()}
            future[rows] = self.paths(at_node, coefficients[rows], noise[rows])

        # The gridded parameters are spread through their cells, so that they are continuous.
        gridded = self.grid.values(self.cells[node_of], rng)
        gridded["sigma"] = np.exp(gridded.pop("log_sigma")) if self.sigma_on_grid else sigma
        named = {name: coefficients[:, self.columns[name]] @ matrix.T for name, matrix in self.blocks.items()}
        return named | gridded | {"future": future, "future_noise": future_noise}

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        if "seasonal" not in self.blocks:
            return {}
        return {"seasonal_contrast": draws["seasonal"] @ self.blocks["seasonal"]}  # the contrasts are orthonormal

    @override
    def left_out(self) -> Draws:
        def given_others(nodes: Nodes) -> Floats:
            return np.concatenate([self._given_others(chunk) for chunk in self._chunks(nodes)])

        return {"y": left_out_on_grid(self.grid, self.limits, self._log_density, given_others)}

    def _given_others(self, nodes: Nodes) -> Floats:
        """Return each value's log density given the others, at each node: (node, time)."""
        design, response, _ = self.system(nodes)
        _, centre, root, scale = self._regress(nodes)
        shape = (len(scale), self.count)
        own_row, next_row, log_jacobian = (np.broadcast_to(each, shape) for each in self.loadings(nodes))

        def by_value(rows: Floats) -> Floats:
            """Gather the response's rows by the values that enter them: (node, time, any)."""
            return own_row[..., None] * rows + next_row[..., None] * np.roll(rows, -1, axis=1)

        # With the coefficients integrated out, the response has the precision (1 - X root root' X') / sigma².
        gradient = by_value(response[..., None] - design @ centre[..., None])[..., 0]
        if_coefficients_known = own_row**2 + next_row**2
        precision = if_coefficients_known - (by_value(design @ root) ** 2).sum(axis=-1)
        is_predictable = precision > LEAST_PRECISION * if_coefficients_known
        precision = np.where(is_predictable, precision, 1)

        variance = scale[:, None] ** 2
        if self.sigma_on_grid:
            terms = normal_given_others(gradient / variance, precision / variance)
        elif self.freedom > 1:
            terms = student_given_others(gradient, precision, squares=self.freedom * variance, freedom=self.freedom)
        else:  # without one value there would be no residual to learn sigma from
            terms = np.full(gradient.shape, -np.inf)
        return np.where(is_predictable, terms + log_jacobian, -np.inf)


def _node_count(nodes: Nodes) -> int:
    """Return a grid with no axes has one node."""
    return len(next(iter(nodes.values()))) if nodes else 1


def _least_squares_sigma(estimate: float, freedom: float) -> Marginal:
    """Return sigma's posterior under flat coefficients and 1/sigma: its square is inverse-gamma."""
    shape = freedom / 2
    moments = NO_MOMENTS
    if shape > 1:
        mean = estimate * np.sqrt(shape) * np.exp(special.gammaln(shape - 0.5) - special.gammaln(shape))
        mean_square = estimate**2 * shape / (shape - 1)
        moments = Moments(mean, np.sqrt(mean_square - mean**2))
    return Mapped(stats.invgamma(shape, scale=shape * estimate**2), np.sqrt, np.square, moments)
