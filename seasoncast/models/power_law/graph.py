"""The power-law model in PyMC. Importing this module imports PyMC."""

import numpy as np
import pymc as pm

from seasoncast.hints import Data, Floats, Tensor
from seasoncast.models.inputs import OpenSeason
from seasoncast.models.power_law.model import Cuts, PowerLaw, PowerLawInputs
from seasoncast.priors.improper import in_order, scale_free


def add_variables(model: PowerLaw, data: Data) -> None:
    """Add the model in the form that NUTS samples.

    Under the prior 1/total the total overflows, so it is sampled as ``log_ratio``: ln(total / sum so far).
    That is minus the log of a Beta(theta, 1) share, which is Exponential(theta).
    """
    inputs = PowerLawInputs.of(data)
    so_far = OpenSeason.of(data).so_far
    theta = _theta(model, inputs)

    if inputs.log_ratio_range is None:
        # The prior 1/total is flat in log_ratio, and so leaves its distribution as it is.
        log_ratio = pm.Exponential("log_ratio", theta)
        total = pm.Deterministic("total", so_far * pm.math.exp(log_ratio))
    else:
        # The Uniform only keeps the sampler where the prior has mass. The two potentials are the density.
        log_ratio = pm.Uniform("log_ratio", inputs.log_ratio_range[0], inputs.log_ratio_range[1])
        total = pm.Deterministic("total", so_far * pm.math.exp(log_ratio))
        pm.Potential("open_share", pm.logp(pm.Exponential.dist(theta), log_ratio))
        log_jacobian = pm.math.log(total)
        pm.Potential("total_prior", pm.logp(model.priors["total"].dist(), total) + log_jacobian)

    _share_out(total - so_far, inputs)


def _share_out(rest: Tensor, inputs: PowerLawInputs) -> None:
    """Add ``future``. It takes a switch, since an infinite total times a share of zero would be NaN."""
    pm.Deterministic("future", pm.math.switch(inputs.step_share > 0, rest * inputs.step_share, 0), dims="step")


def add_generative_variables(model: PowerLaw, data: Data) -> None:
    """Add the model as it makes data under a proper prior: the total first, and the sum so far as a share of it."""
    inputs = PowerLawInputs.of(data)
    theta = _theta(model, inputs)
    total = model.priors["total"].variable("total")
    observed = OpenSeason.of(data).so_far
    so_far = pm.CustomDist("sum_so_far", theta, total, logp=_log_density, random=_simulate, observed=observed)
    _share_out(pm.Deterministic("rest", total - so_far), inputs)


def _theta(model: PowerLaw, inputs: PowerLawInputs) -> Tensor:
    """Add theta, and the past seasons that it is learnt from (eq. 1)."""
    if inputs.cuts is not None:
        theta = _ordered_thetas(model, inputs.cuts)
    elif "share" in model.priors:
        share = model.priors["share"].variable("share")
        theta = pm.Deterministic("theta", share / (1 - share))
    else:
        theta = model.variable("theta", lambda: scale_free("theta", near=1.0))
    pm.Beta("past_share", theta, 1, observed=inputs.past_share, dims="past_season")
    return theta


def _ordered_thetas(model: PowerLaw, cuts: Cuts) -> Tensor:
    """Add a theta for each cut, and the past seasons' shares at the others. Return that of the present cut."""
    prior = model.priors.get("theta")
    thetas = in_order("cut_theta", prior and prior.dist, cuts.start, dims="cut")
    pm.Deterministic("expected_share", thetas / (1 + thetas), dims="cut")
    pm.Beta("other_share", thetas[cuts.others], 1, observed=cuts.other_share, dims=("past_season", "other_cut"))
    return pm.Deterministic("theta", thetas[cuts.now])


def _log_density(so_far: Tensor, theta: Tensor, total: Tensor) -> Tensor:
    """Return the log density of the sum so far (eq. 2)."""
    return pm.logp(pm.Beta.dist(theta, 1), so_far / total) - pm.math.log(total)


def _simulate(theta: Floats, total: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
    return total * rng.beta(theta, 1, size)
