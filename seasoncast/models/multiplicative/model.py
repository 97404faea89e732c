"""The multiplicative model's settings."""

from dataclasses import dataclass
from typing import ClassVar, override

from seasoncast.data import Series
from seasoncast.hints import Data, Floats
from seasoncast.models.base import Supports, VariableDims
from seasoncast.models.multiplicative.inputs import multiplicative_inputs
from seasoncast.models.trend.inputs import Timeline
from seasoncast.models.trend.model import TrendModel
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
    noise
        "normal", or "student-t" for heavier tails with ``nu`` degrees of freedom, which needs NUTS.
    priors
        ``seasonal_level`` (default flat), ``growth`` (Normal(0, 1) within ±2), ``curvature``
        (Normal(0, 1)), ``sigma`` (1/sigma), ``nu`` (Gamma(2, 0.1) above 2), and ``total`` for a belief about the total.

    Examples
    --------
    >>> import seasoncast as sc
    >>> sc.fit(sc.Multiplicative(), sc.example("iowa", seen=6)).total([0.1, 0.9]).round().tolist()
    [5901.0, 6168.0]
    """

    degree: int = 1

    name: ClassVar[str] = "multiplicative"
    longest_season: ClassVar[int] = 600
    longest_horizon: ClassVar[int] = 2000
    parameters: ClassVar[Supports] = {
        "seasonal_level": "real",
        "growth": "real",
        "curvature": "real",
        "sigma": "positive",
        "nu": "positive",
    }
    dims: ClassVar[VariableDims] = {
        "seasonal_level": ("position",),
        "future_noise": ("step",),
        "future_tail": ("step",),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_line_or_parabola(self.degree)

    @property
    def trend_priors(self) -> dict[str, Distribution]:
        """The prior on each coefficient of the trend, in order of power."""
        names = ("growth", "curvature")[: self.degree]
        return {name: self.priors.get(name, DEFAULT_PRIORS[name]) for name in names}

    @override
    def data(self, series: Series) -> Data:
        return multiplicative_inputs(self, series, self.degree).as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.multiplicative.graph import add_variables

        add_variables(self, data, self.trend_priors)

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        timeline = Timeline.of(self.data(series))
        level = means["seasonal_level"]
        rise = sum(means[name] * timeline.time**power for power, name in enumerate(self.trend_priors, start=1))
        # The trend carries the mean level, so that the seasonal factors average 1.
        trend = level.mean() * (1 + rise)
        seasonal = level[timeline.position] / level.mean()
        return {"trend": trend, "seasonal": seasonal, "irregular": timeline.y - trend * seasonal}
