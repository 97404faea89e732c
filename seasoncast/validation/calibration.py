"""Simulation-based calibration (Talts and others, 2018).

If parameters are drawn from the priors and data from the model, those parameters are one more draw from that data's
posterior. So their rank among a correct sampler's draws is uniform.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.polynomial import legendre

from seasoncast import parallel, progress
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, chance, whole_number
from seasoncast.hints import DaskClient, Data, Draws, Floats, PyMCModel
from seasoncast.inference import tree
from seasoncast.inference.arguments import Problem, checked_seed
from seasoncast.inference.choice import ModelSpec, choose
from seasoncast.inference.sampling import forward
from seasoncast.inference.sampling.nuts import Run, Sampler, Settings, sampler_for
from seasoncast.models import Model
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.models.structural.pooling.origins import LEAST_DEPTH, origin_of
from seasoncast.notes import NoteKind
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.generators import problem_of
from seasoncast.validation.methods import Method, name_of

# With fewer, the test's statistic is far from chi-squared.
LEAST_SIMULATIONS = 20
# Each simulation has a seed of its own, below this.
SIMULATION_SEEDS = 2**32
# Simulations in a job: enough to repay setting up the simulator, and few enough to spread over a cluster.
SIMULATIONS_A_JOB = 10
# The shapes that the test looks for in the ranks: a slope (bias), a cup or cap (wrong width), and the next two.
SMOOTH_TEST_TERMS = 4
# Some simulated data sets are extreme, so a few fits may diverge.
MAX_DIVERGENT_SHARE = 0.1
# The picture has room for the least uniform few.
HISTOGRAMS_SHOWN = 6
# Short runs, since there are hundreds; small steps, since data from the priors can be extreme.
SETTINGS = Settings(draws=400, tune=500, chains=2, cores=1)
LEAST_TARGET_ACCEPT = 0.95
# The draws that a truth is ranked against, far enough apart to be nearly independent.
KEPT_DRAWS = 50
# Priors that give impossible data this many times running will hardly do better.
MOST_TRIES = 100
# Values that differ by only this fraction are the same but for rounding.
TIE_TOLERANCE = 1e-12


def calibrate(
    model: ModelSpec | Hierarchical | PyMCModel,
    series: object = None,
    simulations: int = 200,
    *,
    fitted: ModelSpec | None = None,
    seed: int | None = None,
    false_alarm: float = 0.01,
    client: DaskClient | None = None,
    sampler: Method = "nutpie",
) -> Check:
    """Draw parameters and data from the model, fit each, and test that each truth's rank is uniform.

    The model is compiled once. Every parameter, the total and the log-likelihood are ranked, and each set of ranks
    gets Neyman's smooth test, with one Bonferroni limit. It also fails if over a tenth of the fits diverge.

    Parameters
    ----------
    model
        A model with proper priors, its name, or a ``pm.Model`` made by extending ``model.build(series)``.
    series
        Gives only the shape of the data, and anything that the model holds fixed. It may be a panel.
    simulations
        How many data sets to draw and fit.
    fitted
        Fit this model in place of the one that made the data, to see what a wrong one looks like.
    seed
        Makes the result repeatable.
    false_alarm
        The nominal chance that a correct sampler fails.
    client
        A ``dask.distributed.Client`` to spread the fits over. The result is the same.
    sampler
        As for :func:`study`. Any but nutpie is set up again for each data set, and so is far slower.

    Returns
    -------
    Check
        Its table has ``quantity``, ``mean_rank``, ``p`` and ``passed``. ``details`` holds every rank.
    """
    problem = problem_of(model, series)
    whole_number(simulations, "The number of simulations", LEAST_SIMULATIONS, NO_REAL_LIMIT)
    chance(false_alarm, "false_alarm")
    name_of(sampler)
    rng = np.random.default_rng(checked_seed(seed))
    seeds = rng.integers(SIMULATION_SEEDS, size=simulations).tolist()

    forward.holders_of(problem.to_simulate())  # refuses a model that cannot be simulated, before any compiling
    if problem.built is not None and client is not None:
        text = "A PyMC model of your own is calibrated in this process. Leave out the client."
        raise InputError(text, kind=NoteKind.CONFLICT)
    if problem.built is not None and fitted is not None:
        text = "A PyMC model of your own can be fitted only to its own data. Leave out `fitted`."
        raise InputError(text, kind=NoteKind.CONFLICT, argument="fitted")
    fitted_model = problem.model if fitted is None else choose(fitted, problem.series).model
    # A user's own PyMC model is compiled here, once for all the jobs. Each process compiles any other for itself.
    own = None
    if problem.built is not None and sampler == "nutpie":
        own = Sampler(problem.built, LEAST_DEPTH if origin_of(problem.built) else 0)

    jobs = [seeds[start : start + SIMULATIONS_A_JOB] for start in range(0, simulations, SIMULATIONS_A_JOB)]
    results = parallel.run(partial(run_trials, problem, fitted_model, own, sampler), jobs, client=client)
    trials = [trial for result in progress.track(results, "Calibrating", len(jobs)) for trial in result]

    ranks = pd.DataFrame([trial.ranks for trial in trials])  # (simulation, quantity)
    divergent_share = float(np.mean([trial.diverged for trial in trials]))
    return _judge(ranks, divergent_share, false_alarm)


def _judge(ranks: pd.DataFrame, divergent_share: float, false_alarm: float) -> Check:
    """Test every quantity's ranks, and put the result in words."""
    table = ranks.mean().rename_axis("quantity").reset_index(name="mean_rank")
    table["p"] = _smooth_test(ranks.to_numpy())
    limit = false_alarm / len(table)  # Bonferroni
    table["passed"] = table["p"] >= limit
    passed = bool(table["passed"].all() and divergent_share <= MAX_DIVERGENT_SHARE)

    worst = table.loc[table["p"].idxmin()]
    findings = (
        f"over {len(ranks)} simulations, {table['passed'].sum()} of {len(table)} quantities have uniform ranks. "
        f"The least p is {worst['p']:.2g}, for {worst['quantity']}; the limit is {limit:.2g}. "
        f"{divergent_share:.0%} of fits had a divergence."
    )
    least_uniform = ranks[table.nsmallest(HISTOGRAMS_SHOWN, "p")["quantity"]]
    return conclude(passed, findings, table=table, draw=partial(plot, "ranks", least_uniform), details=ranks)


