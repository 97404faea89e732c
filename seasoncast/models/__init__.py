"""A folder a model: ``model.py`` has its settings and inputs, and ``graph.py`` and ``exact.py`` each solve it."""

from seasoncast.models.additive.model import Additive
from seasoncast.models.base import Model
from seasoncast.models.box_cox.model import BoxCox
from seasoncast.models.holt_winters.model import HoltWinters
from seasoncast.models.linear_bayes.model import LinearBayes
from seasoncast.models.lumpy.model import Lumpy
from seasoncast.models.multiplicative.model import Multiplicative
from seasoncast.models.power_law.model import PowerLaw
from seasoncast.models.rolling.model import Rolling
from seasoncast.models.scheduled.model import Scheduled
from seasoncast.models.structural import Structural
from seasoncast.models.thinning.model import Thinning

__all__ = [
    "Additive",
    "BoxCox",
    "HoltWinters",
    "LinearBayes",
    "Lumpy",
    "Model",
    "Multiplicative",
    "PowerLaw",
    "Rolling",
    "Scheduled",
    "Structural",
    "Thinning",
]
