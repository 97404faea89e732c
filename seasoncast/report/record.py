"""How the model did on past seasons, as the page shows it.

This module imports matplotlib, so import it only where it is needed.
"""

from typing import NamedTuple

import numpy as np

from seasoncast import wording
from seasoncast.report import pictures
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
    rows: list[list[str]]  # each method's name, mean miss and coverage
    picture: EmbeddedFigure


def shown_record(record: Record) -> ShownRecord:
    """Return a backtest of one series in words, as a table and as a picture."""
    check, series, forecasts = record
    own = check.table.iloc[0]
    seasons = wording.count(forecasts["season"].nunique(), f"past {series.calendar.season_noun}")
    tried = int(own["forecasts"])
    plainly = (
        f"Tried at {wording.count(tried, 'point')} in {seasons}, with only what was known then, it missed the total by "
        f"{own['error']:.1f}% on average. The total fell inside the 80% range {round(own['cover80'] / 100 * tried)} "
        f"times out of {tried}."
    )
    is_poor = tried >= LEAST_TRIES_TO_JUDGE and own["cover80"] < POOR_COVERAGE
    rows = [
        # A baseline has no range.
        [method.model, f"{method.error:.1f}%", "-" if np.isnan(method.cover80) else f"{method.cover80:.0f}%"]
        for method in check.table.itertuples()
    ]
    picture = pictures.backtest(error_curves(forecasts), series.calendar.period_noun)
    return ShownRecord(plainly, is_poor, findings_of(check), rows, picture)
