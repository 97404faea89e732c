"""The posteriors of Oliver (1987), section 5, and that of a season with a share so far of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, override

import numpy as np
from scipy import special, stats

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models import Thinning
from seasoncast.models.exact.marginals import Marginal, Points, point_mass
from seasoncast.models.exact.posterior import Posterior
from seasoncast.models.exact.quadrature import NEGLIGIBLE_MASS, QUARTILES, Axis, Grid, Nodes, integrate
from seasoncast.models.thinning.model import KERNEL_SD, WINDOW, ThinningInputs
from seasoncast.notes import NoteKind
from seasoncast.priors.families import Frozen
from seasoncast.remedies import USE_NUTS

# The most totals that are summed one by one: 160 MB of them.
MAX_TERMS = 20_000_000
# The sum starts with the totals within this many rough widths of the rough centre.
FIRST_REACH = 12
# It is wide enough once its end terms are this far below the greatest in their logarithm: under 1e-15 of it.
NEGLIGIBLE_LOG_MASS = 35
TINY = 1e-300
# The grid of the mean share and its spread. Each cell is paired with every run of totals, so there are few.
CELLS = 48
SHARE_LIMITS = (1e-12, 1 - 1e-12)
SPREAD_LIMITS = (1e-6, 1e3)
# The runs of totals in each pass: two coarse ones to find the mass, then a fine one.
RUNS_BY_PASS = (100, 100, 600)
# The first pass looks up to this many times the rough total, since an uncertain share gives a long tail.
FIRST_MULTIPLE = 1e4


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
        """Return the count in an interval with ``fraction`` of what is left of the season, if it has a closed form."""
        prior = self.priors.get("total")
        left = 1 - self.share
        least_total, _ = self.inputs.total.limits
        # Nothing more can come, unless the prior insists on more than has come in.
        if fraction * left == 0 and least_total == self.count:
            return point_mass(0)

        if negative_binomial := self._negative_binomial_prior():
            size, p = negative_binomial
            # Eq. 8 prints this p for every interval, but it holds only for the whole of the rest.
            p_rest = 1 - (1 - p) * left
            p_interval = p_rest / (p_rest + fraction * (1 - p_rest))
            return stats.nbinom(size + self.count, p_interval)
        if prior is None or prior.scipy is None:
            return None
        if prior.family == "Poisson":  # eq. 7a
            return stats.poisson(prior.scipy.mean() * left * fraction)
        if prior.family == "Binomial":  # a trial that has not yet shown up either fails or is still to come
            trials, p = prior.scipy.args
            return stats.binom(trials - self.count, fraction * p * left / (1 - p * self.share))
        return None

    def _negative_binomial_prior(self) -> tuple[float, float] | None:
        """Return SciPy's size and p of the prior, if it is the default, a flat one, or any other of this family."""
        default = self.inputs.total
        if default.size is not None and default.mean is not None:
            return float(default.size), float(default.size / (default.size + default.mean))
        prior = self.priors["total"]
        if prior.improper:  # the limit of a geometric distribution as its mean grows
            return 1.0, 0.0
        if prior.family == "NegativeBinomial" and prior.scipy is not None:
            return prior.scipy.args
        return None

    def _summed(self) -> Points:
        """Sum eq. 6 term by term, over a range that is widened until its ends hold no mass."""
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
                raise InputError(f"The prior {prior} rules out the count so far. Widen it.", kind=NoteKind.CONFLICT)
            reach *= 2
        text = "This prior leaves too many possible totals to sum."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)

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
    """Return the two variables that the graph samples in place of the total, for draws of that.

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
    """Share counts out by eq. 3, a period at a time: (draw, step). ``shares`` is (step,), or (draw, step)."""
    steps = shares.shape[-1]
    future = np.zeros((len(remaining), steps))
    from_here_on = np.cumsum(shares[..., ::-1], axis=-1)[..., ::-1]
    for step in range(steps):
        chance = np.minimum(shares[..., step] / np.maximum(from_here_on[..., step], TINY), 1)
        arrived = rng.binomial(remaining, chance)
        future[:, step] = arrived
        remaining = remaining - arrived
    return future


def thinning_posterior(model: Thinning, series: Series) -> Posterior:
    """Return the posterior that suits the model's options."""
    if model.uncertain_shares:
        return UncertainSharesPosterior(model, series)
    return ThinningPosterior(model, series)


class BetaShapes(NamedTuple):
    """The Beta distribution of one season's share so far, at each of some nodes."""

    early: Floats  # (node, 1) concentration × mean share
    late: Floats  # (node, 1) concentration × (1 - mean share)


def _shapes(nodes: Nodes) -> BetaShapes:
    concentration = np.exp(-2 * nodes["log_spread"])
    early = concentration * special.expit(nodes["log_odds"])
    late = concentration * special.expit(-nodes["log_odds"])
    return BetaShapes(early[:, None], late[:, None])


def _log_beta_binomial(count: float | Ints, total: Floats | Ints, shapes: BetaShapes) -> Floats:
    """Return ln(B(count + a, total - count + b) / B(a, b)): the log mass without its binomial coefficient."""
    a, b = shapes
    without_total = special.gammaln(count + a) - special.betaln(a, b)
    return without_total + special.gammaln(total - count + b) - special.gammaln(total + a + b)


