"""Classical decomposition by centred moving averages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.guards import whole_number
from seasoncast.models.trend import position_index

FORMS = {"multiplicative": (np.divide, np.multiply), "additive": (np.subtract, np.add)}


def centred_average(values: NDArray, width: int) -> NDArray:
    """The centred moving average; of an even width, the mean of two neighbouring averages."""
    weights = np.full(width, 1 / width)
    if width % 2 == 0:
        weights = np.convolve(weights, [0.5, 0.5])
    average, half = np.full(len(values), np.nan), len(weights) // 2
    if len(values) >= len(weights):
        average[half:-half] = np.convolve(values, weights, mode="valid")
    return average


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The result of :func:`decompose`.

    Attributes
    ----------
    table
        A row for each period: ``y``, ``moving_average``, ``detrended``, ``factor``, ``deseasonalised``,
        ``trend``, ``fitted``, ``cyclical`` and ``irregular``.
    factors
        The seasonal factors: they average 1, or in the additive form sum to 0.
    coefficients
        The trend's coefficients in rising powers of t, where t = 1 is the first period.
    """

    series: Series
    form: str
    table: pd.DataFrame
    factors: NDArray
    coefficients: NDArray

    def forecast(self, horizon: int | None = None, level: float = 0.95) -> pd.DataFrame:
        """Point forecasts with the textbook's approximate interval.

        The half-width is that of the least-squares prediction interval for the deseasonalised series. It
        leaves out the error in the factors, so it is narrower than a fit's.
        """
        if not 0 < level < 1:
            raise InputError(f"The interval's level must lie between 0 and 1, not {level}.")
        series = Series(self.series.values, self.series.calendar, horizon=horizon)
        steps, powers = series.steps[: horizon or series.n_left], np.arange(len(self.coefficients))
        clock, ahead = series.clock(series.observed), series.clock(steps)
        design, design_ahead = (clock[:, None] / clock[-1]) ** powers, (ahead[:, None] / clock[-1]) ** powers
        freedom, inverse = len(clock) - len(powers), np.linalg.pinv(design)
        adjusted = self.table["deseasonalised"].to_numpy()
        variance = ((adjusted - design @ inverse @ adjusted) ** 2).sum() / freedom
        leverage = ((design_ahead @ inverse) ** 2).sum(axis=1)
        bound = special.stdtrit(freedom, (1 + level) / 2) * np.sqrt(variance * (1 + leverage))
        trend, factor = ahead[:, None] ** powers @ self.coefficients, self.factors[position_index(series, steps)]
        point = FORMS[self.form][1](trend, factor)
        columns = {"trend": trend, "factor": factor, "forecast": point, "lower": point - bound, "upper": point + bound}
        return pd.DataFrame(columns, index=pd.Index(series.labels(steps), name="period"))

    def total(self) -> float:
        """The open season's total: the sum so far and the point forecasts."""
        return self.series.so_far + float(self.forecast()["forecast"].sum())


def decompose(
    series: Series, form: str = "multiplicative", degree: int = 1, trend_on: str = "deseasonalised"
) -> Decomposition:
    """Split a series into trend, seasonal, cyclical and irregular parts.

    Parameters
    ----------
    form
        "multiplicative" or "additive".
    degree
        1 for a linear trend, 2 for a quadratic one.
    trend_on
        Fit the trend to the "deseasonalised" series, as the textbook does, or to the "raw" one, as the
        course note does.
    """
    if form not in FORMS:
        raise unknown("form", form, FORMS)
    if trend_on not in ("deseasonalised", "raw"):
        raise unknown("trend_on", trend_on, ["deseasonalised", "raw"])
    remove, restore = FORMS[form]
    y, clock, which = (
        series.values[series.observed],
        series.clock(series.observed),
        position_index(series, series.observed),
    )
    present = np.flatnonzero(series.exists.ravel()[: len(series.values)])
    width = round(float(np.median(series.exists.sum(axis=1))))
    average = centred_average(series.values[present], width)[np.isin(present, series.observed)]
    with np.errstate(divide="ignore", invalid="ignore"):
        detrended = remove(y, average)
        usable = np.isfinite(detrended)
        factors = np.bincount(which, np.where(usable, detrended, 0)) / np.bincount(which, usable)
    if not len(factors) or np.isnan(factors).any():
        raise InputError("The moving average needs about two seasons with no gaps to reach every position. Add data.")
    if form == "multiplicative" and not (factors > 0).all():
        raise InputError("A seasonal factor is zero or negative, so it cannot be divided out. Use form='additive'.")
    factors = remove(factors, factors.mean())
    adjusted = remove(y, factors[which])
    target = y if trend_on == "raw" else adjusted
    coefficients = np.polynomial.polynomial.polyfit(clock, target, whole_number(degree, "The trend's degree", 1, 2))
    trend = np.polynomial.polynomial.polyval(clock, coefficients)
    fitted = restore(trend, factors[which])
    cyclical = centred_average(remove(y, fitted), 3)
    with np.errstate(divide="ignore", invalid="ignore"):
        irregular = remove(remove(y, fitted), cyclical)
    columns = {
        "y": y,
        "moving_average": average,
        "detrended": detrended,
        "factor": factors[which],
        "deseasonalised": adjusted,
        "trend": trend,
        "fitted": fitted,
        "cyclical": cyclical,
        "irregular": irregular,
    }
    table = pd.DataFrame(columns, index=pd.Index(series.labels(series.observed), name="period"))
    return Decomposition(series, form, table, factors, coefficients)
