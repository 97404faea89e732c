"""Trend plus season, plus error."""

from seasoncast.models.additive.model import Additive

__all__ = ["Additive"]
