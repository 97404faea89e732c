"""A series as the structural model sees it: a short row of *blocks*, first the observed and then those to come.

A block is a run of periods, summed; ``timelines.py`` says which. Its *exposure* is its length in average periods: the
sum of its periods' factors, for their weekdays, holidays, events and so on. The model works with each block's sum
over its exposure. A period that is shut has a factor of zero.

A period is found by its *slot*: season × ``series.period`` + position. Every season has ``series.period`` slots,
so with days in a month there are 31, and those that the month lacks are absent (``data/calendar.py``).
"""

import threading
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.inputs import EXAMPLE_SHARES, EXAMPLE_TOTAL
from seasoncast.models.structural import life
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.days.shape import SpecialDays
from seasoncast.models.structural.effects import StatedPriors, UserEffects, effects_of
from seasoncast.models.structural.factors import Daily, daily_of, within_blocks
from seasoncast.models.structural.paydays import payday_factors, paydays_of
from seasoncast.models.structural.quick import mask_at, median
from seasoncast.models.structural.slips import Slips
from seasoncast.models.structural.timelines import Blocks, BlockTimeline, ByPosition, Covariates, timeline_of
from seasoncast.notes import NoteKind
from seasoncast.remedies import Option, Remedy

# A block that has less than this share of its usual exposure says too little about the level, and is left out.
LEAST_FILLED = 0.2
# One with more than this counts as full, so that the series of a panel share their matrices despite an odd day or two.
AS_GOOD_AS_FULL = 0.6
# A day's noise grows as its factor falls, down to this factor.
LEAST_NOISY_FACTOR = 0.1
# Series with the same dates and gaps, and no zero, have one layout. It takes some tens of kilobytes.
LAYOUTS_KEPT = 256


@dataclass(frozen=True, eq=False)
class BlockLayout:
    """One series' blocks, with their covariates and calendar factors. The user's effects are in ``effects``."""

    timeline: BlockTimeline
    past: Blocks  # the recent slots that have a value and say something about the level
    ahead: Blocks  # the series' steps to come
    covariates: Covariates  # for the past blocks, then those ahead
    past_factor: Floats  # (slot,)
    step_factor: Floats  # (step,) for what is still to come of it
    step_open: Floats  # (step,) the same without the calendar's effects: 0 if it is shut, and for most steps 1
    step_share: Floats  # (step,) its expected share of its block
    split_sd: Floats  # (step,) its log sd around that share; not used if every block is one step
    covered: Floats  # (block ahead,) the share of it that the steps reach
    is_open: Mask  # (observed slot,) after the launch, and neither shut nor odd
    effects: UserEffects
    daily: Daily | None
    has_paydays: bool
    slips: Slips | None = None  # if the timing submodels are weighed
    has_stable_total: bool = False  # with unstable shares; then the smooth submodels are left out

    @property
    def past_count(self) -> int:
        """The number of observed blocks."""
        return len(self.past.starts)

    @cached_property
    def exposure(self) -> Floats:
        """Each block's sum of its periods' calendar factors: the past blocks, then those ahead."""
        return np.append(self.past.total(self.past_factor), self.ahead.total(self.step_factor))

    @property
    def has_weeks_of_days(self) -> bool:
        """Whether each block is a week that is made of days, or of parts of days."""
        return self.timeline.width > 1 and self.covariates.are_weeks

    @property
    def latest_cycle(self) -> Floats:
        """Weights that take the mean over the seasonal pattern's latest full repeat: (block,)."""
        cycle = round(self.timeline.blocks_a_cycle)
        first = max(self.past_count - cycle, 0)
        return np.eye(len(self.covariates.time))[first : first + cycle].mean(axis=0)

    @cached_property
    def key(self) -> bytes:
        """Bytes that are equal for two layouts if they have the same prior covariances."""
        covariates = b"".join(field.tobytes() for field in self.covariates)
        return covariates + str((self.past_count, self.timeline.seasons_a_cycle)).encode()

    def sums(self, values: Floats) -> Floats:
        """Return each observed block's sum, for the result of ``Series.amounts`` or rows of them: (..., past)."""
        return np.add.reduceat(values[..., self.past.slots], self.past.starts, axis=-1)


# Each submodel has matrices of blocks by blocks. With more ahead than this, they would not fit in 4 GB.
MOST_BLOCKS_AHEAD = 360


class FromPanel(NamedTuple):
    """What a series' layout takes from its panel, where related series are fitted together."""

    now: int | None = None  # the panel's last slot, so that all have the same blocks
    special_days: SpecialDays = ()


