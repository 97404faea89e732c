"""Holt-Winters smoothing as a Bayesian model."""

from seasoncast.models.holt_winters.model import HoltWinters

__all__ = ["HoltWinters"]
