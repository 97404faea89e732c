"""The lumpy model's posterior by quadrature, on a grid of drifts, of lumpiness and of levels.

Given the drift and the lumpiness, the level and whether the line has stopped are a hidden Markov chain. On the grid the
random walk is a birth-and-death process with the same mean and variance, and the forward algorithm sums over its paths.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy

from seasoncast.hints import Floats, Ints
from seasoncast.models.lumpy.inputs import DRIFT_MEDIAN, STOP_RATE, LumpyInputs

# The levels are LEVEL_SCALE × sinh of even steps between these, so they are closest around the line's recent mean.
LEVEL_SCALE = 0.55
LEVEL_REACH = (-3.6, 2.9)
# The first grid reaches this far from the priors' medians, on a log scale.
DRIFT_REACH = 2.8
LUMPINESS_REACH = 4.5
# A finer grid covers the points of the first that have at least this much of the posterior, and their neighbours.
LEAST_MASS = 1e-4
# No value is taken to be less likely than e to this power, beside its best fit. A wild one could otherwise underflow.
LEAST_LOG_DENSITY = -300
# Up to this count, a product is quicker than two gamma functions.
FEW_EVENTS = 12


class Resolution(NamedTuple):
    """How many points a grid has on each axis."""

    drifts: int
    lumpiness: int
    levels: int


QUICK = Resolution(9, 25, 46)
FINE = Resolution(24, 36, 130)


class LineGrid(NamedTuple):
    """The points on each axis. The first two are evenly spaced."""

    log_drift: Floats
    log_lumpiness: Floats
    level: Floats

    @classmethod
    def around(cls, inputs: LumpyInputs) -> Self:
        """Return the quick grid, which covers the prior. Its drifts are the same for every series."""
        return cls(
            np.log(DRIFT_MEDIAN) + np.linspace(-DRIFT_REACH, DRIFT_REACH, QUICK.drifts),
            np.log(inputs.prior.lumpiness_median) + np.linspace(-LUMPINESS_REACH, LUMPINESS_REACH, QUICK.lumpiness),
            _levels(QUICK.levels),
        )


class LinePosterior(NamedTuple):
    """The posterior at the latest block. Each array of probabilities is (stopped, drift, lumpiness, level)."""

    grid: LineGrid
    chances: Floats
    log_evidence: float
    history: list[Floats]  # the same after each block, if it was asked for

    def finer_grid(self) -> LineGrid:
        """Return the fine grid, over the drifts and the lumpiness that are not ruled out."""

        def zoomed(points: Floats, mass: Floats, count: int) -> Floats:
            likely = points[mass > LEAST_MASS]
            return np.linspace(likely[0] - np.diff(points)[0], likely[-1] + np.diff(points)[0], count)

        return LineGrid(
            zoomed(self.grid.log_drift, self.chances.sum(axis=(0, 2, 3)), FINE.drifts),
            zoomed(self.grid.log_lumpiness, self.chances.sum(axis=(0, 1, 3)), FINE.lumpiness),
            _levels(FINE.levels),
        )


@cache
def _levels(count: int) -> Floats:
    return LEVEL_SCALE * np.sinh(np.linspace(*LEVEL_REACH, count))


def transitions(grid: LineGrid, block_length: float) -> Floats:
    """Return the chance of moving from each level to each other in one block: (drift, level, level)."""
    return _transitions(tuple(grid.log_drift), len(grid.level), float(block_length))


@lru_cache(maxsize=8)
def _transitions(log_drifts: tuple[float, ...], level_count: int, block_length: float) -> Floats:
    gaps = np.diff(_levels(level_count))
    above = np.r_[gaps, gaps[-1]]
    below = np.r_[gaps[0], gaps]
    # These rates give a variance of 1 and a mean of -1/2, which keeps the mean of exp(level) as it is.
    up = (1 - below / 2) / (above * (above + below))
    down = (1 + above / 2) / (below * (above + below))
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    variances = np.exp(2 * np.array(log_drifts)) * block_length
    return np.maximum(scipy.linalg.expm(variances[:, None, None] * generator), 0)


def log_densities(inputs: LumpyInputs, grid: LineGrid, times: float = 1) -> Floats:
    """Return each block's log density in a live line, with sizes so many ``times`` usual: (past, lumpiness, level)."""
    y = inputs.y[:, None, None]
    exposure = inputs.exposure[:, None, None]
    lumpiness = np.exp(grid.log_lumpiness)[:, None]
    some = np.flatnonzero(inputs.y)
    if inputs.are_counts:
        shape = inputs.unit * exposure * np.exp(grid.level) / lumpiness
        found = -(shape + y) * np.log1p(lumpiness) + y * np.log(lumpiness)
        for block in some:
            found[block] += _log_ways(shape[block], int(inputs.y[block]))
        return found

    # Half of a change in the level is in the number of amounts, and half in their size.
    growth = np.exp(grid.level / 2)
    size = times * inputs.unit * lumpiness
    found = -exposure / lumpiness * growth - y / size / growth
    # The sum over n ≥ 1 of rate^n / n! × Gamma(y; n, size) leaves a Bessel function, in which the level cancels.
    rate_over_size = exposure[some] / lumpiness / size
    argument = 2 * np.sqrt(rate_over_size * y[some])
    found[some] += np.log(scipy.special.i1e(argument)) + argument + np.log(rate_over_size / y[some]) / 2
    return found


