"""How the model did on past seasons, as the page shows it.

This module imports matplotlib, so import it only where it is needed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.report import pictures
from seasoncast.report.overview import level_heading
from seasoncast.report.periods import PeriodTable
from seasoncast.report.pictures import EmbeddedFigure
from seasoncast.validation.backtest import Record
from seasoncast.validation.check import findings_of
from seasoncast.validation.scoring import error_curves

# The page opens with a warning if, in at least this many tries, the 80% range held under this percentage of totals.
LEAST_TRIES_TO_JUDGE = 10
POOR_COVERAGE = 50


class ShownRecord(NamedTuple):
    """How the model did on past seasons."""

    plainly: str
    is_poor: bool
    findings: str
    table: PeriodTable  # each method's mean miss and coverage
    picture: EmbeddedFigure


def shown_record(record: Record) -> ShownRecord:
    """Return a backtest in words, as a table and as a picture. Only the table has a panel's parts."""
    check, series, forecasts = record
    forecasts = forecasts[forecasts["level"] == forecasts["level"].iloc[0]]
    own = check.table.iloc[0]
    seasons = wording.count(forecasts["season"].nunique(), f"past {series.calendar.season_noun}")
    tried = int(own["forecasts"])
    plainly = (
        f"Tried at {wording.count(tried, 'point')} in {seasons}, with only what was known then, it missed the total by "
        f"{own['error']:.1f}% on average. The total fell inside the 80% range {round(own['cover80'] / 100 * tried)} "
        f"times out of {tried}."
    )
    is_poor = tried >= LEAST_TRIES_TO_JUDGE and own["cover80"] < POOR_COVERAGE
    picture = pictures.backtest(error_curves(forecasts), series.calendar.period_noun)
    return ShownRecord(plainly, is_poor, findings_of(check), _table(check.table), picture)


def _table(scores: pd.DataFrame) -> PeriodTable:
    names = scores["model"]
    if "level" in scores:
        names = scores["level"].map(level_heading) + ": " + names
    rows = [
        # A baseline has no range.
        [name, f"{method.error:.1f}%", "-" if np.isnan(method.cover80) else f"{method.cover80:.0f}%"]
        for name, method in zip(names, scores.itertuples(), strict=True)
    ]
    return PeriodTable(["Method", "Average miss", "Inside the 80% range"], rows)
