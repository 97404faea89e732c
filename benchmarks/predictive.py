"""How often the posterior predictive check fails each model on that model's own data, and whether it flags misfits.

    uv run python benchmarks/predictive.py [MODEL ...]

Name models to run only those; the misfits are always run. The exit status is 1 if any rate is over 1.5 times the
check's stated level, or if a misfit passes.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import DATA
from simulated import SIMULATORS, drawn_from
from threadpoolctl import threadpool_limits

import seasoncast as sc

PERIODS = (4, 12, 52)
# For each model and period.
DATA_SETS = 200
# The least p-value is then 0.002, well under the limit of any one statistic.
REPLICATES = 1000
STATED_LEVEL = 0.05
MOST_FAILING = 1.5 * STATED_LEVEL
SEED = 0

CALLS_A_DAY = 169
# Five days, and the sixth until 13:00.
CALLS_KEPT = 5 * CALLS_A_DAY + 72


def false_alarms(model: str, period: int) -> float:
    """The share of the model's own data sets on which the check fails it."""
    rng = np.random.default_rng([SEED, period])
    failures = 0
    for number in range(DATA_SETS):
        fit = sc.fit(model, drawn_from(model, period, rng), seed=number)
        failures += not sc.checks.posterior_predictive(fit, REPLICATES, false_alarm=STATED_LEVEL).passed
    return failures / DATA_SETS


def misfits() -> Iterator[tuple[str, sc.Fit]]:
    """Fits of real series by models that are known not to suit them."""
    calls = pd.read_csv(DATA / "bank_calls_5min.csv")["calls"]
    yield "power-law on Iowa", sc.fit("power-law", sc.example("iowa", seen=6), seed=SEED)
    yield "known shares on bank calls", sc.fit("thinning", sc.Series.of(calls[:CALLS_KEPT], CALLS_A_DAY), seed=SEED)
    yield "additive on Tasty Cola", sc.fit("additive", sc.read(DATA / "tasty_cola.csv"), seed=SEED)


def main(named: list[str]) -> int:
    """Print each rate and each misfit's verdict, and give the exit status."""
    all_well = True
    for label, fit in misfits():
        check = sc.checks.posterior_predictive(fit)
        print(f"{label}\n  {check}")
        all_well &= not check.passed

    print(f"Failures on {DATA_SETS} data sets for each of the periods {PERIODS}")
    for model in named or SIMULATORS:
        rates = [false_alarms(model, period) for period in PERIODS]
        print(f"{model:15}", *(f"{rate:6.1%}" for rate in rates), flush=True)
        all_well &= max(rates) <= MOST_FAILING
    return 0 if all_well else 1


if __name__ == "__main__":
    with threadpool_limits(1):  # the matrices are small, and threads would only wait for each other
        sys.exit(main(sys.argv[1:]))
