"""Forecast where this season's total will land, and how sure that is, from what has come in so far."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# The package's own modules ask for these as `from seasoncast import wording`, while they are being imported.
_SMALL_MODULES = ("errors", "files", "guards", "hints", "notes", "parallel", "progress", "remedies", "wording")

if TYPE_CHECKING:
    from seasoncast._names import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:  # noqa: ANN401 - it stands for any attribute
        """Import the package's names on first use. That takes a second, in which the command must answer Ctrl-C."""
        if name in _SMALL_MODULES:
            return import_module(f"seasoncast.{name}")
        if name == "__all__" or not name.startswith("_"):
            names = import_module("seasoncast._names")
            globals().update({each: getattr(names, each) for each in ("__all__", *names.__all__)})
        if name not in globals():
            raise AttributeError(f"module 'seasoncast' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
