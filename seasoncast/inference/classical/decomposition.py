"""Trend and season by least squares: after centred moving averages, or on a power transform as in the handout."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.polynomial import polynomial

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.guards import whole_number
from seasoncast.hints import Floats, Ints
from seasoncast.models import BoxCox
from seasoncast.models.box_cox.model import POWER_GRID, Design
from seasoncast.models.trend.model import position_index
from seasoncast.notes import NoteKind

# How a part is taken out of a series, and how it is put back.
FORMS = {"multiplicative": (np.divide, np.multiply), "additive": (np.subtract, np.add)}
TREND_TARGETS = ("deseasonalised", "raw")
# The textbook's cyclical part is a moving average of this many periods, which smooths the irregular part away.
CYCLE_WIDTH = 3


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The result of :func:`decompose`.

    Parameters
    ----------
    series
        The data.
    form
        "multiplicative" or "additive".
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
    factors: Floats
    coefficients: Floats

    def forecast(self, horizon: int | None = None, level: float = 0.95) -> pd.DataFrame:
        """Return point forecasts with the textbook's approximate interval.

        The half-width is that of the least-squares prediction interval for the deseasonalised series. It
        leaves out the error in the factors, so it is narrower than a fit's.

        Parameters
        ----------
        horizon
            How many periods to forecast; by default, the rest of the open season.
        level
            The interval's nominal coverage.

        Returns
        -------
        pandas.DataFrame
            A row for each period, with ``trend``, ``factor``, ``forecast``, ``lower`` and ``upper``.
        """
        if not 0 < level < 1:
            raise InputError(f"The interval's level must lie between 0 and 1, not {level}.")
        series = Series(self.series.values, self.series.calendar, horizon=horizon)
        steps = series.steps[: horizon or series.n_left]
        time_ahead = series.clock(steps)
        half_width = self._half_width(time_ahead, level)

        powers = np.arange(len(self.coefficients))
        trend = (time_ahead[:, None] ** powers) @ self.coefficients
        factor = self.factors[position_index(series, steps)]
        _, restore = FORMS[self.form]
        point = restore(trend, factor)
        columns = {
            "trend": trend,
            "factor": factor,
            "forecast": point,
            "lower": point - half_width,
            "upper": point + half_width,
        }
        return pd.DataFrame(columns, index=pd.Index(series.labels(steps), name="period"))

    def total(self) -> float:
        """Return a point forecast of the open season's total.

        Returns
        -------
        float
            The sum so far and the point forecasts of the rest.
        """
        return self.series.so_far + float(self.forecast()["forecast"].sum())

    def _half_width(self, time_ahead: Floats, level: float) -> Floats:
        """Return half the prediction interval of a polynomial that is fitted to the deseasonalised series."""
        time = self.series.clock(self.series.observed)
        powers = np.arange(len(self.coefficients))
        # Time is scaled to end at 1, which keeps its powers well conditioned.
        design = (time[:, None] / time[-1]) ** powers  # (time, power)
        design_ahead = (time_ahead[:, None] / time[-1]) ** powers  # (step, power)
        inverse = np.linalg.pinv(design)  # (power, time)

        deseasonalised = self.table["deseasonalised"].to_numpy()
        residuals = deseasonalised - design @ inverse @ deseasonalised
        freedom = len(time) - len(powers)
        variance = (residuals**2).sum() / freedom

        # A new value has the variance s²(1 + x'(X'X)⁻¹x): its own noise, and the error in the trend.
        leverage = ((design_ahead @ inverse) ** 2).sum(axis=1)
        t_quantile = scipy.special.stdtrit(freedom, (1 + level) / 2)
        return t_quantile * np.sqrt(variance * (1 + leverage))


def decompose(
    series: Series, form: str = "multiplicative", degree: int = 1, trend_on: str = "deseasonalised"
) -> Decomposition:
    """Split a series into trend, seasonal, cyclical and irregular parts.

    Parameters
    ----------
    series
        The data, with about two seasons or more.
    form
        "multiplicative" or "additive".
    degree
        1 for a linear trend, 2 for a quadratic one.
    trend_on
        Fit the trend to the "deseasonalised" series, as the textbook does, or to the "raw" one, as the
        course note does.

    Returns
    -------
    Decomposition
        The parts, from which it can forecast.

    Examples
    --------
    >>> import seasoncast as sc
    >>> parts = sc.classical.decompose(sc.example("ice-cream"), trend_on="raw")
    >>> parts.factors.round(2).tolist()
    [1.51, 0.49]
    >>> parts.forecast()["forecast"].round(2).tolist()
    [12.98, 4.58]
    """
    if form not in FORMS:
        raise unknown("form", form, FORMS)
    if trend_on not in TREND_TARGETS:
        raise unknown("trend_on", trend_on, TREND_TARGETS)
    remove, restore = FORMS[form]
    y = series.values[series.observed]
    time = series.clock(series.observed)
    positions = position_index(series, series.observed)

    # An average over one whole season has no seasonal part, so what it leaves is seasonal and irregular.
    moving_average = _average_over_a_season(series)
    with np.errstate(divide="ignore", invalid="ignore"):
        detrended = remove(y, moving_average)
    factors = _seasonal_factors(detrended, positions, form)
    deseasonalised = remove(y, factors[positions])

    degree = whole_number(degree, "The trend's degree", 1, 2)
    coefficients = polynomial.polyfit(time, y if trend_on == "raw" else deseasonalised, degree)
    trend = polynomial.polyval(time, coefficients)
    fitted = restore(trend, factors[positions])

    unexplained = remove(y, fitted)
    cyclical = centred_average(unexplained, CYCLE_WIDTH)
    with np.errstate(divide="ignore", invalid="ignore"):
        irregular = remove(unexplained, cyclical)

    columns = {
        "y": y,
        "moving_average": moving_average,
        "detrended": detrended,
        "factor": factors[positions],
        "deseasonalised": deseasonalised,
        "trend": trend,
        "fitted": fitted,
        "cyclical": cyclical,
        "irregular": irregular,
    }
    table = pd.DataFrame(columns, index=pd.Index(series.labels(series.observed), name="period"))
    return Decomposition(series=series, form=form, table=table, factors=factors, coefficients=coefficients)


def centred_average(values: Floats, width: int) -> Floats:
    """Return the centred moving average, which is NaN where its window runs off either end."""
    weights = np.full(width, 1 / width)
    if width % 2 == 0:  # an even window has no middle period, so two neighbouring averages are averaged
        weights = np.convolve(weights, [0.5, 0.5])
    reach = len(weights) // 2
    average = np.full(len(values), np.nan)
    if len(values) >= len(weights):
        average[reach:-reach] = np.convolve(values, weights, mode="valid")
    return average


def _average_over_a_season(series: Series) -> Floats:
    """Return the centred average at each observed period. An unknown value makes it NaN; an absent slot is skipped."""
    present = np.flatnonzero(series.exists.ravel()[: len(series.values)])
    usual_length = round(float(np.median(series.exists.sum(axis=1))))  # months, for one, differ in their days
    average = centred_average(series.values[present], usual_length)
    return average[np.isin(present, series.observed)]


def _seasonal_factors(detrended: Floats, positions: Ints, form: str) -> Floats:
    """Return each position's mean detrended value, normalised so that the factors leave a season's level alone."""
    usable = np.isfinite(detrended)
    sums = np.bincount(positions, weights=np.where(usable, detrended, 0))
    counts = np.bincount(positions, weights=usable)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums / counts

    if not len(means) or np.isnan(means).any():
        text = "The moving average needs about two seasons with no gaps to reach every position. Add data."
        raise InputError(text, kind=NoteKind.SHORT_HISTORY)
    if form == "multiplicative" and not (means > 0).all():
        text = "A seasonal factor is zero or negative, so it cannot be divided out. Use form='additive'."
        raise InputError(text, kind=NoteKind.UNSUITED_DATA)
    remove, _ = FORMS[form]
    return remove(means, means.mean())


def power_profile(series: Series, degree: int = 1, powers: Iterable[float] | None = None) -> pd.DataFrame:
    """Show how well trend and season fit at each power of the Box-Cox transform.

    Parameters
    ----------
    series
        The data.
    degree
        The trend's degree.
    powers
        By default -1, -0.95, ..., 1.

    Returns
    -------
    pandas.DataFrame
        By power: the regression's ``r_squared``, and its profile ``log_likelihood`` up to a constant.
    """
    design = Design.of(BoxCox(degree=degree, power=0).design(series))
    grid = POWER_GRID if powers is None else np.array(list(powers), float)
    r_squared = design.r_squared(grid)
    # The values are in units of their geometric mean, so the Jacobian is the same at every power.
    residual_variance = design.transformed(grid).var(axis=0) * (1 - r_squared)
    log_likelihood = -len(design.timeline.y) / 2 * np.log(residual_variance)
    return pd.DataFrame({"r_squared": r_squared, "log_likelihood": log_likelihood}, pd.Index(grid, name="power"))


def power_regression(series: Series, power: float, degree: int = 1) -> pd.Series:
    """Regress y^power on powers of t/n and on seasonal effects that sum to zero.

    Parameters
    ----------
    series
        The data.
    power
        0 stands for the logarithm.
    degree
        The trend's degree.

    Returns
    -------
    pandas.Series
        The trend's coefficients, then each position's effect.
    """
    timeline = Design.of(BoxCox(degree=degree, power=power).design(series)).timeline
    clock = series.clock(series.observed)
    terms = degree + 1
    positions = timeline.position_count

    # The last effect is minus the sum of the others.
    coding = np.r_[np.eye(positions - 1), -np.ones((1, positions - 1))]
    columns = np.c_[(clock[:, None] / clock[-1]) ** np.arange(terms), coding[timeline.position]]
    response = timeline.y**power if power else np.log(timeline.y)
    solution = np.linalg.lstsq(columns, response)[0]

    names = [f"(t/n)^{each}" for each in range(terms)] + [f"seasonal {each + 1}" for each in range(positions)]
    return pd.Series(np.r_[solution[:terms], coding @ solution[terms:]], names, name="coefficient")
