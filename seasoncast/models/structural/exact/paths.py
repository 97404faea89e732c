"""Posterior draws of the days' effects and of the periods to come, given draws of the other parameters."""

from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.structural.conjugate import Factorisation
from seasoncast.models.structural.diagnostics import by_submodel
from seasoncast.models.structural.effects import multiplier_draws
from seasoncast.models.structural.inputs import PART_JITTER, DayInputs, EffectInputs, StructuralInputs
from seasoncast.models.structural.periods import blocks_to_periods, resampled
from seasoncast.models.structural.scale import untransform


class DayPosterior(NamedTuple):
    """The Normal posterior, ``mean + root @ standard Normal``, of the days' weights and then any user's effects.

    ``root`` is upper triangular. So the effects depend on the last standard Normal variables alone, and once the
    blocks have said more about them, the weights still follow from the first.
    """

    days: DayInputs
    mean: Floats  # (term,)
    root: Floats  # (term, term)

    @classmethod
    def of(cls, days: DayInputs, effects: EffectInputs | None) -> Self:
        """Return the posterior given each day's share of its week: a linear regression with known variances."""
        sds = [np.full(group.basis.shape[1], group.size) for group in days.groups.values()]
        prior_sd = np.concatenate(sds if effects is None else [*sds, effects.sd])
        prior_mean = np.zeros(len(prior_sd))
        if effects is not None:
            prior_mean[-len(effects.mean) :] = effects.mean

        sd = days.noise * days.relative_sd
        design = days.slopes / sd[:, None]
        # The shares that would be expected if all the terms were zero are taken to the other side.
        response = (days.share - days.expected + days.slopes @ days.around) / sd
        precision = design.T @ design + np.diag(prior_sd**-2)
        root = np.linalg.inv(np.linalg.cholesky(precision)).T
        return cls(days, root @ (root.T @ (response @ design + prior_mean / prior_sd**2)), root)

    @property
    def weight_count(self) -> int:
        """How many of the terms are the days' weights, and not the user's effects."""
        return self.days.ahead.shape[1]

    def of_effects(self) -> tuple[Floats, Floats]:
        """Return the mean of the user's effects, and a root of their covariance."""
        effects = slice(self.weight_count, None)
        return self.mean[effects], self.root[effects, effects]

    def weights(self, effect: Floats | None, size: int, rng: np.random.Generator) -> Floats:
        """Return ``size`` draws of the days' weights, given draws of any effects: (draw, weight)."""
        normal = rng.standard_normal((size, self.weight_count))
        if effect is not None:
            mean, root = self.of_effects()
            normal = np.c_[normal, np.linalg.solve(root, (effect - mean).T).T]
        weights = slice(self.weight_count)
        return self.mean[weights] + normal @ self.root[weights].T

    def named(self, weights: Floats) -> Draws:
        """Return the draws of each group's weights and effects, under the graph's names."""
        draws: Draws = {}
        start = 0
        for name, group in self.days.groups.items():
            of_group = weights[:, start : start + group.basis.shape[1]]
            start += of_group.shape[1]
            draws |= {f"{name}_weights": of_group, name: group.centre + of_group @ group.basis.T}
        return draws


def draw_paths(
    inputs: StructuralInputs, factors: Factorisation, days: DayPosterior | None, given: Draws, rng: np.random.Generator
) -> Draws:
    """Return draws of the future and every other variable, ``given`` sigma, the mixture component and any effects."""
    size = len(given["sigma"])
    ahead = factors.gain.shape[1]
    draws = {
        "anomaly_noise": rng.standard_normal(size),
        "future_noise": rng.standard_normal((size, ahead)),
        "part_noise": rng.standard_normal((size, 2 * ahead)),
        "held_pick": rng.random(size),
    }
    blocks, trend, seasonal = np.empty((3, size, ahead))
    for submodel, rows, in_submodel in by_submodel(given | draws):
        blocks[rows], trend[rows], seasonal[rows] = _in_one_submodel(inputs, factors, submodel, in_submodel)

    if inputs.matrices.split_sd is not None:
        draws["split_noise"] = rng.standard_normal((size, len(inputs.matrices.block_of)))
    calendar_factor = None
    if days is not None:
        weights = days.weights(given.get("effect"), size, rng)
        draws |= days.named(weights) | {"surprise_pick": rng.random((size, ahead))}
        blocks *= resampled(days.days.surprises, draws["surprise_pick"])
        calendar_factor = np.exp((weights - days.days.around[: days.weight_count]) @ days.days.ahead.T)
    effects = inputs.effects
    effect_factor = None if effects is None else multiplier_draws(effects.ahead, effects.is_event, given["effect"])
    is_point_mass = draws["held_pick"] < inputs.point_mass.chance if inputs.point_mass.chance else None
    split_noise = draws.get("split_noise")
    future = blocks_to_periods(blocks, inputs.split, split_noise, calendar_factor, effect_factor, is_point_mass)
    return draws | {"trend": trend, "seasonal": seasonal, "future": future}


def _in_one_submodel(inputs: StructuralInputs, factors: Factorisation, submodel: int, draws: Draws) -> list[Floats]:
    """Return draws of the blocks' sums to come, of their trend and of their pattern: each (draw, ahead)."""
    prior = factors.prior
    n = factors.past_count
    sigma = draws["sigma"][:, None]
    drift = inputs.drift(submodel, draws)
    residuals = inputs.residuals(submodel, draws)

    # The anomaly's size, by its regression. What is left of the residuals is then Normal(0, sigma² K).
    shapes = prior.anomalies.T[draws["anomaly"]]  # (draw, block)
    precision = factors.size_precision[submodel, draws["anomaly"]][:, None]
    projection = (shapes[:, :n] * (residuals @ factors.precision[submodel])).sum(axis=1, keepdims=True)
    anomaly = shapes * (projection / precision + sigma * draws["anomaly_noise"][:, None] / np.sqrt(precision))
    residuals = residuals - anomaly[:, :n]

    noise = draws["future_noise"] @ factors.cholesky_ahead[submodel].T
    residuals_ahead = residuals @ factors.gain[submodel].T + sigma * noise
    rates = untransform(drift[:, n:] + anomaly[:, n:] + residuals_ahead, inputs.shift[submodel])
    blocks = np.clip(inputs.scale.unit * inputs.matrices.exposure[n:] * rates, inputs.least_block, inputs.scale.most)

    # The parts are jointly Normal with the residuals of every block, and are conditioned on them.
    parts = inputs.parts
    assert parts is not None
    gain = np.linalg.solve(prior.covariance[submodel], parts.with_blocks[submodel].T)  # (block, part)
    left = parts.with_each_other[submodel] - parts.with_blocks[submodel] @ gain + PART_JITTER * np.eye(gain.shape[1])
    part_noise = sigma * draws["part_noise"] @ np.linalg.cholesky(left).T
    trend, seasonal = np.split(np.c_[residuals, residuals_ahead] @ gain + part_noise, 2, axis=1)
    level_shift = parts.is_level_shift[draws["anomaly"], None] * anomaly[:, n:]
    return [blocks, drift[:, n:] + level_shift + trend, seasonal]
