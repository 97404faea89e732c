"""Distributions of one quantity, with the methods of a frozen SciPy distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, override

import numpy as np
import scipy
from numpy.typing import ArrayLike

from seasoncast.hints import Floats

# Summed weights carry rounding errors, which must not push a quantile on to the next point.
LEVEL_ROUNDING = 1e-12
# How closely an inverted CDF must meet its level.
LEVEL_TOLERANCE = 1e-13
# A Student-t distribution has a mean, and a variance, only with more degrees of freedom than these.
FREEDOM_FOR_MEAN = 1
FREEDOM_FOR_VARIANCE = 2

type Curve = Callable[[Floats], Floats]


class Marginal(Protocol):
    """The distribution of one quantity."""

    def cdf(self, x: ArrayLike) -> Floats:
        """Return the probability of each value or less."""

    def ppf(self, q: ArrayLike) -> Floats:
        """Return the quantile at each level."""

    def mean(self) -> float:
        """Return the mean, which is not finite if there is none."""

    def std(self) -> float:
        """Return the standard deviation, which is not finite if there is none."""


class Moments(NamedTuple):
    """A mean and a standard deviation."""

    mean: float
    sd: float


NO_MOMENTS = Moments(np.nan, np.nan)


def weighted_moments(values: Floats, weights: Floats) -> Moments:
    """Return the moments of values with weights that sum to one."""
    mean = float(weights @ values)
    variance = weights @ (values - mean) ** 2
    return Moments(mean, float(np.sqrt(variance)))


class FromMoments(Marginal):
    """A distribution that finds its mean and its sd together. By default it has neither."""

    @property
    def moments(self) -> Moments:
        """The mean and the standard deviation."""
        return NO_MOMENTS

    @override
    def mean(self) -> float:
        return self.moments.mean

    @override
    def std(self) -> float:
        return self.moments.sd


def invert(cdf: Curve, q: ArrayLike, low: ArrayLike, high: ArrayLike) -> Floats:
    """Solve ``cdf(x) = q`` between ``low`` and ``high``."""
    from scipy.optimize.elementwise import find_root

    tolerances = {"fatol": LEVEL_TOLERANCE}
    found = find_root(lambda x, level: cdf(x) - level, (low, high), args=(np.asarray(q, float),), tolerances=tolerances)
    # The search fails only where rounding has put the root just outside the bracket.
    nearer_end = np.where(found.f_bracket[0] > 0, low, high)
    return np.where(found.success, found.x, nearer_end)


@dataclass(frozen=True)
class Linear(Marginal):
    """``shift + factor * base``, for a positive factor."""

    base: Marginal
    shift: float = 0.0
    factor: float = 1.0

    @override
    def cdf(self, x: ArrayLike) -> Floats:
        return self.base.cdf((np.asarray(x) - self.shift) / self.factor)

    @override
    def ppf(self, q: ArrayLike) -> Floats:
        return self.shift + self.factor * self.base.ppf(q)

    @override
    def mean(self) -> float:
        return self.shift + self.factor * self.base.mean()

    @override
    def std(self) -> float:
        return self.factor * self.base.std()


@dataclass(frozen=True)
class AtLeast(FromMoments):
    """``base``, with any mass below ``least`` moved up to it."""

    base: Marginal
    least: float

    @override
    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(np.asarray(x) < self.least, 0.0, self.base.cdf(x))

    @override
    def ppf(self, q: ArrayLike) -> Floats:
        return np.maximum(self.base.ppf(q), self.least)


@dataclass(frozen=True)
class Mapped(FromMoments):
    """An increasing function of ``base``, with its moments if they are known."""

    base: Marginal
    forward: Curve
    inverse: Curve
    moments: Moments = NO_MOMENTS

    @override
    def cdf(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.base.cdf(self.inverse(np.asarray(x, float)))

    @override
    def ppf(self, q: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return self.forward(self.base.ppf(q))


@dataclass(frozen=True)
class Points(FromMoments):
    """Mass on sorted points. If the points are a sample, ``draws`` is its effective size."""

    values: Floats
    weights: Floats
    draws: float = np.inf

    @classmethod
    def of_sample(cls, sample: Floats) -> Self:
        """Return the empirical distribution of a sample."""
        size = len(sample)
        return cls(np.sort(sample), np.full(size, 1 / size), size)

    @override
    def cdf(self, x: ArrayLike) -> Floats:
        points_reached = np.searchsorted(self.values, np.asarray(x), side="right")
        mass_reached = np.r_[0, np.cumsum(self.weights)]
        return np.minimum(mass_reached[points_reached], 1)

    @override
    def ppf(self, q: ArrayLike) -> Floats:
        return quantiles_of(self.values, self.weights, q)

    @property
    @override
    def moments(self) -> Moments:
        with np.errstate(all="ignore"):
            return weighted_moments(self.values, self.weights)


def quantiles_of(points: Floats, weights: Floats, q: ArrayLike) -> Floats:
    """Return the quantiles of weighted points, which are sorted along the last axis.

    Where a level falls just between two points, the value nearest zero is taken. So a cost's mirror its twin's.
    """
    reached = weights.cumsum()
    lower, upper = (
        points.take(reached.searchsorted(np.asarray(q) + margin), axis=-1, mode="clip")
        for margin in (-LEVEL_ROUNDING, LEVEL_ROUNDING)
    )
    return np.minimum(np.maximum(0, lower), upper)


def point_mass(value: float) -> Points:
    """Return a quantity that is certain."""
    return Points(np.array([float(value)]), np.ones(1))


@dataclass(frozen=True)
class StudentMixture(Marginal):
    """A mixture of Student-t distributions; of Normal ones if ``freedom`` is infinite."""

    weights: Floats  # (component,)
    centres: Floats  # (component,)
    scales: Floats  # (component,)
    freedom: float

    def log_components(self, x: ArrayLike) -> Floats:
        """Return each component's log density, at one value or at a value of its own: (component,)."""
        return scipy.stats.t.logpdf(x, self.freedom, self.centres, self.scales)

    def logpdf(self, x: float) -> float:
        """Return the log density at one value."""
        return float(scipy.special.logsumexp(self.log_components(x), b=self.weights))

    @override
    def cdf(self, x: ArrayLike) -> Floats:
        score = (np.asarray(x)[..., None] - self.centres) / self.scales
        each = scipy.special.ndtr(score) if np.isinf(self.freedom) else scipy.special.stdtr(self.freedom, score)
        return each @ self.weights

    @override
    def ppf(self, q: ArrayLike) -> Floats:
        score = scipy.special.ndtri(q) if np.isinf(self.freedom) else scipy.special.stdtrit(self.freedom, q)
        each = self.centres + self.scales * np.asarray(score)[..., None]
        if len(self.weights) == 1:
            return each[..., 0]
        # A mixture's quantile lies among those of its components.
        return invert(self.cdf, q, each.min(axis=-1), each.max(axis=-1))

    @override
    def mean(self) -> float:
        return float(self.weights @ self.centres) if self.freedom > FREEDOM_FOR_MEAN else np.nan

    @override
    def std(self) -> float:
        if self.freedom <= FREEDOM_FOR_VARIANCE:
            return np.nan
        within = self.weights @ self.scales**2 / (1 - 2 / self.freedom)
        between = weighted_moments(self.centres, self.weights).sd ** 2
        return float(np.sqrt(within + between))
