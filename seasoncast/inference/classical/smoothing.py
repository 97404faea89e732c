"""Classical Holt-Winters smoothing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models import winters


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The result of :func:`holt_winters`.

    Attributes
    ----------
    table
        For each period after the first finished season: ``y``, ``fitted``, ``level``, ``growth``, ``index``.
    """

    series: Series
    constants: dict[str, float]
    table: pd.DataFrame
    _last: winters.Smoother

    def forecast(self, horizon: int | None = None) -> pd.Series:
        """(level + k × growth) × index, k periods ahead."""
        series, last = Series(self.series.values, self.series.calendar, horizon=horizon), self._last
        steps = series.steps[: horizon or series.n_left]
        ahead = series.clock(steps) - series.clock(series.observed)[-1]
        values = (last.level + ahead * last.growth) * np.array(last.index)[steps % series.period]
        return pd.Series(values, pd.Index(series.labels(steps), name="period"), name="forecast")

    def total(self) -> float:
        """The open season's total: the sum so far and the point forecasts."""
        return self.series.so_far + float(self.forecast().sum())


def holt_winters(
    series: Series, alpha: float | None = None, beta: float | None = None, gamma: float | None = None
) -> Smoothed:
    """Smooth a series. A constant that is not given is fitted by least squares of the one-step errors."""
    from scipy import optimize

    data = winters.winters_data(series)
    given = {"alpha": alpha, "beta": beta, "gamma": gamma}
    for name, value in given.items():
        if value is not None and not 0 <= value <= 1:
            raise InputError(f"{name} must lie between 0 and 1, not {value}.")
    free = [name for name, value in given.items() if value is None]

    def misfit(values: Any) -> Any:
        with np.errstate(all="ignore"):
            squares = winters.sum_of_squares(
                winters.smoother_for(data, **given | dict(zip(free, values, strict=True))), data
            )
            return np.nan_to_num(np.log(squares), nan=1e300)

    if free:
        grid = np.reshape(np.meshgrid(*[np.linspace(0, 1, 11)] * len(free)), (len(free), -1))
        best = optimize.minimize(misfit, grid[:, np.argmin(misfit(grid))], bounds=[(0, 1)] * len(free))
        given |= dict(zip(free, best.x.tolist(), strict=True))
    smoother = winters.smoother_for(data, **given)
    steps = zip(smoother.run(data["y_data"], data["which"], data["gap"]), data["y_data"], data["which"], strict=True)
    rows = [(y, y - error, smoother.level, smoother.growth, smoother.index[which]) for error, y, which in steps]
    periods = pd.Index(series.labels(winters.smoothed_slots(series)), name="period")
    table = pd.DataFrame(rows, periods, ["y", "fitted", "level", "growth", "index"])
    return Smoothed(series, {name: float(value or 0) for name, value in given.items()}, table, smoother)
