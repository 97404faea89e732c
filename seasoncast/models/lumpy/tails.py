"""The heavy tail of a line's amounts: how often a block's are far larger than usual, and how much larger.

Both are plugged in. They are the likeliest of a few pairs, in a model whose level is a running mean.
"""

from dataclasses import replace

import numpy as np

from seasoncast.models.lumpy.filtering import LineGrid, log_densities
from seasoncast.models.lumpy.inputs import LumpyInputs

RATIOS = (3.0, 8.0, 25.0)
CHANCES = np.array([0.005, 0.02, 0.05, 0.1, 0.16, 0.25])
# One large amount is seldom followed by another, so the prior leans far towards a tail that is rare.
LOG_PRIOR = np.log([1, 0.04, 0.02, 0.02, 0.02, 0.02])
# The running mean is over this many cycles on each side, of amounts that are cut off at this quantile.
REACH = 0.5
CUT_AT = 0.75
# The grid's points, on a log scale: around the first estimate of the lumpiness, and around that mean.
LUMPINESS = np.linspace(-6, 1.5, 11)
LEVELS = np.linspace(-0.6, 0.9, 11)


def with_tail(inputs: LumpyInputs) -> LumpyInputs:
    """Return the inputs with the chance and the ratio of a large block."""
    rates = inputs.y / inputs.exposure
    cut = np.minimum(rates, np.quantile(rates[rates > 0], CUT_AT)) if rates.any() else rates
    time = inputs.past_block * inputs.block_length
    nearness = np.exp(-(((time[:, None] - time) / REACH) ** 2) / 2)
    running = nearness @ cut / nearness.sum(axis=1) / inputs.unit
    level = replace(inputs, exposure=inputs.exposure * np.maximum(running, np.finfo(float).eps))
    grid = LineGrid(np.zeros(1), np.log(inputs.prior.lumpiness_median) + LUMPINESS, LEVELS)

    log_posterior = []
    for ratio in RATIOS:
        usual, large = (log_densities(level, grid, times) for times in (1, ratio))
        peak = np.maximum(usual, large)
        usual = np.exp(usual - peak)
        mixed = usual + CHANCES[:, None, None, None] * (np.exp(large - peak) - usual)
        by_point = np.log(mixed).sum(axis=1) + peak.sum(axis=0)
        log_posterior.append(LOG_PRIOR + np.logaddexp.reduce(by_point.reshape(len(CHANCES), -1), axis=1))
    best_ratio, best_chance = np.unravel_index(np.argmax(log_posterior), (len(RATIOS), len(CHANCES)))
    return replace(inputs, large_chance=float(CHANCES[best_chance]), large_ratio=RATIOS[best_ratio])
