"""The scheduled model's exact posterior. The instalments' sizes and their timing are independent.

The log sizes are Normal given the noise and the drift, which are integrated on a grid. The chances of the timing are
Beta given the instalments that are settled, and are then weighed by the chance that no other has come yet.
"""

from functools import cached_property
from typing import NamedTuple, override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.exact.posterior import DrawnTotal
from seasoncast.models.scheduled.model import (
    CHANCES,
    DRIFT_MEDIAN,
    LEAST_NOISE,
    LOG_SD,
    NOISE_MEDIAN,
    Scheduled,
    ScheduledInputs,
    level_prior,
)
from seasoncast.models.scheduled.schedule import TIMING_PRIORS
from seasoncast.models.structural.periods import IN_NUMPY

# The grid runs over these many prior sds, on a log scale. Equal instalments push the noise far down.
DRIFTS = np.linspace(-6, 4, 61)
NOISES = np.linspace(-7, 4, 201)


class Sizes(NamedTuple):
    """The posterior of the instalments' log sizes. The level's covariance is diagonalised once for each drift."""

    chances: Floats  # (drift, noise)
    variances: Floats  # (drift, paid) the eigenvalues of the level's covariance over the instalments that were paid
    scores: Floats  # (drift, paid) their residuals, along its eigenvectors
    loadings: Floats  # (drift, due, paid) the covariance of the level at the due dates with those scores
    mean: Floats  # (due,) of its prior
    covariance: Floats  # (drift, due, due)


def sizes_of(inputs: ScheduledInputs) -> Sizes:
    """Return the posterior on the grid."""
    paid = slice(len(inputs.y))
    due = slice(len(inputs.y), None)
    mean, covariance = level_prior(inputs.time, DRIFT_MEDIAN * np.exp(LOG_SD * DRIFTS))
    variances, vectors = np.linalg.eigh(covariance[:, paid, paid])
    scores = (inputs.y - mean[paid]) @ vectors

    total = variances[:, None] + _noise_variance(NOISE_MEDIAN * np.exp(LOG_SD * NOISES))[:, None]
    log_joint = -(np.log(total) + scores[:, None] ** 2 / total).sum(axis=2) / 2 - (DRIFTS[:, None] ** 2 + NOISES**2) / 2
    chances = np.exp(log_joint - log_joint.max())
    loadings = covariance[:, due, paid] @ vectors
    return Sizes(chances / chances.sum(), variances, scores, loadings, mean[due], covariance[:, due, due])


def _noise_variance(noise: Floats) -> Floats:
    return noise**2 + LEAST_NOISE**2


def draw_sizes(sizes: Sizes, size: int, rng: np.random.Generator) -> Draws:
    """Return draws of the drift, the noise, and the log size of each instalment that is due."""
    cells = rng.choice(sizes.chances.size, size, p=sizes.chances.ravel())
    distinct, cell_of = np.unique(cells, return_inverse=True)
    drift, noise = np.unravel_index(distinct, sizes.chances.shape)
    variance = _noise_variance(NOISE_MEDIAN * np.exp(LOG_SD * NOISES[noise]))[:, None]

    # In each cell that was drawn, condition the Normal distribution on the instalments that were paid.
    gain = sizes.loadings[drift] / (sizes.variances[drift] + variance)[:, None]
    mean = sizes.mean + np.vecdot(gain, sizes.scores[drift, None])
    left = sizes.covariance[drift] - gain @ sizes.loadings[drift].mT + variance[..., None] * np.eye(len(sizes.mean))
    root = np.linalg.cholesky(left)
    normal = rng.standard_normal((size, len(sizes.mean)))
    log_size = mean[cell_of]
    for column in range(normal.shape[1]):  # one at a time, since a root for every draw would take much memory
        log_size += root[cell_of, :, column] * normal[:, [column]]

    def within_cell(points: Floats, index: Ints) -> Floats:
        return np.exp(LOG_SD * (points[index[cell_of]] + np.diff(points)[0] * rng.uniform(-0.5, 0.5, size)))

    drawn = {"drift": DRIFT_MEDIAN * within_cell(DRIFTS, drift), "noise": NOISE_MEDIAN * within_cell(NOISES, noise)}
    return drawn | {"log_size": log_size}


