"""Classical Holt-Winters smoothing."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.models.holt_winters.recursion import Constants, History, Smoother, history_of, smoothed_slots

# The sum of squares has local minima, so the search starts from the best of these values of each constant.
STARTS = np.linspace(0, 1, 11)
# The misfit of constants under which the recursion breaks down.
WORST_MISFIT = 1e300


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The result of :func:`holt_winters`.

    Parameters
    ----------
    series
        The data.
    constants
        ``alpha``, ``beta`` and ``gamma``, as given or fitted.
    table
        For each period after the first finished season: ``y``, ``fitted``, ``level``, ``growth``, ``index``.
    """

    series: Series
    constants: dict[str, float]
    table: pd.DataFrame
    _last: Smoother

    def forecast(self, horizon: int | None = None) -> pd.Series:
        """Forecast (level + k × growth) × index, k periods ahead.

        Parameters
        ----------
        horizon
            How many periods; by default, the rest of the open season.

        Returns
        -------
        pandas.Series
            Indexed by period.
        """
        series = replace(self.series, horizon=horizon)
        steps = series.steps[: horizon or series.n_left]
        periods_ahead = series.clock(steps) - series.clock(series.observed)[-1]
        trend = self._last.level + periods_ahead * self._last.growth
        index = np.array(self._last.index)[steps % series.period]
        return pd.Series(trend * index, pd.Index(series.labels(steps), name="period"), name="forecast")

    def total(self) -> float:
        """Forecast the open season's total.

        Returns
        -------
        float
            The sum so far and the point forecasts.
        """
        return self.series.so_far + float(self.forecast().sum())


def holt_winters(
    series: Series, alpha: float | None = None, beta: float | None = None, gamma: float | None = None
) -> Smoothed:
    """Smooth a series by Winters' method.

    Parameters
    ----------
    series
        The data.
    alpha, beta, gamma
        The constants of the level, the growth and the index, from 0 to 1. One that is not given is fitted by
        least squares of the one-step errors.

    Returns
    -------
    Smoothed
        With ``table``, ``constants``, ``forecast()`` and ``total()``.

    Examples
    --------
    >>> import seasoncast as sc
    >>> smoothed = sc.classical.holt_winters(sc.example("iowa", seen=6), alpha=0.2, beta=0.1, gamma=0.3)
    >>> smoothed.table.columns.tolist()
    ['y', 'fitted', 'level', 'growth', 'index']
    """
    history = history_of(series)
    asked = {"alpha": alpha, "beta": beta, "gamma": gamma}
    given = {name: value for name, value in asked.items() if value is not None}
    for name, value in given.items():
        if not 0 <= value <= 1:
            raise InputError(f"{name} must lie between 0 and 1, not {value}.")
    found = given | _least_squares(history, given)
    constants = {name: float(found[name]) for name in Constants._fields}

    smoother = history.smoother(constants)
    table = history.table(smoother).set_axis(pd.Index(series.labels(smoothed_slots(series)), name="period"))
    table.insert(0, "y", history.y)
    table.insert(1, "fitted", history.y - table.pop("error"))
    return Smoothed(series, constants, table, smoother)


def _least_squares(history: History, given: dict[str, float]) -> dict[str, float]:
    """Return the best values of the constants that are not given."""
    free = [name for name in Constants._fields if name not in given]
    if not free:
        return {}

    def misfit(values: Floats) -> Floats:
        constants = given | dict(zip(free, values, strict=True))
        with np.errstate(all="ignore"):
            squares = history.sum_of_squares(history.smoother(constants))
            return np.nan_to_num(np.log(squares), nan=WORST_MISFIT)

    grid = np.reshape(np.meshgrid(*[STARTS] * len(free)), (len(free), -1))  # (constant, start)
    best = scipy.optimize.minimize(misfit, grid[:, np.argmin(misfit(grid))], bounds=[(0, 1)] * len(free))
    return dict(zip(free, best.x.tolist(), strict=True))
