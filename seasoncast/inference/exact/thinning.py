"""The posteriors of Oliver (1987), section 5."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models import Thinning
from seasoncast.models.base import Arrays
from seasoncast.results.marginals import Marginal, Points, point_mass
from seasoncast.results.posterior import Posterior

MAX_TERMS = 20_000_000


class ThinningPosterior(Posterior):
    """The remaining count given n so far, a share F of the season (eq. 6).

    It is Poisson, negative binomial or binomial under those priors, and negative binomial under a flat
    one. Any other prior is summed directly.
    """

    follows = ("total",)

    def __init__(self, model: Thinning, series: Series) -> None:
        super().__init__(model, series)
        self.count, self.share = series.so_far, float(self.data["share_so_far"])
        self.remaining: Any = self._conjugate(1.0)
        if self.remaining is None:
            self.how, self.remaining = "direct summation", self._summed()

    def _conjugate(self, fraction: float) -> Marginal | None:
        """The count in an interval that holds ``fraction`` of what is left of the season."""
        prior, count, left = self.priors.get("total"), self.count, 1 - self.share
        if fraction * left == 0 and (prior is None or self.data["total_range"][0] == count):
            return point_mass(0)
        if prior is None:
            size = float(self.data["total_size"])
            p = size / (size + float(self.data["total_mean"]))
        elif prior.improper:
            size, p = 1.0, 0.0
        elif prior.scipy is None:
            return None
        elif prior.family == "NegativeBinomial":
            size, p = prior.scipy.args
        elif prior.family == "Poisson":
            return stats.poisson(prior.scipy.mean() * left * fraction)  # eq. 7a
        elif prior.family == "Binomial":
            trials, p = prior.scipy.args
            return stats.binom(trials - count, fraction * p * left / (1 - p * self.share))
        else:
            return None
        # Eq. 8 prints this p for every interval, but it holds only for the whole of the rest.
        p = 1 - (1 - p) * left
        return stats.nbinom(size + count, p / (p + fraction * (1 - p)))

    def _summed(self) -> Points:
        """Eq. 6 term by term, over a range that is widened until its ends hold no mass."""
        (least, most), (centre, width) = self.data["total_range"], self.data["start"]
        while 24 * width < MAX_TERMS:
            totals = np.arange(max(least, np.floor(centre - 12 * width)), min(most, centre + 12 * width) + 1)
            totals = totals[totals <= most]
            log_mass = self.priors["total"].log_density(totals) + stats.binom.logpmf(self.count, totals, self.share)
            ends = log_mass[[0, -1]][[totals[0] > least, totals[-1] < most]]
            if np.isfinite(log_mass.max()) and (ends < log_mass.max() - 35).all():
                return Points(totals - self.count, special.softmax(log_mass))
            if not len(ends):
                raise InputError(f"The prior {self.priors['total']} rules out the count so far. Widen it.")
            width *= 2
        raise InputError("This prior leaves too many possible totals to sum. Narrow it, or use method='nuts'.")

    def draw(self, size: int, rng: np.random.Generator) -> Arrays:
        if isinstance(self.remaining, Points):
            left = self.remaining.ppf(rng.random(size))
        else:
            left = self.remaining.rvs(size, random_state=rng)
        return {
            "total": self.count + left,
            "future": spread_over_periods(left.astype(np.int64), self.data["step_share"], rng),
        }

    def closed_sum(self, chosen: NDArray) -> Marginal | None:
        if (chosen >= self.series.in_season).all():
            return self.remaining
        return self._conjugate(float(chosen @ self.data["step_share"]))


def spread_over_periods(left: NDArray, shares: NDArray, rng: np.random.Generator) -> NDArray:
    """Eq. 3, one period after another."""
    future = np.zeros((len(left), shares.shape[-1]))
    later = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1]
    for step in range(shares.shape[-1]):
        arrived = rng.binomial(left, np.minimum(shares[..., step] / np.maximum(later[..., step], 1e-300), 1))
        future[:, step], left = arrived, left - arrived
    return future
