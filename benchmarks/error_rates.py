"""How often ``compare`` fails a correct sampler, and how often it catches four faults.

    uv run python benchmarks/error_rates.py [MODEL ...]

Every run is at default draws, on Iowa cut mid-year. Name models to run only those, and only the two faults that
apply to any model: a shift and a narrowing.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, override

import pymc as pm
from scipy import stats

import seasoncast as sc
from seasoncast.hints import Data, DataTree
from seasoncast.inference.registry import REGISTRY

# Correct runs of each model. Over nine models, no failure in 234 puts the false-alarm rate below 1.3%.
RUNS = 26
# Runs of each fault that belongs to one model.
FAULTY_RUNS = 100
# Each model has a block of seeds to itself, by its place in the registry, whichever models are named.
SEEDS_A_MODEL = 1000

# The sizes of the two faults that apply to any model. `Kind` names them in the output.
SHIFT_IN_SDS = 0.3
NARROWED_TO = 0.8

SERIES = sc.example("iowa", seen=6)
# The default prior is flat in the logarithm that is sampled, so only a proper one has a Jacobian to drop.
PROPER_PRIOR = {"total": "LogNormal(8.7, 0.5)"}


class Kind(StrEnum):
    """What, if anything, is wrong with some draws."""

    CORRECT = "correct"
    SHIFTED = "shift of 0.3 sd"
    NARROWED = "20% too narrow"
    NO_JACOBIAN = "dropped Jacobian"
    PRINTED_EQUATION = "printed eq. 8"


class Trial(NamedTuple):
    """One use of ``compare``."""

    kind: Kind
    failed: bool


@dataclass(frozen=True, kw_only=True)
class NoJacobian(sc.PowerLaw):
    """The prior on the total, applied to its logarithm without the change of variables."""

    @override
    def graph(self, data: Data) -> None:
        """Add power-law's variables, and then cancel the log Jacobian, which is ln(total)."""
        super().graph(data)
        total = pm.modelcontext(None)["total"]
        pm.Potential("dropped", -pm.math.log(total))


def altered(fit: sc.Fit, *, shift: float = 0, scale: float = 1) -> DataTree:
    """The draws, with one quantity moved by ``shift`` sds and scaled about its mean."""
    if fit.model.name == "power-law":  # its total has no sd
        group = "posterior"
        name = "theta"
    else:
        group = "predictions"
        name = "total"

    idata = fit.idata.copy(deep=True)
    draws = idata[group][name]
    idata[group][name] = draws.mean() + scale * (draws - draws.mean()) + shift * draws.std()
    return idata


def printed_equation_8(fit: sc.Fit, seed: int) -> DataTree:
    """Thinning's draws, with the first period to come taken from Oliver's eq. 8 as it is printed.

    The printed form gives every interval the distribution of the whole rest of the season; see docs/sources.md.
    """
    # The prior on the total is negative binomial, and so is the rest of the season, given the count so far.
    data = fit.model.data(SERIES)
    prior_size = data["total_size"]
    prior_p = prior_size / (prior_size + data["total_mean"])
    posterior_size = prior_size + SERIES.so_far
    posterior_p = 1 - (1 - prior_p) * (1 - data["share_so_far"])
    printed = stats.nbinom(posterior_size, posterior_p)

    idata = fit.idata.copy(deep=True)
    future = idata["predictions"]["future"]  # (chain, draw, step)
    future[..., 0] = printed.rvs(future.shape[:2], random_state=seed)
    return idata


def is_caught(exact: sc.Fit, faulty: sc.Fit | DataTree) -> bool:
    """Whether a test of the draws fails. Poor convergence fails ``compare`` too, but earns no credit here."""
    tests = sc.compare(exact, faulty).table
    return not tests["passed"].all()


def trials_of_model(name: str, first_seed: int) -> Iterator[Trial]:
    """Sample a model correctly at many seeds, and spoil the draws of every other run in two ways."""
    exact = sc.fit(name, SERIES)
    for seed in range(first_seed, first_seed + RUNS):
        sampled = sc.fit(name, SERIES, "nuts", seed=seed)
        check = sc.compare(exact, sampled)
        if not check.passed:
            print(name, seed, check)
        yield Trial(Kind.CORRECT, failed=not check.passed)

        if seed % 2:
            yield Trial(Kind.SHIFTED, failed=is_caught(exact, altered(sampled, shift=SHIFT_IN_SDS)))
            yield Trial(Kind.NARROWED, failed=is_caught(exact, altered(sampled, scale=NARROWED_TO)))


def trials_without_jacobian() -> Iterator[Trial]:
    """Sample power-law from a graph that lacks its Jacobian."""
    exact = sc.fit(sc.PowerLaw(priors=PROPER_PRIOR), SERIES)
    for seed in range(FAULTY_RUNS):
        faulty = sc.fit(NoJacobian(priors=PROPER_PRIOR), SERIES, "nuts", seed=seed)
        yield Trial(Kind.NO_JACOBIAN, failed=is_caught(exact, faulty))


def trials_of_printed_equation() -> Iterator[Trial]:
    """Sample thinning, and put the paper's misprint into one period's draws."""
    exact = sc.fit("thinning", SERIES)
    for seed in range(FAULTY_RUNS):
        sampled = sc.fit("thinning", SERIES, "nuts", seed=seed)
        faulty = printed_equation_8(sampled, seed)
        yield Trial(Kind.PRINTED_EQUATION, failed=is_caught(exact, faulty))


def main(named: list[str]) -> None:
    """Run the trials of the models named, or else all trials, and print how many of each kind failed."""
    trials: list[Trial] = []
    for place, name in enumerate(REGISTRY):
        if not named or name in named:
            trials += trials_of_model(name, first_seed=SEEDS_A_MODEL * place)
    if not named:
        trials += trials_without_jacobian()
        trials += trials_of_printed_equation()

    for kind in Kind:
        failures = [trial.failed for trial in trials if trial.kind is kind]
        print(f"{kind}: failed {sum(failures)} of {len(failures)}")


if __name__ == "__main__":
    main(sys.argv[1:])
