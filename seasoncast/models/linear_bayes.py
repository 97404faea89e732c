"""The linear Bayes model of Oliver (1987), section 7."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.guards import positive_number
from seasoncast.models import kalman
from seasoncast.models.base import Arrays
from seasoncast.models.gaussian_shares import GaussianShares
from seasoncast.models.requirements import refuse_values
from seasoncast.models.shares import seasonal_shares, total_moments


@dataclass(frozen=True, kw_only=True)
class LinearBayes(GaussianShares):
    """A period brings its share of what is still to come, plus Normal noise (eq. 11).

    A missing period counts among those still to come.

    Parameters
    ----------
    shares
        Each period's share of a season. By default they are pooled from past seasons.
    growth_sd
        The sd of the total's random change in one period.
    dispersion
        The noise variance as a multiple of the binomial one.
    priors
        ``total``, as the season opens. The default is Normal, from past totals.
    """

    growth_sd: float = 0.0

    name: ClassVar[str] = "linear-bayes"
    parameters: ClassVar[dict[str, str]] = {"total": "real"}
    beliefs: ClassVar[dict[str, str]] = {"share": "unit"}
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_number(self.growth_sd, "growth_sd", or_zero=True)

    def graph(self, data: Arrays) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        if "total" in self.priors:
            initial = self.priors["total"].variable("initial_total")
        else:
            initial = pm.Normal("initial_total", data["prior_mean"], data["prior_sd"])
        growth = data["growth_sd"] * pm.Normal("growth_noise", dims="position")
        total = pt.concatenate([[initial], initial + pt.cumsum(growth)])  # after 0, 1, 2, ... periods
        pm.Deterministic("current_total", total[data["now"]])

        expected = (total[data["after"]] - data["count_before"]) * data["fraction"]
        pm.Normal("y", expected, data["noise_sd"], observed=data["y_data"], dims="time")

        # What is left, per unit of share left, gains the total's growth and loses each period's noise.
        noise = data["noise_sd_ahead"] * pm.Normal("future_noise", dims="step")
        gained = pt.diff(pt.concatenate([[data["so_far"]], total[data["after_ahead"]]]))
        rate = pt.cumsum((gained - pt.concatenate([[0.0], noise[:-1]])) * data["per_share_left"])
        self.land(data, data["share_ahead"] * rate + noise)

    def filter(self, series: Series) -> tuple[NDArray, list[kalman.SeasonState], list[kalman.Step]]:
        """The shares, the state before and after each value of the open season, and what each update saw."""
        shares, positions = seasonal_shares(series, self.shares, self.name), np.flatnonzero(series.seen)
        if "total" in self.priors:
            mean, sd = self.prior_moments("total")
            states = [kalman.SeasonState(mean, sd**2)]
        else:
            states = [kalman.SeasonState(*total_moments(series, self.name))]
        steps = []
        for position, gap in zip(positions, np.diff(positions, prepend=-1), strict=True):
            value, growth = series.grid[-1, position], gap * self.growth_sd**2
            state, step = kalman.update(states[-1], value, shares[position], growth, self.dispersion, states[0].mean)
            states.append(state)
            steps.append(step)
        return shares, states, steps

    def data(self, series: Series) -> Arrays:
        refuse_values(series, series.values < 0, "linear-bayes takes no negative values", "Use another model.")
        shares, states, steps = self.filter(series)
        positions, used = np.flatnonzero(series.seen), np.array([step.noise > 0 for step in steps], bool)
        before = np.array(states)[:-1][used]
        now = positions.max(initial=-1) + 1
        ahead = shares[series.steps % series.period] * series.in_season
        left = np.cumsum(ahead[::-1])[::-1]
        per_share_left = np.divide(1, left, out=np.zeros(len(left)), where=left > 0)
        expected = kalman.expected_left(states[-1], states[0].mean) * per_share_left[0] * ahead
        return {
            "y_data": series.grid[-1, positions[used]],
            "after": positions[used] + 1,
            "count_before": before[:, 2],
            "fraction": shares[positions[used]] / (1 - before[:, 3]),
            "noise_sd": np.sqrt([step.noise for step in steps if step.noise > 0]),
            "prior_mean": states[0].mean,
            "prior_sd": np.sqrt(states[0].variance),
            "growth_sd": float(self.growth_sd),
            "now": now,
            "after_ahead": np.maximum(series.steps % series.period + 1, now),
            "share_ahead": ahead,
            "per_share_left": per_share_left,
            "noise_sd_ahead": np.sqrt(self.dispersion * expected * np.maximum(1 - ahead * per_share_left, 0)),
        }

    def slots(self, series: Series) -> NDArray:
        used = np.array([step.noise > 0 for step in self.filter(series)[2]], bool)
        return series.n_past * series.period + np.flatnonzero(series.seen)[used]

    def errors(self, series: Series) -> pd.Series:
        errors = [step.error for step in self.filter(series)[2] if step.noise > 0]
        return pd.Series(errors, series.labels(self.slots(series)), float)
