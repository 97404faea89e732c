"""The quantiles that a user asks for."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from seasoncast.errors import InputError

DEFAULT_QUANTILES = (0.1, 0.5, 0.9)

type Quantiles = float | Iterable[float]


def checked_quantiles(quantiles: Quantiles) -> NDArray:
    """Refuse anything but distinct numbers strictly between 0 and 1."""
    try:
        levels = np.array(list(quantiles) if isinstance(quantiles, Iterable) else [quantiles], float)
    except (TypeError, ValueError):
        raise InputError(f"Quantiles must be numbers between 0 and 1, not {quantiles!r}.") from None
    for level in levels[~((levels > 0) & (levels < 1))]:
        raise InputError(f"A quantile must lie strictly between 0 and 1, not {level:g}. For 90%, write 0.9.")
    if not len(levels) or len(set(quantile_names(levels))) < len(levels):
        raise InputError("Give one or more quantiles, each of them once.")
    return levels


def quantile_names(levels: Iterable[float]) -> list[str]:
    """Column names: "q0.1", "q0.5"."""
    return [f"q{level:g}" for level in levels]
