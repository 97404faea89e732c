"""The names of the structural model's effects, and the labels along its dimensions."""

import numpy as np

from seasoncast.hints import Coords
from seasoncast.models.hooks import NamedEffect
from seasoncast.models.structural.effects import EffectType
from seasoncast.models.structural.layout import BlockLayout

# An elasticity is reported for a rise of this much.
RISE = 0.1
PER = {
    EffectType.EVENT: "while it lasts",
    EffectType.ELASTICITY: f"for {RISE:.0%} more",
    EffectType.SLOPE: "for 1 more",
}


def coords_of(layout: BlockLayout) -> Coords:
    """Return the labels along the model's own dimensions: blocks to come, effects, days and the days' effects."""
    blocks = len(layout.ahead.starts)
    coords: Coords = {"block": np.arange(blocks), "part": np.arange(2 * blocks)}
    if layout.effects.names:
        coords["effect_label"] = layout.effects.names
    if layout.daily and layout.daily.shape.groups:
        shape = layout.daily.shape
        days = shape.fitted_days + shape.rules.first_day
        coords["day"] = days.astype("M8[D]").astype(str) if layout.daily.series.calendar.dated else days
        for group in shape.groups:
            coords[f"{group.name}_label"] = group.labels
            coords[f"{group.name}_weight"] = np.arange(group.basis.shape[1])
    return coords


def named_effects(layout: BlockLayout) -> list[NamedEffect]:
    """Return a description of each effect to report: the user's events and drivers, then the calendar's."""
    found = []
    for index, (name, kind) in enumerate(zip(layout.effects.names, layout.effects.kinds, strict=True)):
        step = np.log1p(RISE) if kind is EffectType.ELASTICITY else 1.0
        noun = "event" if kind is EffectType.EVENT else "driver"
        found.append(NamedEffect(name, noun, PER[kind], "effect", index, step))
    for group in layout.daily.shape.groups if layout.daily else []:
        kind_name = group.name.replace("_", " ")
        found += [NamedEffect(label, kind_name, "on the day", group.name, at) for at, label in enumerate(group.labels)]
    return found
