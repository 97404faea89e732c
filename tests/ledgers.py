"""Lines of a made-up ledger, one of each form, as 42 months."""

from dataclasses import replace

import numpy as np
import pandas as pd

import seasoncast as sc

MONTHS = 42


def monthly(values):
    return sc.Series.of(values, period=12)


def deals(seed=1, chance=0.3):
    rng = np.random.default_rng(seed)
    return (rng.random(MONTHS) < chance) * rng.lognormal(8.5, 0.7, MONTHS).round(2)


def slow_seller(seed=1):
    return np.random.default_rng(seed).negative_binomial(0.6, 0.4, MONTHS).astype(float)


def quarterly_invoice(seed=1):
    """Due in each quarter's second month, and now and then a month late."""
    rng = np.random.default_rng(seed)
    due = np.arange(1, MONTHS, 3)
    values = np.zeros(MONTHS)
    values[due + (rng.random(len(due)) < 0.25)] = 9000 * rng.lognormal(0, 0.05, len(due))
    return values.round(2)


def slipping_rent(seed=1, slips=(4, 15, 21, 32)):
    """Paid monthly, but in a few months with the next."""
    values = 2500 * np.random.default_rng(seed).lognormal(0, 0.03, MONTHS)
    for month in slips:
        values[month + 1] += values[month]
        values[month] = 0
    return values.round(2)


def suited_to(model, series):
    """The series itself, but for a model that needs a schedule: then only the middle month of each quarter."""
    if getattr(model, "name", model) != "scheduled":
        return series
    return replace(series, values=series.values * (np.arange(len(series.values)) % 3 == 1))


def sales(seed=1):
    season = 1 + 0.3 * np.sin(np.arange(MONTHS) * np.pi / 6)
    return (20_000 * season * np.random.default_rng(seed).lognormal(0, 0.05, MONTHS)).round(2)


def ledger():
    """A long frame with a line of each form."""
    lines = {
        "Sales": sales(),
        "Fees": sales(seed=2) / 4,
        "Deals": deals(),
        "Spares": slow_seller(),
        "Licence": -quarterly_invoice(),
        "Rent": -slipping_rent(),
    }
    wide = pd.DataFrame(lines, pd.date_range("2023-01", periods=MONTHS, freq="MS"))
    return wide.rename_axis(index="ds", columns="line").stack().rename("y").reset_index()
