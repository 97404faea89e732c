"""The samplers and approximations that a study or a calibration can be given. ``timed_runs.py`` runs them."""

from collections.abc import Callable
from importlib.util import find_spec

from seasoncast.errors import InputError, unknown
from seasoncast.hints import DataTree, PyMCModel
from seasoncast.notes import NoteKind

JAX_BACK_ENDS = ("numpyro", "blackjax")
METHODS = ("nutpie", "pymc", *JAX_BACK_ENDS, "metropolis", "advi", "fullrank-advi", "pathfinder", "laplace")

# A name, or a function from a model, a number of draws and a seed to the draws.
type Method = str | Callable[[PyMCModel, int, int], DataTree]


def installed_samplers() -> list[str]:
    """List the samplers and approximations that can be run here.

    Returns
    -------
    list of str
        The names that :func:`study` and :func:`calibrate` take.
    """
    return [name for name in METHODS if name not in JAX_BACK_ENDS or find_spec(name)]


def name_of(method: Method) -> str:
    """Return a method's name, or refuse one that cannot be run."""
    if callable(method):
        return getattr(method, "__name__", type(method).__name__)
    if method not in METHODS:
        raise unknown("sampler", method, METHODS)
    if method not in installed_samplers():
        raise InputError(f"{method} is not installed. Run: pip install {method}", kind=NoteKind.NOT_AVAILABLE)
    return method
