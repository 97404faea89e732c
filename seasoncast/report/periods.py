"""The page's small tables: of the periods to come, and of a part's other totals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from seasoncast import wording
from seasoncast.report.overview import NOTHING, range_of
from seasoncast.results.predictive import OnOneCalendar
from seasoncast.results.question import Question
from seasoncast.results.rounding import Rounded
from seasoncast.results.row import TotalRow

# Periods beyond the open season are shown if there are no more than this many in all.
MOST_WITH_LATER_SEASONS = 36
# A longer table than two years' months starts folded away. A part's is of no more than a quarter's weeks.
MOST_UNFOLDED = 24
MOST_FOR_A_PART = 13


class PeriodTable(NamedTuple):
    """As text."""

    headings: list[str]
    rows: list[list[str]]

    @property
    def is_short(self) -> bool:
        """Whether it starts unfolded."""
        return len(self.rows) <= MOST_UNFOLDED


def periods_of(fit: OnOneCalendar, question: Question) -> pd.DataFrame:
    """Return the periods to show, by name, with the default quantiles and any budget."""
    periods = fit.period_rows(Question.of(target=question.target)).set_index("period")
    return periods if len(periods) <= MOST_WITH_LATER_SEASONS else periods[periods["season"] == fit.season]


def table_of(periods: pd.DataFrame, unit: str, target_heading: str) -> PeriodTable:
    """All the rows are rounded alike, to suit the usual one. So a closed day shows 0."""
    open_periods = periods[periods["q0.9"] > periods["q0.1"]]
    usual = (open_periods if len(open_periods) else periods)[["q0.1", "q0.5", "q0.9"]].median()
    writer = Rounded(unit).for_table([usual["q0.5"]]).for_range(*usual)
    has_budget = "target" in periods and periods["target"].notna().any()
    rows = []
    for name, row in periods.iterrows():
        rows.append([writer.date(str(name)), writer.estimate(row["q0.5"]), range_of(writer, row["q0.1"], row["q0.9"])])
        if has_budget:
            rows[-1].append(NOTHING if math.isnan(row["target"]) else writer.fact(row["target"]))
    return PeriodTable([writer.heading, "Forecast", "80% range", *[target_heading] * bool(has_budget)], rows)


def table_of_totals(totals: Sequence[TotalRow], unit: str, target_heading: str) -> PeriodTable:
    """Such as a part's month, quarter and next year."""
    style = Rounded(unit).for_table(total.median for total in totals)
    has_target = any(total.has_target for total in totals)
    rows = []
    for total in totals:
        writer = style.for_range(total.low, total.median, total.high)
        rows.append([writer.date(total.season), writer.estimate(total.median), range_of(writer, total.low, total.high)])
        if has_target:
            rows[-1] += [writer.fact(total.target), wording.chance(total.chance)] if total.has_target else [NOTHING] * 2
    return PeriodTable([style.heading, "Forecast", "80% range", *[target_heading, "Chance"] * has_target], rows)
