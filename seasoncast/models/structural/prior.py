"""The structural model's prior over one layout of blocks, as arrays. It does not depend on the values.

Given a regime, an anomaly and sigma, the transformed blocks are

    z = growth × time + sigma × (Normal(0, covariance) + the anomaly's shape × Normal(0, 1))

and in each regime, sigma² is InverseGamma(sigma_shape, sigma_shape × typical_sigma²).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural import anomalies
from seasoncast.models.structural.components import RegimeTable, total_covariance
from seasoncast.models.structural.timelines import Points

# Keeps the logarithm of every regime's weight finite.
LEAST_WEIGHT = 1e-100


@dataclass(frozen=True, kw_only=True)
class RegimePrior(Inputs):
    """The axis ``block`` runs over the observed blocks, then those to come."""

    weight: Floats = stored_as("regime_weight")  # (regime,)
    growth: Floats = stored_as("regime_growth")  # (regime,)
    shift: Floats = stored_as("regime_shift")  # (regime,)
    time: Floats = stored_as("when")  # (block,) in seasons from now
    covariance: Floats  # (regime, block, block) in units of sigma²
    typical_sigma: Floats  # (regime,)
    one_step_sd: Floats  # (regime,) that the components' own covariance gives, and that was divided out of it
    sigma_shape: float
    anomalies: Floats  # (block, anomaly) each one's shape
    anomaly_weight: Floats  # (anomaly,)


def regime_prior(table: RegimeTable, points: Points, past_count: int, xp: ArrayLibrary = np) -> RegimePrior:
    """The prior for blocks that lie at ``points``, of which the first ``past_count`` are observed."""
    covariance = total_covariance(table, points, xp)

    # Sigma must mean the same in every regime, so that a user can put a prior on it: the sd of the last observed
    # block given those before it. That is the last entry of the Cholesky factor, and it is divided out here.
    step_sds = xp.diagonal(xp.linalg.cholesky(covariance[:, :past_count, :past_count]), axis1=1, axis2=2)
    one_step_sd = step_sds[:, -1]
    if points.are_weeks and past_count > 1:
        # The last week may be festive, or short. With many weeks, sigma would then have a sharp mode for each regime,
        # and NUTS could not cross between them. Under the geometric mean, regimes that fit alike agree on sigma.
        one_step_sd = xp.exp(xp.log(step_sds[:, 1:]).mean(axis=1))
    covariance /= one_step_sd[:, None, None] ** 2

    return RegimePrior(
        weight=table["weight"] / table["weight"].sum(),
        growth=table["growth"],
        shift=table["shift"],
        time=points.time,
        covariance=covariance,
        typical_sigma=one_step_sd,
        one_step_sd=one_step_sd,
        sigma_shape=table["shape"][0],
        anomalies=anomalies.shapes(table, points.time, past_count, xp),
        anomaly_weight=anomalies.weights(table, past_count, xp),
    )


class Hint(NamedTuple):
    """What the noise from day to day says, as so many further ``errors`` would: see :func:`hint_of`."""

    errors: float
    squares: Floats  # (..., regime) their sum of squares, on the scale of sigma
    log_factor: Floats  # (regime,) the rest of their log density


def hint_of(table: RegimeTable, prior: RegimePrior, noise: Floats, freedom: float, xp: ArrayLibrary = np) -> Hint:
    """A series that is noisy from day to day is so from week to week. In a short history, little else is known.

    In a regime, ``noise``² is Gamma with a mean of (``day_noise`` × sigma / its typical value)². Its degrees of freedom
    are those of the estimate, ``freedom``, lessened by the link's own looseness, ``day_noise_count``.
    """
    count = freedom * table["day_noise_count"][0] / (freedom + table["day_noise_count"][0])
    ratio = table["day_noise"] / prior.one_step_sd
    return Hint(count, count * (noise[..., None] / ratio) ** 2, -count * xp.log(ratio))


def given_hint(prior: RegimePrior, hint: Hint) -> RegimePrior:
    """The prior on the regime and on sigma once the hint is taken in. It is conjugate."""
    squares_before = 2 * prior.sigma_shape * prior.typical_sigma**2
    squares = squares_before + hint.squares
    shape = prior.sigma_shape + hint.errors / 2
    log_weight = np.log(prior.weight) + hint.log_factor
    log_weight += prior.sigma_shape * np.log(squares_before) - shape * np.log(squares)
    weight = np.exp(log_weight - log_weight.max()) + LEAST_WEIGHT
    return replace(prior, weight=weight / weight.sum(), typical_sigma=np.sqrt(squares / (2 * shape)), sigma_shape=shape)
