"""Which model suits a line: ``structural``, ``lumpy`` or ``scheduled``. The answer depends on the series alone.

Nearly all smooth series are passed by one quick measure of unevenness. The rest are weighed by their evidence.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Mask
from seasoncast.models.base import Model
from seasoncast.models.exact.posterior import DrawnTotal, ExactMethod, Posterior, Solved
from seasoncast.models.lumpy.exact import LumpyPosterior
from seasoncast.models.lumpy.model import Lumpy
from seasoncast.models.scheduled.exact import ScheduledPosterior
from seasoncast.models.scheduled.model import Scheduled
from seasoncast.models.scheduled.schedule import are_in_payments, schedule_of
from seasoncast.models.structural.calendars import CalendarClass, calendar_class, periods_a_cycle
from seasoncast.models.structural.exact import StructuralPosterior
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.model import Structural
from seasoncast.models.structural.timing import TIMING_WEIGHT, have_stable_totals

# With fewer values than this, there is no telling a lumpy line from a new one.
LEAST_VALUES = 4
# Unevenness is Σ|a - b| / Σ(a + b), over values that should be alike. Noise with an sd of half the mean gives this.
UNEVEN = 0.28
MANY_ZEROS = 0.4
LEAST_RUN = 3
MOSTLY_ZERO = 0.5
# Days are lumpy if they are this far from what their calendar and level give, as a share of their sum.
DAYS_UNEVEN = 0.42
LEVEL_DAYS = 91
# Days that are never zero, and have each sign more often than this, are a net flow. Its noise is as good as Normal.
NET_FLOW = 0.1

# The log odds that a schedule needs.
SCHEDULE_ODDS = 3.0
# structural takes a place that was always zero as certain to be so, for which it is charged this much.
LOG_CHANCE_OF_SHUT = -0.7


class Leaning(NamedTuple):
    """The prior of the forms. A series alone has the default, and one in a panel goes by the company that it keeps."""

    lumpy_odds: float = -1.0  # as a logarithm, against structural, for a series with a zero
    # Without a zero, lumpy fits better more often than it forecasts better, since it has no trend and little pattern.
    dense_odds: float = -7.0
    timing_weight: float = TIMING_WEIGHT


ALONE = Leaning()
POSTERIORS: dict[type[Model], ExactMethod] = {
    Structural: StructuralPosterior,
    Lumpy: LumpyPosterior,
    Scheduled: ScheduledPosterior,
}


def posterior_of(model: Model, series: Series) -> Posterior:
    """Return the exact posterior of a series by itself, under any of the models that are weighed."""
    return POSTERIORS[type(model)](model, series)


@lru_cache(maxsize=4)  # the one that is picked has often been solved already, to be weighed
def _default_posterior(model: type, series: Series) -> Any:  # noqa: ANN401 - that model's own class
    return posterior_of(model(), series)


def suited_posterior(series: Series) -> StructuralPosterior | DrawnTotal:
    """Return the exact posterior of a series under the model that suits it, at that model's defaults."""
    model: type = model_for(series)
    return _default_posterior(model, series)


def solve_weighed(template: Series, values: Floats) -> Solved:
    """Return the answers of rows of values, laid out like ``template``, each under the model that suits it."""
    return Solved.of(suited_posterior(template._with_amounts(row)) for row in values)


def are_doubtful(template: Series, values: Floats) -> Mask:
    """Return which rows of ``values``, laid out like ``template``, may suit another model than structural."""
    # Only structural has the effects of events and drivers, and the times of a day.
    has_effects = template.drivers or not all(event.closed for event in template.events)
    has_times = calendar_class(template) is CalendarClass.INTRADAY or template.calendar.per_day > 1
    if has_effects or has_times or len(template.observed) < LEAST_VALUES:
        return np.zeros(len(values), bool)
    sizes = np.abs(values[:, template.observed])
    return _are_uneven(template, sizes) | are_in_payments(sizes)


