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
