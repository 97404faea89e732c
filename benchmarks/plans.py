"""What a plan is worth in simulation: the pinball loss with it, over that without it.

    uv run python benchmarks/plans.py [--panels 40] [--seed 1]

Each panel has six monthly lines of two to four past years, a quarter of them lumpy, cut after 3, 6 or 9 months.
A line's loss is over the deciles, as a share of its total. Exits 1 where a plan with any record misses its limit.
"""

import argparse
import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import MONTHS_A_YEAR

import seasoncast as sc
from seasoncast.hints import Floats

LINES = 6
DECILES = np.arange(1, 10) / 10
MOST_IF_USELESS = 1.03
MOST_IF_NEAR_PERFECT = 0.5

# From the amounts, those of a year before, and standard Normal noise, to a plan.
type Planner = Callable[[Floats, Floats, Floats], Floats]
PLANNERS: dict[str, Planner] = {
    "pure noise": lambda _, before, noise: before[:MONTHS_A_YEAR].mean() * np.exp(0.3 * noise),
    "last year's": lambda _, before, noise: before,
    "last year's + 20%": lambda _, before, noise: 1.2 * before,
    "20% too high, 10% noise": lambda amounts, _, noise: 1.2 * amounts * np.exp(0.1 * noise),
    "near perfect": lambda amounts, _, noise: amounts * np.exp(0.005 * noise),
}
# How many of the latest months have a figure, given how many are to come.
RECORDS: dict[str, Callable[[int], int]] = {
    "every year": lambda _: sys.maxsize,
    "this year": lambda _: MONTHS_A_YEAR,
    "only ahead": lambda to_come: to_come,
}


def line(rng: np.random.Generator, months: int) -> Floats:
    """Return a line with growth, a wandering level and a pattern. One in four is lumpy."""
    time = np.arange(months)
    pattern = rng.normal(0, rng.choice([0.03, 0.1, 0.25]), MONTHS_A_YEAR)[time % MONTHS_A_YEAR]
    level = np.cumsum(rng.normal(0, rng.choice([0.005, 0.02, 0.04]), months))
    mean = np.exp(rng.uniform(3, 8) + rng.normal(0.04, 0.05) * time / MONTHS_A_YEAR + level + pattern)
    if rng.integers(4):
        return mean * rng.lognormal(0, rng.choice([0.02, 0.06, 0.15]), months)
    return mean * (rng.random(months) < 0.6) * rng.lognormal(0, 0.6, months)  # noqa: PLR2004 - a deal in 3 months of 5


def scores(rows: pd.DataFrame, totals: Floats, alone: bool, **plan: str) -> Floats:
    """Return each line's loss, and whether its 80% range held: (line, 2)."""
    groups = [own for _, own in rows.groupby("unique_id")] if alone else [rows]
    table = pd.concat(sc.forecast(own, value="y", quantiles=DECILES, **plan) for own in groups)
    misses = totals[:, None] - table.filter(regex=r"^q0").to_numpy()
    loss = np.maximum(DECILES * misses, (DECILES - 1) * misses).mean(axis=1) / totals
    return np.c_[loss, (misses[:, 0] >= 0) & (misses[:, -1] <= 0)]


def one_panel(rng: np.random.Generator) -> list[dict[str, object]]:
    """Return a row for each kind of plan and record, with the lines alone and in one file."""
    months = MONTHS_A_YEAR * int(rng.choice([3, 4, 5]))
    to_come = int(rng.choice([3, 6, 9]))
    both = np.array([line(rng, months + MONTHS_A_YEAR) for _ in range(LINES)])
    amounts = both[:, MONTHS_A_YEAR:]
    before = both[:, :-MONTHS_A_YEAR]
    noise = rng.standard_normal(amounts.shape)
    totals = amounts[:, -MONTHS_A_YEAR:].sum(axis=1)
    from_end = np.tile(np.arange(months, 0, -1), LINES)
    dates = np.tile(pd.date_range("2020-01", periods=months, freq="MS"), LINES)
    known = np.where(from_end > to_come, amounts.ravel(), np.nan)
    rows = pd.DataFrame({"unique_id": np.repeat(np.arange(LINES), months), "ds": dates, "y": known})

    without = scores(rows, totals, alone=False)[:, 0].sum()
    found = []
    for kind, planner in PLANNERS.items():
        plan = np.concatenate([planner(*each) for each in zip(amounts, before, noise, strict=True)])
        for record, length in RECORDS.items():
            planned = rows.assign(plan=np.where(from_end <= length(to_come), plan, np.nan))
            for lines in ("alone", "pooled"):
                loss, held = scores(planned, totals, lines == "alone", plan="plan").sum(axis=0)
                found.append(
                    {"plan": kind, "record": record, "lines": lines, "loss": loss, "without": without, "held": held}
                )
    return found


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--panels", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(options.seed)
    rows = pd.DataFrame(row for _ in range(options.panels) for row in one_panel(rng))
    sums = rows.groupby(["plan", "record", "lines"], sort=False).sum()
    table = pd.DataFrame({"ratio": sums["loss"] / sums["without"], "held": sums["held"] / (LINES * options.panels)})
    print(table.unstack("lines").round(2).to_string())

    ratios = table["ratio"].drop("only ahead", level="record")
    return int(ratios.max() > MOST_IF_USELESS or ratios["near perfect", "every year"].max() > MOST_IF_NEAR_PERFECT)


if __name__ == "__main__":
    sys.exit(main())
