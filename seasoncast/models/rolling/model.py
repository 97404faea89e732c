"""The rolling model's settings, and the inputs that its graph and its exact posterior share."""

from dataclasses import dataclass, replace
from typing import ClassVar, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number, true_or_false
from seasoncast.hints import Coords, Data, Draws, Floats, Ints
from seasoncast.models import kalman
from seasoncast.models.base import LONGEST_DENSE_SEASON, Supports, VariableDims, set_option
from seasoncast.models.hooks import Residuals
from seasoncast.models.inputs import Inputs, need_finished_season, need_no_gap_in_open_season, refuse_values, stored_as
from seasoncast.models.shares import GaussianShares, seasonal_shares
from seasoncast.notes import NoteKind
from seasoncast.priors.distribution import Location

# The default priors are vague: the sd of the first total, and of its change in a season, is this fraction of it.
PRIOR_SPREAD = 0.25
# A first season of almost nothing would make those priors narrow, so it counts as this fraction of the mean.
LEAST_FIRST_TOTAL = 0.1
# And if every season is zero, as this.
TINY_TOTAL = 1e-12
# The total is taken to move by at least this fraction in a season, however steady the past was.
LEAST_CHANGE = 0.05
# A simulated value is kept above this fraction of its noise's sd, since pooled shares must be positive.
LEAST_VALUE = 1e-3


@dataclass(frozen=True, kw_only=True)
class WalkPrior(Inputs):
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
    walk: WalkPrior
    last_slot: int = stored_as("now")
    gap_ahead: Floats  # (step,) periods since the step or the value before
    share_ahead: Floats  # (step,)
    noise_sd_ahead: Floats  # (step,)


