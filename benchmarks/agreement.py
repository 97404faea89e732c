"""What ``--check`` does, at default settings, for every model on the public series.

    SEASONCAST_DATA=FOLDER uv run python benchmarks/agreement.py [MODEL ...]

Name models to run only those. The exit status is 1 if any sampler disagrees with its exact posterior.
"""

import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

from common import DATA

import seasoncast as sc
from seasoncast.inference.choice import ModelSpec
from seasoncast.inference.registry import REGISTRY

# Monthly series. Each is used whole and cut mid-year, since two of them end with nothing of the open season seen.
FILES = ("tasty_cola", "quebec_car_sales", "iowa_electricity")
MID_YEAR = 6


class Case(NamedTuple):
    """A model, and a series to fit it to."""

    model: ModelSpec
    label: str  # the series' name in the output
    series: sc.Series


def cases_for(models: list[str]) -> Iterator[Case]:
    """Each of the models named, on each series that it can take."""
    public = {name: sc.read(DATA / f"{name}.csv") for name in FILES}
    for model in models:
        for name, series in public.items():
            if model != "power-law":  # it refuses a season of which nothing has come in
                yield Case(model, name, series)
            yield Case(model, f"{name}, cut mid-year", series.cut(MID_YEAR))

    # box-cox is also tried on a long history, as it comes and with a cubic trend and correlated errors.
    if "box-cox" in models:
        electricity = sc.read(DATA / "us_residential_electricity.csv", value="trillion_btu")
        for box_cox in (sc.BoxCox(), sc.BoxCox(degree=3, ar=True)):
            yield Case(box_cox, "US electricity", electricity)


def agrees(case: Case) -> bool:
    """Set NUTS against the exact posterior, print what was found, and say whether they agree."""
    start = time.perf_counter()
    sampled = sc.fit(case.model, case.series, "nuts", seed=0)
    exact = sc.fit(case.model, case.series)
    check = sc.compare(exact, sampled)
    seconds = time.perf_counter() - start

    verdict = "passed" if check.passed else check.text
    largest_gap = check.table["z"].abs().max()  # in Monte Carlo standard errors
    print(
        f"{sampled.model.name} on {case.label}: {verdict}; "
        f"largest gap {largest_gap:.1f}; {sampled.diagnostics}; {seconds:.0f} s",
        *sampled.notes,
    )
    return check.passed


def main(named: list[str]) -> int:
    """Check the models named, or else all, and give the exit status."""
    # A list, so that the cases after a failure are run too.
    verdicts = [agrees(case) for case in cases_for(named or list(REGISTRY))]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
