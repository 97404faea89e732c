"""Proper scores of a table of submodels on some windows, in a form that can be differentiated.

The prior and the posterior are the package's own functions. Only the last step differs: the package integrates
the rest of the season by quasi-Monte Carlo, which has no gradient. Here it is approximated by one Student-t in its
logarithm for each submodel and each *family* of anomalies: none, or one kind at any block.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy.special

from seasoncast.data import Series
from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural import conjugate
from seasoncast.models.structural.components import SubmodelTable
from seasoncast.models.structural.conjugate import Factorisation, MixturePosterior
from seasoncast.models.structural.layout import lay_out
from seasoncast.models.structural.prior import ANOMALY_TYPES, anomaly_numbers, day_noise_likelihood, mixture_prior
from seasoncast.models.structural.timelines import Covariates

# The CRPS is summed on a grid that fans out from the truth: this far either side, as a rate.
OFFSETS = np.geomspace(0.004, 2.0, 11)
LAST_CELL_REACH = 1.4
# Keep a badly placed submodel's arithmetic, and so the gradient, finite.
MAX_LOG_RATE = 20
LEAST_AMOUNT = 1e-9
LEAST_SQUARE = 1e-12
# A logistic curve of this cubic is within 0.0002 of the Normal CDF (Page, 1977).
LOGISTIC_LINEAR = 1.5976
LOGISTIC_CUBIC = 0.0706
# In Wallace's (1959) map from a Student-t score to a Normal one.
WALLACE_FACTOR = 8


class Libraries(NamedTuple):
    """NumPy and ``scipy.special``, or JAX's."""

    xp: ArrayLibrary
    special: ModuleType


NUMPY = Libraries(np, scipy.special)


class Scores(NamedTuple):
    """Each is (window,), and for the first three lower is better."""

    crps: Floats  # of the rest of the season
    log_score: Floats  # minus the log density of the rest of the season
    history: Floats  # minus the log density of the values seen, up to a constant
    rank: Floats  # the forecast's probability below the truth


class Sample(NamedTuple):
    """Some windows on the model's scale. What is to be forecast is a weighted mean of the rates ahead."""

    rates: Floats  # (window, past)
    offset: Floats  # (window,) of the logarithm's shift
    shares: Floats  # (window, ahead) the weights, which add up to 1
    truth: Floats  # (window,)
    extra_variance: Floats  # (window,) of its logarithm, from outside the submodels
    day_noise: Floats  # (window,) where the rows are days


class Mixture(NamedTuple):
    """ln(rest + floor) is a mixture of Student-t distributions. The arrays are (family, window, submodel)."""

    log_weight: Floats
    centre: Floats
    scale: Floats
    floor: Floats  # (window, submodel)
    freedom: Floats | float


def covariates_of(period: int, length: int, seen: int) -> Covariates:
    """Return the covariates of a window's periods. Its seasons are short, so each period is a block."""
    covariates = lay_out(Series.of(np.ones(seen), period)).covariates
    return covariates.at(slice(length))


def scores(
    table: SubmodelTable, rates: Floats, offset: Floats, period: int, seen: int, libraries: Libraries = NUMPY
) -> Scores:
    """Return the scores of the season's remainder, for ``rates``, (window, slot), whose first ``seen`` are known."""
    count, length = rates.shape
    left = length - seen
    nothing = np.zeros(count)
    sample = Sample(
        rates[:, :seen], offset, np.full((count, left), 1 / left), rates[:, seen:].mean(axis=1), nothing, nothing
    )
    found = scores_of_sample(table, covariates_of(period, length, seen), sample, 0, libraries)
    return found._replace(crps=found.crps * left / period, log_score=found.log_score + np.log(left))


def scores_of_sample(
    table: SubmodelTable, covariates: Covariates, sample: Sample, day_freedom: int, libraries: Libraries = NUMPY
) -> Scores:
    """Return the scores of windows at ``covariates``. Any daily noise has ``day_freedom`` degrees of freedom."""
    xp, special = libraries
    seen = sample.rates.shape[1]
    prior = mixture_prior(table, covariates, seen, xp)
    factors = conjugate.factorise(prior, seen, xp)
    posterior = conjugate.mixture_posterior(factors, sample.rates, sample.offset, xp=xp)
    # The package leaves out this factor of the evidence, which is the same for all submodels but depends on the table.
    normaliser = -special.gammaln(prior.sigma_shape)

    if day_freedom:
        # The package updates each series' prior by its daily noise. Updating the posterior gives the same.
        daily = day_noise_likelihood(table, table["day_noise"] / prior.one_step_sd, sample.day_noise, day_freedom, xp)
        squares = posterior.squares + daily.squares[..., None]
        log_factor = posterior.log_factor + daily.log_factor[:, None]
        posterior = posterior._replace(squares=squares, log_factor=log_factor, shape=posterior.shape + daily.number / 2)
        normaliser += daily.number / 2 * xp.log(daily.number * sample.day_noise**2) - special.gammaln(daily.number / 2)

    log_weights = posterior.log_weights(xp)  # (window, submodel, anomaly)
    log_total = special.logsumexp(log_weights, axis=(1, 2))
    normaliser += special.gammaln(posterior.shape)

    mixture = _rest_of_season(factors, posterior, log_weights - log_total[:, None, None], sample, libraries)
    crps, rank = _crps_and_rank(mixture, sample.truth, libraries)
    return Scores(
        crps=crps,
        log_score=-_log_density(mixture, sample.truth, libraries),
        history=-(log_total + normaliser),
        rank=rank,
    )


