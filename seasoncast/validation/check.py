"""The one result that every check returns."""

from collections.abc import Callable
from dataclasses import dataclass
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
    """

    passed: bool
    table: pd.DataFrame
    text: str
    _draw: Callable[[], Any]

    def plot(self) -> Any:
        """Draw the evidence, as a matplotlib Figure."""
        return self._draw()

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text
