"""The dynamic linear model of Oliver (1987), section 9."""

from seasoncast.models.rolling.model import Rolling

__all__ = ["Rolling"]
