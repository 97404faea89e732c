"""The posterior where sigma does not integrate out: under a user's prior on it or on growth, or with effects.

Sigma, and growth if it has a prior, are put on a grid. The closed forms of ``conjugate.py`` hold within each cell.
"""

from collections.abc import Callable, Mapping

import numpy as np
import scipy

from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.exact.quadrature import Nodes, integrate
from seasoncast.models.structural.conjugate import Factorisation, MixturePosterior
from seasoncast.priors.distribution import Distribution

# Sigma is a fraction of the level, so the quadrature need look no further than these.
SIGMA_LIMITS = (1e-7, 1e3)
# The data can pull sigma far into its prior's tail, so hardly any of that is cut off.
SIGMA_TAIL = 1e-30
# Cells along each axis where each is costly: a value of growth means weighing afresh, and one of sigma a regression.
CELLS_WITH_GROWTH = 48
CELLS_WITH_EFFECTS = 96


class EffectRegression:
    """The user's effects, integrated out at a given sigma. Their prior does not scale with sigma.

    Write them as mean + root @ u, with u standard Normal, and let r be the residuals at the mean. For U = slopes @ root

        r = U u + a × size + Normal(0, sigma² K)

    Rotate u so that U'K⁻¹U is diagonal, with the entries ``information``. Integrating u out then takes
    U diag(1 / (sigma² + information)) U' from K⁻¹ on each side, and what is left is the regression on a again.
    """

    def __init__(self, factors: Factorisation, slopes: Floats, mean: Floats, root: Floats) -> None:
        """Diagonalise the effects' information in each submodel, so that integrating them out is cheap at any sigma.

        Their prior has this ``mean`` and the covariance root @ root'. Their design matrix is ``slopes``, of the
        shape (past, effect).
        """
        self.factors = factors
        self.mean = mean
        columns = slopes @ root
        information, rotation = np.linalg.eigh(columns.T @ factors.precision @ columns)
        self.information = np.maximum(information, 0)  # (submodel, effect)
        self.to_effects = root @ rotation  # (submodel, effect, effect)
        self.weighted = factors.precision @ columns @ rotation  # (submodel, past, effect) K⁻¹U
        self.with_anomalies = self.weighted.mT @ factors.past_anomalies  # (submodel, effect, anomaly)

    def _score(self, posterior: MixturePosterior) -> Floats:
        """Return U'K⁻¹r, the residuals' projection on the effects' rotated regressors: (submodel, 1, effect)."""
        return posterior.residuals[0][:, None] @ self.weighted

    def _inverse_precision(self, sigma: Floats) -> Floats:
        """Return 1 / (sigma² + information), u's posterior variance over sigma²: (submodel, sigma, effect)."""
        return 1 / (sigma[:, None] ** 2 + self.information[:, None])

    def _anomaly_regression(self, posterior: MixturePosterior, sigma: Floats) -> tuple[Floats, Floats]:
        """Return the anomaly size's precision and its a'K⁻¹r, once the effects are integrated out at each sigma."""
        inverse = self._inverse_precision(sigma)
        precision = self.factors.size_precision[:, None]
        size_precision = np.maximum(precision - inverse @ self.with_anomalies**2, 1)  # (submodel, sigma, anomaly)
        projection = posterior.projection[0][:, None] - (inverse * self._score(posterior)) @ self.with_anomalies
        return size_precision, projection

    def log_change(self, posterior: MixturePosterior, sigma: Floats) -> Floats:
        """Return ln p(r, effects integrated out) - ln p(r | effects at their mean) in each component: (sigma, pair)."""
        size_precision, projection = self._anomaly_regression(posterior, sigma)
        precision = self.factors.size_precision[:, None]
        variance = sigma[:, None] ** 2

        by_effects = (self._inverse_precision(sigma) * self._score(posterior) ** 2).sum(axis=-1, keepdims=True)
        by_anomaly = projection**2 / size_precision - posterior.projection[0][:, None] ** 2 / precision
        log_determinant = np.log1p(self.information[:, None] / variance).sum(axis=-1, keepdims=True)
        change = ((by_effects + by_anomaly) / variance - log_determinant - np.log(size_precision / precision)) / 2
        return np.moveaxis(change, 1, 0).reshape(len(sigma), -1)

    def draw(
        self, posterior: MixturePosterior, sigma: float, submodel: Ints, anomaly: Ints, rng: np.random.Generator
    ) -> Floats:
        """Return posterior draws of the effects, given sigma and draws of the mixture component: (draw, effect)."""
        size_precision, projection = self._anomaly_regression(posterior, np.array([sigma]))
        precision = size_precision[submodel, 0, anomaly]
        size = rng.normal(projection[submodel, 0, anomaly] / precision, sigma / np.sqrt(precision))

        inverse = self._inverse_precision(np.array([sigma]))[submodel, 0]
        score = self._score(posterior)[submodel, 0] - self.with_anomalies[submodel, :, anomaly] * size[:, None]
        rotated = rng.normal(inverse * score, sigma * np.sqrt(inverse))
        return self.mean + (self.to_effects[submodel] @ rotated[..., None])[..., 0]


