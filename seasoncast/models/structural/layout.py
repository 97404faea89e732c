"""A series as the structural model sees it: a short row of *blocks*, first the observed and then those to come.

A block is a run of periods, summed; ``timelines.py`` says which. Its *exposure* is its length in average periods: the
sum of its periods' factors, for their weekdays, holidays, events and so on. The model works with each block's sum
over its exposure. A period that is shut has a factor of zero.

A period is found by its *slot*: season × ``series.period`` + position. Every season has ``series.period`` slots,
so with days in a month there are 31, and those that the month lacks are absent (``data/calendar.py``).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural import life
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.daily import Daily, daily_of
from seasoncast.models.structural.days.shape import SpecialDays
from seasoncast.models.structural.effects import Effects, StatedPriors, effects_of
from seasoncast.models.structural.factors import within_blocks
from seasoncast.models.structural.quick import marked
from seasoncast.models.structural.timelines import Blocks, ByPosition, Points, Timeline, timeline_of

# A block that has less than this share of its usual exposure says too little about the level, and is left out.
LEAST_FILLED = 0.2
# One with more than this counts as full, so that the series of a panel share their matrices despite an odd day or two.
AS_GOOD_AS_FULL = 0.6
# A day's noise grows as its factor falls, down to this factor.
LEAST_NOISY_FACTOR = 0.1


@dataclass(frozen=True, eq=False)
class Layout:
    """The blocks of one series. Factors here are the calendar's; the user's effects are in ``effects``."""

    timeline: Timeline
    past: Blocks  # the recent slots that have a value and say something about the level
    ahead: Blocks  # the series' steps to come
    points: Points  # for the past blocks, then those ahead
    past_factor: Floats  # (slot,)
    step_factor: Floats  # (step,) for what is still to come of it
    step_open: Floats  # (step,) the same without the calendar's effects: 0 if it is shut, and for most steps 1
    step_share: Floats  # (step,) its expected share of its block
    split_sd: Floats  # (step,) its log sd around that share; not used if every block is one step
    covered: Floats  # (block ahead,) the share of it that the steps reach
    is_open: Mask  # (observed slot,) after the launch, and neither shut nor odd
    effects: Effects
    daily: Daily | None

    @property
    def past_count(self) -> int:
        """The number of observed blocks."""
        return len(self.past.starts)

    @property
    def exposure(self) -> Floats:
        """Of the past blocks, then those ahead."""
        return np.append(self.past.total(self.past_factor), self.ahead.total(self.step_factor))

    @property
    def last_slots(self) -> Ints:
        """Each observed block's last slot, which it is named by."""
        return self.past.last_slots

    @property
    def key(self) -> bytes:
        """Layouts with the same key have the same covariances."""
        points = b"".join(field.tobytes() for field in self.points)
        return points + str((self.past_count, self.timeline.seasons_a_cycle)).encode()

    def sums(self, values: Floats) -> Floats:
        """Add up each observed block, for the result of :func:`with_running` or for rows of them: (..., block)."""
        return np.add.reduceat(values[..., self.past.slots], self.past.starts, axis=-1)


def with_running(series: Series) -> Floats:
    """A series' values, and then what has come in of the next period."""
    return np.append(series.values, series.running.amount if series.running else np.nan)


# Each regime has matrices of blocks by blocks. With more ahead than this, they would not fit in 4 GB.
MOST_BLOCKS_AHEAD = 360


class Neighbours(NamedTuple):
    """What a series takes from its panel, where they are fitted together."""

    now: int | None = None  # the panel's last slot, so that all have the same blocks
    special_days: SpecialDays = ()


ALONE = Neighbours()


