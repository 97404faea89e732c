"""The trials of a calibration: draw a truth and its data, fit the data, and rank the truth among the draws.

This module imports PyTensor, so import it only where it is needed.
"""

from typing import NamedTuple

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors

from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import Problem
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Sampler, Settings, sampler_for
from seasoncast.models import Model
from seasoncast.models.structural.pooling.origins import LEAST_DEPTH, origin_of
from seasoncast.notes import NoteKind

# Short runs, since there are hundreds; small steps, since data from the priors can be extreme.
SETTINGS = Settings(draws=400, tune=500, chains=2, target_accept=0.95, cores=1)
# The draws that a truth is ranked against, far enough apart to be nearly independent.
KEPT_DRAWS = 50
THINNING = SETTINGS.chains * SETTINGS.draws // KEPT_DRAWS
# Priors that give impossible data this many times running will hardly do better.
MOST_TRIES = 100
# Values that differ by only this fraction are the same but for rounding.
TIE_TOLERANCE = 1e-12


class Trial(NamedTuple):
    """The result of fitting one simulated data set."""

    ranks: dict[str, float]  # by quantity, scaled to (0, 1)
    diverged: bool


def holders_of(built: PyMCModel) -> dict[str, SharedVariable]:
    """Return the ``pm.Data`` behind each observed variable, by name, or refuse a model that cannot be simulated."""
    forward.need_proper(built, "Calibration")
    if built.potentials:
        text = f"Calibration cannot simulate the potential {built.potentials[0].name!r}. Leave it out."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE)

    holders = {}
    for observed in built.observed_RVs:
        behind = ancestors([built.rvs_to_values[observed]])
        swappable = [variable for variable in behind if isinstance(variable, SharedVariable)]
        if len(swappable) != 1:
            text = f"Calibration must swap the values of {observed.name!r}. Put them in a pm.Data."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
        holders[observed.name] = swappable[0]
    return holders


def own_sampler(built: PyMCModel) -> Sampler:
    """Compile a user's own PyMC model, once for all the jobs. Each process compiles any other for itself."""
    return Sampler(built, LEAST_DEPTH if origin_of(built) else 0)


def run_trials(problem: Problem, fitted: Model, own: Sampler | None, seeds: list[int]) -> list[Trial]:
    """Return a trial for each seed. ``problem`` makes the data, for ``fitted`` or for a user's ``own`` sampler."""
    simulator = Simulator(problem.to_simulate(), seeds[0])
    sampler, real_inputs = sampler_for(fitted, problem.series) if own is None else (own, None)
    originals = {holder: holder.get_value() for holder in simulator.holders.values()}

    trials = []
    try:
        for seed in seeds:
            truth = simulator.draw_truth()
            inputs = None  # a user's own model is the one simulated from, so it holds the simulated data already
            if own is None:
                simulated = {holder.name: holder.get_value() for holder in originals}
                inputs = fitted.with_observed(problem.series, (real_inputs or {}) | simulated)
            draws, stats = sampler.run(SETTINGS, seed, inputs)
            thinned = {name: values[::THINNING] for name, values in tree.flatten(draws).items()}
            ranks = _ranks(truth, simulator.with_log_likelihood(thinned), np.random.default_rng(seed))
            trials.append(Trial(ranks, diverged=bool(stats["diverging"].any())))
    finally:  # the model may be the user's own, so its real observations go back
        for holder, value in originals.items():
            holder.set_value(value)
    return trials


class Simulator:
    """Draws truths from a PyMC model, and leaves the data of the latest in it."""

    def __init__(self, built: PyMCModel, seed: int) -> None:
        self.holders = holders_of(built)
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
        text = "The priors keep giving data that the model cannot take. Tighten them."
        raise InputError(text, kind=NoteKind.COMPUTATION_FAILED)

    def with_log_likelihood(self, kept: Draws) -> Draws:
        """Add each draw's log-likelihood, whose rank catches a sampler that ignores the data."""
        if not kept.keys() >= set(self.parameters):  # the fitted model has other parameters than the true one
            return kept
        return kept | self.score(kept, KEPT_DRAWS)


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
