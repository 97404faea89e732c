"""A simulated shop, whose expected sales are known for every day. Its special days are listed here by hand."""

import numpy as np
import pandas as pd

import seasoncast as sc

DAYS = pd.date_range("2021-01-01", "2025-12-31")
WEEK = np.array([0.8, 0.85, 0.9, 1, 1.2, 1.5, 0.75])
BLACK_FRIDAYS = pd.to_datetime(["2021-11-26", "2022-11-25", "2023-11-24", "2024-11-29", "2025-11-28"])
EASTERS = pd.to_datetime(["2021-04-04", "2022-04-17", "2023-04-09", "2024-03-31", "2025-04-20"])
NOISE = 0.08


def plain():
    """Weekdays, a time of year and slow growth."""
    season = 1 + 0.2 * np.cos(2 * np.pi * DAYS.day_of_year / 365.25)
    return pd.Series(300 * WEEK[DAYS.day_of_week] * season * 1.03 ** (np.arange(len(DAYS)) / 365), DAYS)


def around(days, offsets):
    return DAYS.isin([day + pd.Timedelta(days=offset) for day in days for offset in offsets])


def festive():
    """With a peak from Black Friday, a dip at Easter, and Christmas Day shut."""
    factor = np.where(around(BLACK_FRIDAYS, range(4)), 3, 1) * np.where(around(EASTERS, range(-2, 2)), 0.2, 1)
    return plain() * factor * (DAYS.strftime("%m-%d") != "12-25")


def sales(expected, seed=0):
    return expected * np.random.default_rng(seed).lognormal(-(NOISE**2) / 2, NOISE, len(expected))


def fit_to(values, last_day, model="auto", **options):
    return sc.fit(model, sc.read(values[:last_day], **{"season": "month"} | options), seed=1)


def rest_of(fit):
    """The median of what is still to come."""
    return fit.total(0.5).item() - fit.series.so_far


def kinds(fit):
    return [note.kind for note in fit.cautions]
