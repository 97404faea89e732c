"""The additive model's settings, and the inputs that its graph and its exact posterior share."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.hints import Data, Floats
from seasoncast.models.base import LONGEST_DENSE_SEASON, Supports
from seasoncast.models.trend.model import EffectsModel, Regression, Timeline
from seasoncast.models.trend.noise import NOISE_PARAMETERS, centre_and_spread, wide_normal


@dataclass(frozen=True, kw_only=True)
class Additive(EffectsModel):
    """y = level + slope × time + curvature × time² + seasonal + Normal(0, sigma).

    Time is in periods from the middle of the history, and the seasonal effects sum to zero.

    Parameters
    ----------
    degree
        1 for a linear trend, 2 for a quadratic one.
    noise
        "normal", or "student-t" for heavier tails with ``nu`` degrees of freedom, which needs NUTS.
    priors
        ``level``, ``slope``, ``curvature`` and ``seasonal`` (default flat), ``sigma`` (1/sigma), ``nu``
        (Gamma(2, 0.1) above 2), and ``total`` for a belief about the total.

    Examples
    --------
    >>> import seasoncast as sc
    >>> sc.fit(sc.Additive(), sc.example("iowa", seen=6)).total().round().tolist()
    [5891.0, 6019.0, 6147.0]
    """

    name: ClassVar[str] = "additive"
    _folder: ClassVar[str] = "additive"
    longest_season: ClassVar[int] = LONGEST_DENSE_SEASON
    parameters: ClassVar[Supports] = (
        dict.fromkeys(("level", "slope", "curvature", "seasonal"), "real") | NOISE_PARAMETERS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.need_line_or_parabola(self.degree)

    @property
    def terms(self) -> tuple[str, ...]:
        """The trend's coefficients, in order of power."""
        return ("level", "slope", "curvature")[: self.degree + 1]

    @override
    def data(self, series: Series) -> Data:
        data = self.trend_data(series, self.degree)
        timeline = Timeline.of(data)
        periods = series.clock(series.observed)[-1]  # that the history spans
        # The basis is 1, t and t², with t in periods from the middle of the history.
        powers = np.arange(self.degree + 1)
        data["basis"] = (periods * timeline.time[:, None]) ** powers
        data["basis_ahead"] = (periods * timeline.time_ahead[:, None]) ** powers
        return data | self.least_squares(data, timeline.y)

    @override
    def weak_priors(self, series: Series) -> dict[str, str]:
        centre, spread = centre_and_spread(series)
        periods = max(len(series.values), 1)
        of_trend = {name: wide_normal(0, spread / periods**power) for power, name in enumerate(self.terms)}
        return (
            super().weak_priors(series)
            | of_trend
            | {"level": wide_normal(centre, spread), "seasonal": wide_normal(0, spread)}
        )

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        inputs = Regression.of(self.data(series))
        trend = inputs.basis @ [means[name] for name in self.terms]
        seasonal = means["seasonal"][inputs.timeline.position]
        return {"trend": trend, "seasonal": seasonal, "irregular": inputs.timeline.y - trend - seasonal}
