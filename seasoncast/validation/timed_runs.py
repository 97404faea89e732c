"""Run each sampler of a study on one core, and time its tuning and drawing but not its compiling.

This module imports PyMC, so import it only where it is needed.
"""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pymc as pm

from seasoncast.data import Series
from seasoncast.hints import Floats, PyMCModel
from seasoncast.inference.sampling.nuts import Prepared, Sampler, Settings, sampler_for
from seasoncast.models import Model

# The chains run one after the other, and each is tuned, so more would spend the time on tuning.
CHAINS = 2
# Twice PyMC's default, so that ADVI's error is that of its approximation and not of stopping early.
ADVI_STEPS = 20_000


@dataclass(frozen=True)
class Subject:
    """What is sampled: a model of a series, or else a user's own PyMC model."""

    model: Model
    series: Series
    built: PyMCModel | None = None

    @cached_property
    def pymc_model(self) -> PyMCModel:
        """For PyMC's own samplers."""
        return self.model.build_alone(self.series) if self.built is None else self.built

    @cached_property
    def prepared(self) -> Prepared:
        """For nutpie."""
        return sampler_for(self.model, self.series) if self.built is None else Prepared(Sampler(self.built), None)


class Run(NamedTuple):
    """What a sampler gave, and how long it took."""

    totals: Floats  # (chain, draw)
    seconds: float


class Stopwatch:
    """A PyMC callback that times from the first step to the last, which leaves out the compiling before them."""

    def __init__(self) -> None:
        self.marks: list[float] = []

    def __call__(self, *_: object, **__: object) -> None:
        """Mark a step."""
        self.marks.append(time.perf_counter())

    @property
    def seconds(self) -> float:
        """The time between the first step and the last."""
        return self.marks[-1] - self.marks[0]


def run_nutpie(subject: Subject, draws: int, seed: int) -> Run:
    """NUTS as seasoncast itself runs it."""
    sampler, data = subject.prepared
    start = time.perf_counter()
    sampled, _ = sampler.run(Settings(draws=draws // CHAINS, chains=CHAINS, cores=1), seed, data)
    return Run(sampled["total"], time.perf_counter() - start)


def run_pymc_nuts(subject: Subject, draws: int, seed: int) -> Run:
    """PyMC's own NUTS."""
    with subject.pymc_model:
        return _sample(draws, seed, nuts_sampler="pymc")


def run_metropolis(subject: Subject, draws: int, seed: int) -> Run:
    """Random-walk Metropolis."""
    with subject.pymc_model:
        return _sample(draws, seed, step=pm.Metropolis())


def run_advi(subject: Subject, draws: int, seed: int) -> Run:
    """Draws from a mean-field variational approximation."""
    stopwatch = Stopwatch()
    with subject.pymc_model:
        approximation = pm.fit(ADVI_STEPS, random_seed=seed, progressbar=False, callbacks=[stopwatch])
        idata = approximation.sample(draws, random_seed=seed)
    return Run(idata["posterior"]["total"].to_numpy(), stopwatch.seconds)


def _sample(draws: int, seed: int, **method: object) -> Run:
    """Sample the PyMC model in context. ``method`` holds the keywords of ``pm.sample`` that pick the sampler."""
    stopwatch = Stopwatch()
    idata = pm.sample(
        draws // CHAINS,
        chains=CHAINS,
        cores=1,
        random_seed=seed,
        quiet=True,
        compute_convergence_checks=False,
        callback=stopwatch,
        **method,
    )
    return Run(idata["posterior"]["total"].to_numpy(), stopwatch.seconds)


RUNNERS = {"nutpie": run_nutpie, "pymc": run_pymc_nuts, "metropolis": run_metropolis, "advi": run_advi}
