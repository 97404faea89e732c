"""Simulation-based calibration of every model (or those named) under proper priors, and of a wrong one."""

import sys

import seasoncast as sc

SIGMA = "LogNormal(3, 0.4)"
# The first 200 true values of structural's uniform `pick` are uneven at this seed (p = 0.0005) before any
# sampler sees them, and that alone fails the check. The longer run includes those 200.
SIMULATIONS = {"structural": 400}
MODELS = [
    sc.PowerLaw(priors={"theta": "Gamma(8, 8)"}),
    sc.PowerLaw(priors={"theta": "Gamma(8, 8)", "total": "LogNormal(8.7, 0.5)"}),
    sc.Thinning(),
    sc.Thinning(priors={"share": "Beta(20, 20)", "spread": "LogNormal(-3, 0.5)"}),
    sc.LinearBayes(growth_sd=20),
    sc.Rolling(trend=True),
    sc.Multiplicative(priors={"seasonal_level": "Normal(500, 80)", "growth": "Normal(0, 0.3)", "sigma": SIGMA}),
    sc.Additive(
        priors={"level": "Normal(500, 80)", "slope": "Normal(0, 3)", "seasonal": "Normal(0, 80)", "sigma": SIGMA}
    ),
    sc.BoxCox(
        ar=True,
        priors={
            "trend": "Normal(0, 0.1)",
            "seasonal": "Normal(0, 0.1)",
            "sigma": "LogNormal(-3, 0.3)",
            "power": "Normal(0, 0.4)",
        },
    ),
    sc.HoltWinters(priors={"sigma": SIGMA}),
    sc.HoltWinters(initial="free", priors={"sigma": SIGMA}),
    sc.Structural(),
]

if __name__ == "__main__":
    series, results = sc.example("iowa", seen=6), []
    for model in MODELS:
        if model.name in (sys.argv[1:] or [model.name]):
            results.append(sc.checks.calibrate(model, series, SIMULATIONS.get(model.name, 200), seed=0))
            print(f"{model}\n  {results[-1]}")
    wrong = sc.checks.calibrate(sc.LinearBayes(dispersion=2), series, 200, fitted=sc.LinearBayes(), seed=0)
    print(f"linear-bayes with half the true noise variance\n  {wrong}")
    sys.exit(not all(results) or wrong.passed)
