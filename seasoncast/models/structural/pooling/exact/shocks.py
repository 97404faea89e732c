"""A one-off value, or a shift in level, that the series have in common.

Left alone, each series would take it for an anomaly of its own. Their sum would then be far too sure of whether it
will last, and the shared level would look wild. So it is sought first, by ``structural`` itself, in an index of the
series' middle values. Each likely one becomes a further component of the shared level.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural import anomalies
from seasoncast.models.structural.exact import algebra
from seasoncast.models.structural.pooling.exact.chunk import Chunk
from seasoncast.models.structural.pooling.model.setting import Setting
from seasoncast.models.structural.prior import regime_prior

# A shock gets a component if it has at least this chance. One whose kind or date is in doubt has several.
LEAST_CHANCE = 0.1
# The index is of ln(rate + this), which keeps a zero within reach.
SHIFT = 0.1
POLISHES = 2
# With fewer series, the middle one's own anomaly would pass for a shared one.
LEAST_SERIES = 3


class Shocks(NamedTuple):
    """The likely ones."""

    shapes: Floats  # (shock, block) what each adds to z, at a size of 1
    sizes: Floats  # (shock,) the root of its mean square, counting zero if it did not happen
    mean: Floats  # (block,) of what they add


def shared_shocks(setting: Setting, chunks: list[Chunk]) -> Shocks:
    """Look at the series that are alive."""
    grid = setting.grid
    index = _index(chunks)
    seen = np.flatnonzero(np.isfinite(index) & (grid.last_slots[: grid.seen] <= grid.now))
    if not len(seen):
        return Shocks(np.zeros((0, len(grid.keys))), np.zeros(0), np.zeros(len(grid.keys)))

    blocks = np.r_[seen, len(grid.keys) - 1]  # the algebra needs one ahead
    prior = regime_prior(setting.table, grid.points.at(blocks), len(seen))
    factors = algebra.factorise(prior, len(seen))
    evidence = algebra.weigh(factors, np.exp(index[None, seen] - np.median(index[seen])), np.zeros(1), prior.growth)
    weights = algebra.pair_weights(factors, evidence)
    size = evidence.size_mean[0] * prior.anomalies.max(axis=0)  # (regime, anomaly) on the scale of z

    # A peak that has been seen only once may be December. If it were taken for a shock, the pattern would lose it.
    place = grid.points.place[seen]
    is_contradicted = np.bincount(place)[place] > 1

    shapes = []
    moments = []
    for lasts in (False, True):
        kinds = [kind for kind in anomalies.KINDS if kind.lasts == lasts]
        numbers = np.array([np.r_[anomalies.numbers_of(kind, len(seen))] for kind in kinds])
        # Each is summed over the regimes and the kinds: (block,).
        chance, mean, square = ((weights * size**power)[:, numbers].sum(axis=(0, 1)) for power in range(3))
        for block in np.flatnonzero((chance >= LEAST_CHANCE) & is_contradicted):
            later = np.arange(len(grid.keys)) - seen[block]
            shapes.append(later >= 0 if lasts else later == 0)
            moments.append((mean[block], square[block]))
    found = np.array(shapes, float).reshape(-1, len(grid.keys))
    means, squares = np.reshape(moments, (-1, 2)).T
    return Shocks(found, np.sqrt(squares), means @ found)


def _index(chunks: list[Chunk]) -> Floats:
    """Each block's effect in a median polish of the series' log rates; NaN where too few have one."""
    rows = []
    for chunk in chunks:
        for cohort in chunk.members.cohorts:
            alive = cohort.rows[chunk.pasts.is_alive[cohort.rows]]
            logs = np.full((len(alive), chunk.setting.grid.seen), np.nan)
            logs[:, cohort.past] = np.log(np.maximum(chunk.pasts.rates[np.ix_(alive, cohort.past)], 0) + SHIFT)
            rows.append(logs)
    table = np.ma.masked_invalid(np.concatenate(rows))
    is_enough = table.count(axis=0) >= LEAST_SERIES
    if not is_enough.any():
        return np.full(table.shape[1], np.nan)

    index = np.zeros(table.shape[1])
    for _ in range(POLISHES):
        index = np.ma.median(table - np.ma.median(table - index, axis=1)[:, None], axis=0)
    return np.where(is_enough, np.ma.filled(index, np.nan), np.nan)
