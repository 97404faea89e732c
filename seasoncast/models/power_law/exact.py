"""The posterior of de Alba and Mendoza (2001), sections 2 and 3."""

from typing import override

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models import PowerLaw
from seasoncast.models.exact.marginals import Linear, Mapped, Marginal, point_mass
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.exact.quadrature import Grid, Nodes, integrate
from seasoncast.models.power_law.model import PowerLawInputs
from seasoncast.models.power_law.ordered import Chain

# Both unknowns have very long tails, so the grid is in their logarithms, and finer than usual.
CELLS = 400
THETA_LIMITS = (1e-20, 1e15)
LOG_RATIO_LIMITS = (1e-14, 1e30)
# Where the density has no formula, it is the CDF's slope over this fraction of the sum so far, either side.
SLOPE_STEP = 1e-6
TINY = 1e-300


class PowerLawPosterior(Posterior):
    """With T past seasons and λ = Σ ln(total / partial sum), a Gamma(a, b) prior gives theta ~ Gamma(a + T, b + λ).

    Under the prior 1/total, ``log_ratio`` is then Lomax(a + T, b + λ). The prior 1/theta has a = b = 0.
    Any other prior on theta or on the total is integrated numerically.
    """

    follows = ("theta", "share", "total")

    def __init__(self, model: PowerLaw, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = PowerLawInputs.of(self.data)
        self.without_moments = () if "total" in self.priors else ("total", "future")
        self.shape = float(len(self.inputs.past_share))  # T
        self.rate = float(-np.log(self.inputs.past_share).sum())  # λ
        self.grid: Grid | None = None

        theta_prior = self.priors.get("theta")
        self.chain: Chain | None = None
        if (cuts := self.inputs.cuts) is not None:
            shares = np.insert(cuts.other_share, cuts.now, self.inputs.past_share, axis=1)
            self.chain = Chain.of(shares, int(cuts.now), theta_prior)
        is_gamma = theta_prior is None or (theta_prior.family == "Gamma" and theta_prior.scipy is not None)
        if is_gamma and self.priors.keys() <= {"theta"} and self.chain is None:
            self._solve_conjugate()
        else:
            self._solve_on_grid()

    def _solve_conjugate(self) -> None:
        if "theta" in self.priors:
            prior = self.priors["theta"].scipy  # whose a and b follow from its moments, however it was stated
            self.shape += (prior.mean() / prior.std()) ** 2
            self.rate += prior.mean() / prior.var()
        self.theta: Marginal = stats.gamma(self.shape, scale=1 / self.rate)
        self.log_ratio: Marginal = stats.lomax(self.shape, scale=self.rate)

    def _solve_on_grid(self) -> None:
        self.how = "quadrature"
        log_ratio_range = LOG_RATIO_LIMITS if self.inputs.log_ratio_range is None else self.inputs.log_ratio_range
        limits = {
            "log_theta": self._log_theta_limits(),
            "log_log_ratio": tuple(np.log(np.maximum(log_ratio_range, LOG_RATIO_LIMITS[0]))),
        }
        self.grid = integrate(self._log_density, limits, CELLS)
        self.theta = self.grid.marginal("log_theta").mapped(np.exp, np.log)
        log_log_ratio = self.grid.marginal("log_log_ratio")
        if "total" in self.priors:
            self.log_ratio = log_log_ratio.mapped(np.exp, np.log)
        else:  # whether its moments exist depends on the tail of theta's prior at zero, so none is claimed
            self.log_ratio = Mapped(log_log_ratio, np.exp, np.log)

    def _log_theta_limits(self) -> tuple[float, float]:
        least, most = THETA_LIMITS if self.chain is None else np.exp(self.chain.grid[[0, -1]])
        if "theta" in self.priors:
            low, high = self.priors["theta"].span()
        elif "share" in self.priors:  # theta is the share's odds
            low, high = np.exp(special.logit(np.clip(self.priors["share"].span(), 0, 1)))
        else:
            low, high = THETA_LIMITS
        return np.log(max(low, least)), np.log(min(high, most))

    def _log_density(self, nodes: Nodes) -> Floats:
        """Return eq. 5 times the priors, as a log density in the logarithms of theta and of log_ratio."""
        theta = np.exp(nodes["log_theta"])
        log_ratio = np.exp(nodes["log_log_ratio"])
        # The default priors are flat in ln(theta) and in log_ratio. The last term is the Jacobian of ln(log_ratio).
        density = (self.shape + 1) * np.log(theta) - theta * (self.rate + log_ratio) + np.log(log_ratio)

        # A user's prior takes the place of a flat one, with the Jacobian to that same scale.
        if "theta" in self.priors:
            density += self.priors["theta"].log_density(theta) + np.log(theta)
        if "share" in self.priors:
            density += self.priors["share"].log_density(theta / (1 + theta)) + np.log(theta / (1 + theta) ** 2)
        if "total" in self.priors:
            density += self.priors["total"].log_density(self.series.so_far * np.exp(log_ratio)) + log_ratio
        if self.chain is not None:
            density += self.chain.log_chance_in_order(nodes["log_theta"])
        return density

    def density(self, total: ArrayLike) -> Floats:
        """Return the posterior density of the total."""
        total = np.asarray(total, float)
        so_far = self.series.so_far
        if self.grid is None:
            log_ratio = np.log(np.maximum(total / so_far, TINY))
            return stats.lomax.pdf(log_ratio, self.shape, scale=self.rate) / np.maximum(total, so_far)
        step = SLOPE_STEP * so_far
        return (self.total().cdf(total + step) - self.total().cdf(total - step)) / (2 * step)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        if self.grid is None:
            theta = rng.gamma(self.shape, 1 / self.rate, size)
            log_ratio = rng.exponential(size=size) / theta
        else:
            nodes = self.grid.draw(size, rng)
            theta = np.exp(nodes["log_theta"])
            log_ratio = np.exp(nodes["log_log_ratio"])

        shares = self.inputs.step_share
        with np.errstate(over="ignore", invalid="ignore"):  # the rest can be infinite
            rest = self.series.so_far * np.expm1(log_ratio)
            future = np.where(shares > 0, rest[:, None] * shares, 0)
        draws = {"theta": theta, "log_ratio": log_ratio, "future": future}
        if "share" in self.priors:
            draws["share"] = theta / (1 + theta)
        if self.chain is not None:
            thetas = np.exp(self.chain.draw(np.log(theta), rng))
            draws |= {"cut_theta": thetas, "expected_share": thetas / (1 + thetas)}
        return draws

    @override
    def left_out(self) -> Draws | None:
        if self.grid is not None:
            return None
        # Without one season, theta is Gamma(shape, rate), and minus that season's log share is Lomax.
        log_ratios = -np.log(self.inputs.past_share)
        shape = self.shape - 1
        if shape == 0:  # the prior 1/theta alone predicts nothing
            return {"past_share": np.full(len(log_ratios), -np.inf)}
        log_jacobian = log_ratios
        return {"past_share": stats.lomax.logpdf(log_ratios, shape, scale=self.rate - log_ratios) + log_jacobian}

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal | None:
        return {"theta": self.theta, "log_ratio": self.log_ratio}.get(name)

    @override
    def closed_sum(self, chosen: Floats) -> Marginal:
        # Any sum of steps is a fixed multiple of (total - sum so far) / sum so far, which is expm1(log_ratio).
        factor = float(chosen @ self.inputs.step_share) * self.series.so_far
        if factor == 0:
            return point_mass(0)
        if self.grid is None or "total" not in self.priors:
            return Linear(Mapped(self.log_ratio, np.expm1, _log_ratio_of), factor=factor)
        # With a prior on the total it has moments, which the grid gives.
        excess = self.grid.marginal("log_log_ratio").mapped(
            lambda x: np.expm1(np.exp(x)), lambda excess: np.log(_log_ratio_of(excess))
        )
        return Linear(excess, factor=factor)


def _log_ratio_of(excess: Floats) -> Floats:
    return np.log1p(np.maximum(excess, 0))
