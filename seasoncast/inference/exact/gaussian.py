"""The posteriors of Oliver's Gaussian models, carried forward from the filter's last state.

Every quantity is a linear function of independent Normal(0, 1) *sources*, and is kept as a row: its mean, then its
loading on each source. Adding and scaling quantities is then adding and scaling their rows.
"""

from copy import copy
from functools import cached_property
from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Data, Draws, Floats
from seasoncast.inference.exact.walks import Walk
from seasoncast.models import LinearBayes, Model, Rolling, kalman
from seasoncast.models.linear_bayes.inputs import LinearBayesInputs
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
        return {name: sources @ rows.T for name, rows in self.rows.items()} | self.named_sources(sources)

    def named_sources(self, sources: Floats) -> Draws:
        """The sources that are variables of the graph, out of draws of them all: (draw, 1 + source)."""
        raise NotImplementedError

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal:
        return _normal(self.rows[name])

    @override
    def closed_sum(self, chosen: Floats) -> Marginal:
        return _normal(chosen @ self.rows["future"])


class LinearBayesPosterior(GaussianPosterior):
    """Eq. 16 gives the total now, and eq. 11 the periods to come."""

    follows = ("total",)
    auxiliary = ("growth_noise", "future_noise")
    model: LinearBayes

    def __init__(self, model: LinearBayes, series: Series) -> None:
        super().__init__(model, series)
        shares, states, _ = model.filter(series)
        self.shares = shares
        self.prior_mean = states[0].mean
        self.state = states[-1]
        self.rows = self._look_ahead()

    @cached_property
    def data(self) -> Data:  # type: ignore[override]
        """The inputs. After an update they are found only on demand, as that means going over every value."""
        return self.model.inputs(self.series)

    def _look_ahead(self) -> dict[str, Floats]:
        series = self.series
        state = self.state

        # The rows of the constant 1, and of each source: the total's, each position's growth, each step's noise.
        identity = np.eye(2 + series.period + len(series.steps))
        (one, total_source), growth_sources, noise_sources = np.split(identity, [2, 2 + series.period])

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
            left = left + self.model.growth_sd * growth_sources[reached + 1 : position + 1].sum(axis=0)
            reached = max(position, reached)

            fraction = self.shares[position] / self.shares[positions[step:]].sum()
            noise_sd = np.sqrt(self.model.dispersion * expected_left * fraction * (1 - fraction))
            future[step] = fraction * left + noise_sd * noise_sources[step]
            left = left - future[step]
            expected_left = expected_left * (1 - fraction)
        return {"current_total": total, "future": future}

    @override
    def named_sources(self, sources: Floats) -> Draws:
        _, growth_noise, future_noise = np.split(sources, [2, 2 + self.series.period], axis=1)
        return {"growth_noise": growth_noise, "future_noise": future_noise}

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        # The growth that `draw` gives holds for the periods to come. That of the past is drawn here.
        inputs = LinearBayesInputs.of(self.data)
        past = self._walk(inputs).backwards(draws["current_total"], int(inputs.age_now), slope=0.0, rng=rng)
        growth_noise = np.c_[past.noise, draws["growth_noise"][:, inputs.age_now :]]
        return {"initial_total": past.totals[:, 0], "growth_noise": growth_noise}

    @override
    def left_out(self) -> Draws | None:
        inputs = LinearBayesInputs.of(self.data)
        # A value enters its own reading and, through the count before them, every later one.
        loadings = np.diag(1 / inputs.fraction) + np.tri(len(inputs.y), k=-1)
        return self._walk(inputs).left_out(loadings)

    @staticmethod
    def _walk(inputs: LinearBayesInputs) -> Walk:
        """Eq. 11, solved for the total."""
        return Walk(
            mean=np.array([inputs.prior_mean, 0.0]),
            sd=np.array([inputs.prior_sd, 0.0]),
            growth_sd=float(inputs.growth_sd),
            age=inputs.age,
            reading=inputs.count_before + inputs.y / inputs.fraction,
            reading_sd=inputs.noise_sd / inputs.fraction,
        )

    @override
    def updated(self, longer: Series) -> Posterior | None:
        """One step of the recursion, without going over the earlier values."""
        # A new season has a new prior, and a missing or negative value needs the model's own handling.
        if longer.n_past > self.series.n_past or not longer.values[-1] >= 0:
            return None
        position = _last_position_seen(longer)
        gap = position - _last_position_seen(self.series)

        new = copy(self)
        for name in ("reference", "data"):  # both are of the old series, and are made again if they are asked for
            vars(new).pop(name, None)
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
    auxiliary = ("future_growth", "future_noise")

    def __init__(self, model: Rolling, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = inputs = RollingInputs.of(self.data)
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

    @override
    def named_sources(self, sources: Floats) -> Draws:
        future_growth, future_noise = np.split(sources[:, -2 * len(self.series.steps) :], 2, axis=1)
        return {"future_growth": future_growth, "future_noise": future_noise}

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        slope = draws.get("slope", 0.0)
        totals = self._walk().backwards(draws["current_total"], int(self.inputs.last_slot), slope, rng).totals
        if self.inputs.last_slot == 0:  # the graph's walk has at least one step, which then bears on nothing
            totals = np.c_[totals, rng.normal(totals[:, 0] + slope, self.inputs.walk.growth_sd)]
        return {"rolling_total": totals}

    @override
    def left_out(self) -> Draws | None:
        return self._walk().left_out(np.diag(1 / self.inputs.share))

    def _walk(self) -> Walk:
        """Eq. 18, solved for the total."""
        inputs = self.inputs
        return Walk(
            mean=inputs.walk.mean,
            sd=inputs.walk.sd,
            growth_sd=float(inputs.walk.growth_sd),
            age=inputs.slot,
            reading=inputs.y / inputs.share,
            reading_sd=inputs.noise_sd / inputs.share,
        )
