"""The posteriors of Oliver's Gaussian models, carried forward from the filter's last state."""

from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.models import LinearBayes, Rolling, kalman
from seasoncast.models.base import Arrays
from seasoncast.results.marginals import Marginal, StudentMixture, point_mass
from seasoncast.results.posterior import Posterior, needs_nuts


def _normal(row: NDArray) -> Marginal:
    sd = np.linalg.norm(row[1:])
    return StudentMixture(np.ones(1), row[:1], np.array([sd]), np.inf) if sd > 0 else point_mass(row[0])


class GaussianPosterior(Posterior):
    """Each quantity is a row: its mean, then its loadings on independent Normal(0, 1) variables."""

    how = "Kalman filter"
    rows: dict[str, NDArray]

    def __init__(self, model: Any, series: Series) -> None:
        super().__init__(model, series)
        for name, prior in self.priors.items():
            if prior.family != "Normal" or prior.scipy is None:
                raise needs_nuts(model, name)

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        sources = np.c_[np.ones(size), rng.standard_normal((size, self.rows["future"].shape[1] - 1))]
        return {name: sources @ rows.T for name, rows in self.rows.items()}

    def closed_parameter(self, name: str, index: int) -> Marginal:
        return _normal(self.rows[name])

    def closed_sum(self, chosen: NDArray) -> Marginal:
        return _normal(chosen @ self.rows["future"])


class LinearBayesPosterior(GaussianPosterior):
    """Eq. 16 gives the total now, and eq. 11 the periods to come."""

    follows = ("total",)

    def __init__(self, model: LinearBayes, series: Series) -> None:
        super().__init__(model, series)
        self.shares, states, _ = model.filter(series)
        self.prior_mean, self.state = states[0].mean, states[-1]
        self._look_ahead()

    def _look_ahead(self) -> None:
        series, state = self.series, self.state
        unit, now = np.eye(2 + 2 * series.n_left), np.flatnonzero(series.seen).max(initial=-1)
        total = state.mean * unit[0] + np.sqrt(state.variance) * unit[1]
        self.rows = {"current_total": total, "future": np.zeros((len(series.steps), len(unit)))}
        left, expected = total - state.so_far * unit[0], kalman.expected_left(state, self.prior_mean)
        positions = series.steps[: series.n_left] % series.period
        for step, position in enumerate(positions):
            if self.shares[position] == 0:
                continue
            fraction = self.shares[position] / self.shares[positions[step:]].sum()
            left = left + self.model.growth_sd * np.sqrt(max(position - now, 0)) * unit[2 + 2 * step]
            noise = np.sqrt(self.model.dispersion * expected * fraction * (1 - fraction))
            self.rows["future"][step] = fraction * left + noise * unit[3 + 2 * step]
            left, expected, now = left - self.rows["future"][step], expected * (1 - fraction), max(position, now)

    def updated(self, longer: Series) -> Posterior | None:
        """One step of the recursion, without going over the earlier values."""
        if longer.n_past > self.series.n_past or not longer.values[-1] >= 0:
            return None
        position, before = longer.observed[-1] % longer.period, np.flatnonzero(self.series.seen).max(initial=-1)
        growth, model = (position - before) * self.model.growth_sd**2, self.model
        new = copy(self)
        vars(new).pop("reference", None)
        value, share = longer.grid[-1, position], self.shares[position]
        new.series, new.state = (
            longer,
            kalman.update(self.state, value, share, growth, model.dispersion, self.prior_mean)[0],
        )
        new._look_ahead()
        return new


class RollingPosterior(GaussianPosterior):
    """Eq. 18, run forward."""

    follows = ("initial_total", "slope")

    def __init__(self, model: Rolling, series: Series) -> None:
        super().__init__(model, series)
        filtered, data, steps = model.filter(series), self.data, len(series.steps)
        variances, axes = np.linalg.eigh(filtered.covariance)
        total, slope = np.c_[filtered.mean, axes * np.sqrt(np.maximum(variances, 0)), np.zeros((2, 2 * steps))]
        path = total + np.outer(series.steps - data["now"], slope)
        path[:, 3 : 3 + steps] = np.tril(np.ones((steps, steps))) * data["growth_sd"] * np.sqrt(data["gap_ahead"])
        future = path * data["share_ahead"][:, None]
        future[:, 3 + steps :] = np.diag(data["noise_sd_ahead"])
        self.rows = {"current_total": total, "future": future} | ({"slope": slope} if model.trend else {})
