"""The linear Bayes model's settings, and the inputs that its graph and its exact posterior share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, override

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import positive_number
from seasoncast.hints import Data, Draws, Floats, Ints, Mask
from seasoncast.models import kalman
from seasoncast.models.base import LONGEST_DENSE_SEASON, ORIGINAL_Y, Supports, VariableDims
from seasoncast.models.gaussian_errors import draws_given_others, gradient_and_precision, normal_given_others
from seasoncast.models.hooks import Residuals
from seasoncast.models.inputs import Inputs, refuse_values, stored_as
from seasoncast.models.shares import GaussianShares, seasonal_shares, total_moments
from seasoncast.notes import NoteKind


class SeasonFilter(NamedTuple):
    """The recursion, run over the open season's values."""

    shares: Floats  # (position,)
    states: list[kalman.SeasonState]  # as the season opens, and after each value
    steps: list[kalman.Step]  # for each value


@dataclass(frozen=True, kw_only=True)
class LinearBayesInputs(Inputs):
    """The open season's informative values, and the steps to come. An *age* counts periods since it opened."""

    y: Floats = stored_as("y_data")  # (time,)
    age: Ints = stored_as("after")  # (time,) at the end of each value's period
    count_before: Floats  # (time,) the sum of the values before it
    fraction: Floats  # (time,) its share of what was then left of the season
    noise_sd: Floats  # (time,)
    prior_mean: float  # of the total as the season opens
    prior_sd: float
    growth_sd: float
    age_now: int = stored_as("now")
    age_ahead: Ints = stored_as("after_ahead")  # (step,) a missing earlier period is forecast from now
    share_ahead: Floats  # (step,) of the whole season; 0 beyond its end
    per_share_left: Floats  # (step,) 1 over the share of this step and all later ones; 0 if that is 0
    noise_sd_ahead: Floats  # (step,)
    lengths: Floats | None = None  # (position,) if the periods are not all alike


def informative(filtered: SeasonFilter) -> Mask:
    """Return which values told something about the total. The others have no noise, and so no density."""
    return np.array([step.noise > 0 for step in filtered.steps], bool)


