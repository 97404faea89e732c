"""How a lumpy line is tied to its groups' shared path, c, which is added to the log of its mean.

What the line says of c is taken to second order, as in penalised quasi-likelihood. Around the current c, its working
value c + y / mean - 1 is Normal around c, with the covariance of its own level and a variance of its own noise. That is
linear in y, so a thousand lines' errors cancel as they do in their sum.

The line's own posterior is then exact, given the mean of c. A draw of c moves its level by the working model's gain.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.lumpy import filtering
from seasoncast.models.lumpy.filtering import LineGrid, LinePosterior
from seasoncast.models.lumpy.inputs import DRIFT_LOG_SD, DRIFT_MEDIAN, LUMPINESS_LOG_SD, STOP_RATE, LumpyInputs
from seasoncast.models.lumpy.layout import USUAL_SHARE
from seasoncast.models.structural.pooling.model.forms import OwnLine
from seasoncast.models.structural.pooling.model.grid import PanelGrid

# The working model's level: its variance at first, and its drift in a cycle.
UNKNOWN_LEVEL = 100.0
WORKING_DRIFT = 0.5
# No working value is further than this above the current path.
LONGEST_WORKING_STEP = 8.0
# The default priors count for this many lines, against what the panel shows.
PRIOR_LINES = 10
EM_STEPS = 30


class Working(NamedTuple):
    """A line's Gaussian likelihood of the shared path over the panel's seen blocks, and its level's gain on that."""

    precision: Floats  # (seen block, seen block)
    information: Floats  # (seen block,)
    gain: Floats  # (seen block,)


def working_model(line: OwnLine, grid: PanelGrid, shared: Floats) -> Working:
    """Return a line's working model, around the shared path's values in the seen blocks."""
    inputs = line.lumpy
    assert inputs is not None and line.keys is not None
    past = np.searchsorted(grid.keys, line.keys)
    working = Working(np.zeros((grid.seen, grid.seen)), *np.zeros((2, grid.seen)))
    if not inputs.y.any():
        return working

    exposure = inputs.exposure * np.exp(shared[past])
    mean = exposure * inputs.y.sum() / exposure.sum()
    lumpiness = inputs.prior.lumpiness_median
    # That of amounts is for the usual ones, so the heavy tail's part is put back.
    variance_to_mean = 1 + lumpiness if inputs.are_counts else 2 * lumpiness * inputs.unit / USUAL_SHARE
    age = inputs.past_block * inputs.block_length
    of_level = UNKNOWN_LEVEL + WORKING_DRIFT**2 * np.minimum.outer(age, age)
    # A value far above its mean would make Newton's step overshoot. More curvature shortens it, at the same gradient.
    curvature = np.maximum(mean, inputs.y / LONGEST_WORKING_STEP)
    precision = np.linalg.inv(of_level + np.diag(variance_to_mean / curvature))
    working.precision[np.ix_(past, past)] = precision
    working.information[past] = precision @ (shared[past] + (inputs.y - mean) / curvature)
    working.gain[past] = precision @ of_level[-1]
    return working


class PanelPrior(NamedTuple):
    """The priors that a panel's lumpy lines give each other: the mean and the sd of each one's logarithm."""

    drift: tuple[float, float] = (float(np.log(DRIFT_MEDIAN)), DRIFT_LOG_SD)
    lumpiness_of_counts: tuple[float, float] | None = None  # that of amounts depends on each line's size


class PooledLine(NamedTuple):
    """A lumpy line given the shared path's mean. To each step's level, a draw c of that path adds ``loadings`` @ c."""

    inputs: LumpyInputs
    loadings: Floats  # (step, block)
    offset: float  # and this

    @classmethod
    def of(cls, line: OwnLine, grid: PanelGrid, shared: Floats, prior: PanelPrior) -> Self:
        """Return the line, on those of its steps that the panel reports, with the shared path in its exposures."""
        inputs = line.lumpy
        assert inputs is not None and line.keys is not None
        past = np.searchsorted(grid.keys, line.keys)
        block = grid.ahead[grid.block_of[grid.places_of(line.series.steps)]]
        centred = shared[past] - shared[past].mean()

        own_prior = replace(inputs.prior, drift_median=np.exp(prior.drift[0]), drift_log_sd=prior.drift[1])
        if inputs.are_counts and prior.lumpiness_of_counts:
            mean, sd = prior.lumpiness_of_counts
            own_prior = replace(own_prior, lumpiness_median=np.exp(mean), lumpiness_log_sd=sd)

        # The path is that of all the lines, those that stop among them. So the ones that go on rise beside it.
        lasting = np.exp(STOP_RATE * grid.covariates.time)
        inputs = replace(
            inputs,
            exposure=inputs.exposure * np.exp(centred) * lasting[past],
            step_exposure=inputs.step_exposure[: len(block)] * lasting[block],
            step_block=inputs.step_block[: len(block)],
            prior=own_prior,
        )
        gain = working_model(line, grid, shared).gain
        loadings = np.eye(len(grid.keys))[block] - np.pad(gain, (0, len(grid.keys) - grid.seen))
        return cls(inputs, loadings, float(gain @ shared - shared[past].mean()))

    def times(self, factor: float) -> Self:
        """Return the line with its mean to come multiplied by a factor."""
        return self._replace(offset=self.offset + np.log(factor))

    def filtered(self) -> LinePosterior:
        """Return the line's posterior at its latest block."""
        return filtering.forward(self.inputs, LineGrid.around(self.inputs))


def panel_prior(lines: list[PooledLine]) -> PanelPrior:
    """Return the priors of the drift and of counts' lumpiness by empirical Bayes, from lines with the default."""
    default = PanelPrior()
    each = [(line.inputs, line.filtered()) for line in lines if line.inputs.y.any()]
    if not each:
        return default
    drifts = [(one.grid.log_drift, one.chances.sum(axis=(0, 2, 3)), default.drift) for _, one in each]
    lumpiness = [
        (
            one.grid.log_lumpiness,
            one.chances.sum(axis=(0, 1, 3)),
            (np.log(inputs.prior.lumpiness_median), LUMPINESS_LOG_SD),
        )
        for inputs, one in each
        if inputs.are_counts
    ]
    return PanelPrior(
        _likeliest_normal(drifts), _likeliest_normal(lumpiness) if len(lumpiness) >= PRIOR_LINES else None
    )


def _likeliest_normal(posteriors: list[tuple[Floats, Floats, tuple[float, float]]]) -> tuple[float, float]:
    """Return a Normal prior's mean and sd by EM, from each line's points, their chances and its first prior."""
    points, chances, first = map(np.array, zip(*posteriors, strict=True))
    likelihood = chances * np.exp(((points - first[:, :1]) / first[:, 1:]) ** 2 / 2)
    first_mean, first_sd = first.mean(axis=0)
    mean = first_mean
    sd = first_sd
    count = len(points) + PRIOR_LINES
    for _ in range(EM_STEPS):
        weights = likelihood * np.exp(-(((points - mean) / sd) ** 2) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
        mean = ((weights * points).sum() + PRIOR_LINES * first_mean) / count
        sd = np.sqrt(((weights * (points - mean) ** 2).sum() + PRIOR_LINES * first_sd**2) / count)
    return float(mean), float(sd)
