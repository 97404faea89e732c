"""The posteriors of Oliver's Gaussian models, carried forward from the filter's last state.

Every quantity is a linear function of independent Normal(0, 1) *sources*, and is kept as a row: its mean, then its
loading on each source. Adding and scaling quantities is then adding and scaling their rows.
"""

from copy import copy
from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models import LinearBayes, Model, Rolling, kalman
from seasoncast.models.rolling.inputs import RollingInputs
from seasoncast.results.marginals import Marginal, StudentMixture, point_mass
from seasoncast.results.posterior import Posterior, needs_nuts


def _normal(row: Floats) -> Marginal:
    sd = np.linalg.norm(row[1:])
    if not sd > 0:
        return point_mass(row[0])
    return StudentMixture(weights=np.ones(1), centres=row[:1], scales=np.array([sd]), freedom=np.inf)


class GaussianPosterior(Posterior):
    """A subclass fills in ``rows``: one for each parameter, and under ``future`` one for each step."""

    how = "Kalman filter"
    rows: dict[str, Floats]

    def __init__(self, model: Model, series: Series) -> None:
        super().__init__(model, series)
        for name, prior in self.priors.items():
            if prior.family != "Normal" or prior.scipy is None:
                raise needs_nuts(model, name)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        source_count = self.rows["future"].shape[1] - 1
        sources = np.c_[np.ones(size), rng.standard_normal((size, source_count))]
        return {name: sources @ rows.T for name, rows in self.rows.items()}

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal:
        return _normal(self.rows[name])

    @override
    def closed_sum(self, chosen: Floats) -> Marginal:
        return _normal(chosen @ self.rows["future"])


class LinearBayesPosterior(GaussianPosterior):
    """Eq. 16 gives the total now, and eq. 11 the periods to come."""

    follows = ("total",)
    model: LinearBayes

    def __init__(self, model: LinearBayes, series: Series) -> None:
        super().__init__(model, series)
        shares, states, _ = model.filter(series)
        self.shares = shares
        self.prior_mean = states[0].mean
        self.state = states[-1]
        self.rows = self._look_ahead()

    def _look_ahead(self) -> dict[str, Floats]:
        series = self.series
        state = self.state

        # The rows of the constant 1, and of each source: one for the total, then two for each step.
        one, total_source, *step_sources = np.eye(2 + 2 * series.n_left)
        growth_sources = step_sources[0::2]
        noise_sources = step_sources[1::2]

        total = state.mean * one + np.sqrt(state.variance) * total_source
        future = np.zeros((len(series.steps), len(one)))
        left = total - state.so_far * one
        expected_left = kalman.expected_left(state, self.prior_mean)
        reached = _last_position_seen(series)

        positions = series.steps[: series.n_left] % series.period
        for step, position in enumerate(positions):
            if self.shares[position] == 0:
                continue
            # The total grows until this period. One that was skipped earlier is forecast from now.
            left = left + self.model.growth_sd * np.sqrt(max(position - reached, 0)) * growth_sources[step]
            reached = max(position, reached)

            fraction = self.shares[position] / self.shares[positions[step:]].sum()
            noise_sd = np.sqrt(self.model.dispersion * expected_left * fraction * (1 - fraction))
            future[step] = fraction * left + noise_sd * noise_sources[step]
            left = left - future[step]
            expected_left = expected_left * (1 - fraction)
        return {"current_total": total, "future": future}

    @override
    def updated(self, longer: Series) -> Posterior | None:
        """One step of the recursion, without going over the earlier values."""
        # A new season has a new prior, and a missing or negative value needs the model's own handling.
        if longer.n_past > self.series.n_past or not longer.values[-1] >= 0:
            return None
        position = _last_position_seen(longer)
        gap = position - _last_position_seen(self.series)

        new = copy(self)
        vars(new).pop("reference", None)  # the cached draws are of the old posterior
        new.series = longer
        new.state, _ = kalman.update(
            self.state,
            value=longer.grid[-1, position],
            share=self.shares[position],
            growth_variance=gap * self.model.growth_sd**2,
            dispersion=self.model.dispersion,
            prior_mean=self.prior_mean,
        )
        new.rows = new._look_ahead()
        return new


def _last_position_seen(series: Series) -> int:
    """In the open season; -1 if it has no value yet."""
    return int(np.flatnonzero(series.seen).max(initial=-1))


class RollingPosterior(GaussianPosterior):
    """Eq. 18, run forward."""

    follows = ("initial_total", "slope")

    def __init__(self, model: Rolling, series: Series) -> None:
        super().__init__(model, series)
        inputs = RollingInputs.of(self.data)
        filtered = model.filter(series)
        steps = len(series.steps)

        # The sources are two for the last state, then one for each step's growth, then one for each step's noise.
        # The state's covariance is singular without a trend, so its root comes from eigenvectors.
        variances, directions = np.linalg.eigh(filtered.covariance)
        root = directions * np.sqrt(np.maximum(variances, 0))
        total, slope = np.c_[filtered.mean, root]

        on_state = total + np.outer(series.steps - inputs.last_slot, slope)
        on_growth = np.tril(np.ones((steps, steps))) * inputs.walk.growth_sd * np.sqrt(inputs.gap_ahead)
        future = np.c_[np.c_[on_state, on_growth] * inputs.share_ahead[:, None], np.diag(inputs.noise_sd_ahead)]

        no_later_sources = np.zeros(2 * steps)
        self.rows = {"current_total": np.r_[total, no_later_sources], "future": future}
        if model.trend:
            self.rows["slope"] = np.r_[slope, no_later_sources]
