"""Each observed block given all the others, under any observation model. Importing this imports PyMC.

A block's own state follows it closely, so importance sampling from terms that are given that state mostly fails. Here
the states are integrated along one line through each draw, as in Li and others' (2016) integrated importance sampling.
Any line gives valid terms. That along which the states regress on the block's z leaves the rest of the draw all but
free of the block, and under Normal noise it is the same as integrating them all out.

Along a block's line, the *cavity* is the prior times the other blocks' likelihood. Arrays are (block, point, ...).
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.polynomial import chebyshev, polynomial
from pytensor.graph.traversal import ancestors

from seasoncast.hints import PyMCModel, Tensor
from seasoncast.models.hooks import LeftOutGraphs
from seasoncast.models.reparametrising import substituted
from seasoncast.models.structural.graph import log_sum
from seasoncast.models.structural.guide import STEP, Latent, approximation

# The cavity is costly and smooth, so its logarithm is the polynomial through these points of (-1, 1).
NODES = chebyshev.chebpts1(9)
TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(NODES, len(NODES) - 1))
# A line reaches this many of the cavity's sds beyond both its centre and the draw.
REACH = 5
# The middles of the cells that a line is cut into, as shares of its length.
CELLS = (np.arange(128) + 0.5) / 128


class StateLines(NamedTuple):
    """A line through the draw for each block, along which a shift of 1 adds 1 to that block's z."""

    moves: Tensor  # (block, past) what it adds to every block's z
    prior_slope: Tensor  # of the shocks' log density
    prior_precision: Tensor
    # These two are approximate. They only place the points.
    cavity_sd: Tensor
    posterior_sd: Tensor

    @classmethod
    def of(cls, latent: Latent) -> "StateLines":
        """With C the covariance of z, and D that of the noise, the lines are the columns of C (C + D)⁻¹."""
        loadings, covariance, _, variance = approximation(latent)
        from_shocks = sum(pt.matvec(each, pt.atleast_1d(shocks)) for shocks, each in loadings.items())
        precision = pt.linalg.inv(covariance + pt.diag(variance))
        gain = precision @ covariance
        own_gain = pt.diagonal(gain)
        return cls(
            moves=gain / own_gain[:, None],
            prior_slope=-(precision @ from_shocks) / own_gain,
            prior_precision=(gain * precision).sum(axis=1) / own_gain**2,
            cavity_sd=pt.sqrt(own_gain / pt.diagonal(precision)),
            posterior_sd=pt.sqrt(own_gain * variance),
        )


def left_out_graphs(built: PyMCModel) -> LeftOutGraphs | None:
    """Return the terms and the replicates; None if no state is left, or if anything else is known of them."""
    latent = Latent(built, "")
    others = [each for each in (*built.observed_RVs, *built.potentials) if each is not built["y"]]
    if not latent.loadings() or built["z"] in ancestors(others):
        return None
    lines = StateLines.of(latent)
    z = built["z"][: latent.count]

    def in_place_of_z(graph: Tensor, values: Tensor) -> Tensor:
        """Return a graph at other values of the observed blocks' z, which may have leading axes."""
        ahead = pt.zeros((*values.shape[:-1], built["z"].shape[0] - latent.count))
        return substituted(graph, {built["z"]: pt.concatenate([values, ahead], axis=-1)})

    log_density = pm.logp(built["y"], latent.y, warn_rvs=False)
    is_other = ~pt.eye(latent.count, dtype="bool")

    # One step of Newton's method finds the cavity's centre.
    slopes = (in_place_of_z(log_density, z + STEP) - in_place_of_z(log_density, z - STEP)) / (2 * STEP)
    centre = lines.cavity_sd**2 * (lines.prior_slope + (is_other * lines.moves) @ slopes)

    # Each line runs from beyond the draw, whose shift is 0, to beyond that centre.
    middle = (centre / 2)[:, None]
    radius = (pt.abs(centre) / 2 + REACH * lines.cavity_sd)[:, None]

    # The cavity's log density at the nodes: the other blocks' likelihood, and then the prior.
    shifts = middle + radius * NODES
    of_each = in_place_of_z(log_density, z + shifts[..., None] * lines.moves[:, None])
    at_nodes = pt.switch(is_other[:, None], of_each, 0).sum(axis=-1)
    at_nodes += lines.prior_slope[:, None] * shifts - lines.prior_precision[:, None] * shifts**2 / 2

    # The block's own likelihood may be far narrower than the cavity, so the cells are even on an arcsinh scale.
    width = lines.posterior_sd[:, None]
    first, last = (pt.arcsinh((middle + side * radius) / width) for side in (-1, 1))
    stretched = first + (last - first) * CELLS
    shifts = width * pt.sinh(stretched)
    log_cavity = _polynomial(at_nodes @ TO_COEFFICIENTS.T, (shifts - middle) / radius)
    log_chances = log_cavity + pt.log(pt.cosh(stretched))  # a cell's width goes as the cosh
    log_chances -= log_sum(log_chances, axis=1)[:, None]

    # A term is the block's own likelihood, averaged over its cavity.
    own_likelihood = in_place_of_z(log_density, z + shifts.T).T
    terms = log_sum(log_chances + own_likelihood, axis=1)

    # A replicate draws a cell of the cavity, then a place within it, and then y at that z.
    cell = (pt.exp(log_chances).cumsum(axis=1) < pm.Uniform.dist(size=(latent.count, 1))).sum(axis=1, keepdims=True)
    share = (cell + pm.Uniform.dist(size=(latent.count, 1))) / len(CELLS)
    drawn = width * pt.sinh(first + (last - first) * share)
    return LeftOutGraphs(terms, in_place_of_z(built["y"], z + drawn[:, 0]))


def _polynomial(coefficients: Tensor, points: Tensor) -> Tensor:
    """Return each row's polynomial at its points, by Horner's rule."""
    values = 0
    for power in reversed(range(len(NODES))):
        values = values * points + coefficients[:, power, None]
    return values
