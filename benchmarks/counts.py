"""Coverage and error on real counts: a bank's calls through the day, and Atlantic storms through the year.

    SEASONCAST_DATA=FOLDER uv run python benchmarks/counts.py

Each season is forecast from its first periods and the seasons just before it, and then set against its true total.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DATA, MONTHS_A_YEAR

import seasoncast as sc
from seasoncast.inference.choice import ModelSpec

# For the calls, this is a working week.
PAST_SEASONS = 5
# The calls are counted every five minutes.
PERIODS_AN_HOUR = 12
# The day is cut early, near its middle and late.
HOURS_SEEN = (3, 6, 9)
# The year is cut before the peak of the storms and after it: at the ends of July and September.
MONTHS_SEEN = (7, 9)

MODELS: dict[str, ModelSpec] = {
    "auto": "auto",
    "thinning": sc.Thinning(),
    "thinning, uncertain shares": sc.Thinning(uncertain_shares=True),
}


class Case(NamedTuple):
    """A series cut inside a season, and the total at which that season ended."""

    series: sc.Series
    total: float


class Score(NamedTuple):
    """How a model did over some cases, in percent."""

    coverage: float  # the share of totals inside the 80% range
    error: float  # the median's mean absolute error, over the total


def bank_calls(hours: int) -> list[Case]:
    """Each day after ``hours`` hours, with the days before it."""
    calls = sc.read(DATA / "bank_calls_5min.csv")
    cases = []
    for day in range(PAST_SEASONS, calls.n_past):
        series = calls.cut(PERIODS_AN_HOUR * hours, day).recent(PAST_SEASONS)
        cases.append(Case(series, total=calls.past[day].sum()))
    return cases


def storms(months: int) -> list[Case]:
    """Each year after ``months`` months, with the years before it."""
    monthly = pd.read_csv(DATA / "atlantic_storms_monthly.csv")["storms"].to_numpy(float)
    years = monthly.reshape(-1, MONTHS_A_YEAR)  # (year, month)
    cases = []
    for year in range(PAST_SEASONS, len(years)):
        past = years[year - PAST_SEASONS : year].ravel()
        seen = years[year, :months]
        series = sc.Series.of(np.concatenate([past, seen]), MONTHS_A_YEAR)
        cases.append(Case(series, total=years[year].sum()))
    return cases


def without_dates(case: Case) -> Case:
    """The same values with their periods only numbered, so that a model cannot know the weekday."""
    numbered = sc.Series.of(case.series.values, case.series.period)
    return Case(numbered, case.total)


def score(model: ModelSpec, cases: list[Case]) -> Score:
    """Fit the model to every case, and set its forecasts against the true totals."""
    # The default quantiles are the ends of the 80% range and the median.
    quantiles = np.array([sc.fit(model, case.series).total() for case in cases])  # (case, level)
    low, median, high = quantiles.T
    totals = np.array([case.total for case in cases])

    inside = (low <= totals) & (totals <= high)
    errors = np.abs(median / totals - 1)
    return Score(coverage=100 * inside.mean(), error=100 * errors.mean())


def scale_up_error(cases: list[Case]) -> float:
    """The mean absolute error, in percent, of dividing the count so far by its usual share."""
    errors = [abs(sc.classical.maximum_likelihood_total(case.series) / case.total - 1) for case in cases]
    return float(100 * np.mean(errors))


def report_bank_calls(hours: int) -> None:
    """Print each model's score on the days cut after ``hours`` hours."""
    cases = bank_calls(hours)
    baseline = scale_up_error(cases)
    print(f"bank calls after {hours} hours, {len(cases)} days; the plain scale-up's error is {baseline:.2f}%")

    undated = score("auto", [without_dates(case) for case in cases])
    print(f"  auto, without dates: holds {undated.coverage:.1f}%, error {undated.error:.2f}%")

    for name, model in MODELS.items():
        result = score(model, cases)
        print(f"  {name}: holds {result.coverage:.1f}%, error {result.error:.2f}%")


def report_storms(months: int) -> None:
    """Print ``auto``'s score on the years cut after ``months`` months."""
    result = score("auto", storms(months))
    print(f"storms after month {months}: auto holds {result.coverage:.1f}%, error {result.error:.1f}%")


def main() -> None:
    """Score both series at each of their cuts."""
    for hours in HOURS_SEEN:
        report_bank_calls(hours)
    for months in MONTHS_SEEN:
        report_storms(months)


if __name__ == "__main__":
    main()
