"""How far one quantity's draws are from its exact distribution, in Monte Carlo standard errors."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from seasoncast.results.marginals import Marginal

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
CDF_AT = np.array([0.025, 0.15, 0.375, 0.625, 0.85, 0.975])
# The error of a sample mean or sd is near enough Normal only where the tails are light.
MAX_KURTOSIS = {"mean": 20.0, "sd": 7.0}


def effective_size(values: NDArray) -> NDArray:
    """Effective sample size of the mean of arrays shaped (..., chain, draw); at most the number of draws."""
    from arviz_stats.base import array_stats

    size = values.shape[-2] * values.shape[-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.minimum(np.nan_to_num(array_stats.ess(values.astype(float), method="mean"), nan=size), size)


def binomial_score(found: NDArray, expected: NDArray, size: NDArray) -> NDArray:
    """The Normal score with the same tail probability as a proportion, which holds for rare events too."""
    hits = found * size
    at_least = np.where(hits > 0, special.betainc(np.maximum(hits, 1e-300), size - hits + 1, expected), 1)
    at_most = np.where(hits < size, special.betainc(np.maximum(size - hits, 1e-300), hits + 1, 1 - expected), 1)
    tail = np.clip(np.minimum(at_least, at_most), 1e-300, 0.5)
    return np.where(at_least < at_most, -1, 1) * special.ndtri(tail) + 0.0


def rows_for(draws: NDArray, exact: Marginal, kurtosis: float) -> list[dict[str, Any]]:
    """Test draws shaped (chain, draw) against ``exact``, whose ``kurtosis`` is NaN if it has no moments.

    A quantile is tested through the share of draws at or below the exact one. That needs no density,
    and holds for counts and for totals that overflow.
    """
    reference = getattr(exact, "draws", np.inf)
    levels = np.r_[QUANTILES, CDF_AT]
    points = np.asarray(exact.ppf(levels), float)
    # Rounding must not move a whole lump of probability across a point.
    cuts = np.where(np.isfinite(points), points + 1e-12 * np.abs(np.nan_to_num(points)), np.finfo(float).max)
    expected = np.clip(exact.cdf(cuts), 1e-9, 1 - 1e-9)
    below = draws <= cuts[:, None, None]
    # A tail that was visited too seldom also looks better mixed than it is. How slowly the chains move
    # between the middle and the tails as a whole is estimated well, and caps each point's effective size.
    depth = np.abs(below.mean(axis=0) - 0.5)
    size = 1 / (1 / np.minimum(effective_size(below), effective_size(depth)) + 1 / reference)
    found, error = below.mean(axis=(1, 2)), np.sqrt(expected * (1 - expected) / size)
    score = binomial_score(found, expected, size)
    sampled, rows = np.quantile(draws, levels, method="inverted_cdf"), []
    with np.errstate(invalid="ignore"):
        spread = (exact.ppf(np.minimum(levels + error, 1 - 1e-6)) - exact.ppf(np.maximum(levels - error, 1e-6))) / 2
    for i, level in enumerate(levels):
        if i < len(QUANTILES):
            rows.append(_row(f"q{level:g}", points[i], sampled[i], spread[i], -score[i] + 0.0))
        else:
            rows.append(_row(f"cdf({points[i]:.6g})", expected[i], found[i], error[i], score[i]))
    if not kurtosis < MAX_KURTOSIS["mean"]:
        return rows
    mean, sd = exact.mean(), exact.std()
    if not (np.isfinite(sd) and sd > 0):
        return rows
    with np.errstate(all="ignore"):
        sizes = 1 / (1 / effective_size(np.stack([draws, (draws - mean) ** 2])) + 1 / reference)
        mean_error, sd_error = sd / np.sqrt(sizes[0]), np.sqrt(max(kurtosis - 1, 0.1) / sizes[1]) / 2
        rows.append(_row("mean", mean, draws.mean(), mean_error, (draws.mean() - mean) / mean_error))
        if kurtosis < MAX_KURTOSIS["sd"]:
            rows.append(_row("sd", sd, draws.std(), sd * sd_error, np.log(draws.std() / sd) / sd_error))
    return rows


def kurtosis_of(sample: NDArray) -> float:
    """The fourth standardised moment of independent draws."""
    with np.errstate(all="ignore"):
        return float(np.mean(((sample - sample.mean()) / sample.std()) ** 4))


def _row(statistic: str, exact: float, sampled: float, mcse: float, z: float) -> dict[str, Any]:
    return {
        "statistic": statistic,
        "exact": float(exact),
        "sampled": float(sampled),
        "mcse": float(mcse),
        "z": float(z),
    }
