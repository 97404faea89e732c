"""Least squares on a power transform, as in the course handout."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from seasoncast.data import Series
from seasoncast.models import BoxCox
from seasoncast.models.box_cox.inputs import POWER_GRID, Design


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
