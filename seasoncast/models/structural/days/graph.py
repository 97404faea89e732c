"""The days' effects in PyMC, and the likelihood of each day's share of its week. Importing this imports PyMC."""

import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Tensor
from seasoncast.models.base import Model
from seasoncast.models.structural.days.inputs import DayInputs


def add_days(model: Model, days: DayInputs, effect: Tensor | None, linearise: bool) -> Tensor:
    """Add ``weekday``, ``holiday`` and the rest. Return their weights' departures from the first estimate."""
    weights = []
    for name, group in days.groups.items():
        size = model.variable(f"{name}_sd", default=lambda estimate=group.size: estimate)  # type: ignore[misc]
        weights.append(pm.Normal(f"{name}_weights", 0, size, dims=f"{name}_weight"))
        pm.Deterministic(name, group.centre + group.basis @ weights[-1], dims=f"{name}_label")

    departures = pt.concatenate(weights if effect is None else [*weights, effect]) - days.around
    moves = days.slopes @ departures
    if linearise:
        expected = days.expected + moves
    else:
        factor = days.expected * pt.exp(moves / days.expected)
        expected = factor / pt.zeros_like(factor)[days.week].inc(factor)[days.week]  # over its week's sum

    noise = model.variable("day_noise", default=lambda: days.noise)
    pm.Normal("day_share", expected, noise * days.relative_sd, observed=days.share, dims="day")
    return departures[: days.ahead.shape[1]]


def surprise_in_each_block(days: DayInputs) -> Tensor:
    """What odd days will multiply each block to come by: as they did a past week, picked at random."""
    index = pt.floor(pm.Uniform("surprise_pick", dims="block") * days.surprises.shape[0]).astype(int)
    return days.surprises[pt.minimum(index, days.surprises.shape[0] - 1)]
