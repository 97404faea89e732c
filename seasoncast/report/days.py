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
    """The default quantiles of each holiday's and event's effect, by its name."""
    assert isinstance(fit.model, Structural)
    names = quantile_names(DEFAULT_QUANTILES)
    effects = fit.effects()
    daily = lay_out(fit.series, fit.model.stated_effects).daily
    closed = [*(daily.shape.shut.names if daily else ()), *(event.name for event in fit.series.events if event.closed)]
    special = pd.concat([pd.DataFrame(CLOSED, closed, names), effects.loc[effects["kind"].isin(SPECIAL_KINDS), names]])
    return special[~special.index.duplicated()]
