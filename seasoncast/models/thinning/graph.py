"""The thinning model in PyMC. Importing this module imports PyMC."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Data, Tensor
from seasoncast.models.thinning.model import KERNEL_SD, SPREAD_PRIOR, WINDOW, Thinning, ThinningInputs
from seasoncast.priors.improper import flat_between

# Stands in for a prior with no upper limit. Floats still tell integers apart here.
LARGEST_TOTAL = 1e15
# A count of 32 bits is found by halving its range this often.
HALVINGS = 32
TINY = 1e-300

# From a total to the distribution of its count so far.
type Thinner = Callable[[Tensor], Tensor]


def add_generative_variables(model: Thinning, data: Data) -> None:
    """Add the model as the paper states it, with an integer total."""
    inputs = ThinningInputs.of(data)
    built = pm.modelcontext(None)
    total = built.register_rv(_total_prior(model, inputs), "total")
    thin = _thinner(model, inputs)
    _observe_past(thin, inputs)
    # Before the season opens there is nothing to thin, and the count of zero says nothing.
    thinned = thin(total.astype("int64") * inputs.started)
    count = built.register_rv(thinned, "count_so_far", observed=inputs.count_so_far)

    shares = inputs.step_share
    if model.uncertain_shares:  # the rest of a Dirichlet season has the concentration that the share so far leaves
        concentrations = (1 - built["share"]) / built["spread"] ** 2 * shares
        gammas = pt.gammaincinv(concentrations + TINY, disconnected_grad(pm.Uniform("share_pick", dims="step")))
        shares = pt.switch(shares > 0, gammas + TINY, 0)
    rest = pm.Deterministic("rest", total.astype("int64") - count)
    pm.Deterministic("future", _multinomial(rest, shares, pm.Uniform("count_pick", dims="step")), dims="step")


def _multinomial(count: Tensor, shares: Tensor, levels: Tensor) -> Tensor:
    """Return eq. 4's counts, each a binomial quantile of what is left. No sampler could move a multinomial variable."""
    fractions = shares / pt.maximum(pt.cumsum(shares[::-1])[::-1], TINY)

    def left_after(level: Tensor, fraction: Tensor, left: Tensor) -> Tensor:
        """Return what is left after a step, whose count is the least at which the CDF reaches the level."""
        below = pt.constant(-1.0, dtype="float64")
        enough = left
        for _ in range(HALVINGS):
            middle = pt.ceil((below + enough) / 2)
            is_enough = (middle >= left) | (pt.betainc(pt.maximum(left - middle, 1), middle + 1, 1 - fraction) >= level)
            below = pt.switch(is_enough, below, middle)
            enough = pt.switch(is_enough, middle, enough)
        return left - enough

    start = pt.maximum(count, 0).astype(float)
    left = pytensor.scan(left_after, [disconnected_grad(levels), fractions], start, return_updates=False)
    return -pt.diff(pt.concatenate([[start], left]))


def add_variables(model: Thinning, data: Data) -> None:
    """Add the same model in a form that NUTS can move.

    It gains ``smoothed_total ~ Normal(total, 0.9)``, and the integer is summed out. NUTS samples the smoothed
    total, and a uniform ``rounding`` picks the integer from its conditional distribution.
    """
    inputs = ThinningInputs.of(data)
    thin = _thinner(model, inputs)
    if model.uncertain_shares:  # with known shares, past seasons bear on no parameter
        _observe_past(thin, inputs)

    least = inputs.total.limits[0]
    most = inputs.total.limits[1]
    # Unbounded, the kernel would make a wall at the edge of the prior's support, and NUTS would diverge on it.
    smoothed = flat_between(
        "smoothed_total",
        near=inputs.total.start[0],
        scale=inputs.total.start[1],
        low=least - WINDOW / 2,
        high=pt.minimum(most, LARGEST_TOTAL) + WINDOW / 2,
    )

    # The integers nearest the smoothed total, slid along if need be to stay within the limits.
    first = pt.maximum(pt.minimum(pt.round(smoothed) - WINDOW // 2, most - WINDOW + 1), least)
    totals = first + np.arange(WINDOW)
    log_joint = (
        pm.logp(_total_prior(model, inputs), totals)
        + pm.logp(thin(totals * inputs.started), inputs.count_so_far)
        + pm.logp(pm.Normal.dist(totals, KERNEL_SD), smoothed)
    )
    pm.Potential("count_so_far", pm.math.logsumexp(log_joint))

    cumulative = pt.cumsum(pt.special.softmax(log_joint, axis=0))
    picked = (cumulative[:-1] < pm.Uniform("rounding")).sum()
    pm.Deterministic("total", totals[0] + picked)


def _total_prior(model: Thinning, inputs: ThinningInputs) -> Tensor:
    if "total" in model.priors:
        return model.priors["total"].dist()
    return pm.NegativeBinomial.dist(mu=inputs.total.mean, alpha=inputs.total.size)


def _thinner(model: Thinning, inputs: ThinningInputs) -> Thinner:
    """Return eq. 2, or its beta-binomial form, whose parameters this adds."""
    if not model.uncertain_shares:
        return lambda total: pm.Binomial.dist(total, inputs.share_so_far)
    share = model.variable("share", lambda: pm.Beta("share", inputs.share_prior[0], inputs.share_prior[1]))
    concentration = model.priors.get("spread", SPREAD_PRIOR).variable("spread") ** -2
    return lambda total: pm.BetaBinomial.dist(n=total, alpha=share * concentration, beta=(1 - share) * concentration)


def _observe_past(thin: Thinner, inputs: ThinningInputs) -> None:
    built = pm.modelcontext(None)
    built.register_rv(thin(inputs.past_total), "past_count", observed=inputs.past_count, dims=("past_season",))
