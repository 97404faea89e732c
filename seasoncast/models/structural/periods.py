"""From the blocks to come to their periods. Both graphs and both exact posteriors end with this one function."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats, Ints, Mask
from seasoncast.models.structural.quick import run_starts


class BlockSplit(NamedTuple):
    """How a series' blocks to come are shared among their periods. Leading axes, such as the series, broadcast."""

    block_of: Ints  # (step,) its block among those to come
    share: Floats  # (step,) its expected share of that block
    log_sd: Floats | None  # (step,) around that share
    covered: Floats | None  # (ahead,) the share of the block that the steps reach
    point_mass_path: Floats | float = 0  # (step,) what is to come if the series has ended or is a constant
    is_count: Mask = np.array(False)
    sign: Floats = np.array(1.0)  # -1 for a cost
    season_of: Ints | None = None  # (step,) if periods below zero are to be netted within their seasons


class ArrayBackend(NamedTuple):
    """An array library, with the two operations that NumPy and PyTensor write differently."""

    xp: ArrayLibrary
    sum_by_block: Callable[[Floats, Ints], Floats]
    round_counts: Callable[[Floats, Mask], Floats]


def _sum_by_block(values: Floats, block_of: Ints) -> Floats:
    """Return the sum of the steps' ``values`` in each block: (..., step) to (..., block)."""
    return np.add.reduceat(values, run_starts(block_of), axis=-1)


def _round_counts(periods: Floats, is_count: Mask) -> Floats:
    """Return a count's periods as differences of the rounded running sum, so that steps of 0.4 still add up."""
    return np.diff(np.round(np.cumsum(periods, axis=-1)), axis=-1, prepend=0) if is_count else periods


IN_NUMPY = ArrayBackend(np, _sum_by_block, _round_counts)


def noisy_shares(split: BlockSplit, normal: Floats, backend: ArrayBackend = IN_NUMPY) -> Floats:
    """Return the steps' shares times mean-one log-normal noise, renormalised within each block: (..., step)."""
    assert split.log_sd is not None and split.covered is not None
    noisy = split.share * backend.xp.exp(split.log_sd * normal - split.log_sd**2 / 2)
    # Any part of a block that the steps do not reach has no noise.
    excess = backend.sum_by_block(noisy - split.share, split.block_of)
    return noisy / (1 + split.covered * excess)[..., split.block_of]


def netted(sizes: Floats, season_of: Ints, backend: ArrayBackend = IN_NUMPY) -> Floats:
    """Return the periods with none below zero. The others shrink, so that each season keeps its sum, or else zero."""
    xp = backend.xp
    positive = xp.maximum(sizes, 0)
    net = xp.maximum(backend.sum_by_block(sizes, season_of), 0)
    gross = xp.maximum(backend.sum_by_block(positive, season_of), np.sqrt(np.finfo(float).tiny))
    return positive * (net / gross)[..., season_of]


def blocks_to_periods(
    blocks: Floats,
    split: BlockSplit,
    split_noise: Floats | None,
    calendar_factor: Floats | None,
    effect_factor: Floats | None,
    is_point_mass: Mask | None,
    backend: ArrayBackend = IN_NUMPY,
) -> Floats:
    """Return each period's amount from its block's size: (..., ahead) to (..., step). None leaves a stage out.

    period = sign × block × share × ``calendar_factor`` × ``effect_factor``, where the shares take standard Normal
    ``split_noise``. Where ``is_point_mass``, the fixed path replaces all but the last factor. Counts are rounded.
    """
    shares = split.share if split_noise is None else noisy_shares(split, split_noise, backend)
    if calendar_factor is not None:
        shares = shares * calendar_factor
    sizes: Floats = blocks[..., split.block_of] * shares
    if split.season_of is not None:
        sizes = netted(sizes, split.season_of, backend)
    periods = split.sign[..., None] * sizes
    if is_point_mass is not None:
        periods = backend.xp.where(is_point_mass[..., None], split.point_mass_path, periods)
    if effect_factor is not None:
        periods = periods * effect_factor
    return backend.round_counts(periods, split.is_count)


def resampled(values: Floats, uniform: Floats) -> Floats:
    """Return the entry of ``values`` that each uniform variable on [0, 1) selects, all being equally likely."""
    return values[(uniform * len(values)).astype(int)]
