"""What the thinning graph and its exact posteriors share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.base import Model
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.requirements import need_finished_season, refuse_values
from seasoncast.models.shares import seasonal_shares, step_shares, total_moments, typical_season
from seasoncast.priors.distribution import Distribution

# With uncertain shares: a season's share so far has an sd of about 1.5 points at mid-season, give or take
# a factor of twenty.
SPREAD_PRIOR = Distribution("LogNormal", {"mu": float(np.log(0.03)), "sigma": 1.5})
# Shares that the user gives count for as much as this many events would.
GIVEN_SHARES_WORTH = 1000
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


def thinning_inputs(model: Model, series: Series, given: Sequence[float] | None, uncertain: bool) -> ThinningInputs:
    """The inputs, for shares that are ``given`` or else pooled, and known or ``uncertain``."""
    not_counts = (series.values < 0) | (series.values != np.round(series.values))
    refuse_values(series, not_counts, "thinning needs counts (0, 1, 2, ...)", "Use a model for amounts.")
    shares = _shares(model, series, given, uncertain)
    count = series.so_far
    started = series.seen.any()

    # Exactly 1 if nothing more is expected, whatever the rounding of the sum.
    share_so_far = min(float(shares[series.seen].sum()), 1.0) if shares[~series.seen].any() else 1.0
    if share_so_far == 0 and count > 0 and not uncertain:
        raise InputError(
            f"{count:g} have come in during periods whose seasonal share is zero. "
            "Set uncertain_shares=True, or give shares that allow for them."
        )
    if "share" in model.priors and not started:
        raise InputError("Nothing of the season has been seen, so there is no share so far. Leave that prior out.")
    expected_share = model.priors["share"].centre_and_width().centre if "share" in model.priors else share_so_far

    # Past seasons are cut at the point reached. Before the season opens, the spread is learnt at their middle.
    early = np.arange(series.period) < series.period // 2 if uncertain and not started else series.seen
    early_share = shares[early].sum()
    worth = 0 if given is None else GIVEN_SHARES_WORTH

    return ThinningInputs(
        count_so_far=int(count),
        share_so_far=share_so_far,
        started=int(started),
        step_share=step_shares(series, shares),
        past_count=series.past[:, early].sum(axis=1).astype(np.int64),
        past_total=series.past.sum(axis=1).astype(np.int64),
        share_prior=1 + worth * np.array([early_share, 1 - early_share]),
        total=total_of(model, series, count, expected_share),
    )


def _shares(model: Model, series: Series, given: Sequence[float] | None, uncertain: bool) -> Floats:
    if given is not None or not uncertain:
        return seasonal_shares(series, given, model.name)
    if "share" not in model.priors:
        need_finished_season(series, model.name, ", or give the shares or a prior on share")
    events = (typical_season(series) * len(series.finished) + PSEUDO_EVENTS) * series.exists[-1]
    return events / events.sum()


def total_of(model: Model, series: Series, count: float, share: float) -> Total:
    """The prior on the total and its limits, once ``count`` have come in periods that hold ``share``."""
    prior = model.priors.get("total")
    if prior is None:
        mean, variance = total_moments(series, model.name)
        limits = np.array([count, np.inf])
        start = _rough_posterior(mean, variance, count, share, limits)
        return Total(mean=mean, size=mean**2 / (variance - mean), limits=limits, start=start)

    if prior.improper:
        if share == 0:
            raise InputError("Nothing of the season has been seen, so a flat prior gives no forecast. Give another.")
        limits = np.array([count, np.inf])
        return Total(limits=limits, start=_rough_posterior(count / share, np.inf, count, share, limits))

    mean, sd = prior.centre_and_width()
    low, high = prior.span() if prior.scipy is None else prior.scipy.support()
    if np.floor(high) < count:
        raise InputError(f"The prior {prior} rules out the {count:g} that have come in. Raise or widen it.")
    limits = np.array([max(count, np.ceil(low)), np.floor(high)], float)
    return Total(limits=limits, start=_rough_posterior(mean, max(sd**2, LEAST_VARIANCE), count, share, limits))


def _rough_posterior(mean: float, variance: float, count: float, share: float, limits: Floats) -> Floats:
    """A centre and a width: the prior and the scaled-up count, weighed as if both were Normal."""
    count_variance = max(count, mean * share, 1) * (1 - share) + LEAST_VARIANCE
    count_precision = share**2 / count_variance
    precision = 1 / variance + count_precision
    centre = (mean / variance + count_precision * count / max(share, LEAST_SHARE)) / precision
    width = precision**-0.5 + 1  # at least one event
    return np.array([np.clip(centre, *limits), width])
