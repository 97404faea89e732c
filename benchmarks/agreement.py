"""`--check` at default settings, for every model (or those named) on the public series."""

import sys
import time

from common import DATA

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY


def check(model: object, name: str, series: sc.Series) -> bool:
    start = time.perf_counter()
    nuts = sc.fit(model, series, "nuts", seed=0)
    result = sc.compare(sc.fit(model, series), nuts)
    print(
        f"{nuts.model.name} on {name}: {'passed' if result else result.text}; "
        f"largest gap {result.table['z'].abs().max():.1f}; {nuts.diagnostics}; {time.perf_counter() - start:.0f} s",
        *nuts.notes,
    )
    return result.passed


if __name__ == "__main__":
    names, results = sys.argv[1:] or list(REGISTRY), []
    files = {name: sc.read(DATA / f"{name}.csv") for name in ("tasty_cola", "quebec_car_sales", "iowa_electricity")}
    for model in names:
        for name, series in files.items():
            if model != "power-law":
                results.append(check(model, name, series))
            results.append(check(model, f"{name}, cut mid-year", series.cut(6)))
    if "box-cox" in names:
        us = sc.read(DATA / "us_residential_electricity.csv", value="trillion_btu")
        results += [check(model, "US electricity", us) for model in (sc.BoxCox(), sc.BoxCox(degree=3, ar=True))]
    sys.exit(not all(results))
