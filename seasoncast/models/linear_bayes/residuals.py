"""The noise of eq. 11 at draws of the total, for the checks."""

import numpy as np

from seasoncast.hints import Draws, Floats
from seasoncast.models.gaussian_errors import log_densities_given_others
from seasoncast.models.linear_bayes.inputs import LinearBayesInputs


def standardised_noise(inputs: LinearBayesInputs, draws: Draws) -> Floats:
    """Each value's noise over its sd: (draw, time)."""
    grown = inputs.growth_sd * np.cumsum(draws["growth_noise"], axis=1)  # by the ages 1, 2, ...
    total = draws["initial_total"][:, None] + grown[:, inputs.age - 1]
    return (inputs.y - (total - inputs.count_before) * inputs.fraction) / inputs.noise_sd


def terms_given_others(inputs: LinearBayesInputs, draws: Draws) -> Floats:
    """Each value's log density given all the others: (draw, time)."""
    # A value enters its own noise and, through the count before them, that of every later one.
    loadings = np.eye(len(inputs.y)) + np.tri(len(inputs.y), k=-1) * inputs.fraction[:, None]
    return log_densities_given_others(standardised_noise(inputs, draws), loadings / inputs.noise_sd[:, None])
