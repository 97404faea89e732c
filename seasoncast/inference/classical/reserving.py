"""The actuary's and the hotelier's rules for what is still to come in each cell of a triangle."""

from dataclasses import replace

import numpy as np

from seasoncast.data.triangle import Triangle
from seasoncast.hints import Floats
from seasoncast.models.cohorts.cells import BinnedCells

# Matching the margins in turn converges on the chain ladder.
ROUNDS = 200


def _ratio(above: Floats, below: Floats, otherwise: float) -> Floats:
    return np.divide(above, below, out=np.full(len(above), otherwise), where=below != 0)


def _completed(triangle: Triangle, cells: BinnedCells, rounds: int) -> Floats:
    """Return the cells to come, as each cohort's size times each bin's rate. The sizes start as the exposures."""
    amounts = (cells.gains - cells.losses) * cells.is_seen
    periods = cells.widths / (1 if triangle.grain else (triangle.ends - triangle.starts)[:, None])
    seen = periods * cells.is_seen
    exposure = np.ones(len(triangle)) if triangle.exposure is None else np.nan_to_num(triangle.exposure)
    sizes = exposure
    for count in range(rounds + 1):
        came, at_risk = (np.bincount(cells.bins.ravel(), each.ravel()) for each in (amounts, sizes[:, None] * seen))
        rates = _ratio(came, at_risk, otherwise=0.0)[cells.bins]
        if count < rounds:  # a cohort of which nothing could be in yet keeps the size of its exposure
            sizes = exposure * _ratio(amounts.sum(axis=1), exposure * (rates * seen).sum(axis=1), otherwise=1.0)
    return sizes[:, None] * rates * periods * cells.is_to_come


def chain_ladder(triangle: Triangle, cells: BinnedCells) -> Floats:
    """Return each cell to come if every cohort grows by the factors that the earlier ones did: (cohort, cell)."""
    with np.errstate(over="ignore", invalid="ignore"):  # a factor is infinite where nothing came before
        return _completed(replace(triangle, exposure=None), cells, ROUNDS)


def pickup(triangle: Triangle, cells: BinnedCells) -> Floats:
    """Return each cell to come if every cohort gains what the earlier ones did, for its exposure: (cohort, cell)."""
    return _completed(triangle, cells, rounds=0)
