"""A series as a regression sees it: values, times, and positions in the season."""

from dataclasses import dataclass

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.models.base import Model
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.requirements import need_finished_season

# Values beyond the number of coefficients. With fewer, a Student-t forecast would have no mean.
SPARE_VALUES = 2
# Residuals under this fraction of the largest value are rounding errors, not noise.
PERFECT_FIT = 1e-7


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
    """The positions in the season that have ever had a value."""
    return np.unique(series.observed % series.period)


def position_index(series: Series, slots: Ints) -> Ints:
    """Each slot's place in :func:`used_positions`. One never seen, such as 29 February, borrows the one before."""
    at_or_before = np.searchsorted(used_positions(series), slots % series.period, side="right") - 1
    return np.maximum(at_or_before, 0)


def timeline_of(series: Series, model: str, trend_parameters: int) -> Timeline:
    """Lay a series out for a model that has a term for each position and ``trend_parameters`` more."""
    positions_seen = len(used_positions(series))
    positions_passed = series.exists[:-1].any(axis=0).sum()
    if positions_seen < positions_passed or len(series.values) < series.period:
        need_finished_season(series, model)
    least = positions_seen + trend_parameters + SPARE_VALUES
    if len(series.observed) < least:
        raise InputError(
            f"{model} needs at least {least} values to tell trend and season from noise, and there are "
            f"{len(series.observed)}. Add earlier data, or use another model."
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
    )


def contrasts(size: int) -> Floats:
    """An orthonormal basis of the vectors that sum to zero: (size, size - 1)."""
    # Orthogonalise a basis that starts with a column of ones. All its later columns then sum to zero.
    basis = np.c_[np.ones(size), np.eye(size)[:, :-1]]
    return np.linalg.qr(basis).Q[:, 1:]


def effects_of(model: Model, basis: Floats, position: Ints, response: Floats) -> Effects:
    """The contrasts, and the regression of ``response`` on them and on a trend's ``basis``: (time, term)."""
    sum_to_zero = contrasts(position.max() + 1)
    terms = basis.shape[1]
    column_size = np.sqrt(np.mean(basis**2, axis=0))  # scaled out, or powers of time would be ill-conditioned
    design = np.c_[basis / column_size, sum_to_zero[position]]
    coefficients = np.linalg.lstsq(design, response)[0]
    sigma = noise_size(model, response - design @ coefficients, response)
    rough = RoughFit(
        trend=coefficients[:terms] / column_size,
        trend_scale=sigma / column_size / np.sqrt(len(response)),
        seasonal=coefficients[terms:],
        sigma=sigma,
    )
    return Effects(contrasts=sum_to_zero, rough=rough)


def noise_size(model: Model, residuals: Floats, values: Floats) -> float:
    """The residuals' root mean square. Under the prior 1/sigma, a perfect fit has no posterior and is refused."""
    size = float(np.sqrt(np.mean(residuals**2)))
    if size <= PERFECT_FIT * np.abs(values).max():
        if "sigma" not in model.priors:
            raise InputError(
                f"The series fits {model.name} perfectly, so there is no noise to set a range by. "
                "Give a prior on sigma, or use another model."
            )
        return model.priors["sigma"].centre_and_width().centre
    return size
