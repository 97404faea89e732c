"""One module per model: its priors and its PyMC generative model. PyMC is imported only to build one."""

from seasoncast.models.base import Model
from seasoncast.models.multiplicative import Multiplicative
from seasoncast.models.power_law import PowerLaw
from seasoncast.models.thinning import Thinning

__all__ = ["Model", "Multiplicative", "PowerLaw", "Thinning"]
