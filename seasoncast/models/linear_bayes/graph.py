"""The linear Bayes model in PyMC. Importing this module imports PyMC."""

import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Data
from seasoncast.models.inputs import OpenSeason
from seasoncast.models.linear_bayes.model import LinearBayes, LinearBayesInputs


def add_variables(model: LinearBayes, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come."""
    inputs = LinearBayesInputs.of(data)

    if "total" in model.priors:
        initial = model.priors["total"].variable("initial_total")
    else:
        initial = pm.Normal("initial_total", inputs.prior_mean, inputs.prior_sd)
    growth = inputs.growth_sd * pm.Normal("growth_noise", dims="position")
    total = pt.concatenate([[initial], initial + pt.cumsum(growth)])  # at the ages 0, 1, 2, ...
    pm.Deterministic("current_total", total[inputs.age_now])

    # Eq. 11: a period brings its fraction of what is still to come.
    expected = (total[inputs.age] - inputs.count_before) * inputs.fraction
    pm.Normal("y", expected, inputs.noise_sd, observed=inputs.y, dims="time")

    # The same for the steps to come, without a loop. What is left, over the share that is left, is a rate
    # that a step changes only by the total's growth and by the noise of the step before.
    noise = inputs.noise_sd_ahead * pm.Normal("future_noise", dims="step")
    gained = pt.diff(pt.concatenate([[OpenSeason.of(data).so_far], total[inputs.age_ahead]]))
    lost = pt.concatenate([[0.0], noise[:-1]])
    rate = pt.cumsum((gained - lost) * inputs.per_share_left)
    model.land(data, inputs.share_ahead * rate + noise)
