"""From a series' layout and a table of regimes to the model's inputs."""

import threading
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from cachetools import cached

from seasoncast.caches import latest_within
from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints
from seasoncast.models.structural import anomalies, life
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.components import Part, RegimeTable, covariances, own_variance
from seasoncast.models.structural.days.inputs import DayInputs, day_inputs
from seasoncast.models.structural.first_estimate import first_estimate
from seasoncast.models.structural.inputs import EffectInputs, Holding, Matrices, Parts, PeriodInputs, StructuralInputs
from seasoncast.models.structural.layout import Layout, with_running
from seasoncast.models.structural.prior import RegimePrior, given_hint, hint_of, regime_prior
from seasoncast.models.structural.scale import scale_of

# The level is that of the latest weeks, so an error in the weights moves a day to come only as far as it differs from
# this many of them.
WEEKS_BEHIND_THE_LEVEL = 4
# A geometry takes about 2 MB for months, and up to 35 MB for four years of days. Those used latest are kept.
GEOMETRY_BYTES_KEPT = 150e6


@dataclass(frozen=True)
class Geometry:
    """A table of regimes at some points. Two that have the same key are equal, so their matrices are made once."""

    key: bytes
    table: RegimeTable = field(compare=False)
    layout: Layout = field(compare=False)

    @property
    def nbytes(self) -> int:
        """About how much memory its matrices hold, once all are made."""
        blocks = len(self.layout.points.time)
        parts = 2 * (blocks - self.layout.past_count)
        return np.dtype(float).itemsize * len(self.table["weight"]) * (blocks**2 + parts * (blocks + parts))

    @cached_property
    def prior(self) -> RegimePrior:
        """The prior, with time in seasons, as a user's prior on growth has it."""
        prior = regime_prior(self.table, self.layout.points, self.layout.past_count)
        seasons = self.layout.timeline.seasons_a_cycle
        return replace(prior, time=prior.time * seasons, growth=prior.growth / seasons)

    @cached_property
    def own_variance(self) -> Floats:
        """That of each whole block's own noise: (regime, block)."""
        return own_variance(self.table, self.layout.points)

    @cached_property
    def parts(self) -> Parts:
        """The pattern is centred on the latest cycle of blocks, and its mean there goes to the trend."""
        n = self.layout.past_count
        identity = np.eye(len(self.layout.points.time))
        cycle = round(self.layout.timeline.blocks_a_cycle)
        first = max(n - cycle, 0)
        mean = np.tile(identity[first : first + cycle].mean(axis=0), (len(identity) - n, 1))
        # Each maps one of the two processes, in every block, to what it adds to the reported parts: (part, block).
        maps = {Part.TREND: np.r_[identity[n:], 0 * mean], Part.SEASONAL: np.r_[mean, identity[n:] - mean]}

        by_part = covariances(self.table, self.layout.points, maps)
        crossed = {part: maps[part] @ by_part[part] / self.prior.one_step_sd[:, None, None] ** 2 for part in maps}
        lasts = [anomalies.is_level_shift(anomaly, n) for anomaly in range(len(self.prior.anomaly_weight))]
        with_each_other = crossed[Part.TREND] @ maps[Part.TREND].T
        with_each_other += crossed[Part.SEASONAL] @ maps[Part.SEASONAL].T
        return Parts(
            with_blocks=crossed[Part.TREND] + crossed[Part.SEASONAL],
            with_each_other=with_each_other,
            is_level_shift=np.array(lasts, float),
        )


@cached(latest_within(GEOMETRY_BYTES_KEPT), lock=threading.Lock())
def _first_like(geometry: Geometry) -> Geometry:
    """The one that may have its matrices already."""
    return geometry


def geometry_of(table: RegimeTable, layout: Layout) -> Geometry:
    """The geometry of a layout, which may be one that another series has had. Its weeks all count as full."""
    if _has_weeks_of_days(layout):
        layout = replace(layout, points=layout.points._replace(filled=np.ones(len(layout.points.time))))
    columns = " ".join(table).encode() + np.concatenate([*table.values()]).tobytes()
    return _first_like(Geometry(columns + layout.key, table, layout))


def _has_weeks_of_days(layout: Layout) -> bool:
    return layout.timeline.width > 1 and layout.points.are_weeks


def _extra_variance(geometry: Geometry, layout: Layout) -> Floats | None:
    """Which weeks are short differs from one series to the next, so it is kept out of the matrices that they share."""
    if not _has_weeks_of_days(layout):
        return None
    extra = own_variance(geometry.table, layout.points) - geometry.own_variance
    return extra / geometry.prior.one_step_sd[:, None] ** 2


