"""The count model of Oliver (1987), sections 3 to 6."""

from seasoncast.models.thinning.model import Thinning

__all__ = ["Thinning"]
