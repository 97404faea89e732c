"""The structural model's prior over one layout of blocks, as arrays. It does not depend on the values.

Given a regime, an anomaly and sigma, the transformed blocks are

    z = growth × time + sigma × (Normal(0, covariance) + the anomaly's shape × Normal(0, 1))

and in each regime, sigma² is InverseGamma(sigma_shape, sigma_shape × typical_sigma²).
"""

from dataclasses import dataclass

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural import anomalies
from seasoncast.models.structural.components import RegimeTable, covariances
from seasoncast.models.structural.layout import Points


@dataclass(frozen=True, kw_only=True)
class RegimePrior(Inputs):
    """The axis ``block`` runs over the observed blocks, then those to come."""

    weight: Floats = stored_as("regime_weight")  # (regime,)
    growth: Floats = stored_as("regime_growth")  # (regime,)
    shift: Floats = stored_as("regime_shift")  # (regime,)
    time: Floats = stored_as("when")  # (block,) in seasons from now
    covariance: Floats  # (regime, block, block) in units of sigma²
    typical_sigma: Floats  # (regime,)
    sigma_shape: float
    anomalies: Floats  # (block, anomaly) each one's shape
    anomaly_weight: Floats  # (anomaly,)


def regime_prior(table: RegimeTable, points: Points, past_count: int, xp: ArrayLibrary = np) -> RegimePrior:
    """The prior for blocks that lie at ``points``, of which the first ``past_count`` are observed."""
    covariance = xp.asarray(sum(covariances(table, points, xp).values()))

    # Sigma must mean the same in every regime, so that a user can put a prior on it: the sd of the last observed
    # block given those before it. That is the last entry of the Cholesky factor, and it is divided out here.
    one_step_sd = xp.linalg.cholesky(covariance[:, :past_count, :past_count])[:, -1, -1]

    return RegimePrior(
        weight=table["weight"] / table["weight"].sum(),
        growth=table["growth"],
        shift=table["shift"],
        time=points.time,
        covariance=covariance / one_step_sd[:, None, None] ** 2,
        typical_sigma=one_step_sd,
        sigma_shape=table["shape"][0],
        anomalies=anomalies.shapes(table, points.time, past_count, xp),
        anomaly_weight=anomalies.weights(table, past_count, xp),
    )
