"""Thinning when each season has a share so far of its own."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.inference.exact.quadrature import Axis, Grid, integrate
from seasoncast.inference.exact.thinning import MAX_TERMS, ThinningPosterior, spread_over_periods
from seasoncast.models import Thinning
from seasoncast.models.base import Arrays
from seasoncast.results.marginals import Marginal, Points
from seasoncast.results.posterior import Posterior


def thinning_posterior(model: Thinning, series: Series) -> Posterior:
    """The posterior that suits the model's options."""
    return (UncertainSharesPosterior if model.uncertain_shares else ThinningPosterior)(model, series)


def _log_beta_binomial(count: NDArray, total: NDArray, a: NDArray, b: NDArray) -> NDArray:
    """Without the binomial coefficient."""
    ends = special.gammaln(count + a) - special.betaln(a, b)
    return ends + special.gammaln(total - count + b) - special.gammaln(total + a + b)


class UncertainSharesPosterior(Posterior):
    """Quadrature over the mean share and its spread, and a sum over the total.

    The total is summed in runs of integers: single ones at the peak, longer ones where the posterior is wide.
    """

    how = "quadrature"
    follows = ("total", "share", "spread")

    def __init__(self, model: Thinning, series: Series) -> None:
        super().__init__(model, series)
        self.share_priors = model.share_priors(self.data)
        limits = {
            "log_odds": tuple(special.logit(np.clip(self.share_priors["share"].span(), 1e-12, 1 - 1e-12))),
            "log_spread": tuple(np.log(np.clip(self.share_priors["spread"].span(), 1e-6, 1e3))),
        }
        past = integrate(self._log_past, limits, cells=48)
        (least, most), (centre, width) = self.data["total_range"], self.data["start"]
        bounds = (least, min(most + 1, least + 1e4 * (centre + width)))
        axis = Axis(*bounds, min(centre + 0.5, bounds[1]), width, 100)
        for cells in (100, 100, 600):
            edges = np.unique(np.round(Axis(axis.low, axis.high, axis.centre, axis.scale, cells).edges))
            mass = self._mass(past, edges)
            below = np.r_[0, np.cumsum(mass.sum(axis=0))]
            low, first, middle, third, high = np.interp([1e-11, 0.25, 0.5, 0.75, 1 - 1e-11], below, edges)
            axis = Axis(max(np.floor(low - 1), least), min(np.ceil(high + 1), bounds[1]), middle, third - first, cells)
        if edges[-1] - edges[0] > MAX_TERMS:
            raise InputError("There are too many possible totals to sum. Use a model for amounts, or method='nuts'.")
        self.edges, self.mass, self.grid = edges, mass, Grid(past.axes, mass.sum(axis=1))

    @staticmethod
    def _shapes(nodes: dict[str, NDArray]) -> tuple[NDArray, NDArray]:
        concentration = np.exp(-2 * nodes["log_spread"])
        return concentration * special.expit(nodes["log_odds"]), concentration * special.expit(-nodes["log_odds"])

    def _log_past(self, nodes: dict[str, NDArray]) -> NDArray:
        share, (a, b) = special.expit(nodes["log_odds"]), self._shapes(nodes)
        density = self.share_priors["share"].log_density(share) + np.log(share * (1 - share))
        density += self.share_priors["spread"].log_density(np.exp(nodes["log_spread"])) + nodes["log_spread"]
        counts, totals = self.data["past_count_data"], self.data["past_total"]
        return density + _log_beta_binomial(counts, totals, a[:, None], b[:, None]).sum(axis=1)

    def _mass(self, past: Grid, edges: NDArray) -> NDArray:
        """The joint posterior: cells of the grid by runs of totals."""
        totals, count = np.round((edges[:-1] + edges[1:] - 1) / 2), self.series.so_far
        log_total = self.model.total_prior(self.data).log_density(totals) + np.log(np.diff(edges))
        with np.errstate(divide="ignore"):
            log_mass = np.log(past.weights)[:, None] + log_total
        if self.data["started"]:
            a, b = self._shapes(past.values(np.arange(len(past.weights))))
            log_mass += special.gammaln(totals + 1) - special.gammaln(totals - count + 1)
            log_mass += _log_beta_binomial(np.asarray(count), totals, a[:, None], b[:, None])
        if not np.isfinite(log_mass.max()):
            raise InputError("The prior on the total rules out the count so far. Widen it.")
        return special.softmax(log_mass)

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        cell, run = np.unravel_index(rng.choice(self.mass.size, size, p=self.mass.ravel()), self.mass.shape)
        nodes, total = self.grid.values(cell, rng), rng.integers(self.edges[run], self.edges[run + 1])
        shares = rng.gamma(self._shapes(nodes)[1][:, None] * self.data["step_share"]) + 1e-300 * self.data["step_share"]
        future = spread_over_periods(total - int(self.series.so_far), shares / shares.sum(axis=1, keepdims=True), rng)
        share, spread = special.expit(nodes["log_odds"]), np.exp(nodes["log_spread"])
        return {"share": share, "spread": spread, "total": total.astype(float), "future": future}

    def closed_parameter(self, name: str, index: int) -> Marginal:
        if name == "share":
            return self.grid.marginal("log_odds").mapped(special.expit, special.logit)
        return self.grid.marginal("log_spread").mapped(np.exp, np.log)

    def closed_sum(self, chosen: NDArray) -> Marginal | None:
        if not (chosen >= self.series.in_season).all():
            return None
        lengths = np.diff(self.edges).astype(int)
        left = np.arange(self.edges[0], self.edges[-1]) - self.series.so_far
        return Points(left, np.repeat(self.mass.sum(axis=0) / lengths, lengths))
