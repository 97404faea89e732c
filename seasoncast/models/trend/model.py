"""The base classes of the models with a trend and a fixed seasonal pattern."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import whole_number
from seasoncast.hints import Coords, Data, Floats, Tensor
from seasoncast.models.base import VariableDims
from seasoncast.models.trend.inputs import Effects, effects_of, noise_size, timeline_of, used_positions
from seasoncast.models.trend.noise import ChoiceOfNoise

# A trend's degree.
LINE = 1
PARABOLA = 2


@dataclass(frozen=True, kw_only=True)
class TrendModel(ChoiceOfNoise):
    """A polynomial trend with one seasonal term for each position."""

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"position": used_positions(series) + 1}

    def need_line_or_parabola(self, degree: int) -> None:
        """Refuse any other degree, and a prior on the curvature of a line.

        Parameters
        ----------
        degree
            The trend's degree.
        """
        whole_number(degree, "The trend's degree", LINE, PARABOLA)
        if degree == LINE and "curvature" in self.priors:
            raise InputError("A linear trend has no curvature. Set degree=2, or leave that prior out.")

    # ---- Pieces of `inputs.py`, for a subclass that writes its own `data` ----

    def trend_data(self, series: Series, degree: int) -> Data:
        """Lay a series out for a regression.

        Parameters
        ----------
        series
            The data.
        degree
            The trend's degree, which sets how many values are needed.

        Returns
        -------
        dict
            The values ``y_data``; their times ``when``, from -1/2 to 1/2; their positions ``which``; and
            ``when_ahead`` and ``which_ahead`` for the steps to come.
        """
        return timeline_of(series, self.name, degree).as_dict()

    def need_noise(self, residuals: Floats, values: Floats) -> float:
        """Refuse a perfect fit, which has no posterior under the prior 1/sigma.

        Parameters
        ----------
        residuals, values
            What a fit leaves, and what it was fitted to.

        Returns
        -------
        float
            The residuals' root mean square.
        """
        return noise_size(self, residuals, values)


@dataclass(frozen=True, kw_only=True)
class EffectsModel(TrendModel):
    """A trend model whose seasonal effects add to the trend and sum to zero.

    A prior on ``seasonal`` is put on each of its orthonormal contrasts, so Normal(0, s) is ZeroSumNormal(s).
    """

    dims: ClassVar[VariableDims] = {
        "seasonal": ("position",),
        "seasonal_contrast": ("contrast",),
        "trend": ("term",),
        "future_noise": ("step",),
        "future_tail": ("step",),
    }
    prior_variables: ClassVar[dict[str, str]] = {"seasonal": "seasonal_contrast"}

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"contrast": np.arange(1, len(used_positions(series)))}

    def seasonal_effects(self, data: Data) -> Tensor:
        """Add the seasonal effects to the PyMC model being built.

        Parameters
        ----------
        data
            As given to :meth:`graph`.

        Returns
        -------
        TensorVariable
            An effect for each position.
        """
        from seasoncast.models.trend.graph import seasonal_effects

        return seasonal_effects(self, Effects.of(data))

    def least_squares(self, data: Data, response: Floats) -> Data:
        """Fit the trend and the effects roughly, for a subclass that writes its own :meth:`data`.

        Parameters
        ----------
        data
            :meth:`trend_data`, with the trend's ``basis``.
        response
            The values to fit.

        Returns
        -------
        dict
            The inputs that :meth:`seasonal_effects` needs, and a place for the sampler to start.
        """
        return effects_of(self, data["basis"], data["which"], response).as_dict()
