"""A plan's record: what it said of past stretches, beside what history alone would have said and what came.

Each past season is cut where the open one is now, and gives two stretches: up to that point, and after it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.data.plans import Plan
from seasoncast.hints import Floats, Ints
from seasoncast.models.informed.blending import rescaled
from seasoncast.models.informed.figures import NO_FIGURE, Coverage, Planned, coverage_of, planned_for
from seasoncast.models.weighing import suited_posterior

# Older plans were made by other people, in other ways.
SEASONS_ON_RECORD = 6
# A shape is judged on this many periods at most, which is plenty and keeps days as quick as months.
PERIODS_ON_RECORD = 72
# History's forecast of a stretch is read from this many draws.
DRAWS = 1000
SEED = 0
# Between these quantiles a Normal distribution spans two sds.
ONE_SD = (0.16, 0.84)
# A lumpy line may be zero between those. So its spread is at least a share of its wider range, which spans four sds.
TWO_SDS = (0.025, 0.975)
WIDER_SHARE = 0.5
# The plan's error so far is a fraction of its figures, or of this share of an even spread if that is more.
LEAST_EARLY_SHARE = 0.5


class Compared(NamedTuple):
    """Some periods that the plan and history both forecast."""

    actual: float  # NaN for those to come
    history: float
    spread: float
    planned: float
    figures: float  # the sum of the plan's whole figures for them
    size: float  # that of those figures' sizes
    early_error: float  # what had come in of the season over what was planned, less 1; NaN if that is not known
    period_spread: float  # of one period, given the sum


class PlanRecord(NamedTuple):
    """All that is known of one line's plan."""

    coverage: Coverage
    ahead: Compared | None  # the first season to come for which it has figures
    past: list[Compared]
    periods: Floats  # (5, period) the actual, history, its spread, the plan, and the size of the stretch's periods


def record_of(series: Series, plan: Plan) -> PlanRecord:
    """Return a plan's record, which is worked out once for each date of the series."""
    key = (series.values.tobytes(), series.running, len(series.steps))
    if key not in plan.records:
        plan.records[key] = _record(replace(series, plan=None, known=()), coverage_of(series, plan))
    return plan.records[key]


def _record(series: Series, coverage: Coverage) -> PlanRecord:
    covered = series.steps[planned_for(series, coverage, series.steps).is_covered]
    if not len(covered):
        return PlanRecord(coverage, None, [], np.zeros((5, 0)))
    slots = covered[covered // series.period == covered[0] // series.period]
    ahead = _compared(series, coverage, slots, _history(series, slots), np.nan)

    past = []
    periods: list[Floats] = [np.zeros((5, 0))]
    for seen, slots in _past_stretches(series, coverage):
        draws = _history(seen, slots)
        actual = series.values[slots]
        past.append(_compared(seen, coverage, slots, draws, float(actual.sum())))
        periods.append(_shapes(actual, draws, planned_for(seen, coverage, slots)))
    by_period = np.concatenate(periods, axis=1)
    return PlanRecord(coverage, ahead, past, by_period[:, :: -(-by_period.shape[1] // PERIODS_ON_RECORD) or 1])


def _past_stretches(series: Series, coverage: Coverage) -> list[tuple[Series, Ints]]:
    """Return the series as it was before each past stretch, and the slots of it that can be compared."""
    now = len(series.values) % series.period
    found = []
    for season in range(max(series.n_past - SEASONS_ON_RECORD, 0), series.n_past + 1):
        opening = season * series.period
        for first, after in ((opening, opening + now), (opening + now, opening + series.period)):
            slots = _comparable(series, coverage, first, min(after, len(series.values)))
            if len(slots) and np.nan_to_num(series.values[:first]).any():
                found.append((replace(series, values=series.values[:first], running=None, horizon=None), slots))
    return found


def _comparable(series: Series, coverage: Coverage, first: int, after: int) -> Ints:
    """Return the slots from ``first`` whose figure's periods are all known, and are over before ``after``."""
    slots = np.arange(first, after)
    is_open = np.ones(len(coverage.values), bool)
    is_open[series.observed[series.observed < after]] = False
    return slots[~np.isin(coverage.figure_at[slots], [NO_FIGURE, *coverage.figure_at[is_open]])]


def _history(seen: Series, slots: Ints) -> Floats:
    """Return the default model's draws of some periods to come: (draw, period)."""
    future = suited_posterior(seen)._draw_ahead(DRAWS, np.random.default_rng(SEED))["future"]
    return future[:, np.searchsorted(seen.steps, slots)]


def _spread(draws: Floats) -> Floats:
    """Return about the sd of some draws, along their first axis. A few wild ones do not move it."""
    low, high, lowest, highest = np.quantile(draws, [*ONE_SD, *TWO_SDS], axis=0)
    return np.maximum((high - low) / 2, WIDER_SHARE * (highest - lowest) / 4)


def _compared(seen: Series, coverage: Coverage, slots: Ints, draws: Floats, actual: float) -> Compared:
    planned = planned_for(seen, coverage, slots)
    sums = draws.sum(axis=1)
    median = np.median(sums)
    return Compared(
        actual=actual,
        history=float(median),
        spread=float(_spread(sums)),
        planned=float(planned.amounts.sum()),
        figures=float(planned.figures.sum()),
        size=float(np.abs(planned.figures).sum()),
        early_error=_early_error(seen, coverage),
        period_spread=float(_spread(rescaled(draws, median)).mean()),
    )


def _early_error(seen: Series, coverage: Coverage) -> float:
    """Return how far the open season has run ahead of its plan, as a fraction. NaN if the plan has nothing for it."""
    opening = seen.n_past * seen.period
    slots = _comparable(seen, coverage, opening, len(seen.values))
    figures = coverage.values[np.unique(coverage.figure_at[slots])]
    of_season = coverage.values[opening : opening + seen.period]
    even = np.nansum(np.abs(of_season)) * len(slots) / seen.exists[-1].sum()
    size = max(np.abs(figures).sum(), LEAST_EARLY_SHARE * even)
    if not size:
        return np.nan
    direction = np.sign(np.nansum(of_season))
    return float(np.clip(direction * (seen.values[slots].sum() - figures.sum()) / size, -1, 1))


def _shapes(actual: Floats, draws: Floats, planned: Planned) -> Floats:
    """Return the single periods of a stretch as :attr:`PlanRecord.periods` has them."""
    own = planned.has_shape
    if own.sum() <= 1 or not actual[own].any():
        return np.zeros((5, 0))
    total = actual[own].sum()
    history = rescaled(draws[:, own], total)
    size = np.full(own.sum(), np.abs(actual[own]).mean())
    return np.array(
        [actual[own], np.median(history, axis=0), _spread(history), rescaled(planned.amounts[own], total), size]
    )
