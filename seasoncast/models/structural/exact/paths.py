"""The periods to come, and the trend and the pattern in them, given draws of the parameters."""

import numpy as np

from seasoncast.hints import Draws, Floats, Ints, Mask
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.exact.algebra import Factors
from seasoncast.models.structural.exact.days import DayPosterior
from seasoncast.models.structural.inputs import PART_JITTER, Matrices, StructuralInputs
from seasoncast.models.structural.quick import run_starts
from seasoncast.models.structural.scale import transform, untransform

ALL = slice(None)


def draw_paths(
    inputs: StructuralInputs, factors: Factors, days: DayPosterior | None, given: Draws, rng: np.random.Generator
) -> Draws:
    """All the other variables, for ``given`` draws of sigma, the regime, the anomaly, and any growth and effects."""
    size = len(given["sigma"])
    ahead = factors.gain.shape[1]
    draws = {
        "anomaly_noise": rng.standard_normal(size),
        "future_noise": rng.standard_normal((size, ahead)),
        "part_noise": rng.standard_normal((size, 2 * ahead)),
        "held_pick": rng.random(size),
    }
    found = {name: np.empty((size, ahead)) for name in ("blocks", "trend", "seasonal")}
    for regime in np.unique(given["regime"]):
        rows = given["regime"] == regime
        own = {name: values[rows] for name, values in (given | draws).items()}
        for name, values in _in_one_regime(inputs, factors, regime, own).items():
            found[name][rows] = values
    blocks = found.pop("blocks")

    shares = inputs.matrices.step_share
    if inputs.matrices.split_sd is not None:
        draws["split_noise"] = rng.standard_normal((size, len(shares)))
        shares = noisy_shares(inputs.matrices, draws["split_noise"])
    if days is not None:
        weights = days.weights(given.get("effect"), size, rng)
        draws |= days.named(weights) | {"surprise_pick": rng.random((size, ahead))}
        blocks *= surprises_at(days.days.surprises, draws["surprise_pick"])
        shares = shares * np.exp((weights - days.days.around[: days.weight_count]) @ days.days.ahead.T)

    steps = blocks[:, inputs.matrices.block_of] * shares
    steps[draws["held_pick"] < inputs.held.chance] = inputs.held.path
    if inputs.effects is not None:
        _multiply_by_effects(steps, inputs.effects.ahead, inputs.effects.is_event, given["effect"])
    if inputs.scale.is_count:
        # Round the running sum, not each step, or many steps of 0.4 would add up to nothing.
        steps = np.diff(np.round(np.cumsum(steps, axis=1)), axis=1, prepend=0)
    return draws | found | {"future": steps}


def _in_one_regime(inputs: StructuralInputs, factors: Factors, regime: int, draws: Draws) -> Draws:
    """The blocks to come, and their trend and pattern: each (draw, ahead)."""
    prior = factors.prior
    n = factors.past_count
    sigma = draws["sigma"][:, None]
    shift = prior.shift[regime] + inputs.scale.offset
    drift = np.reshape(draws.get("growth", prior.growth[regime]), (-1, 1)) * prior.time  # (draw or 1, block)

    residuals = transform(inputs.y / inputs.block_scale, shift).z - drift[:, :n]
    if inputs.effects is not None:
        residuals = residuals - (draws["effect"] - inputs.effects.around) @ inputs.effects.slopes.T

    # The anomaly's size, by its regression. What is left of the residuals is then Normal(0, sigma² K).
    shapes = prior.anomalies.T[draws["anomaly"]]  # (draw, block)
    precision = factors.size_precision[regime, draws["anomaly"]][:, None]
    overlap = (shapes[:, :n] * (residuals @ factors.precision[regime])).sum(axis=1, keepdims=True)
    jump = shapes * (overlap / precision + sigma * draws["anomaly_noise"][:, None] / np.sqrt(precision))
    residuals = residuals - jump[:, :n]

    noise = draws["future_noise"] @ factors.root_ahead[regime].T
    residuals_ahead = residuals @ factors.gain[regime].T + sigma * noise
    rates = untransform(drift[:, n:] + jump[:, n:] + residuals_ahead, shift)
    blocks = np.clip(inputs.scale.unit * inputs.matrices.exposure[n:] * rates, inputs.scale.least, inputs.scale.most)

    # The parts are jointly Normal with the residuals of every block, and are conditioned on them.
    parts = inputs.parts
    assert parts is not None
    gain = np.linalg.solve(prior.covariance[regime], parts.with_blocks[regime].T)  # (block, part)
    left = parts.with_each_other[regime] - parts.with_blocks[regime] @ gain + PART_JITTER * np.eye(gain.shape[1])
    part_noise = sigma * draws["part_noise"] @ np.linalg.cholesky(left).T
    trend, seasonal = np.split(np.c_[residuals, residuals_ahead] @ gain + part_noise, 2, axis=1)
    level_shift = parts.is_level_shift[draws["anomaly"], None] * jump[:, n:]
    return {"blocks": blocks, "trend": drift[:, n:] + level_shift + trend, "seasonal": seasonal}


def noisy_shares(matrices: Matrices, normal: Floats, steps: Ints | slice = ALL) -> Floats:
    """The shares of some whole blocks' steps, from standard Normal variables: both (draw, step)."""
    assert matrices.split_sd is not None and matrices.covered is not None
    sd = matrices.split_sd[steps].astype(normal.dtype)
    shares = matrices.step_share[steps].astype(normal.dtype)
    block_of = matrices.block_of[steps]
    noisy = shares * np.exp(sd * normal - sd**2 / 2)

    # A block's shares are scaled back to their sum. Any part of it that the steps do not reach has no noise.
    excess = np.add.reduceat(noisy - shares, run_starts(block_of), axis=1)[:, block_of - block_of[0]]
    return noisy / (1 + matrices.covered[block_of].astype(normal.dtype) * excess)


def surprises_at(surprises: Floats, levels: Floats) -> Floats:
    """The past week's surprise that each level, from 0 to 1, picks."""
    return surprises[(levels * len(surprises)).astype(int)]


def _multiply_by_effects(steps: Floats, amounts: Floats, is_event: Mask, effect: Floats) -> None:
    """In place, and one effect at a time, since an event touches few steps."""
    for index in range(amounts.shape[1]):
        touched = np.flatnonzero(amounts[:, index])
        steps[:, touched] *= np.exp(log_multipliers(amounts[touched, index], is_event[index], effect[:, [index]]))
