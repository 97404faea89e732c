"""The default model."""

from seasoncast.models.structural.model import Structural

__all__ = ["Structural"]