def _rest_of_season(
    factors: Factorisation, posterior: MixturePosterior, log_weights: Floats, sample: Sample, libraries: Libraries
) -> Mixture:
    """Return a Student-t mixture for the log of the remainder, by a second-order expansion around its mean z."""
    xp, special = libraries
    shift = factors.prior.shift + sample.offset[:, None]  # (window, submodel)
    stretch = 1 + shift
    freedom = 2 * posterior.shape

    # (rate + shift) / stretch = exp(z / stretch), so to first order the log of its sum moves by a weighted mean of z.
    expected = conjugate.predictive_mean(factors, posterior.residuals)
    log_sizes = xp.clip(expected / stretch[..., None], -MAX_LOG_RATE, MAX_LOG_RATE)
    sizes = sample.shares[:, None] * xp.exp(log_sizes)  # (window, submodel, ahead)
    shares = sizes / sizes.sum(axis=-1, keepdims=True)
    variance = xp.einsum("wra,rab,wrb->wr", shares, factors.covariance_ahead, shares)
    # The second-order term: noise that cancels in that mean still raises a sum of exponentials.
    convexity = (shares * xp.diagonal(factors.covariance_ahead, axis1=1, axis2=2)).sum(axis=-1) - variance
    effect = xp.einsum("wra,rja->wrj", shares, factors.effect)  # (window, submodel, anomaly)

    families = [slice(0, 1), *(anomaly_numbers(kind, factors.past_count) for kind in ANOMALY_TYPES)]
    log_weight = []
    centre = []
    scale = []
    for members in families:
        # Match the mean and the variance of the family's members, weighted by their posterior probabilities.
        within = special.softmax(log_weights[..., members], axis=-1)
        moves = (effect * posterior.size_mean)[..., members]
        mean_move = (within * moves).sum(axis=-1)
        sigma_squared = (within * posterior.squares[..., members]).sum(axis=-1) / freedom
        from_size = (within * (effect**2 / factors.size_precision)[..., members]).sum(axis=-1)
        from_place = (within * (moves - mean_move[..., None]) ** 2).sum(axis=-1)

        log_weight.append(special.logsumexp(log_weights[..., members], axis=-1))
        raised = sigma_squared * convexity / (2 * stretch**2)
        centre.append(xp.log(stretch * sizes.sum(axis=-1)) + mean_move / stretch + raised)
        spread = sigma_squared * (variance + from_size) + from_place + sample.extra_variance[:, None]
        scale.append(xp.sqrt(spread) / stretch)

    return Mixture(xp.stack(log_weight), xp.stack(centre), xp.stack(scale), shift, freedom)


def _log_density(mixture: Mixture, rest: Floats, libraries: Libraries) -> Floats:
    """Return the mixture's log density at one remainder for each window: (window,)."""
    xp, special = libraries
    freedom = mixture.freedom
    shifted = rest[:, None] + mixture.floor
    score = (xp.log(shifted) - mixture.centre) / mixture.scale
    constant = special.gammaln((freedom + 1) / 2) - special.gammaln(freedom / 2) - xp.log(freedom * np.pi) / 2
    student = constant - (freedom + 1) / 2 * xp.log1p(score**2 / freedom)
    return special.logsumexp(mixture.log_weight + student - xp.log(mixture.scale * shifted), axis=(0, 2))


def _cdf(mixture: Mixture, rests: Floats, libraries: Libraries) -> Floats:
    """Return a differentiable approximation to the mixture's CDF at several remainders: (point, window)."""
    xp, special = libraries
    freedom = mixture.freedom
    shifted = xp.maximum(rests[:, None, :, None] + mixture.floor, LEAST_AMOUNT)
    score = (xp.log(shifted) - mixture.centre) / mixture.scale  # (point, family, window, submodel)

    square = score**2 / freedom + LEAST_SQUARE
    correction = (WALLACE_FACTOR * freedom + 1) / (WALLACE_FACTOR * freedom + 3)
    normal = score * xp.sqrt(xp.log1p(square) / square) * correction
    below = special.expit(normal * (LOGISTIC_LINEAR + LOGISTIC_CUBIC * normal**2))
    return (xp.exp(mixture.log_weight) * below).sum(axis=(1, 3))


def _crps_and_rank(mixture: Mixture, truth: Floats, libraries: Libraries) -> tuple[Floats, Floats]:
    """Return the CRPS, ∫ (CDF - a step at the truth)², and the CDF at the truth: both (window,)."""
    gaps = np.r_[-OFFSETS[::-1], OFFSETS]
    edges = np.r_[0, np.sqrt(OFFSETS[1:] * OFFSETS[:-1]), LAST_CELL_REACH * OFFSETS[-1]]
    widths = np.r_[np.diff(edges)[::-1], np.diff(edges)]

    cdf = _cdf(mixture, truth + gaps[:, None], libraries)
    crps = widths @ (cdf - (gaps > 0)[:, None]) ** 2
    either_side = cdf[len(OFFSETS) - 1 : len(OFFSETS) + 1]
    return crps, either_side.mean(axis=0)
