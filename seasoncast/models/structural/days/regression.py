"""Estimate the effects from each day's share of its week, so that the level, however it moves, drops out.

A day's expected share is p = exp(its log factor) over the sum of those in its week, and its variance is in proportion
to p. That is a multinomial regression with a free dispersion. It needs no logarithm of the values, so zeros are no
trouble and the factors keep the sums right. Newton's method finds the mode, and MacKay's (1992) fixed point the size
of each group of effects.
"""

import itertools
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.quick import run_starts

# Newton's method takes a few steps, and more while they still change some day's log factor by much.
LEAST_STEPS = 4
MOST_STEPS = 12
SETTLED = 0.25
# One step may change no day's log factor by more than this.
LONGEST_STEP = 3.0
# The first step regresses ln(ratio + shift), which finds a large effect at once, where Newton's would crawl.
FIRST_SHIFT = 0.1
# The estimates of the noise and of each size are drawn towards typical values, as if by so many observations.
TYPICAL_NOISE = 0.15
NOISE_PRIOR_COUNT = 1.0
SIZE_PRIOR_COUNT = 2.0
LEAST_NOISE = 1e-3
# A holiday or a special day differs from one year to the next by about this much, beyond a day's usual noise.
SPECIAL_NOISE = 0.08
# The days of the user's events have a noise of their own, drawn towards that of the others as if by so many days.
EVENT_PRIOR_COUNT = 4.0


class Days(NamedTuple):
    """The days to learn from, in order. Each field is (day,)."""

    share: Floats  # of its week's sum
    week: Ints  # numbered from 0, with no gaps
    trust: Floats  # its week's weight, since the more trade that had, the less noisy its shares are
    is_special: Mask
    has_event: Mask


class Columns(NamedTuple):
    """The log factor of each day is ``offset + design @ weights``."""

    design: Floats  # (day, weight)
    offset: Floats  # (day,)
    mean: Floats  # (weight,) of its prior
    sd: Floats  # (weight,) of its prior; where it is in a group, the typical one
    group: Ints  # (weight,) or -1 if its sd is to stay as it is


class Linearised(NamedTuple):
    """To first order, ``share`` is Normal(``expected + slopes @ (weights - around)``, ``noise × relative_sd``)."""

    around: Floats  # (weight,)
    expected: Floats  # (day,)
    slopes: Floats  # (day, weight)
    relative_sd: Floats  # (day,)
    noise: float  # the sd of an average day, as a fraction of it
    sd: Floats  # (weight,) of its prior, with the sizes estimated
    freedom: float  # behind the estimate of the noise


def regress(days: Days, columns: Columns) -> Linearised:
    """Find the mode, and the regression's first-order form there."""
    if not len(days.share):
        return Linearised(columns.mean, days.share, columns.design, days.share, TYPICAL_NOISE, columns.sd, 0.0)
    starts = run_starts(days.week)
    length = np.bincount(days.week)[days.week]  # (day,) of its week
    # With the days laid out as a table of weeks, a sum over each week is a product of matrices, which is quick.
    cell = (days.week, np.arange(len(days.week)) - starts[days.week])
    design_by_week = np.zeros((len(starts), length.max(), len(columns.mean)))
    design_by_week[cell] = columns.design
    expected_by_week = np.zeros(design_by_week.shape[:2])
    weights = columns.mean.copy()
    sd = columns.sd
    noise = TYPICAL_NOISE
    event_ratio = 1.0
    longest = np.inf

    for step in itertools.count():
        factor = np.exp(columns.offset + columns.design @ weights)
        expected = factor / np.add.reduceat(factor, starts)[days.week]
        # d share / d weights = share × (its own row, less its week's share-weighted mean row).
        expected_by_week[cell] = expected
        mean_rows = (expected_by_week[:, None] @ design_by_week)[:, 0]
        centred = columns.design - mean_rows.take(days.week, axis=0)
        variance = expected / length / days.trust + days.is_special * (SPECIAL_NOISE / noise * expected) ** 2
        variance[days.has_event] *= event_ratio
        if step == MOST_STEPS or (step >= LEAST_STEPS and longest < SETTLED):
            break

        ratio = days.share / expected
        error = ratio - 1 if step else np.log((ratio + FIRST_SHIFT) / (1 + FIRST_SHIFT))
        root = expected / np.sqrt(variance)
        solved = _solve(root[:, None] * centred, root * error, weights - columns.mean, sd, noise)
        longest = float(np.abs(centred @ solved.change).max())
        weights = weights + solved.change * LONGEST_STEP / max(longest, LONGEST_STEP)

        freedom = max(len(ratio) - len(starts) - float(solved.determined.sum()), 0)
        squares = NOISE_PRIOR_COUNT * TYPICAL_NOISE**2 + solved.squares.sum()
        noise = max(float(np.sqrt(squares / (NOISE_PRIOR_COUNT + freedom))), LEAST_NOISE)
        sd = _with_new_sizes(columns, weights, solved.determined)
        if step and days.has_event.any():
            event_ratio = _event_ratio(event_ratio * solved.squares[days.has_event] / noise**2, freedom / len(ratio))

    return Linearised(weights, expected, expected[:, None] * centred, np.sqrt(variance), noise, sd, freedom)


class _Solved(NamedTuple):
    change: Floats  # (weight,)
    determined: Floats  # (weight,) how far the data and not its prior set it, from 0 to 1
    squares: Floats  # (day,) of the error that is left


def _solve(design: Floats, errors: Floats, from_mean: Floats, sd: Floats, noise: float) -> _Solved:
    """One step of ridge regression."""
    ridge = (noise / sd) ** 2
    inverse = np.linalg.inv(design.T @ design + np.diag(ridge))
    change = inverse @ (errors @ design - ridge * from_mean)
    return _Solved(change, 1 - ridge * inverse.diagonal(), (errors - design @ change) ** 2)


def _event_ratio(squares: Floats, freedom_a_day: float) -> float:
    """The variance of events' days over that of others. No two promotions are alike."""
    freedom = max(freedom_a_day * len(squares) - 1, 0)
    ratio = float(EVENT_PRIOR_COUNT + squares.sum()) / (EVENT_PRIOR_COUNT + freedom)
    return max(ratio, 1)  # a few days that look steadier than the rest are most likely so by chance


def _with_new_sizes(columns: Columns, weights: Floats, determined: Floats) -> Floats:
    """A group's variance is its weights' sum of squares over the number of them that the data determine."""
    index = columns.group + 1
    squares = np.bincount(index, ((weights - columns.mean) / columns.sd) ** 2, minlength=1)
    ratio = np.sqrt((SIZE_PRIOR_COUNT + squares) / (SIZE_PRIOR_COUNT + np.bincount(index, determined, minlength=1)))
    ratio[0] = 1
    return columns.sd * ratio[index]
