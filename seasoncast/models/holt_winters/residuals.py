"""Holt-Winters' one-step errors at draws of its parameters, for a predictive check."""

from dataclasses import replace

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Draws, Floats
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.holt_winters.inputs import history_of, initial_states, smoothed_slots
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

    def scores(smoother: Smoother, values: Floats) -> Floats:
        errors = np.broadcast_arrays(draws["sigma"], *smoother.run(values, history.position, history.gap))[1:]
        return normal_scores(np.column_stack(errors) / sigma, nu)

    if "initial_level" in draws:
        free = Smoother(draws["initial_level"], draws["initial_growth"], draws["initial_index"].T, constants)
        return Residuals.of_scores(scores(free, history.y), rng)

    errors = sigma * standard_noise(nu, (len(sigma), len(history.y)), rng)
    replicates = history.initial.smoother(constants).simulate(errors.T, history.position, history.gap)  # (time, draw)
    return Residuals(
        real=scores(history.initial.smoother(constants), history.y),
        simulated=scores(_started_afresh(series, replicates, constants), replicates),
    )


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
