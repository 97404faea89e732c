"""How often compare fails a correct sampler, and how often it catches four faults. Every run is at default draws.

Name models to run only those, and only the faults that apply to any model.
"""

import sys
from dataclasses import dataclass

import pymc as pm
from scipy import stats

import seasoncast as sc
from seasoncast.inference.registry import REGISTRY

RUNS = 26
SERIES = sc.example("iowa", seen=6)
WITH_PRIOR = {"total": "LogNormal(8.7, 0.5)"}


@dataclass(frozen=True, kw_only=True)
class NoJacobian(sc.PowerLaw):
    """The prior on the total, applied to its logarithm without the change of variables."""

    def graph(self, data):
        super().graph(data)
        pm.Potential("dropped", -pm.math.log(pm.modelcontext(None)["total"]))


def altered(fit: sc.Fit, shift: float, factor: float):
    """The draws, with one quantity moved or narrowed: the total, or theta where the total has no sd."""
    idata = fit.idata.copy(deep=True)
    group, name = ("posterior", "theta") if fit.model.name == "power-law" else ("predictions", "total")
    draws = idata[group][name]
    idata[group][name] = draws.mean() + factor * (draws - draws.mean()) + shift * draws.std()
    return idata


def printed_equation_8(fit: sc.Fit, seed: int):
    """Thinning's draws with the first period to come taken from eq. 8 as it is printed."""
    data, idata = fit.model.data(SERIES), fit.idata.copy(deep=True)
    p = data["total_size"] / (data["total_size"] + data["total_mean"])
    printed = stats.nbinom(data["total_size"] + SERIES.so_far, 1 - (1 - p) * (1 - data["share_so_far"]))
    idata["predictions"]["future"][..., 0] = printed.rvs((4, 1000), random_state=seed)
    return idata


if __name__ == "__main__":
    failed = {
        name: [] for name in ("correct", "shift of 0.3 sd", "20% too narrow", "dropped Jacobian", "printed eq. 8")
    }
    for number, name in enumerate(REGISTRY):
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        exact = sc.fit(name, SERIES)
        for seed in range(1000 * number, 1000 * number + RUNS):
            nuts = sc.fit(name, SERIES, "nuts", seed=seed)
            if not (check := sc.compare(exact, nuts)):
                print(name, seed, check)
            failed["correct"].append(not check)
            if seed % 2:
                failed["shift of 0.3 sd"].append(not sc.compare(exact, altered(nuts, 0.3, 1)).table["passed"].all())
                failed["20% too narrow"].append(not sc.compare(exact, altered(nuts, 0, 0.8)).table["passed"].all())
    exact, counts = sc.fit(sc.PowerLaw(priors=WITH_PRIOR), SERIES), sc.fit("thinning", SERIES)
    for seed in range(0 if sys.argv[1:] else 100):
        wrong = sc.fit(NoJacobian(priors=WITH_PRIOR), SERIES, "nuts", seed=seed)
        failed["dropped Jacobian"].append(not sc.compare(exact, wrong).table["passed"].all())
        wrong = printed_equation_8(sc.fit("thinning", SERIES, "nuts", seed=seed), seed)
        failed["printed eq. 8"].append(not sc.compare(counts, wrong).table["passed"].all())
    for name, results in failed.items():
        print(f"{name}: failed {sum(results)} of {len(results)} ")
