"""A simulated company, as an example of related series with a budget. No figure in it is real."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from seasoncast.data.public_holidays import Holidays
from seasoncast.hints import Floats

NAME = "company"
TITLE = "A simulated bakery chain"
CREDIT = "Simulated data, made to show what seasoncast does. No figure in it is real."
SEED = 2026
REVENUE = "Revenue ($)"
BUDGET = "Budget"

FIRST_DAY = "2024-01-01"
LAST_ACTUAL = "2026-08-20"
LAST_BUDGET = "2026-12-31"

# A usual day's takings at the start, and each product's share of them.
REGIONS = {"North": 5200, "South": 3400, "West": 2600}
PRODUCTS = {"Bread": 0.6, "Cakes": 0.4}
GROWTH = 0.05
# Each budget is a little off what would be expected, and was set before these surprises: a factor from a day on.
BUDGET_SD = 0.012
SURPRISES = {("South", "Bread"): ("2026-05-18", 0.86), ("West", "Cakes"): ("2026-03-02", 1.14)}

# From Monday.
WEEKDAYS = np.array([0.85, 0.88, 0.92, 0.98, 1.15, 1.35, 0.87])
# The height of a peak in the year, the day of it, and its width in days.
PEAKS = {"Bread": (0.12, 335, 45), "Cakes": (0.55, 345, 22)}
HOLIDAY_FACTOR = 0.65
CHRISTMAS_DAY = "12-25"
EVENT = "Autumn fair"
EVENT_DAYS = ("10-08", "10-14")
EVENT_FACTOR = 1.3

# As fractions: a day's noise, the part of it that all share, and the daily step of each series' wandering level.
NOISE = 0.07
SHARED_NOISE = 0.04
WANDER = 0.0015

# With its costs, the company's columns have these names.
LINE = "Line"
AMOUNT = "Amount ($)"
# The costs, as shares of revenue. Flour has become dearer since the budget was set.
INGREDIENTS = 0.34
WAGES = 0.45
DEARER_FROM = "2026-04-01"
DEARER_BY = 1.05
COST_NOISE = 0.02


def company_rows(costs: bool = False) -> pd.DataFrame:
    """Return a row for each day, region and product, and if asked each cost. Those to come have only a budget."""
    rng = np.random.default_rng(SEED)
    days = pd.date_range(FIRST_DAY, LAST_BUDGET)
    shared = rng.normal(0, SHARED_NOISE, len(days))
    frames = []
    for region, size in REGIONS.items():
        for product, share in PRODUCTS.items():
            usual = size * share * _usual(days, product)
            wander = np.cumsum(rng.normal(0, WANDER, len(days)))
            revenue = usual * np.exp(wander + shared + rng.normal(0, NOISE, len(days)))
            if (region, product) in SURPRISES:
                start, factor = SURPRISES[region, product]
                revenue[days >= start] *= factor

            # Each year's budget starts from the level at which that year opened.
            level = pd.Series(wander).groupby(days.year).transform("first").to_numpy()
            budget = usual * np.exp(level + rng.normal(0, BUDGET_SD))
            columns = {REVENUE: np.where(days <= LAST_ACTUAL, revenue.round(), np.nan), BUDGET: budget.round(-1)}
            frames.append(pd.DataFrame({"Date": days, "Region": region, "Product": product, **columns}))
    rows = pd.concat(frames, ignore_index=True)
    if costs:
        rows = pd.concat([rows.assign(Type="Revenue"), *_cost_rows(rows, rng)], ignore_index=True)
        rows = rows.rename(columns={"Product": LINE, REVENUE: AMOUNT})
    rows.attrs["title"] = TITLE
    return rows


def _cost_rows(revenue: pd.DataFrame, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """Yield each region's costs. Ingredients follow what is sold, and wages follow what was planned."""
    for region, own in revenue.groupby("Region", sort=False):
        sold = own.groupby("Date")[[REVENUE, BUDGET]].sum(min_count=1)
        is_dearer = sold.index >= DEARER_FROM
        ingredients = INGREDIENTS * sold[REVENUE] * np.where(is_dearer, DEARER_BY, 1)
        wages = WAGES * sold[BUDGET].where(sold[REVENUE].notna())
        for line, share, actual in (("Ingredients", INGREDIENTS, ingredients), ("Wages", WAGES, wages)):
            amounts = actual * np.exp(rng.normal(0, COST_NOISE, len(sold)))
            columns = {REVENUE: amounts.round(), BUDGET: (share * sold[BUDGET]).round(-1)}
            yield pd.DataFrame({"Region": region, "Product": line, "Type": "Cost", **columns}).reset_index()


def _usual(days: pd.DatetimeIndex, product: str) -> Floats:
    """Return what growth, the calendar and the fair multiply each day by."""
    height, peak, width = PEAKS[product]
    year = 365
    from_peak = (days.day_of_year.to_numpy() - peak + year // 2) % year - year // 2
    factor = (1 + GROWTH) ** (np.arange(len(days)) / year) * (1 + height * np.exp(-((from_peak / width) ** 2) / 2))
    factor *= WEEKDAYS[days.day_of_week]

    dates = days.strftime("%m-%d")
    holidays = [holiday.date for holiday in Holidays.of("US").during(range(days[0].year, days[-1].year + 1))]
    factor[days.strftime("%Y-%m-%d").isin(holidays)] *= HOLIDAY_FACTOR
    factor[(EVENT_DAYS[0] <= dates) & (dates <= EVENT_DAYS[1])] *= EVENT_FACTOR
    factor[dates == CHRISTMAS_DAY] = 0
    return factor


def company_reading(costs: bool = False) -> dict[str, object]:
    """Return the keywords that :func:`seasoncast.read` needs for those rows."""
    first, last = EVENT_DAYS
    years = range(pd.Timestamp(FIRST_DAY).year, pd.Timestamp(LAST_BUDGET).year + 2)
    events = pd.DataFrame([{"event": EVENT, "start": f"{year}-{first}", "end": f"{year}-{last}"} for year in years])
    return {
        "value": AMOUNT if costs else REVENUE,
        "by": ["Region", LINE if costs else "Product"],
        "season": "year",
        "holidays": "US",
        "events": events,
        "target": BUDGET,
    }
