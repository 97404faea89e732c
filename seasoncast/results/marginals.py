"""Distributions of one quantity, with the methods of a frozen SciPy distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special


class Marginal(Protocol):
    """``mean`` and ``std`` are not finite where the moment does not exist."""

    def cdf(self, x: Any) -> NDArray: ...
    def ppf(self, q: Any) -> NDArray: ...
    def mean(self) -> float: ...
    def std(self) -> float: ...


@dataclass(frozen=True)
class Linear:
    """``shift + factor * base``, for a positive factor."""

    base: Marginal
    shift: float = 0.0
    factor: float = 1.0

    def cdf(self, x: Any) -> NDArray:
        return self.base.cdf((np.asarray(x) - self.shift) / self.factor)

    def ppf(self, q: Any) -> NDArray:
        return self.shift + self.factor * self.base.ppf(q)

    def mean(self) -> float:
        return self.shift + self.factor * self.base.mean()

    def std(self) -> float:
        return self.factor * self.base.std()


@dataclass(frozen=True)
class Mapped:
    """An increasing function of ``base``, with its mean and sd if they are known."""

    base: Marginal
    forward: Callable[[Any], NDArray]
    inverse: Callable[[Any], NDArray]
    moments: tuple[float, float] = (np.nan, np.nan)

    def cdf(self, x: Any) -> NDArray:
        with np.errstate(divide="ignore"):
            return self.base.cdf(self.inverse(np.asarray(x, float)))

    def ppf(self, q: Any) -> NDArray:
        with np.errstate(over="ignore"):
            return self.forward(self.base.ppf(q))

    def mean(self) -> float:
        return self.moments[0]

    def std(self) -> float:
        return self.moments[1]


def weighted_moments(values: NDArray, weights: NDArray) -> tuple[float, float]:
    """The mean and sd of values with weights that sum to one."""
    mean = float(weights @ values)
    return mean, float(np.sqrt(weights @ (values - mean) ** 2))


@dataclass(frozen=True)
class Points:
    """Mass on sorted points. ``draws`` is how many independent draws they are worth, if they are a sample."""

    values: NDArray
    weights: NDArray
    draws: float = np.inf

    @classmethod
    def of_sample(cls, sample: NDArray) -> "Points":
        """The empirical distribution of a sample."""
        return cls(np.sort(sample), np.full(len(sample), 1 / len(sample)), len(sample))

    def cdf(self, x: Any) -> NDArray:
        return np.minimum(np.r_[0, np.cumsum(self.weights)][np.searchsorted(self.values, x, side="right")], 1)

    def ppf(self, q: Any) -> NDArray:
        index = np.searchsorted(np.cumsum(self.weights), np.asarray(q) - 1e-12)
        return self.values[np.minimum(index, len(self.values) - 1)]

    def mean(self) -> float:
        with np.errstate(all="ignore"):
            return weighted_moments(self.values, self.weights)[0]

    def std(self) -> float:
        with np.errstate(all="ignore"):
            return weighted_moments(self.values, self.weights)[1]


def invert(cdf: Callable[[NDArray], NDArray], q: Any, low: Any, high: Any) -> NDArray:
    """Solve ``cdf(x) = q`` between ``low`` and ``high``."""
    from scipy.optimize.elementwise import find_root

    found = find_root(lambda x, q: cdf(x) - q, (low, high), args=(np.asarray(q, float),), tolerances={"fatol": 1e-13})
    return np.where(found.success, found.x, np.where(found.f_bracket[0] > 0, low, high))


@dataclass(frozen=True)
class StudentMixture:
    """A mixture of Student-t distributions; of Normal ones if ``freedom`` is infinite."""

    weights: NDArray
    centres: NDArray
    scales: NDArray
    freedom: float

    def cdf(self, x: Any) -> NDArray:
        score = (np.asarray(x)[..., None] - self.centres) / self.scales
        return (special.ndtr(score) if np.isinf(self.freedom) else special.stdtr(self.freedom, score)) @ self.weights

    def ppf(self, q: Any) -> NDArray:
        score = special.ndtri(q) if np.isinf(self.freedom) else special.stdtrit(self.freedom, q)
        each = self.centres + self.scales * np.asarray(score)[..., None]
        return each[..., 0] if len(self.weights) == 1 else invert(self.cdf, q, each.min(axis=-1), each.max(axis=-1))

    def mean(self) -> float:
        return float(self.weights @ self.centres) if self.freedom > 1 else np.nan

    def std(self) -> float:
        if self.freedom <= 2:
            return np.nan
        within = self.weights @ self.scales**2 / (1 - 2 / self.freedom)
        return float(np.sqrt(within + weighted_moments(self.centres, self.weights)[1] ** 2))


def point_mass(value: float) -> Points:
    """A quantity that is certain."""
    return Points(np.array([float(value)]), np.ones(1))