class UncertainSharesPosterior(Posterior):
    """Quadrature over the mean share and its spread, and a sum over the total.

    The total is summed in *runs* of integers: single ones at the peak, longer ones where the posterior is wide.
    """

    how = "quadrature"
    follows = ("total", "share", "spread")

    def __init__(self, model: Thinning, series: Series) -> None:
        super().__init__(model, series)
        self.inputs = ThinningInputs.of(self.data)
        self.share_priors = model.share_priors(self.data)
        self.total_prior = model.total_prior(self.data)

        # Past seasons place the grid, and the open one then weighs its cells afresh.
        limits = {
            "log_odds": tuple(special.logit(np.clip(self.share_priors["share"].span(), *SHARE_LIMITS))),
            "log_spread": tuple(np.log(np.clip(self.share_priors["spread"].span(), *SPREAD_LIMITS))),
        }
        given_past = integrate(self._log_density_given_past, limits, CELLS)
        self.edges, self.mass = self._sum_over_totals(given_past)
        if self.edges[-1] - self.edges[0] > MAX_TERMS:
            text = "There are too many possible totals to sum. A model for amounts may suit better."
            raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS)
        self.grid = Grid(given_past.axes, self.mass.sum(axis=1))

    def _log_density_given_past(self, nodes: Nodes) -> Floats:
        share = special.expit(nodes["log_odds"])
        # Each prior, with its Jacobian to the grid's scale.
        density = self.share_priors["share"].log_density(share) + np.log(share * (1 - share))
        density += self.share_priors["spread"].log_density(np.exp(nodes["log_spread"])) + nodes["log_spread"]
        return density + _log_beta_binomial(self.inputs.past_count, self.inputs.past_total, _shapes(nodes)).sum(axis=1)

    def _sum_over_totals(self, given_past: Grid) -> tuple[Floats, Floats]:
        """Return the edges of the runs, each from its first total to the next run's, and the mass: (cell, run)."""
        least, most = self.inputs.total.limits
        centre, width = self.inputs.total.start
        end = min(most + 1, least + FIRST_MULTIPLE * (centre + width))
        axis = Axis(least, end, centre=min(centre + 0.5, end), scale=width, cells=RUNS_BY_PASS[0])
        for runs in RUNS_BY_PASS:
            edges = np.unique(np.round(replace(axis, cells=runs).edges))
            mass = self._mass(given_past, edges)

            # Focus the next pass on the mass that this one found.
            cumulative = np.r_[0, np.cumsum(mass.sum(axis=0))]
            low, high = np.interp([NEGLIGIBLE_MASS, 1 - NEGLIGIBLE_MASS], cumulative, edges)
            lower_quartile, median, upper_quartile = np.interp(QUARTILES, cumulative, edges)
            axis = Axis(
                low=max(np.floor(low - 1), least),
                high=min(np.ceil(high + 1), end),
                centre=median,
                scale=upper_quartile - lower_quartile,
                cells=runs,
            )
        return edges, mass

    def _mass(self, given_past: Grid, edges: Floats) -> Floats:
        """Return the joint posterior, with each run taken at its middle total: (cell, run)."""
        totals = np.round((edges[:-1] + edges[1:] - 1) / 2)
        log_prior = self.total_prior.log_density(totals) + np.log(np.diff(edges))
        with np.errstate(divide="ignore"):
            log_mass = np.log(given_past.weights)[:, None] + log_prior

        every_cell = given_past.values(np.arange(len(given_past.weights)))
        log_mass += self._log_likelihood(totals, _shapes(every_cell))
        if not np.isfinite(log_mass.max()):
            raise InputError("The prior on the total rules out the count so far. Widen it.", kind=NoteKind.CONFLICT)
        return special.softmax(log_mass)

    def _log_likelihood(self, totals: Floats, shapes: BetaShapes) -> Floats | float:
        """Return that of the count so far, up to a constant: (node, total). Before the season opens, it is 0."""
        if not self.inputs.started:
            return 0.0
        count = self.series.so_far
        log_ways = special.gammaln(totals + 1) - special.gammaln(totals - count + 1)  # (total choose count)
        return log_ways + _log_beta_binomial(count, totals, shapes)

    @override
    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        cell, run = np.unravel_index(rng.choice(self.mass.size, size, p=self.mass.ravel()), self.mass.shape)
        nodes = self.grid.values(cell, rng)
        edges = self.edges.astype(np.int64)
        total = rng.integers(edges[run], edges[run + 1])

        # The rest is shared out by a Dirichlet distribution: Gamma draws over their sum, which must not be zero.
        step_share = self.inputs.step_share
        gammas = rng.gamma(_shapes(nodes).late * step_share) + TINY * step_share
        shares = gammas / gammas.sum(axis=1, keepdims=True)
        return {
            "share": special.expit(nodes["log_odds"]),
            "spread": np.exp(nodes["log_spread"]),
            "total": total.astype(float),
            "future": spread_over_periods(total - int(self.series.so_far), shares, rng),
        }

    @override
    def free_variables(self, draws: Draws, rng: np.random.Generator) -> Draws:
        shapes = _shapes({"log_odds": special.logit(draws["share"]), "log_spread": np.log(draws["spread"])})

        def log_mass(totals: Floats) -> Floats:
            return self.total_prior.log_density(totals) + self._log_likelihood(totals, shapes)

        return smoothing_variables(draws["total"], log_mass, self.inputs.total.limits, rng)

    @override
    def closed_parameter(self, name: str, index: int) -> Marginal:
        if name == "share":
            return self.grid.marginal("log_odds").mapped(special.expit, special.logit)
        return self.grid.marginal("log_spread").mapped(np.exp, np.log)

    @override
    def closed_sum(self, chosen: Floats) -> Marginal | None:
        if not (chosen >= self.series.in_season).all():  # only the whole of the rest has a closed form
            return None
        lengths = np.diff(self.edges).astype(int)
        remaining = np.arange(self.edges[0], self.edges[-1]) - self.series.so_far
        return Points(remaining, np.repeat(self.mass.sum(axis=0) / lengths, lengths))
