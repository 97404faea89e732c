"""The exact posterior of Oliver's linear Bayes model."""

from copy import copy
from functools import cached_property
from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Data, Draws, Floats
from seasoncast.models import LinearBayes, kalman
from seasoncast.models.exact.gaussian import GaussianPosterior, ObservedWalk
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.linear_bayes.model import LinearBayesInputs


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
        first_noise = 2 + series.period
        self.named_sources = {"growth_noise": slice(2, first_noise), "future_noise": slice(first_noise, None)}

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
        growth_sds = self.model.growth_sd * np.sqrt(self.model.lengths(series))

        positions = series.steps[: series.n_left] % series.period
        for step, position in enumerate(positions):
            if self.shares[position] == 0:
                continue
            # The total grows until this period. One that was skipped earlier is forecast from now.
            passed = slice(reached + 1, position + 1)
            left = left + growth_sds[passed] @ growth_sources[passed]
            reached = max(position, reached)

            fraction = self.shares[position] / self.shares[positions[step:]].sum()
            noise_sd = np.sqrt(self.model.dispersion * expected_left * fraction * (1 - fraction))
            future[step] = fraction * left + noise_sd * noise_sources[step]
            left = left - future[step]
            expected_left = expected_left * (1 - fraction)
        return {"current_total": total, "future": future}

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
    def _walk(inputs: LinearBayesInputs) -> ObservedWalk:
        """Return eq. 11, solved for the total."""
        return ObservedWalk(
            mean=np.array([inputs.prior_mean, 0.0]),
            sd=np.array([inputs.prior_sd, 0.0]),
            growth_sd=float(inputs.growth_sd),
            age=inputs.age,
            reading=inputs.count_before + inputs.y / inputs.fraction,
            reading_sd=inputs.noise_sd / inputs.fraction,
            lengths=inputs.lengths,
        )

    @override
    def updated(self, longer: Series) -> Posterior | None:
        """Return one step of the recursion, without going over the earlier values."""
        # A new season has a new prior, and a missing or negative value needs the model's own handling.
        if longer.n_past > self.series.n_past or not longer.values[-1] >= 0:
            return None
        position = _last_position_seen(longer)
        gap = self.model.lengths(longer)[_last_position_seen(self.series) + 1 : position + 1].sum()

        new = copy(self)
        for name in ("reference", "data"):  # both are of the old series, and are made again if they are asked for
            vars(new).pop(name, None)
        new.series = longer
        new.state, _ = kalman.update(
            self.state,
            value=longer.grid[-1, position],
            share=self.shares[position],
            growth_variance=float(gap) * self.model.growth_sd**2,
            dispersion=self.model.dispersion,
            prior_mean=self.prior_mean,
        )
        new.rows = new._look_ahead()
        return new


def _last_position_seen(series: Series) -> int:
    """Return the position of the open season's last value, or -1 if it has none yet."""
    return int(np.flatnonzero(series.seen).max(initial=-1))
