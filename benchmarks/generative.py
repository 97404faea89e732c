"""How long a researcher waits for the default model: to draw from its prior, and to sample it with a budget.

    uv run python benchmarks/generative.py

Each is timed in a new process, first with nothing compiled and then again. The peer is ``pm.sample`` on a Normal mean,
timed in the same way.
"""

import os
import subprocess
import sys
import tempfile
import time

TARGET_SECONDS = {"first prior draws": 60, "later prior draws": 5, "a budget": 60, "a budget, latent": 60}
PRIOR_DRAWS = 500
# The methods that give the PyMC model to add a budget to.
FORMS = ("build", "generative")


def timed(job: str) -> list[float]:
    """Do one job, and return the seconds that each of its calls took."""
    import pymc as pm

    import seasoncast as sc

    series = sc.example("iowa", seen=6)
    if job == "prior":
        latent = sc.Structural().generative(series)
        calls = [lambda: pm.sample_prior_predictive(PRIOR_DRAWS, latent, random_seed=1)] * 2
    elif job in FORMS:
        with getattr(sc.Structural(), job)(series) as extended:
            pm.Normal("budget", extended["total"], 60, observed=6150.0)
        calls = [lambda: sc.fit(extended, method="nuts", seed=1).converged or sys.exit("It did not converge.")]
    else:
        with pm.Model() as peer:
            pm.Normal("y", pm.Normal("mean", 500, 100), 90, observed=series.values)
        calls = [lambda: pm.sample(model=peer, chains=4, random_seed=1, quiet=True)]

    seconds = []
    for call in calls:
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return seconds


def in_new_process(job: str, cache: str) -> list[float]:
    """Return a job's times, with PyTensor's cache in the given folder."""
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    result = subprocess.run(
        [sys.executable, __file__, job], env=environment, capture_output=True, text=True, check=True
    )
    return [float(each) for each in result.stdout.split()]


def main() -> None:
    """Print each time, with its ratio to the peer's."""
    with tempfile.TemporaryDirectory() as folder:
        for state in ("nothing compiled", "compiled before"):
            (peer,) = in_new_process("peer", f"{folder}/peer")
            times = [each for job in ("prior", *FORMS) for each in in_new_process(job, f"{folder}/{job}")]
            for (name, target), seconds in zip(TARGET_SECONDS.items(), times, strict=True):
                print(f"{state}, {name}: {seconds:.1f} s (target {target}), {seconds / peer:.1f} times the peer's")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(*timed(sys.argv[1]))
    else:
        main()
