"""What the rolling model's graph and its exact posterior share: shares, default priors and plug-in variances."""

from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models import kalman
from seasoncast.models.gaussian_shares import GaussianShares
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.requirements import need_finished_season
from seasoncast.models.shares import seasonal_shares
from seasoncast.priors.distribution import Location

# The default priors are vague: the sd of the first total, and of its change in a season, is this fraction of it.
PRIOR_SPREAD = 0.25
# A first season of almost nothing would make those priors narrow, so it counts as this fraction of the mean.
LEAST_FIRST_TOTAL = 0.1
# And if every season is zero, as this.
TINY_TOTAL = 1e-12
# The total is taken to move by at least this fraction in a season, however steady the past was.
LEAST_CHANGE = 0.05


@dataclass(frozen=True, kw_only=True)
class Walk(Inputs):
    """The prior on the rolling total's random walk."""

    mean: Floats = stored_as("prior_mean")  # (2,) of the first total, and of the slope
    sd: Floats = stored_as("prior_sd")  # (2,) without a trend, the slope's is 0
    growth_sd: float  # of one period's random change


@dataclass(frozen=True, kw_only=True)
class RollingInputs(Inputs):
    """The values in periods that have a share, and the steps to come."""

    y: Floats = stored_as("y_data")  # (time,)
    slot: Ints = stored_as("slot_index")  # (time,)
    share: Floats  # (time,) of a season
    noise_sd: Floats  # (time,)
    walk: Walk
    last_slot: int = stored_as("now")
    gap_ahead: Floats  # (step,) periods since the step or the value before
    share_ahead: Floats  # (step,)
    noise_sd_ahead: Floats  # (step,)


def rolling_shares(model: GaussianShares, series: Series, trend: bool) -> Floats:
    """Each position's share of a rolling total. Those that the open season has add up to 1."""
    shares = seasonal_shares(series, model.shares, model.name, open_season=False)
    if model.shares is None and trend and len(series.finished) > 1:
        # Growth within a season tilts pooled shares towards its end. The walk has that growth, so take it out here.
        totals = series.past.sum(axis=1)
        growth = np.polyfit(series.finished, totals, 1)[0] / totals.mean()
        from_middle = (np.arange(series.period) + 0.5) / series.period - 0.5
        shares = shares / (1 + np.clip(growth, -1, 1) * from_middle)
    if shares.max() >= shares.sum():
        raise InputError("One period holds the whole season, so rolling has no noise to go by. Use another model.")
    return shares / shares[series.exists[-1]].sum()


def walk_prior(model: GaussianShares, series: Series, trend: bool, growth_sd: float | None) -> Walk:
    """The user's priors and ``growth_sd``, with defaults from past totals for any that are not given."""
    totals = series.past.sum(axis=1)

    if "initial_total" in model.priors:
        first = model.prior_moments("initial_total")
    else:
        need_finished_season(series, model.name, ", or give a prior on initial_total")
        level = max(float(totals[0]), LEAST_FIRST_TOTAL * float(totals.mean()), TINY_TOTAL)
        first = Location(level, PRIOR_SPREAD * level)

    if "slope" not in model.priors:
        slope = Location(0.0, PRIOR_SPREAD * first.centre / series.period if trend else 0.0)
    elif model.priors["slope"].improper:
        raise InputError("rolling needs a proper prior on the slope. Try a wide Normal.")
    else:
        slope = model.priors["slope"].centre_and_width()

    if growth_sd is None:
        changes = np.diff(totals) if len(totals) > 1 else np.zeros(1)
        # A slope accounts for the mean change. Without one, that is random too.
        seasonal_sd = changes.std() if trend else np.sqrt(np.mean(changes**2))
        growth_sd = max(seasonal_sd, LEAST_CHANGE * first.centre) / np.sqrt(series.period)

    return Walk(
        mean=np.array([first.centre, slope.centre]),
        sd=np.array([first.width, slope.width]),
        growth_sd=float(growth_sd),
    )


def rolling_inputs(
    series: Series, shares: Floats, slots: Ints, walk: Walk, filtered: kalman.Filtered, dispersion: float
) -> RollingInputs:
    """The inputs, from the filter's run over the values in ``slots``."""
    last_slot = int(slots.max(initial=0))
    total, slope = filtered.mean
    expected_total = np.maximum(total + slope * (series.steps - last_slot), kalman.LEAST_OF_PRIOR * walk.mean[0])
    share_ahead = shares[series.steps % series.period]
    return RollingInputs(
        y=series.values[slots],
        slot=slots,
        share=shares[slots % series.period],
        noise_sd=np.sqrt(filtered.noise),
        walk=walk,
        last_slot=last_slot,
        gap_ahead=np.diff(series.steps, prepend=last_slot).astype(float),
        share_ahead=share_ahead,
        noise_sd_ahead=np.sqrt(dispersion * expected_total * share_ahead * (1 - share_ahead)),
    )
