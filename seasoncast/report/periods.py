"""The page's table of the periods to come."""

import math
from typing import NamedTuple

import pandas as pd

from seasoncast.report.overview import NOTHING
from seasoncast.results.fit import Fit
from seasoncast.results.question import Question, TargetSpec
from seasoncast.results.rounding import Rounded

# Periods beyond the open season are shown if there are no more than this many in all.
MOST_WITH_LATER_SEASONS = 36
# A longer table than a year's months or a quarter's weeks starts folded away, and a part has none.
MOST_UNFOLDED = 13


class PeriodTable(NamedTuple):
    """As text."""

    headings: list[str]
    rows: list[list[str]]

    @property
    def is_short(self) -> bool:
        """Whether it starts unfolded."""
        return len(self.rows) <= MOST_UNFOLDED


def periods_of(fit: Fit, target: TargetSpec) -> pd.DataFrame:
    """Those to show, by name, with the default quantiles and any budget."""
    periods = fit._period_rows(Question.of(target=target)).set_index("period")
    return periods if len(periods) <= MOST_WITH_LATER_SEASONS else periods.iloc[: fit.series.n_left]


def table_of(periods: pd.DataFrame, unit: str, target_heading: str) -> PeriodTable:
    """All the rows are rounded alike, to suit the usual one. So a closed day shows 0."""
    open_periods = periods[periods["q0.9"] > periods["q0.1"]]
    usual = (open_periods if len(open_periods) else periods)[["q0.1", "q0.5", "q0.9"]].median()
    writer = Rounded(unit).for_range(*usual).brief()
    has_budget = "target" in periods and periods["target"].notna().any()
    rows = []
    for name, row in periods.iterrows():
        low, median, high = (writer.estimate(row[level]) for level in ("q0.1", "q0.5", "q0.9"))
        rows.append([str(name), median, NOTHING if low == high else f"{low} to {high}"])
        if has_budget:
            rows[-1].append(NOTHING if math.isnan(row["target"]) else writer.fact(row["target"]))
    return PeriodTable(["Period", "Forecast", "80% range", *[target_heading] * bool(has_budget)], rows)
