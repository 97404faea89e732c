"""The posterior where sigma does not integrate out: under a user's prior on it or on growth, or with effects.

Sigma, and growth if it has a prior, are put on a grid. The closed forms hold within each of its cells.
"""

from collections.abc import Callable, Mapping

import numpy as np
import scipy

from seasoncast.hints import Draws, Floats
from seasoncast.models.exact.quadrature import Grid, Nodes, integrate
from seasoncast.models.structural.exact.algebra import Evidence, Factors
from seasoncast.models.structural.exact.effects import EffectRegression
from seasoncast.priors.distribution import Distribution

# Sigma is a fraction of the level, so the quadrature need look no further than these.
SIGMA_LIMITS = (1e-7, 1e3)
# The data can pull sigma far into its prior's tail, so hardly any of that is cut off.
SIGMA_TAIL = 1e-30
# Cells along each axis where each is costly: a value of growth means weighing afresh, and one of sigma a regression.
CELLS_WITH_GROWTH = 48
CELLS_WITH_EFFECTS = 96


def log_joint(factors: Factors, evidence: Evidence, sigma: Floats) -> Floats:
    """The log of p(regime, anomaly, ln sigma, data) under the learnt priors, up to a constant: (sigma, pair)."""
    sigma = sigma[:, None]
    inverse_gamma = -2 * factors.posterior_shape * np.log(sigma)
    return evidence.log_factor.ravel() + inverse_gamma - evidence.squares.ravel() / (2 * sigma**2)


class Gridded:
    """``weigh`` gives the evidence under some growth, with any effects at their mean."""

    def __init__(
        self,
        factors: Factors,
        weigh: Callable[[Floats], Evidence],
        priors: Mapping[str, Distribution],
        effects: EffectRegression | None,
    ) -> None:
        self.factors = factors
        self.weigh = weigh
        self.priors = priors
        self.effects = effects
        self.evidence = weigh(factors.prior.growth)
        self.grid = self._integrate()

    def _integrate(self) -> Grid:
        sigma_span = self.priors["sigma"].span(SIGMA_TAIL) if "sigma" in self.priors else SIGMA_LIMITS
        limits = {"log_sigma": tuple(np.log(np.clip(sigma_span, *SIGMA_LIMITS)))}
        if "growth" not in self.priors:
            return integrate(self._log_density, limits, CELLS_WITH_EFFECTS if self.effects else None)
        return integrate(self._log_density, limits | {"growth": self.priors["growth"].span()}, CELLS_WITH_GROWTH)

    def _log_joint(self, evidence: Evidence, sigma: Floats) -> Floats:
        at_their_mean = log_joint(self.factors, evidence, sigma)
        return at_their_mean if self.effects is None else at_their_mean + self.effects.log_change(evidence, sigma)

    def _log_density(self, nodes: Nodes) -> Floats:
        """The posterior density on the grid, with the regime and the anomaly summed out."""
        sigma = np.exp(nodes["log_sigma"])
        if "growth" in self.priors:
            density = self.priors["growth"].log_density(nodes["growth"])
            for growth in np.unique(nodes["growth"]):
                here = nodes["growth"] == growth
                evidence = self.weigh(np.array([growth]))
                density[here] += scipy.special.logsumexp(self._log_joint(evidence, sigma[here]), axis=1)
        else:
            density = scipy.special.logsumexp(self._log_joint(self.evidence, sigma), axis=1)

        if "sigma" in self.priors:
            # Swap the learnt prior on sigma for the user's. The regime's chances given sigma stay as they were.
            own = self.priors["sigma"].log_density(sigma) + nodes["log_sigma"]  # as a density of ln sigma
            density += own - self._log_learnt_prior(sigma)
        return density

    def _log_learnt_prior(self, sigma: Floats) -> Floats:
        """The density of ln sigma under the regimes' inverse-gamma priors, up to a constant."""
        prior = self.factors.prior
        scaled = self.factors.prior_squares / sigma[:, None] ** 2  # (sigma, regime)
        return scipy.special.logsumexp(prior.sigma_shape * np.log(scaled) - scaled / 2, b=prior.weight, axis=1)

    def pair_weights(self) -> Floats:
        """The probability of each pair at the likeliest cell, which is near enough for a caution: (pair,)."""
        middle = self.grid.values(np.array([np.argmax(self.grid.weights)]))
        evidence = self.weigh(middle["growth"]) if "growth" in middle else self.evidence
        return scipy.special.softmax(self._log_joint(evidence, np.exp(middle["log_sigma"]))[0])

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw sigma, the regime, the anomaly, and any growth and effects. Pairs are weighed at a cell's middle."""
        cells = rng.choice(len(self.grid.weights), size, p=self.grid.weights)
        draws = self.grid.values(cells, rng)
        draws["sigma"] = np.exp(draws.pop("log_sigma"))
        draws |= {"regime": np.zeros(size, int), "anomaly": np.zeros(size, int)}
        if self.effects is not None:
            draws["effect"] = np.zeros((size, len(self.effects.mean)))

        for cell in np.unique(cells):
            rows = np.flatnonzero(cells == cell)
            middle = self.grid.values(np.array([cell]))
            sigma = np.exp(middle["log_sigma"])
            evidence = self.weigh(middle["growth"]) if "growth" in middle else self.evidence
            weights = scipy.special.softmax(self._log_joint(evidence, sigma)[0])
            pair = rng.choice(len(weights), len(rows), p=weights)
            regime, anomaly = np.unravel_index(pair, self.factors.size_precision.shape)
            draws["regime"][rows] = regime
            draws["anomaly"][rows] = anomaly
            if self.effects is not None:
                draws["effect"][rows] = self.effects.draw(evidence, sigma[0], regime, anomaly, rng)
        return draws
