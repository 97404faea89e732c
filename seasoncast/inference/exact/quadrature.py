"""Posteriors in one to three dimensions, on a grid that finds the mass for itself.

Cells are even in t, where x = centre + scale × sinh(t): fine at the peak and ever wider in the tails, so
that one grid serves sharp and heavy-tailed posteriors alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate

from seasoncast.errors import InputError
from seasoncast.results.marginals import Mapped, invert, weighted_moments

CELLS = {1: 240, 2: 64, 3: 36}
PASSES = 40
NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Axis:
    """The cells along one parameter."""

    low: float
    high: float
    centre: float
    scale: float
    cells: int

    def at(self, position: NDArray) -> NDArray:
        """The value at a position, where cell i runs from i to i + 1."""
        first, last = np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.scale)
        return self.centre + self.scale * np.sinh(first + (last - first) * position / self.cells)

    @property
    def nodes(self) -> NDArray:
        return self.at(np.arange(self.cells) + 0.5)

    @property
    def edges(self) -> NDArray:
        return self.at(np.arange(self.cells + 1))

    def refocus(self, mass: NDArray, limits: tuple[float, float]) -> "Axis":
        """The axis that suits the mass found on this one."""
        below, edges, span = np.r_[0, np.cumsum(mass)], self.edges, self.high - self.low
        quartiles = np.interp([0.25, 0.5, 0.75], below, edges)
        first = int(np.searchsorted(below, NEGLIGIBLE)) - 3
        last = self.cells - int(np.searchsorted(np.r_[0, np.cumsum(mass[::-1])], NEGLIGIBLE)) + 3
        low = max(self.low - span, limits[0]) if mass[0] > 1e-7 else edges[max(first, 0)]
        high = min(self.high + span, limits[1]) if mass[-1] > 1e-7 else edges[min(last, self.cells)]
        return Axis(low, high, quartiles[1], quartiles[2] - quartiles[0], self.cells)

    def suits(self, better: "Axis") -> bool:
        """Whether refocusing would change little."""
        inside = better.low >= self.low - 1e-9 * self.scale and better.high <= self.high + 1e-9 * self.scale
        return (
            inside
            and abs(np.log(better.scale / self.scale)) < 0.2
            and abs(better.centre - self.centre) < self.scale / 4
        )


@dataclass(frozen=True)
class AxisMarginal:
    """One parameter's distribution, interpolated between cell edges."""

    axis: Axis
    mass: NDArray

    def _curve(self) -> Callable[[NDArray], NDArray]:
        return interpolate.PchipInterpolator(self.axis.edges, np.r_[0, np.cumsum(self.mass)])

    def cdf(self, x: NDArray) -> NDArray:
        return np.clip(self._curve()(np.clip(x, self.axis.low, self.axis.high)), 0, 1)

    def ppf(self, q: NDArray) -> NDArray:
        return invert(self._curve(), q, self.axis.low, self.axis.high)

    def mean(self) -> float:
        return weighted_moments(self.axis.nodes, self.mass)[0]

    def std(self) -> float:
        return weighted_moments(self.axis.nodes, self.mass)[1]

    def mapped(self, forward: Callable, inverse: Callable) -> Mapped:
        """The distribution of an increasing function of the parameter."""
        with np.errstate(all="ignore"):
            return Mapped(self, forward, inverse, weighted_moments(forward(self.axis.nodes), self.mass))


@dataclass(frozen=True)
class Grid:
    """A posterior on a grid: ``weights`` has one entry for each cell, flattened."""

    axes: dict[str, Axis]
    weights: NDArray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in self.axes.values())

    def values(self, cells: NDArray, rng: np.random.Generator | None = None) -> dict[str, NDArray]:
        """Each parameter at the middle of the given cells or, with ``rng``, anywhere in them."""
        indices = np.unravel_index(cells, self.shape) if self.axes else ()
        return {
            name: axis.at(index + (0.5 if rng is None else rng.random(len(cells))))
            for (name, axis), index in zip(self.axes.items(), indices, strict=True)
        }

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, NDArray]:
        """Independent draws of the parameters."""
        return self.values(rng.choice(len(self.weights), size, p=self.weights), rng)

    def marginal(self, name: str) -> AxisMarginal:
        """The distribution of one parameter."""
        others = tuple(number for number, other in enumerate(self.axes) if other != name)
        return AxisMarginal(self.axes[name], self.weights.reshape(self.shape).sum(axis=others))


def integrate(
    log_density: Callable[[dict[str, NDArray]], NDArray],
    limits: dict[str, tuple[float, float]],
    cells: int | None = None,
) -> Grid:
    """Normalise a density over a box, by the midpoint rule on a grid that is refocused until it settles."""
    if not limits:
        return Grid({}, np.ones(1))
    cells = cells or CELLS[len(limits)]
    axes = {name: Axis(low, high, (low + high) / 2, (high - low) / 2, cells) for name, (low, high) in limits.items()}
    for attempt in range(PASSES):
        nodes = Grid(axes, np.ones(0)).values(np.arange(cells ** len(axes)))
        log_volume = sum(np.log(np.hypot(axis.scale, nodes[name] - axis.centre)) for name, axis in axes.items())
        with np.errstate(all="ignore"):
            log_mass = np.nan_to_num(log_density(nodes) + log_volume, nan=-np.inf, neginf=-np.inf, posinf=-np.inf)
        if not np.isfinite(log_mass.max()):
            raise InputError("The priors rule out the data. Widen them.")
        weights = np.exp(log_mass - log_mass.max())
        grid = Grid(axes, weights / weights.sum())
        better = {name: axis.refocus(grid.marginal(name).mass, limits[name]) for name, axis in axes.items()}
        if attempt and all(axis.suits(better[name]) for name, axis in axes.items()):
            return grid
        axes = better
    raise InputError("The quadrature did not settle on this posterior. Use method='nuts', or another model.")
