"""Pictures of what is to come."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seasoncast import wording
from seasoncast.plots import style
from seasoncast.plots.style import BLUE, GREY, INK, ORANGE, SMALL_FONT, Size, canvas, text, title

FAN_SIZE = (style.WIDTH, 4.4)
# The gaps between named periods that a figure has room for.
MOST_TICKS = 4
MOST_TICKS_ON_A_PHONE = 2
LONGEST_HEADING_ON_A_PHONE = 35
# The widths of the fan and of the close-up beside it.
PANEL_WIDTHS = [2.6, 1]

# A range that reaches this many times the median would flatten the rest of the chart, so it is cut off lower.
RUNAWAY_MEDIANS = 10
CUT_OFF_MEDIANS = 4

# The close-up's ranges stand from x = 0 to 1. The last season's total is to their left, the figures to their right.
CLOSE_UP_LIMITS = (-1.6, 4.0)
LAST_TOTAL_LINE_X = (-1.2, 0)
LAST_TOTAL_LABEL_X = -0.1
FIGURES_X = 1.08
# As a share of its height.
LINE_OF_TEXT = 0.06
LEGEND_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.42, -0.12), "ncols": 3, "columnspacing": 1}
# Above the axes, where it hides no data.
LEGEND_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0, "columnspacing": 1}

# With this many periods or more, their markers would run together.
CROWDED_PERIODS = 80
# In points: the bars of all the periods share this much of each inch, and none is wider than the second.
BAR_POINTS_AN_INCH = 40
WIDEST_BAR = 7


class Range(NamedTuple):
    """A shaded range: its two columns of the band, and how it is drawn."""

    lower: str
    upper: str
    alpha: float
    label: str


INNER = Range(lower="q0.1", upper="q0.9", alpha=0.25, label="80% range")
OUTER = Range(lower="q0.025", upper="q0.975", alpha=0.12, label="95% range")
MEDIAN = "q0.5"


class Labels(NamedTuple):
    """How a fan names its target, and writes its figures."""

    target: str = "target"
    number: Callable[[float], str] = wording.number


PLAIN_LABELS = Labels()


def fan(
    past: pd.DataFrame,
    band: pd.DataFrame,
    heading: str,
    target: float | None,
    size: Size = FAN_SIZE,
    labels: Labels = PLAIN_LABELS,
) -> Figure:
    """Draw the running total and its fan against past seasons; beside it, the end of the season close up.

    Both frames have a row for each period. ``past`` has a column for each season. ``band`` has the running
    total's quantiles, and ``known``: whether every value up to there is in.
    """
    widths = PANEL_WIDTHS[:1] if size[0] <= style.PHONE_WIDTH else PANEL_WIDTHS
    figure, axes = canvas(1, len(widths), size=size, width_ratios=widths)
    draw_fan(axes, past, band, heading, target, size, labels)
    return figure


def draw_fan(
    axes: list[Axes],
    past: pd.DataFrame,
    band: pd.DataFrame,
    heading: str,
    target: float | None,
    size: Size,
    labels: Labels = PLAIN_LABELS,
) -> None:
    """Draw :func:`fan` on the axes of its chart and of any close-up."""
    on_phone = size[0] <= style.PHONE_WIDTH
    chart = axes[0]
    total = band.drop(columns="known").iloc[-1]  # its quantiles
    ceiling = _ceiling(total, past, target)

    _draw_past_seasons(chart, past)
    draw_open_season(chart, band, ceiling)
    style.amounts(chart.yaxis)
    if target is not None:
        chart.axhline(target, color=ORANGE, linewidth=1.2, label=text(labels.target))

    most_ticks = MOST_TICKS_ON_A_PHONE if on_phone else MOST_TICKS
    style.label_periods(chart, _without_shared_date(list(band.index)), most=most_ticks)
    if on_phone:  # there is no empty corner to spare
        chart.legend(frameon=False, fontsize=SMALL_FONT - 1, **LEGEND_BELOW)
        title(chart, "Running total" if len(heading) > LONGEST_HEADING_ON_A_PHONE else heading)
        return
    chart.legend(frameon=False, loc="best", fontsize=SMALL_FONT)
    title(chart, heading)
    _draw_close_up(axes[1], total, past.iloc[-1], ceiling, target, labels)


def _ceiling(total: pd.Series, past: pd.DataFrame, target: float | None) -> float:
    """Return the height above which no range is drawn."""
    highest = total[OUTER.upper]
    ceiling = max(highest, *past.max(), target or -np.inf)
    median_size = abs(total[MEDIAN])
    if median_size > 0 and highest > RUNAWAY_MEDIANS * median_size:
        return min(ceiling, CUT_OFF_MEDIANS * median_size + abs(total[OUTER.lower]))
    return ceiling


def _draw_past_seasons(ax: Axes, past: pd.DataFrame) -> None:
    """Draw a grey line for each past season. They share one entry in the legend."""
    for index, (name, values) in enumerate(past.items()):
        span = name if len(past.columns) == 1 else f"{name} to {past.columns[-1]}"
        ax.plot(np.arange(len(past)), values, color=GREY, linewidth=1, label=None if index else text(span))


def draw_open_season(ax: Axes, band: pd.DataFrame, ceiling: float) -> None:
    """Draw the running total as far as it is known, then its median and ranges."""
    x = np.arange(len(band))
    known = int(band["known"].sum())
    marker = "o" if known == 1 else ""  # one point makes no line
    label = "so far" if known else None
    ax.plot(x[:known], band[MEDIAN][:known], color=INK, linewidth=2.2, marker=marker, label=label)

    ahead = slice(max(known - 1, 0), None)  # the fan opens from the last known point
    ax.plot(x[ahead], band[MEDIAN][ahead], color=BLUE, linewidth=2, linestyle="--", label="forecast")
    for shaded in (INNER, OUTER):
        lower = band[shaded.lower][ahead]
        upper = band[shaded.upper][ahead].clip(upper=ceiling)
        ax.fill_between(x[ahead], lower, upper, color=BLUE, alpha=shaded.alpha, linewidth=0, label=shaded.label)


def _without_shared_date(labels: list[str]) -> list[str]:
    """Return where every period lies in one day, keep only its time."""
    date = slice(len("YYYY-MM-DD"))
    if labels[0][date] != labels[-1][date]:
        return labels
    return [label.rpartition(" ")[2] for label in labels]


def _draw_close_up(
    ax: Axes, total: pd.Series, past_totals: pd.Series, ceiling: float, target: float | None, labels: Labels
) -> None:
    """Draw the total's ranges with their figures, beside the last season's total and any target."""
    heights = np.minimum(total, ceiling)  # a figure above the ceiling is written at the ceiling
    for shaded in (OUTER, INNER):
        lower = heights[shaded.lower]
        upper = heights[shaded.upper]
        ax.fill_between([0, 1], lower, upper, color=BLUE, alpha=shaded.alpha, linewidth=0)
    ax.plot([0, 1], [heights[MEDIAN], heights[MEDIAN]], color=BLUE, linewidth=2)

    # The target may be at or near the last total. The higher is named above its line, and the other below its own.
    target_is_higher = target is not None and not (past_totals.tail(1) > target).any()
    if target is not None:
        left, _ = CLOSE_UP_LIMITS
        ax.plot([left, 1], [target, target], color=ORANGE, linewidth=1.2, zorder=3)
        _name_a_line(ax, labels.target, (left, target), ORANGE, align="left", above=target_is_higher)
    if len(past_totals):
        last_total = past_totals.iloc[-1]
        ax.plot(LAST_TOTAL_LINE_X, [last_total, last_total], color=GREY)
        place = (LAST_TOTAL_LABEL_X, last_total)
        _name_a_line(ax, past_totals.index[-1], place, style.SLATE, align="right", above=not target_is_higher)

    # A distant target squeezes the range, so its figures are kept a line apart.
    line = LINE_OF_TEXT * np.ptp(ax.get_ylim())
    middle = heights[MEDIAN]
    places = {
        INNER.lower: min(heights[INNER.lower], middle - line),
        MEDIAN: middle,
        INNER.upper: max(heights[INNER.upper], middle + line),
    }
    for quantile, height in places.items():
        weight = "bold" if quantile == MEDIAN else None
        figure = text(labels.number(total[quantile]))
        ax.text(FIGURES_X, height, figure, va="center", color=INK, fontsize=SMALL_FONT, fontweight=weight)
    ax.update_datalim([(0, height) for height in places.values()])
    ax.autoscale_view()

    ax.set(xlim=CLOSE_UP_LIMITS, xticks=[])
    ax.set_yticks([])
    ax.spines[["left", "bottom"]].set_visible(False)
    title(ax, "The total, close up")


def _name_a_line(ax: Axes, name: str, place: tuple[float, float], colour: str, *, align: str, above: bool) -> None:
    """Write a small label just off its line."""
    offset = (0, 2 if above else -2)
    side = "bottom" if above else "top"
    ax.annotate(text(name), place, offset, textcoords="offset points", ha=align, va=side, color=colour, fontsize=8)


def periods(
    recent: pd.Series, ahead: pd.DataFrame, budget: pd.Series | None = None, size: Size = style.LOW_SIZE
) -> Figure:
    """Draw recent values, then each period to come with its 80% range, and any named ``budget`` for them all."""
    figure, (ax,) = canvas(size=size)
    width, _ = size
    on_phone = width <= style.PHONE_WIDTH
    x_ahead = len(recent) + np.arange(len(ahead))
    marker = "." if len(recent) + len(ahead) < CROWDED_PERIODS else ""
    bar_width = min(BAR_POINTS_AN_INCH * width / x_ahead[-1], WIDEST_BAR)

    ax.plot(recent.to_numpy(), marker=marker, color=INK, linewidth=1.2, label="so far")
    lower = ahead[INNER.lower]
    upper = ahead[INNER.upper]
    ax.vlines(x_ahead, lower, upper, color=BLUE, alpha=0.3, linewidth=bar_width, label=INNER.label)
    ax.plot(x_ahead, ahead[MEDIAN], marker=marker, color=BLUE, linestyle="--", linewidth=1.2, label="forecast")
    if budget is not None:
        ax.plot(budget.to_numpy(), color=ORANGE, linewidth=1.2 if marker else 0.7, label=text(budget.name), zorder=1)

    style.label_periods(ax, [*recent.index, *ahead.index], most=MOST_TICKS_ON_A_PHONE if on_phone else MOST_TICKS)
    style.amounts(ax.yaxis)
    columns = 2 if budget is not None and on_phone else 4
    ax.legend(frameon=False, fontsize=SMALL_FONT, ncols=columns, **LEGEND_ABOVE)
    return figure
