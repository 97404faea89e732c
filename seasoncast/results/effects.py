"""A fit's effects as a table."""

import numpy as np
import pandas as pd

from seasoncast.hints import Draws, Floats
from seasoncast.models.hooks import NamedEffect
from seasoncast.results.quantiles import quantile_names

# The kinds that the user named, and that a summary therefore gives.
OWN_KINDS = ("event", "driver")


def effects_table(effects: list[NamedEffect], draws: Draws, levels: Floats) -> pd.DataFrame:
    """Quantiles of each effect, as a fractional change. Draws from an older release may lack some."""
    effects = [effect for effect in effects if effect.variable in draws]
    changes = [np.expm1(each.step * np.quantile(draws[each.variable][:, each.element], levels)) for each in effects]
    index = pd.Index([effect.name for effect in effects], name="effect")
    about = pd.DataFrame([(effect.kind, effect.per) for effect in effects], index, ["kind", "per"])
    return about.assign(**dict(zip(quantile_names(levels), np.reshape(changes, (-1, len(levels))).T, strict=True)))
