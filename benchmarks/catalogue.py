"""Five methods on every target of the catalogue. It takes about half an hour, most of it compiling.

    uv run python benchmarks/catalogue.py

It writes each run to ``notebooks/catalogue_study.csv``, which a notebook draws, and prints the medians by difficulty.
"""

from pathlib import Path

import pandas as pd

import seasoncast as sc

OUTPUT = Path(__file__).parents[1] / "notebooks" / "catalogue_study.csv"
SEED = 0
# PyMC compiles again for each run, so only nutpie is tried at several lengths.
PLANS = [(["nutpie"], [500, 2000, 8000]), (["pymc", "advi", "pathfinder", "laplace"], [2000])]
KEPT = ["target", "difficulty", "trait", "sampler", "draws", "error", "worst_error", "worst_quantity"]
KEPT += ["ess_bulk", "ess_tail", "gradients", "divergences", "status"]


def main() -> None:
    """Run the study a target at a time, and save it as it goes."""
    tables = []
    for target in sc.checks.targets().values():
        for samplers, draws in PLANS:
            table = sc.checks.study(target, samplers=samplers, draws=draws, seed=SEED)
            tables.append(table.assign(difficulty=target.difficulty, trait=target.trait)[KEPT])
        runs = pd.concat(tables)
        runs.to_csv(OUTPUT, index=False, float_format="%.4g")
    print(runs.pivot_table("worst_error", ["sampler", "draws"], "difficulty", aggfunc="median"))


if __name__ == "__main__":
    main()
