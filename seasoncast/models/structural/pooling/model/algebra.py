"""The cubic work on a series' own regimes. It depends on the layout alone, and is done once for each."""

import threading
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats
from seasoncast.models.structural.components import Part, RegimeTable, covariances
from seasoncast.models.structural.exact.algebra import factorise
from seasoncast.models.structural.layout import Layout
from seasoncast.models.structural.prior import regime_prior

# One layout takes about 1 MB for months, and up to 20 MB for four years of days. Beyond this, more are made afresh.
MOST_BYTES_KEPT = 700e6


class Algebra(NamedTuple):
    """The fields that it shares with ``structural``'s own ``Factors`` and ``RegimePrior`` mean the same."""

    drift: Floats  # (regime, block) growth × time, over the past blocks and then those ahead
    typical_sigma: Floats  # (regime,)
    anomalies: Floats  # (past, anomaly)
    anomaly_weight: Floats  # (anomaly,)
    precision: Floats  # (regime, past, past)
    size_precision: Floats  # (regime, anomaly)
    log_geometry: Floats  # (regime, anomaly)
    gain: Floats  # (regime, ahead, past)
    effect: Floats  # (regime, anomaly, ahead)
    root: Floats  # (regime, ahead, ahead) of the covariance ahead, given the past
    doubt_ahead: Floats  # (regime, ahead) that covariance's diagonal, less the noise


def algebra_of(table: RegimeTable, layout: Layout, ahead_count: int) -> Algebra:
    """For a layout's past blocks, and the first of those ahead."""
    n = layout.past_count
    points = layout.points.at(slice(n + ahead_count))
    prior = regime_prior(table, points, n)
    factors = factorise(prior, n)
    noise = covariances({"noise": table["noise"]}, points)[Part.IRREGULAR][:, n:, n:]
    doubt = factors.covariance_ahead - noise / prior.one_step_sd[:, None, None] ** 2
    return Algebra(
        drift=prior.growth[:, None] * prior.time,
        typical_sigma=prior.typical_sigma,
        anomalies=prior.anomalies[:n],
        anomaly_weight=prior.anomaly_weight,
        precision=factors.precision,
        size_precision=factors.size_precision,
        log_geometry=factors.log_geometry,
        gain=factors.gain,
        effect=factors.effect,
        root=factors.root_ahead,
        doubt_ahead=np.diagonal(doubt, axis1=1, axis2=2).copy(),
    )


class AlgebraCache:
    """Keeps the first layouts that it meets. Passes go round and round, so keeping the latest would keep none."""

    def __init__(self) -> None:
        self.kept: dict[tuple[bytes, int], Algebra] = {}
        self.bytes = 0
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A worker is sent an empty one."""
        return AlgebraCache, ()

    def of(self, table: RegimeTable, layout: Layout, ahead_count: int) -> Algebra:
        """See :func:`algebra_of`. The table must always be the same."""
        key = (layout.key, ahead_count)
        if key in self.kept:
            return self.kept[key]
        found = algebra_of(table, layout, ahead_count)
        with self.lock:
            if self.bytes < MOST_BYTES_KEPT and key not in self.kept:
                self.kept[key] = found
                self.bytes += sum(array.nbytes for array in found)
        return found
