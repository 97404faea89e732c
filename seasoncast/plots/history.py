"""Pictures of what has happened: seasons, components, errors and revisions."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from seasoncast.plots import style
from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, RED, Size, canvas, text, title

# The part of the colour map that past seasons use. Its palest blues vanish against white.
PALEST_BLUE = 0.35
DARKEST_BLUE = 0.9
# The legend names the first season and this many of the latest.
LATEST_NAMED = 5
# Up to a month of days, each period gets a marker.
MOST_MARKED = 31

# An early range can be so much wider than the later ones that a linear axis would hide them.
REVISIONS_LOG_RATIO = 30
TICKS_AN_INCH = 0.7
REVISIONS_HEADING = "The forecast of the total, as it was revised"

# In inches: the panel of the series with its trend, and that of each other part.
TOP_PANEL_HEIGHT = 2.4
PART_HEIGHT = 1.4

# A standard Normal error lies beyond this about three times in a thousand.
ERROR_LIMIT = 3


def overlay(frame: pd.DataFrame, heading: str, unit: str) -> Figure:
    """Draw one line for each season (a column), darker as they get later. The last is orange."""
    figure, (ax,) = canvas()
    seasons = len(frame.columns)
    blues = colormaps["Blues"](np.linspace(PALEST_BLUE, DARKEST_BLUE, seasons - 1))
    colours = [*blues, ORANGE]
    marker = "." if len(frame) <= MOST_MARKED else ""
    for index, (name, values) in enumerate(frame.items()):
        named = index == 0 or index >= seasons - LATEST_NAMED
        ax.plot(values.dropna(), color=colours[index], marker=marker, label=text(name) if named else None)

    ax.legend(frameon=False)
    ax.set_xlabel(f"{unit} of the season")
    ax.locator_params(axis="x", integer=True)
    style.amounts(ax.yaxis)
    title(ax, heading)
    return figure


def optimum(curve: pd.Series, best: float, heading: str, argument: str) -> Figure:
    """Draw a curve with its best point marked."""
    figure, (ax,) = canvas(size=(6, 3.6))
    ax.plot(curve, color=BLUE)
    ax.plot(best, curve[best], "o", color=ORANGE)
    ax.set_xlabel(argument)
    title(ax, f"{heading}: best at {best:g}")
    return figure


def revisions(
    frame: pd.DataFrame, final: float | None, size: Size = style.USUAL_SIZE, heading: str = REVISIONS_HEADING
) -> Figure:
    """Draw the median and the 80% range after each period, and the ``final`` total if it is known."""
    figure, (ax,) = canvas(size=size)
    width, _ = size
    x = np.arange(len(frame))
    ax.fill_between(x, frame["q0.1"], frame["q0.9"], color=BLUE, alpha=0.2, linewidth=0, label="80% range")
    ax.plot(x, frame["q0.5"], ".-", color=BLUE, label="forecast")
    if final is not None:
        ax.axhline(final, color=INK, linestyle="--", linewidth=1, label="actual total")

    if style.needs_log_scale(frame["q0.1"].min(), frame["q0.9"].max(), REVISIONS_LOG_RATIO):
        ax.set_yscale("log")
    style.amounts(ax.yaxis)
    style.label_periods(ax, list(frame.index), most=int(width * TICKS_AN_INCH))
    ax.set_xlabel("data up to")
    ax.legend(frameon=False)
    title(ax, heading)
    return figure


def components(frame: pd.DataFrame) -> Figure:
    """Draw the series ``y`` with its ``trend``, then a panel for each other column."""
    parts = frame.columns.drop(["y", "trend"])
    height = TOP_PANEL_HEIGHT + PART_HEIGHT * len(parts)
    height_ratios = [2] + [1] * len(parts)
    figure, axes = canvas(rows=len(height_ratios), size=(style.WIDTH, height), sharex=True, height_ratios=height_ratios)
    top, *below = axes

    top.plot(frame["y"].to_numpy(), color=GREY, label="observed")
    top.plot(frame["trend"].to_numpy(), color=BLUE, label="trend")
    top.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    title(top, "Components")
    for ax, name in zip(below, parts, strict=True):
        ax.plot(frame[name].to_numpy(), color=BLUE)
        title(ax, name)
    style.label_periods(axes[-1], list(frame.index))
    return figure


def errors(values: pd.Series) -> Figure:
    """Draw standardised errors against the band that should hold nearly all of them."""
    figure, (ax,) = canvas(size=style.LOW_SIZE)
    outside = values.abs() > ERROR_LIMIT
    ax.axhspan(-ERROR_LIMIT, ERROR_LIMIT, color=GREY, alpha=style.LIMIT_ALPHA)
    ax.bar(np.arange(len(values)), values, color=np.where(outside, RED, BLUE))
    style.label_periods(ax, list(values.index))
    title(ax, f"Standardised one-step errors; the band is ±{ERROR_LIMIT}")
    return figure
