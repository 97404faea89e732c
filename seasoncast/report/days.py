"""What the picture of a daily forecast's parts is drawn from."""

import pandas as pd

from seasoncast.models import Structural
from seasoncast.models.structural.layout import lay_out
from seasoncast.results.fit import Fit
from seasoncast.results.quantiles import DEFAULT_QUANTILES, quantile_names

# The kinds of effect that mark particular days.
SPECIAL_KINDS = ("event", "holiday", "special day")
# The effect of a day on which nothing comes in.
CLOSED = -1.0


def special_days(fit: Fit) -> pd.DataFrame:
    """The default quantiles of each holiday's and event's effect, by name: the user's, and then the largest."""
    assert isinstance(fit.model, Structural)
    names = quantile_names(DEFAULT_QUANTILES)
    effects = fit.effects()
    daily = lay_out(fit.series, fit.model.stated_effects).daily
    closed = [*(daily.shape.shut.names if daily else ()), *(event.name for event in fit.series.events if event.closed)]
    of_special_days = effects[effects["kind"].isin(SPECIAL_KINDS)]
    special = pd.concat([pd.DataFrame(CLOSED, closed, names), of_special_days[names]])
    special = special[~special.index.duplicated()].sort_values("q0.5", key=lambda effect: -effect.abs(), kind="stable")
    is_users = special.index.isin([event.name for event in fit.series.events])
    return pd.concat([special[is_users], special[~is_users]])
