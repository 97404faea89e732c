"""The methods that a model may override, but need not.

Each has a default that suits a simple model. By default, the checks go by the graph alone.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import ArrayLibrary, Coords, Data, Draws, Floats, Ints, Mask, PyMCModel, Tensor
from seasoncast.notes import NoteKind


class NamedEffect(NamedTuple):
    """An element of a variable that multiplies the periods that it touches by exp(``step`` × its value)."""

    name: str
    kind: str  # such as "event", "driver" or "holiday"
    per: str  # such as "while it lasts"
    variable: str
    element: int
    step: float = 1.0


class Summands(NamedTuple):
    """The periods whose amounts the values of ``y`` add up."""

    slots: Ints  # (slot,)
    value_of: Ints  # (slot,) its place in y

    def sums(self, per_slot: Floats, count: int) -> Floats:
        """Return the sum of ``per_slot`` within each of the ``count`` values of y."""
        return np.bincount(self.value_of, per_slot, count)


class LeftOutGraphs(NamedTuple):
    """Graphs of each value of ``y`` given all the others, at one draw of a model's variables."""

    terms: Tensor  # its log density
    replicates: Tensor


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
        known = [each.name for each in series.known_in(series.steps)]
        return ({"known": known} if known else {}) | {
            "time": series.labels(self.slots(series)),
            "step": series.labels(series.steps),
            "position": np.arange(1, series.period + 1),
        }

    # ---- For the generative form ----

    def summands_of_y(self, series: Series, data: Data) -> Summands | None:
        """Say which periods make up each value of ``y``, so that the total and the series can follow new values.

        Parameters
        ----------
        series
            The data.
        data
            The model's inputs.

        Returns
        -------
        tuple of numpy.ndarray, or None
            Their slots, and each one's place in ``y``. By default, one each if ``y`` holds the values in
            :meth:`slots`; otherwise None.
        """
        slots = self.slots(series)
        if "y_data" not in data or not np.array_equal(self.amounts_of_y(data, data["y_data"]), series.amounts[slots]):
            return None
        return Summands(slots, np.arange(len(slots)))

    def amounts_of_y(self, data: Data, y: Floats, xp: ArrayLibrary = np) -> Floats:
        """Put values of ``y`` in the series' own units.

        Parameters
        ----------
        data
            The model's inputs.
        y
            Numbers, or a variable.
        xp
            NumPy or PyTensor, to suit them.

        Returns
        -------
        numpy.ndarray or TensorVariable
            By default, ``y`` itself.
        """
        return y

    def weak_priors(self, series: Series) -> dict[str, str]:
        """Offer a wide but proper prior for each parameter whose default cannot be drawn from.

        Parameters
        ----------
        series
            The data, which gives the priors their scale.

        Returns
        -------
        dict
            Priors by parameter. By default, none.
        """
        return {}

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

    def form_taken(self, series: Series, draws: Draws) -> str:
        """Say how the model took the line.

        Parameters
        ----------
        series
            The data.
        draws
            The posterior's draws, on one axis.

        Returns
        -------
        str
            "smooth", "timing", "lumpy" or "scheduled"; by default, nothing.
        """
        return ""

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


class Residuals(NamedTuple):
    """Standardised residuals at each draw, and what they would be like if the model were true."""

    real: Floats  # (draw, time)
    simulated: Floats  # (draw, time)

    @classmethod
    def of_scores(cls, real: Floats, rng: np.random.Generator) -> "Residuals":
        """Pair residuals that the model takes to be independent Normal(0, 1) with draws of such."""
        return cls(real, rng.standard_normal(real.shape))


