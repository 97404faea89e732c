"""Colours and axes that all figures share."""

import io
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from seasoncast import wording

BLUE = "#1f6fb2"  # a forecast, or a test that passed
ORANGE = "#d9730d"  # what to look at: a target, the latest season, the best point
RED = "#c0392b"  # a test that failed
INK = "#1c2630"  # what is known, and titles
GREY = "#9aa3ab"  # context: past seasons, limits, the axes' own lines
SLATE = "#5b6770"  # quiet text
PALE = "#e8ebee"  # grid lines
GREEN = "#1b8a6b"
PURPLE = "#8e5bb5"
BROWN = "#8a6d3b"
PINK = "#d160a4"
TEAL = "#17a2b8"
# For lines that have no colour of their own, such as a backtest's models.
CYCLE = [BLUE, ORANGE, GREEN, PURPLE, RED, BROWN, PINK, SLATE, TEAL]

# In points.
TITLE_FONT = 11
SMALL_FONT = 9
# The opacity of a grey band that marks a test's limits.
LIMIT_ALPHA = 0.15

# A figure's width and height, in inches.
type Size = tuple[float, float]
WIDTH = 7.5
USUAL_SIZE = (WIDTH, 4.0)
LOW_SIZE = (WIDTH, 3.4)
NOTEBOOK_DPI = 90
# A row of small panels: each has room for few ticks, and the whole is at least as wide as its caption, in inches.
PANEL_TICKS = 4
CAPTION_WIDTH = 5

# A figure no wider than this many inches is for a phone, and has room for less.
PHONE_WIDTH = 6
LONGEST_NAME = 28

# An axis that reaches one of these sizes counts in it. Beyond the greatest by as much again, it has exponents.
AXIS_SCALES = {1e12: "tn", 1e9: "bn", 1e6: "m"}
EXPONENTS_FROM = 1e15
# Gaps between named periods, times any power of ten. 3 and 6 suit a year's months and a day's hours.
PERIOD_STEPS = [1, 2, 3, 6, 10]
DAY = re.compile(r"\d{4}-\d\d-\d\d")
MONTH = slice(len("YYYY-MM"))
# Fewer dates than this in a month are those of weeks.
LEAST_DAYS_A_MONTH = 10


class NotebookFigure(Figure):
    """A Figure that shows itself in a notebook, without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=NOTEBOOK_DPI)
        return buffer.getvalue()


def canvas(rows: int = 1, columns: int = 1, size: Size = USUAL_SIZE, **layout: Any) -> tuple[Figure, list[Axes]]:  # noqa: ANN401
    """Return an empty figure in the shared style, and its axes row by row. ``layout`` is for ``Figure.subplots``."""
    figure = NotebookFigure(figsize=size, layout="constrained")
    return figure, [styled(ax) for ax in figure.subplots(rows, columns, squeeze=False, **layout).ravel()]


def styled(ax: Axes) -> Axes:
    """Return an axes the shared style."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.grid(axis="y", color=PALE)
    ax.set_axisbelow(True)
    ax.set_prop_cycle(color=CYCLE)
    return ax


def text(given: object) -> str:
    """Return a user's text as a label: dollar signs must not start mathematics."""
    return wording.plain(given).replace("$", r"\$")


def shortened(name: object, longest: int = LONGEST_NAME) -> str:
    """Return a name that fits beside an axis."""
    return str(name) if len(str(name)) <= longest else str(name)[: longest - 1] + "…"


def title(ax: Axes, words: object) -> None:
    """Title an axes."""
    ax.set_title(text(words), loc="left", fontsize=TITLE_FONT, color=INK)


def name_rows(ax: Axes, names: Sequence[object], **font: Any) -> None:  # noqa: ANN401
    """Name the positions 0, 1, ... along the y axis, with the first at the top."""
    ax.set_yticks(range(len(names)), [text(name) for name in names], **font)
    ax.set_ylim(len(names) - 0.5, -0.5)


def amounts(axis: Axis) -> None:
    """Write an axis' ticks as amounts."""

    def label(value: float, _position: int | None) -> str:
        reach = np.abs(axis.get_view_interval()).max()
        if reach >= EXPONENTS_FROM:
            return f"{value:.3g}"
        scale = next((scale for scale in AXIS_SCALES if reach >= scale and value), 1)
        return f"{value / scale:,.10g}{AXIS_SCALES.get(scale, '')}"

    axis.set_major_formatter(FuncFormatter(label))


def label_periods(ax: Axes, labels: Sequence[str], most: int = 6) -> None:
    """Name a few of the positions 0, 1, ... along the x axis."""
    # Days are best named by the first of some months.
    months = [
        at for at in range(1, len(labels)) if DAY.fullmatch(labels[at]) and labels[at][MONTH] != labels[at - 1][MONTH]
    ]
    if len(labels) > LEAST_DAYS_A_MONTH * len(months) and len(months) >= most:
        every = math.ceil(len(months) / (most + 1))
        chosen = months[every - 1 :: every]
        ax.set_xticks(chosen, [text(labels[at]) for at in chosen])
        return
    locator = MaxNLocator(most, integer=True, steps=PERIOD_STEPS)
    last = max(len(labels) - 1, 1)
    proposed = np.array(locator.tick_values(0, last), int)  # these may reach beyond either end
    ticks = np.unique(proposed[(proposed >= 0) & (proposed < len(labels))])
    ax.set_xticks(ticks, [text(labels[tick]) for tick in ticks])


def needs_log_scale(least: float, greatest: float, ratio: float) -> bool:
    """Return whether values are all positive, and the greatest is more than ``ratio`` times the least."""
    return least > 0 and greatest > ratio * least
