"""Simulated lines with plans, and a small profit and loss."""

import numpy as np
import pandas as pd

MONTHS = pd.date_range("2023-01", "2026-12", freq="MS")
SEEN = len(MONTHS) - 4  # to August 2026
PATTERN = np.tile([8, 8, 9, 10, 10, 11, 10, 10, 10, 11, 13, 15], 4) * 10.0
KEYS = ["Department", "Account"]


def amounts(seed=0, noise=0.08):
    """Four whole years, the last four months of which are to be hidden."""
    rng = np.random.default_rng(seed)
    return PATTERN * np.exp(np.cumsum(rng.normal(0, 0.02, len(MONTHS))) + rng.normal(0, noise, len(MONTHS)))


def line(values=None, plan=None):
    values = amounts() if values is None else values
    frame = pd.DataFrame({"ds": MONTHS, "y": np.where(np.arange(len(MONTHS)) < SEEN, values, np.nan)})
    return frame if plan is None else frame.assign(plan=plan)


def near(values, error, seed=99):
    return values * np.random.default_rng(seed).lognormal(0, error, len(values))


def profit_and_loss():
    """Goods cost 40% of what they sell for. Campaigns are far over budget, and services are ahead of theirs."""
    goods = 30 * amounts(1)
    services = 10 * amounts(2, 0.04)
    lines = {
        ("Revenue", "Sales", "Goods"): (goods, 30 * PATTERN),
        ("Revenue", "Care", "Services"): (services, 0.8 * services),
        ("Cost", "Stores", "Stock"): (near(0.4 * goods, 0.005, 3), 12 * PATTERN),
        ("Cost", "Sales", "Pay"): (near(np.full(len(MONTHS), 600.0), 0.01, 4), 700),
        ("Cost", "Care", "Pay"): (near(np.full(len(MONTHS), 400.0), 0.01, 5), 390),
        ("Cost", "Press", "Campaigns"): (near(np.full(len(MONTHS), 200.0), 0.1, 6), 100),
    }
    frames = [
        line(values).assign(Type=kind, Department=department, Account=account, Budget=budget)
        for (kind, department, account), (values, budget) in lines.items()
    ]
    return pd.concat(frames, ignore_index=True)