def delay_chances(inputs: ScheduledInputs, chances: Floats) -> Floats:
    """Return the chance of each delay, and last of none at all, at some draws of the four: (draw, delay + 1)."""
    skip, miss, late, arrival = chances.T[..., None]
    delay = inputs.delay
    on_its_side = np.where(delay > 0, late, 1 - late)
    # The distance is geometric. The earliest and the latest delay stand for any that is further.
    this_far = (1 - arrival) ** np.maximum(np.abs(delay) - 1, 0) * np.where(np.isin(delay, delay[[0, -1]]), 1, arrival)
    return np.c_[(1 - skip) * np.where(delay == 0, 1 - miss, miss * on_its_side * this_far), skip]


def draw_timing(inputs: ScheduledInputs, size: int, rng: np.random.Generator) -> Floats:
    """Return draws of the four chances, (draw, chance), by rejection: no instalment that is due has come yet."""
    happened, failed = np.transpose(TIMING_PRIORS) + np.array([inputs.happened, inputs.trials - inputs.happened])
    is_possible = np.c_[inputs.lands_on >= 0, np.ones(len(inputs.lands_on))]
    kept = np.zeros((0, len(CHANCES)))
    while len(kept) < size:
        chances = rng.beta(happened, failed, (size, len(CHANCES)))
        none_yet = (delay_chances(inputs, chances) @ is_possible.T).prod(axis=1)
        kept = np.r_[kept, chances[rng.random(size) * none_yet.max() < none_yet]]
    return kept[:size]


def draw_line(inputs: ScheduledInputs, sizes: Sizes, size: int, rng: np.random.Generator) -> Draws:
    """Return joint draws of every variable."""
    draws = draw_sizes(sizes, size, rng)
    instalment = inputs.unit * np.exp(draws.pop("log_size"))
    chances = draw_timing(inputs, size, rng)
    by_delay = delay_chances(inputs, chances)
    pick = rng.random(instalment.shape)

    step_count = len(inputs.step_due)
    future = np.c_[instalment[:, inputs.step_due] * inputs.step_share, np.zeros(size)]  # a last column takes the rest
    for due, lands_on in enumerate(inputs.lands_on):
        lands_on = np.r_[lands_on, step_count]  # for one that is skipped
        reached = np.cumsum(by_delay * (lands_on >= 0), axis=1)
        delay = (reached[:, :-1] < pick[:, [due]] * reached[:, -1:]).sum(axis=1)
        future[np.arange(size), lands_on[delay]] += inputs.paid_share * instalment[:, due]
    future = IN_NUMPY.round_counts(future[:, :-1], inputs.is_count)
    return (
        draws
        | dict(zip(CHANCES, chances.T, strict=True))
        | {"instalment": instalment, "delay_pick": pick, "future": future}
    )


class ScheduledPosterior(DrawnTotal):
    """The exact posterior of one scheduled line."""

    how = "quadrature"
    # A log-normal noise leaves the exponential of a log size without them.
    without_moments = ("total", "future", "instalment")
    auxiliary = ("delay_pick",)

    def __init__(self, model: Scheduled, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = ScheduledInputs.of(self.data)

    @cached_property
    def sizes(self) -> Sizes:
        """The posterior of the instalments' sizes."""
        return sizes_of(self.inputs)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        return draw_line(self.inputs, self.sizes, size, rng)

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Return the innovations from which the graph would make each draw's instalments."""
        inputs = self.inputs
        mean, of_level = level_prior(inputs.time, draws["drift"])
        root = np.linalg.cholesky(of_level + np.multiply.outer(_noise_variance(draws["noise"]), np.eye(len(mean))))
        log_size = np.c_[np.tile(inputs.y, (len(root), 1)), np.log(draws["instalment"] / inputs.unit)]
        return {"future_noise": np.linalg.solve(root, (log_size - mean)[..., None])[:, len(inputs.y) :, 0]}
