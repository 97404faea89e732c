"""The sum of the blocks that are left, at each node. ``compiled.py`` has the same two steps as loops.

With stretch = 1 + shift, a rate is stretch × (exp(z / stretch) - shift / stretch), down to zero (``scale.py``). Here z
always means z / stretch, and each of its terms has been divided beforehand, while there are fewer of them than nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.exact.rule import NODES
from seasoncast.models.structural.scale import MAX_LOG

MOST_Z = np.float32(MAX_LOG)


class Terms(NamedTuple):
    """What z is made of. The nodes of some series, end to end, go through their likely pairs in order."""

    # For each pair.
    nodes: Ints
    noise_row: Ints  # its regime's
    root_squares: Floats
    size_sd: Floats  # of the anomaly's size, in units of sigma
    size_mean: Floats
    effect: Floats  # (block, pair) of an anomaly of size 1
    # For each *run* of pairs that have one series and one regime.
    run_nodes: Ints
    expected: Floats  # (block, run) if there is no anomaly
    at_zero: Floats  # shift / stretch, which is exp(z) at a rate of zero
    stretch: Floats
    # For each node of the rule.
    inverse_chi: Floats
    size_noise: Floats
    noise: Floats  # (row, block, node) in units of sigma
    most_z: np.float32 = MOST_Z


def z_at_nodes(terms: Terms) -> Floats:
    """Each block's z: (block, series, node)."""

    def by_pair[Values: (Floats, Ints)](values: Values) -> Values:
        return _spread(values, terms.nodes)

    sigma = by_pair(terms.root_squares) * terms.inverse_chi
    size = by_pair(terms.size_sd) * terms.size_noise * sigma + by_pair(terms.size_mean)
    place_in_noise = by_pair(terms.noise_row * terms.noise[0].size) + np.arange(NODES)

    z = by_pair(terms.effect)
    # A block at a time and in place, so that the working arrays stay in the processor's cache.
    for block, own in enumerate(z):
        own *= size
        own += _spread(terms.expected[block], terms.run_nodes)
        noise = terms.noise.ravel()[block * NODES :]
        own += sigma * noise.take(place_in_noise, mode="clip")  # which skips the check of each place
    return np.minimum(z, terms.most_z, out=z) if z.max() > terms.most_z else z


def add_up(exp_z: Floats, exposures: Floats, terms: Terms) -> Floats:
    """Rate × exposure over the blocks: (series, node). ``exposures`` is (block, node), and ``exp_z`` is used up."""
    at_zero = _spread(terms.at_zero, terms.run_nodes)
    total = np.zeros_like(at_zero)
    for rate, exposure in zip(exp_z, exposures, strict=True):
        np.maximum(rate, at_zero, out=rate)
        rate -= at_zero
        rate *= exposure
        total += rate
    return total * _spread(terms.stretch, terms.run_nodes)


class Steps(NamedTuple):
    """One way to take the two steps. Both ways give the same bits."""

    z_at_nodes: Callable[[Terms], Floats]
    add_up: Callable[[Floats, Floats, Terms], Floats]


BY_ARRAYS = Steps(z_at_nodes, add_up)


def sum_of_blocks(terms: Terms, exposures: Floats, is_signed: Mask, steps: Steps) -> Floats:
    """The rest of each season, in its series' units: (series, node). Only one that ``is_signed`` goes below zero."""
    z = steps.z_at_nodes(terms)
    below_zero = _below_zero(z, exposures, terms, is_signed) if is_signed.any() else None
    total = steps.add_up(np.exp(z, out=z), exposures, terms)
    if below_zero is not None:
        total[is_signed] += below_zero
    return total


def _below_zero(z: Floats, exposures: Floats, terms: Terms, rows: Mask) -> Floats:
    """There the transform goes on as a straight line."""
    z_at_zero = _spread(np.log(terms.at_zero), terms.run_nodes)[rows]
    slope = _spread(terms.at_zero * terms.stretch, terms.run_nodes)[rows]
    return slope * (np.minimum(z[:, rows] - z_at_zero, 0) * exposures[:, None]).sum(axis=0)


def _spread[Values: (Floats, Ints)](values: Values, nodes: Ints) -> Values:
    """Give each value to so many nodes: (..., value) to (..., series, node)."""
    return values.repeat(nodes, axis=-1).reshape(*values.shape[:-1], -1, NODES)
