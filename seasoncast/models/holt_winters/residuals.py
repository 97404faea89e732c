"""Holt-Winters' one-step errors at draws of its parameters, for the checks."""

from dataclasses import replace

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.holt_winters.inputs import History, history_of, initial_states, smoothed_slots
from seasoncast.models.holt_winters.recursion import Constants, Smoother
from seasoncast.models.trend.noise import freedom_of, normal_scores, standard_noise


def one_step_residuals(series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
    """The real errors, and those of replicates that are treated as the real series was.

    Fixed initial states are estimates, and their error leaves a pattern in the next season's one-step errors.
    So each replicate has its own estimated afresh.
    """
    history = history_of(series)
    constants = Constants(draws["alpha"], draws["beta"], draws["gamma"])
    sigma = draws["sigma"][:, None]
    nu = freedom_of(draws)

    real = normal_scores(_errors(history, _smoother(history, draws), history.y, len(sigma)) / sigma, nu)
    if "initial_level" in draws:
        return Residuals.of_scores(real, rng)

    errors = sigma * standard_noise(nu, (len(sigma), len(history.y)), rng)
    replicates = history.initial.smoother(constants).simulate(errors.T, history.position, history.gap)  # (time, draw)
    their_errors = _errors(history, _started_afresh(series, replicates, constants), replicates, len(sigma))
    return Residuals(real, simulated=normal_scores(their_errors / sigma, nu))


def one_step_densities(series: Series, draws: Draws) -> Floats:
    """Each value's log density given those before it: (draw, time)."""
    from scipy import stats

    history = history_of(series)
    errors = _errors(history, _smoother(history, draws), history.y, len(draws["sigma"]))
    return stats.t.logpdf(errors, freedom_of(draws), scale=draws["sigma"][:, None])


def _smoother(history: History, draws: Draws) -> Smoother:
    """One smoother for all the draws, at its initial states."""
    constants = Constants(draws["alpha"], draws["beta"], draws["gamma"])
    if "initial_level" in draws:
        return Smoother(draws["initial_level"], draws["initial_growth"], draws["initial_index"].T, constants)
    return history.initial.smoother(constants)


def _errors(history: History, smoother: Smoother, values: Floats, count: int) -> Floats:
    """The one-step errors at ``count`` draws: (draw, time). The first is the same in all if the states are fixed."""
    errors = smoother.run(values, history.position, history.gap)
    return np.column_stack([np.broadcast_to(error, count) for error in errors])


def _started_afresh(series: Series, replicates: Floats, constants: Constants) -> Smoother:
    """A smoother that starts each replicate from the initial states that its own values give."""
    values = np.array(series.values)
    slots = smoothed_slots(series)
    starts = []
    for replicate in replicates.T:
        values[slots] = np.nan_to_num(replicate)
        starts.append(initial_states(replace(series, values=values)))
    return Smoother(
        level=np.array([start.level for start in starts]),
        growth=np.array([start.growth for start in starts]),
        index=np.column_stack([start.index for start in starts]),
        constants=constants,
    )
