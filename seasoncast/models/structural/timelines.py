"""Which periods make a block, and each block's covariates. There are two timelines.

*By position*, for months, quarters, numbered periods and the parts of one day. In a cycle of up to 31 periods each
is a block. A longer one is cut into about 26, with an edge at the last observation, so that no block is part known
and part to come. Shrunk to fit the page, with o for last cycle, x for this one so far, and ? for what is to come:

    periods   o o o o o o o o o o o o x x x x x x x ? ? ? ? ?
    blocks   |0|  1  |  2  |  3  | 4 |0|  1  |  2  |  3  | 4 |     the same edges in every cycle

*By week*, for days and weeks. Blocks are weeks counted from the last observation, both ways, and take no notice of
where a season ends. So the month, the quarter and the year are sums over one forecast.

Only the latest blocks are kept, so the model's matrices are small whatever the history.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.calendar import Spans
from seasoncast.data.public_holidays import Holidays
from seasoncast.data.units import DAYS_PER_WEEK, DAYS_PER_YEAR, MINUTES_PER_DAY, MONTHS_PER_YEAR, to_months
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural import calendars
from seasoncast.models.structural.calendars import CalendarClass
from seasoncast.models.structural.days.rules import NO_RULE, rules_for
from seasoncast.models.structural.quick import begins_run

MOST_SINGLE_PERIODS = 31
MOST_BLOCKS = 26
WEEKS_A_YEAR = 52
# The typical size of a series of weeks is taken over this many.
RECENT_WEEKS = 13
# The festive weeks run from about 22 November to 6 January. These are days into the year.
YEAR_END_OPENS = 325
YEAR_END_CLOSES = 6
NO_WEEKDAY = -1
# Times that agree to so many decimals differ only by rounding.
TIME_DIGITS = 11

# Feasts that move a weekly row's trade whether or not they are days off.
FEASTS = ("Easter", "Black Friday")
FEAST_FEATURES = 3 * len(FEASTS)  # they come last
# The days on each side of a holiday that share an effect. Where they fall in another week, so does that.
DAYS_AROUND = 3
# A holiday at a weekend counts for this much of one on a working day.
AT_A_WEEKEND = 0.5


class Covariates(NamedTuple):
    """The inputs of the kernels: where each block lies in time and in the calendar. Times are in cycles."""

    time: Floats  # (block,) of its middle, after that of the last observed block
    season: Ints  # (block,) its cycle, counted from the series' first; 0 for all weeks
    place: Ints  # (block,) its number within its cycle, which is the same for the same periods of every cycle
    phase: Floats  # (block,) like `time`; by position it is from the opening of the first cycle
    length: Floats  # (block,) in twelfths of a cycle, so that a month of a year is 1
    season_weekday: Ints  # (block,) the weekday of its season, where seasons are days; NO_WEEKDAY for all weeks
    age: Floats  # (block,) the time since the series began
    filled: Floats  # (block,) the share of it that its sum covers: under 1 for part of a week or of a running period
    year_end: Floats  # (block,) for dated weeks, the share of it that lies in the festive weeks; otherwise 0
    holidays: Floats  # (block, feature) the holidays in each weekly row; otherwise there are no features
    # Only the timing kernels read these, and `timing.py` sets them. Each is (block,).
    size: Floats  # its place's mean, over that of all places
    spread: Floats  # its place's variance, likewise
    backlog_before: Floats  # the sd of the backlog at its start, as a rate
    backlog_after: Floats  # and at its end

    @property
    def are_weeks(self) -> bool:
        """Whether the blocks go by week, and not by position."""
        return bool((self.season_weekday == NO_WEEKDAY).all())

    def at(self, index: Ints | slice | tuple[slice | None, ...]) -> "Covariates":
        """Return the covariates with every field indexed by ``index``."""
        return Covariates._make(field[index] for field in self)


def without_timing(count: int) -> dict[str, Floats]:
    """Return the timing covariates of so many blocks that are all alike, and never slip."""
    ones = np.ones(count)
    return {"size": ones, "spread": ones, "backlog_before": 0 * ones, "backlog_after": 0 * ones}


class PairClasses(NamedTuple):
    """A partition of all pairs of blocks into classes, within each of which a stationary kernel is constant."""

    first: Ints  # (class,) the two blocks of one example pair
    second: Ints  # (class,)
    class_of: Ints  # (block, block)


def pair_classes(covariates: Covariates) -> PairClasses:
    """Return the classes of block pairs that have equal stationary covariances, so that each is evaluated once.

    Two pairs are in one class if, in either order of their blocks, they agree in the lag in time and in seasons; in
    whether the blocks share a place, and a weekday; and in each block's ``length`` and ``year_end``. A block with
    itself is a class of its own.
    """
    a = covariates.at(np.s_[:, None])
    b = covariates.at(np.s_[None, :])
    _, block_type = np.unique(covariates.length + 1j * covariates.year_end, return_inverse=True)
    _, lag = np.unique(np.round(abs(a.time - b.time), TIME_DIGITS), return_inverse=True)
    traits = (
        lag,
        np.diag(1 + np.arange(len(block_type))),
        abs(a.season - b.season),
        a.place == b.place,
        a.season_weekday == b.season_weekday,
        np.minimum.outer(block_type, block_type),
        np.maximum.outer(block_type, block_type),
    )
    code = np.ravel_multi_index(traits, [int(trait.max()) + 1 for trait in traits])
    codes, class_of = np.unique(code, return_inverse=True)
    example = np.empty(len(codes), int)
    example[class_of.ravel()] = np.arange(code.size)
    return PairClasses(*np.divmod(example, len(block_type)), class_of)


def every_pair(covariates: Covariates) -> PairClasses:
    """Return the trivial partition, with each pair of blocks in a class of its own. It reads no field's values."""
    count = len(covariates.time)
    numbers = np.arange(count**2)
    return PairClasses(*np.divmod(numbers, count), numbers.reshape(count, count))


