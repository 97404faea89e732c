"""Simulated panels whose truth is known."""

import holidays
import numpy as np
import pandas as pd

KEYS = ["region", "store"]


def monthly(seed=0, months=30, regions=3, stores=4, shock=0.015):
    """Stores that share a pattern, a level and shocks with their region and with the whole."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2023-01", periods=months, freq="MS")
    time = np.arange(months)

    def path(pattern, walk, noise):
        steps = rng.normal(0, walk, months)
        return rng.normal(0, pattern, 12)[time % 12] + np.cumsum(steps) + rng.normal(0, noise, months)

    whole = path(0.15, 0.01, shock) + 0.003 * time
    frames = []
    for region in range(regions):
        shared = whole + path(0.04, 0.008, 0.01)
        for store in range(stores):
            values = 1000 * np.exp(rng.normal(0, 0.5) + shared + path(0.02, 0.008, 0.03))
            frames.append(
                pd.DataFrame({"region": f"R{region}", "store": f"S{region}{store}", "ds": dates, "y": values})
            )
    return pd.concat(frames, ignore_index=True)


def with_store(frame, values, name="X"):
    """Add a store to the first region. Its values end with the others'."""
    dates = frame["ds"].unique()[-len(values) :]
    return pd.concat(
        [frame, pd.DataFrame({"region": "R0", "store": name, "ds": dates, "y": values})], ignore_index=True
    )


def daily(seed=0, days=560, stores=5, holiday=-0.4):
    """Stores that share their weekdays, their time of year, the weather and what a holiday does."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2024-01-01", periods=days)
    is_holiday = dates.isin(pd.to_datetime(list(holidays.US(years=range(2024, 2028)))))
    shared = rng.normal(0, 0.2, 7)[dates.day_of_week] + 0.15 * np.sin(2 * np.pi * np.arange(days) / 365)
    shared += holiday * is_holiday + np.cumsum(rng.normal(0, 0.003, days)) + rng.normal(0, 0.04, days)
    frames = []
    for store in range(stores):
        own = rng.normal(0, 0.5) + rng.normal(0, 0.05, 7)[dates.day_of_week] + rng.normal(0, 0.08, days)
        frames.append(pd.DataFrame({"store": f"S{store}", "ds": dates, "y": 500 * np.exp(shared + own)}))
    return pd.concat(frames, ignore_index=True)


# Two years and a half of quarters, small enough to add up by hand. Each row has actuals, and 2025's budget.
BOOKS = {
    ("North", "Nuts"): ([100, 120, 110, 150, 104, 126, 118, 152, 110, 130], [105, 125, 120, 160]),
    ("North", "Bolts"): ([50, 62, 54, 76, 52, 60, 58, 80, 50, 66], [60, 70, 70, 90]),
    ("South", "Nuts"): ([80, 95, 90, 118, 85, 99, 92, 124, 90, 104], [85, 100, 95, 120]),
    ("South", "Bolts"): ([30, 37, 32, 46, 31, 38, 35, 46, 34, 40], [30, 40, 35, 45]),
}
BOOK_KEYS = ["Region", "Product"]


def books():
    """A row for each quarter from 2023 to 2025. The last two have no actuals yet, and only 2025 has a budget."""
    quarters = [f"{year}-Q{quarter}" for year in (2023, 2024, 2025) for quarter in (1, 2, 3, 4)]
    frames = [
        pd.DataFrame(
            {
                "Quarter": quarters,
                "Region": region,
                "Product": product,
                "Actual": [*actuals, np.nan, np.nan],
                "Budget": [np.nan] * 8 + budget,
            }
        )
        for (region, product), (actuals, budget) in BOOKS.items()
    ]
    return pd.concat(frames, ignore_index=True)


def where(frame, region, product, *quarters):
    """A mask of one part's rows in `books`."""
    is_part = (frame["Region"] == region) & (frame["Product"] == product)
    return is_part & frame["Quarter"].isin(quarters) if quarters else is_part
