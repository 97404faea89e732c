"""A picture of what makes up a forecast of daily rows."""

import calendar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seasoncast import wording
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.plots import style
from seasoncast.plots.style import BLUE, GREY, INK, SMALL_FONT, title

# In inches: the trend's panel, those of the weekday and the year, and a row and the margins of that of special days.
TREND_HEIGHT = 2.3
PATTERN_HEIGHT = 2.0
ROW_HEIGHT = 0.26
MARGINS = 0.7
MOST_SPECIAL_DAYS = 10
LONGEST_NAME = 40
LONGEST_NAME_ON_A_PHONE = 22
MOST_TICKS = 4
DAYS_A_YEAR = 365
# The model's trend has swings of a week or two, which are averaged out over this many days.
TREND_DAYS = 29
# As a share of the axis.
ROOM_FOR_LEGEND = 0.2


def day_components(days: pd.DataFrame, special: pd.DataFrame, width: float = style.WIDTH) -> Figure:
    """Draw the trend, the weekday, the time of year, and holidays and events.

    ``days`` is as ``Fit.day_components`` gives it. ``special`` has the default quantiles of each one's effect, and
    the first rows are drawn.
    """
    on_phone = width <= style.PHONE_WIDTH
    special = special.head(MOST_SPECIAL_DAYS).sort_values("q0.5", ascending=False)
    heights = [TREND_HEIGHT, PATTERN_HEIGHT * (1 + on_phone), MARGINS + ROW_HEIGHT * max(len(special), 1)]
    figure = style.NotebookFigure(figsize=(width, sum(heights)), layout="constrained")
    top, middle, bottom = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    weekday, year = middle.subplots(2, 1) if on_phone else middle.subplots(1, 2, width_ratios=[1, 1.5])

    _draw_trend(style.styled(top.subplots()), days)
    _draw_weekdays(style.styled(weekday), days["weekday"])
    _draw_year(style.styled(year), days["time_of_year"])
    for ax in (weekday, year):
        ax.axhline(0, color=GREY, linewidth=0.8)
        _in_percent(ax.yaxis)
    bottom.suptitle("Holidays and events", x=0.02, ha="left", color=INK)
    _draw_special(style.styled(bottom.subplots()), special, LONGEST_NAME_ON_A_PHONE if on_phone else LONGEST_NAME)
    return figure


def _draw_trend(ax: Axes, days: pd.DataFrame) -> None:
    is_past = days.index <= days["y"].last_valid_index()
    weekly = days["y"].rolling(DAYS_PER_WEEK, center=True).mean()
    ax.plot(weekly, color=GREY, linewidth=0.8, label="each week's average")
    trend = days["trend"].rolling(TREND_DAYS, center=True, min_periods=1).mean()
    ax.plot(trend[is_past], color=INK, linewidth=1.8, label="trend")
    ax.plot(trend[~is_past], color=BLUE, linewidth=1.8, linestyle="--")
    locator = AutoDateLocator(minticks=2, maxticks=MOST_TICKS + 2)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    style.amounts(ax.yaxis)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + ROOM_FOR_LEGEND * (high - low))
    ax.legend(frameon=False, fontsize=SMALL_FONT, ncols=2, loc="upper left", borderpad=0)
    title(ax, "Trend: an ordinary day")


def _draw_weekdays(ax: Axes, factors: pd.Series) -> None:
    """Draw each weekday's factor, as it stands in the last week."""
    latest = factors.groupby(factors.index.day_of_week).last()
    ax.bar([calendar.day_abbr[day] for day in latest.index], latest - 1, color=BLUE, alpha=0.8)
    ax.tick_params(axis="x", labelsize=SMALL_FONT - 1)
    title(ax, "Weekday")


def _draw_year(ax: Axes, factors: pd.Series) -> None:
    """Draw the last year's factors, from January."""
    latest = factors[factors.index > factors.index[-1] - pd.Timedelta(days=DAYS_A_YEAR)]
    opening = pd.Timestamp(year=factors.index[-1].year, month=1, day=1)
    by_day = latest.set_axis(opening + pd.to_timedelta(latest.index.day_of_year - 1, "D")).sort_index()
    # With under a year of days, the line must not join the two ends of what is missing.
    is_after_gap = by_day.index.to_series().diff() > pd.Timedelta(days=DAYS_PER_WEEK)
    ax.plot(by_day.mask(is_after_gap) - 1, color=BLUE)
    ax.xaxis.set(major_locator=MonthLocator(interval=2), major_formatter=DateFormatter("%b"))
    ax.set_xlim(opening, opening + pd.Timedelta(days=DAYS_A_YEAR - 1))
    title(ax, "Time of year")


def _in_percent(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(MOST_TICKS, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: f"{round(100 * value, 6) + 0.0:g}%")  # adding 0.0 clears a -0.0


def _draw_special(ax: Axes, special: pd.DataFrame, longest_name: int) -> None:
    if special.empty:
        ax.set_axis_off()
        ax.text(0, 0.5, "None was named, and no day stands out.", color=INK, fontsize=SMALL_FONT)
        return
    rows = np.arange(len(special))
    ax.barh(rows, special["q0.5"], 0.62, color=BLUE, alpha=0.45)
    ax.hlines(rows, special["q0.1"], special["q0.9"], color=BLUE, linewidth=2)
    ax.axvline(0, color=GREY, linewidth=0.8)
    style.name_rows(ax, [style.shortened(name, longest_name) for name in special.index], fontsize=SMALL_FONT)
    figures = ["closed" if high == -1 else wording.change(median) for _, _, median, high in special.itertuples()]
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(rows, figures, fontsize=SMALL_FONT)
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    ax.grid(False)
    ax.grid(axis="x", color=style.PALE)
    _in_percent(ax.xaxis)
