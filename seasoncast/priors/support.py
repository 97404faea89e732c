"""The kinds of value that a parameter can take."""

from math import inf
from typing import NamedTuple


class Limits(NamedTuple):
    """The two ends of a range."""

    low: float
    high: float


# A model names one of these for each of its parameters.
SUPPORTS = {
    "real": Limits(-inf, inf),
    "positive": Limits(0.0, inf),
    "unit": Limits(0.0, 1.0),
    "correlation": Limits(-1.0, 1.0),
    "lift": Limits(-inf, inf),  # the logarithm of a factor. A belief about it is stated as a change, such as 20% to 40%
}
