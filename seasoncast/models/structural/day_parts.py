"""Split a series into its parts: its blocks into trend, pattern and noise, and its days into a trend and factors."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Draws, Floats
from seasoncast.models.structural import assembly
from seasoncast.models.structural.components import Part, SubmodelTable, covariances
from seasoncast.models.structural.days.shape import SPECIAL_GROUPS
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.factors import TINY
from seasoncast.models.structural.inputs import StructuralInputs
from seasoncast.models.structural.layout import BlockLayout
from seasoncast.models.structural.prior import is_level_shift
from seasoncast.models.structural.scale import untransform
from seasoncast.models.structural.timelines import Covariates

# The weeks' parts are averaged over this many draws of the submodel and the anomaly.
DRAWS_USED = 16


def smoothed(
    inputs: StructuralInputs,
    table: SubmodelTable,
    covariates: Covariates,
    submodel: int,
    anomaly: int,
    growth: float | None,
) -> tuple[Floats, Floats]:
    """Return the posterior means of z's trend and seasonal pattern in every block, given a submodel and anomaly.

    Any ``growth``, the mean change in a season, replaces the submodel's own.
    """
    prior = inputs.matrices.prior
    n = len(inputs.y)

    # Each is of every block with the observed ones: (block, past).
    one_submodel = {name: column[[submodel]] for name, column in table.items()}
    covariance = {
        part: matrix[0, :, :n] / prior.one_step_sd[submodel] ** 2
        for part, matrix in covariances(one_submodel, covariates).items()
    }
    shape = prior.anomalies[:, anomaly]
    covariance[Part.TREND if is_level_shift(anomaly, n) else Part.IRREGULAR] += np.outer(shape, shape[:n])

    drift = (prior.growth[submodel] if growth is None else growth) * prior.time

    # For independent Normal parts, E[part | sum] = Cov(part) Cov(sum)⁻¹ sum.
    residuals = inputs.transformed.z[submodel] - drift[:n]
    weighted = np.linalg.solve(np.sum(list(covariance.values()), axis=0)[:n], residuals)
    return drift + covariance[Part.TREND] @ weighted, covariance[Part.SEASONAL] @ weighted


def in_units(
    inputs: StructuralInputs,
    trend: Floats,
    seasonal: Floats,
    own: dict[str, Floats],
    rate_of: Callable[[Floats], Floats],
) -> dict[str, Floats]:
    """Return the observed blocks and their parts, with any of the user's ``own``, which add up in the series' units."""
    trend = trend[: len(inputs.y)]
    seasonal = seasonal[: len(inputs.y)]

    # The parts do not add in the series' units, so there each is what it changes in the one before.
    # The trend is that of an average block, at the pattern's average height.
    level = inputs.block_scale.mean() * rate_of(trend + seasonal.mean())
    added = np.cumsum([trend + seasonal, *(each[: len(inputs.y)] for each in own.values())], axis=0)
    changes = np.diff([level, *(inputs.block_scale * rate_of(added)), inputs.y], axis=0)
    return {"y": inputs.y, "trend": level} | dict(zip(("seasonal", *own, "irregular"), changes, strict=True))


def day_parts(series: Series, table: SubmodelTable, layout: BlockLayout, draws: Draws) -> pd.DataFrame:
    """Return a row for each day, with its trend and the factors whose product with the trend is its forecast."""
    daily = layout.daily
    assert daily is not None
    slots = np.union1d(series.observed[series.observed >= layout.past.slots[0]], series.steps[: series.n_ahead])
    day = daily.day_of(slots)
    trend, time_of_year = _by_block(series, table, layout, draws)
    blocks = (layout.past, layout.ahead)
    middles = np.concatenate([each.total(daily.day_of(each.slots)) / each.sizes for each in blocks])  # in days
    in_order = np.argsort(middles)  # a gap is a block ahead that lies among the past ones

    shape = daily.shape
    is_shut_weekly = np.array([shape.shut.days[shape.rules.weekday == each].all() for each in range(DAYS_PER_WEEK)])
    is_open_weekday = ~is_shut_weekly[shape.rules.weekday[day]]
    effects = layout.effects
    effect = draws["effect"].mean(axis=0) if effects.names else np.zeros(0)

    def factor(*groups: str) -> Floats:
        """Return each day's factor from the named groups of day effects."""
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


def _by_block(series: Series, table: SubmodelTable, layout: BlockLayout, draws: Draws) -> tuple[Floats, Floats]:
    """Return an average day's level in each block, and the seasonal factor there, averaged over a few draws."""
    inputs = assembly.inputs_of(series, table, layout)
    latest_cycle = slice(max(layout.past_count - round(layout.timeline.blocks_a_cycle), 0), layout.past_count)
    levels = []
    fitted = []
    for draw in np.linspace(0, len(draws["regime"]) - 1, DRAWS_USED).astype(int):
        growth = draws["growth"][draw] if "growth" in draws else None
        submodel = int(draws["regime"][draw])
        trend, seasonal = smoothed(inputs, table, layout.covariates, submodel, int(draws["anomaly"][draw]), growth)
        levels.append(untransform(trend + seasonal[latest_cycle].mean(), inputs.shift[submodel]))
        fitted.append(untransform(trend + seasonal, inputs.shift[submodel]))
    level = np.mean(levels, axis=0)
    factor = np.divide(np.mean(fitted, axis=0), level, out=np.ones(len(level)), where=np.abs(level) > TINY)
    return inputs.scale.signed_unit * level, factor
