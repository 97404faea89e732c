"""The Box-Cox model's settings, and the inputs that its graph and its exact posterior share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, override

import numpy as np
import scipy
from numpy.polynomial.legendre import legvander

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false, whole_number
from seasoncast.hints import Coords, Data, Draws, Floats
from seasoncast.models.base import Supports, set_option
from seasoncast.models.gaussian_errors import draws_given_others, normal_given_others
from seasoncast.models.hooks import Residuals
from seasoncast.models.inputs import need_no_gap_in_open_season, refuse_values
from seasoncast.models.trend.model import Effects, EffectsModel, Regression, Timeline
from seasoncast.models.trend.noise import NOISE_PARAMETERS, freedom_of, normal_scores, wide_normal, wide_scale
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution

# The course handout's grid: -1, -0.95, ..., 1.
POWER_GRID = np.arange(-20, 21) / 20
# The transform's formula divides by the power. At this power it is the logarithm to eight digits.
NEARLY_ZERO_POWER = 1e-8
# Keeps a ratio defined for a constant series.
TINY = 1e-300
DEFAULT_PRIORS = {
    "power": Distribution("TruncatedNormal", {"mu": 0.0, "sigma": 1.0, "lower": -2.0, "upper": 2.0}),
    # At 1 the level cannot be told from the rough part, and its flat prior gives no posterior.
    "rho": Distribution("TruncatedNormal", {"mu": 0.0, "sigma": 0.5, "lower": -0.9, "upper": 0.9}),
}
# Anything beyond these is surely a slip.
MAX_DEGREE = 50
MAX_POWER = 5
# Residuals count as correlated if their lag-1 correlation is this many standard errors above zero.
CORRELATED_SCORE = 2.5


@dataclass(frozen=True, kw_only=True)
class Design(Regression):
    """The regression, whatever the power. Its basis is Legendre polynomials, which are orthogonal over the history."""

    unit: float  # the values' geometric mean

    def transformed(self, power: float | Floats) -> Floats:
        """Return the values on the scale of the model: (time,), or (time, power) for several powers."""
        scaled = self.timeline.y / self.unit
        return scipy.special.boxcox(scaled[:, None] if np.ndim(power) else scaled, power)

    def r_squared(self, powers: Floats) -> Floats:
        """Return the regression's R² at each power."""
        columns, _ = self.designs()
        responses = self.transformed(powers)
        residuals = responses - columns @ np.linalg.lstsq(columns, responses)[0]
        return 1 - residuals.var(axis=0) / np.maximum(responses.var(axis=0), TINY)


@dataclass(frozen=True, kw_only=True)
class BoxCoxInputs(Design):
    """The regression, and the spacing that an AR(1) rough part needs."""

    gap: Floats  # (time,) periods since the value before
    lag_ahead: Floats  # (step,) periods since the last value
    rough_power: float  # the power if it is fixed, and otherwise that with the best R²
    effects: Effects


def untransform(z: Floats, power: float | Floats) -> Floats:
    """Invert the Box-Cox transform. Beyond its range the value is 0, or infinite for a negative power."""
    power = np.where(np.abs(power) < NEARLY_ZERO_POWER, NEARLY_ZERO_POWER, power)
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(np.log1p(np.maximum(power * z, -1)) / power)


