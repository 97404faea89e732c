"""Two small seasonal models whose posteriors are hard to sample, and easy to integrate. They serve the catalogue."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.hints import Data, Draws, Floats
from seasoncast.models.base import Model, VariableDims
from seasoncast.models.exact.posterior import Posterior

# Both posteriors are worked out at this many values of their one hard parameter.
GRID_POINTS = 20_000
# The priors are Normal: for a level or an amplitude, and for the logarithm of the effects' sd. Values should be near 1.
LEVEL_SD = 3.0
LOG_SPREAD_MEAN = -2.0
LOG_SPREAD_SD = 1.5
GRID_SDS = 7


@dataclass(frozen=True, kw_only=True)
class Funnel(Model):
    """y = level + effect[position] + Normal(0, noise), with centred effects that are Normal(0, spread).

    This is the geometry of the eight schools: as the spread shrinks, it squeezes all the effects.
    """

    noise: float

    name: ClassVar[str] = "funnel"
    dims: ClassVar[VariableDims] = {"effect": ("position",), "future_noise": ("step",)}

    @override
    def data(self, series: Series) -> Data:
        where = {"which": series.observed % series.period, "which_ahead": series.steps % series.period}
        return super().data(series) | where

    @override
    def graph(self, data: Data) -> None:
        import pymc as pm

        level = pm.Normal("level", 0, LEVEL_SD)
        effect = pm.Normal("effect", 0, pm.LogNormal("spread", LOG_SPREAD_MEAN, LOG_SPREAD_SD), dims="position")
        self.observe_y(data, pm.Normal.dist, level + effect[data["which"]], pm.math.constant(self.noise))
        self.land(data, level + effect[data["which_ahead"]] + self.noise * pm.Normal("future_noise", dims="step"))


class FunnelPosterior(Posterior):
    """Given the spread, each position's mean is Normal around the level, and all else is conjugate."""

    model: Funnel

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        counts = np.bincount(self.data["which"])
        means = np.bincount(self.data["which"], self.data["y_data"]) / counts
        errors = self.model.noise**2 / counts

        def level_given(spread: Floats) -> tuple[Floats, Floats, Floats]:
            """Return each position's weight, and the level's precision and mean."""
            weights = 1 / (errors + spread[:, None] ** 2)
            precision = weights.sum(axis=1) + LEVEL_SD**-2
            return weights, precision, weights @ means / precision

        scores = np.linspace(-GRID_SDS, GRID_SDS, GRID_POINTS)
        weights, precision, centre = level_given(np.exp(LOG_SPREAD_MEAN + LOG_SPREAD_SD * scores))
        squares = weights @ means**2 - precision * centre**2 + scores**2
        drawn = _from_grid(scores, (np.log(weights).sum(axis=1) - np.log(precision) - squares) / 2, size, rng)

        spread = np.exp(LOG_SPREAD_MEAN + LOG_SPREAD_SD * drawn)
        weights, precision, centre = level_given(spread)
        level = rng.normal(centre, precision**-0.5)
        shrinkage = spread[:, None] ** 2 * weights
        effect = rng.normal(shrinkage * (means - level[:, None]), np.sqrt(shrinkage * errors))
        future = rng.normal(level[:, None] + effect[:, self.data["which_ahead"]], self.model.noise)
        return {"level": level, "spread": spread, "effect": effect, "future": future}


@dataclass(frozen=True, kw_only=True)
class Wave(Model):
    """y = level + amplitude × cos(2π × frequency × time) + Normal(0, noise), with a uniform frequency.

    Whole periods cannot tell a frequency from 1 less or 1 more than it. So each half of a cycle a period that the prior
    allows, up to ``highest``, holds one copy of the posterior's modes.
    """

    noise: float
    highest: float

    name: ClassVar[str] = "wave"
    dims: ClassVar[VariableDims] = {"future_noise": ("step",)}

    @override
    def data(self, series: Series) -> Data:
        return super().data(series) | {"when": 1.0 * series.observed, "when_ahead": 1.0 * series.steps}

    @override
    def graph(self, data: Data) -> None:
        import pymc as pm

        level = pm.Normal("level", 0, LEVEL_SD)
        amplitude = pm.Normal("amplitude", 0, LEVEL_SD)
        turn = 2 * np.pi * pm.Uniform("frequency", 0, self.highest)
        mean = level + amplitude * pm.math.cos(turn * data["when"])
        self.observe_y(data, pm.Normal.dist, mean, pm.math.constant(self.noise))
        noise = self.noise * pm.Normal("future_noise", dims="step")
        self.land(data, level + amplitude * pm.math.cos(turn * data["when_ahead"]) + noise)


class WavePosterior(Posterior):
    """Given the frequency, it is a regression on two columns."""

    model: Wave

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        def design(frequency: Floats, time: Floats) -> Floats:
            wave = np.cos(2 * np.pi * np.outer(frequency, time))
            return np.stack([np.ones_like(wave), wave], axis=-1)

        def regression(frequency: Floats) -> tuple[Floats, Floats]:
            """Return the Cholesky factor of the coefficients' precision, and their mean times its transpose."""
            columns = design(frequency, self.data["when"]) / self.model.noise
            root = np.linalg.cholesky(columns.mT @ columns + np.eye(2) / LEVEL_SD**2)
            return root, np.linalg.solve(root, columns.mT @ self.data["y_data"][:, None] / self.model.noise)

        grid = (np.arange(GRID_POINTS) + 0.5) * self.model.highest / GRID_POINTS
        root, scores = regression(grid)
        log_density = (scores**2).sum(axis=(1, 2)) / 2 - np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        frequency = _from_grid(grid, log_density, size, rng)

        root, scores = regression(frequency)
        coefficients = np.linalg.solve(root.mT, rng.normal(scores))
        future = rng.normal((design(frequency, self.data["when_ahead"]) @ coefficients)[..., 0], self.model.noise)
        level, amplitude = coefficients[..., 0].T
        return {"level": level, "amplitude": amplitude, "frequency": frequency, "future": future}


def _from_grid(points: Floats, log_density: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Return draws from a density on evenly spaced points, each from anywhere in its cell."""
    middles = rng.choice(points, size, p=scipy.special.softmax(log_density))
    return middles + (points[1] - points[0]) * rng.uniform(-0.5, 0.5, size)
