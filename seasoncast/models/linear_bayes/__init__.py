"""The linear Bayes model of Oliver (1987), section 7."""

from seasoncast.models.linear_bayes.model import LinearBayes

__all__ = ["LinearBayes"]
