"""A series as the structural model sees it: recent blocks of periods, each with a value and an exposure.

A season of more than 31 periods is summed into about 25 blocks, with an edge at the last observation. Only the
latest seasons are kept. The matrices are then small whatever the history, and the cost of a longer one is linear.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.data.calendar import weekday
from seasoncast.errors import InputError
from seasoncast.models.structural.kernel import Points

MAX_UNBLOCKED, MAX_BLOCKS = 31, 26
CLOSED = 0.05  # a weekday with less than this exposure says nothing about the level
SMALL_COUNT = 50
ROUND_THE_CLOCK = (24, 48, 96, 144, 288, 1440)


def block_width(period: int) -> int:
    """Periods in a block."""
    return 1 if period <= MAX_UNBLOCKED else -(-period // MAX_BLOCKS)


def seasons_kept(series: Series) -> int:
    """Past seasons that the model looks at."""
    return 8 if series.period <= 16 else 7 if calendar_class(series) == "intraday" else 5


def calendar_class(series: Series) -> str:
    """Which learnt regimes suit the calendar."""
    calendar = series.calendar
    days_or_weeks = any(
        low <= series.period <= high for low, high in [(26, 31), (52, 53), (89, 92), (250, 262), (360, 366)]
    )
    if calendar.season == "day" or (not calendar.dated and series.period >= 20 and not days_or_weeks):
        return "intraday"
    if series.calendar.unit not in ("number", "month") or series.period not in (2, 3, 4, 6, 12):
        return "other"
    return "monthly" if series.period == 12 else "quarterly"


def unit_and_offset(rates: NDArray, per_season: int) -> tuple[NDArray, NDArray]:
    """For each row: its recent typical size, and how much further from zero its logarithm should be taken.

    The largest recent value is cut to three times the next, so that one wild value does not set the scale.
    """
    recent = np.sort(np.abs(rates[:, -max(per_season, 4) :], order="C"), axis=1)
    if recent.shape[1] > 2:
        recent[:, -1] = np.where(recent[:, -2] > 0, np.minimum(recent[:, -1], 3 * recent[:, -2]), recent[:, -1])
    unit = recent.mean(axis=1)
    return np.where(unit > 0, unit, np.abs(rates, order="C").mean(axis=1)), 2 * (rates <= 0).mean(axis=1)


def is_small_count(values: NDArray, unit: NDArray) -> NDArray:
    """For each row, whether forecasts should be whole numbers."""
    return (values == np.round(values)).all(axis=-1) & (unit <= SMALL_COUNT)


def _shrunk_means(ratios: NDArray, groups: NDArray, size: int) -> NDArray:
    """Each group's mean ratio, drawn towards 1 as far as noise can explain it."""
    counts = np.bincount(groups, minlength=size)
    means = (np.bincount(groups, ratios, size) + (counts == 0)) / np.maximum(counts, 1)
    freedom = len(ratios) - (counts > 0).sum()
    if freedom < 2:
        return (1 + means) / 2
    noise = ((ratios - means[groups]) ** 2).sum() / freedom / np.maximum(counts, 1)
    signal = max(np.mean(((means - 1) ** 2 - noise)[counts > 0]), 0)
    noise = noise * np.minimum(np.abs(means), 1)  # a quiet group is less noisy, and a closed one not at all
    return 1 + (means - 1) * signal / np.maximum(signal + noise, 1e-300)


def has_weekdays(series: Series) -> bool:
    """Whether the periods are days, in a season longer than a week."""
    calendar = series.calendar
    return calendar.unit == "day" and calendar.season != "week" if calendar.dated else series.period in (365, 366)


