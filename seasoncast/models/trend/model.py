"""A series as a regression sees it, and the base classes of the models with a trend and a fixed seasonal pattern."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import whole_number
from seasoncast.hints import Coords, Data, Floats, Ints, Tensor
from seasoncast.models.base import VariableDims, set_option
from seasoncast.models.inputs import Inputs, need_finished_season, stored_as
from seasoncast.models.trend.noise import NOISE_DIMS, ChoiceOfNoise
from seasoncast.notes import NoteKind

# Values beyond the number of coefficients. With fewer, a Student-t forecast would have no mean.
SPARE_VALUES = 2
# Residuals under this fraction of the largest value are rounding errors, not noise.
PERFECT_FIT = 1e-7
# A trend's degree.
LINE = 1
PARABOLA = 2


@dataclass(frozen=True, kw_only=True)
class Timeline(Inputs):
    """The values, and where each value and each step to come lies."""

    y: Floats = stored_as("y_data")  # (time,)
    time: Floats = stored_as("when")  # (time,) the history spans -1/2 to 1/2
    time_ahead: Floats = stored_as("when_ahead")  # (step,)
    position: Ints = stored_as("which")  # (time,) its index among the positions that have had a value
    position_ahead: Ints = stored_as("which_ahead")  # (step,)

    @property
    def position_count(self) -> int:
        """The number of seasonal terms."""
        return self.position.max() + 1


@dataclass(frozen=True, kw_only=True)
class Regression(Inputs):
    """A regression on a polynomial in time and on the position in the season."""

    timeline: Timeline
    basis: Floats  # (time, term)
    basis_ahead: Floats  # (step, term)

    def designs(self) -> tuple[Floats, Floats]:
        """Return the design of the values and that of the steps to come: the basis, then the seasonal contrasts."""
        coding = contrasts(self.timeline.position_count)
        past = np.c_[self.basis, coding[self.timeline.position]]
        return past, np.c_[self.basis_ahead, coding[self.timeline.position_ahead]]


@dataclass(frozen=True, kw_only=True)
class RoughFit(Inputs):
    """A least-squares fit. It sets where the sampler starts and how far it steps, and enters no density."""

    trend: Floats = stored_as("rough_trend")  # (term,)
    trend_scale: Floats  # (term,) about each coefficient's standard error
    seasonal: Floats = stored_as("rough_seasonal")  # (contrast,)
    sigma: float = stored_as("rough_sigma")


@dataclass(frozen=True, kw_only=True)
class Effects(Inputs):
    """What it takes to give seasonal effects that sum to zero."""

    contrasts: Floats  # (position, contrast) effects = contrasts @ free coefficients
    rough: RoughFit


def used_positions(series: Series) -> Ints:
    """Return the positions in the season that have ever had a value."""
    return np.unique(series.observed % series.period)


def position_index(series: Series, slots: Ints) -> Ints:
    """Return each slot's place in :func:`used_positions`. One never seen, like 29 February, takes the one before."""
    at_or_before = np.searchsorted(used_positions(series), slots % series.period, side="right") - 1
    return np.maximum(at_or_before, 0)


def contrasts(size: int) -> Floats:
    """Return an orthonormal basis of the vectors that sum to zero: (size, size - 1)."""
    # Orthogonalise a basis that starts with a column of ones. All its later columns then sum to zero.
    basis = np.c_[np.ones(size), np.eye(size)[:, :-1]]
    return np.linalg.qr(basis).Q[:, 1:]


@dataclass(frozen=True, kw_only=True)
class TrendModel(ChoiceOfNoise):
    """A polynomial trend with one seasonal term for each position."""

    degree: int = 1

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
            text = "A linear trend has no curvature."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=set_option(degree=PARABOLA))

    def trend_data(self, series: Series, degree: int) -> Data:
        """Lay a series out for a regression.

        Parameters
        ----------
        series
            The data.
        degree
            The trend's degree, which sets how many values are needed. Add one for each further unknown.

        Returns
        -------
        dict
            The values ``y_data``; their times ``when``, from -1/2 to 1/2; their positions ``which``; and
            ``when_ahead`` and ``which_ahead`` for the steps to come.
        """
        positions_seen = len(used_positions(series))
        positions_passed = series.exists[:-1].any(axis=0).sum()
        if positions_seen < positions_passed or len(series.values) < series.period:
            need_finished_season(series, self.name)
        least = positions_seen + degree + SPARE_VALUES
        if len(series.observed) < least:
            raise InputError(
                f"{self.name} needs at least {least} values to tell trend and season from noise, and there are "
                f"{len(series.observed)}. Add earlier data, or use another model.",
                kind=NoteKind.SHORT_HISTORY,
                least=least,
            )

        clock = series.clock(series.observed)  # 1 at the first value
        length = clock[-1]
        middle = (1 + length) / 2
        return Timeline(
            y=series.values[series.observed],
            time=(clock - middle) / length,
            time_ahead=(series.clock(series.steps) - middle) / length,
            position=position_index(series, series.observed),
            position_ahead=position_index(series, series.steps),
        ).as_dict()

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
        size = float(np.sqrt(np.mean(residuals**2)))
        if size <= PERFECT_FIT * np.abs(values).max():
            if "sigma" not in self.priors:
                raise InputError(
                    f"The series fits {self.name} perfectly, so there is no noise to set a range by. "
                    "Give a prior on sigma, or use another model.",
                    kind=NoteKind.CONSTANT,
                )
            return self.priors["sigma"].centre_and_width().centre
        return size


@dataclass(frozen=True, kw_only=True)
class EffectsModel(TrendModel):
    """A trend model whose seasonal effects add to the trend and sum to zero.

    A prior on ``seasonal`` is put on each of its orthonormal contrasts, so Normal(0, s) is ZeroSumNormal(s).
    """

    dims: ClassVar[VariableDims] = NOISE_DIMS | {
        "seasonal": ("position",),
        "seasonal_contrast": ("contrast",),
        "trend": ("term",),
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

        effects = Effects.of(data)
        return seasonal_effects(self, effects.contrasts, effects.rough.seasonal, effects.rough.sigma)

    def least_squares(self, data: Data, response: Floats) -> Data:
        """Fit the trend and the effects roughly, by regression on the trend's basis and on the contrasts.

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
        basis = data["basis"]
        position = data["which"]
        sum_to_zero = contrasts(position.max() + 1)
        terms = basis.shape[1]
        column_size = np.sqrt(np.mean(basis**2, axis=0))  # scaled out, or powers of time would be ill-conditioned
        design = np.c_[basis / column_size, sum_to_zero[position]]
        coefficients = np.linalg.lstsq(design, response)[0]
        sigma = self.need_noise(response - design @ coefficients, response)
        rough = RoughFit(
            trend=coefficients[:terms] / column_size,
            trend_scale=sigma / column_size / np.sqrt(len(response)),
            seasonal=coefficients[terms:],
            sigma=sigma,
        )
        return Effects(contrasts=sum_to_zero, rough=rough).as_dict()
