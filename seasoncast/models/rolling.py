"""The dynamic linear model of Oliver (1987), section 9."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number, true_or_false
from seasoncast.models import kalman
from seasoncast.models.base import Arrays
from seasoncast.models.gaussian_shares import GaussianShares
from seasoncast.models.requirements import need_finished_season, need_no_gap_in_open_season, refuse_values
from seasoncast.models.shares import seasonal_shares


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
    """

    trend: bool = False
    growth_sd: float | None = None

    name: ClassVar[str] = "rolling"
    parameters: ClassVar[dict[str, str]] = {"initial_total": "real", "slope": "real"}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.growth_sd is not None:
            positive_number(self.growth_sd, "growth_sd")
        if not true_or_false(self.trend, "trend") and "slope" in self.priors:
            raise InputError("Without a trend there is no slope. Set trend=True, or leave that prior out.")

    def graph(self, data: Arrays) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        mean, sd = data["prior_mean"], data["prior_sd"]
        initial = (
            self.priors["initial_total"].dist() if "initial_total" in self.priors else pm.Normal.dist(mean[0], sd[0])
        )
        slope = self.variable("slope", lambda: pm.Normal("slope", mean[1], sd[1])) if self.trend else 0.0
        total = pm.GaussianRandomWalk("rolling_total", slope, data["growth_sd"], init_dist=initial, dims="slot")
        pm.Normal(
            "y", total[data["slot_index"]] * data["share"], data["noise_sd"], observed=data["y_data"], dims="time"
        )

        current = pm.Deterministic("current_total", total[data["now"]])
        growth = data["growth_sd"] * pt.sqrt(data["gap_ahead"]) * pm.Normal("future_growth", dims="step")
        ahead = current + pt.cumsum(slope * data["gap_ahead"] + growth)
        self.land(data, ahead * data["share_ahead"] + data["noise_sd_ahead"] * pm.Normal("future_noise", dims="step"))

    def _shares(self, series: Series) -> NDArray:
        shares = seasonal_shares(series, self.shares, self.name, open_season=False)
        if self.shares is None and self.trend and len(series.finished) > 1:  # a trend tilts pooled shares
            totals = series.past.sum(axis=1)
            tilt = np.clip(np.polyfit(series.finished, totals, 1)[0] / totals.mean(), -1, 1)
            shares = shares / (1 + tilt * ((np.arange(series.period) + 0.5) / series.period - 0.5))
        if shares.max() >= shares.sum():
            raise InputError("One period holds the whole season, so rolling has no noise to go by. Use another model.")
        return shares / shares[series.exists[-1]].sum()

    def slots(self, series: Series) -> NDArray:
        return series.observed[self._shares(series)[series.observed % series.period] > 0]

    def _priors(self, series: Series) -> tuple[NDArray, NDArray, float]:
        totals = series.past.sum(axis=1)
        if "initial_total" in self.priors:
            first = self.prior_moments("initial_total")
        else:
            need_finished_season(series, self.name, ", or give a prior on initial_total")
            level = max(totals[0], 0.1 * totals.mean(), 1e-12)
            first = level, level / 4
        slope = (0.0, first[0] / 4 / series.period * self.trend)
        if "slope" in self.priors:
            if self.priors["slope"].improper:
                raise InputError("rolling needs a proper prior on the slope. Try a wide Normal.")
            slope = self.priors["slope"].centre_and_width()
        changes = np.diff(totals) if len(totals) > 1 else np.zeros(1)
        typical = changes.std() if self.trend else np.sqrt(np.mean(changes**2))
        growth_sd = self.growth_sd or max(typical, 0.05 * first[0]) / np.sqrt(series.period)
        return np.array([first[0], slope[0]]), np.array([first[1], slope[1]]), float(growth_sd)

    def filter(self, series: Series) -> kalman.Filtered:
        """Run the Kalman filter over the series."""
        slots = self.slots(series)
        shares, gaps = self._shares(series)[slots % series.period], np.diff(slots, prepend=0)
        return kalman.rolling_filter(series.values[slots], shares, gaps, *self._priors(series), self.dispersion)

    def data(self, series: Series) -> Arrays:
        refuse_values(series, series.values < 0, "rolling takes no negative values", "Use another model.")
        need_no_gap_in_open_season(series, self.name)
        shares, slots, filtered = self._shares(series), self.slots(series), self.filter(series)
        (mean, sd, growth_sd), now = self._priors(series), slots.max(initial=0)
        ahead = shares[series.steps % series.period]
        expected = np.maximum(filtered.mean[0] + filtered.mean[1] * (series.steps - now), 0.01 * mean[0])
        return {
            "y_data": series.values[slots],
            "slot_index": slots,
            "share": shares[slots % series.period],
            "noise_sd": np.sqrt(filtered.noise),
            "prior_mean": mean,
            "prior_sd": sd,
            "growth_sd": growth_sd,
            "now": now,
            "gap_ahead": np.diff(series.steps, prepend=now).astype(float),
            "share_ahead": ahead,
            "noise_sd_ahead": np.sqrt(self.dispersion * expected * ahead * (1 - ahead)),
        }

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"slot": np.arange(self.slots(series).max(initial=1) + 1) + 1}

    def errors(self, series: Series) -> pd.Series:
        return pd.Series(self.filter(series).errors, series.labels(self.slots(series)))

    def components(self, series: Series, means: Arrays) -> Arrays:
        data, level = self.data(series), self.filter(series).totals
        fitted = level * data["share"]
        return {
            "trend": level / series.period,
            "seasonal": data["share"] * series.period,
            "irregular": data["y_data"] - fitted,
        }
