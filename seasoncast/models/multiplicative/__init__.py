"""Trend times season, plus error."""

from seasoncast.models.multiplicative.model import Multiplicative

__all__ = ["Multiplicative"]
