"""What the additive model's graph and its exact posterior share."""

from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats
from seasoncast.models.base import Model
from seasoncast.models.inputs import Inputs
from seasoncast.models.trend.inputs import Effects, Timeline, effects_of, timeline_of


@dataclass(frozen=True, kw_only=True)
class AdditiveInputs(Inputs):
    """A regression on powers of time and on the position in the season."""

    timeline: Timeline
    basis: Floats  # (time, term) 1, t and t², with t in periods from the middle of the history
    basis_ahead: Floats  # (step, term)
    effects: Effects


def additive_inputs(model: Model, series: Series, degree: int) -> AdditiveInputs:
    """The inputs for a trend of the given degree."""
    timeline = timeline_of(series, model.name, degree)
    periods = series.clock(series.observed)[-1]  # that the history spans
    powers = np.arange(degree + 1)
    basis = (periods * timeline.time[:, None]) ** powers
    return AdditiveInputs(
        timeline=timeline,
        basis=basis,
        basis_ahead=(periods * timeline.time_ahead[:, None]) ** powers,
        effects=effects_of(model, basis, timeline.position, timeline.y),
    )
