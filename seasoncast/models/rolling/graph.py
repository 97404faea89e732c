"""The rolling model in PyMC. Importing this module imports PyMC."""

import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Data
from seasoncast.models.rolling.model import Rolling, RollingInputs


def add_variables(model: Rolling, data: Data) -> None:
    """Add the priors, the likelihood and the periods to come (eq. 18)."""
    inputs = RollingInputs.of(data)
    walk = inputs.walk

    if "initial_total" in model.priors:
        initial = model.priors["initial_total"].dist()
    else:
        initial = pm.Normal.dist(walk.mean[0], walk.sd[0])
    slope = model.variable("slope", lambda: pm.Normal("slope", walk.mean[1], walk.sd[1])) if model.trend else 0.0
    total = pm.GaussianRandomWalk("rolling_total", slope, walk.growth_sd, init_dist=initial, dims="slot")

    model.observe_y(data, pm.Normal.dist, total[inputs.slot] * inputs.share, inputs.noise_sd)

    current = pm.Deterministic("current_total", total[inputs.last_slot])
    growth = walk.growth_sd * pt.sqrt(inputs.gap_ahead) * pm.Normal("future_growth", dims="step")
    total_ahead = current + pt.cumsum(slope * inputs.gap_ahead + growth)
    noise = inputs.noise_sd_ahead * pm.Normal("future_noise", dims="step")
    model.land(data, total_ahead * inputs.share_ahead + noise)
