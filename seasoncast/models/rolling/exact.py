"""The exact posterior of Oliver's rolling model."""

from typing import override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws
from seasoncast.models import Rolling
from seasoncast.models.exact.gaussian import GaussianPosterior, ObservedWalk
from seasoncast.models.rolling.model import RollingInputs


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

        self.named_sources = {"future_growth": slice(-2 * steps, -steps), "future_noise": slice(-steps, None)}
        no_later_sources = np.zeros(2 * steps)
        self.rows = {"current_total": np.r_[total, no_later_sources], "future": future}
        if model.trend:
            self.rows["slope"] = np.r_[slope, no_later_sources]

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

    def _walk(self) -> ObservedWalk:
        """Return eq. 18, solved for the total."""
        inputs = self.inputs
        return ObservedWalk(
            mean=inputs.walk.mean,
            sd=inputs.walk.sd,
            growth_sd=float(inputs.walk.growth_sd),
            age=inputs.slot,
            reading=inputs.y / inputs.share,
            reading_sd=inputs.noise_sd / inputs.share,
        )
