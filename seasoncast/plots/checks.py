"""The evidence behind each check."""

from typing import Any

import numpy as np
import pandas as pd

from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, RED, canvas, text, title


def agreement(table: pd.DataFrame, limit: float, curves: pd.DataFrame) -> Any:
    """Exact and sampled CDFs of the first quantities, and every test's score against the limit."""
    figure, axes = canvas(1, curves["quantity"].nunique() + 1, size=(11, 3.8))
    for ax, (name, curve) in zip(axes, curves.groupby("quantity", sort=False), strict=False):
        curve = curve[curve[["exact", "sampled"]].abs().max(axis=1) < 1e100]
        ax.plot(curve["exact"], curve["level"], color=INK, label="exact")
        ax.plot(curve["sampled"], curve["level"], "o", color=ORANGE, markersize=3, label="sampled")
        if curve["exact"].min() > 0 and curve["exact"].max() > 100 * curve["exact"].min():
            ax.set_xscale("log")
        else:
            ax.locator_params(axis="x", nbins=4)
        title(ax, f"CDF of {name}")
    axes[0].legend(frameon=False, loc="lower right")
    group, names = pd.factorize(table["quantity"].str.replace(r"\[.*", "", regex=True))
    ax, spread = axes[-1], np.linspace(0, 97, len(table)) % 0.5 - 0.25
    ax.axvspan(-limit, limit, color=GREY, alpha=0.15)
    ax.scatter(table["z"], group + spread, s=9, c=np.where(table["passed"], BLUE, RED))
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.invert_yaxis()
    ax.set_xlabel("sampled minus exact, in standard errors")
    title(ax, "Every test; the band is the limit")
    return figure


def reproduced(table: pd.DataFrame) -> Any:
    """How far each recomputed figure is from the printed one."""
    figure, (ax,) = canvas()
    group, names = pd.factorize(table["source"])
    gap = 100 * (table["computed"] / table["printed"] - 1)
    ax.scatter(gap, group, s=18, c=np.where(table["verdict"] == "ok", BLUE, RED))
    ax.set_yticks(range(len(names)), list(names))
    ax.set_xscale("symlog", linthresh=0.1)
    ax.set_xlabel("computed minus printed, %")
    title(ax, "Published figures; misprints in red")
    return figure


def predictive(values: dict[str, Any], table: pd.DataFrame) -> Any:
    """Each statistic's simulated values, with the observed one, which comes first in its array."""
    figure, axes = canvas(1, len(values), size=(max(3 * len(values), 5), 3))
    for ax, (name, both), passed in zip(axes, values.items(), table["passed"], strict=True):
        simulated = both[1:][np.isfinite(both[1:])]
        low, high = np.quantile(simulated, [0.002, 0.99])
        ax.hist(simulated, bins=30, range=(low, high), color=GREY)
        if np.isfinite(both[0]):
            ax.axvline(both[0], color=BLUE if passed else RED, linewidth=2)
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=4)
        title(ax, name)
    figure.supxlabel("grey: simulated from the model; line: observed, red if it fails", fontsize=9)
    return figure


def ranges(frame: pd.DataFrame, heading: str) -> Any:
    """A bar from ``low`` to ``high`` for each row, with its ``middle``."""
    figure, (ax,) = canvas(size=(7.5, 1.2 + 0.45 * len(frame)))
    at = np.arange(len(frame))
    ax.hlines(at, frame["low"], frame["high"], color=BLUE, linewidth=5, alpha=0.35)
    ax.plot(frame["middle"], at, "o", color=BLUE)
    if frame["low"].min() > 0 and frame["high"].max() > 10 * frame["low"].min():
        ax.set_xscale("log")
    ax.set_yticks(at, [text(label) for label in frame.index])
    ax.set_ylim(len(frame) - 0.5, -0.5)
    title(ax, heading)
    return figure


def ranks(frame: pd.DataFrame) -> Any:
    """Histograms of ranks, which should be flat."""
    figure, axes = canvas(1, frame.shape[1], size=(max(2 * frame.shape[1], 5), 2.6), sharey=True)
    expected = len(frame) / 10
    for ax, (name, values) in zip(axes, frame.items(), strict=True):
        ax.axhspan(
            expected - 2.6 * np.sqrt(0.9 * expected), expected + 2.6 * np.sqrt(0.9 * expected), color=GREY, alpha=0.25
        )
        ax.hist(values, bins=10, range=(0, 1), color=BLUE, alpha=0.8)
        title(ax, name)
    axes[0].set_ylim(bottom=0)
    figure.supxlabel("the truth's rank among the draws, least uniform first; the band holds 99% of bars", fontsize=9)
    return figure


def backtest(errors: pd.DataFrame, unit: str, size: tuple[float, float] = (7.5, 4.0)) -> Any:
    """Each model's mean error against the number of periods seen."""
    figure, (ax,) = canvas(size=size)
    for name, values in errors.sort_index().items():
        ax.plot(values, ".--" if name in ("seasonal-naive", "run-rate") else ".-", label=text(name))
    ax.set_xlabel(f"{unit}s seen")
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    title(ax, "Mean error in the total, %")
    return figure
