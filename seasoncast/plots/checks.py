"""The evidence behind each check."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seasoncast.plots import style
from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, RED, SMALL_FONT, Size, canvas, text, title

# A heavy tail's quantiles can be too large for an axis to handle.
LARGEST_DRAWN = 1e100
# An axis is logarithmic where its greatest value is more than this many times its least.
CDF_LOG_RATIO = 100
RANGES_LOG_RATIO = 10
# The tests of one variable are scattered over this much of their row, which they cross many times.
JITTER_HEIGHT = 0.5
JITTER_SWEEP = 97

# In inches: the title and the axis of a chart of ranges, and each of its rows.
RANGES_MARGIN = 1.2
RANGES_ROW = 0.45

# In inches.
LEGEND_WIDTH = 1.2
EFFICIENCY_HEIGHT = 4.8

RANK_BINS = 10
# A Normal variable lies within this many sd of its mean 99% of the time.
SDS_FOR_99_PERCENT = 2.6
# The width of one level's chart in a panel's backtest, in inches, and the height of its axis over its greatest error.
LEVEL_WIDTH = 2.4
HEADROOM = 1.05
# A legend stands above the lines, and each of its rows adds this share to the axis.
LEGEND_COLUMNS = 3
ROOM_A_LEGEND_ROW = 0.2


def agreement(tests: pd.DataFrame, limit: float, curves: dict[str, pd.DataFrame]) -> Figure:
    """Draw the exact and sampled CDFs of some quantities, and every test's score against the limit.

    ``tests`` has ``variable``, ``z`` and ``passed``. Each of ``curves`` has ``exact`` and ``sampled``, by level.
    """
    figure, axes = canvas(columns=len(curves) + 1, size=(11, 3.8))
    *cdf_axes, score_ax = axes
    for ax, (name, curve) in zip(cdf_axes, curves.items(), strict=True):
        _draw_cdfs(ax, curve)
        title(ax, f"CDF of {name}")
    axes[0].legend(frameon=False, loc="lower right")
    _draw_scores(score_ax, tests, limit)
    return figure


def _draw_cdfs(ax: Axes, curve: pd.DataFrame) -> None:
    """Draw one quantity's exact CDF as a line, and the sampled one as dots."""
    magnitude = curve[["exact", "sampled"]].abs().max(axis=1)
    drawn = curve[magnitude < LARGEST_DRAWN]
    ax.plot(drawn["exact"], drawn.index, color=INK, label="exact")
    ax.plot(drawn["sampled"], drawn.index, "o", color=ORANGE, markersize=3, label="sampled")
    if style.needs_log_scale(drawn["exact"].min(), drawn["exact"].max(), CDF_LOG_RATIO):
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=style.PANEL_TICKS)


def _draw_scores(ax: Axes, tests: pd.DataFrame, limit: float) -> None:
    """Draw a dot for each test, in a row for each variable."""
    rows, variables = pd.factorize(tests["variable"])
    # The jitter is not random, so that the same check always gives the same picture.
    jitter = np.linspace(0, JITTER_SWEEP, len(tests)) % JITTER_HEIGHT - JITTER_HEIGHT / 2
    ax.axvspan(-limit, limit, color=GREY, alpha=style.LIMIT_ALPHA)
    ax.scatter(tests["z"], rows + jitter, s=9, c=np.where(tests["passed"], BLUE, RED))
    ax.set_yticks(range(len(variables)), [text(name) for name in variables])
    ax.invert_yaxis()
    ax.set_xlabel("sampled minus exact, in standard errors")
    title(ax, "Every test; the band is the limit")


def reproduced(table: pd.DataFrame, as_printed: Sequence[bool]) -> Figure:
    """Draw how far each ``computed`` figure is from the ``printed`` one, in a row for each ``source``."""
    figure, (ax,) = canvas()
    rows, sources = pd.factorize(table["source"])
    percent_gap = 100 * (table["computed"] / table["printed"] - 1)
    ax.scatter(percent_gap, rows, s=18, c=np.where(as_printed, BLUE, RED))
    ax.set_yticks(range(len(sources)), list(sources))
    ax.set_xscale("symlog", linthresh=0.1)  # shows both rounding and misprints
    ax.set_xlabel("computed minus printed, %")
    title(ax, "Published figures; misprints in red")
    return figure


def ranges(frame: pd.DataFrame, heading: str) -> Figure:
    """Draw a bar from ``low`` to ``high`` for each row, with its ``middle``."""
    figure, (ax,) = canvas(size=(style.WIDTH, RANGES_MARGIN + RANGES_ROW * len(frame)))
    rows = np.arange(len(frame))
    ax.hlines(rows, frame["low"], frame["high"], color=BLUE, linewidth=5, alpha=0.35)
    ax.plot(frame["middle"], rows, "o", color=BLUE)
    if style.needs_log_scale(frame["low"].min(), frame["high"].max(), RANGES_LOG_RATIO):
        ax.set_xscale("log")
    style.name_rows(ax, frame.index)
    title(ax, heading)
    return figure


