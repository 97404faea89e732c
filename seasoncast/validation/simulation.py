"""The trials of a calibration: draw a truth and its data, fit the data, and rank the truth among the draws.

This module imports PyTensor, so import it only where it is needed.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors

from seasoncast.errors import InputError
from seasoncast.hints import Data, Draws, Floats, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import Problem
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models import Model
from seasoncast.models.structural.pooling.origins import LEAST_DEPTH, origin_of

# Short runs, since there are hundreds; small steps, since data from the priors can be extreme.
SETTINGS = Settings(draws=400, tune=500, chains=2, target_accept=0.95, cores=1)
# The draws that a truth is ranked against, far enough apart to be nearly independent.
KEPT_DRAWS = 50
# Priors that give impossible data this many times running will hardly do better.
MOST_TRIES = 100
# Values that differ by only this fraction are the same but for rounding.
TIE_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Experiment:
    """What every trial shares. It is sent to the workers with each job."""

    problem: Problem  # makes the data
    fitted: Model  # is fitted to it
    own_sampler: Sampler | None  # for a user's own PyMC model, which is then fitted to its own data

    @classmethod
    def of(cls, problem: Problem, fitted: Model) -> Self:
        """Compile a user's own PyMC model, once for all the jobs. Each process compiles any other for itself."""
        own_sampler = (
            None if problem.built is None else Sampler(problem.built, LEAST_DEPTH if origin_of(problem.built) else 0)
        )
        return cls(problem, fitted, own_sampler)


class Trial(NamedTuple):
    """The result of fitting one simulated data set."""

    ranks: dict[str, float]  # by quantity, scaled to (0, 1)
    diverged: bool


class Source(NamedTuple):
    """A PyMC model to simulate from."""

    built: PyMCModel
    holders: dict[str, SharedVariable]  # the `pm.Data` behind each observed variable, by that variable's name


def source_of(problem: Problem) -> Source:
    """The model to simulate from, or the reason that it cannot be simulated."""
    built = problem.to_simulate()
    forward.need_proper(built, "Calibration")
    if built.potentials:
        raise InputError(f"Calibration cannot simulate the potential {built.potentials[0].name!r}. Leave it out.")

    holders = {}
    for observed in built.observed_RVs:
        behind = ancestors([built.rvs_to_values[observed]])
        swappable = [variable for variable in behind if isinstance(variable, SharedVariable)]
        if len(swappable) != 1:
            raise InputError(f"Calibration must swap the values of {observed.name!r}. Put them in a pm.Data.")
        holders[observed.name] = swappable[0]
    return Source(built, holders)


def run_trials(experiment: Experiment, seeds: list[int]) -> list[Trial]:
    """One job: a trial for each seed."""
    source = source_of(experiment.problem)
    series = experiment.problem.series
    if experiment.own_sampler is None:
        sampler, real_inputs = sampler_for(experiment.fitted, series)
    else:
        sampler = experiment.own_sampler
        real_inputs = None
    simulator = Simulator(source, seeds[0])

    trials = []
    with _restoring_data(source):
        for seed in seeds:
            truth = simulator.draw_truth()
            inputs = None  # a user's own model is the source itself, which holds the simulated data already
            if experiment.own_sampler is None:
                inputs = experiment.fitted.with_observed(series, (real_inputs or {}) | simulator.held_data())
            draws, stats = sampler.run(SETTINGS, seed, inputs)
            kept = simulator.with_log_likelihood(_thinned(draws))
            ranks = _ranks(truth, kept, np.random.default_rng(seed))
            trials.append(Trial(ranks, diverged=bool(stats["diverging"].any())))
    return trials


class Simulator:
    """Draws truths from a source, and leaves the data of the latest in it."""

    def __init__(self, source: Source, seed: int) -> None:
        built = source.built
        self.holders = source.holders
        self.parameters = [variable.name for variable in built.free_RVs]

        random = {variable.name: variable for variable in built.basic_RVs}  # parameters and observations
        derived = {variable.name: variable for variable in built.deterministics}
        log_likelihood = sum(pointwise.sum() for pointwise in forward.log_densities(built).values())
        self.simulate = forward.function(built, [], random, seed)
        self.derive = forward.function(built, self.parameters, derived)
        self.score = forward.function(built, self.parameters, {"log_likelihood": log_likelihood})

    def draw_truth(self) -> Draws:
        """One draw of every variable, with the log-likelihood of its own data."""
        for _ in range(MOST_TRIES):  # discarding data that the model refuses leaves the ranks uniform
            truth = self.simulate({}, 1)
            for name, holder in self.holders.items():
                holder.set_value(truth[name][0].astype(holder.dtype))
            score = self.score(truth, 1)
            if np.isfinite(score["log_likelihood"]).all():
                return truth | self.derive(truth, 1) | score
        raise InputError("The priors keep giving data that the model cannot take. Tighten them.")

    def held_data(self) -> Data:
        """The latest truth's observations, by their names among the model's inputs."""
        return {holder.name: holder.get_value() for holder in self.holders.values()}

    def with_log_likelihood(self, kept: Draws) -> Draws:
        """Add each draw's log-likelihood, whose rank catches a sampler that ignores the data."""
        if not kept.keys() >= set(self.parameters):  # the fitted model has other parameters than the source
            return kept
        return kept | self.score(kept, KEPT_DRAWS)


@contextmanager
def _restoring_data(source: Source) -> Iterator[None]:
    """Put the real observations back afterwards, since the source may be the user's own model."""
    originals = {holder: holder.get_value() for holder in source.holders.values()}
    try:
        yield
    finally:
        for holder, value in originals.items():
            holder.set_value(value)


def _thinned(draws: Draws) -> Draws:
    """Evenly spaced draws from all the chains: (draw, ...)."""
    kept = {}
    for name, values in tree.flatten(draws).items():
        stride = len(values) // KEPT_DRAWS
        kept[name] = values[::stride][:KEPT_DRAWS]
    return kept


def _ranks(truth: Draws, kept: Draws, rng: np.random.Generator) -> dict[str, float]:
    """The rank of each true value among its draws. A long vector gives its two ends and its middle."""
    ranks = {}
    for name, values in kept.items():
        if name not in truth:
            continue
        elements = values.reshape(KEPT_DRAWS, -1)  # (draw, element)
        size = elements.shape[1]
        for index in sorted({0, size // 2, size - 1}):
            label = name if values.ndim == 1 else f"{name}[{index}]"
            ranks[label] = _rank(truth[name].ravel()[index], elements[:, index], rng)
    return ranks


def _rank(true_value: float, draws: Floats, rng: np.random.Generator) -> float:
    """One rank, scaled to (0, 1)."""
    tied = np.isclose(draws, true_value, rtol=TIE_TOLERANCE, atol=0)
    below = ((draws < true_value) & ~tied).sum()
    # A random place among the ties makes the rank continuous, and uniform even for counts.
    among_ties = rng.random() * (tied.sum() + 1)
    return (below + among_ties) / (KEPT_DRAWS + 1)