class Blocks(NamedTuple):
    """Some slots, in order, grouped into blocks that are numbered from 0."""

    slots: Ints  # (slot,)
    block_of: Ints  # (slot,)
    starts: Ints  # (block,) where in `slots` each block starts
    key: Ints  # (block,) its number on the timeline

    @classmethod
    def of(cls, slots: Ints, keys: Ints) -> "Blocks":
        """Return the blocks that are formed by each run of slots with the same key."""
        starts_block = begins_run(keys)
        (starts,) = starts_block.nonzero()
        return cls(slots, starts_block.cumsum() - 1, starts, keys[starts])

    def total(self, per_slot: Floats | Ints) -> Floats:
        """Return the sum of ``per_slot`` over each block's slots: (block,)."""
        return np.bincount(self.block_of, per_slot)

    @property
    def last_slots(self) -> Ints:
        """Each block's last slot, which it is named by."""
        return self.slots[np.append(self.starts[1:] - 1, -1)]

    @property
    def sizes(self) -> Ints:
        """The number of slots in each block."""
        return np.bincount(self.block_of)


# Each has `width`, the periods in a full block; `recent_blocks`, over which a series' typical size is taken;
# `blocks_a_cycle`; and `seasons_a_cycle`.
type BlockTimeline = ByPosition | ByWeek


def timeline_of(series: Series, now: int | None = None) -> BlockTimeline:
    """Return the timeline for a series' calendar, with a block edge after the slot ``now`` (its last value)."""
    now = int(series.observed[-1]) if now is None else now
    has_weeks = calendars.calendar_class(series) in (CalendarClass.DAILY, CalendarClass.WEEKLY)
    return ByWeek(series, now) if has_weeks else ByPosition(series, now)


