"""How far one quantity's draws are from its exact distribution, in Monte Carlo standard errors."""

import warnings
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import scipy

from seasoncast.hints import Floats, Mask
from seasoncast.models.exact.marginals import Marginal

# Every level is tested in the same way. The first five are reported as quantiles, the rest as points of the CDF.
QUANTILE_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
CDF_LEVELS = (0.025, 0.15, 0.375, 0.625, 0.85, 0.975)
LEVELS = np.array([*QUANTILE_LEVELS, *CDF_LEVELS])

# The error of a sample mean or sd is near enough Normal only where the kurtosis is below these.
MAX_KURTOSIS_FOR_MEAN = 20.0
MAX_KURTOSIS_FOR_SD = 7.0
# The variance of a squared standard score is kurtosis − 1, which is zero for a fair coin. It needs a floor.
LEAST_VARIANCE_OF_SQUARES = 0.1

# The points one sd either side of the median in a Normal distribution. They stand in where there is no sd.
ONE_SD_LEVELS = (0.16, 0.84)
MEDIAN = "q0.5"

# A cut lies this fraction above its point, so that rounding cannot move a whole lump of probability across it.
POINT_ROUNDING = 1e-12
# An expected share stays this far from 0 and 1, where its standard error would be zero.
SHARE_MARGIN = 1e-9
# A level stays this far from 0 and 1, where its quantile may be infinite.
LEVEL_MARGIN = 1e-6
# Stands in for zero, where the incomplete beta function and the Normal quantile are not finite.
TINY = 1e-300


class Measure(Enum):
    """What a test looks at."""

    QUANTILE = auto()
    CDF = auto()
    MEAN = auto()
    SD = auto()


class Gap(NamedTuple):
    """One test: a statistic of the exact distribution against that of the draws."""

    measure: Measure
    statistic: str  # its name in the table
    exact: float
    sampled: float
    mcse: float  # the Monte Carlo standard error of `sampled`
    z: float  # sampled minus exact, as a Normal score


def tests_of(draws: Floats, exact: Marginal, kurtosis: float) -> list[dict[str, object]]:
    """Return a row for each test of draws, (chain, draw), against ``exact``, whose ``kurtosis`` may be NaN."""
    gaps = [*_distribution_gaps(draws, exact), *_moment_gaps(draws, exact, kurtosis)]
    error = _location_error(gaps, exact)
    return [{"location_error": error} | gap._asdict() for gap in gaps]


def _location_error(gaps: list[Gap], exact: Marginal) -> float:
    """Return the standard error of a quantity's mean, or else of its median, over its sd; 0 for a constant."""
    by_name = {gap.statistic: gap for gap in gaps}
    if "mean" in by_name:
        return by_name["mean"].mcse / exact.std()
    low, high = exact.ppf(np.array(ONE_SD_LEVELS))
    return float(by_name[MEDIAN].mcse / ((high - low) / 2)) if high > low else 0.0


def kurtosis_of(sample: Floats) -> float:
    """Return the fourth standardised moment of independent draws."""
    with np.errstate(all="ignore"):
        standardised = (sample - sample.mean()) / sample.std()
        return float(np.mean(standardised**4))


# ---- Quantiles and points of the CDF ----