class GridPosterior:
    """The posterior of sigma, and of any growth, on a grid. ``weigh`` gives the mixture's at one value of growth."""

    def __init__(
        self,
        factors: Factorisation,
        weigh: Callable[[Floats], MixturePosterior],
        priors: Mapping[str, Distribution],
        effects: EffectRegression | None,
    ) -> None:
        """Evaluate the posterior on a quadrature grid of ln sigma, and of growth if the user gave it a prior.

        ``weigh`` maps a value of growth to the posterior in every mixture component. Any ``effects`` are integrated
        out. The grid lies within the tails of the user's ``priors``, or else within wide fixed limits.
        """
        self.factors = factors
        self.weigh = weigh
        self.priors = priors
        self.effects = effects
        self.posterior = weigh(factors.prior.growth)
        sigma_span = priors["sigma"].span(SIGMA_TAIL) if "sigma" in priors else SIGMA_LIMITS
        limits = {"log_sigma": tuple(np.log(np.clip(sigma_span, *SIGMA_LIMITS)))}
        if "growth" in priors:
            self.grid = integrate(self._log_density, limits | {"growth": priors["growth"].span()}, CELLS_WITH_GROWTH)
        else:
            self.grid = integrate(self._log_density, limits, CELLS_WITH_EFFECTS if effects else None)

    def _log_joint(self, posterior: MixturePosterior, sigma: Floats) -> Floats:
        """Return ln p(submodel, anomaly, ln sigma, data), with any effects integrated out: (sigma, pair)."""
        at_their_mean = posterior.log_joint(sigma)
        return at_their_mean if self.effects is None else at_their_mean + self.effects.log_change(posterior, sigma)

    def _log_density(self, nodes: Nodes) -> Floats:
        """Return the log posterior density at the grid's nodes, up to a constant, with the mixture summed out."""
        sigma = np.exp(nodes["log_sigma"])
        if "growth" in self.priors:
            density = self.priors["growth"].log_density(nodes["growth"])
            for growth in np.unique(nodes["growth"]):
                here = nodes["growth"] == growth
                posterior = self.weigh(np.array([growth]))
                density[here] += scipy.special.logsumexp(self._log_joint(posterior, sigma[here]), axis=1)
        else:
            density = scipy.special.logsumexp(self._log_joint(self.posterior, sigma), axis=1)

        if "sigma" in self.priors:
            # Swap the learnt prior on sigma for the user's. The submodel's chances given sigma stay as they were.
            stated = self.priors["sigma"].log_density(sigma) + nodes["log_sigma"]  # as a density of ln sigma
            density += stated - self._log_learnt_prior(sigma)
        return density

    def _log_learnt_prior(self, sigma: Floats) -> Floats:
        """Return the log density of ln sigma under the mixture of inverse-gamma priors, up to a constant."""
        prior = self.factors.prior
        scaled = self.factors.prior_squares / sigma[:, None] ** 2  # (sigma, submodel)
        return scipy.special.logsumexp(prior.sigma_shape * np.log(scaled) - scaled / 2, b=prior.weight, axis=1)

    def at_cell(self, cell: int | np.integer) -> tuple[Floats, MixturePosterior, Floats]:
        """Return sigma at a cell's middle, the mixture's posterior there, and its components' weights: (pair,)."""
        middle = self.grid.values(np.array([cell]))
        sigma = np.exp(middle["log_sigma"])
        posterior = self.weigh(middle["growth"]) if "growth" in middle else self.posterior
        return sigma, posterior, scipy.special.softmax(self._log_joint(posterior, sigma)[0])

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """Return posterior draws of sigma, the mixture component (at its cell's middle), and any growth and effects."""
        cells = rng.choice(len(self.grid.weights), size, p=self.grid.weights)
        draws = self.grid.values(cells, rng)
        draws["sigma"] = np.exp(draws.pop("log_sigma"))
        draws |= {"regime": np.zeros(size, int), "anomaly": np.zeros(size, int)}
        if self.effects is not None:
            draws["effect"] = np.zeros((size, len(self.effects.mean)))

        for cell in np.unique(cells):
            rows = np.flatnonzero(cells == cell)
            sigma, posterior, weights = self.at_cell(cell)
            pair = rng.choice(len(weights), len(rows), p=weights)
            submodel, anomaly = np.unravel_index(pair, self.factors.size_precision.shape)
            draws["regime"][rows] = submodel
            draws["anomaly"][rows] = anomaly
            if self.effects is not None:
                draws["effect"][rows] = self.effects.draw(posterior, sigma[0], submodel, anomaly, rng)
        return draws
