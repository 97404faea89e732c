"""How much of each block is left of the open season. For days it is uncertain, and so has a value at each node."""

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.days.inputs import DayInputs
from seasoncast.models.structural.exact.days import DayPosterior
from seasoncast.models.structural.exact.paths import noisy_shares, surprises_at
from seasoncast.models.structural.exact.rule import NODES, levels, normal_scores
from seasoncast.models.structural.inputs import Matrices


def exposure_left(matrices: Matrices, days: DayInputs | None, past_count: int, steps_left: int) -> Floats:
    """In periods: (block, node)."""
    shares = np.bincount(matrices.block_of[:steps_left], matrices.step_share[:steps_left])
    exposure = matrices.exposure[past_count:][: len(shares)]
    ends_within_a_block = np.count_nonzero(matrices.block_of < len(shares)) > steps_left
    if days is None and not ends_within_a_block:
        return (exposure * shares).astype(np.float32)[:, None].repeat(NODES, axis=1)
    return (exposure[:, None] * _shares_at_nodes(matrices, days, steps_left)).astype(np.float32)


def _shares_at_nodes(matrices: Matrices, days: DayInputs | None, steps_left: int) -> Floats:
    """Each block's share, with the uncertainty that does not come from the regimes: (block, node)."""
    block_of = matrices.block_of[:steps_left]
    blocks = block_of[-1] + 1
    last_block = np.flatnonzero(matrices.block_of == blocks - 1)
    weight_count = 0 if days is None else days.ahead.shape[1]
    # The regimes have the first axes. Then come those of the surprises, the weights and the last block's steps.
    ends = blocks + 2 + np.cumsum([0, blocks, weight_count, len(last_block)])
    normal = normal_scores(ends[-1])

    shares = np.empty((steps_left, NODES), normal.dtype)
    shares[:] = matrices.step_share[:steps_left, None]
    if last_block[-1] >= steps_left:  # in any other block, the steps' noise cancels
        noisy = noisy_shares(matrices, normal[ends[2] :].T, last_block).T
        shares[last_block[0] :] = noisy[: steps_left - last_block[0]]
    in_block = (np.arange(blocks)[:, None] == block_of).astype(normal.dtype)
    if days is None:
        return in_block @ shares

    posterior = DayPosterior.of(days, None)
    design = days.ahead[:steps_left]
    moves = (design @ posterior.root).astype(normal.dtype) @ normal[ends[1] : ends[2]]
    moves += (design @ (posterior.mean - days.around)).astype(normal.dtype)[:, None]
    shares *= np.exp(moves, out=moves)
    return surprises_at(days.surprises, levels(ends[-1])[ends[0] : ends[1]]) * (in_block @ shares)
