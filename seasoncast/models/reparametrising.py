"""Pieces of a change of variables, which leaves a posterior as it is and makes it easy for NUTS. This imports PyMC.

A variable x of the model is written as a function of new variables u, which have simple priors. A potential then puts
x's own density in place of theirs, with the Jacobian. So a poor choice of function slows NUTS, and cannot bias it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import vectorize_graph
from pytensor.graph.traversal import toposort

from seasoncast.hints import PyMCModel, Tensor


class Change(NamedTuple):
    """Some variables' values in terms of new ones, and the log Jacobian less the new ones' log density."""

    values: dict[Tensor, Tensor]
    log_correction: Tensor


def substituted(graph: Tensor, values: Mapping[Tensor, Tensor]) -> Tensor:
    """Return a graph with other values in some variables' places. Those may have further leading axes.

    PyTensor's own functions may copy a random variable that does not depend on them, which would make it a new one.
    """
    new = dict(values)
    for node in toposort([graph], blockers=values):
        if any(each in new for each in node.inputs):
            inputs = {each: new.get(each, each) for each in node.inputs}
            if any(getattr(old, "ndim", 0) != getattr(given, "ndim", 0) for old, given in inputs.items()):
                outputs = vectorize_graph(node.outputs, inputs)
            else:
                outputs = node.clone_with_new_inputs([inputs[each] for each in node.inputs], strict=False).outputs
            new |= dict(zip(node.outputs, outputs, strict=True))
    return new.get(graph, graph)


def changed(built: PyMCModel, name: str, *changes: Change, log_prior: Tensor | float = 0) -> PyMCModel:
    """Return a model whose variables are changed so. ``log_prior`` is their own density at their new values."""
    with built:
        pm.Potential(name, log_prior + sum(change.log_correction for change in changes))
    return pm.do(built, {variable: value for change in changes for variable, value in change.values.items()})


def picked(name: str, log_weights: Tensor) -> tuple[Tensor, Tensor]:
    """Add a uniform variable, and return the index that it draws by these weights, with that one's log chance."""
    log_chances = pt.special.log_softmax(log_weights, axis=0)
    # An index has no gradient, and saying so saves PyTensor from working out that it is zero.
    cdf = disconnected_grad(pt.cumsum(pt.exp(log_chances)))
    index = pt.searchsorted(cdf[:-1], disconnected_grad(pm.Uniform(name)))
    return index, log_chances[index]


def whitened(loadings: dict[Tensor, Tensor], root: Tensor, noise_sd: Tensor, residuals: Tensor) -> Change:
    """Write standard Normal shocks e as their posterior mean and a root of their covariance, times new ones u.

    That posterior is for ``residuals`` = A e + Normal(0, D²), where A has each variable's ``loadings``, (..., value,
    shock), D is ``noise_sd``, and ``root`` is the Cholesky factor L of AA' + D². By Andrews' (1968) square-root filter,

        e = u + A' L⁻ᵀ (L⁻¹ residuals - (L + D)⁻¹ A u)        whose Jacobian is |D| / |L|
    """
    if not loadings:  # every state has been fixed or replaced
        return Change({}, pt.zeros(()))
    dims = pm.modelcontext(None).named_vars_to_dims
    new = {shocks: pm.Normal(f"{shocks.name}_whitened", dims=dims.get(shocks.name)) for shocks in loadings}
    spread = sum(pt.matvec(loadings[shocks], pt.atleast_1d(u)) for shocks, u in new.items())

    def solve(lower: Tensor, values: Tensor) -> Tensor:
        return pt.linalg.solve_triangular(lower, values, lower=True, b_ndim=1)

    with_noise = root + noise_sd[..., None] * pt.eye(root.shape[-1])
    gap = pt.linalg.solve_triangular(root.mT, solve(root, residuals) - solve(with_noise, spread), b_ndim=1)
    moves = {shocks: pt.vecmat(gap, loadings[shocks]) for shocks in new}
    values = {shocks: u + (moves[shocks] if u.ndim else moves[shocks][0]) for shocks, u in new.items()}
    log_jacobian = pt.log(noise_sd / pt.diagonal(root, axis1=-2, axis2=-1)).sum()
    return Change(values, log_jacobian - sum(pm.logp(u, u, warn_rvs=False).sum() for u in new.values()))


def own_log_prior(change: Change) -> Tensor:
    """Return the log density that the model gives to the changed variables, at their new values."""
    return sum(pm.logp(variable, value, warn_rvs=False).sum() for variable, value in change.values.items())