@dataclass(frozen=True, kw_only=True)
class BoxCox(EffectsModel):
    """((y / unit)^power - 1) / power = trend + seasonal + rough, where the unit is the geometric mean.

    Dividing by the unit keeps the priors apart from the power and from the user's units: on this scale,
    0.1 is about 10%. The trend's coefficients are those of Legendre polynomials over the history.

    Parameters
    ----------
    degree
        The trend's degree, from 0.
    power
        A number, "r2" for the best R² on the grid -1, -0.95, ..., 1, or None to infer it.
    ar
        Whether the rough part is AR(1), with the coefficient ``rho``.
    noise
        "normal", or "student-t" for heavier tails with ``nu`` degrees of freedom, which needs NUTS.
    priors
        ``trend`` and ``seasonal`` (default flat), ``sigma`` (1/sigma), ``power`` (Normal(0, 1) within ±2),
        ``rho`` (Normal(0, 0.5) within ±0.9), ``nu`` (Gamma(2, 0.1) above 2), and ``total`` for a belief
        about the total.

    Examples
    --------
    >>> import seasoncast as sc
    >>> on_logs = sc.fit(sc.BoxCox(power=0), sc.example("iowa", seen=6))
    >>> round(on_logs.total(0.5).item(), -2)
    6000.0
    """

    power: float | str | None = None
    ar: bool = False

    name: ClassVar[str] = "box-cox"
    _folder: ClassVar[str] = "box_cox"
    longest_season: ClassVar[int] = 600
    parameters: ClassVar[Supports] = {
        "trend": "real",
        "seasonal": "real",
        **NOISE_PARAMETERS,
        "power": "real",
        "rho": "correlation",
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.degree, "The trend's degree", 0, MAX_DEGREE)
        true_or_false(self.ar, "ar")
        is_number = isinstance(self.power, int | float) and abs(self.power) <= MAX_POWER
        if not is_number and self.power not in (None, "r2"):
            raise InputError(f"power must be within ±{MAX_POWER}, 'r2', or None to infer it, not {self.power!r}.")
        for name in DEFAULT_PRIORS:
            if name in self.priors and name not in self.inferred:
                remedy = set_option(power=None) if name == "power" else set_option(ar=True)
                raise InputError(f"{name} is fixed, so it takes no prior.", kind=NoteKind.CONFLICT, remedy=remedy)

    @property
    def inferred(self) -> dict[str, Distribution]:
        """The priors of whichever of ``power`` and ``rho`` are unknown."""
        is_unknown = {"power": self.power is None, "rho": self.ar}
        return {name: self.priors.get(name, default) for name, default in DEFAULT_PRIORS.items() if is_unknown[name]}

    def design(self, series: Series) -> Data:
        """Lay out the part of the regression that does not depend on the power.

        Parameters
        ----------
        series
            The data.

        Returns
        -------
        dict
            :meth:`trend_data`, with the values' ``unit``, and the trend's ``basis`` and ``basis_ahead``.
        """
        refuse_values(series, series.values <= 0, "box-cox needs values above zero")
        timeline = Timeline.of(self.trend_data(series, self.degree + len(self.inferred)))
        return Design(
            timeline=timeline,
            basis=legvander(2 * timeline.time, self.degree),  # Legendre polynomials live on -1 to 1
            basis_ahead=legvander(2 * timeline.time_ahead, self.degree),
            unit=np.exp(np.log(timeline.y).mean()),
        ).as_dict()

    @override
    def data(self, series: Series) -> Data:
        data = self.design(series)
        design = Design.of(data)
        if self.ar:
            need_no_gap_in_open_season(series, "box-cox with an AR(1) rough part")
        if isinstance(self.power, int | float):
            power = float(self.power)
        else:
            power = POWER_GRID[np.argmax(design.r_squared(POWER_GRID))]
        clock = series.clock(series.observed)
        return BoxCoxInputs(
            **vars(design),
            gap=np.diff(clock, prepend=0),
            lag_ahead=series.clock(series.steps) - clock[-1],
            rough_power=power,
            effects=Effects.of(self.least_squares(data, design.transformed(power))),
        ).as_dict()

    @override
    def weak_priors(self, series: Series) -> dict[str, str]:
        spread = float(Design.of(self.design(series)).transformed(0.0).std()) or 1.0
        return {"trend": wide_normal(0, spread), "seasonal": wide_normal(0, spread), "sigma": wide_scale(spread)}

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"term": np.arange(self.degree + 1)}

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        inputs = BoxCoxInputs.of(self.data(series))
        power = means.get("power", inputs.rough_power)

        z = inputs.transformed(power)
        trend = inputs.basis @ means["trend"]
        seasonal = means["seasonal"][inputs.timeline.position]

        # The parts do not add on the original scale, so there each is what it changes in the one before.
        level = inputs.unit * untransform(trend, power)
        fitted = inputs.unit * untransform(trend + seasonal, power)
        return {
            "trend": level,
            "seasonal": fitted - level,
            "irregular": inputs.timeline.y - fitted,
            "transformed_y": z,
            "transformed_trend": trend,
            "transformed_seasonal": seasonal,
            "transformed_irregular": z - trend - seasonal,
        }

    @override
    def cautions(self, series: Series) -> list[str]:
        effects = BoxCoxInputs.of(self.data(series)).effects
        least_squares = {"trend": effects.rough.trend, "seasonal": effects.contrasts @ effects.rough.seasonal}
        residuals = self.components(series, least_squares)["transformed_irregular"]
        lag_one = residuals[1:] @ residuals[:-1] / np.maximum(residuals @ residuals, TINY)
        if not self.ar and lag_one > CORRELATED_SCORE / np.sqrt(len(residuals)):
            text = f"The residuals have a lag-1 correlation of {lag_one:.2f}, so the range is too narrow."
            return [Note(NoteKind.RANGE_TOO_NARROW, text, set_option("Set {}.", ar=True), correlation=float(lag_one))]
        return []

    @override
    def path_cautions(self, paths: Callable[[], Floats]) -> list[str]:
        outside = np.isin(paths(), [0, np.inf]).any(axis=1).mean()
        if not outside:
            return []
        text = f"{100 * outside:.2g}% of draws leave the transform's range. They are kept, as zero or as infinite."
        return [Note(NoteKind.OUTSIDE_TRANSFORM, text, share=float(outside))]

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        errors = innovations_of(BoxCoxInputs.of(self.data(series)), draws).errors
        return Residuals.of_scores(normal_scores(errors, freedom_of(draws)), rng)

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats | None:
        innovations = innovations_of(BoxCoxInputs.of(self.data(series)), draws)
        errors, _, scale, log_jacobian = innovations
        if self.has_heavy_tails:  # there is a closed form only if nothing is carried
            return None if self.ar else scipy.stats.t.logpdf(errors, freedom_of(draws)) - np.log(scale) + log_jacobian
        return normal_given_others(*innovations.gradient_and_precision()) + log_jacobian

    @override
    def replicate_given_others(self, series: Series, draws: Draws, rng: np.random.Generator) -> Floats | None:
        if self.has_heavy_tails or not self.ar:
            return None
        inputs = BoxCoxInputs.of(self.data(series))
        power = draws.get("power", np.full(len(draws["sigma"]), inputs.rough_power))
        z = draws_given_others(
            inputs.transformed(power).T, *innovations_of(inputs, draws).gradient_and_precision(), rng
        )
        return inputs.unit * untransform(z, power[:, None])


