"""A change of variables that makes the cohort model easy for NUTS. This imports PyMC.

The data tie a level to its cohorts' own parts, and a curve to its paces, far more tightly than the priors do. NUTS
therefore moves in coordinates in which the first-order model's posterior is round. The density stays the graph's own,
so wrong coordinates would slow it and could not bias it.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy

from seasoncast.hints import PyMCModel
from seasoncast.models.cohorts.flows import Flow
from seasoncast.models.reparametrising import Change, changed, own_log_prior


def whitened(flow: Flow, built: PyMCModel, prefix: str) -> PyMCModel:
    """Return a model with one flow's variables changed, unless a user has fixed or replaced any of them."""
    layout = flow.layout
    posterior = flow.expansion.posterior
    is_generative = f"{prefix}size_factor" in built.named_vars
    names = [*(each.name for each in layout.components), "size_factor" if is_generative else "size_own", "pace_own"]
    *components, own_size, own_paces = (built.named_vars.get(prefix + name) for name in names)
    if not components or not {*components, own_size, own_paces} <= set(built.free_RVs):
        return built

    count = len(posterior.coefficients)
    with built:
        shocks = pm.Normal(f"{prefix}whitened", shape=count + posterior.own.size)
    spread = scipy.linalg.solve_triangular(posterior.root, np.eye(count), lower=True, trans="T")
    coefficients = posterior.coefficients + pt.as_tensor(spread) @ shocks[:count]
    # The own parts' means are linear in the coefficients.
    slopes = (posterior.own_given(np.eye(count)) - posterior.own_at_zero).reshape(count, posterior.own.size)
    own = posterior.own_at_zero + (coefficients @ pt.as_tensor(slopes)).reshape(posterior.own.shape)
    own += (np.linalg.cholesky(posterior.own_covariance) * shocks[count:].reshape((len(posterior.own), 1, -1))).sum(
        axis=-1
    )

    values = {each: coefficients[np.flatnonzero(layout.component_of == place)] for place, each in enumerate(components)}
    values |= {own_size: pt.exp(own[:, 0]) if is_generative else own[:, 0], own_paces: own[:, 1:]}
    log_jacobian = own[:, 0].sum() if is_generative else 0.0  # all else is linear
    change = Change(values, log_jacobian - pm.logp(shocks, shocks, warn_rvs=False).sum())
    return changed(built, f"{prefix}change_of_variables", change, log_prior=own_log_prior(change))
