"""The methods that a model may override, but need not. Each has a default that suits a simple model."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Coords, Data, Draws, Floats, Ints
from seasoncast.notes import NoteKind


class NamedEffect(NamedTuple):
    """An element of a variable that multiplies the periods that it touches by exp(``step`` × its value)."""

    name: str
    kind: str  # such as "event", "driver" or "holiday"
    per: str  # such as "while it lasts"
    variable: str
    element: int
    step: float = 1.0


class OptionalHooks:
    """The optional part of :class:`Model`, grouped by what each method serves."""

    name: ClassVar[str]

    # ---- Labels ----

    def slots(self, series: Series) -> Ints:
        """Say which periods the observed variable ``y`` holds.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        numpy.ndarray
            Their slots. By default, all that have a value.
        """
        return series.observed

    def coords(self, series: Series) -> Coords:
        """Label each dimension.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict
            The labels along ``time``, ``step`` and ``position``, and along any dimension of the model's own.
        """
        return {
            "time": series.labels(self.slots(series)),
            "step": series.labels(series.steps),
            "position": np.arange(1, series.period + 1),
        }

    # ---- Forecasts and cautions ----

    def predict(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats:
        """Draw the periods to come, where the graph has no ``future`` variable.

        Parameters
        ----------
        series
            The data.
        draws
            The sampler's draws, on one axis.
        rng
            The only source of randomness.

        Returns
        -------
        numpy.ndarray
            Shaped (draws, steps).
        """
        text = "The draws have no variable named 'future'. End the model's graph with self.land(...)."
        raise InputError(text, kind=NoteKind.UNKNOWN_NAME, name="future")

    def cautions(self, series: Series) -> list[str]:
        """Say what a user must know before acting on this model's forecast.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        list of str
            Sentences, each of which may be a :class:`Note`.
        """
        return []

    def path_cautions(self, paths: Callable[[], Floats]) -> list[str]:
        """Say what a user must know about the draws of the periods to come.

        Parameters
        ----------
        paths
            Makes those draws, which takes time, when it is called.

        Returns
        -------
        list of str
            As for :meth:`cautions`.
        """
        return []

    # ---- For Fit.effects, Fit.components and Fit.errors ----

    def effects(self, series: Series) -> list[NamedEffect]:
        """List the effects to report.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        list of NamedEffect
            By default, none.
        """
        return []

    def central(self, draws: Draws) -> Data:
        """Choose one value of each parameter to draw the components at.

        Parameters
        ----------
        draws
            The posterior's draws, on one axis.

        Returns
        -------
        dict
            By default, the posterior means.
        """
        return {name: values.mean(axis=0) for name, values in draws.items()}

    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        """Split ``y`` into its parts.

        Parameters
        ----------
        series
            The data.
        means
            The values from :meth:`central`.

        Returns
        -------
        dict
            ``trend``, ``seasonal`` and ``irregular``, with a value for each of :meth:`slots`.
        """
        text = f"{self.name} has no trend or seasonal components. Use seasoncast.classical.decompose."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE)

    def errors(self, series: Series) -> pd.Series:
        """Return the standardised one-step errors.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        pandas.Series
            Indexed by period.
        """
        text = f"{self.name} has no one-step errors. linear-bayes and rolling do."
        raise InputError(text, kind=NoteKind.NOT_AVAILABLE)

    # ---- For saved fits ----

    def learnt(self, series: Series) -> Data:
        """Return the options that would pin any defaults learnt from other data. A saved fit keeps them.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict
            Options by name, as JSON can hold them.
        """
        return {}
