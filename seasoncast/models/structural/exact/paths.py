"""Posterior draws of the periods to come, given draws of the other parameters."""

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.structural.conjugate import Factorisation
from seasoncast.models.structural.day_posterior import DayPosterior
from seasoncast.models.structural.diagnostics import by_submodel
from seasoncast.models.structural.effects import multiplier_draws
from seasoncast.models.structural.inputs import PART_JITTER, StructuralInputs
from seasoncast.models.structural.periods import blocks_to_periods, resampled
from seasoncast.models.structural.scale import untransform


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
    names = ["blocks", *(["trend", "seasonal"] if inputs.parts else [])]
    by_block = np.empty((len(names), size, ahead))
    for submodel, rows, in_submodel in by_submodel(given | draws):
        by_block[:, rows] = _in_one_submodel(inputs, factors, submodel, in_submodel)
    blocks = by_block[0]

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
    return draws | dict(zip(names[1:], by_block[1:], strict=True)) | {"future": future}


def _in_one_submodel(inputs: StructuralInputs, factors: Factorisation, submodel: int, draws: Draws) -> list[Floats]:
    """Return draws of the blocks' sums to come and, with ``parts``, of their trend and pattern: (draw, ahead)."""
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
    if parts is None:
        return [blocks]
    gain = np.linalg.solve(prior.covariance[submodel], parts.with_blocks[submodel].T)  # (block, part)
    left = parts.with_each_other[submodel] - parts.with_blocks[submodel] @ gain + PART_JITTER * np.eye(gain.shape[1])
    part_noise = sigma * draws["part_noise"] @ np.linalg.cholesky(left).T
    trend, seasonal = np.split(np.c_[residuals, residuals_ahead] @ gain + part_noise, 2, axis=1)
    level_shift = parts.is_level_shift[draws["anomaly"], None] * anomaly[:, n:]
    return [blocks, drift[:, n:] + level_shift + trend, seasonal]
