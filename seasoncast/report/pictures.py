"""The page's pictures, as SVG that is embedded in it.

This module imports matplotlib, so import it only where it is needed.
"""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from seasoncast.data import Series
from seasoncast.plots import checks, forecast, history
from seasoncast.results.fit import Fit
from seasoncast.results.running_totals import FAN_LEVELS, running_totals
from seasoncast.validation.baselines import BASELINES

# In inches: the page's column of text, and a phone's screen. On a phone a figure is a little lower too.
WIDE = 7.8
NARROW = 3.9
NARROW_HEIGHT_RATIO = 0.85

# The periods to come are drawn after two seasons of history, but no more than this: more would squeeze them.
MOST_RECENT_PERIODS = 60


class Picture(NamedTuple):
    """One figure at two widths, so that its text is legible on a phone too. Each is a ``data:`` address."""

    wide: str
    narrow: str


def fan(fit: Fit, target: float | None) -> Picture:
    """The running total and its range."""
    past, band = running_totals(fit.series, fit.paths(), fit.total(FAN_LEVELS))
    return _at_both_widths(partial(forecast.fan, past, band, "Running total", target), height=4.2)


def periods(series: Series, ahead: pd.DataFrame) -> Picture:
    """Recent values, and the quantiles of each period to come."""
    history_length = min(2 * series.period, MOST_RECENT_PERIODS)
    shown = max(history_length, int(series.seen.sum()))  # never less than the open season so far
    recent = series.to_pandas().iloc[-shown:]
    return _at_both_widths(partial(forecast.periods, recent, ahead), height=3.2)


def revisions(forecasts: pd.DataFrame) -> Picture:
    """How the forecast has moved."""
    return _at_both_widths(partial(history.revisions, forecasts, final=None), height=3.2)


def backtest(error_curves: pd.DataFrame, period_noun: str) -> Picture:
    """The model's and the baselines' errors on past seasons."""
    return _at_both_widths(partial(checks.backtest, error_curves, BASELINES, period_noun), height=3.0)


def _at_both_widths(draw: Callable[..., Figure], height: float) -> Picture:
    """Draw a figure twice. ``draw`` takes the keyword ``size``."""
    return Picture(
        wide=_embedded(draw(size=(WIDE, height))),
        narrow=_embedded(draw(size=(NARROW, NARROW_HEIGHT_RATIO * height))),
    )


def _embedded(figure: Figure) -> str:
    """A figure as a ``data:`` address."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
