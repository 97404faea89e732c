"""What the Box-Cox model's graph and its exact posterior share."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial.legendre import legvander

from seasoncast.data import Series
from seasoncast.hints import Floats
from seasoncast.models.base import Model
from seasoncast.models.inputs import Inputs
from seasoncast.models.requirements import refuse_values
from seasoncast.models.trend.inputs import Effects, Timeline, contrasts, effects_of, timeline_of

# The course handout's grid: -1, -0.95, ..., 1.
POWER_GRID = np.arange(-20, 21) / 20
# The transform's formula divides by the power. At this power it is the logarithm to eight digits.
NEARLY_ZERO_POWER = 1e-8
# Keeps a ratio defined for a constant series.
TINY = 1e-300


@dataclass(frozen=True, kw_only=True)
class Design(Inputs):
    """The regression, whatever the power."""

    timeline: Timeline
    basis: Floats  # (time, term) Legendre polynomials, which are orthogonal over the history
    basis_ahead: Floats  # (step, term)
    unit: float  # the values' geometric mean

    def transformed(self, power: float | Floats) -> Floats:
        """The values on the scale of the model: (time,), or (time, power) for several powers."""
        scaled = self.timeline.y / self.unit
        return scipy.special.boxcox(scaled[:, None] if np.ndim(power) else scaled, power)

    def r_squared(self, powers: Floats) -> Floats:
        """The regression's R² at each power."""
        columns = np.c_[self.basis, contrasts(self.timeline.position_count)[self.timeline.position]]
        responses = self.transformed(powers)
        residuals = responses - columns @ np.linalg.lstsq(columns, responses)[0]
        return 1 - residuals.var(axis=0) / np.maximum(responses.var(axis=0), TINY)


@dataclass(frozen=True, kw_only=True)
class BoxCoxInputs(Inputs):
    """The regression, and the spacing that an AR(1) rough part needs."""

    design: Design
    gap: Floats  # (time,) periods since the value before
    lag_ahead: Floats  # (step,) periods since the last value
    rough_power: float  # the power if it is fixed, and otherwise that with the best R²
    effects: Effects


def untransform(z: Floats, power: float | Floats) -> Floats:
    """Invert the Box-Cox transform. Beyond its range the value is 0, or infinite for a negative power."""
    power = np.where(np.abs(power) < NEARLY_ZERO_POWER, NEARLY_ZERO_POWER, power)
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(np.log1p(np.maximum(power * z, -1)) / power)


def design_of(series: Series, model: str, degree: int, other_parameters: int = 0) -> Design:
    """The design for a trend of the given degree. Each other unknown parameter needs one more value."""
    refuse_values(series, series.values <= 0, "box-cox needs values above zero")
    timeline = timeline_of(series, model, degree + other_parameters)
    return Design(
        timeline=timeline,
        basis=legvander(2 * timeline.time, degree),  # Legendre polynomials live on -1 to 1
        basis_ahead=legvander(2 * timeline.time_ahead, degree),
        unit=np.exp(np.log(timeline.y).mean()),
    )


def box_cox_inputs(model: Model, series: Series, design: Design, fixed_power: float | None) -> BoxCoxInputs:
    """The inputs for a design, at the power that the user fixed, if any."""
    power = POWER_GRID[np.argmax(design.r_squared(POWER_GRID))] if fixed_power is None else fixed_power
    clock = series.clock(series.observed)
    return BoxCoxInputs(
        design=design,
        gap=np.diff(clock, prepend=0),
        lag_ahead=series.clock(series.steps) - clock[-1],
        rough_power=power,
        effects=effects_of(model, design.basis, design.timeline.position, design.transformed(power)),
    )
