"""The linear Bayes model in PyMC. Importing this module imports PyMC."""

import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Data, Tensor
from seasoncast.models.base import ORIGINAL_Y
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
    if inputs.lengths is not None:
        growth *= pt.sqrt(inputs.lengths)
    total = pt.concatenate([[initial], initial + pt.cumsum(growth)])  # at the ages 0, 1, 2, ...
    current = pm.Deterministic("current_total", total[inputs.age_now])

    # Eq. 11: a period brings its fraction of what is still to come.
    if "support" in data:
        # This is zero, unless `pm.do` has set the total now. It grows on from there.
        total += (pt.arange(total.shape[0]) >= inputs.age_now) * (current - total[inputs.age_now])
        # The count before each value is made of the earlier ones, and of any that had no share.
        elsewhere = inputs.count_before - _sums_before(data[ORIGINAL_Y])
        y = model.observe_y(data, _recursion, total[inputs.age] - elsewhere, inputs.fraction, inputs.noise_sd)
        so_far = model.sum_so_far(data, y, pt)
    else:
        expected = (total[inputs.age] - inputs.count_before) * inputs.fraction
        model.observe_y(data, pm.Normal.dist, expected, inputs.noise_sd)
        so_far = OpenSeason.of(data).so_far

    # The same for the steps to come, without a loop. What is left, over the share that is left, is a rate
    # that a step changes only by the total's growth and by the noise of the step before.
    noise = inputs.noise_sd_ahead * pm.Normal("future_noise", dims="step")
    gained = pt.diff(pt.concatenate([[so_far], total[inputs.age_ahead]]))
    lost = pt.concatenate([[0.0], noise[:-1]])
    rate = pt.cumsum((gained - lost) * inputs.per_share_left)
    model.land(data, inputs.share_ahead * rate + noise)


def _sums_before(values: Tensor) -> Tensor:
    return pt.cumsum(values) - values


def _recursion(total: Tensor, fraction: Tensor, noise_sd: Tensor) -> Tensor:
    """Return the distribution of y[t] = fraction[t] × (total[t] - the sum of y before t) + Normal(0, noise_sd[t])."""

    def simulate(total: Tensor, fraction: Tensor, noise_sd: Tensor, size: Tensor) -> Tensor:
        # With the earlier values taken to the left-hand side, the equations are a triangular system.
        earlier = fraction[:, None] * pt.tri(total.shape[0], k=-1)
        right = pm.Normal.dist(fraction * total, noise_sd)
        return pt.linalg.solve_triangular(earlier, right, lower=True, unit_diagonal=True, b_ndim=1)

    def log_density(y: Tensor, total: Tensor, fraction: Tensor, noise_sd: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(fraction * (total - _sums_before(y)), noise_sd), y)

    return pm.CustomDist.dist(total, fraction, noise_sd, dist=simulate, logp=log_density, signature="(n),(n),(n)->(n)")
