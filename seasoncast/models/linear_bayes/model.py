"""The linear Bayes model's settings."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.guards import positive_number
from seasoncast.hints import Data, Draws, Floats, Ints
from seasoncast.models.base import LONGEST_DENSE_SEASON, Supports, VariableDims
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.gaussian_shares import GaussianShares
from seasoncast.models.kalman import SeasonState
from seasoncast.models.linear_bayes.inputs import (
    LinearBayesInputs,
    SeasonFilter,
    filter_season,
    informative,
    linear_bayes_inputs,
)
from seasoncast.models.linear_bayes.residuals import standardised_noise, terms_given_others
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

    Examples
    --------
    >>> import seasoncast as sc
    >>> june = sc.fit(sc.LinearBayes(), sc.example("iowa", seen=6))
    >>> june.update(676).series.so_far
    3447.0
    """

    growth_sd: float = 0.0

    name: ClassVar[str] = "linear-bayes"
    longest_season: ClassVar[int] = LONGEST_DENSE_SEASON
    parameters: ClassVar[Supports] = {"total": "real"}
    beliefs: ClassVar[Supports] = {"share": "unit"}
    dims: ClassVar[VariableDims] = {"growth_noise": ("position",), "future_noise": ("step",)}
    prior_variables: ClassVar[dict[str, str]] = {"total": "initial_total"}
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_number(self.growth_sd, "growth_sd", or_zero=True)

    def filter(self, series: Series) -> SeasonFilter:
        """Run the recursion over the open season.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        tuple
            The ``shares``, the ``states`` before and after each value, and the ``steps`` between them.
        """
        shares = seasonal_shares(series, self.shares, self.name)
        if "total" in self.priors:
            mean, sd = self.prior_moments("total")
            opening = SeasonState(mean, sd**2)
        else:
            opening = SeasonState(*total_moments(series, self.name))
        return filter_season(series, shares, opening, self.growth_sd, self.dispersion)

    @override
    def data(self, series: Series) -> Data:
        refuse_values(series, series.values < 0, "linear-bayes takes no negative values")
        return linear_bayes_inputs(series, self.filter(series), self.growth_sd, self.dispersion).as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.linear_bayes.graph import add_variables

        add_variables(self, data)

    @override
    def slots(self, series: Series) -> Ints:
        positions = np.flatnonzero(series.seen)[informative(self.filter(series))]
        return series.n_past * series.period + positions

    @override
    def errors(self, series: Series) -> pd.Series:
        filtered = self.filter(series)
        errors = np.array([step.error for step in filtered.steps])
        return pd.Series(errors[informative(filtered)], series.labels(self.slots(series)))

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        real, simulated = Residuals.of_scores(standardised_noise(LinearBayesInputs.of(self.data(series)), draws), rng)
        if self.shares is not None:
            return Residuals(real, simulated)
        # Pooled shares hold the past seasons' noise, which adds to the variance of a residual.
        open_over_past = np.maximum(draws["initial_total"], 0) / series.past.sum()
        return Residuals(real, simulated * np.sqrt(1 + open_over_past)[:, None])

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats:
        return terms_given_others(LinearBayesInputs.of(self.data(series)), draws)
