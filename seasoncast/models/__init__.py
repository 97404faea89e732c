"""A folder for each model: its settings, its typed inputs and its PyMC graph. Only the graph imports PyMC."""

from seasoncast.models.additive import Additive
from seasoncast.models.base import Model
from seasoncast.models.box_cox import BoxCox
from seasoncast.models.holt_winters import HoltWinters
from seasoncast.models.linear_bayes import LinearBayes
from seasoncast.models.multiplicative import Multiplicative
from seasoncast.models.power_law import PowerLaw
from seasoncast.models.rolling import Rolling
from seasoncast.models.structural import Structural
from seasoncast.models.thinning import Thinning

__all__ = [
    "Additive",
    "BoxCox",
    "HoltWinters",
    "LinearBayes",
    "Model",
    "Multiplicative",
    "PowerLaw",
    "Rolling",
    "Structural",
    "Thinning",
]
