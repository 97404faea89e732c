"""What is forecast: a `Series`, its `Calendar`, and a `Panel` of many. `seasoncast.reading` makes them."""

from importlib import import_module
from typing import Any

from seasoncast.data.related import Related
from seasoncast.data.series import Series

__all__ = ["Related", "Series", "example", "read", "read_panel"]

# These were released here. Their modules import this package, so they are loaded on first use.
_MOVED = {"example": "reading.examples", "read": "reading.reader", "read_panel": "reading.reader"}


def __getattr__(name: str) -> Any:  # noqa: ANN401 - it stands for any attribute
    if name not in _MOVED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"seasoncast.{_MOVED[name]}"), name)
