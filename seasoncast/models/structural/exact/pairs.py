"""The *pairs* of a regime and an anomaly that are likely enough to matter, and how many of the rule's nodes each gets.

There are thousands of pairs, and most have next to no weight. Those are found without a logarithm, and dropped. In the
notation of ``algebra.py``, a pair's weight is its *misfit* to the power of minus the posterior shape, where

    misfit = (the share of its regime's squares that the anomaly leaves) × (the anomaly's penalty) × (the regime's)
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.structural.exact import algebra
from seasoncast.models.structural.exact.rule import NODES

# A pair with less than this share of the likeliest one's weight is dropped.
NEGLIGIBLE = 1e-5
# No anomaly can make up for a regime's penalty of e to this power, and a greater one could overflow.
MOST_LOG_PENALTY = 30
# Weights are counted in whole units, whose sums are exact. So a series' neighbours cannot move its last bit.
UNITS_IN_THE_LIKELIEST = 2**30
# Single precision has seven digits. If an anomaly leaves less than this share of the squares, too few survive.
LEAST_SHARE_LEFT = 0.01
# A misfit that has been rounded to nothing, or has overflowed, is brought within this and its inverse.
LEAST_MISFIT = 1e-30


class Pairs(NamedTuple):
    """Some series' pairs, in order. Each field is (pair,)."""

    series: Ints
    regime: Ints
    anomaly: Ints
    number: Ints  # regime × the count of anomalies + anomaly
    nodes: Ints  # how many it gets, at least one
    squares: Floats
    size_mean: Floats


class Weighed(NamedTuple):
    """What some series' values say."""

    residuals: Floats  # (series, regime, past)
    pairs: Pairs
    anomaly_chances: Floats  # (series, anomaly) its share of the nodes
    is_delicate: Mask  # (series,) whether it needs double precision


def weigh_pairs(factors: algebra.Factors, rates: Floats, offset: Floats) -> Weighed:
    """As ``algebra.weigh``, in the precision of its arguments."""
    shape = float(factors.posterior_shape)
    regime_count, anomaly_count = factors.size_precision.shape
    plain = algebra.without_anomaly(factors, rates, offset, factors.prior.growth)

    # The weights without an anomaly give the regimes' penalties. Anomaly 0 is none, and so has a penalty of 1.
    by_regime = factors.log_layout_term[:, 0] + plain.log_jacobian - shape * np.log(plain.squares)
    by_regime = (by_regime.max(axis=1, keepdims=True) - by_regime) / shape
    regime_penalty = np.exp(np.fmin(by_regime, MOST_LOG_PENALTY))  # (series, regime)
    anomaly_penalty = np.exp((factors.log_geometry[:, :1] - factors.log_geometry) / shape)  # (regime, anomaly)

    # These are the largest arrays, (series, regime, anomaly). So the regime's part is multiplied in beforehand.
    multiplier = np.sqrt(regime_penalty / plain.squares)
    overlap = (plain.weighted * multiplier[..., None]) @ factors.prior.anomalies[: factors.past_count]
    misfit = np.square(overlap)
    misfit /= factors.size_precision
    np.subtract(regime_penalty[..., None], misfit, out=misfit)
    misfit *= anomaly_penalty

    places, nodes = _share_nodes(misfit.reshape(len(rates), -1), shape)
    own_regime = places // anomaly_count  # among all the series' regimes
    series = own_regime // regime_count
    regime = own_regime - series * regime_count
    anomaly = places - own_regime * anomaly_count
    number = regime * anomaly_count + anomaly

    share_left = misfit.take(places) / (regime_penalty.take(own_regime) * anomaly_penalty.take(number))
    # When an anomaly explains nearly everything, rounding could take the squares below their true least value.
    squares = np.maximum(share_left * plain.squares.take(own_regime), factors.prior_squares.take(regime))
    size_mean = overlap.take(places) / multiplier.take(own_regime) / factors.size_precision.take(number)

    chances = np.bincount(series * anomaly_count + anomaly, nodes / NODES, len(rates) * anomaly_count)
    is_delicate = ~np.isfinite(plain.squares).all(axis=1)
    is_delicate[series[share_left < LEAST_SHARE_LEFT]] = True
    pairs = Pairs(series, regime, anomaly, number, nodes, squares, size_mean)
    return Weighed(plain.residuals, pairs, chances.reshape(len(rates), -1), is_delicate)


def _share_nodes(misfit: Floats, shape: float) -> tuple[Ints, Ints]:
    """The places in ``misfit``, (series, pair), of the pairs that get any nodes, and how many each gets."""
    series_count, pair_count = misfit.shape
    least = misfit.min(axis=1)
    for row in np.flatnonzero(~((least > 0) & np.isfinite(least))):  # rounding has left nothing, or it has overflowed
        misfit[row] = np.fmin(np.fmax(misfit[row], LEAST_MISFIT), 1 / LEAST_MISFIT)
        least[row] = misfit[row].min()

    places = np.flatnonzero(misfit <= least[:, None] * NEGLIGIBLE ** (-1 / shape))
    ends = np.searchsorted(places, pair_count * np.arange(series_count + 1))
    counts = ends[1:] - ends[:-1]
    weight = np.exp(-shape * np.log(misfit.take(places) / least.repeat(counts)))
    units = (weight * UNITS_IN_THE_LIKELIEST).astype(np.int64)

    # Each series' sum starts afresh. Node k lies at the level (k + 1/2) / NODES of it.
    totals = np.add.reduceat(units, ends[:-1])
    units[ends[1:-1]] -= totals[:-1]
    reached = (np.cumsum(units) * (NODES / totals).repeat(counts) + 0.5).astype(np.int32)
    nodes = reached.copy()
    nodes[1:] -= reached[:-1]
    nodes[ends[:-1]] = reached[ends[:-1]]
    has_nodes = np.flatnonzero(nodes > 0)
    return places.take(has_nodes), nodes.take(has_nodes).astype(np.int64)
