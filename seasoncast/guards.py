"""Refusals of an argument that is not of the right kind."""

import math
from numbers import Integral, Real

from seasoncast.errors import InputError

# The limit of a count that needs none, such as a number of seasons: large enough to be no obstacle.
NO_REAL_LIMIT = 10**6


def whole_number(value: object, what: str, least: int, most: int) -> int:
    """Return ``value`` as an int, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def positive_number(value: object, name: str, or_zero: bool = False) -> None:
    """Refuse an option that is not a positive number."""
    if isinstance(value, int | float) and (0 < value < math.inf or (or_zero and value == 0)):
        return
    wanted = "a positive number or zero" if or_zero else "a positive number"
    raise InputError(f"{name} must be {wanted}, not {value!r}.")


def chance(value: object, name: str) -> None:
    """Refuse a value that is not a probability strictly between 0 and 1."""
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")


def true_or_false(value: object, name: str) -> bool:
    """Return ``value`` if it is a boolean, or refuse it."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


def is_pymc_model(given: object) -> bool:
    """Return whether it is a PyMC model, without importing PyMC."""
    return hasattr(given, "free_RVs")
