"""Holt-Winters against the multiplicative model: 4 x 1,000 NUTS draws on 36 months, compilation apart.

    SEASONCAST_DATA=FOLDER uv run python benchmarks/holt_winters_speed.py

It prints each model's time in seconds, and their ratio.
"""

import statistics
import time

from common import DATA

import seasoncast as sc
from seasoncast.inference.sampling.nuts import Settings, sampler_for

# A run's length depends on its seed and on the machine's load, so the median of several is taken.
RUNS = 5


def sampling_seconds(model: sc.Model, series: sc.Series) -> float:
    """The median time of a run of the sampler at default settings."""
    prepared = sampler_for(model, series)  # this compiles, before any clock starts
    times = []
    for seed in range(RUNS):
        start = time.perf_counter()
        prepared.sampler.run(Settings(), seed, prepared.data)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def main() -> None:
    """Time both models on Tasty Cola."""
    series = sc.read(DATA / "tasty_cola.csv")
    seconds = {model.name: sampling_seconds(model, series) for model in (sc.Multiplicative(), sc.HoltWinters())}
    ratio = seconds["holt-winters"] / seconds["multiplicative"]
    print(seconds, f"ratio {ratio:.1f} (target: under 10)")


if __name__ == "__main__":
    main()
