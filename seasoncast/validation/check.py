"""The one result that every check returns."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

import pandas as pd

from seasoncast.hints import Figure


@dataclass(frozen=True, eq=False)
class Check:
    """A verdict and its evidence. It is true if it passed.

    Parameters
    ----------
    passed
        The verdict.
    table
        A row for each thing examined.
    text
        The verdict and its reasons, in words: "PASSED: the priors allow the data."
    _draw
        Makes the figure for :meth:`plot`. It is called only then, since matplotlib is slow to import.
    details
        The rows behind the table, where there are any: a backtest's forecasts, a calibration's ranks.
    findings
        The reasons alone, with which ``text`` ends. Without them, a report shows what follows its first colon.
    """

    passed: bool
    table: pd.DataFrame
    text: str
    _draw: Callable[[], Figure]
    details: pd.DataFrame | None = None
    findings: str | None = None

    def plot(self) -> Figure:
        """Draw the evidence.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook.
        """
        return self._draw()

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text


def conclude(
    passed: bool,
    findings: str,
    *,
    table: pd.DataFrame,
    draw: Callable[[], Figure],
    details: pd.DataFrame | None = None,
    subject: str | None = None,
) -> Check:
    """Make a Check whose text is its verdict, for a ``subject`` if there is one, and then its findings."""
    verdict = "PASSED" if passed else "FAILED"
    if subject is not None:
        verdict += f" for {subject}"
    return Check(passed, table, f"{verdict}: {findings}", draw, details=details, findings=findings)


def plot(name: str, *arguments: object) -> Figure:
    """Call a function of ``plots.checks``. That module is imported only now, as matplotlib is slow to import."""
    return getattr(import_module("seasoncast.plots.checks"), name)(*arguments)


def findings_of(check: Check) -> str:
    """Return a check's reasons, for a place that shows the verdict in its own way or not at all."""
    if check.findings is not None and check.text.endswith(check.findings):
        return check.findings
    # A user made this check, or reworded it with `dataclasses.replace`, so there is only their text to go by.
    _, _, after_verdict = check.text.partition(": ")
    return after_verdict or check.text
