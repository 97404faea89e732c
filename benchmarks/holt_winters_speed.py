"""Holt-Winters against the multiplicative model: 4 x 1,000 NUTS draws on 36 months, compilation apart."""

import statistics
import time

from common import DATA

import seasoncast as sc
from seasoncast.inference.sampling.nuts import Settings, sampler_for

if __name__ == "__main__":
    series, seconds = sc.read(DATA / "tasty_cola.csv"), {}
    for model in (sc.Multiplicative(), sc.HoltWinters()):
        sampler, data = sampler_for(model, series)
        runs = []
        for seed in range(5):
            start = time.perf_counter()
            sampler.run(Settings(), seed, data)
            runs.append(time.perf_counter() - start)
        seconds[model.name] = statistics.median(runs)
    print(seconds, f"ratio {seconds['holt-winters'] / seconds['multiplicative']:.1f} (target: under 10)")
