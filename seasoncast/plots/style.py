"""Colours and axes that all figures share."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from seasoncast import wording

BLUE, ORANGE, GREEN, RED, GREY, INK = "#1f6fb2", "#d9730d", "#1b8a6b", "#c0392b", "#9aa3ab", "#1c2630"
CYCLE = [BLUE, ORANGE, GREEN, "#8e5bb5", RED, "#8a6d3b", "#d160a4", "#5b6770", "#17a2b8"]


class Picture(Figure):
    """A Figure that shows itself in a notebook, without pyplot's global state."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def canvas(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.5, 4.0), **keywords: Any) -> tuple[Any, Any]:
    """A figure, and a flat array of its axes."""
    figure = Picture(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **keywords).ravel()
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.grid(axis="y", color="#e8ebee")
        ax.set_axisbelow(True)
        ax.set_prop_cycle(color=CYCLE)
    return figure, axes


def text(given: object) -> str:
    """A user's text as a label: dollar signs must not start mathematics."""
    return wording.plain(given).replace("$", r"\$")


def title(ax: Any, words: object) -> None:
    """Title an axes."""
    ax.set_title(text(words), loc="left", fontsize=11, color=INK)


def amounts(axis: Any) -> None:
    """Write an axis' ticks as amounts."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}" if abs(value) < 1e10 else f"{value:.3g}"))


def label_periods(ax: Any, labels: list[str], start: int = 0, most: int = 6) -> None:
    """Name a few of the positions ``start``, ``start`` + 1, ... along the x axis."""
    locator = MaxNLocator(most, integer=True, steps=[1, 2, 3, 6, 10])
    ticks = np.array(locator.tick_values(0, max(len(labels) - 1, 1)), int)
    ticks = np.unique(ticks[(ticks >= 0) & (ticks < len(labels))])
    ax.set_xticks(ticks + start, [text(labels[tick]) for tick in ticks])
