"""Simulation-based calibration of every model under proper priors, and of a wrong model.

    uv run python benchmarks/calibration.py [MODEL ...]

Name models to run only those; the wrong one is always run. The exit status is 1 if a right model fails, or if the
wrong one passes.
"""

import sys
from dataclasses import replace

import seasoncast as sc

SIMULATIONS = 200
SEED = 0
# The series is cut mid-year, so that every model has both an open season and periods to come.
MONTHS_SEEN = 6

# The truth is drawn from the priors, so each improper default is replaced by a proper prior on Iowa's scale:
# about 500 a month and 6,000 a year, with noise of about 20.
SIGMA = "LogNormal(3, 0.4)"
MODELS: list[sc.Model] = [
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
# Each model with a trend again, with Student-t noise under its default prior on nu.
MODELS += [
    replace(model, noise="student-t")
    for model in MODELS
    if "noise" in model.options and model.options.get("initial") != "free"
]

# The forms of a ledger's lines, each on 30 months of a line that it suits.
DEALS = [
    0,
    0,
    5200,
    0,
    800,
    0,
    0,
    11900,
    0,
    0,
    2300,
    0,
    0,
    7400,
    0,
    0,
    0,
    3100,
    950,
    0,
    0,
    0,
    6100,
    0,
    0,
    0,
    4400,
    0,
    0,
    0,
]
SPARES = [1, 0, 0, 2, 0, 1, 0, 0, 0, 4, 1, 0, 0, 0, 2, 0, 1, 0, 0, 3, 0, 0, 1, 1, 0, 0, 0, 2, 0, 1]
INVOICES = [0, 9000, 0, 0, 9300, 0, 0, 0, 8800, 0, 9100, 0] * 2 + [0, 9400, 0, 0, 9200, 0]
RENT = (
    [2500, 2540, 2470, 0, 5020, 2490, 2530, 2480, 2510, 2450, 2560, 2500] + [2520, 2470, 2550] * 4 + [2510, 0, 4990] * 2
)
FORMS: list[tuple[sc.Model, list[int]]] = [
    (sc.Lumpy(), DEALS),
    (sc.Lumpy(), SPARES),
    (sc.Scheduled(), INVOICES),
    (sc.Structural(form="timing"), RENT),
]


def is_calibrated(model: sc.Model, series: sc.Series) -> bool:
    """Fit a model to its own simulations, print the verdict, and say whether it passed."""
    check = sc.checks.calibrate(model, series, SIMULATIONS, seed=SEED)
    print(f"{model}\n  {check}")
    return check.passed


def catches_wrong_model(series: sc.Series) -> bool:
    """Fit a model to simulations that are noisier than it allows, print the verdict, and say whether it failed."""
    truth = sc.LinearBayes(dispersion=2)
    check = sc.checks.calibrate(truth, series, SIMULATIONS, fitted=sc.LinearBayes(), seed=SEED)
    print(f"linear-bayes with half the true noise variance\n  {check}")
    return not check.passed


def main(named: list[str]) -> int:
    """Calibrate the models named, or else all, and give the exit status."""
    series = sc.example("iowa", seen=MONTHS_SEEN)
    cases = [(model, series) for model in MODELS] + [(model, sc.Series.of(values, 12)) for model, values in FORMS]

    # A list, so that the models after a failure are run too.
    verdicts = [is_calibrated(model, data) for model, data in cases if not named or model.name in named]
    caught = catches_wrong_model(series)
    return 0 if all(verdicts) and caught else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