@dataclass(frozen=True, kw_only=True)
class Rolling(GaussianShares):
    """A period is its share of a rolling season's total, which follows a random walk (eq. 18).

    Parameters
    ----------
    shares
        Each period's share of a season. By default they are pooled from past seasons.
    trend
        Whether the walk has a ``slope``, its mean change in one period.
    growth_sd
        The sd of its random change in one period. By default, that which matches the changes in past
        totals, or 5% a season if that is more.
    dispersion
        The noise variance as a multiple of the binomial one.
    priors
        ``initial_total`` (default Normal about the first finished total, with an sd of a quarter of it),
        ``slope`` (Normal about 0, with an sd of a quarter of that total a season), and ``total``.

    Examples
    --------
    >>> import seasoncast as sc
    >>> fit = sc.fit(sc.Rolling(trend=True), sc.example("iowa", seen=6), horizon=18)
    >>> fit.periods().index[-1]
    '1979-12'
    """

    trend: bool = False
    growth_sd: float | None = None

    name: ClassVar[str] = "rolling"
    _folder: ClassVar[str] = "rolling"
    longest_season: ClassVar[int] = LONGEST_DENSE_SEASON
    longest_horizon: ClassVar[int] = 2000
    parameters: ClassVar[Supports] = {"initial_total": "real", "slope": "real"}
    dims: ClassVar[VariableDims] = {"rolling_total": ("slot",), "future_growth": ("step",), "future_noise": ("step",)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.growth_sd is not None:
            positive_number(self.growth_sd, "growth_sd")
        true_or_false(self.trend, "trend")
        if "slope" in self.priors and not self.trend:
            text = "Without a trend there is no slope."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=set_option(trend=True))

    def _shares(self, series: Series) -> Floats:
        """Return each position's share of a rolling total. Those of the open season's positions add up to 1."""
        shares = seasonal_shares(series, self.shares, self.name, open_season=False)
        if self.shares is None and self.trend and len(series.finished) > 1:
            # Growth within a season tilts pooled shares towards its end. The walk has that growth, so take it out here.
            totals = series.past.sum(axis=1)
            growth = np.polyfit(series.finished, totals, 1)[0] / totals.mean()
            from_middle = (np.arange(series.period) + 0.5) / series.period - 0.5
            shares = shares / (1 + np.clip(growth, -1, 1) * from_middle)
        if shares.max() >= shares.sum():
            text = "One period holds the whole season, so rolling has no noise to go by. Use another model."
            raise InputError(text, kind=NoteKind.UNSUITED_DATA)
        return shares / shares[series.exists[-1]].sum()

    def _walk_prior(self, series: Series) -> WalkPrior:
        """Return the user's priors and ``growth_sd``, with defaults from past totals for any that are not given."""
        totals = series.past.sum(axis=1)

        if "initial_total" in self.priors:
            first = self.prior_moments("initial_total")
        else:
            need_finished_season(series, self.name, ", or give a prior on initial_total")
            level = max(float(totals[0]), LEAST_FIRST_TOTAL * float(totals.mean()), TINY_TOTAL)
            first = Location(level, PRIOR_SPREAD * level)

        if "slope" not in self.priors:
            slope = Location(0.0, PRIOR_SPREAD * first.centre / series.period if self.trend else 0.0)
        elif self.priors["slope"].improper:
            raise InputError("rolling needs a proper prior on the slope. Try a wide Normal.")
        else:
            slope = self.priors["slope"].centre_and_width()

        growth_sd = self.growth_sd
        if growth_sd is None:
            changes = np.diff(totals) if len(totals) > 1 else np.zeros(1)
            # A slope accounts for the mean change. Without one, that is random too.
            seasonal_sd = changes.std() if self.trend else np.sqrt(np.mean(changes**2))
            growth_sd = max(seasonal_sd, LEAST_CHANGE * first.centre) / np.sqrt(series.period)

        mean, sd = np.transpose([first, slope])
        return WalkPrior(mean=mean, sd=sd, growth_sd=float(growth_sd))

    def filter(self, series: Series) -> kalman.Filtered:
        """Run the Kalman filter over the series.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        Filtered
            The last ``mean`` and ``covariance``, and each value's ``totals``, ``noise`` and ``errors``.
        """
        slots = self.slots(series)
        walk = self._walk_prior(series)
        return kalman.rolling_filter(
            values=series.values[slots],
            shares=self._shares(series)[slots % series.period],
            gaps=np.diff(slots, prepend=0).astype(float),  # the prior is on the total at slot 0
            mean=walk.mean,
            sd=walk.sd,
            growth_sd=walk.growth_sd,
            dispersion=self.dispersion,
        )

    @override
    def data(self, series: Series) -> Data:
        refuse_values(series, series.values < 0, "rolling takes no negative values")
        need_no_gap_in_open_season(series, self.name)
        shares = self._shares(series)
        slots = self.slots(series)
        walk = self._walk_prior(series)
        filtered = self.filter(series)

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
            noise_sd_ahead=np.sqrt(self.dispersion * expected_total * share_ahead * (1 - share_ahead)),
        ).as_dict()

    @override
    def slots(self, series: Series) -> Ints:
        # A period with no share has no noise, and so no density.
        has_share = self._shares(series) > 0
        return series.observed[has_share[series.observed % series.period]]

    @override
    def coords(self, series: Series) -> Coords:
        last = self.slots(series).max(initial=1)  # a walk needs at least one step
        return super().coords(series) | {"slot": np.arange(last + 1) + 1}

    @override
    def errors(self, series: Series) -> pd.Series:
        return pd.Series(self.filter(series).errors, series.labels(self.slots(series)))

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        inputs = RollingInputs.of(self.data(series))
        totals = self.filter(series).totals
        return {
            "trend": totals / series.period,
            "seasonal": inputs.share * series.period,
            "irregular": inputs.y - totals * inputs.share,
        }

    @override
    def plugged_in(self) -> str | None:
        return "pooled shares" if self.shares is None else None

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        inputs = RollingInputs.of(self.data(series))
        true_sd = np.full(len(draws["rolling_total"]), inputs.walk.growth_sd)
        if self.growth_sd is None:
            # The estimate rests on the few changes between past totals, and on a floor that counts as one more.
            freedom = max(len(series.finished), 1)
            true_sd *= np.sqrt(freedom / rng.chisquare(freedom, len(true_sd)))
        simulated = _simulate(inputs, true_sd, self.dispersion, draws, rng)

        # By default the shares and the walk's sd are estimated from the very values that are checked. That shrinks
        # some errors and swells others, so each simulated series has them estimated afresh.
        values = np.array(series.values)
        shares = []
        walks = []
        for row in simulated:
            values[inputs.slot] = row
            replicate = replace(series, values=values)
            shares.append(self._shares(replicate)[inputs.slot % series.period])
            walks.append(self._walk_prior(replicate))

        filtered = kalman.rolling_filter(
            values=simulated.T,
            shares=np.column_stack(shares),
            gaps=np.diff(inputs.slot, prepend=0).astype(float),
            mean=np.column_stack([walk.mean for walk in walks]),
            sd=np.column_stack([walk.sd for walk in walks]),
            growth_sd=np.array([walk.growth_sd for walk in walks]),
            dispersion=self.dispersion,
        )
        return Residuals(np.broadcast_to(self.filter(series).errors, simulated.shape), filtered.errors.T)


def _simulate(
    inputs: RollingInputs, growth_sd: Floats, dispersion: float, draws: Draws, rng: np.random.Generator
) -> Floats:
    """Return a new walk from each draw's first total, slope and sd, and the values that it gives: (draw, time)."""
    first = draws["rolling_total"][:, :1]
    slope = draws["slope"][:, None] if "slope" in draws else 0.0
    shape = (len(first), len(inputs.slot))
    steps = np.outer(growth_sd, np.sqrt(np.diff(inputs.slot, prepend=0))) * rng.standard_normal(shape)
    totals = np.maximum(first + slope * inputs.slot + steps.cumsum(axis=1), kalman.LEAST_OF_PRIOR * inputs.walk.mean[0])

    noise_sd = np.sqrt(dispersion * totals * inputs.share * (1 - inputs.share))
    return np.maximum(rng.normal(totals * inputs.share, noise_sd), LEAST_VALUE * noise_sd)