def elpds(table: pd.DataFrame, heading: str) -> Figure:
    """Draw each ``model``'s ``elpd`` with its ``se``."""
    elpd = table["elpd"].where(np.isfinite(table["elpd"]))
    bars = pd.DataFrame({"low": elpd - table["se"], "middle": elpd, "high": elpd + table["se"]})
    return ranges(bars.set_axis(table["model"]), f"{heading}, ± one standard error")


def ranks(frame: pd.DataFrame) -> Figure:
    """Draw a histogram of each column of ranks, which should be flat."""
    panels = len(frame.columns)
    figure, axes = canvas(columns=panels, size=(max(2 * panels, style.CAPTION_WIDTH), 2.6), sharey=True)
    # If the ranks are uniform, each bar's count is binomial, with the variance n p (1 − p).
    expected = len(frame) / RANK_BINS
    margin = SDS_FOR_99_PERCENT * np.sqrt((1 - 1 / RANK_BINS) * expected)
    for ax, (name, values) in zip(axes, frame.items(), strict=True):
        ax.axhspan(expected - margin, expected + margin, color=GREY, alpha=0.25)
        ax.hist(values, bins=RANK_BINS, range=(0, 1), color=BLUE, alpha=0.8)
        title(ax, name)
    axes[0].set_ylim(bottom=0)
    caption = "the truth's rank among the draws, least uniform first; the band holds 99% of bars"
    figure.supxlabel(caption, fontsize=SMALL_FONT)
    return figure


def efficiency(runs: pd.DataFrame, heading: str) -> Figure:
    """Draw each run's ``error`` against its ``gradients``, and each ``sampler``'s medians by ``draws``."""
    figure, (ax,) = canvas(size=(style.WIDTH + LEGEND_WIDTH, EFFICIENCY_HEIGHT))
    for (name, own), colour in zip(runs.groupby("sampler", sort=False), itertools.cycle(style.CYCLE), strict=False):
        ax.scatter(own["gradients"], own["error"], s=12, color=colour, alpha=0.3, linewidths=0)
        medians = own.groupby("draws")[["gradients", "error"]].median()
        ax.plot(medians["gradients"], medians["error"], "o-", color=colour, markeredgecolor="white", label=text(name))
    ax.set(
        xscale="log", yscale="log", xlabel="gradient evaluations, with tuning", ylabel="largest gap from the exact CDF"
    )
    figure.legend(frameon=False, loc="outside right upper", fontsize=SMALL_FONT)
    title(ax, heading)
    return figure


def backtest(errors: pd.DataFrame, baselines: Collection[str], unit: str, size: Size = style.USUAL_SIZE) -> Figure:
    """Draw each column's mean error against the number of periods seen. The ``baselines`` among them are dashed."""
    figure, (ax,) = canvas(size=size)
    _draw_errors(ax, errors, baselines, unit)
    ax.set_ylim(top=ax.get_ylim()[1] * (1 + ROOM_A_LEGEND_ROW * np.ceil(len(errors.columns) / LEGEND_COLUMNS)))
    ax.legend(
        frameon=False, ncols=LEGEND_COLUMNS, loc="upper center", fontsize=SMALL_FONT - 1, columnspacing=1, borderpad=0
    )
    title(ax, "Mean error in the total, %")
    return figure


def backtest_levels(errors: dict[str, pd.DataFrame], baselines: Collection[str], unit: str) -> Figure:
    """Draw :func:`backtest` for each level of a panel, side by side."""
    size = (max(style.WIDTH, LEVEL_WIDTH * len(errors)), style.USUAL_SIZE[1])
    figure, axes = canvas(columns=len(errors), size=size, sharey=True)
    for ax, (level, own) in zip(axes, errors.items(), strict=True):
        _draw_errors(ax, own, baselines, unit)
        title(ax, level)
    axes[0].set_ylim(0, max(own.max(axis=None) for own in errors.values()) * HEADROOM)
    axes[0].set_ylabel("error in the totals, %")
    axes[0].legend(frameon=False, fontsize=SMALL_FONT)
    return figure


def _draw_errors(ax: Axes, errors: pd.DataFrame, baselines: Collection[str], unit: str) -> None:
    for name, values in errors.sort_index().items():
        ax.plot(values, ".--" if name in baselines else ".-", label=text(name))
    ax.set_xlabel(f"{unit}s seen")
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True)
