"""What the linear-bayes graph takes from the filter: chiefly the plug-in variances."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models import kalman
from seasoncast.models.inputs import Inputs, stored_as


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


def filter_season(
    series: Series, shares: Floats, opening: kalman.SeasonState, growth_sd: float, dispersion: float
) -> SeasonFilter:
    """Take in each of the open season's values, starting from the prior ``opening``."""
    positions = np.flatnonzero(series.seen)
    gaps = np.diff(positions, prepend=-1)
    states = [opening]
    steps = []
    for position, gap in zip(positions, gaps, strict=True):
        state, step = kalman.update(
            states[-1],
            value=series.grid[-1, position],
            share=shares[position],
            growth_variance=gap * growth_sd**2,
            dispersion=dispersion,
            prior_mean=opening.mean,
        )
        states.append(state)
        steps.append(step)
    return SeasonFilter(shares, states, steps)


def informative(filtered: SeasonFilter) -> Mask:
    """Which values told something about the total. The others have no noise, and so no density."""
    return np.array([step.noise > 0 for step in filtered.steps], bool)


def linear_bayes_inputs(
    series: Series, filtered: SeasonFilter, growth_sd: float, dispersion: float
) -> LinearBayesInputs:
    """The inputs, from the filter's run over the series."""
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
        growth_sd=float(growth_sd),
        age_now=age_now,
        age_ahead=np.maximum(series.steps % series.period + 1, age_now),
        share_ahead=share_ahead,
        per_share_left=per_share_left,
        noise_sd_ahead=np.sqrt(dispersion * expected_ahead * np.maximum(1 - fraction_ahead, 0)),
    )