ALONE = FromPanel()


def _no_value(series: Series) -> InputError:
    """Return the refusal of a series with no whole period, which names a model that needs none, and all it takes."""
    is_count = series.so_far >= 0 and float(series.so_far).is_integer()
    remedy = Remedy(
        "With none, use {}. Give it each period's share of a season, as in {}, and the expected total, as in {}.",
        Option("model", "thinning" if is_count else "linear-bayes"),
        EXAMPLE_SHARES,
        EXAMPLE_TOTAL,
    )
    return InputError("structural needs at least one whole period's value.", kind=NoteKind.NO_DATA, remedy=remedy)


@lru_cache(maxsize=8)  # a fit asks for its series' layout several times
def lay_out(series: Series, stated: StatedPriors = (), from_panel: FromPanel = ALONE) -> BlockLayout:
    """Return a series' layout: its recent values, and its steps to come, grouped into blocks."""
    if not len(series.observed):
        raise _no_value(series)
    is_plain = not (stated or series.events or series.drivers) and series.values.all()
    regular = regular_layout(series, from_panel) if is_plain else None
    # Blocks of several periods have shares of their own, and so do months with paydays.
    if regular is not None and regular.timeline.width == 1 and not _have_paydays(regular, series, series.values[None]):
        return regular
    return _own_layout(series, stated, from_panel)


def _own_layout(series: Series, stated: StatedPriors, from_panel: FromPanel) -> BlockLayout:
    timeline = timeline_of(series, from_panel.now)
    effects = effects_of(series, stated)
    begun = series.observed[life.zeros_before_launch(series.values[series.observed]) :]
    daily = daily_of(series, begun, effects, from_panel.special_days)
    recent = timeline.recent(begun)

    # Each period's factor.
    slots = np.append(recent, series.steps)
    factor = daily.factor(slots) if daily else _open_places(series, timeline, recent, slots)
    if (by_paydays := payday_factors(series.calendar, recent, series.values[recent], slots)) is not None:
        factor = factor * by_paydays
    is_open = (factor > 0) * effects.open_share[slots]
    past_factor: Floats = (factor * is_open)[: len(recent)]
    whole_step_factor = (factor * is_open)[len(recent) :]
    if daily:
        past_factor = past_factor * ~daily.is_set_aside(recent)

    past, past_factor = _past_blocks(series, timeline, recent, past_factor)
    ahead = Blocks.of(series.steps, timeline.keys(series.steps))
    if len(ahead.key) > MOST_BLOCKS_AHEAD:
        most = int(ahead.starts[MOST_BLOCKS_AHEAD])
        count = len(series.steps)
        text = f"structural forecasts up to {most:,} {series.calendar.period_noun}s of this series, not {count:,}."
        remedy = Remedy("Shorten {}.", Option("horizon"))
        raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=remedy, most=most, count=count)
    step_factor = whole_step_factor * series.still_to_come
    step_weight, split_sd = _within_blocks(series, timeline, past, past_factor, daily)
    step_weight = step_weight * step_factor

    # By week, the last block ahead may run on past the steps. Its noise is still that of a whole one.
    covered = np.ones(len(ahead.key))
    if not isinstance(timeline, ByPosition):
        covered[-1] = min(ahead.sizes[-1] / timeline.width, 1)
    filled_ahead = series.still_to_come if timeline.width == 1 else np.ones(len(covered))
    filled = np.append(_share_of_usual(timeline, past, past_factor), filled_ahead)
    if daily and not daily.is_within_a_day:
        filled = np.minimum(filled, _evenness(past, past_factor, ahead, step_factor))

    return BlockLayout(
        timeline=timeline,
        past=past,
        ahead=ahead,
        covariates=timeline.covariates_of(past, ahead, int(begun[0]), _coarsely(timeline, filled)),
        past_factor=past_factor,
        step_factor=step_factor,
        step_open=is_open[len(recent) :] * series.still_to_come,
        step_share=step_weight / np.maximum(ahead.total(step_weight), np.finfo(float).tiny)[ahead.block_of],
        split_sd=split_sd,
        covered=covered,
        is_open=mask_at(past.slots, len(series.values) + 1)[series.observed],
        effects=effects,
        daily=daily,
        has_paydays=by_paydays is not None,
    )


def _open_places(series: Series, timeline: BlockTimeline, recent: Ints, slots: Ints) -> Floats:
    """Return 1 for each slot, or 0 where its place in the cycle has always been zero, as in an off season."""
    values = series.values[recent]
    if values.all() or timeline.width > 1:
        return np.ones(len(slots))
    cycle = round(timeline.blocks_a_cycle)
    place = np.round(timeline.keys(slots) * cycle / timeline.blocks_a_cycle).astype(int) % cycle
    return 1.0 - life.shut_places(values, place[: len(recent)], cycle)[place]


