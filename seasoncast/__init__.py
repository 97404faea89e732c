"""Given what has come in so far, where will this season's total land, and how sure can we be?"""

from seasoncast.data import Series, example, read
from seasoncast.errors import ConvergenceWarning, InputError
from seasoncast.inference.decomposition import decompose
from seasoncast.inference.fitting import fit
from seasoncast.inference.panel import forecast
from seasoncast.inference.result import Fit
from seasoncast.models import Model, Multiplicative, PowerLaw, Thinning
from seasoncast.validation.check import Check
from seasoncast.validation.compare import compare

__version__ = "0.1.0"

__all__ = [
    "Check",
    "ConvergenceWarning",
    "Fit",
    "InputError",
    "Model",
    "Multiplicative",
    "PowerLaw",
    "Series",
    "Thinning",
    "compare",
    "decompose",
    "example",
    "fit",
    "forecast",
    "read",
]
