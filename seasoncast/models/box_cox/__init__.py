"""A polynomial trend and seasonal effects, on a power transform of the series."""

from seasoncast.models.box_cox.model import BoxCox

__all__ = ["BoxCox"]
