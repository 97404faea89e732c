"""A panel's observed blocks as the model generates them. Importing this module imports PyMC.

    z[i] = the shared path + specific[i]
    y[i] ~ block_scale[i] × the inverse of the shifted logarithm, at Normal(z[i] - z_offset[i], noise[i])

This is ``graph.observe_z`` with each series' own process written out, and in the series' own units.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from seasoncast.hints import Floats, Ints, PyMCModel, Tensor
from seasoncast.models.inputs import support_of
from seasoncast.models.observing import censored, watched
from seasoncast.models.reparametrising import changed, own_log_prior, substituted, whitened
from seasoncast.models.structural import observations
from seasoncast.models.structural.pooling.exact.jobs import LoadedJob
from seasoncast.models.structural.pooling.exact.solving import Solution
from seasoncast.models.structural.pooling.model.variational import ParticlePredictive
from seasoncast.models.structural.pooling.sampling.inputs import NormalBlocks
from seasoncast.models.structural.scale import transform
from seasoncast.models.structural.timelines import timeline_of

# The noise is this share of the most white noise that a series' own covariance could hold. The rest is `specific`.
WHITE_SHARE = 0.9


class ObservedBlocks(NamedTuple):
    """The observed blocks of the smooth series that are pooled. Unless marked, a field is (observation,)."""

    y_data: Floats
    y_original: Floats
    y_row: Ints  # its series
    y_column: Ints  # its block
    y_in_season: Floats  # the share of it that counts towards the total
    block_scale: Floats  # what it sums to at a rate of 1
    z_offset: Floats  # less the submodels' drift and anomalies, which the panel's fit has taken out
    support: Floats  # (2, observation)
    shift: Floats  # (series,) of the logarithm
    noise_estimate: Floats  # (series,) an sd
    specific_root: Floats  # (series, seen block, seen block)


def cells_of(
    solution: Solution, job: LoadedJob, blocks: NormalBlocks, predictive: ParticlePredictive
) -> ObservedBlocks:
    """Return a panel's observed blocks in their own units, with what maps them to the Gaussian likelihood's z."""
    panel = solution.panel
    grid = solution.context.grid
    is_cell = blocks.counts > 0
    is_cell[[line.row for line in job.members.own]] = False
    rows, columns = np.nonzero(is_cell)

    series = [panel.series(row) for row in range(len(panel))]
    values = np.array([each.amounts for each in series])
    slots = np.flatnonzero(np.isfinite(values).any(axis=0))
    in_block = timeline_of(panel.template, grid.now).keys(slots)[:, None] == grid.keys[: grid.seen]  # (slot, block)
    counts = slots // panel.template.period == panel.template.n_past

    def by_cell(per_slot: Floats) -> Floats:
        return (np.nan_to_num(per_slot) @ in_block)[is_cell]

    is_known = 1.0 * np.isfinite(values[:, slots])
    y = by_cell(values[:, slots])
    periods = np.maximum(by_cell(is_known), 1)
    rates = job.pasts.rates[is_cell]
    usual_scale = (job.members.steps.sign * np.exp(job.pasts.log_size))[rows] * periods
    scale = np.divide(y, rates, out=usual_scale, where=rates * y != 0)
    shift = np.median(predictive.shift, axis=1)

    covariance = blocks.own_root @ blocks.own_root.mT
    white = WHITE_SHARE * np.linalg.eigvalsh(covariance)[:, 0]
    return ObservedBlocks(
        y_data=y,
        y_original=y,
        y_row=rows,
        y_column=columns,
        y_in_season=np.divide(
            by_cell(counts * values[:, slots]), y, out=by_cell(counts * is_known) / periods, where=y != 0
        ),
        block_scale=scale,
        z_offset=blocks.z_data[is_cell] - transform(y / scale, shift[rows]).z,
        support=np.array([support_of(each) for each in series])[rows].T,
        shift=shift,
        noise_estimate=np.sqrt(white),
        specific_root=np.linalg.cholesky(covariance - white[:, None, None] * np.eye(grid.seen)),
    )


class Departures(NamedTuple):
    """How a simulated past differs from the real one."""

    z: Tensor  # (series, seen block)
    so_far: Tensor  # (series,)


def observe_y(shared: Tensor, cells: ObservedBlocks, blocks: NormalBlocks, seen: int) -> Departures:
    """Add each series' own process and the observed variable ``y``."""
    by_block = ("series", "seen_block")
    shocks = pm.Normal("specific_shocks", dims=by_block)
    specific = pm.Deterministic("specific", pt.matvec(cells.specific_root, shocks), dims=by_block)
    z = pm.Deterministic("z", blocks.counts * shared[:, :seen] + specific, dims=by_block)
    noise = pm.Deterministic("noise", cells.noise_estimate, dims="series")

    at = (cells.y_row, cells.y_column)
    parameters = (z[at] - cells.z_offset, noise[cells.y_row], cells.block_scale, cells.shift[cells.y_row])
    where = {"support": cells.support, "observed": cells.y_data, "dims": "observation"}
    y = censored("y", observations.transformed, *parameters, **where)
    cells.y_data.tag.seasoncast_guide = guided  # type: ignore[attr-defined]

    so_far = pt.zeros_like(cells.shift)[cells.y_row].inc(cells.y_in_season * (y - cells.y_original))
    return Departures(_z_of(y, cells, blocks.z_data) - blocks.z_data, watched(so_far, y, cells.y_original))


def observe_working_values(shared: Tensor, blocks: NormalBlocks, rows: list[int], seen: int) -> None:
    """Add what the lumpy lines in ``rows`` say of their shared paths, as in ``model/lumpy.py``."""
    mean = (blocks.counts * shared[:, :seen])[rows]
    observed = pm.Data("working_values_data", blocks.z_data.get_value()[rows])  # type: ignore[attr-defined]
    pm.MvNormal("working_values", mean, chol=blocks.own_root[rows], observed=observed)


def _z_of(y: Tensor, cells: ObservedBlocks, elsewhere: Tensor) -> Tensor:
    """Return the values on the scale of z, among those ``elsewhere``: (series, seen block)."""
    z, _ = transform(y / cells.block_scale, cells.shift[cells.y_row], pt)
    return pt.as_tensor(elsewhere)[cells.y_row, cells.y_column].set(z + cells.z_offset)


def guided(built: PyMCModel, prefix: str) -> PyMCModel:
    """Return the model with the series' own shocks drawn given their values, which NUTS can then move freely."""
    shocks = built.named_vars.get("specific_shocks")
    if shocks not in built.free_RVs or built["y"] not in built.observed_RVs or built["specific"] in built.data_vars:
        return built
    cells = ObservedBlocks._make(built[name] for name in ObservedBlocks._fields)
    nothing = pt.zeros_like(built["z_data"])
    is_cell = nothing[cells.y_row, cells.y_column].set(1)
    loadings = is_cell[..., None] * cells.specific_root
    noise_sd = nothing + cells.noise_estimate[:, None]
    root = pt.linalg.cholesky(loadings @ loadings.mT + noise_sd[..., None] ** 2 * pt.eye(nothing.shape[1]))
    without_shocks = substituted(built["z"], {built["specific"]: nothing})
    residuals = is_cell * (_z_of(built.rvs_to_values[built["y"]], cells, nothing) - without_shocks)
    with built:
        change = whitened({shocks: loadings}, root, noise_sd, residuals)
    return changed(built, "guide", change, log_prior=own_log_prior(change))
