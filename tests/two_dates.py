"""Rows with two dates whose truth is known."""

import numpy as np
import pandas as pd

CURVE = np.array([0.22, 0.26, 0.18, 0.12, 0.08, 0.055, 0.035, 0.025, 0.015, 0.01])
FIRST_YEAR = 2011


def square(seed=0, count=10, dispersion=40.0, size=20_000):
    """Payments by accident year and age, in full, and each year's premium."""
    rng = np.random.default_rng(seed)
    premium = (size * 1.05 ** np.arange(count)).round()
    means = (premium * rng.normal(0.7, 0.05, count))[:, None] * CURVE[:count] / CURVE[:count].sum()
    return rng.gamma(means / dispersion, dispersion).round(2), premium


def claims(seed=0, count=10, **sizes):
    """The same as a log, with what came after the last accident year too."""
    paid, premium = square(seed, count, **sizes)
    year, age = np.indices(paid.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "cohort": pd.to_datetime([f"{FIRST_YEAR + each}-01-01" for each in year]),
            "ds": pd.to_datetime([f"{FIRST_YEAR + each}-12-31" for each in year + age]),
            "y": paid.ravel(),
            "premium": premium[year],
        }
    )


def known_claims(seed=0, count=10, **sizes):
    rows = claims(seed, count, **sizes)
    return rows[rows["ds"].dt.year < FIRST_YEAR + count]


def reports(seed=0, days=60, longest=14, rate=80.0, closed_on=None):
    """Counts by day and day of report, in full. What would come on a closed weekday comes the day after."""
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(days), rng.poisson(rate * np.exp(np.cumsum(rng.normal(0, 0.03, days)))))
    cohort = pd.Timestamp("2026-01-05") + pd.to_timedelta(day, "D")
    known = cohort + pd.to_timedelta(np.minimum(rng.exponential(3.5, len(day)), longest - 1).astype(int), "D")
    known += pd.to_timedelta((known.day_of_week == closed_on).astype(int), "D")
    return pd.DataFrame({"cohort": cohort, "ds": known, "y": 1.0}).groupby(["cohort", "ds"], as_index=False).sum()


def appeals(seed=0, lengths=(30, 45, 28, 35, 42, 30, 40), rush=4.0):
    """Gifts by day to campaigns that each end in a rush, in full."""
    rng = np.random.default_rng(seed)
    frames = []
    for number, length in enumerate(lengths):
        days = pd.date_range(pd.Timestamp("2024-03-04") + pd.Timedelta(days=100 * number), periods=length)
        weights = 1 + 2 * 0.6 ** np.arange(length) + rush * 0.5 ** np.arange(length)[::-1]
        letters = 1000 * rng.integers(2, 9)
        gifts = rng.gamma(30, 10 * letters * rng.normal(1, 0.1) * weights / weights.sum() / 30).round(2)
        about = {"opens": days[0], "closes": days[-1], "letters": letters}
        frames.append(pd.DataFrame({"appeal": f"Appeal {number + 1}", "ds": days, "y": gifts, **about}))
    return pd.concat(frames, ignore_index=True)
