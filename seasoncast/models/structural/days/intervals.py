"""The interval at which a daily series repeats, if that is not a week or a month: a fortnight, say, or ten days."""

import numpy as np

from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints

SHORTEST = 2
LONGEST = 56
LEAST_REPEATS = 3
# The autocorrelation must be at least this, and this many of its standard errors.
LEAST_CORRELATION = 0.3
LEAST_SCORE = 4
# Multiples of the interval correlate as well as it does, so the shortest that has this share of the best is taken.
NEARLY_AS_HIGH = 0.8


def interval_of(days: Ints, sizes: Floats) -> int | None:
    """Return the lag, in days, at which the sizes' autocorrelation has a sharp peak once weekdays are taken out."""
    span = int(days[-1] - days[0]) + 1
    longest = min(LONGEST, span // LEAST_REPEATS)
    if longest <= SHORTEST or not sizes.any():
        return None
    logs = np.log1p(sizes / sizes.mean())
    weekday = days % DAYS_PER_WEEK
    residuals = np.zeros(span)
    residuals[days - days[0]] = logs - np.bincount(weekday, logs)[weekday] / np.bincount(weekday)[weekday]

    # Differencing takes the level out, however it moves. It also makes the lags beside a peak negative.
    changes = np.diff(residuals)
    covariance = np.correlate(np.r_[changes, np.zeros(longest)], changes)
    covariance[1:SHORTEST] = 0
    correlation = covariance[1:] / max(covariance[0], np.finfo(float).eps)
    # Weekdays that have changed leave a peak at every week. Only what stands above the first of those counts.
    correlation[DAYS_PER_WEEK - 1 :: DAYS_PER_WEEK] -= max(correlation[DAYS_PER_WEEK - 1 : DAYS_PER_WEEK].sum(), 0)
    best = correlation.max()
    if best < max(LEAST_CORRELATION, LEAST_SCORE / np.sqrt(len(days))):
        return None
    return 1 + int(np.argmax(correlation >= NEARLY_AS_HIGH * best))
