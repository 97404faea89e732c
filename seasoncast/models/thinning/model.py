"""The thinning model's settings, and the inputs that its graph and its exact posterior share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false
from seasoncast.hints import Coords, Data, Draws, Floats, Ints
from seasoncast.models.base import Model, Supports, VariableDims, set_option
from seasoncast.models.inputs import (
    EXAMPLE_SHARES,
    EXAMPLE_TOTAL,
    Inputs,
    need_season_or_stand_ins,
    refuse_values,
    stored_as,
)
from seasoncast.models.shares import checked_shares, seasonal_shares, smoothed_shares, step_shares, total_moments
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution

# With uncertain shares: a season's share so far has an sd of about 1.5 points at mid-season, give or take
# a factor of twenty.
SPREAD_PRIOR = Distribution("LogNormal", {"mu": float(np.log(0.03)), "sigma": 1.5})
# Shares that the user gives count for as much as this many events would.
GIVEN_SHARES_EVENTS = 1000
# Events added to each period's pooled count, so that none is ruled out: Jeffreys' prior for shares.
PSEUDO_EVENTS = 0.5
# Keep the sampler's starting point finite when a variance or a share is zero.
LEAST_VARIANCE = 0.1
LEAST_SHARE = 1e-12
# The graph smooths the total by a Normal kernel. A lattice of those ripples by 2 exp(-2 pi^2 sd^2). At 0.9 that is
# 2e-7, too little to disturb the gradient even when one step crosses thousands of integers.
KERNEL_SD = 0.9
# The integers that it sums over, which hold all but 1e-10 of a kernel.
WINDOW = 13
# The range is called too narrow if past counts as scattered as those seen have less than this chance.
MISFIT_LEVEL = 0.05

UNCERTAIN_SHARES = set_option("Set {}, or use the default model.", uncertain_shares=True)
NOTHING_LEFT = Note(
    NoteKind.NOTHING_EXPECTED,
    "The periods still to come have a seasonal share of zero, so thinning expects nothing more.",
)


@dataclass(frozen=True, kw_only=True)
class Total(Inputs):
    """What is known of the total before it is solved for."""

    # The default prior is negative binomial. Both are None if the user gave a prior.
    mean: float | None = stored_as("total_mean", optional=True)
    size: float | None = stored_as("total_size", optional=True)  # its variance is mean + mean² / size
    limits: Floats = stored_as("total_range")  # (2,) the least and the most that the prior and the count allow
    start: Floats  # (2,) the posterior's rough centre and width, which enter no density


@dataclass(frozen=True, kw_only=True)
class ThinningInputs(Inputs):
    """The open season as one count, and each past season as two."""

    count_so_far: int = stored_as("count_so_far_data")
    share_so_far: float  # the share of a season that the periods seen hold
    started: int  # 1 once a period has been seen, and 0 before
    step_share: Floats  # (step,) each step's share of the rest of the season
    past_count: Ints = stored_as("past_count_data")  # (past_season,) by the same point
    past_total: Ints  # (past_season,)
    share_prior: Floats  # (2,) the shapes of the default Beta prior on the mean share so far
    total: Total


def _rough_posterior(mean: float, variance: float, count: float, share: float, limits: Floats) -> Floats:
    """Return a centre and a width: the prior and the scaled-up count, weighed as if both were Normal."""
    count_variance = max(count, mean * share, 1) * (1 - share) + LEAST_VARIANCE
    count_precision = share**2 / count_variance
    precision = 1 / variance + count_precision
    centre = (mean / variance + count_precision * count / max(share, LEAST_SHARE)) / precision
    width = precision**-0.5 + 1  # at least one event
    return np.array([np.clip(centre, *limits), width])


@dataclass(frozen=True, kw_only=True)
class Thinning(Model):
    """Each of the season's events falls in a period independently, by the seasonal shares (eq. 2 and 4).

    Parameters
    ----------
    shares
        Each period's share of a season. By default they are pooled from past seasons.
    uncertain_shares
        Whether each season's share so far is its own draw from a Beta distribution, whose mean ``share``
        and ``spread`` (one over the root of its concentration) are learnt from past seasons.
    priors
        ``total``: any distribution on the counts, or "flat". The default is a negative binomial from
        past totals. A prior on ``share`` (default uniform, or close around given shares) or on ``spread``
        (LogNormal with a median of 0.03) makes the shares uncertain.

    Examples
    --------
    With shares and a prior, no history is needed. The rest is Poisson(180):

    >>> import seasoncast as sc
    >>> model = sc.Thinning(shares=[0.1, 0.3, 0.4, 0.2], priors={"total": "Poisson(200)"})
    >>> sc.fit(model, sc.Series.of([26], period=4)).total().tolist()
    [189.0, 206.0, 223.0]
    """

    shares: Sequence[float] | None = None
    uncertain_shares: bool = False

    name: ClassVar[str] = "thinning"
    _folder: ClassVar[str] = "thinning"
    takes_plans: ClassVar[bool] = False
    parameters: ClassVar[Supports] = {"total": "positive", "share": "unit", "spread": "positive"}
    dims: ClassVar[VariableDims] = {"past_count": ("past_season",), "past_total": ("past_season",)}
    beliefs: ClassVar[Supports] = {}
    share_variables: ClassVar[tuple[str, ...]] = ("past_count", "count_so_far")
    any_horizon: ClassVar[bool] = False
    total_is_parameter: ClassVar[bool] = True
    data_options: ClassVar[tuple[str, ...]] = ("shares",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shares", checked_shares(self.shares))
        true_or_false(self.uncertain_shares, "uncertain_shares")
        if "share" in self.priors or "spread" in self.priors:
            object.__setattr__(self, "uncertain_shares", True)
        if self.uncertain_shares and any(prior.improper for prior in self.priors.values()):
            text = "With uncertain shares a flat prior gives no posterior. Give a proper one."
            raise InputError(text, kind=NoteKind.CONFLICT)

    @override
    def data(self, series: Series) -> Data:
        not_counts = (series.values < 0) | (series.values != np.round(series.values))
        refuse_values(series, not_counts, "thinning needs counts (0, 1, 2, ...)", "Use a model for amounts.")
        stand_ins = {}
        if self.shares is None and "share" not in self.priors:
            stand_ins["each period's share of a season"] = EXAMPLE_SHARES
        if "total" not in self.priors:
            stand_ins["the expected total"] = EXAMPLE_TOTAL
        if self.shares is None or len(self.shares) == series.period:  # shares that do not fit are refused first
            need_season_or_stand_ins(series, self.name, stand_ins)
        if self.shares is None and self.uncertain_shares:
            shares = smoothed_shares(series, PSEUDO_EVENTS)
        else:
            shares = seasonal_shares(series, self.shares, self.name)
        count = series.so_far
        started = series.seen.any()

        # Exactly 1 if nothing more is expected, whatever the rounding of the sum.
        share_so_far = min(float(shares[series.seen].sum()), 1.0) if shares[~series.seen].any() else 1.0
        if share_so_far == 0 and count > 0 and not self.uncertain_shares:
            text = f"{count:g} have come in during periods whose seasonal share is zero."
            raise InputError(text, kind=NoteKind.UNSUITED_DATA, remedy=UNCERTAIN_SHARES, share=0)
        if "share" in self.priors and not started:
            text = "Nothing of the season has been seen, so there is no share so far. Leave that prior out."
            raise InputError(text, kind=NoteKind.CONFLICT, prior="share")
        expected_share = self.priors["share"].centre_and_width().centre if "share" in self.priors else share_so_far

        # Past seasons are cut at the point reached. Before the season opens, the spread is learnt at their middle.
        early = np.arange(series.period) < series.period // 2 if self.uncertain_shares and not started else series.seen
        early_share = shares[early].sum()
        prior_events = 0 if self.shares is None else GIVEN_SHARES_EVENTS

        return ThinningInputs(
            count_so_far=int(count),
            share_so_far=share_so_far,
            started=int(started),
            step_share=step_shares(series, shares),
            past_count=series.past[:, early].sum(axis=1).astype(np.int64),
            past_total=series.past.sum(axis=1).astype(np.int64),
            share_prior=1 + prior_events * np.array([early_share, 1 - early_share]),
            total=self._total(series, count, expected_share),
        ).as_dict()

    def _total(self, series: Series, count: float, share: float) -> Total:
        """Return the prior on the total and its limits, once ``count`` have come in periods that hold ``share``."""
        prior = self.priors.get("total")
        if prior is None:
            mean, variance = total_moments(series, self.name)
            limits = np.array([count, np.inf])
            start = _rough_posterior(mean, variance, count, share, limits)
            return Total(mean=mean, size=mean**2 / (variance - mean), limits=limits, start=start)

        if prior.improper:
            if share == 0:
                text = "Nothing of the season has been seen, so a flat prior gives no forecast. Give another."
                raise InputError(text, kind=NoteKind.CONFLICT, improper=True)
            limits = np.array([count, np.inf])
            return Total(limits=limits, start=_rough_posterior(count / share, np.inf, count, share, limits))

        mean, sd = prior.centre_and_width()
        low, high = prior.span() if prior.scipy is None else prior.scipy.support()
        if np.floor(high) < count:
            text = f"The prior {prior} rules out the {count:g} that have come in. Raise or widen it."
            raise InputError(text, kind=NoteKind.CONFLICT, count=count)
        limits = np.array([max(count, np.ceil(low)), np.floor(high)], float)
        return Total(limits=limits, start=_rough_posterior(mean, max(sd**2, LEAST_VARIANCE), count, share, limits))

    @override
    def generative_graph(self, data: Data) -> None:
        self._graph_module().add_generative_variables(self, data)

    @override
    def predict(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        # Eq. 4: each draw's remaining count is shared out among the periods to come.
        remaining = np.rint(draws["total"] - series.so_far).astype(np.int64)
        shares = ThinningInputs.of(self.data(series)).step_share
        if self.uncertain_shares:
            # The rest of a Dirichlet season has the part of its concentration that the share so far leaves.
            concentrations = (1 - draws["share"]) / draws["spread"] ** 2
            shares = np.array([rng.dirichlet(concentration * shares) for concentration in concentrations])
        return rng.multinomial(np.maximum(remaining, 0), shares).astype(float)

    def share_priors(self, data: Data) -> dict[str, Distribution]:
        """Return the priors of uncertain shares, whether the user's or the defaults.

        Parameters
        ----------
        data
            The model's inputs.

        Returns
        -------
        dict
            The priors on ``share`` and ``spread``.
        """
        alpha, beta = ThinningInputs.of(data).share_prior.tolist()
        return {
            "share": self.priors.get("share", Distribution("Beta", {"alpha": alpha, "beta": beta})),
            "spread": self.priors.get("spread", SPREAD_PRIOR),
        }

    def total_prior(self, data: Data) -> Distribution:
        """Return the prior on the total.

        Parameters
        ----------
        data
            The model's inputs.

        Returns
        -------
        Distribution
            The user's, or the default negative binomial.
        """
        total = ThinningInputs.of(data).total
        if total.mean is None or total.size is None:
            return self.priors["total"]
        return Distribution("NegativeBinomial", {"mu": float(total.mean), "alpha": float(total.size)})

    @override
    def with_observed(self, series: Series, inputs: Data) -> Data:
        simulated = ThinningInputs.of(inputs)
        return inputs | self._total(series, float(simulated.count_so_far), float(simulated.share_so_far)).as_dict()

    @override
    def plugged_in(self) -> str | None:
        return "pooled shares" if self.shares is None and not self.uncertain_shares else None

    @override
    def seasons_of(self, series: Series, observed: Draws) -> Floats | None:
        if "past_count" not in observed:
            return None
        # To this model a season has two parts: up to this point, and after it.
        early = observed["past_count"]
        totals = series.past.sum(axis=1)
        return np.stack([early, totals - early], axis=-1)[:, totals > 0]

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"past_season": series.finished_names}

    @override
    def cautions(self, series: Series) -> list[str]:
        inputs = ThinningInputs.of(self.data(series))
        share = inputs.share_so_far
        if self.uncertain_shares:
            return []
        if share == 1:
            return [NOTHING_LEFT]

        # Pearson's test of past counts against the binomial. Pooled shares use up one degree of freedom.
        freedom = (inputs.past_total > 0).sum() - (self.shares is None)
        if share == 0 or freedom <= 0:
            return []
        variances = np.maximum(inputs.past_total, 1) * share * (1 - share)
        misfit = ((inputs.past_count - inputs.past_total * share) ** 2 / variances).sum()
        if scipy.special.chdtrc(freedom, misfit) >= MISFIT_LEVEL:
            return []
        ratio = float(np.sqrt(misfit / freedom))
        text = f"thinning's range is too narrow here: past seasons' shares vary {ratio:.1f} times as much as it allows."
        return [Note(NoteKind.RANGE_TOO_NARROW, text, UNCERTAIN_SHARES, ratio=ratio)]
