"""Least squares on a power transform, as in the course handout."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from seasoncast.data import Series
from seasoncast.models import BoxCox
from seasoncast.models.box_cox import POWER_GRID, r_squared


def power_profile(series: Series, degree: int = 1, powers: Iterable[float] | None = None) -> pd.DataFrame:
    """The regression's ``r_squared`` and its profile ``log_likelihood``, up to a constant, at each power."""
    data, grid = (
        BoxCox(degree=degree, power=0).design(series),
        POWER_GRID if powers is None else np.array(list(powers), float),
    )
    fit = r_squared(data, grid)
    variance = special.boxcox(data["y_data"][:, None] / data["unit"], grid).var(axis=0) * (1 - fit)
    columns = {"r_squared": fit, "log_likelihood": -len(data["y_data"]) / 2 * np.log(variance)}
    return pd.DataFrame(columns, pd.Index(grid, name="power"))


def power_regression(series: Series, power: float, degree: int = 1) -> pd.Series:
    """Regress y^power (ln y at 0) on powers of t/n and on seasonal effects that sum to zero."""
    data, clock = BoxCox(degree=degree, power=power).design(series), series.clock(series.observed)
    size = data["which"].max() + 1
    coding = np.r_[np.eye(size - 1), -np.ones((1, size - 1))]
    design = np.c_[(clock[:, None] / clock[-1]) ** np.arange(degree + 1), coding[data["which"]]]
    solution = np.linalg.lstsq(design, data["y_data"] ** power if power else np.log(data["y_data"]))[0]
    names = [f"(t/n)^{each}" for each in range(degree + 1)] + [f"seasonal {each + 1}" for each in range(size)]
    return pd.Series(np.r_[solution[: degree + 1], coding @ solution[degree + 1 :]], names, name="coefficient")
