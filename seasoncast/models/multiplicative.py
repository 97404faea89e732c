"""Trend times season, plus error."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.models.base import Arrays
from seasoncast.models.requirements import refuse_values
from seasoncast.models.trend import TrendModel
from seasoncast.priors.distribution import Distribution

DEFAULT_PRIORS = {
    # Beyond ±2 the trend crosses zero inside the history, where flat seasonal levels have no posterior.
    "growth": Distribution("TruncatedNormal", {"mu": 0.0, "sigma": 1.0, "lower": -2.0, "upper": 2.0}),
    "curvature": Distribution("Normal", {"mu": 0.0, "sigma": 1.0}),
}


@dataclass(frozen=True, kw_only=True)
class Multiplicative(TrendModel):
    """y = seasonal_level × (1 + growth × time + curvature × time²) + Normal(0, sigma).

    Time runs from -1/2 to 1/2 over the history, so ``growth`` is the trend's rise over the whole
    history as a fraction of its level at the middle.

    Parameters
    ----------
    degree
        1 for a linear trend, 2 for a quadratic one.
    priors
        ``seasonal_level`` (default flat), ``growth`` (Normal(0, 1) within ±2), ``curvature``
        (Normal(0, 1)), ``sigma`` (1/sigma), and ``total`` for a belief about the total.
    """

    degree: int = 1

    name: ClassVar[str] = "multiplicative"
    parameters: ClassVar[dict[str, str]] = {
        "seasonal_level": "real",
        "growth": "real",
        "curvature": "real",
        "sigma": "positive",
    }
    dims: ClassVar[dict[str, tuple[str, ...]]] = {"seasonal_level": ("position",)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_line_or_parabola(self.degree)

    @property
    def trend_priors(self) -> dict[str, Distribution]:
        """The prior on each coefficient of the trend, in order of power."""
        return {name: self.priors.get(name, DEFAULT_PRIORS[name]) for name in ("growth", "curvature")[: self.degree]}

    def graph(self, data: Arrays) -> None:
        import pymc as pm

        from seasoncast.priors.improper import flat, scale_free

        noise = data["rough_sigma"]
        level = self.variable(
            "seasonal_level", lambda: flat("seasonal_level", data["rough_level"], noise, "position"), "position"
        )
        terms = [prior.variable(name) for name, prior in self.trend_priors.items()]
        sigma = self.variable("sigma", lambda: scale_free("sigma", near=noise))

        def mean(when: Any, which: Any) -> Any:
            return level[which] * (1 + sum(term * when**power for power, term in enumerate(terms, start=1)))

        pm.Normal("y", mean(data["when"], data["which"]), sigma, observed=data["y_data"], dims="time")
        future_noise = pm.Normal("future_noise", dims="step")
        self.land(data, mean(data["when_ahead"], data["which_ahead"]) + sigma * future_noise)

    def data(self, series: Series) -> Arrays:
        refuse_values(series, series.values < 0, "multiplicative takes no negative values", "Use another model.")
        data = self.trend_data(series, self.degree)
        y, when, which = data["y_data"], data["when"], data["which"]
        if self.degree == 2 and np.bincount(which).min() < 2:
            raise InputError("A quadratic trend needs two values for every position. Add a season, or set degree=1.")
        # Alternating least squares, only to give the sampler a place to start.
        powers, trend = when[:, None] ** np.arange(self.degree + 1), np.ones(len(y))
        for _ in range(50):
            level = np.bincount(which, y * trend) / np.maximum(np.bincount(which, trend**2), 1e-12)
            terms = np.linalg.lstsq(level[which, None] * powers, y)[0]
            trend = powers @ terms
        return data | {"rough_level": level * terms[0], "rough_sigma": self.need_noise(y - level[which] * trend, y)}

    def components(self, series: Series, means: Arrays) -> Arrays:
        data, level = self.data(series), means["seasonal_level"]
        shape = 1 + sum(means[name] * data["when"] ** power for power, name in enumerate(self.trend_priors, start=1))
        trend, seasonal = level.mean() * shape, level[data["which"]] / level.mean()
        return {"trend": trend, "seasonal": seasonal, "irregular": data["y_data"] - trend * seasonal}