def _past_blocks(series: Series, timeline: BlockTimeline, slots: Ints, factor: Floats) -> tuple[Blocks, Floats]:
    """Return the observed blocks and their slots' factors, without shut slots and nearly empty blocks."""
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


def _share_of_usual(timeline: BlockTimeline, blocks: Blocks, factor: Floats) -> Floats:
    """Return each block's exposure over a full block's; 1 by position, where ``length`` marks a short block."""
    exposure = blocks.total(factor)
    if isinstance(timeline, ByPosition):
        return exposure if timeline.width == 1 else np.ones(len(exposure))
    return exposure / timeline.width


def _evenness(past: Blocks, past_factor: Floats, ahead: Blocks, step_factor: Floats) -> Floats:
    """Return each busy week's effective number of days over a usual week's, and 1 for any other week: (block,).

    Where one great day makes up much of a week its noise does not average out, so the week is as noisy as a short one.
    """
    sums = np.r_[past.total(past_factor), ahead.total(step_factor)]
    squares = np.r_[past.total(past_factor**2), ahead.total(step_factor**2)]
    days = sums**2 / np.maximum(squares, np.finfo(float).tiny)
    return np.where(sums > median(sums), days / median(days[sums > 0]), 1)


def _coarsely(timeline: BlockTimeline, share: Floats) -> Floats:
    """Return the share of each block that its sum covers, coarsely for weeks so that series share matrices."""
    share = np.clip(share, LEAST_FILLED / 4, 1)
    if timeline.width == 1:
        return share
    return np.where(share < AS_GOOD_AS_FULL, np.maximum(np.round(share, 1), LEAST_FILLED / 2), 1.0)


def _within_blocks(
    series: Series, timeline: BlockTimeline, past: Blocks, past_factor: Floats, daily: Daily | None
) -> tuple[Floats, Floats]:
    """Return each step's weight in its block, beyond its calendar factor, and its share's log sd: both (step,)."""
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


def regular_layout(template: Series, from_panel: FromPanel = ALONE) -> BlockLayout | None:
    """Return the layout that a series with the template's dates has if it is never zero, for a panel to share.

    It is None for daily rows, whose factors come from each series' own values.
    """
    kind = calendar_class(template)
    if kind is CalendarClass.DAILY or (kind is CalendarClass.INTRADAY and template.holidays):
        return None
    return _layout_of_ones(template, from_panel)


def _likeness(series: Series, from_panel: FromPanel) -> Hashable:
    """Return all that bears on a series' layout, other than its amounts."""
    gaps = np.isnan(series.values).tobytes()
    beside = (series.holidays, series.events, series.drivers, series.running and series.running.share)
    return series.calendar, gaps, series.horizon, series.from_first_value, beside, from_panel


@cached(LRUCache(LAYOUTS_KEPT), _likeness, threading.Lock())
def _layout_of_ones(template: Series, from_panel: FromPanel) -> BlockLayout:
    ones = np.where(np.isnan(template.values), np.nan, 1)
    return _own_layout(replace(template, values=ones, plan=None, budget=None), (), from_panel)


def _have_paydays(regular: BlockLayout, template: Series, values: Floats) -> Mask:
    """Return which rows of ``values`` follow a schedule of paydays."""
    slots = regular.past.slots[regular.past.slots < len(template.values)]  # without a running period
    return paydays_of(template.calendar, slots, values[:, slots]).share > 0


def are_regular(regular: BlockLayout | None, template: Series, values: Floats) -> Mask:
    """Return which series (rows of ``values``) can share the layout ``regular``, and so be solved as one batch.

    Those are the series with no sign of a launch, an end, a constant, a structural zero or paydays.
    """
    if regular is None:
        return np.zeros(len(values), bool)
    seen = values[:, template.observed]
    is_regular = (seen[:, 0] != 0) & (seen[:, -2:].std(axis=1) > 0)
    is_regular &= ~_have_paydays(regular, template, values)
    if seen.all() or regular.timeline.width > 1:
        return is_regular
    place = regular.covariates.place[regular.past.block_of]
    is_zero = values[:, regular.past.slots] == 0
    zeros = is_zero @ np.eye(place.max() + 1)[place]  # (series, place)
    return is_regular & (zeros < life.LEAST_SHUT_CYCLES).all(axis=1)