def weekday_exposure(series: Series, slots: NDArray) -> NDArray:
    """For daily data, each of ``slots``' weekday factor, from the last 26 weeks; otherwise ones."""
    if not has_weekdays(series):
        return np.ones(len(slots))
    calendar, seasons = series.calendar, int(slots.max()) // series.period + 1
    days = weekday(calendar.stamps(seasons).ravel()) if calendar.dated else np.arange(seasons * series.period) % 7
    week = len(calendar.weekdays)
    recent = series.observed[-26 * week :]
    recent = recent[len(recent) % week :]
    weeks = np.abs(series.values[recent]).reshape(-1, week)
    used = np.repeat(weeks.mean(axis=1) > 0, week)
    if not used.any():
        return np.ones(len(slots))
    ratios = (weeks / np.maximum(weeks.mean(axis=1, keepdims=True), 1e-300)).ravel()
    factors = _shrunk_means(ratios[used], days[recent][used], 7)
    return np.maximum(factors / factors[list(calendar.weekdays)].mean(), 1e-6)[days[slots]]


@dataclass(frozen=True, eq=False)
class Layout:
    """Observed blocks, then blocks to come.

    Attributes
    ----------
    points
        Where all the blocks lie.
    exposure
        Each block's periods, weighted by weekday.
    used, starts
        The observed slots that the model looks at, and where among them each block starts.
    values
        Each observed block's sum.
    block_of, step_share, split_sd
        For each step: its block among those to come and its expected share of it; and the shares' log sd.
    """

    points: Points
    exposure: NDArray
    used: NDArray
    starts: NDArray
    values: NDArray
    block_of: NDArray
    step_share: NDArray
    split_sd: float
    per_season: int

    @property
    def slots(self) -> NDArray:
        """Each observed block's last slot."""
        return self.used[np.r_[self.starts[1:] - 1, -1]]


def _weekdays(series: Series, seasons: NDArray) -> NDArray:
    """The weekday of each season, if it is a day. Numbered days make a week of seven if they run round the clock."""
    if series.calendar.season == "day":
        return weekday(series.calendar.starts(int(seasons.max()) + 1))[seasons]
    return seasons % (7 if series.period in ROUND_THE_CLOCK else 5)


def lay_out(series: Series) -> Layout:
    """Group a series' recent values, and its steps to come, into blocks."""
    period, width = series.period, block_width(series.period)
    if not len(series.observed):
        raise InputError("structural needs at least one value. With none, use thinning with shares and a prior.")
    last = series.observed[-1]
    seen = series.observed[series.observed >= ((last + 1) // period - seasons_kept(series)) * period]
    slots = np.r_[seen, series.steps]
    exposure, ahead = weekday_exposure(series, slots), np.arange(len(slots)) >= len(seen)
    keep = ahead | (exposure >= CLOSED)
    slots, exposure, ahead = slots[keep], exposure[keep], ahead[keep]

    block = (slots % period + -((last + 1) % period) % width) // width
    _, first, group = np.unique(
        (ahead * (slots.max() + 1) + slots // period) * (period + 1) + block, return_index=True, return_inverse=True
    )
    counts, summed = np.bincount(group), np.bincount(group, exposure)
    middle, n = np.bincount(group, slots) / counts, int(group[~ahead].max()) + 1
    length = 12 * np.maximum(summed, CLOSED) / series.exists[-1].sum()
    points = Points(
        (middle - middle[n - 1]) / period,
        slots[first] // period,
        block[first],
        middle / period,
        length,
        _weekdays(series, slots[first] // period),
    )

    values, within = series.values[slots[~ahead]], group[~ahead]
    starts, weights, split_sd = np.cumsum(counts[:n]) - counts[:n], exposure[ahead], 0.0
    if width > 1:
        expected = np.bincount(within, np.abs(values))[within] * exposure[~ahead] / summed[within]
        usable = (expected > 0) & (counts[within] > 1)
        if usable.any():
            ratios, positions = np.abs(values[usable]) / expected[usable], slots[~ahead][usable] % period
            pattern = np.maximum(_shrunk_means(ratios, positions, period), 1e-6)
            weights = weights * pattern[slots[ahead] % period]
            split_sd = float(np.sqrt(np.log1p(np.mean((ratios - pattern[positions]) ** 2) * width / (width - 1))))
    block_of = group[ahead] - n
    share = weights / np.bincount(block_of, weights)[block_of]
    return Layout(
        points,
        summed,
        slots[~ahead],
        starts,
        np.add.reduceat(values, starts),
        block_of,
        share,
        split_sd,
        -(-period // width),
    )
