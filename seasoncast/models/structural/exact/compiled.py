"""The two steps of ``sums.py`` as compiled loops, for a large panel. Importing this imports numba.

They do the same operations in the same order, and the exponential between them is NumPy's, so no bit differs.
They read no constant from another file, since numba's cache would not see it change.
"""

from collections.abc import Callable

import numba
import numpy as np
from numba import uint64

from seasoncast.hints import Floats
from seasoncast.models.structural.exact.sums import NodeTerms, Summation


def _compile[Loop: Callable](loop: Loop) -> Loop:
    """Return the function compiled by numba, cached on disk where that is possible."""
    try:
        return numba.njit(loop, nogil=True, cache=True)
    except RuntimeError:  # there is nowhere to write the cache
        return numba.njit(loop, nogil=True)


@_compile
def z_at_nodes(terms: NodeTerms) -> Floats:
    """Return z, (block, series, node), as ``sums.z_at_nodes`` does. Unsigned indices spare the checks of sign."""
    node_count = len(terms.inverse_chi)
    series_count = terms.nodes.sum() // node_count
    z = np.empty((len(terms.effect), series_count, node_count), np.float32)
    pair_at = np.empty(node_count, np.uint32)
    sigma = np.empty(node_count, np.float32)
    size = np.empty(node_count, np.float32)

    pair = 0
    run = 0
    for series in range(series_count):
        # Mark where each pair begins, and carry that on.
        pair_at[:] = 0
        reached = 0
        while reached < node_count:
            pair_at[reached] = pair
            reached += terms.nodes[pair]
            pair += 1
        current = pair_at[0]
        for node in range(node_count):
            current = max(current, pair_at[node])
            pair_at[node] = current
            sigma[node] = terms.root_squares[current] * terms.inverse_chi[node]
            size[node] = terms.size_sd[current] * terms.size_noise[node] * sigma[node] + terms.size_mean[current]

        first = uint64(0)
        while first < node_count:
            after = first + uint64(terms.run_nodes[run])
            row = terms.noise_row[pair_at[first]]
            for block in range(len(z)):
                expected = terms.expected[block, run]
                for node in range(first, after):
                    value = terms.effect[block, pair_at[node]] * size[node] + expected
                    value += sigma[node] * terms.noise[row, block, node]
                    z[block, series, node] = min(value, terms.most_z)
            first = after
            run += 1
    return z


@_compile
def add_up(exp_z: Floats, exposures: Floats, terms: NodeTerms) -> Floats:
    """Return Σ rate × exposure over the blocks, (series, node), as ``sums.add_up`` does."""
    node_count = len(terms.inverse_chi)
    total = np.zeros(exp_z.shape[1:], np.float32)
    reached = 0
    for run, count in enumerate(terms.run_nodes):
        series, first = divmod(reached, node_count)
        reached += count
        nodes = slice(first, first + count)
        at_zero = terms.at_zero[run]
        run_total = total[series, nodes]
        for block in range(len(exp_z)):
            rate = exp_z[block, series, nodes]
            exposure = exposures[block, nodes]
            for node in range(count):
                run_total[node] += (max(rate[node], at_zero) - at_zero) * exposure[node]
        run_total *= terms.stretch[run]
    return total


BY_LOOPS = Summation(z_at_nodes, add_up)
