"""A picture of a whole and its parts."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seasoncast import wording
from seasoncast.plots import style
from seasoncast.plots.forecast import FAN_SIZE, INNER, MEDIAN, PANEL_WIDTHS, draw_fan
from seasoncast.plots.style import BLUE, INK, SMALL_FONT, canvas, title

# In inches: the height of a part's row, and that of the title and the axis.
ROW_HEIGHT = 0.3
MARGINS = 1.0
BAR_HEIGHT = 0.62
MOST_TICKS = 5
# Room beyond the longest bar for its figure, as a share of the axis.
ROOM_FOR_FIGURES = 0.16


def whole_and_parts(
    running: tuple[pd.DataFrame, pd.DataFrame],
    heading: str,
    target: float | None,
    parts: pd.DataFrame,
    about_parts: str,
) -> Figure:
    """Draw the whole's fan, above a bar for each part. ``parts`` has ``observed`` and the default quantiles."""
    width, fan_height = FAN_SIZE
    bars_height = MARGINS + ROW_HEIGHT * len(parts)
    figure = style.NotebookFigure(figsize=(width, fan_height + bars_height), layout="constrained")
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[fan_height, bars_height])[:, 0]
    axes = [style.styled(ax) for ax in above.subplots(1, 2, width_ratios=PANEL_WIDTHS)]
    draw_fan(axes, *running, heading, target, FAN_SIZE)
    _draw_parts(style.styled(below.subplots()), parts, about_parts)
    return figure


def parts_alone(parts: pd.DataFrame, about_parts: str) -> Figure:
    """Return a bar for each of some series that have no whole."""
    figure, (ax,) = canvas(size=(FAN_SIZE[0], MARGINS + ROW_HEIGHT * len(parts)))
    _draw_parts(ax, parts, about_parts)
    return figure


def _draw_parts(ax: Axes, parts: pd.DataFrame, about_parts: str) -> None:
    title(ax, f"{about_parts}: so far (dark), the forecast, and its 80% range")
    rows = np.arange(len(parts))
    ax.barh(rows, parts[MEDIAN], BAR_HEIGHT, color=BLUE, alpha=INNER.alpha)
    ax.barh(rows, parts["observed"], BAR_HEIGHT, color=INK, alpha=0.75)
    ax.hlines(rows, parts[INNER.lower], parts[INNER.upper], color=BLUE, linewidth=3)
    for row, (_, part) in zip(rows, parts.iterrows(), strict=True):
        end = max(part[INNER.upper], part["observed"], 0)
        figure = wording.number(part[MEDIAN])
        ax.annotate(figure, (end, row), (4, 0), textcoords="offset points", va="center", fontsize=SMALL_FONT)

    style.name_rows(ax, [style.shortened(name) for name in parts.index])
    low, high = ax.get_xlim()
    ax.set_xlim(low, high + ROOM_FOR_FIGURES * (high - low))
    ax.grid(False)
    ax.grid(axis="x", color=style.PALE)
    ax.xaxis.set_major_locator(MaxNLocator(MOST_TICKS))
    style.amounts(ax.xaxis)
