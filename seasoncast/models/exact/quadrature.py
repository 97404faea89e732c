"""Posteriors in one to three dimensions, on a grid that finds the mass for itself.

Cells are even in t, where x = centre + scale × sinh(t): fine at the peak and ever wider in the tails, so
that one grid serves sharp and heavy-tailed posteriors alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self, override

import numpy as np
import scipy
from numpy.typing import ArrayLike

from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.exact.marginals import Curve, FromMoments, Mapped, Moments, invert, weighted_moments
from seasoncast.notes import NoteKind
from seasoncast.remedies import USE_NUTS

# Cells along each axis, by the number of axes.
CELLS = {1: 240, 2: 64, 3: 36}
# A grid settles within a few passes. One that has not by now never will.
MOST_PASSES = 40
QUARTILES = (0.25, 0.5, 0.75)
# An axis is trimmed to leave out this much mass at each end, less a margin of a few cells.
NEGLIGIBLE_MASS = 1e-11
MARGIN_CELLS = 3
# If an end cell holds more than this, the mass goes on beyond it, and the axis is extended.
MASS_AT_AN_END = 1e-7
# An axis has settled if refocusing would move its ends outwards, its log scale and its centre by less than these.
# The first and the last are in units of its scale.
SETTLED_ENDS = 1e-9
SETTLED_LOG_SCALE = 0.2
SETTLED_CENTRE = 0.25

# Each parameter's value at some cells of a grid.
type Nodes = dict[str, Floats]
# Each parameter's least and greatest value.
type Box = Mapping[str, tuple[float, float]]
# The grid is coarse in, or stops at, the cells that hold less than this of the full posterior: its *fringe*.
FRINGE_WEIGHT = 1e-9
# If leaving a value out moves more mass than this into the fringe, that posterior gets a grid of its own.
MOST_IN_FRINGE = 1e-4

# From nodes to a log density at each: (node,), or for every value (node, time).
type AtNodes = Callable[[Nodes], Floats]


@dataclass(frozen=True)
class Axis:
    """The cells along one parameter."""

    low: float
    high: float
    centre: float
    scale: float
    cells: int

    def at(self, position: Floats | Ints) -> Floats:
        """Return the value at a position, where cell i runs from i to i + 1."""
        first, last = self._ends_in_t
        return self.centre + self.scale * np.sinh(first + (last - first) * position / self.cells)

    @property
    def _ends_in_t(self) -> Floats:
        return np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.scale)

    @property
    def step(self) -> float:
        """A cell's width in t."""
        first, last = self._ends_in_t
        return (last - first) / self.cells

    @property
    def nodes(self) -> Floats:
        """The middle of each cell."""
        return self.at(np.arange(self.cells) + 0.5)

    @property
    def edges(self) -> Floats:
        """The ends of the cells."""
        return self.at(np.arange(self.cells + 1))

    def log_width(self, x: Floats) -> Floats:
        """Return the log of a cell's width at ``x``, over :attr:`step`: dx/dt = scale × cosh(t)."""
        return np.log(np.hypot(self.scale, x - self.centre))

    def refocus(self, mass: Floats, limits: tuple[float, float]) -> Self:
        """Return the axis that suits the mass found in this one's cells: centred on its median, and just holding it."""
        edges = self.edges
        mass_below = np.r_[0, np.cumsum(mass)]
        mass_above = np.r_[0, np.cumsum(mass[::-1])]
        lower_quartile, median, upper_quartile = np.interp(QUARTILES, mass_below, edges)

        empty_below = max(int(np.searchsorted(mass_below, NEGLIGIBLE_MASS)) - MARGIN_CELLS, 0)
        empty_above = max(int(np.searchsorted(mass_above, NEGLIGIBLE_MASS)) - MARGIN_CELLS, 0)
        least, most = limits
        span = self.high - self.low
        low = max(self.low - span, least) if mass[0] > MASS_AT_AN_END else edges[empty_below]
        high = min(self.high + span, most) if mass[-1] > MASS_AT_AN_END else edges[self.cells - empty_above]
        return type(self)(low, high, centre=median, scale=upper_quartile - lower_quartile, cells=self.cells)

    def suits(self, better: Self) -> bool:
        """Return whether refocusing would change little."""
        slack = SETTLED_ENDS * self.scale
        holds_it = better.low >= self.low - slack and better.high <= self.high + slack
        same_scale = abs(np.log(better.scale / self.scale)) < SETTLED_LOG_SCALE
        same_centre = abs(better.centre - self.centre) < SETTLED_CENTRE * self.scale
        return holds_it and same_scale and same_centre


