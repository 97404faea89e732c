"""A part's running total as a small chart that the page draws itself. A page may hold a hundred."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.hints import Floats
from seasoncast.results.running_totals import RunningTotals

# The chart is this many units wide and high, and is stretched to fit.
SIDE = 100
# A line needs no more points than this.
MOST_POINTS = 60


class Sketch(NamedTuple):
    """Each line is the ``points`` of an SVG shape, and is empty if there is none."""

    known: str
    forecast: str
    range: str
    last_season: str
    target: str
    first_period: str
    last_period: str
    last_name: str


def sketch_of(totals: RunningTotals, target: float) -> Sketch | None:
    """``target`` may be NaN. There is no chart of figures that are infinite, or all zero."""
    past, band = totals
    last = past.iloc[:, -1:].to_numpy().ravel()
    heights = np.r_[0, band[["q0.1", "q0.9"]].to_numpy().ravel(), last, np.nan_to_num(target)]
    if not np.isfinite(heights).all() or not np.ptp(heights):
        return None

    # Every line starts from zero at the season's opening.
    x = np.linspace(0, SIDE, len(band) + 1)
    known = int(band["known"].sum())

    def points(values: pd.Series | Floats, first: int = 0, after: int = len(x), step: int = 1) -> str:
        y = SIDE * (heights.max() - np.r_[0, values]) / np.ptp(heights)
        chosen = np.unique(np.linspace(first, after - 1, MOST_POINTS).round().astype(int))[::step]
        return " ".join(f"{x[at]:.1f},{y[at]:.1f}" for at in chosen)

    level = SIDE * (heights.max() - target) / np.ptp(heights)
    return Sketch(
        known=points(band["q0.5"], after=known + 1) if known else "",
        forecast=points(band["q0.5"], first=known),
        range=f"{points(band['q0.9'], first=known)} {points(band['q0.1'], first=known, step=-1)}",
        last_season=points(last) if len(last) else "",
        target="" if np.isnan(target) else f"0,{level:.1f} {SIDE},{level:.1f}",
        first_period=band.index[0],
        last_period=band.index[-1],
        last_name=past.columns[-1] if len(last) else "",
    )
