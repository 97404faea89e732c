"""Pictures of what is to come."""

from typing import Any

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, amounts, canvas, label_periods, text, title


def fan(
    past: pd.DataFrame, band: pd.DataFrame, heading: str, target: float | None, size: tuple[float, float] = (7.5, 4.4)
) -> Any:
    """The running total and its fan against past seasons; beside it, the end of the season close up."""
    wide = size[0] > 6
    figure, axes = canvas(1, 1 + wide, size=size, width_ratios=[3.2, 1][: 1 + wide])
    ax, at, known = axes[0], np.arange(len(band)), int(band["known"].sum())
    ahead, (*_, last) = slice(max(known - 1, 0), None), band.itertuples(index=False)
    lowest, low, middle, high, highest = last[:5]
    names = past.columns
    for index, (_, values) in enumerate(past.items()):
        label = text(names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}") if index == 0 else None
        ax.plot(at, values, color=GREY, linewidth=1, label=label)
    ax.plot(
        at[:known],
        band["q0.5"][:known],
        color=INK,
        linewidth=2.2,
        marker="o" * (known == 1),
        label="so far" if known else None,
    )
    ax.plot(at[ahead], band["q0.5"][ahead], color=BLUE, linewidth=2, linestyle="--", label="forecast")
    ceiling = min(
        max(highest, *past.max(), target or -np.inf),
        4 * abs(middle) + abs(lowest) if highest > 10 * abs(middle) > 0 else np.inf,
    )
    for lower, upper, alpha, label in [("q0.1", "q0.9", 0.25, "80% range"), ("q0.025", "q0.975", 0.12, "95% range")]:
        ax.fill_between(
            at[ahead],
            band[lower][ahead],
            band[upper][ahead].clip(upper=ceiling),
            color=BLUE,
            alpha=alpha,
            linewidth=0,
            label=label,
        )
    for each in axes:
        amounts(each.yaxis)
        if target is not None:
            each.axhline(target, color=ORANGE, linewidth=1.2, label="target")
    label_periods(
        ax,
        [label.rpartition(" ")[2] if band.index[0][:10] == band.index[-1][:10] else label for label in band.index],
        most=4 if wide else 2,
    )
    ax.legend(frameon=False, loc="best", fontsize=9)
    title(ax, heading if wide or len(heading) < 36 else "Running total")
    if wide:
        _close_up(axes[1], past.iloc[-1], np.minimum([lowest, low, middle, high, highest], ceiling), last[1:4])
    return figure


def _close_up(ax: Any, totals: pd.Series, shown: Any, stated: Any) -> None:
    lowest, low, middle, high, highest = shown
    ax.fill_between([0, 1], lowest, highest, color=BLUE, alpha=0.12, linewidth=0)
    ax.fill_between([0, 1], low, high, color=BLUE, alpha=0.25, linewidth=0)
    ax.plot([0, 1], [middle, middle], color=BLUE, linewidth=2)
    for height, value in zip((low, middle, high), stated, strict=True):
        ax.annotate(
            wording.number(value),
            (1.08, height),
            va="center",
            color=INK,
            fontsize=9,
            fontweight="bold" if height == middle else None,
        )
    if len(totals):
        ax.plot([-0.35, 0], [totals.iloc[-1]] * 2, color=GREY)
        ax.annotate(
            text(totals.index[-1]), (-0.4, totals.iloc[-1]), ha="right", va="center", color="#5b6770", fontsize=8
        )
    ax.set(xlim=(-1.6, 2.4), xticks=[])
    ax.set_yticks([])
    ax.spines[["left", "bottom"]].set_visible(False)
    title(ax, "The total, close up")


def periods(recent: pd.Series, ahead: pd.DataFrame, size: tuple[float, float] = (7.5, 3.4)) -> Any:
    """Recent values, then each period to come with its 80% range."""
    figure, (ax,) = canvas(size=size)
    at, marker = len(recent) + np.arange(len(ahead)), "." if len(recent) + len(ahead) < 80 else ""
    ax.plot(recent.to_numpy(), marker=marker, color=INK, linewidth=1.2, label="so far")
    ax.vlines(
        at,
        ahead["q0.1"],
        ahead["q0.9"],
        color=BLUE,
        alpha=0.3,
        linewidth=min(40 * size[0] / at[-1], 7),
        label="80% range",
    )
    ax.plot(at, ahead["q0.5"], marker=marker, color=BLUE, linestyle="--", linewidth=1.2, label="forecast")
    label_periods(ax, [*recent.index, *ahead.index], most=4 if size[0] > 6 else 2)
    amounts(ax.yaxis)
    ax.legend(frameon=False, fontsize=9, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0, columnspacing=1)
    return figure
