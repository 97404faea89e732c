"""A series as the structural model sees it: a short row of *blocks*, first the observed and then those to come.

A block is a run of periods, summed. In a season of up to 31 periods each period is a block. A longer season is
cut into about 26, with an edge at the last observation, so that no block is part known and part to come.
Shrunk to fit the page, with o for last season, x for this season so far, and ? for what is to come:

    periods   o o o o o o o o o o o o x x x x x x x ? ? ? ? ?
    blocks   |0|  1  |  2  |  3  | 4 |0|  1  |  2  |  3  | 4 |     the same edges in every season

Only the latest seasons are kept. So the model's matrices are small, whatever the history.

A block's *exposure* is its length in average periods: 2 for two weeks, and for three days the sum of their
weekday factors. The model works with each block's sum over its exposure.

A period is found by its *slot*: season × ``series.period`` + position. Every season has ``series.period`` slots,
so with days in a month there are 31, and those that the month lacks are absent (``data/calendar.py``).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.calendars import seasons_kept, weekday_of_seasons
from seasoncast.models.structural.factors import weekday_factors, within_blocks

# The days of a month are each a block. The weeks of a year make 26 blocks of two.
MOST_SINGLE_PERIODS = 31
MOST_BLOCKS = 26
# A weekday with less than this exposure is as good as closed, and its values say nothing about the level.
CLOSED = 0.05


class Points(NamedTuple):
    """Where each block lies, which is all that a component knows of it. Every field is shaped (block,).

    ``time`` and ``phase`` are slots over ``series.period``. Absent slots count, so every season is 1 long and
    neither is in proportion to days. A component that needs dates needs a field of its own, set in ``_points``.
    """

    time: Floats  # of its middle, in seasons after that of the last observed block
    season: Ints  # counted from the series' first
    place: Ints  # its number within its season, which is the same for the same periods of every season
    phase: Floats  # like `time`, but from the opening of the first season: 2.5 is half way through the third
    length: Floats  # its exposure, in twelfths of a season, so that a month of a year is 1
    season_weekday: Ints  # the weekday of its season, where seasons are days; otherwise it has no meaning


class Blocks(NamedTuple):
    """Some slots, in order, grouped into blocks that are numbered from 0."""

    slots: Ints  # (slot,)
    exposure: Floats  # (slot,) each one's weekday factor
    block_of: Ints  # (slot,)
    starts: Ints  # (block,) where in `slots` each block starts
    place: Ints  # (block,) as in Points

    def total(self, per_slot: Floats | Ints) -> Floats:
        """Add a number up over each block's slots."""
        return np.bincount(self.block_of, per_slot)


@dataclass(frozen=True, eq=False)
class Layout:
    """The blocks of one series.

    Series with the same dates and gaps can share a layout, except daily ones: their exposures come from their values.
    """

    past: Blocks  # the recent slots that have a value
    ahead: Blocks  # the series' steps to come
    points: Points  # for the past blocks, then those ahead
    exposure: Floats  # (block,) likewise
    blocks_a_season: int  # of full width; an edge at the last observation may split one in two
    step_share: Floats  # (step,) each step's expected share of its block
    split_sd: float  # the log sd of a step around that share; not used if every block is one step

    @property
    def past_count(self) -> int:
        """The number of observed blocks."""
        return len(self.past.starts)

    @property
    def last_slots(self) -> Ints:
        """Each observed block's last slot, which it is named by."""
        return self.past.slots[np.r_[self.past.starts[1:] - 1, -1]]

    def sums(self, values: Floats) -> Floats:
        """Add up each observed block, for a series' values or for rows of them: (..., block)."""
        return np.add.reduceat(values[..., self.past.slots], self.past.starts, axis=-1)


def lay_out(series: Series) -> Layout:
    """Group a series' recent values, and its steps to come, into blocks."""
    if not len(series.observed):
        raise InputError("structural needs at least one value. With none, use thinning with shares and a prior.")
    width = 1 if series.period <= MOST_SINGLE_PERIODS else math.ceil(series.period / MOST_BLOCKS)

    # Choose the slots: the recent observed ones, less any closed days, and all the steps to come.
    edge = series.observed[-1] + 1
    first_season = edge // series.period - seasons_kept(series)
    recent = series.observed[series.observed >= first_season * series.period]
    exposure = weekday_factors(series, np.r_[recent, series.steps])
    exposure_past, exposure_ahead = np.split(exposure, [len(recent)])
    is_open = exposure_past >= CLOSED

    past = _group(recent[is_open], exposure_past[is_open], series.period, width, edge)
    ahead = _group(series.steps, exposure_ahead, series.period, width, edge)
    block_exposure = np.r_[past.total(past.exposure), ahead.total(ahead.exposure)]

    # A block's forecast is shared among its steps by their weekdays, and by how they shared blocks in the past.
    within = within_blocks(series, past.slots, past.block_of, past.exposure, width)
    step_weight = ahead.exposure * within.factors[ahead.slots % series.period]

    return Layout(
        past=past,
        ahead=ahead,
        points=_points(series, past, ahead, block_exposure),
        exposure=block_exposure,
        blocks_a_season=math.ceil(series.period / width),
        step_share=step_weight / ahead.total(step_weight)[ahead.block_of],
        split_sd=within.log_sd,
    )


def _group(slots: Ints, exposure: Floats, period: int, width: int, edge: int) -> Blocks:
    """Cut slots into blocks of ``width`` positions. A block starts at the slot ``edge``, and with each season."""
    season, position = np.divmod(slots, period)
    # Each season's first block is short by this much, which brings a later one to start at the edge.
    # With a width of 3 and the edge at position 7, it is 2: blocks then start at 0, 1, 4 and 7.
    shortfall = -(edge % period) % width
    place = (position + shortfall) // width

    starts_block = np.r_[True, (np.diff(season) != 0) | (np.diff(place) != 0)]
    starts = np.flatnonzero(starts_block)
    return Blocks(slots, exposure, block_of=np.cumsum(starts_block) - 1, starts=starts, place=place[starts])


def _points(series: Series, past: Blocks, ahead: Blocks, exposure: Floats) -> Points:
    """Locate the past blocks, then those ahead."""
    middle = np.r_[_middles(past), _middles(ahead)]  # in slots
    now = middle[len(past.starts) - 1]
    season = np.r_[past.slots[past.starts], ahead.slots[ahead.starts]] // series.period
    periods_a_season = series.exists[-1].sum()  # in the open season, not counting absent slots
    return Points(
        time=(middle - now) / series.period,
        season=season,
        place=np.r_[past.place, ahead.place],
        phase=middle / series.period,
        # A closed day still gets some length, since noise is divided by its root.
        length=MONTHS_PER_YEAR * np.maximum(exposure, CLOSED) / periods_a_season,
        season_weekday=weekday_of_seasons(series, season),
    )


def _middles(blocks: Blocks) -> Floats:
    """The mean slot of each block."""
    return blocks.total(blocks.slots) / np.bincount(blocks.block_of)