class ByPosition:
    """Blocks that have the same edges in every cycle."""

    def __init__(self, series: Series, now: int) -> None:
        """Choose how many periods make a block, with a block edge just after the slot ``now`` in every cycle."""
        self.series = series
        self.cycle = calendars.periods_a_cycle(series)
        self.width = 1 if self.cycle <= MOST_SINGLE_PERIODS else math.ceil(self.cycle / MOST_BLOCKS)
        self.recent_blocks = math.ceil(self.cycle / self.width)
        self.blocks_a_cycle: float = self.recent_blocks
        self.seasons_a_cycle = self.cycle / series.period
        # Where seasons are quarters, the first may not open a year. Adding this to a slot counts it from one that does.
        self.lead = 0
        if self.cycle != series.period:
            first_month = int(to_months(np.datetime64(series.calendar.origin)))
            self.lead = (first_month + 1 - series.calendar.start_month) % MONTHS_PER_YEAR // series.calendar.step
        self.edge = now + 1 + self.lead

    def recent(self, slots: Ints) -> Ints:
        """Return the ``slots`` that lie in the open cycle or in the past cycles that the model keeps."""
        first_cycle = self.edge // self.cycle - calendars.cycles_kept(self.series)
        return slots[slots + self.lead >= first_cycle * self.cycle]

    def keys(self, slots: Ints) -> Ints:
        """Return each slot's block number: its cycle × a cycle's length, plus the block's place in the cycle."""
        cycle, position = np.divmod(slots + self.lead, self.cycle)
        # Each cycle's first block is short by this much, which brings a later one to start at the edge.
        # With a width of 3 and the edge at position 7, it is 2: blocks then start at 0, 1, 4 and 7.
        shortfall = -(self.edge % self.cycle) % self.width
        return cycle * self.cycle + (position + shortfall) // self.width

    def covariates_of(self, past: Blocks, ahead: Blocks, first: int, filled: Floats) -> Covariates:
        """Return the covariates of the past blocks and those ahead. Absent slots count, so every cycle is 1 long."""
        sizes = np.append(past.sizes, ahead.sizes)
        middle = np.append(past.total(past.slots), ahead.total(ahead.slots)) / sizes  # in slots
        cycle, place = np.divmod(np.append(past.key, ahead.key), self.cycle)
        present_periods = self.series.exists[-1].sum() * self.seasons_a_cycle
        return Covariates(
            time=(middle - middle[len(past.key) - 1]) / self.cycle,
            season=cycle,
            place=place,
            phase=(middle + self.lead) / self.cycle,
            length=MONTHS_PER_YEAR * sizes / present_periods,
            season_weekday=calendars.weekday_of_seasons(self.series, cycle),
            age=np.maximum(middle - first, 0) / self.cycle,
            filled=filled,
            year_end=np.zeros(len(sizes)),
            holidays=np.zeros((len(sizes), 0)),
            **without_timing(len(sizes)),
        )


