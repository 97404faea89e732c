"""The one result that every check returns."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Check:
    """A verdict and its evidence. It is true if it passed.

    Attributes
    ----------
    passed
        The verdict.
    table
        A row for each thing examined.
    text
        The verdict and its reasons, in words.
    details
        The rows behind the table, where there are any: a backtest's forecasts, a calibration's ranks.
    """

    passed: bool
    table: pd.DataFrame
    text: str
    _draw: Callable[[], Any]
    details: pd.DataFrame | None = None

    def plot(self) -> Any:
        """Draw the evidence, as a matplotlib Figure."""
        return self._draw()

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text


def picture(name: str, *arguments: Any) -> Callable[[], Any]:
    """A function of ``plots.checks`` with its arguments, to be imported and called only when asked for."""
    return lambda: getattr(import_module("seasoncast.plots.checks"), name)(*arguments)
