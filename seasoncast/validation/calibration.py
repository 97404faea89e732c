"""Simulation-based calibration (Talts and others, 2018).

If parameters are drawn from the priors and data from the model, those parameters are one more draw from that data's
posterior. So their rank among a correct sampler's draws is uniform. ``simulation.py`` makes the ranks, and this
module tests them.
"""

from functools import partial

import numpy as np
import pandas as pd
import scipy
from numpy.polynomial import legendre

from seasoncast import parallel, progress
from seasoncast.errors import InputError
from seasoncast.guards import NO_REAL_LIMIT, chance, whole_number
from seasoncast.hints import DaskClient, Floats, PyMCModel
from seasoncast.inference.arguments import checked_seed
from seasoncast.inference.choice import ModelSpec, choose
from seasoncast.models.structural.pooling.hierarchical import Hierarchical
from seasoncast.notes import NoteKind
from seasoncast.validation.check import Check, conclude, plot
from seasoncast.validation.generators import problem_of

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


def calibrate(
    model: ModelSpec | Hierarchical | PyMCModel,
    series: object = None,
    simulations: int = 200,
    *,
    fitted: ModelSpec | None = None,
    seed: int | None = None,
    false_alarm: float = 0.01,
    client: DaskClient | None = None,
) -> Check:
    """Draw parameters and data from the model, fit by NUTS, and test that each truth's rank is uniform.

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

    Returns
    -------
    Check
        Its table has ``quantity``, ``mean_rank``, ``p`` and ``passed``. ``details`` holds every rank.
    """
    problem = problem_of(model, series)
    whole_number(simulations, "The number of simulations", LEAST_SIMULATIONS, NO_REAL_LIMIT)
    chance(false_alarm, "false_alarm")
    rng = np.random.default_rng(checked_seed(seed))
    seeds = rng.integers(SIMULATION_SEEDS, size=simulations).tolist()

    from seasoncast.validation import simulation  # imports PyTensor

    simulation.holders_of(problem.to_simulate())  # refuses a model that cannot be simulated, before any compiling
    if problem.built is not None and client is not None:
        text = "A PyMC model of your own is calibrated in this process. Leave out the client."
        raise InputError(text, kind=NoteKind.CONFLICT)
    if problem.built is not None and fitted is not None:
        text = "A PyMC model of your own can be fitted only to its own data. Leave out `fitted`."
        raise InputError(text, kind=NoteKind.CONFLICT, argument="fitted")
    fitted_model = problem.model if fitted is None else choose(fitted, problem.series).model
    own = None if problem.built is None else simulation.own_sampler(problem.built)

    jobs = [seeds[start : start + SIMULATIONS_A_JOB] for start in range(0, simulations, SIMULATIONS_A_JOB)]
    results = parallel.run(partial(simulation.run_trials, problem, fitted_model, own), jobs, client=client)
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
    """The p-value of Neyman's smooth test that each column of ranks is uniform on (0, 1)."""
    # For a uniform variable on (−1, 1), the Legendre polynomials of degree k ≥ 1 are uncorrelated, with mean 0
    # and variance 1 / (2k + 1). So the sum of their squared standardised means is chi-squared.
    degrees = np.arange(1, SMOOTH_TEST_TERMS + 1)
    polynomials = legendre.legvander(2 * ranks - 1, SMOOTH_TEST_TERMS)[..., 1:]  # (simulation, quantity, degree)
    means = polynomials.mean(axis=0)
    statistic = len(ranks) * (means**2 * (2 * degrees + 1)).sum(axis=1)
    return scipy.special.chdtrc(SMOOTH_TEST_TERMS, statistic)