@lru_cache(maxsize=8)  # a fit asks for its series' layout several times
def lay_out(series: Series, stated: StatedPriors = (), neighbours: Neighbours = ALONE) -> Layout:
    """Group a series' recent values, and its steps to come, into blocks."""
    if not len(series.observed):
        raise InputError("structural needs at least one value. With none, use thinning with shares and a prior.")
    timeline = timeline_of(series, neighbours.now)
    effects = effects_of(series, stated)
    begun = series.observed[life.launch(series.values[series.observed]) :]
    daily = daily_of(series, begun, effects, neighbours.special_days)
    recent = timeline.recent(begun)

    # Each period's factor.
    slots = np.append(recent, series.steps)
    factor = daily.factor(slots) if daily else _open_places(series, timeline, recent, slots)
    is_open = (factor > 0) * effects.open_share[slots]
    past_factor: Floats = (factor * is_open)[: len(recent)]
    whole_step_factor = (factor * is_open)[len(recent) :]
    if daily:
        past_factor = past_factor * ~daily.is_set_aside(recent)

    past, past_factor = _past_blocks(series, timeline, recent, past_factor)
    ahead = Blocks.of(series.steps, timeline.keys(series.steps))
    if len(ahead.key) > MOST_BLOCKS_AHEAD:
        raise InputError(
            f"structural forecasts up to {ahead.starts[MOST_BLOCKS_AHEAD]:,} {series.calendar.period_noun}s of this "
            f"series, not {len(series.steps):,}. Shorten the horizon."
        )
    step_factor = whole_step_factor * series.still_to_come
    step_weight, split_sd = _within_blocks(series, timeline, past, past_factor, daily)
    step_weight = step_weight * step_factor

    # By week, the last block ahead may run on past the steps. Its noise is still that of a whole one.
    covered = np.ones(len(ahead.key))
    if not isinstance(timeline, ByPosition):
        covered[-1] = min(ahead.sizes[-1] / timeline.width, 1)
    filled_ahead = _filled(timeline, ahead, series.still_to_come) if timeline.width == 1 else np.ones(len(covered))
    filled = np.append(_filled(timeline, past, past_factor), filled_ahead)

    return Layout(
        timeline=timeline,
        past=past,
        ahead=ahead,
        points=timeline.locate(past, ahead, int(begun[0]), filled),
        past_factor=past_factor,
        step_factor=step_factor,
        step_open=is_open[len(recent) :] * series.still_to_come,
        step_share=step_weight / np.maximum(ahead.total(step_weight), np.finfo(float).tiny)[ahead.block_of],
        split_sd=split_sd,
        covered=covered,
        is_open=marked(past.slots, len(series.values) + 1)[series.observed],
        effects=effects,
        daily=daily,
    )


def _open_places(series: Series, timeline: Timeline, recent: Ints, slots: Ints) -> Floats:
    """1 for each slot, or 0 where that place in the cycle has always been shut."""
    values = series.values[recent]
    if values.all() or timeline.width > 1:
        return np.ones(len(slots))
    cycle = round(timeline.blocks_a_cycle)
    place = np.round(timeline.keys(slots) * cycle / timeline.blocks_a_cycle).astype(int) % cycle
    return 1.0 - life.shut_places(values, place[: len(recent)], cycle)[place]


def _past_blocks(series: Series, timeline: Timeline, slots: Ints, factor: Floats) -> tuple[Blocks, Floats]:
    """Group the slots that say something about the level. Their factors are returned with them."""
    if series.running and timeline.width == 1 and series.running.share >= LEAST_FILLED:
        slots = np.r_[slots, len(series.values)]
        factor = np.r_[factor, series.running.share]
    if not factor.any():  # with every period shut or closed, the zeros are all that there is
        factor = np.ones(len(slots))

    keys = timeline.keys(slots)
    every = Blocks.of(slots, keys)
    is_kept = (_share_of_usual(timeline, every, factor) >= LEAST_FILLED)[every.block_of] & (factor > 0)
    if not is_kept.any():
        is_kept = factor > 0
    return Blocks.of(slots[is_kept], keys[is_kept]), factor[is_kept]


def _share_of_usual(timeline: Timeline, blocks: Blocks, factor: Floats) -> Floats:
    """Each block's exposure beside a usual one's. By position a block may be short, and its `length` says so."""
    exposure = blocks.total(factor)
    if isinstance(timeline, ByPosition):
        return exposure if timeline.width == 1 else np.ones(len(exposure))
    return exposure / timeline.width


def _filled(timeline: Timeline, blocks: Blocks, factor: Floats) -> Floats:
    share = np.clip(_share_of_usual(timeline, blocks, factor), LEAST_FILLED / 4, 1)
    if timeline.width == 1:
        return share
    return np.where(share < AS_GOOD_AS_FULL, np.maximum(np.round(share, 1), LEAST_FILLED / 2), 1.0)


def _within_blocks(
    series: Series, timeline: Timeline, past: Blocks, past_factor: Floats, daily: Daily | None
) -> tuple[Floats, Floats]:
    """Each step's weight in its block, beyond its factor, and its log sd around that: both (step,)."""
    steps = series.steps
    if isinstance(timeline, ByPosition) and timeline.width > 1:
        within = within_blocks(series, past.slots, past.block_of, past_factor, timeline.width)
        return within.factors[steps % series.period], np.full(len(steps), within.log_sd)
    if daily is None or calendar_class(series) is not CalendarClass.DAILY:
        return np.ones(len(steps)), np.zeros(len(steps))

    # As for a count, a day's variance is in proportion to its mean. Its periods' noise, being independent, must be
    # greater to add up to that.
    day_factor = np.maximum(daily.shape.factor()[daily.day_of(steps)], LEAST_NOISY_FACTOR)
    of_day = np.log1p(series.calendar.per_day * daily.shape.regression.noise**2 / day_factor)
    return np.ones(len(steps)), np.sqrt(np.maximum(of_day, daily.period_noise**2))