def _smooth_test(ranks: Floats) -> Floats:
    """Return the p-value of Neyman's smooth test that each column of ranks is uniform on (0, 1)."""
    # For a uniform variable on (−1, 1), the Legendre polynomials of degree k ≥ 1 are uncorrelated, with mean 0
    # and variance 1 / (2k + 1). So the sum of their squared standardised means is chi-squared.
    degrees = np.arange(1, SMOOTH_TEST_TERMS + 1)
    polynomials = legendre.legvander(2 * ranks - 1, SMOOTH_TEST_TERMS)[..., 1:]  # (simulation, quantity, degree)
    means = polynomials.mean(axis=0)
    statistic = len(ranks) * (means**2 * (2 * degrees + 1)).sum(axis=1)
    return scipy.special.chdtrc(SMOOTH_TEST_TERMS, statistic)


class Trial(NamedTuple):
    """The result of fitting one simulated data set."""

    ranks: dict[str, float]  # by quantity, scaled to (0, 1)
    diverged: bool


def run_trials(problem: Problem, fitted: Model, own: Sampler | None, method: Method, seeds: list[int]) -> list[Trial]:
    """Return a trial for each seed. ``problem`` makes the data, for ``fitted`` or for a user's ``own`` sampler."""
    sample, fitted_graph = _sampling(problem, fitted, own, method)
    simulator = Simulator(problem.to_simulate(), seeds[0])
    real_inputs = fitted.inputs(problem.series) if problem.built is None else {}
    likelihoods = [(simulator.parameters, simulator.score)]
    if fitted == problem.model and fitted.has_generative_form and "y" in fitted_graph.named_vars:
        likelihoods.append(_log_likelihood(fitted_graph))

    def up_to_date(simulated: Data) -> Data:
        if problem.built is not None:
            return simulated
        return fitted.with_observed(problem.series, real_inputs | simulated | simulator.so_far(problem.model))

    trials = []
    with simulator.in_use():
        for seed in seeds:
            truth, inputs = simulator.draw_truth(up_to_date)
            run = sample(seed, inputs)
            draws = tree.flatten(run.draws)
            spread_out = np.linspace(0, len(next(iter(draws.values()))), KEPT_DRAWS, endpoint=False).astype(int)
            kept = {name: values[spread_out] for name, values in draws.items()}
            # The log-likelihood's rank catches a sampler that ignores the data. The fit may have integrated states out.
            for parameters, score in likelihoods:
                if truth.keys() & kept.keys() >= set(parameters):
                    truth |= score(truth, 1)
                    kept |= score(kept, KEPT_DRAWS)
                    break
            ranks = _ranks(truth, kept, np.random.default_rng(seed))
            trials.append(Trial(ranks, diverged=bool(np.any(run.stats.get("diverging", False)))))
    return trials


type Sample = Callable[[int, Data], Run]


