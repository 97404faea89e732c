"""From the blocks to come to their periods, in PyMC. Importing this module imports PyMC."""

from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Tensor
from seasoncast.models.structural.days.graph import surprise_in_each_block
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.inputs import Matrices, StructuralInputs


class Factors(NamedTuple):
    """The variables behind the periods' factors. Each is None if the inputs have none."""

    effect: Tensor  # (effect,) of the user's events and drivers
    departures: Tensor  # (weight,) of the days' weights from their first estimate


def steps_from_blocks(blocks: Tensor, inputs: StructuralInputs, factors: Factors) -> Tensor:
    """From (pick, ahead) to (pick, step)."""
    # No block goes below zero unless a value has, and a series of zeros stays at zero.
    blocks = pt.clip(blocks, inputs.scale.least, inputs.scale.most)
    shares = _shares(inputs.matrices)
    if inputs.days is not None:
        blocks = blocks * surprise_in_each_block(inputs.days)
        shares = shares * pt.exp(inputs.days.ahead @ factors.departures)
    paths = blocks[:, inputs.matrices.block_of] * shares

    paths = pt.switch(pm.Uniform("held_pick") < inputs.held.chance, inputs.held.path, paths)
    if inputs.effects is not None:
        logs = log_multipliers(inputs.effects.ahead, inputs.effects.is_event, factors.effect, pt)
        paths = paths * pt.exp(logs.sum(axis=-1))
    return pt.switch(inputs.scale.is_count, as_counts(paths), paths)


def _shares(matrices: Matrices) -> Tensor:
    """Noisy shares, which still add up to 1 within each block, as far as the steps cover it: (step,)."""
    if matrices.split_sd is None:
        return matrices.step_share
    noise = matrices.split_sd * pm.Normal("split_noise", dims="step") - matrices.split_sd**2 / 2
    excess = matrices.step_share * pt.expm1(noise)
    block_excess = pt.zeros_like(matrices.covered)[matrices.block_of].inc(excess)  # a sum by block, like np.bincount
    return (matrices.step_share + excess) / (1 + matrices.covered * block_excess)[matrices.block_of]


def as_counts(paths: Tensor) -> Tensor:
    """Round the running sum, not each step, or many steps of 0.4 would add up to nothing."""
    running = pt.round(pt.cumsum(paths, axis=-1))
    before = pt.concatenate([pt.zeros_like(running[..., :1]), running[..., :-1]], axis=-1)
    # Rounding has no gradient for a belief to pull on. The second term is zero, and has that of the paths.
    return disconnected_grad(running - before) + (paths - disconnected_grad(paths))
