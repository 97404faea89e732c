"""What the models with a trend and a fixed seasonal pattern have in common."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import whole_number
from seasoncast.models.base import Arrays, Model
from seasoncast.models.requirements import need_finished_season


def used_positions(series: Series) -> NDArray:
    """The positions in the season that have ever had a value."""
    return np.unique(series.observed % series.period)


def position_index(series: Series, slots: NDArray) -> NDArray:
    """Each slot's place in :func:`used_positions`. One never seen, such as 29 February, borrows the one before."""
    return np.maximum(np.searchsorted(used_positions(series), slots % series.period, side="right") - 1, 0)


@dataclass(frozen=True, kw_only=True)
class TrendModel(Model):
    """A polynomial trend with one seasonal term for each position."""

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"position": used_positions(series) + 1}

    def trend_data(self, series: Series, degree: int) -> Arrays:
        """Values, times and positions. Time is centred on the history, which spans -1/2 to 1/2."""
        used = used_positions(series)
        if series.exists[:-1].any(axis=0).sum() > len(used) or len(series.values) < series.period:
            need_finished_season(series, self.name)
        if len(series.observed) < (least := len(used) + degree + 2):
            raise InputError(
                f"{self.name} needs at least {least} values to tell trend and season from noise, and there are "
                f"{len(series.observed)}. Add earlier data, or use another model."
            )
        clock = series.clock(series.observed)
        middle, length = (1 + clock[-1]) / 2, clock[-1]
        return {
            "y_data": series.values[series.observed],
            "when": (clock - middle) / length,
            "when_ahead": (series.clock(series.steps) - middle) / length,
            "which": position_index(series, series.observed),
            "which_ahead": position_index(series, series.steps),
        }

    def need_line_or_parabola(self, degree: int) -> None:
        """Refuse any other degree, and a prior on the curvature of a line."""
        if whole_number(degree, "The trend's degree", 1, 2) == 1 and "curvature" in self.priors:
            raise InputError("A linear trend has no curvature. Set degree=2, or leave that prior out.")

    def need_noise(self, residuals: NDArray, values: NDArray) -> float:
        """The residuals' size. Under the prior 1/sigma, a perfect fit has no posterior."""
        size = float(np.sqrt(np.mean(residuals**2)))
        if size <= 1e-7 * np.abs(values).max():
            if "sigma" not in self.priors:
                raise InputError(
                    f"The series fits {self.name} perfectly, so there is no noise to set a range by. "
                    "Give a prior on sigma, or use another model."
                )
            return self.priors["sigma"].centre_and_width()[0]
        return size


def contrasts(size: int) -> NDArray:
    """An orthonormal basis of the vectors that sum to zero: (size, size - 1)."""
    return np.linalg.qr(np.c_[np.ones(size), np.eye(size)[:, :-1]])[0][:, 1:]


@dataclass(frozen=True, kw_only=True)
class EffectsModel(TrendModel):
    """A trend model whose seasonal effects add to the trend and sum to zero.

    A prior on ``seasonal`` is put on each of its orthonormal contrasts, so Normal(0, s) is ZeroSumNormal(s).
    """

    dims: ClassVar[dict[str, tuple[str, ...]]] = {"seasonal": ("position",), "trend": ("term",)}

    def coords(self, series: Series) -> dict[str, Any]:
        return super().coords(series) | {"contrast": np.arange(1, len(used_positions(series)))}

    def seasonal_effects(self, data: Arrays) -> Any:
        """Add the seasonal effects to the PyMC model being built."""
        import pymc as pm

        from seasoncast.priors.improper import flat

        if "seasonal" in self.priors:
            free = self.priors["seasonal"].variable("seasonal_contrast", "contrast")
        else:
            free = flat("seasonal_contrast", data["rough_seasonal"], data["rough_sigma"], "contrast")
        return pm.Deterministic("seasonal", data["contrasts"] @ free, dims="position")

    def least_squares(self, data: Arrays, response: NDArray) -> Arrays:
        """The contrasts, and a least-squares fit for the sampler to start from."""
        basis, effects = data["basis"], contrasts(data["which"].max() + 1)
        size = np.sqrt(np.mean(basis**2, axis=0))
        design = np.c_[basis / size, effects[data["which"]]]
        solution = np.linalg.lstsq(design, response)[0]
        sigma = self.need_noise(response - design @ solution, response)
        return {
            "contrasts": effects,
            "rough_trend": solution[: len(size)] / size,
            "trend_scale": sigma / size / np.sqrt(len(response)),
            "rough_seasonal": solution[len(size) :],
            "rough_sigma": sigma,
        }
