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
INSIDE = "Inside the 80% range"


class ShownRecord(NamedTuple):
    """How the model did on past seasons."""

    plainly: str
    is_poor: bool
    model: str  # its name in the findings, the table and the picture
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
    findings = findings_of(check)  # they are set in the middle of a sentence
    picture = pictures.backtest(error_curves(forecasts), series.calendar.period_noun)
    return ShownRecord(
        plainly, is_poor, own["model"], findings[:1].lower() + findings[1:], _table(check.table), picture
    )


def _table(scores: pd.DataFrame) -> PeriodTable:
    """Return a row for each method or, of a panel, for each level. A baseline has no range."""
    misses = scores["error"].map("{:.1f}%".format)
    inside = scores["cover80"].map("{:.0f}%".format, na_action="ignore").fillna("-")
    if "level" not in scores:
        return PeriodTable(
            ["Method", "Average miss", INSIDE], np.column_stack([scores["model"], misses, inside]).tolist()
        )
    methods = scores["model"].unique()
    rows = [
        [level_heading(str(level)), *misses[own.index], inside[own.index[0]]]
        for level, own in scores.groupby("level", sort=False)
    ]
    return PeriodTable(["Average miss", *methods, INSIDE], rows)