def matrices_of(table: RegimeTable, layout: Layout) -> Matrices:
    """The inputs that follow from the layout alone."""
    geometry = geometry_of(table, layout)
    prior = geometry.prior
    if layout.daily and "day_noise" in table and layout.daily.shape.regression.freedom > 0:
        regression = layout.daily.shape.regression
        # To two figures, so that the series of a panel share the quantiles of sigma.
        freedom = float(f"{regression.freedom:.2g}")
        prior = given_hint(prior, hint_of(table, prior, np.array(regression.noise), freedom))
    has_long_blocks = len(layout.ahead.slots) > len(layout.ahead.starts)
    return Matrices(
        shared_prior=prior,
        exposure=layout.exposure,
        block_of=layout.ahead.block_of,
        step_share=layout.step_share,
        split_sd=layout.split_sd if has_long_blocks else None,
        covered=layout.covered if has_long_blocks else None,
        extra_variance=_extra_variance(geometry, layout),
    )


def inputs_of(series: Series, table: RegimeTable, layout: Layout) -> StructuralInputs:
    """All that the total needs."""
    n = layout.past_count
    matrices = matrices_of(table, layout)
    values = with_running(series)
    sums = layout.sums(values)

    effects = None
    if layout.effects.names:
        linear = first_estimate(layout, matrices.prior, sums)
        matrices = replace(matrices, exposure=np.r_[linear.exposure, matrices.exposure[n:]])
        effects = EffectInputs(
            mean=layout.effects.mean,
            sd=layout.effects.sd,
            is_event=layout.effects.is_event,
            around=linear.around,
            slopes=linear.slopes,
            ahead=layout.effects.amounts[series.steps],
        )

    per_period = sums / matrices.exposure[:n]
    return StructuralInputs(
        matrices=matrices,
        scale=scale_of(per_period[None], layout.timeline.recent_blocks, values[None, series.observed]).at(0),
        y=sums,
        held=holding_of(series, layout),
        effects=effects,
        days=_days(series, layout),
    )


def holding_of(series: Series, layout: Layout) -> Holding:
    """Whether the series may have ended or be a constant. A season of one day has no such life."""
    held = life.NOT_HELD
    values = series.values[series.observed[layout.is_open]]
    is_level = len(values) > 1 and values[-1] == values[-2]
    if is_level and calendar_class(series) is not CalendarClass.INTRADAY:
        held = _constant(series, layout, values) if values[-1] else _ended(series, layout)
    return Holding(path=held.value * layout.step_open, chance=held.chance)


def _ended(series: Series, layout: Layout) -> life.Held:
    if series.running and series.running.amount:
        return life.NOT_HELD
    return life.ended(layout.sums(with_running(series)), layout.timeline.blocks_a_cycle)


def _constant(series: Series, layout: Layout, values: Floats) -> life.Held:
    time = layout.points.time
    last_block = layout.past_count + layout.ahead.block_of[series.n_left - 1]
    # Half a block more, so that a change in the season's last block is within the stretch.
    until = time[last_block] + 0.5 / layout.timeline.blocks_a_cycle
    return life.constant(values, time[layout.past.block_of[: len(values)]], until)


def _days(series: Series, layout: Layout) -> DayInputs | None:
    daily = layout.daily
    if daily is None or not daily.shape.groups:
        return None
    surprises = np.ones(1) if daily.is_within_a_day else np.sort(daily.shape.surprises)
    return day_inputs(daily.shape, centred_design(layout, series.steps), surprises)


def centred_design(layout: Layout, slots: Ints) -> Floats:
    """How some slots' log factors move with the days' weights: (slot, weight)."""
    daily = layout.daily
    if daily is None:
        return np.zeros((len(slots), 0))
    design = daily.shape.design[daily.day_of(slots)]
    if daily.is_within_a_day:  # each day has a level of its own, which takes up any error in its factor
        return 0 * design
    latest = slice(-WEEKS_BEHIND_THE_LEVEL * DAYS_PER_WEEK * daily.series.calendar.per_day, None)
    behind = daily.shape.design[daily.day_of(layout.past.slots[latest])]
    weights = layout.past_factor[latest]
    return design - weights @ behind / weights.sum()


def periods_of(layout: Layout) -> PeriodInputs:
    """What a graph needs if it is not to be linear in the effects."""
    slots = layout.past.slots
    return PeriodInputs(
        block_of=layout.past.block_of,
        factor=layout.past_factor,
        design=centred_design(layout, slots),
        amounts=layout.effects.amounts[slots],
    )
