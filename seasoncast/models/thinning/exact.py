"""The posteriors of Oliver (1987), section 5."""

from collections.abc import Callable
from typing import NamedTuple, override

import numpy as np
from scipy import special, stats

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models import Thinning
from seasoncast.models.exact.marginals import Marginal, Points, point_mass
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.thinning.inputs import KERNEL_SD, WINDOW, ThinningInputs
from seasoncast.priors.families import Frozen

# The most totals that are summed one by one: 160 MB of them.
MAX_TERMS = 20_000_000
# The sum starts with the totals within this many rough widths of the rough centre.
FIRST_REACH = 12
# It is wide enough once its end terms are this far below the greatest in their logarithm: under 1e-15 of it.
NEGLIGIBLE_LOG_MASS = 35
TINY = 1e-300


class NegativeBinomial(NamedTuple):
    """SciPy's parameters."""

    size: float
    p: float


class ThinningPosterior(Posterior):
    """The remaining count given n so far, a share F of the season (eq. 6).

    It is Poisson, negative binomial or binomial under those priors, and negative binomial under a flat
    one. Any other prior is summed directly.
    """

    follows = ("total",)
    model: Thinning

    def __init__(self, model: Thinning, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = ThinningInputs.of(self.data)
        self.count = series.so_far  # n
        self.share = float(self.inputs.share_so_far)  # F
        self.remaining: Frozen = self._conjugate(fraction=1.0)
        if self.remaining is None:
            self.how = "direct summation"
            self.remaining = self._summed()

    def _conjugate(self, fraction: float) -> Marginal | None:
        """The count in an interval that holds ``fraction`` of what is left of the season, if it has a closed form."""
        prior = self.priors.get("total")
        left = 1 - self.share
        least_total, _ = self.inputs.total.limits
        # Nothing more can come, unless the prior insists on more than has come in.
        if fraction * left == 0 and least_total == self.count:
            return point_mass(0)

        if negative_binomial := self._negative_binomial_prior():
            # Eq. 8 prints this p for every interval, but it holds only for the whole of the rest.
            p_rest = 1 - (1 - negative_binomial.p) * left
            p_interval = p_rest / (p_rest + fraction * (1 - p_rest))
            return stats.nbinom(negative_binomial.size + self.count, p_interval)
        if prior is None or prior.scipy is None:
            return None
        if prior.family == "Poisson":  # eq. 7a
            return stats.poisson(prior.scipy.mean() * left * fraction)
        if prior.family == "Binomial":  # a trial that has not yet shown up either fails or is still to come
            trials, p = prior.scipy.args
            return stats.binom(trials - self.count, fraction * p * left / (1 - p * self.share))
        return None

    def _negative_binomial_prior(self) -> NegativeBinomial | None:
        """The prior, if it is the default, a flat one, or any other of this family."""
        default = self.inputs.total
        if default.size is not None and default.mean is not None:
            return NegativeBinomial(float(default.size), float(default.size / (default.size + default.mean)))
        prior = self.priors["total"]
        if prior.improper:  # the limit of a geometric distribution as its mean grows
            return NegativeBinomial(size=1.0, p=0.0)
        if prior.family == "NegativeBinomial" and prior.scipy is not None:
            return NegativeBinomial(*prior.scipy.args)
        return None

    def _summed(self) -> Points:
        """Eq. 6 term by term, over a range that is widened until its ends hold no mass."""
        prior = self.priors["total"]
        least, most = self.inputs.total.limits
        centre, width = self.inputs.total.start
        reach = FIRST_REACH * width
        while 2 * reach < MAX_TERMS:
            totals = np.arange(max(least, np.floor(centre - reach)), min(most, centre + reach) + 1)
            totals = totals[totals <= most]
            log_mass = prior.log_density(totals) + stats.binom.logpmf(self.count, totals, self.share)

            # An end that is at its limit has nothing beyond it.
            open_ends = log_mass[[0, -1]][[totals[0] > least, totals[-1] < most]]
            peak = log_mass.max()
            if np.isfinite(peak) and (open_ends < peak - NEGLIGIBLE_LOG_MASS).all():
                return Points(totals - self.count, special.softmax(log_mass))
            if not len(open_ends):
                raise InputError(f"The prior {prior} rules out the count so far. Widen it.")
            reach *= 2
        raise InputError("This prior leaves too many possible totals to sum. Narrow it, or use method='nuts'.")

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        if isinstance(self.remaining, Points):
            remaining = self.remaining.ppf(rng.random(size))
        else:
            remaining = self.remaining.rvs(size, random_state=rng)
        future = spread_over_periods(remaining.astype(np.int64), self.inputs.step_share, rng)
        return {"total": self.count + remaining, "future": future}

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        prior = self.model.total_prior(self.data)

        def log_mass(totals: Floats) -> Floats:
            thinned = totals * self.inputs.started
            return prior.log_density(totals) + stats.binom.logpmf(self.count, thinned, self.share)

        return smoothing_variables(draws["total"], log_mass, self.inputs.total.limits, rng)

    @override
    def closed_sum(self, chosen: Floats) -> Marginal | None:
        if (chosen >= self.series.in_season).all():  # the whole of the rest
            return self.remaining
        return self._conjugate(float(chosen @ self.inputs.step_share))


def smoothing_variables(
    total: Floats, log_mass: Callable[[Floats], Floats], limits: Floats, rng: np.random.Generator
) -> Draws:
    """The two variables that the graph samples in place of the total, for draws of that.

    ``log_mass`` weighs any totals, (draw, total), by the prior and the count so far.
    """
    least, most = limits
    smoothed = rng.normal(total, KERNEL_SD)
    first = np.maximum(np.minimum(np.round(smoothed) - WINDOW // 2, most - WINDOW + 1), least)
    nearby = first[:, None] + np.arange(WINDOW)
    weights = special.softmax(log_mass(nearby) + stats.norm.logpdf(smoothed[:, None], nearby, KERNEL_SD), axis=1)

    # Any level within the total's own step of that distribution's CDF rounds to it.
    below = (weights * (nearby < total[:, None])).sum(axis=1)
    own = (weights * (nearby == total[:, None])).sum(axis=1)
    return {"smoothed_total": smoothed, "rounding": below + own * rng.random(len(total))}


def spread_over_periods(remaining: Ints, shares: Floats, rng: np.random.Generator) -> Floats:
    """Eq. 3, one period after another: (draw, step). ``shares`` is (step,), or (draw, step)."""
    steps = shares.shape[-1]
    future = np.zeros((len(remaining), steps))
    from_here_on = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1]
    for step in range(steps):
        chance = np.minimum(shares[..., step] / np.maximum(from_here_on[..., step], TINY), 1)
        arrived = rng.binomial(remaining, chance)
        future[:, step] = arrived
        remaining = remaining - arrived
    return future