def _distribution_gaps(draws: Floats, exact: Marginal) -> list[Gap]:
    """Test each level through the share of draws at or below its exact quantile.

    That needs no density, and holds for counts and for totals that overflow.
    """
    points = np.asarray(exact.ppf(LEVELS), float)
    just_above = points + POINT_ROUNDING * np.abs(np.nan_to_num(points))
    cuts = np.where(np.isfinite(points), just_above, np.finfo(float).max)
    expected = np.clip(exact.cdf(cuts), SHARE_MARGIN, 1 - SHARE_MARGIN)
    below = draws <= cuts[:, None, None]  # (point, chain, draw)
    found = below.mean(axis=(1, 2))

    # A tail that was visited too seldom also looks better mixed than it is. How slowly the chains move
    # between the middle and the tails as a whole is estimated well, and caps each point's effective size.
    depth_in_tail = np.abs(below.mean(axis=0) - 0.5)  # (chain, draw)
    size = _with_reference_error(np.minimum(effective_size(below), effective_size(depth_in_tail)), exact)
    error = np.sqrt(expected * (1 - expected) / size)
    score = binomial_score(found, expected, size)

    # A quantile's error is how far it moves when its level moves by one standard error.
    sampled = np.quantile(draws, LEVELS, method="inverted_cdf")
    with np.errstate(invalid="ignore"):  # both may be infinite
        higher = exact.ppf(np.minimum(LEVELS + error, 1 - LEVEL_MARGIN))
        lower = exact.ppf(np.maximum(LEVELS - error, LEVEL_MARGIN))
        point_error = (higher - lower) / 2

    gaps = []
    for at, level in enumerate(LEVELS):
        if level in QUANTILE_LEVELS:
            # Too many draws below a point mean that its quantile is too low. Subtracting from 0.0 gives no -0.0.
            gaps.append(Gap(Measure.QUANTILE, f"q{level:g}", points[at], sampled[at], point_error[at], 0.0 - score[at]))
        else:
            gaps.append(Gap(Measure.CDF, f"cdf({points[at]:.6g})", expected[at], found[at], error[at], score[at]))
    return gaps


def binomial_score(found: Floats, expected: Floats, size: Floats) -> Floats:
    """Return the Normal score with the same tail probability as a proportion, which holds for rare events too."""
    hits = found * size
    misses = size - hits
    # A binomial tail is an incomplete beta function, which also takes an effective size that is not whole.
    at_least = np.where(hits > 0, scipy.special.betainc(np.maximum(hits, TINY), misses + 1, expected), 1)
    at_most = np.where(hits < size, scipy.special.betainc(np.maximum(misses, TINY), hits + 1, 1 - expected), 1)
    smaller_tail = np.clip(np.minimum(at_least, at_most), TINY, 0.5)

    lower_score = scipy.special.ndtri(smaller_tail)  # never above zero
    too_many = at_least < at_most
    return np.where(too_many, -lower_score, lower_score) + 0.0  # adding 0.0 clears a -0.0


# ---- The mean and the sd ----


def _moment_gaps(draws: Floats, exact: Marginal, kurtosis: float) -> list[Gap]:
    """Test the mean and the sd, as far as they exist and the tails are light."""
    if not kurtosis < MAX_KURTOSIS_FOR_MEAN:  # written so that NaN is left out too
        return []
    mean = exact.mean()
    sd = exact.std()
    if not (np.isfinite(sd) and sd > 0):
        return []

    with np.errstate(all="ignore"):
        squares = (draws - mean) ** 2
        mean_size, squares_size = _with_reference_error(effective_size(np.stack([draws, squares])), exact)
        error = sd / np.sqrt(mean_size)
        found = float(draws.mean())
        gaps = [Gap(Measure.MEAN, "mean", mean, found, error, z=(found - mean) / error)]
        if kurtosis < MAX_KURTOSIS_FOR_SD:
            # By the delta method, the log of the sd of n draws has the standard error √((kurtosis − 1) / n) / 2.
            log_error = np.sqrt(max(kurtosis - 1, LEAST_VARIANCE_OF_SQUARES) / squares_size) / 2
            found = float(draws.std())
            gaps.append(Gap(Measure.SD, "sd", sd, found, sd * log_error, z=np.log(found / sd) / log_error))
    return gaps


# ---- Effective sample sizes ----


def effective_size(values: Floats | Mask) -> Floats:
    """Return the effective sample size of the mean of arrays shaped (..., chain, draw); at most their size."""
    from arviz_stats.base import array_stats

    chains, length = values.shape[-2:]
    count = chains * length
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # values that never change have no estimate, and count in full
        estimate = array_stats.ess(values.astype(float), method="mean")
        return np.minimum(np.nan_to_num(estimate, nan=count), count)


def _with_reference_error(size: Floats, exact: Marginal) -> Floats:
    """Lower an effective size to allow for an exact side that is itself read from draws."""
    reference_size = getattr(exact, "draws", np.inf)  # a closed form has no error
    # The two errors are independent, so their variances add, and each goes as 1 / size.
    return 1 / (1 / size + 1 / reference_size)
