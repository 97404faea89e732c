"""A fitted series taken apart: its trend and season, and the factors of its days."""

import numpy as np
import pandas as pd

from seasoncast.inference import tree
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, quantile_names
from seasoncast.models import Structural
from seasoncast.models.structural.day_parts import day_parts
from seasoncast.models.structural.layout import lay_out
from seasoncast.results.predictive import OnOneCalendar, not_available

# The kinds of effect that mark particular days.
SPECIAL_KINDS = ("event", "holiday", "special day")
# The effect of a day on which nothing comes in.
CLOSED = -1.0


def components(fit: OnOneCalendar) -> pd.DataFrame:
    """Return each period's ``y``, ``trend``, ``seasonal`` and ``irregular``, at the posterior means."""
    fit = fit.refit() if fit.refit else fit
    states = fit.model.reported_states if isinstance(fit.model, Structural) else ()
    means = fit.model.central(tree.parameter_draws(fit.model, fit.idata, states))
    parts = fit.model.components(fit.series, means)
    slots = fit.model.slots(fit.series)
    columns = {"y": fit.series.grid.ravel()[slots]} | {name: np.asarray(values) for name, values in parts.items()}
    return pd.DataFrame(columns, pd.Index(fit.series.labels(slots), name="period"))


def has_day_components(fit: OnOneCalendar) -> bool:
    """Return whether it is a structural fit of dated days, with no part replaced."""
    is_daily = (fit.series.calendar.unit, fit.series.calendar.step) == ("day", 1)
    if not (is_daily and isinstance(fit.model, Structural)) or fit.model.no_exact_answer:
        return False
    return lay_out(fit.series, fit.model.stated_effects).daily is not None


def day_components(fit: OnOneCalendar) -> pd.DataFrame:
    """Return each day's trend and the factors that multiply it, for the days past and to come."""
    fit = fit.refit() if fit.refit else fit
    if not has_day_components(fit):
        text = "Only a structural fit of one series of dated days, with no part replaced, has these. Use components()."
        raise not_available(text)
    draws = fit.exact.reference if fit.exact else tree.posterior_draws(fit.idata)
    layout = lay_out(fit.series, fit.model.stated_effects)
    return day_parts(fit.series, fit.model.table_for(fit.series), layout, draws)


def special_days(fit: OnOneCalendar) -> pd.DataFrame:
    """Return the default quantiles of each holiday's and event's effect, by name: the user's, and then the largest."""
    names = quantile_names(DEFAULT_QUANTILES)
    effects = fit.effects(np.array(DEFAULT_QUANTILES))
    daily = lay_out(fit.series, fit.model.stated_effects).daily
    closed = [*(daily.shape.shut.names if daily else ()), *(event.name for event in fit.series.events if event.closed)]
    of_special_days = effects[effects["kind"].isin(SPECIAL_KINDS)]
    special = pd.concat([pd.DataFrame(CLOSED, closed, names), of_special_days[names]])
    special = special[~special.index.duplicated()].sort_values("q0.5", key=lambda effect: -effect.abs(), kind="stable")
    is_users = special.index.isin([event.name for event in fit.series.events])
    return pd.concat([special[is_users], special[~is_users]])
