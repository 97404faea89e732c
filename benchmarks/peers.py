"""statsforecast's forecasts of season totals. It holds pandas below 3, so it runs in an environment of its own.

Reads tasks as JSON on standard input, and writes each model's quantiles and CPU time as JSON.
"""

import json
import sys
import time
import warnings

import numpy as np
from statsforecast import models

PATHS = 300


def quantiles(name: str, values: np.ndarray, period: int, levels: list[float]) -> np.ndarray:
    """The summed point forecast, with the spread of simulated paths around it, never below the sum so far."""
    seen = len(values) % period
    model = getattr(models, name)(season_length=period).fit(values)
    sums = np.reshape(model.simulate(h=period - seen, n_paths=PATHS, seed=0), (PATHS, -1)).sum(axis=1)
    rest = model.predict(period - seen)["mean"].sum() + np.quantile(sums - sums.mean(), levels)
    if not np.isfinite(rest).all():
        raise ValueError("no finite forecast")
    return values[len(values) - seen :].sum() + np.maximum(rest, 0)


def or_naive(name: str, task: dict, levels: list[float]) -> list[float]:
    """Seasonal naive stands in where a model refuses a series."""
    values = np.array(task["values"])
    try:
        return quantiles(name, values, task["period"], levels).tolist()
    except Exception:
        return quantiles("SeasonalNaive", values, task["period"], levels).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    request, results = json.load(sys.stdin), {}
    for name in request["models"]:
        or_naive(name, request["tasks"][0], request["levels"])
        start = time.process_time()
        found = [or_naive(name, task, request["levels"]) for task in request["tasks"]]
        results[name] = {"quantiles": found, "cpu_seconds": time.process_time() - start}
    json.dump(results, sys.stdout)
