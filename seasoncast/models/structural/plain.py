"""The layout that most series of a panel share, so that it need be worked out only once."""

from dataclasses import replace

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Floats, Mask
from seasoncast.models.structural import life
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.layout import ALONE, Layout, Neighbours, lay_out


def plain_layout(template: Series, neighbours: Neighbours = ALONE) -> Layout | None:
    """That of a series which is never zero. Days have none, as their factors come from their own values."""
    kind = calendar_class(template)
    if kind is CalendarClass.DAILY or (kind is CalendarClass.INTRADAY and template.holidays):
        return None
    return lay_out(replace(template, values=np.where(np.isnan(template.values), np.nan, 1)), (), neighbours)


def are_plain(plain: Layout | None, template: Series, values: Floats) -> Mask:
    """Which rows surely have no launch, no end, no constant and no place that is always shut."""
    if plain is None:
        return np.zeros(len(values), bool)
    seen = values[:, template.observed]
    is_plain = (seen[:, 0] != 0) & (seen[:, -2:].std(axis=1) > 0)
    if seen.all() or plain.timeline.width > 1:
        return is_plain
    place = plain.points.place[plain.past.block_of]
    is_zero = values[:, plain.past.slots] == 0
    zeros = is_zero @ np.eye(place.max() + 1)[place]  # (series, place)
    return is_plain & (zeros < life.LEAST_SHUT_CYCLES).all(axis=1)
