"""Charts of a figure for each part, as bars either side of zero. The page draws them itself, so they fit any width."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from seasoncast import wording
from seasoncast.report.words import writer_for
from seasoncast.results.row import TotalRow

# Of more parts than this, those that are furthest from zero are drawn.
MOST_BARS = 15


class Reach(NamedTuple):
    """A stretch of the chart's width, in percent."""

    left: float
    width: float


class Bar(NamedTuple):
    """One part."""

    name: str
    figure: str
    is_below: bool
    bar: Reach
    whisker: Reach | None


class Bars(NamedTuple):
    """A chart."""

    bars: list[Bar]
    zero: float  # in percent of the width
    omitted: int


class Value(NamedTuple):
    """What a bar shows, and the ends of any range around that."""

    total: TotalRow
    middle: float  # its forecast less something
    ends: tuple[float, ...] = ()


def gaps(parts: Sequence[TotalRow], unit: str) -> Bars | None:
    """Each forecast less its target, with its 80% range."""
    return _bars([Value(part, part.gap, (part.low - part.target, part.high - part.target)) for part in parts], unit)


def moves(parts: Sequence[TotalRow], unit: str) -> Bars | None:
    """How far each forecast has moved."""
    return _bars([Value(part, part.moved) for part in parts], unit)


def _bars(values: list[Value], unit: str) -> Bars | None:
    known = [value for value in values if math.isfinite(value.middle) and (value.middle or value.ends)]
    shown = sorted(sorted(known, key=lambda value: -abs(value.middle))[:MOST_BARS], key=lambda value: value.middle)
    reaches = [each for value in shown for each in (0, value.middle, *value.ends) if math.isfinite(each)]
    if not shown or not any(reaches):
        return None
    least = min(reaches)
    span = max(reaches) - least

    def between(*ends: float) -> Reach:
        left, right = (100 * min(max((end - least) / span, 0), 1) for end in sorted(ends))
        return Reach(round(left, 2), round(right - left, 2))

    bars = [
        Bar(
            name=wording.plain(value.total.name),
            figure=writer_for(value.total, unit).signed(value.total.median, value.total.median - value.middle),
            is_below=value.middle < 0,
            bar=between(0, value.middle),
            whisker=between(*value.ends) if value.ends else None,
        )
        for value in shown
    ]
    return Bars(bars, zero=between(0, 0).left, omitted=len(known) - len(shown))
