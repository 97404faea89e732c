"""Patterns that are finer than a block: each period's share of its block, or of its day.

They are estimated here as factors around 1 and plugged in, so their error is not counted in the forecast.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints

# A quarter: long enough to average out noise, and short enough to follow a change in opening hours.
DAYS_USED = 91
# A factor is divided by, so that of a closed period is tiny and not zero.
LEAST_FACTOR = 1e-6
# With fewer degrees of freedom than this, the noise cannot be estimated.
LEAST_FREEDOM = 2
TINY = 1e-300


def shrunk_means(ratios: Floats, groups: Ints, group_count: int) -> Floats:
    """Each group's mean ratio, drawn towards 1 as far as noise can explain it. An empty group gets 1."""
    sizes = np.bincount(groups, minlength=group_count)
    seen = sizes > 0
    divisor = np.maximum(sizes, 1)
    means = np.where(seen, np.bincount(groups, ratios, group_count) / divisor, 1)

    freedom = len(ratios) - seen.sum()
    if freedom < LEAST_FREEDOM:
        return (1 + means) / 2  # so go half way

    # Empirical Bayes. A mean's squared distance from 1 is its own sampling variance (noise) plus real
    # differences between the groups (signal), and it keeps the share of that distance which is signal.
    noise = ((ratios - means[groups]) ** 2).sum() / freedom / divisor
    signal = max(np.mean(((means - 1) ** 2 - noise)[seen]), 0)
    noise = noise * np.minimum(np.abs(means), 1)  # a quiet group is less noisy, and a closed one not at all
    return 1 + (means - 1) * signal / np.maximum(signal + noise, TINY)


class WithinBlocks(NamedTuple):
    """How a block's sum is spread over its periods."""

    factors: Floats  # (position,) around 1
    log_sd: float  # of one period around its factor


def within_blocks(series: Series, slots: Ints, block_of: Ints, exposure: Floats, width: int) -> WithinBlocks:
    """Learn it from observed ``slots``, each with its block and its factor. A full block has ``width``."""
    sizes = np.abs(series.values[slots])
    block_sum = np.bincount(block_of, sizes)[block_of]
    block_exposure = np.bincount(block_of, exposure)[block_of]
    expected = block_sum * exposure / block_exposure

    # A block of zeros, or of one period, says nothing about shares.
    usable = (expected > 0) & (np.bincount(block_of)[block_of] > 1)
    if not usable.any():
        return WithinBlocks(np.ones(series.period), 0.0)
    ratios = sizes[usable] / expected[usable]
    positions = slots[usable] % series.period
    factors = np.maximum(shrunk_means(ratios, positions, series.period), LEAST_FACTOR)

    # Ratios to a block's own sum lose one degree of freedom in each block.
    variance = np.mean((ratios - factors[positions]) ** 2) * width / (width - 1)
    return WithinBlocks(factors, log_sd=float(np.sqrt(np.log1p(variance))))  # of a LogNormal with that variance


def times_of_day(series: Series, slots: Ints, day: Ints, weekday: Ints) -> WithinBlocks:
    """How a day's sum is spread over its periods, by weekday: (weekday, period). The slots are those of whole days."""
    per_day = series.calendar.per_day
    sizes = np.abs(series.values[slots])
    means = np.bincount(day, sizes)[day] / per_day
    usable = (means > 0) & (day > day[-1] - DAYS_USED)
    if per_day == 1 or not usable.any():
        return WithinBlocks(np.ones((DAYS_PER_WEEK, per_day)), 0.0)
    ratios = sizes[usable] / means[usable]
    period = slots[usable] % series.period % per_day

    # What all days have in common, and then how each weekday departs from that. A period that was always zero stays so.
    common = shrunk_means(ratios, period, per_day)
    common *= (np.bincount(period, ratios, per_day) > 0) | (np.bincount(period, minlength=per_day) <= DAYS_PER_WEEK)
    trading = common[period] > 0
    cell = weekday[usable] * per_day + period
    own = shrunk_means(ratios[trading] / common[period[trading]], cell[trading], DAYS_PER_WEEK * per_day)
    factors = common * np.maximum(own, LEAST_FACTOR).reshape(DAYS_PER_WEEK, per_day)
    factors /= factors.mean(axis=1, keepdims=True)
    return WithinBlocks(factors, log_sd=float(np.sqrt(np.log1p(np.var(ratios - factors.ravel()[cell])))))
