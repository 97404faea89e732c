"""How often ``compare`` fails a correct sampler, and how often it catches five faults.

    uv run python benchmarks/error_rates.py [MODEL ...]

Every run is on Iowa cut mid-year, and at default draws except for those of the small shift. Name models to run only
those, and only the faults that apply to any model: two shifts and a narrowing.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, override

import numpy as np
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

# The sizes of the faults that apply to any model. `Kind` names them in the output.
SHIFT_IN_SDS = 0.3
SMALL_SHIFT_IN_SDS = 0.1
NARROWED_TO = 0.8
# Runs of each model with the small shift, and the draws in each of their four chains.
LONG_RUNS = 12
LONG_DRAWS = 10_000

SERIES = sc.example("iowa", seen=6)
# The default prior is flat in the logarithm that is sampled, so only a proper one has a Jacobian to drop.
PROPER_PRIOR = {"total": "LogNormal(8.7, 0.5)"}


class Kind(StrEnum):
    """What, if anything, is wrong with some draws."""

    CORRECT = "correct"
    SHIFTED = "shift of 0.3 sd"
    CORRECT_LONG = "correct, long run"
    SHIFTED_A_LITTLE = "shift of 0.1 sd, long run"
    SHIFTED_AS_STATED = "the least shift that compare states"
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


def spoilt_quantity(fit: sc.Fit) -> str:
    """The total, unless it has no sd to speak of."""
    return "theta" if fit.model.name == "power-law" else "total"


def altered(fit: sc.Fit, *, shift: float = 0, scale: float = 1) -> DataTree:
    """The draws, with one quantity moved by ``shift`` sds and scaled about its mean."""
    name = spoilt_quantity(fit)
    group = "predictions" if name == "total" else "posterior"
    idata = fit.idata.copy(deep=True)
    draws = idata[group][name]
    # A rare box-cox total is infinite. It would make every altered draw NaN, which any test would catch.
    finite = draws.where(np.isfinite(draws))
    idata[group][name] = finite.mean() + scale * (draws - finite.mean()) + shift * finite.std()
    return idata


def printed_equation_8(fit: sc.Fit, seed: int) -> DataTree:
    """Thinning's draws, with the first period to come drawn with the second parameter that Oliver's eq. 8 prints.

    That is p′ for every interval, which is right only for the whole rest of the season; see docs/sources.md. The
    period's mean is kept right, so the fault is in its variance alone: three quarters too large here.
    """
    # The prior on the total is negative binomial, and so is the rest of the season, given the count so far.
    data = fit.model.data(SERIES)
    prior_size = data["total_size"]
    prior_p = prior_size / (prior_size + data["total_mean"])
    posterior_size = prior_size + SERIES.so_far
    posterior_p = 1 - (1 - prior_p) * (1 - data["share_so_far"])
    printed = stats.nbinom(data["step_share"][0] * posterior_size, posterior_p)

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
        stated = check.table.set_index("quantity").loc[spoilt_quantity(sampled), "least_shift"].iloc[0]
        yield Trial(Kind.SHIFTED_AS_STATED, failed=is_caught(exact, altered(sampled, shift=(-1) ** seed * stated)))


def long_trials(name: str, first_seed: int) -> Iterator[Trial]:
    """Sample a model at length, and move the draws a little, up and down by turns."""
    exact = sc.fit(name, SERIES)
    for seed in range(first_seed, first_seed + LONG_RUNS):
        sampled = sc.fit(name, SERIES, "nuts", seed=seed, draws=LONG_DRAWS)
        shifted = altered(sampled, shift=(-1) ** seed * SMALL_SHIFT_IN_SDS)
        yield Trial(Kind.CORRECT_LONG, failed=is_caught(exact, sampled))
        yield Trial(Kind.SHIFTED_A_LITTLE, failed=is_caught(exact, shifted))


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


def tally(trials: list[Trial]) -> Iterator[str]:
    """How many trials of each kind failed."""
    for kind in Kind:
        if failures := [trial.failed for trial in trials if trial.kind is kind]:
            yield f"{kind}: failed {sum(failures)} of {len(failures)}"


def main(named: list[str]) -> None:
    """Run the trials of the models named, or else all trials, and print how many of each kind failed."""
    trials: list[Trial] = []
    for place, name in enumerate(REGISTRY):
        if not named or name in named:
            own = [*trials_of_model(name, SEEDS_A_MODEL * place), *long_trials(name, SEEDS_A_MODEL * place + RUNS)]
            print(name, "; ".join(tally(own)), flush=True)
            trials += own
    if not named:
        trials += trials_without_jacobian()
        trials += trials_of_printed_equation()

    print(*tally(trials), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
