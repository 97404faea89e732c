"""The Holt-Winters posterior with its initial states fixed."""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats
from seasoncast.models import HoltWinters
from seasoncast.models.exact.marginals import Marginal, StudentMixture
from seasoncast.models.exact.posterior import REFERENCE_DRAWS, REFERENCE_SEED, Posterior
from seasoncast.models.exact.quadrature import Nodes, integrate
from seasoncast.models.holt_winters.model import HoltWintersInputs
from seasoncast.models.trend.noise import need_normal_noise
from seasoncast.notes import NoteKind
from seasoncast.priors.distribution import Distribution
from seasoncast.remedies import USE_NUTS

# Under a user's prior, sigma is summed over this many nodes, evenly spread in its logarithm.
SIGMA_NODES = 4000
# They run between these factors of the rough errors, within all but this much of the prior's mass.
SIGMA_BELOW = 100
SIGMA_ABOVE = 1000
SIGMA_TAIL = 1e-30
# The evidence is interpolated between these multiples of the least sum of squares. Beyond them it is nothing.
SQUARES_KNOTS = np.geomspace(1, 1e4, 600)
# Draws of sigma are made this many at a time, to bound the memory.
DRAWS_AT_ONCE = 1000


class DefaultSigma:
    """Sigma under the prior 1/sigma, given the sum of squares of ``count`` one-step errors."""

    def __init__(self, count: int) -> None:
        self.count = count

    def log_evidence(self, squares: Floats) -> Floats:
        """Return the likelihood with sigma integrated out, up to a constant."""
        return -self.count / 2 * np.log(squares)

    def draw(self, squares: Floats, rng: np.random.Generator) -> Floats:
        """Return one sigma for each sum of squares."""
        return np.sqrt(squares / rng.chisquare(self.count, len(squares)))


class GriddedSigma(DefaultSigma):
    """The same under any other prior, by summing over nodes."""

    def __init__(self, count: int, prior: Distribution, rough: float) -> None:
        super().__init__(count)
        self.prior = prior
        least, most = prior.span(SIGMA_TAIL)
        low = max(least, min(rough, most) / SIGMA_BELOW)
        high = min(most, max(rough, least) * SIGMA_ABOVE)
        edges = np.geomspace(low, high, SIGMA_NODES + 1)
        self.nodes = np.sqrt(edges[1:] * edges[:-1])

    def _log_joint(self, squares: Floats) -> Floats:
        """Return the prior times the likelihood, as a density of ln sigma: (squares, node)."""
        log_prior = self.prior.log_density(self.nodes)
        return log_prior + (1 - self.count) * np.log(self.nodes) - squares[:, None] / (2 * self.nodes**2)

    @override
    def log_evidence(self, squares: Floats) -> Floats:
        # It depends on the constants only through the squares, so one curve serves the whole grid.
        knots = np.nanmin(squares) * SQUARES_KNOTS
        at_knots = np.logaddexp.reduce(self._log_joint(knots), axis=1)
        return np.interp(squares, knots, at_knots, right=-np.inf)

    @override
    def draw(self, squares: Floats, rng: np.random.Generator) -> Floats:
        picked = []
        for some in np.array_split(squares, 1 + len(squares) // DRAWS_AT_ONCE):
            log_joint = self._log_joint(some)
            cumulative = np.cumsum(np.exp(log_joint - log_joint.max(axis=1, keepdims=True)), axis=1)
            levels = rng.random((len(some), 1)) * cumulative[:, -1:]
            picked.append((cumulative < levels).sum(axis=1))
        within_cell = (self.nodes[1] / self.nodes[0]) ** rng.uniform(-0.5, 0.5, len(squares))
        return self.nodes[np.concatenate(picked)] * within_cell


class HoltWintersPosterior(Posterior):
    """Quadrature over the three constants, with sigma integrated out."""

    how = "quadrature, with the initial states fixed"
    follows = ("alpha", "beta", "gamma", "sigma")
    without_moments = ("total", "future")  # a path divides by levels that can come near zero
    auxiliary = ("future_noise",)

    def __init__(self, model: HoltWinters, series: Series) -> None:
        if model.initial == "free":
            text = "holt-winters has an exact posterior only with fixed initial states."
            raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)
        need_normal_noise(model)
        super().__init__(model, series)
        inputs = HoltWintersInputs.of(self.data)
        self.history = inputs.history
        self.constant_priors = model.constant_priors

        count = len(self.history.y)
        if "sigma" in self.priors:
            self.sigma: DefaultSigma = GriddedSigma(count, self.priors["sigma"], inputs.rough_sigma)
        else:
            self.sigma = DefaultSigma(count)
        self.grid = integrate(self._log_density, {name: prior.span() for name, prior in self.constant_priors.items()})

    def _log_density(self, nodes: Nodes) -> Floats:
        squares = self.history.sum_of_squares(self.history.smoother(nodes))
        log_prior = sum(prior.log_density(nodes[name]) for name, prior in self.constant_priors.items())
        return log_prior + self.sigma.log_evidence(squares)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        constants = self.grid.draw(size, rng)
        smoother = self.history.smoother(constants)
        sigma = self.sigma.draw(self.history.sum_of_squares(smoother), rng)

        # The smoother now holds each draw's last states. An index that no value has updated is still one number.
        states = {
            "level": np.asarray(smoother.level),
            "growth": np.asarray(smoother.growth),
            "index": np.column_stack([np.broadcast_to(index, size) for index in smoother.index]),
        }
        noise = rng.standard_normal((len(self.series.steps), size))
        future = smoother.simulate(sigma * noise, self.history.position_ahead, self.history.gap_ahead)
        return constants | {"sigma": sigma} | states | {"future": future.T, "future_noise": noise.T}

    @override
    def log_density_ahead(self, step: int, value: float) -> float:
        # Given a draw of the parameters and of the steps before it, the value is Normal.
        draws = self.draw(REFERENCE_DRAWS, np.random.default_rng(REFERENCE_SEED))
        expected = draws["future"][:, step] - draws["sigma"] * draws["future_noise"][:, step]
        weights = np.full(REFERENCE_DRAWS, 1 / REFERENCE_DRAWS)
        return StudentMixture(weights, expected, draws["sigma"], freedom=np.inf).logpdf(value)

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        return self.grid.marginal(name) if name in self.constant_priors else None
