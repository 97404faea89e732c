"""Run each sampler of a study on one core, and time its tuning and drawing but not its compiling.

This module imports PyMC, so import it only where it is needed.
"""

import time
import warnings
from dataclasses import dataclass
from functools import cached_property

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


def timed_run(sampler: str, subject: Subject, draws: int, seed: int) -> tuple[Floats, float]:
    """Return a sampler's totals, (chain, draw), and the seconds that it took."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a sampler that does badly is a result here
        if sampler != "nutpie":
            with subject.pymc_model:
                return _run_in_pymc(sampler, draws, seed)
        compiled, data = subject.prepared
        start = time.perf_counter()
        sampled, _ = compiled.run(Settings(draws=draws // CHAINS, chains=CHAINS, cores=1), seed, data)
        return sampled["total"], time.perf_counter() - start


def _run_in_pymc(sampler: str, draws: int, seed: int) -> tuple[Floats, float]:
    """Run mean-field ADVI, random-walk Metropolis or PyMC's own NUTS on the PyMC model in context."""
    marks = []  # of each step: timing from the first to the last leaves out the compiling before them

    def mark(*_: object, **__: object) -> None:
        marks.append(time.perf_counter())

    if sampler == "advi":
        approximation = pm.fit(ADVI_STEPS, random_seed=seed, progressbar=False, callbacks=[mark])
        idata = approximation.sample(draws, random_seed=seed)
    else:
        method = {"step": pm.Metropolis()} if sampler == "metropolis" else {"nuts_sampler": "pymc"}
        quietly = {"quiet": True, "compute_convergence_checks": False}
        idata = pm.sample(draws // CHAINS, chains=CHAINS, cores=1, random_seed=seed, callback=mark, **quietly, **method)
    return idata["posterior"]["total"].to_numpy(), marks[-1] - marks[0]
