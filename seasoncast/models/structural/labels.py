"""The names of the structural model's effects, and the labels along its dimensions."""

import numpy as np

from seasoncast.hints import Coords
from seasoncast.models.hooks import NamedEffect
from seasoncast.models.structural.effects import Kind
from seasoncast.models.structural.layout import Layout

# An elasticity is reported for a rise of this much.
RISE = 0.1
PER = {Kind.EVENT: "while it lasts", Kind.ELASTICITY: f"for {RISE:.0%} more", Kind.SLOPE: "for 1 more"}


def coords_of(layout: Layout) -> Coords:
    """The model's own dimensions."""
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


def named_effects(layout: Layout) -> list[NamedEffect]:
    """The user's effects, and then the calendar's."""
    found = []
    for index, (name, kind) in enumerate(zip(layout.effects.names, layout.effects.kinds, strict=True)):
        step = np.log1p(RISE) if kind is Kind.ELASTICITY else 1.0
        found.append(NamedEffect(name, "event" if kind is Kind.EVENT else "driver", PER[kind], "effect", index, step))
    for group in layout.daily.shape.groups if layout.daily else []:
        kind_name = group.name.replace("_", " ")
        found += [NamedEffect(label, kind_name, "on the day", group.name, at) for at, label in enumerate(group.labels)]
    return found
