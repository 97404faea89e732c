"""The exact posterior of one theta for each cut of the season, where a later cut's is the greater (eq. 3).

Without that order they are independent. With it they form a chain, which is integrated from both ends to the present
cut. The grid is in ln(theta), where the prior 1/theta is flat.
"""

from typing import NamedTuple, Self

import numpy as np
import scipy

from seasoncast.hints import Floats
from seasoncast.priors.distribution import Distribution

POINTS = 6000
# The grid reaches this far in ln(theta) below and above the cuts' own estimates, where one season leaves e⁻²⁰ of them.
REACH_BELOW = 20
REACH_ABOVE = 4


class Chain(NamedTuple):
    """Each cut's log density on the grid, with all the cuts beyond it integrated out."""

    grid: Floats  # (point,)
    earlier: list[Floats]  # from the cut before the present one, back to the first
    later: list[Floats]  # from the cut after it, on to the last

    @classmethod
    def of(cls, shares: Floats, now: int, prior: Distribution | None) -> Self:
        """Integrate the chain. ``shares`` is (season, cut), and ``now`` is the present cut."""
        seasons = len(shares)
        rates = -np.log(shares).sum(axis=0)
        estimates = np.log(seasons / rates)
        if prior is not None:
            estimates = np.append(estimates, np.log(prior.centre_and_width().centre))
        grid = np.linspace(estimates.min() - REACH_BELOW, estimates.max() + REACH_ABOVE, POINTS)
        log_densities = seasons * grid - rates[:, None] * np.exp(grid)
        if prior is not None:
            log_densities += prior.log_density(np.exp(grid)) + grid

        def from_the_end(rows: Floats) -> list[Floats]:
            found: list[Floats] = []
            for row in rows:
                found.insert(0, row + _log_mass_below(found[0]) if found else row)
            return found

        # The later cuts are the earlier ones' mirror image.
        later = [row[::-1] for row in from_the_end(log_densities[:now:-1, ::-1])]
        return cls(grid, from_the_end(log_densities[:now]), later)

    def log_chance_in_order(self, log_theta: Floats) -> Floats:
        """Return what the other cuts say of the present one's theta: the log chance that they lie on their sides."""
        below = _log_mass_below(self.earlier[0]) if self.earlier else 0 * self.grid
        above = _log_mass_below(self.later[0][::-1])[::-1] if self.later else 0 * self.grid
        return np.interp(log_theta, self.grid, np.maximum(below + above, np.finfo(float).min / 2))

    def draw(self, log_theta: Floats, rng: np.random.Generator) -> Floats:
        """Return every cut's ln(theta), given draws of the present one's: (draw, cut)."""
        earlier = _draw_below(self.earlier, self.grid, log_theta, rng)
        later = _draw_below([row[::-1] for row in self.later], -self.grid[::-1], -log_theta, rng)
        return np.column_stack([*earlier[::-1], log_theta, *(-each for each in later)])


def _log_mass_below(log_density: Floats) -> Floats:
    """Return the log of the integral up to each point, by the trapezium rule and up to a constant."""
    pairs = np.logaddexp(log_density[:-1], log_density[1:])
    return np.logaddexp.accumulate(np.r_[log_density[0], pairs]) - scipy.special.logsumexp(pairs)


def _draw_below(log_densities: list[Floats], grid: Floats, limit: Floats, rng: np.random.Generator) -> list[Floats]:
    """Return draws from each density in turn, cut off at the draws before, by its inverse CDF."""
    found = []
    for log_density in log_densities:
        log_cdf = np.maximum(_log_mass_below(log_density), np.finfo(float).min / 2)
        level = np.interp(limit, grid, log_cdf) - rng.exponential(size=len(limit))
        limit = np.minimum(np.interp(level, log_cdf, grid), limit)
        found.append(limit)
    return found
