"""The Box-Cox model's settings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, override

import numpy as np

from seasoncast.data import Series
from seasoncast.errors import InputError
from seasoncast.guards import true_or_false, whole_number
from seasoncast.hints import Coords, Data, Draws, Floats
from seasoncast.models.base import Supports
from seasoncast.models.box_cox.inputs import TINY, BoxCoxInputs, Design, box_cox_inputs, design_of, untransform
from seasoncast.models.box_cox.residuals import independent_student_terms, innovations_of, normal_terms
from seasoncast.models.check_hooks import Residuals
from seasoncast.models.requirements import need_no_gap_in_open_season
from seasoncast.models.trend.model import EffectsModel
from seasoncast.models.trend.noise import freedom_of, normal_scores
from seasoncast.notes import Note, NoteKind
from seasoncast.priors.distribution import Distribution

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

    degree: int = 1
    power: float | str | None = None
    ar: bool = False

    name: ClassVar[str] = "box-cox"
    longest_season: ClassVar[int] = 600
    parameters: ClassVar[Supports] = {
        "trend": "real",
        "seasonal": "real",
        "sigma": "positive",
        "nu": "positive",
        "power": "real",
        "rho": "correlation",
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.degree, "The trend's degree", 0, MAX_DEGREE)
        true_or_false(self.ar, "ar")
        is_number = isinstance(self.power, int | float) and abs(self.power) <= MAX_POWER
        if not is_number and self.power not in (None, "r2"):
            raise InputError(
                f"power must be a number from -{MAX_POWER} to {MAX_POWER}, 'r2', or None to infer it, "
                f"not {self.power!r}."
            )
        for name in DEFAULT_PRIORS:
            if name in self.priors and name not in self.inferred:
                raise InputError(
                    f"{name} is not inferred with these options (power=None, ar=True), so it takes no prior."
                )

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
        return design_of(series, self.name, self.degree, len(self.inferred)).as_dict()

    @override
    def data(self, series: Series) -> Data:
        design = Design.of(self.design(series))
        if self.ar:
            need_no_gap_in_open_season(series, "box-cox with ar=True")
        fixed_power = float(self.power) if isinstance(self.power, int | float) else None
        return box_cox_inputs(self, series, design, fixed_power).as_dict()

    @override
    def graph(self, data: Data) -> None:
        from seasoncast.models.box_cox.graph import add_variables

        add_variables(self, data, self.inferred)

    @override
    def coords(self, series: Series) -> Coords:
        return super().coords(series) | {"term": np.arange(self.degree + 1)}

    @override
    def components(self, series: Series, means: Data) -> dict[str, Floats]:
        inputs = BoxCoxInputs.of(self.data(series))
        design = inputs.design
        power = means.get("power", inputs.rough_power)

        z = design.transformed(power)
        trend = design.basis @ means["trend"]
        seasonal = means["seasonal"][design.timeline.position]

        # The parts do not add on the original scale, so there each is what it changes in the one before.
        level = design.unit * untransform(trend, power)
        fitted = design.unit * untransform(trend + seasonal, power)
        return {
            "trend": level,
            "seasonal": fitted - level,
            "irregular": design.timeline.y - fitted,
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
            text = f"The residuals have a lag-1 correlation of {lag_one:.2f}, so the range is too narrow. Set ar=True."
            return [Note(NoteKind.RANGE_TOO_NARROW, text)]
        return []

    @override
    def path_cautions(self, paths: Callable[[], Floats]) -> list[str]:
        outside = np.isin(paths(), [0, np.inf]).any(axis=1).mean()
        if not outside:
            return []
        text = f"{100 * outside:.2g}% of draws leave the transform's range. They are kept, as zero or as infinite."
        return [Note(NoteKind.OUTSIDE_TRANSFORM, text)]

    @override
    def standardise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Residuals:
        errors = innovations_of(BoxCoxInputs.of(self.data(series)), draws).errors
        return Residuals.of_scores(normal_scores(errors, freedom_of(draws)), rng)

    @override
    def given_others(self, series: Series, draws: Draws) -> Floats | None:
        innovations = innovations_of(BoxCoxInputs.of(self.data(series)), draws)
        if not self.has_heavy_tails:
            return normal_terms(innovations)
        return None if self.ar else independent_student_terms(innovations, draws["nu"])
