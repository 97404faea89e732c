"""Real data against data simulated from a model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seasoncast.hints import Floats
from seasoncast.plots import style
from seasoncast.plots.style import BLUE, GREY, INK, RED, SMALL_FONT, canvas, title

# In inches: each histogram is this wide and high, and so is the series above them high.
PANEL_SIZE = 3
# A histogram of simulated values spans these quantiles, so that a long tail does not squeeze it.
HISTOGRAM_LEVELS = (0.002, 0.99)

# Enough lines to show what a replicate is like, and few enough to tell apart. A band stands for them all.
LINES_SHOWN = 20
BAND_LEVELS = (0.05, 0.95)
# The axis reaches this fraction of its span beyond the band and the data. A wild replicate may leave it.
AXIS_MARGIN = 0.2
MOST_MARKED = 60


def replicates(real: pd.Series, simulated: Floats) -> Figure:
    """Draw a series over its replicates, which are shaped (draw, element)."""
    figure, (ax,) = canvas()
    _draw_replicates(ax, real, simulated)
    return figure


def histograms(table: pd.DataFrame, simulated: Sequence[Floats], overlay: tuple[pd.Series, Floats] | None) -> Figure:
    """Draw the simulated values and the observed one, for each row of ``statistic``, ``observed`` and ``passed``.

    Above them goes any ``overlay``: the arguments of :func:`replicates`.
    """
    rows = 1 if overlay is None else 2
    width = max(PANEL_SIZE * len(table), style.CAPTION_WIDTH)
    figure = style.NotebookFigure(figsize=(width, PANEL_SIZE * rows), layout="constrained")
    grid = figure.add_gridspec(rows, len(table))
    for column, (row, values) in enumerate(zip(table.itertuples(), simulated, strict=True)):
        ax = style.styled(figure.add_subplot(grid[-1, column]))
        finite = values[np.isfinite(values)]
        low, high = np.quantile(finite, HISTOGRAM_LEVELS)
        ax.hist(finite, bins=30, range=(low, high), color=GREY)
        if np.isfinite(row.observed):  # the total has no observed value
            ax.axvline(row.observed, color=BLUE if row.passed else RED, linewidth=2)
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=style.PANEL_TICKS)
        title(ax, row.statistic)
    if overlay is not None:
        _draw_replicates(style.styled(figure.add_subplot(grid[0, :])), *overlay)
    figure.supxlabel("grey: simulated from the model; line: observed, red if it fails", fontsize=SMALL_FONT)
    return figure


def _draw_replicates(ax: Axes, real: pd.Series, simulated: Floats) -> None:
    x = np.arange(len(real))
    usable = pd.DataFrame(simulated, dtype=float).where(np.isfinite(simulated))
    low, high = usable.quantile(BAND_LEVELS).to_numpy()
    marker = "." if len(real) <= MOST_MARKED else ""

    ax.fill_between(x, low, high, color=GREY, alpha=2 * style.LIMIT_ALPHA, linewidth=0, label="90% of replicates")
    # A lone value would make no line.
    lines = ax.plot(x, usable[:LINES_SHOWN].T, color=GREY, linewidth=0.6, alpha=0.7, marker="" if len(x) > 1 else "_")
    lines[0].set_label(f"{len(lines)} of them")
    ax.plot(x, real.to_numpy(), color=INK, marker=marker, linewidth=1.4, label="data")

    least = np.nanmin([*low, *real])
    most = np.nanmax([*high, *real])
    if most > least:
        ax.set_ylim(least - AXIS_MARGIN * (most - least), most + AXIS_MARGIN * (most - least))
    style.label_periods(ax, [str(label) for label in real.index])
    style.amounts(ax.yaxis)
    ax.legend(frameon=False, ncols=3, loc="upper left", fontsize=SMALL_FONT)
    title(ax, f"{real.name}: the data and the model's replicates")
