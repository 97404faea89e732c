"""Patterns that are finer than a block: weekdays, and each period's share of its block.

They are estimated here as factors around 1 and plugged in, so their error is not counted in the forecast.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.calendar import weekday
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints

DAYS_A_YEAR = (365, 366)
# Half a year: long enough to average out noise, and short enough to follow a change in opening hours.
WEEKS_USED = 26
# A factor is divided by, so that of a closed day is tiny and not zero.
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


def has_weekdays(series: Series) -> bool:
    """Whether the periods are days, in a season longer than a week. In a week, weekdays are the seasonal pattern."""
    calendar = series.calendar
    if calendar.dated:
        return calendar.unit == "day" and calendar.season != "week"
    return series.period in DAYS_A_YEAR


def weekday_factors(series: Series, slots: Ints) -> Floats:
    """How busy each slot's weekday is, beside an average open day. All ones unless the periods are days."""
    if not has_weekdays(series):
        return np.ones(len(slots))
    calendar = series.calendar
    seasons = max(int(slots.max()) // series.period, series.n_past) + 1  # enough for the slots and the history
    if calendar.dated:
        weekday_of = weekday(calendar.stamps(seasons).ravel())
    else:
        weekday_of = np.arange(seasons * series.period) % DAYS_PER_WEEK

    # The latest whole weeks, one a row. Dividing each by its own mean takes out the trend.
    open_days = list(calendar.weekdays)
    recent = series.observed[-WEEKS_USED * len(open_days) :]
    week_slots = recent[len(recent) % len(open_days) :].reshape(-1, len(open_days))
    weeks = np.abs(series.values[week_slots])
    trading = weeks.mean(axis=1) > 0
    if not trading.any():
        return np.ones(len(slots))
    ratios = weeks[trading] / weeks[trading].mean(axis=1, keepdims=True)

    factors = shrunk_means(ratios.ravel(), weekday_of[week_slots[trading]].ravel(), DAYS_PER_WEEK)
    factors = np.maximum(factors / factors[open_days].mean(), LEAST_FACTOR)
    return factors[weekday_of[slots]]


class WithinBlocks(NamedTuple):
    """How a block's sum is spread over its periods, once weekdays are allowed for."""

    factors: Floats  # (position,) around 1
    log_sd: float  # of one period around its factor


def within_blocks(series: Series, slots: Ints, block_of: Ints, exposure: Floats, width: int) -> WithinBlocks:
    """Learn it from observed ``slots``, each with its block and its weekday factor. A full block has ``width``."""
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
