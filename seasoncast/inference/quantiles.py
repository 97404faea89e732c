"""The quantiles that a user asks about, and what it takes to reach a target."""

import re
from collections.abc import Iterable

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Floats

DEFAULT_QUANTILES = (0.1, 0.5, 0.9)
QUANTILE_NAME = re.compile(r"q\d[\d.]*(e-\d+)?")
# A total within this fraction of a target reaches it: sums of floats can fall short by that much.
ROUNDING = 1e-12
# Gives a target of zero a margin too.
LEAST_SIZE = 1e-200

type Quantiles = float | Iterable[float]


def checked_quantiles(quantiles: Quantiles) -> Floats:
    """Refuse anything but distinct numbers strictly between 0 and 1."""
    if quantiles is DEFAULT_QUANTILES:  # the checks would be a fiftieth of a small fit
        return np.array(DEFAULT_QUANTILES)
    try:
        levels = np.array(list(quantiles) if isinstance(quantiles, Iterable) else [quantiles], float)
    except (TypeError, ValueError):
        raise InputError(f"Quantiles must be numbers between 0 and 1, not {quantiles!r}.") from None
    outside = levels[~((levels > 0) & (levels < 1))]
    if len(outside):
        text = f"A quantile must lie strictly between 0 and 1, not {outside[0]:g}. For 90%, write 0.9."
        raise InputError(text, quantile=float(outside[0]))
    if not len(levels) or len(set(quantile_names(levels))) < len(levels):
        raise InputError("Give one or more quantiles, each of them once.")
    return levels


def quantile_names(levels: Iterable[float]) -> list[str]:
    """Return the column name of each level: "q0.1", "q0.5"."""
    return [f"q{level:g}" for level in levels]


def just_under(target: float | Floats, so_far: float | Floats) -> Floats:
    """Return the greatest total that misses a target, allowing for rounding."""
    size = np.maximum(np.abs(target) + LEAST_SIZE, np.abs(so_far))
    return target - ROUNDING * size


def same_as(total: float | Floats) -> Floats:
    """Return the limits, the first left out, between which a total is this one but for rounding: (2, ...)."""
    return np.array([just_under(total, total), -just_under(-total, total)])
