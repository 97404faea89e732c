"""The multiplicative model's settings, and the inputs that its graph and its exact posterior share."""

from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.hints import Data, Floats
from seasoncast.models.base import Supports, VariableDims, set_option
from seasoncast.models.inputs import Inputs, refuse_values
from seasoncast.models.trend.model import PARABOLA, Timeline, TrendModel
from seasoncast.models.trend.noise import NOISE_DIMS, NOISE_PARAMETERS, centre_and_spread, wide_normal
from seasoncast.notes import NoteKind
from seasoncast.priors.distribution import Distribution

# The rough fit only gives the sampler a place to start, and has long settled by then.
ROUGH_FIT_ROUNDS = 50
# Keeps a level finite where the rough trend passes through zero.
LEAST_SQUARED_TREND = 1e-12
DEFAULT_PRIORS = {
    # Beyond ±2 the trend crosses zero inside the history, where flat seasonal levels have no posterior.
    "growth": Distribution("TruncatedNormal", {"mu": 0.0, "sigma": 1.0, "lower": -2.0, "upper": 2.0}),
    "curvature": Distribution("Normal", {"mu": 0.0, "sigma": 1.0}),
}


@dataclass(frozen=True, kw_only=True)
class MultiplicativeInputs(Inputs):
    """The values, and a rough fit that enters no density."""

    timeline: Timeline
    rough_level: Floats  # (position,)
    rough_sigma: float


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

    name: ClassVar[str] = "multiplicative"
    _folder: ClassVar[str] = "multiplicative"
    longest_season: ClassVar[int] = 600
    longest_horizon: ClassVar[int] = 2000
    parameters: ClassVar[Supports] = {
        "seasonal_level": "real",
        "growth": "real",
        "curvature": "real",
    } | NOISE_PARAMETERS
    dims: ClassVar[VariableDims] = NOISE_DIMS | {
        "seasonal_level": ("position",),
        **dict.fromkeys(("trend", "mean"), ("time",)),
        **dict.fromkeys(("trend_ahead", "mean_ahead"), ("step",)),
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
        refuse_values(series, series.values < 0, "multiplicative takes no negative values")
        timeline = Timeline.of(self.trend_data(series, self.degree))
        y = timeline.y
        position = timeline.position
        # A parabola can vanish at any one time, where a position seen only then would have no proper posterior.
        if self.degree == PARABOLA and (np.bincount(position) <= 1).any():
            text = "A quadratic trend needs two values for every position."
            remedy = set_option("Add a season, or set {}.", degree=1)
            raise InputError(text, kind=NoteKind.SHORT_HISTORY, remedy=remedy, degree=PARABOLA)

        # Alternating least squares: the levels given the trend, then the trend given the levels.
        powers = timeline.time[:, None] ** np.arange(self.degree + 1)
        trend = np.ones(len(y))
        for _ in range(ROUGH_FIT_ROUNDS):
            level = np.bincount(position, y * trend) / np.maximum(np.bincount(position, trend**2), LEAST_SQUARED_TREND)
            coefficients = np.linalg.lstsq(level[position, None] * powers, y)[0]
            trend = powers @ coefficients

        return MultiplicativeInputs(
            timeline=timeline,
            rough_level=level * coefficients[0],  # the model's trend is 1 at the middle of the history
            rough_sigma=self.need_noise(y - level[position] * trend, y),
        ).as_dict()

    @override
    def weak_priors(self, series: Series) -> dict[str, str]:
        centre, spread = centre_and_spread(series)
        return super().weak_priors(series) | {"seasonal_level": wide_normal(centre, spread)}

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        timeline = Timeline.of(self.data(series))
        level = means["seasonal_level"]
        rise = sum(means[name] * timeline.time**power for power, name in enumerate(self.trend_priors, start=1))
        # The trend carries the mean level, so that the seasonal factors average 1.
        trend = level.mean() * (1 + rise)
        seasonal = level[timeline.position] / level.mean()
        return {"trend": trend, "seasonal": seasonal, "irregular": timeline.y - trend * seasonal}
