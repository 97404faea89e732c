"""Pictures of cohorts: what is in against the expected final, each one's pace, and the arrival curve."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from seasoncast.plots import style
from seasoncast.plots.forecast import INNER, LEGEND_ABOVE, MEDIAN, draw_open_season
from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, SLATE, SMALL_FONT, Size, canvas, text, title

type Paces = Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]

BAR_WIDTH = 0.72
# In inches.
FINALS_HEIGHT = 3.0
PACE_HEIGHT = 2.3
CURVE_HEIGHT = 2.5
PACES_ACROSS = 2
PACE_TICKS = 2
LONGEST_LABEL = 14
LETTERS_AN_INCH = 9
# The curve is drawn from where this share is in to where so much is left.
CURVE_TAIL = 0.005
# The title stands this many points up, over the legend.
ABOVE_LEGEND = 22


def overview(finals: pd.DataFrame, paces: Paces, curve: pd.Series, past: pd.DataFrame, age_noun: str) -> Figure:
    """Draw all three, one above another."""
    heights = [FINALS_HEIGHT, PACE_HEIGHT * math.ceil(len(paces) / PACES_ACROSS), CURVE_HEIGHT]
    figure = style.NotebookFigure(figsize=(style.WIDTH, sum(heights)), layout="constrained")
    top, middle, bottom = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    _draw_finals(style.styled(top.subplots()), finals, style.WIDTH)
    _draw_paces(middle, paces)
    _draw_curve(style.styled(bottom.subplots()), curve, past, age_noun)
    return figure


def finals(table: pd.DataFrame, size: Size) -> Figure:
    """Draw what has come in for each cohort, and the expected final of each that is open."""
    figure, (ax,) = canvas(size=size)
    _draw_finals(ax, table, size[0])
    return figure


def paces(by_cohort: Paces, size: Size) -> Figure:
    """Draw some open cohorts' running totals with their fans, each against earlier cohorts at the same age."""
    across = 1 if size[0] <= style.PHONE_WIDTH else PACES_ACROSS
    figure = style.NotebookFigure(figsize=(size[0], size[1] * math.ceil(len(by_cohort) / across)), layout="constrained")
    _draw_paces(figure, by_cohort, across)
    return figure


def curve(shares: pd.Series, past: pd.DataFrame, age_noun: str, size: Size) -> Figure:
    """Draw the share of a cohort that is in at each age, against that of finished cohorts."""
    figure, (ax,) = canvas(size=size)
    _draw_curve(ax, shares, past, age_noun)
    return figure


def _draw_finals(ax: Axes, table: pd.DataFrame, width: float) -> None:
    x = np.arange(len(table))
    is_open = table[MEDIAN].notna().to_numpy()
    ax.bar(x, table[MEDIAN], BAR_WIDTH, color=BLUE, alpha=INNER.alpha, label="expected final")
    if not is_open.all():
        ax.bar(x[~is_open], table["observed"][~is_open], BAR_WIDTH, color=GREY, label="final")
    ax.bar(x[is_open], table["observed"][is_open], BAR_WIDTH, color=INK, alpha=0.75, label="so far")
    ax.vlines(x, table[INNER.lower], table[INNER.upper], color=BLUE, linewidth=1.8, label=INNER.label)
    is_narrow = width <= style.PHONE_WIDTH
    names = [style.shortened(name, LONGEST_LABEL) for name in table.index]
    room = int(width * LETTERS_AN_INCH / (max(map(len, names)) + 2))
    style.label_periods(ax, names, most=max(room - 1, 1))
    style.amounts(ax.yaxis)
    ax.legend(frameon=False, fontsize=SMALL_FONT - is_narrow, ncols=4, handlelength=1, **LEGEND_ABOVE)
    ax.set_title(
        "In so far, and the expected final", loc="left", fontsize=style.TITLE_FONT, color=INK, pad=ABOVE_LEGEND
    )


def _draw_paces(figure: Figure | SubFigure, by_cohort: Paces, across: int = PACES_ACROSS) -> None:
    across = min(across, len(by_cohort))
    axes = figure.subplots(math.ceil(len(by_cohort) / across), across, squeeze=False).ravel()
    for ax in axes[len(by_cohort) :]:
        ax.remove()
    for ax, (name, (past, band)) in zip(map(style.styled, axes), by_cohort.items(), strict=False):
        x = np.arange(len(band))
        # The last is the one to compare with: the latest, or that of a year before.
        for earlier, values in past.items():
            is_last = earlier == past.columns[-1]
            ax.plot(x, values, color=ORANGE if is_last else GREY, linewidth=1, label=text(earlier) if is_last else None)
        draw_open_season(ax, band, np.inf)
        style.label_periods(ax, list(band.index), most=PACE_TICKS)
        ax.tick_params(labelsize=SMALL_FONT)
        style.amounts(ax.yaxis)
        title(ax, f"Pace of {style.shortened(name)}")
        handles, labels = ax.get_legend_handles_labels()
        shown = slice(None) if ax is axes[0] else slice(len(past.columns[-1:]))
        ax.legend(handles[shown], labels[shown], frameon=False, fontsize=SMALL_FONT - 1, loc="best")


def _draw_curve(ax: Axes, shares: pd.Series, past: pd.DataFrame, age_noun: str) -> None:
    for place, (_, values) in enumerate(past.items()):
        ax.plot(past.index, values, color=GREY, linewidth=0.8, label=None if place else "finished cohorts")
    ax.plot(shares.index, shares, color=BLUE, linewidth=2.2, label="the curve today")
    ages = shares.index.to_numpy()
    has_begun = np.flatnonzero(shares.abs() > CURVE_TAIL)
    is_unfinished = np.flatnonzero((shares - 1).abs() > CURVE_TAIL)
    if len(has_begun) and len(is_unfinished):
        ax.set_xlim(ages[max(has_begun[0] - 1, 0)], ages[min(is_unfinished[-1] + 1, len(ages) - 1)])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(age_noun, color=SLATE)
    ax.legend(frameon=False, fontsize=SMALL_FONT, loc="best")
    title(ax, "Share of the final that is in")