class Innovations(NamedTuple):
    """errors = (rough - carried × the rough before) / scale. Each array is (draw, time)."""

    errors: Floats
    carried: Floats
    scale: Floats
    log_jacobian: Floats  # from a value to its rough part

    def gradient_and_precision(self) -> tuple[Floats, Floats]:
        """Return both for each rough part under Normal noise. It enters its own error and the next."""
        in_next = np.roll(-self.carried / self.scale, -1, axis=1)  # nothing is carried into the first
        return self.errors / self.scale + in_next * np.roll(self.errors, -1, axis=1), self.scale**-2 + in_next**2


def innovations_of(inputs: BoxCoxInputs, draws: Draws) -> Innovations:
    """Take the trend, the seasonal effects and what each value carries into the next out of the values."""
    sigma = draws["sigma"]
    power = draws.get("power", np.full(len(sigma), inputs.rough_power))
    rho = draws.get("rho", np.zeros(len(sigma)))[:, None]

    smooth = draws["trend"] @ inputs.basis.T + draws["seasonal"][:, inputs.timeline.position]
    rough = inputs.transformed(power).T - smooth
    carried = rho**inputs.gap
    carried[:, 0] = 0
    scale = sigma[:, None] * np.sqrt((1 - carried**2) / (1 - rho**2))
    return Innovations(
        errors=(rough - carried * np.roll(rough, 1, axis=1)) / scale,
        carried=carried,
        scale=scale,
        log_jacobian=np.outer(power - 1, np.log(inputs.timeline.y / inputs.unit)) - np.log(inputs.unit),
    )