def _log_ways(shape: Floats, count: int) -> Floats:
    """Return the log of a negative binomial's coefficient: Γ(shape + count) / Γ(shape) / count!."""
    if count > FEW_EVENTS:
        return scipy.special.gammaln(shape + count) - scipy.special.gammaln(shape) - math.lgamma(count + 1)
    return np.log(math.prod(shape + earlier for earlier in range(count))) - math.lgamma(count + 1)


def _with_large_blocks(inputs: LumpyInputs, grid: LineGrid) -> tuple[Floats, Floats]:
    """Return each block's density, large or not, over its greatest: (past, lumpiness, level); and the log of that."""
    usual = log_densities(inputs, grid)
    if not inputs.large_chance:
        peaks = np.where(inputs.y > 0, usual.max(axis=(1, 2)), 0)
        return _over_peaks(usual, peaks), peaks
    large = log_densities(inputs, grid, inputs.large_ratio)
    peaks = np.where(inputs.y > 0, np.maximum(usual, large).max(axis=(1, 2)), 0)
    usual, large = (_over_peaks(logs, peaks) for logs in (usual, large))
    return usual + inputs.large_chance * (large - usual), peaks


def _over_peaks(logs: Floats, peaks: Floats) -> Floats:
    return np.exp(np.maximum(logs - peaks[:, None, None], LEAST_LOG_DENSITY))


def cell_widths(points: Floats) -> Floats:
    """Return the distance between the midpoints on either side of each point; at an end, that to its neighbour."""
    inner = (points[2:] - points[:-2]) / 2
    return np.concatenate([points[1:2] - points[:1], inner, points[-1:] - points[-2:-1]])


def prior_on(inputs: LumpyInputs, grid: LineGrid) -> Floats:
    """Return the prior probability of each point of a grid at the first block: (drift, lumpiness, level)."""
    prior = inputs.prior

    def mass(points: Floats, mean: float, sd: float) -> Floats:
        return np.exp(-(((points - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)) * cell_widths(points)

    of_drift = mass(grid.log_drift, np.log(prior.drift_median), prior.drift_log_sd)
    of_lumpiness = mass(grid.log_lumpiness, np.log(prior.lumpiness_median), prior.lumpiness_log_sd)
    return of_drift[:, None, None] * of_lumpiness[:, None] * mass(grid.level, prior.level_mean, prior.level_sd)


def stop_chance(inputs: LumpyInputs) -> float:
    """Return the chance that a line stops in one block."""
    return -np.expm1(-STOP_RATE * inputs.block_length)


def forward(inputs: LumpyInputs, grid: LineGrid, keep_history: bool = False) -> LinePosterior:
    """Return the posterior at the latest block, and the log density of all the blocks."""
    scaled, peaks = _with_large_blocks(inputs, grid)
    densities = dict(zip(inputs.past_block.tolist(), scaled, strict=True))
    moves = transitions(grid, inputs.block_length)
    stops = stop_chance(inputs)
    last_amount = inputs.past_block[inputs.y > 0].max(initial=0)

    # Until its last amount the line cannot have stopped, so the first axis has only the row for a live one.
    chances = prior_on(inputs, grid)[None]
    log_evidence = peaks.sum()
    history = []
    for block in range(inputs.past_block[-1] + 1):
        if block:
            chances = chances @ moves
            stopped = stops * chances[0] + chances[1:].sum(axis=0) if block > last_amount else None
            chances[0] *= 1 - stops
            if stopped is not None:
                chances = np.stack([chances[0], stopped])
        chances[0] *= densities.get(block, 1)
        total = chances.sum()
        chances /= total
        log_evidence += np.log(total)
        if keep_history:
            history.append(chances.astype(np.float32))
    return LinePosterior(grid, chances, float(log_evidence), history)


def backward(
    inputs: LumpyInputs, filtered: LinePosterior, latest: tuple[Ints, ...], rng: np.random.Generator
) -> Floats:
    """Return draws of the level in every past block, (draw, block), given the grid points drawn at the ``latest``."""
    stopped, drift, lumpiness, level = latest
    moves = transitions(filtered.grid, inputs.block_length)
    stops = stop_chance(inputs)
    from_status = np.array([[1 - stops, 0], [stops, 1]])  # (stopped now, stopped before)
    path = [level]
    for chances in reversed(filtered.history[:-1]):
        weights = chances[:, drift, lumpiness].swapaxes(0, 1) * moves[drift, :, level][:, None]
        weights = (weights * from_status[stopped, : len(chances), None]).reshape(len(level), -1).cumsum(axis=1)
        picked = (weights[:, :-1] < rng.random((len(level), 1)) * weights[:, -1:]).sum(axis=1)
        stopped, level = np.divmod(picked, len(filtered.grid.level))
        path.append(level)
    return filtered.grid.level[np.column_stack(path[::-1])]
