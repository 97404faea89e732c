"""The model of de Alba and Mendoza (2001)."""

from seasoncast.models.power_law.model import PowerLaw

__all__ = ["PowerLaw"]
