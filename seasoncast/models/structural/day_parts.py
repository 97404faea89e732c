"""Split daily rows, past and to come, into a trend and the factors that multiply it."""

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.structural import assembly
from seasoncast.models.structural.components import RegimeTable
from seasoncast.models.structural.daily import Daily
from seasoncast.models.structural.days.shape import SPECIAL_GROUPS
from seasoncast.models.structural.decomposition import smoothed
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.factors import TINY
from seasoncast.models.structural.layout import Layout
from seasoncast.models.structural.scale import untransform

# The weeks' parts are averaged over this many draws of the regime and the anomaly.
DRAWS_USED = 16


def day_parts(series: Series, table: RegimeTable, layout: Layout, draws: Draws) -> pd.DataFrame:
    """A row for each day. The product of all but ``y`` is what that day is expected to bring."""
    daily = layout.daily
    assert daily is not None
    slots = np.union1d(series.observed[series.observed >= layout.past.slots[0]], series.steps[: series.n_ahead])
    day = daily.day_of(slots)
    trend, time_of_year = _by_block(series, table, layout, draws)
    middles = np.r_[
        _middles(daily, layout.past.slots, layout.past.block_of),
        _middles(daily, layout.ahead.slots, layout.ahead.block_of),
    ]
    in_order = np.argsort(middles)  # a gap is a block ahead that lies among the past ones

    shape = daily.shape
    is_shut_weekly = np.array([shape.shut.days[shape.rules.weekday == each].all() for each in range(DAYS_PER_WEEK)])
    is_open_weekday = ~is_shut_weekly[shape.rules.weekday[day]]
    effects = layout.effects
    effect = draws["effect"].mean(axis=0) if effects.names else np.zeros(0)

    def factor(*groups: str) -> Floats:
        return np.exp(sum(shape.log_factors.get(group, shape.log_factors[""]) for group in groups))[day]

    columns = {
        "y": np.r_[series.values, np.nan][np.minimum(slots, len(series.values))],
        "trend": np.interp(day, middles[in_order], trend[in_order]),
        "time_of_year": np.interp(day, middles[in_order], time_of_year[in_order]),
        "weekday": factor("weekday") * is_open_weekday,
        "day_of_month": factor("day_of_month"),
        "holidays": factor(*SPECIAL_GROUPS) * ~(shape.shut.days[day] & is_open_weekday),
        "events": np.exp(log_multipliers(effects.amounts[slots], effects.is_event, effect).sum(axis=1))
        * effects.open_share[slots],
    }
    return pd.DataFrame(columns, pd.DatetimeIndex((day + shape.rules.first_day).astype("M8[D]"), name="day"))


def _middles(daily: Daily, slots: Ints, block_of: Ints) -> Floats:
    """Each block's middle day."""
    return np.bincount(block_of, daily.day_of(slots)) / np.bincount(block_of)


def _by_block(series: Series, table: RegimeTable, layout: Layout, draws: Draws) -> tuple[Floats, Floats]:
    """An average day's level in each block, and the pattern's factor there."""
    inputs = assembly.inputs_of(series, table, layout)
    latest_cycle = slice(max(layout.past_count - round(layout.timeline.blocks_a_cycle), 0), layout.past_count)
    levels = []
    fitted = []
    for draw in np.linspace(0, len(draws["regime"]) - 1, DRAWS_USED).astype(int):
        growth = draws["growth"][draw] if "growth" in draws else None
        parts = smoothed(inputs, table, layout.points, int(draws["regime"][draw]), int(draws["anomaly"][draw]), growth)
        levels.append(untransform(parts.trend + parts.seasonal[latest_cycle].mean(), parts.shift))
        fitted.append(untransform(parts.trend + parts.seasonal, parts.shift))
    level = np.mean(levels, axis=0)
    factor = np.divide(np.mean(fitted, axis=0), level, out=np.ones(len(level)), where=np.abs(level) > TINY)
    return inputs.scale.unit * level, factor
