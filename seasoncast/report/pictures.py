"""The page's pictures, as SVG that is embedded in it.

This module imports matplotlib, so import it only where it is needed.
"""

import base64
import io
import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seasoncast.data import Series
from seasoncast.data.ledger import padded
from seasoncast.plots import checks, cohorts, days, forecast, history
from seasoncast.results.cohorts.views import CohortViews
from seasoncast.results.components import day_components, has_day_components, special_days
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import TotalRow
from seasoncast.validation.baselines import BASELINE_NAMES
from seasoncast.validation.check import Check

# In inches: the page's column of text, and a phone's screen. On a phone a figure is a little lower too.
WIDE = 7.8
NARROW = 3.9
NARROW_HEIGHT_RATIO = 0.95

# The periods to come are drawn after two seasons of history, but no more than this: more would squeeze them.
MOST_RECENT_PERIODS = 60
MOSTLY = 0.5

# matplotlib is not safe to use from two threads at once, as the web page would.
_drawing = threading.Lock()


class EmbeddedFigure(NamedTuple):
    """One figure at two widths, so that its text is legible on a phone too. Each is a ``data:`` address."""

    wide: str
    narrow: str


def fan(fit: OnOneCalendar, total: TotalRow, writer: Rounded, target_name: str) -> EmbeddedFigure:
    """The running total and its range."""
    past, band = fit.running_totals()
    target = total.target if total.has_target else None
    labels = forecast.Labels(target_name.lower(), writer.estimate)
    return _at_both_widths(partial(forecast.fan, past, band, "Running total", target, labels=labels), height=3.7)


def periods(series: Series, ahead: pd.DataFrame, target_name: str) -> EmbeddedFigure:
    """Recent values, and the quantiles of each period to come."""
    slots = series.observed[-min(2 * series.period, MOST_RECENT_PERIODS) :]
    recent = pd.Series(series.values[slots], series.labels(slots))
    budget = None
    # A budget that stands on one day of each month is no guide to that day.
    if "target" in ahead and series.budget is not None and ahead["target"][: series.n_left].notna().mean() > MOSTLY:
        past = padded(series.budget[None], 0, len(series.values))[0, slots]
        budget = pd.Series(np.r_[past, ahead["target"]], name=target_name.lower())
    return _at_both_widths(partial(forecast.periods, recent, ahead, budget), height=3.0)


def components(fit: OnOneCalendar) -> EmbeddedFigure | None:
    """The parts of a forecast of daily rows."""
    if not has_day_components(fit):
        return None
    draw = partial(days.day_components, day_components(fit), special_days(fit))
    return EmbeddedFigure(wide=_embedded(partial(draw, width=WIDE)), narrow=_embedded(partial(draw, width=NARROW)))


def of_cohorts(views: CohortViews) -> list[tuple[str, EmbeddedFigure]]:
    """What is in against each final, some open cohorts' paces, and the arrival curve, each with its description."""
    curve = partial(cohorts.curve, views.curve, views.past_curves, views.age_noun)
    return [
        (
            "What has come in for each cohort, and its final",
            _at_both_widths(partial(cohorts.finals, views.finals), 3.2),
        ),
        (
            "Open cohorts against earlier ones",
            _at_both_widths(partial(cohorts.paces, views.paces), cohorts.PACE_HEIGHT),
        ),
        ("The share of a cohort that is in at each age", _at_both_widths(curve, height=2.6)),
    ]


def revisions(forecasts: pd.DataFrame) -> EmbeddedFigure:
    """How the forecast has moved."""
    return _at_both_widths(partial(history.revisions, forecasts, final=None, heading=""), height=2.8)


def backtest(error_curves: pd.DataFrame, period_noun: str) -> EmbeddedFigure:
    """The model's and the baselines' errors on past seasons."""
    return _at_both_widths(partial(checks.backtest, error_curves, BASELINE_NAMES, period_noun), height=2.6)


def of_check(check: Check) -> EmbeddedFigure:
    """A check's own picture, which has one size."""
    source = _embedded(check.plot)
    return EmbeddedFigure(source, source)


def _at_both_widths(draw: Callable[..., Figure], height: float) -> EmbeddedFigure:
    """Draw a figure twice. ``draw`` takes the keyword ``size``."""
    return EmbeddedFigure(
        wide=_embedded(partial(draw, size=(WIDE, height))),
        narrow=_embedded(partial(draw, size=(NARROW, NARROW_HEIGHT_RATIO * height))),
    )


def _embedded(draw: Callable[[], Figure]) -> str:
    """A figure as a ``data:`` address."""
    buffer = io.BytesIO()
    with _drawing:
        figure = draw()
        # Left to itself, saving would draw the figure once to lay it out, and then again.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
