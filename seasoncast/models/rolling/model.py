"""The rolling model's settings."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number, true_or_false
from seasoncast.hints import Coords, Data, Draws, Floats, Ints
from seasoncast.models import kalman
from seasoncast.models.base import LONGEST_DENSE_SEASON, Supports, VariableDims
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.gaussian_shares import GaussianShares
from seasoncast.models.requirements import need_no_gap_in_open_season, refuse_values
from seasoncast.models.rolling.inputs import RollingInputs, rolling_inputs, rolling_shares, walk_prior
from seasoncast.models.rolling.residuals import simulated_errors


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
            raise InputError("Without a trend there is no slope. Set trend=True, or leave that prior out.")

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
        walk = walk_prior(self, series, self.trend, self.growth_sd)
        return kalman.rolling_filter(
            values=series.values[slots],
            shares=rolling_shares(self, series, self.trend)[slots % series.period],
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
        inputs = rolling_inputs(
            series,
            shares=rolling_shares(self, series, self.trend),
            slots=self.slots(series),
            walk=walk_prior(self, series, self.trend, self.growth_sd),
            filtered=self.filter(series),
            dispersion=self.dispersion,
        )
        return inputs.as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.rolling.graph import add_variables

        add_variables(self, data, self.trend)

    @override
    def slots(self, series: Series) -> Ints:
        # A period with no share has no noise, and so no density.
        has_share = rolling_shares(self, series, self.trend) > 0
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
        simulated = simulated_errors(self, series, self.trend, self.growth_sd, draws, rng)
        return Residuals(np.broadcast_to(self.filter(series).errors, simulated.shape), simulated)
