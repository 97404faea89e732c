"""The methods that suit the checks to an unusual likelihood. By default, the checks go by the graph alone."""

from typing import NamedTuple

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Data, Draws, Floats, PyMCModel, Tensor
from seasoncast.models.hooks import OptionalHooks


class Residuals(NamedTuple):
    """Standardised residuals at each draw, and what they would be like if the model were true."""

    real: Floats  # (draw, time)
    simulated: Floats  # (draw, time)

    @classmethod
    def of_scores(cls, real: Floats, rng: np.random.Generator) -> "Residuals":
        """For residuals that the model takes to be independent Normal(0, 1)."""
        return cls(real, rng.standard_normal(real.shape))


class CheckHooks(OptionalHooks):
    """More of the optional part of :class:`Model`.

    :meth:`replicate`, :meth:`standardise`, :meth:`given_earlier` and :meth:`given_others` stand in for the graph's
    own ``y``. So the checks pass them over once a subclass or a user has changed that variable or its data.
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
        """Bring inputs up to date after calibration has put simulated observations among them.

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
