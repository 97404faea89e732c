"""Trend plus season, plus error."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from seasoncast.data import Series
from seasoncast.models.base import Arrays
from seasoncast.models.trend import EffectsModel


@dataclass(frozen=True, kw_only=True)
class Additive(EffectsModel):
    """y = level + slope × time + curvature × time² + seasonal + Normal(0, sigma).

    Time is in periods from the middle of the history, and the seasonal effects sum to zero.

    Parameters
    ----------
    degree
        1 for a linear trend, 2 for a quadratic one.
    priors
        ``level``, ``slope``, ``curvature`` and ``seasonal`` (default flat), ``sigma`` (1/sigma), and
        ``total`` for a belief about the total.
    """

    degree: int = 1

    name: ClassVar[str] = "additive"
    parameters: ClassVar[dict[str, str]] = {
        "level": "real",
        "slope": "real",
        "curvature": "real",
        "seasonal": "real",
        "sigma": "positive",
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_line_or_parabola(self.degree)

    @property
    def terms(self) -> tuple[str, ...]:
        """The trend's coefficients, in order of power."""
        return ("level", "slope", "curvature")[: self.degree + 1]

    def graph(self, data: Arrays) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from seasoncast.priors.improper import flat, scale_free

        def term(power: int, name: str) -> Any:
            return self.variable(name, lambda: flat(name, data["rough_trend"][power], data["trend_scale"][power]))

        trend = pt.stack([term(power, name) for power, name in enumerate(self.terms)])
        seasonal = self.seasonal_effects(data)
        sigma = self.variable("sigma", lambda: scale_free("sigma", near=data["rough_sigma"]))

        pm.Normal("y", data["basis"] @ trend + seasonal[data["which"]], sigma, observed=data["y_data"], dims="time")
        future_noise = pm.Normal("future_noise", dims="step")
        self.land(data, data["basis_ahead"] @ trend + seasonal[data["which_ahead"]] + sigma * future_noise)

    def data(self, series: Series) -> Arrays:
        data, length = self.trend_data(series, self.degree), series.clock(series.observed)[-1]
        for suffix in ("", "_ahead"):
            data["basis" + suffix] = (length * data["when" + suffix][:, None]) ** np.arange(self.degree + 1)
        return data | self.least_squares(data, data["y_data"])

    def components(self, series: Series, means: Arrays) -> Arrays:
        data = self.data(series)
        trend, seasonal = data["basis"] @ [means[name] for name in self.terms], means["seasonal"][data["which"]]
        return {"trend": trend, "seasonal": seasonal, "irregular": data["y_data"] - trend - seasonal}