def _sampling(problem: Problem, fitted: Model, own: Sampler | None, method: Method) -> tuple[Sample, PyMCModel]:
    """Return what fits a data set from a seed and its inputs, and the PyMC model that it puts those in."""
    if method != "nutpie":
        from seasoncast.validation.timed_runs import Subject, timed_run

        subject = Subject(fitted, problem.series, problem.built)
        size = SETTINGS.chains * SETTINGS.draws
        return lambda seed, inputs: timed_run(method, subject, size, seed // 2, inputs).run, subject.forms.written
    sampler, sizes = sampler_for(fitted, problem.series) if own is None else (own, None)
    settings = replace(SETTINGS, target_accept=max(sampler.target_accept, LEAST_TARGET_ACCEPT))
    return lambda seed, inputs: sampler.run(settings, seed, (sizes or {}) | inputs), sampler.built


def _log_likelihood(built: PyMCModel) -> tuple[list[str], forward.Forward]:
    """Return the variables that a model's observations depend on, and their log-likelihood as a function of those."""
    parameters = [variable.name for variable in forward.behind(built, built.observed_RVs)]
    log_likelihood = sum(pointwise.sum() for pointwise in forward.log_densities(built).values())
    return parameters, forward.function(built, parameters, {"log_likelihood": log_likelihood})


class Simulator:
    """Draws truths from a PyMC model, and leaves the data of the latest in it."""

    def __init__(self, built: PyMCModel, seed: int) -> None:
        self.built = built
        self.holders = forward.holders_of(built)
        self.supports = [holder for holder in built.data_vars if holder.name.rpartition("::")[2] == "support"]
        random = {variable.name: variable for variable in built.basic_RVs}  # parameters and observations
        derived = {variable.name: variable for variable in built.deterministics}
        self.simulate = forward.function(built, [], random, seed)
        self.derive = forward.function(built, list(random), derived)
        self.parameters, self.score = _log_likelihood(built)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Leave values uncut, as the likelihood has them. The model may be a user's, so its own data then go back."""
        originals = {holder: holder.get_value() for holder in (*self.holders.values(), *self.supports)}
        try:
            for holder in self.supports:
                holder.set_value((np.ones_like(holder.get_value()).T * [-np.inf, np.inf]).T)
            yield
        finally:
            for holder, value in originals.items():
                holder.set_value(value)

    def draw_truth(self, up_to_date: Callable[[Data], Data]) -> tuple[Draws, Data]:
        """Return one draw of every variable, and the inputs that ``up_to_date`` makes of its data."""
        for _ in range(MOST_TRIES):  # discarding data that the model refuses leaves the ranks uniform
            truth = self.simulate({}, 1)
            for name, holder in self.holders.items():
                holder.set_value(truth[name][0].astype(holder.dtype))
            score = self.score(truth, 1)
            is_held = all(np.array_equal(holder.get_value(), truth[name][0]) for name, holder in self.holders.items())
            if is_held and np.isfinite(score["log_likelihood"]).all():  # a count may be too large to hold
                simulated = {each.name: each.get_value() for each in (*self.holders.values(), *self.supports)}
                with suppress(InputError):
                    return truth | self.derive(truth, 1), up_to_date(simulated)
        text = "The priors keep giving data that the model cannot take. Tighten them."
        raise InputError(text, kind=NoteKind.COMPUTATION_FAILED)

    def so_far(self, model: Model) -> Data:
        """Return the latest truth's sum so far, if its total follows its past."""
        if "rest" not in self.built.named_vars or "y" not in self.holders:
            return {}
        data = tree.current_data(self.built)
        return {"so_far": np.asarray(model.sum_so_far(data, data["y_data"]))}


def _ranks(truth: Draws, kept: Draws, rng: np.random.Generator) -> dict[str, float]:
    """Return the rank of each true value among its draws, in (0, 1). A vector gives its ends and its middle."""
    ranks = {}
    for name, values in kept.items():
        if name not in truth:
            continue
        elements = values.reshape(KEPT_DRAWS, -1)  # (draw, element)
        size = elements.shape[1]
        # Where the truth has a state in every block and the fit only in those to come, they are its last.
        true_values = truth[name].ravel()[-size:]
        for index in sorted({0, size // 2, size - 1}):
            label = name if values.ndim == 1 else f"{name}[{index}]"
            true_value = true_values[index]
            tied = np.isclose(elements[:, index], true_value, rtol=TIE_TOLERANCE, atol=0)
            below = ((elements[:, index] < true_value) & ~tied).sum()
            # A random place among the ties makes the rank continuous, and uniform even for counts.
            among_ties = rng.random() * (tied.sum() + 1)
            ranks[label] = (below + among_ties) / (KEPT_DRAWS + 1)
    return ranks