class ByWeek:
    """Blocks of a week, or of one row where that is a week or longer."""

    def __init__(self, series: Series, now: int) -> None:
        """Work out a block's length in minutes and in periods, with a block edge just after the slot ``now``."""
        self.series = series
        self.last_slot = np.array([now])
        calendar = series.calendar
        self.has_weekly_rows = calendars.calendar_class(series) is CalendarClass.WEEKLY
        weeks = calendar.step if calendar.unit == "week" else 1
        self.minutes = weeks * DAYS_PER_WEEK * MINUTES_PER_DAY
        self.width = 1 if self.has_weekly_rows else len(calendar.weekdays) * calendar.per_day
        self.recent_blocks = math.ceil(RECENT_WEEKS / weeks)
        self.places = round(WEEKS_A_YEAR / weeks)

        if calendar.dated:
            self.blocks_a_cycle = DAYS_PER_YEAR / (weeks * DAYS_PER_WEEK)
            self.seasons_a_cycle = DAYS_PER_YEAR / _days_a_season(series)
        else:
            self.blocks_a_cycle = series.period / self.width
            self.seasons_a_cycle = 1.0
        (self.now,) = self._minutes(self.last_slot)

    def _minutes(self, slots: Ints) -> Ints:
        """Return each slot's start in minutes: since 1970 or, without dates, since the first slot."""
        calendar = self.series.calendar
        if not calendar.dated:
            return slots * (self.minutes if self.has_weekly_rows else MINUTES_PER_DAY)
        return calendar.stamps(int(slots.max()) // calendar.period + 1).ravel()[slots].astype(np.int64)

    def recent(self, slots: Ints) -> Ints:
        """Return the ``slots`` that lie within the latest ``WEEKS_KEPT`` weeks."""
        return slots[self.keys(slots) > -calendars.WEEKS_KEPT * self.places / WEEKS_A_YEAR]

    def keys(self, slots: Ints) -> Ints:
        """Return each slot's block number, where the block that ends with the last observation is 0."""
        return (self._minutes(slots) - self.now - 1) // self.minutes + 1

    def covariates_of(self, past: Blocks, ahead: Blocks, first: int, filled: Floats) -> Covariates:
        """Return the covariates of the past blocks and those ahead. Series with the same dates get the same."""
        keys = np.append(past.key, ahead.key)
        time = (keys - past.key[-1]) / self.blocks_a_cycle
        holidays: Floats = np.zeros((len(keys), 0))
        if self.has_weekly_rows and self.series.holidays and self.series.calendar.dated:
            spans = self.series.calendar.spans(np.r_[past.slots, ahead.slots])
            holidays = holidays_by_week(self.series.holidays, spans)
        return Covariates(
            time=time,
            season=np.zeros(len(keys), int),
            # The block of another year that has most of the same dates has the same place.
            place=np.round(time * self.places).astype(int) % self.places,
            phase=time,
            length=np.full(len(keys), MONTHS_PER_YEAR / self.blocks_a_cycle),
            season_weekday=np.full(len(keys), NO_WEEKDAY),
            age=np.maximum(keys - self.keys(np.array([first])), 0) / self.blocks_a_cycle,
            filled=filled,
            year_end=self._year_end(keys),
            holidays=holidays,
            **without_timing(len(keys)),
        )

    def _year_end(self, keys: Ints) -> Floats:
        """Return the share of each numbered block that lies in the festive weeks; 0 without dates: (block,)."""
        if not self.series.calendar.dated:
            return np.zeros(len(keys))
        (after_now,) = self.series.calendar.spans(self.last_slot).after
        length = self.minutes // MINUTES_PER_DAY
        first = int(keys.min())
        count = int(keys.max()) - first + 1
        return share_of_year_end(int(after_now) + length * (first - 1), length, count)[keys - first]


@lru_cache(maxsize=32)  # a panel's series have the same weeks
def share_of_year_end(first_day: int, length: int, count: int) -> Floats:
    """Return, for ``count`` consecutive blocks of ``length`` days, each one's share from 22 November to 6 January."""
    days = (first_day + np.arange(count * length).reshape(count, length)).astype("M8[D]")
    into_year = (days - days.astype("M8[Y]")).astype(int)
    return np.mean((into_year >= YEAR_END_OPENS) | (into_year < YEAR_END_CLOSES), axis=1)


def _days_a_season(series: Series) -> float:
    """Return the mean length of a dated series' season, in days."""
    calendar = series.calendar
    if calendar.season in calendars.MONTHS_IN_SEASON:
        return DAYS_PER_YEAR * calendars.MONTHS_IN_SEASON[calendar.season] / MONTHS_PER_YEAR
    first, second = calendar.starts(2).astype(np.int64)
    return float(second - first)


def holidays_by_week(holidays: Holidays, weeks: Spans) -> Floats:
    """Return the holiday regressors of weekly rows, whose effects have one prior sd: (week, feature).

    The first is the number of working days lost. Each holiday has three more: the day itself, and the week's share of
    the days just before it and of those just after. Daily rows have effects for single days instead: see ``days``.
    """
    first_day = int(weeks.first.min()) - DAYS_AROUND
    rules = rules_for(first_day, int(weeks.after.max()) + DAYS_AROUND - first_day, holidays)
    is_holiday = rules.holiday_of != NO_RULE
    counts_for = np.where(is_holiday & rules.is_weekend, AT_A_WEEKEND, 1)

    by_day: list[Floats | Mask] = [is_holiday & ~rules.is_weekend]
    named = np.unique(rules.holiday_of[is_holiday])
    feasts = [len(rules.names) - 1 - rules.names[::-1].index(name) for name in FEASTS]  # a holiday may share a name
    for rule in (*named, *feasts):
        days = rules.days_of(rule)
        # How many of the run of days that ends at each are this holiday.
        run = np.convolve(days, np.ones(DAYS_AROUND)) / DAYS_AROUND
        by_day += [days * counts_for, np.r_[run[DAYS_AROUND:], 0], np.r_[0, run[:-DAYS_AROUND]]]

    so_far = np.cumsum(np.r_[np.zeros((1, len(by_day))), np.column_stack(by_day)], axis=0)
    return so_far[weeks.after - first_day] - so_far[weeks.first - first_day]