@dataclass(frozen=True)
class AxisMarginal(FromMoments):
    """One parameter's distribution, interpolated between cell edges."""

    axis: Axis
    mass: Floats  # (cell,)

    def _curve(self) -> Curve:
        # It is smooth, and never falls.
        return scipy.interpolate.PchipInterpolator(self.axis.edges, np.r_[0, np.cumsum(self.mass)])

    @override
    def cdf(self, x: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(x), self.axis.low, self.axis.high)
        return np.clip(self._curve()(inside), 0, 1)

    @override
    def ppf(self, q: ArrayLike) -> Floats:
        return invert(self._curve(), q, self.axis.low, self.axis.high)

    @property
    @override
    def moments(self) -> Moments:
        return weighted_moments(self.axis.nodes, self.mass)

    def mapped(self, forward: Curve, inverse: Curve) -> Mapped:
        """Return the distribution of an increasing function of the parameter."""
        with np.errstate(all="ignore"):
            return Mapped(self, forward, inverse, weighted_moments(forward(self.axis.nodes), self.mass))


@dataclass(frozen=True)
class Grid:
    """A posterior on a grid."""

    axes: dict[str, Axis]
    weights: Floats  # (cell,) flattened
    log_integral: float = 0.0  # of the density, before it was normalised

    @property
    def shape(self) -> tuple[int, ...]:
        """The cells along each axis."""
        return tuple(axis.cells for axis in self.axes.values())

    def values(self, cells: Ints, rng: np.random.Generator | None = None) -> Nodes:
        """Return each parameter at the middle of the given cells or, with ``rng``, anywhere in them."""
        indices = np.unravel_index(cells, self.shape) if self.axes else ()
        values = {}
        for (name, axis), index in zip(self.axes.items(), indices, strict=True):
            within_cell = 0.5 if rng is None else rng.random(len(cells))
            values[name] = axis.at(index + within_cell)
        return values

    def draw(self, size: int, rng: np.random.Generator) -> Nodes:
        """Return independent draws of the parameters."""
        return self.values(rng.choice(len(self.weights), size, p=self.weights), rng)

    def marginal(self, name: str) -> AxisMarginal:
        """Return the distribution of one parameter."""
        others = tuple(number for number, other in enumerate(self.axes) if other != name)
        return AxisMarginal(self.axes[name], self.weights.reshape(self.shape).sum(axis=others))


def integrate(log_density: Callable[[Nodes], Floats], limits: Box, cells: int | None = None) -> Grid:
    """Normalise a density over a box, by the midpoint rule on a grid that is refocused until it settles."""
    if not limits:
        return Grid({}, np.ones(1))
    cells = cells or CELLS[len(limits)]
    axes = {
        name: Axis(low, high, centre=(low + high) / 2, scale=(high - low) / 2, cells=cells)
        for name, (low, high) in limits.items()
    }
    for attempt in range(MOST_PASSES):
        grid = _weigh_cells(log_density, axes)
        better = {name: axis.refocus(grid.marginal(name).mass, limits[name]) for name, axis in axes.items()}
        # The first grid knows nothing of the density, and is never kept.
        if attempt > 0 and all(axis.suits(better[name]) for name, axis in axes.items()):
            return grid
        axes = better
    raise InputError("The quadrature did not settle on this posterior.", kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)


def _weigh_cells(log_density: Callable[[Nodes], Floats], axes: dict[str, Axis]) -> Grid:
    unweighed = Grid(axes, np.ones(0))
    nodes = unweighed.values(np.arange(np.prod(unweighed.shape)))
    log_volume = sum(axis.log_width(nodes[name]) for name, axis in axes.items())
    with np.errstate(all="ignore"):
        log_mass = log_density(nodes) + log_volume
    log_mass = np.where(np.isfinite(log_mass), log_mass, -np.inf)  # a cell where the arithmetic fails has no mass
    if not np.isfinite(log_mass.max()):
        raise InputError("The priors rule out the data. Widen them.", kind=NoteKind.CONFLICT)
    weights = np.exp(log_mass - log_mass.max())
    log_integral = log_mass.max() + np.log(weights.sum()) + sum(np.log(axis.step) for axis in axes.values())
    return Grid(axes, weights / weights.sum(), log_integral)


def left_out_on_grid(grid: Grid, limits: Box, log_density: AtNodes, given_others: AtNodes) -> Floats:
    """Return each value's log density given all the others: (time,). ``grid`` is ``log_density`` within ``limits``.

    A posterior without one value is the full posterior divided by that value's density given the others. So the
    reciprocal of p(one | the others) is the posterior mean of the reciprocal of p(one | the others, node).
    """
    cells = np.flatnonzero(grid.weights)
    weights = grid.weights[cells]
    log_ratios = np.log(weights)[:, None] - given_others(grid.values(cells))  # (cell, time)
    terms = -scipy.special.logsumexp(log_ratios, axis=0)

    def log_evidence_without(value: int) -> float:
        try:
            return integrate(lambda nodes: log_density(nodes) - given_others(nodes)[:, value], limits).log_integral
        except InputError:  # the other values give no posterior, and so predict nothing
            return np.inf

    for value in np.flatnonzero(np.isfinite(terms)).tolist():
        weights_without = scipy.special.softmax(log_ratios[:, value])
        if weights_without[weights < FRINGE_WEIGHT].sum() > MOST_IN_FRINGE:
            terms[value] = grid.log_integral - log_evidence_without(value)
    return terms
