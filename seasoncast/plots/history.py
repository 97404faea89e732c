"""Pictures of what has happened: seasons, components, errors and revisions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, RED, amounts, canvas, label_periods, text, title


def overlay(frame: pd.DataFrame, heading: str, unit: str) -> Any:
    """One line for each season, darker as they get later."""
    figure, (ax,) = canvas()
    count = frame.shape[1]
    colours = [*colormaps["Blues"](np.linspace(0.35, 0.9, count - 1)), ORANGE]
    for index, ((name, values), colour) in enumerate(zip(frame.items(), colours, strict=True)):
        named = index == 0 or index >= count - 5
        ax.plot(
            values.dropna(), color=colour, marker="." if len(frame) <= 31 else "", label=text(name) if named else None
        )
    ax.legend(frameon=False)
    ax.set_xlabel(f"{unit} of the season")
    ax.locator_params(axis="x", integer=True)
    amounts(ax.yaxis)
    title(ax, heading)
    return figure


def optimum(curve: pd.Series, best: float, heading: str, argument: str) -> Any:
    """A curve with its best point marked."""
    figure, (ax,) = canvas(size=(6, 3.6))
    ax.plot(curve, color=BLUE)
    ax.plot(best, curve[best], "o", color=ORANGE)
    ax.set_xlabel(argument)
    title(ax, f"{heading}: best at {best:g}")
    return figure


def revisions(frame: pd.DataFrame, final: float | None, size: tuple[float, float] = (7.5, 4.0)) -> Any:
    """The median and the 80% range after each period."""
    figure, (ax,) = canvas(size=size)
    at = np.arange(len(frame))
    ax.fill_between(at, frame["q0.1"], frame["q0.9"], color=BLUE, alpha=0.2, linewidth=0, label="80% range")
    ax.plot(at, frame["q0.5"], ".-", color=BLUE, label="forecast")
    if final is not None:
        ax.axhline(final, color=INK, linestyle="--", linewidth=1, label="actual total")
    if frame["q0.1"].min() > 0 and frame["q0.9"].max() > 30 * frame["q0.1"].min():
        ax.set_yscale("log")
    amounts(ax.yaxis)
    label_periods(ax, list(frame.index), most=int(size[0] * 0.8))
    ax.set_xlabel("data up to")
    ax.legend(frameon=False)
    title(ax, "The forecast of the total, as it was revised")
    return figure


def components(frame: pd.DataFrame) -> Any:
    """The series with its trend, then each other part."""
    others = frame.columns.drop(["y", "trend"])
    figure, axes = canvas(
        1 + len(others), 1, size=(7.5, 2.4 + 1.4 * len(others)), sharex=True, height_ratios=[2] + [1] * len(others)
    )
    axes[0].plot(frame["y"].to_numpy(), color=GREY, label="observed")
    axes[0].plot(frame["trend"].to_numpy(), color=BLUE, label="trend")
    axes[0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    title(axes[0], "Components")
    for ax, name in zip(axes[1:], others, strict=True):
        ax.plot(frame[name].to_numpy(), color=BLUE)
        title(ax, name)
    label_periods(axes[-1], list(frame.index))
    return figure


def errors(values: pd.Series) -> Any:
    """Standardised errors against the band that should hold nearly all of them."""
    figure, (ax,) = canvas(size=(7.5, 3.4))
    ax.axhspan(-3, 3, color=GREY, alpha=0.15)
    ax.bar(np.arange(len(values)), values, color=np.where(values.abs() > 3, RED, BLUE))
    label_periods(ax, list(values.index))
    title(ax, "Standardised one-step errors; the band is ±3")
    return figure