def _are_uneven(template: Series, sizes: Floats) -> Mask:
    """Return which rows are far from the week before or, unless they are days, from the period and the cycle before."""
    if calendar_class(template) is CalendarClass.DAILY:
        is_uneven = unevenness(sizes, len(template.calendar.weekdays)) > UNEVEN
    else:
        is_uneven = unevenness(sizes, 1) > UNEVEN
        if is_uneven.any():
            is_uneven &= unevenness(sizes, periods_a_cycle(template)) > UNEVEN
        if not sizes.all():
            # A few scattered amounts may be alike by chance. Those of a line with an off-season come in runs.
            runs = np.count_nonzero(np.diff(sizes > 0, prepend=False) & (sizes > 0), axis=1)
            are_scattered = np.count_nonzero(sizes, axis=1) < LEAST_RUN * runs
            is_uneven |= are_scattered & (np.mean(sizes == 0, axis=1) >= MANY_ZEROS)
    return is_uneven & sizes.any(axis=1)


def unevenness(sizes: Floats, lag: int) -> Floats:
    """Return how unlike each row's values are to those ``lag`` before, from 0 to 1. With no such pairs, it is 1."""
    later = sizes[:, lag:]
    earlier = sizes[:, :-lag]
    both = (later + earlier).sum(axis=1)
    return np.divide(np.abs(later - earlier).sum(axis=1), both, out=np.ones(len(sizes)), where=both > 0)


def model_for(series: Series, leaning: Leaning = ALONE) -> type[Model]:
    """Return the model that suits a series."""
    if not are_doubtful(series, series.values[None])[0]:
        return Structural
    schedule = schedule_of(series)
    if schedule is not None and schedule.log_odds > SCHEDULE_ODDS:
        return Scheduled
    (is_uneven,) = _are_uneven(series, np.abs(series.values[None, series.observed]))
    return Lumpy if is_uneven and _is_lumpy(series, leaning) else Structural


def _is_lumpy(series: Series, leaning: Leaning) -> bool:
    """Return whether lumpy suits a series better than structural does."""
    layout = lay_out(series)
    if layout.timeline.width == 1 and not layout.covariates.are_weeks:
        sums = layout.sums(series.amounts)
        if have_stable_totals(layout, sums[None])[0]:
            return False
        if np.mean(sums == 0) >= MOSTLY_ZERO:  # though it is open then
            return True
        prior_odds = leaning.dense_odds if series.values[series.observed].all() else leaning.lumpy_odds
        return prior_odds + log_bayes_factor(series) > 0

    # Where blocks are weeks, structural's evidence hardly shows what goes wrong: that it cannot place the amounts.
    slots = layout.past.slots[layout.past.slots < len(series.values)]
    factor = layout.past_factor[: len(slots)]
    sizes = np.abs(series.values[slots])
    if sizes.all() and min(np.mean(series.values[slots] > 0), np.mean(series.values[slots] < 0)) > NET_FLOW:
        return False
    window = np.ones(max(min(LEVEL_DAYS * layout.timeline.width // DAYS_PER_WEEK, len(slots)), 1))
    expected = factor * np.convolve(sizes, window, "same") / np.convolve(factor, window, "same")
    in_all = np.abs(series.values[layout.timeline.recent(series.observed)]).sum()
    left_out = in_all - sizes.sum()  # on days that were taken as odd or shut
    return bool(np.abs(sizes - expected).sum() + left_out > DAYS_UNEVEN * in_all)


def log_bayes_factor(series: Series) -> float:
    """Return the log Bayes factor of lumpy against structural, for a series whose blocks are single periods."""
    lumpy = _default_posterior(Lumpy, series)
    inputs = lumpy.inputs
    smooth = _default_posterior(Structural, series)
    of_shut = LOG_CHANCE_OF_SHUT * max(len(inputs.y) - len(smooth.inputs.y), 0)
    # lumpy's evidence is for the sizes, so that for their signs is added.
    signs = np.bincount(inputs.sign * smooth.inputs.y[smooth.inputs.y != 0] > 0, minlength=2)
    of_signs = scipy.special.betaln(*(signs + 1)) if inputs.signs.any() else 0
    return lumpy.quick.log_evidence + of_signs - (smooth.log_evidence + of_shut)