@dataclass(frozen=True, kw_only=True)
class LinearBayes(GaussianShares):
    """A period brings its share of what is still to come, plus Normal noise (eq. 11).

    A missing period counts among those still to come.

    Parameters
    ----------
    shares
        Each period's share of a season. By default they are pooled from past seasons.
    growth_sd
        The sd of the total's random change in one period or, with ``times``, in one unit of time.
    times
        When each period ends, counted from the season's opening, if they are of different lengths.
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
    times: Sequence[float] | None = None

    name: ClassVar[str] = "linear-bayes"
    _folder: ClassVar[str] = "linear_bayes"
    longest_season: ClassVar[int] = LONGEST_DENSE_SEASON
    parameters: ClassVar[Supports] = {"total": "real"}
    beliefs: ClassVar[Supports] = {"share": "unit"}
    dims: ClassVar[VariableDims] = {"growth_noise": ("position",), "future_noise": ("step",)}
    prior_variables: ClassVar[dict[str, str]] = {"total": "initial_total"}
    any_horizon: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_number(self.growth_sd, "growth_sd", or_zero=True)
        if self.times is not None:
            times = tuple(np.ravel(self.times).tolist())
            for time in times:
                positive_number(time, "Each of times")
            if (np.diff(times) <= 0).any():
                raise InputError("times must rise, as they are when each period ends.", name="times")
            object.__setattr__(self, "times", times)

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors, without ``times`` unless they are given."""
        return {name: value for name, value in super().options.items() if name != "times" or value}

    def lengths(self, series: Series) -> Floats:
        """Return the length of each period.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        numpy.ndarray
            From ``times``, or else all 1.
        """
        if self.times is not None and len(self.times) != series.period:
            text = f"There are {len(self.times)} times but {series.period} periods in a season. Give each one's end."
            raise InputError(text, kind=NoteKind.CONFLICT, times=len(self.times))
        return np.ones(series.period) if self.times is None else np.diff(self.times, prepend=0)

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
            opening = kalman.SeasonState(mean, sd**2)
        else:
            opening = kalman.SeasonState(*total_moments(series, self.name))

        positions = np.flatnonzero(series.seen)
        gaps = np.diff(np.cumsum(self.lengths(series))[positions], prepend=0)
        states = [opening]
        steps = []
        for position, gap in zip(positions, gaps, strict=True):
            state, step = kalman.update(
                states[-1],
                value=series.grid[-1, position],
                share=shares[position],
                growth_variance=gap * self.growth_sd**2,
                dispersion=self.dispersion,
                prior_mean=opening.mean,
            )
            states.append(state)
            steps.append(step)
        return SeasonFilter(shares, states, steps)

    @override
    def data(self, series: Series) -> Data:
        refuse_values(series, series.values < 0, "linear-bayes takes no negative values")
        filtered = self.filter(series)
        opening = filtered.states[0]
        seen = np.flatnonzero(series.seen)
        age_now = int(seen.max(initial=-1)) + 1

        used = np.flatnonzero(informative(filtered))
        positions = seen[used]
        share_before = np.array([filtered.states[each].share for each in used])

        # Each step to come is binomial in what is expected to be left when it arrives.
        share_ahead = filtered.shares[series.steps % series.period] * series.in_season
        share_left = np.cumsum(share_ahead[::-1])[::-1]
        per_share_left = np.divide(1, share_left, out=np.zeros(len(share_left)), where=share_left > 0)
        expected_ahead = kalman.expected_left(filtered.states[-1], opening.mean) * per_share_left[0] * share_ahead
        fraction_ahead = share_ahead * per_share_left

        return LinearBayesInputs(
            y=series.grid[-1, positions],
            age=positions + 1,
            count_before=np.array([filtered.states[each].so_far for each in used]),
            fraction=filtered.shares[positions] / (1 - share_before),
            noise_sd=np.sqrt([filtered.steps[each].noise for each in used]),
            prior_mean=opening.mean,
            prior_sd=np.sqrt(opening.variance),
            growth_sd=float(self.growth_sd),
            age_now=age_now,
            age_ahead=np.maximum(series.steps % series.period + 1, age_now),
            share_ahead=share_ahead,
            per_share_left=per_share_left,
            noise_sd_ahead=np.sqrt(self.dispersion * expected_ahead * np.maximum(1 - fraction_ahead, 0)),
            lengths=None if self.times is None else self.lengths(series),
        ).as_dict()

    @override
    def slots(self, series: Series) -> Ints:
        positions = np.flatnonzero(series.seen)[informative(self.filter(series))]
        return series.n_past * series.period + positions

    @override
    def with_observed(self, series: Series, inputs: Data) -> Data:
        change = inputs["y_data"] - inputs[ORIGINAL_Y]
        return inputs | {"count_before": inputs["count_before"] + np.cumsum(change) - change}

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
        return normal_given_others(*_gradient_and_precision(LinearBayesInputs.of(self.data(series)), draws))

    @override
    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        inputs = LinearBayesInputs.of(self.data(series))
        return draws_given_others(inputs.y, *_gradient_and_precision(inputs, draws), rng)


def _gradient_and_precision(inputs: LinearBayesInputs, draws: Draws) -> tuple[Floats, Floats]:
    """Return both for each value, which enters its own noise and, through the count before them, every later one's."""
    loadings = np.eye(len(inputs.y)) + np.tri(len(inputs.y), k=-1) * inputs.fraction[:, None]
    return gradient_and_precision(standardised_noise(inputs, draws), loadings / inputs.noise_sd[:, None])


def standardised_noise(inputs: LinearBayesInputs, draws: Draws) -> Floats:
    """Return each value's noise over its sd: (draw, time)."""
    growth_sds = inputs.growth_sd * (1 if inputs.lengths is None else np.sqrt(inputs.lengths))
    grown = np.cumsum(growth_sds * draws["growth_noise"], axis=1)  # by the ages 1, 2, ...
    total = draws["initial_total"][:, None] + grown[:, inputs.age - 1]
    return (inputs.y - (total - inputs.count_before) * inputs.fraction) / inputs.noise_sd