class CheckHooks(OptionalHooks):
    """The optional methods of :class:`Model` that suit the checks to an unusual likelihood.

    :meth:`standardise`, and those that replicate or score ``y`` given other values, stand in for the graph's own
    ``y``. So the checks pass them over once a subclass or a user has changed that variable or its data.
    """

    # ---- For a posterior predictive check ----

    def replicate(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats | None:
        """Simulate ``y`` again, where the graph has integrated out something that a replicate should keep.

        Parameters
        ----------
        series
            The data.
        draws
            The posterior's draws, on one axis.
        rng
            The only source of randomness.

        Returns
        -------
        numpy.ndarray or None
            Shaped (draws, time), or None to simulate the graph.
        """
        return None

    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals | None:
        """Find the residuals of ``y``, where the graph has no CDF for it or holds estimates as if they were known.

        Parameters
        ----------
        series, draws, rng
            As for :meth:`replicate`.

        Returns
        -------
        tuple of numpy.ndarray, or None
            The real residuals and simulated ones, each shaped (draws, time); None to go by the graph.
        """
        return None

    def residuals(self, series: Series, y: Floats) -> Floats:
        """Transform values for a predictive check, which then takes their residuals from a replicate.

        Parameters
        ----------
        series
            The data.
        y
            The observed variable and its replicates: (draws, time).

        Returns
        -------
        numpy.ndarray
            By default, ``y`` itself.
        """
        return y

    def seasons_of(self, series: Series, observed: Draws) -> Floats | None:
        """Lay draws of the observed variables out as finished seasons.

        Parameters
        ----------
        series
            The data.
        observed
            Each observed variable, with draws on the first axis.

        Returns
        -------
        numpy.ndarray or None
            Shaped (draws, seasons, positions), or None if they cannot be.
        """
        slots = self.slots(series)
        if "y" not in observed or observed["y"].shape[1] != len(slots):
            return None
        draws = len(observed["y"])
        grid = np.zeros((draws, series.grid.size))
        grid[:, slots] = observed["y"]
        covered = np.intersect1d(series.finished, slots // series.period)
        return grid.reshape(draws, -1, series.period)[:, covered]

    # ---- For calibration ----

    def with_observed(self, series: Series, inputs: Data) -> Data:
        """Bring inputs up to date after calibration has put simulated observations among them, or refuse those.

        Parameters
        ----------
        series
            The real data.
        inputs
            The model's inputs, with the simulated observations.

        Returns
        -------
        dict
            By default, ``inputs`` itself.
        """
        return inputs

    # ---- For cross-validation ----

    def pointwise(self, built: PyMCModel) -> dict[str, Tensor]:
        """Return each value's log density given those before it, where a variable has only a joint density.

        Parameters
        ----------
        built
            The PyMC model.

        Returns
        -------
        dict
            A PyTensor graph for each such variable.
        """
        return {}

    def plugged_in(self) -> str | None:
        """Name any estimate that the model holds fixed and that fits each value closely. It would flatter LOO.

        Returns
        -------
        str or None
            A few words, such as "pooled shares".
        """
        return None

    def given_earlier(self, series: Series, draws: Draws) -> Floats | None:
        """Return each value's log density given those before it, where the graph is slow to evaluate draw by draw.

        Parameters
        ----------
        series, draws
            As for :meth:`replicate`.

        Returns
        -------
        numpy.ndarray or None
            The terms of ``y``, shaped (draws, time); None to use the graph's.
        """
        return None

    def given_others(self, series: Series, draws: Draws) -> Floats | None:
        """Return each value's log density given all the others, where the graph's terms depend on earlier values.

        Parameters
        ----------
        series, draws
            As for :meth:`replicate`.

        Returns
        -------
        numpy.ndarray or None
            The terms of ``y``, shaped (draws, time); None if the graph's will do, or there is no closed form.
        """
        return None

    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats | None:
        """Draw each value from the distribution that :meth:`given_others` scores it by, as LOO-PIT needs.

        Parameters
        ----------
        series, draws, rng
            As for :meth:`replicate`.

        Returns
        -------
        numpy.ndarray or None
            Shaped (draws, time); None wherever :meth:`given_others` is.
        """
        return None

    def left_out_graphs(self, built: PyMCModel) -> LeftOutGraphs | None:
        """Stand in for :meth:`given_others` and :meth:`replicate_given_others` where they give None, with graphs.

        Parameters
        ----------
        built
            The PyMC model.

        Returns
        -------
        LeftOutGraphs or None
            None if the graph's own terms will do.
        """
        return None

    def has_independent_values(self, built: PyMCModel) -> bool:
        """Say whether the values of ``y`` may be independent given a graph's variables. Some graphs hide it.

        Parameters
        ----------
        built
            The PyMC model.

        Returns
        -------
        bool
            By default, True unless the model has :meth:`given_others`.
        """
        return type(self).given_others is CheckHooks.given_others

    def has_mass_at(self, y: Floats) -> Mask:
        """Say which values of ``y`` are scored by a probability, which cannot be ranked against a density.

        Parameters
        ----------
        y
            The values.

        Returns
        -------
        numpy.ndarray
            By default, all of them if their type is an integer one, and otherwise none.
        """
        return np.full(y.shape, y.dtype.kind == "i")
