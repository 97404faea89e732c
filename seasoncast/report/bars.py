"""Charts of a figure for each part, as bars either side of zero. The page draws them itself, so they fit any width."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.report.words import writer_for
from seasoncast.results.rounding import Rounded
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
    is_below: bool  # or, for a cost, above: whichever is the worse
    bar: Reach
    whisker: Reach | None
    is_end: bool = False  # of a bridge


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
            is_below=(value.middle < 0) != value.total.is_cost,
            bar=between(0, value.middle),
            whisker=between(*value.ends) if value.ends else None,
        )
        for value in shown
    ]
    return Bars(bars, zero=between(0, 0).left, omitted=len(known) - len(shown))


def bridge(table: pd.DataFrame, writer: Rounded) -> Bars:
    """A waterfall from the target, where the chart's line is, to the forecast. The smallest steps are drawn as one."""
    opening, *lines, remainder, closing = table.itertuples()
    largest = sorted(lines, key=lambda line: -abs(line.step))[:MOST_BARS]
    steps = [(wording.plain(line.line), line.step) for line in lines if line in largest and line.step]
    rest = closing.running - opening.running - sum(step for _, step in steps)
    steps.append((remainder.line if len(lines) <= MOST_BARS else "All other lines", rest))

    levels = np.cumsum([0, *(step for _, step in steps)])
    span = np.ptp(levels) or 1.0

    def between(*ends: float) -> Reach:
        left, right = (100 * (end - levels.min()) / span for end in sorted(ends))
        return Reach(round(left, 2), round(right - left, 2))

    bars = [
        Bar(name, writer.signed(step, 0), step < 0, between(level, level + step), None)
        for (name, step), level in zip(steps, levels[:-1], strict=True)
    ]
    first = Bar(wording.plain(opening.line), writer.fact(opening.running), False, between(0, 0), None, is_end=True)
    last = Bar(
        closing.line, writer.estimate(closing.running), False, between(levels[-1], levels[-1]), None, is_end=True
    )
    return Bars([first, *bars, last], zero=between(0, 0).left, omitted=0)
