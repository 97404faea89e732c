"""Normal or Student-t noise, for the models with a trend. ``graph.py`` has its PyMC side."""

from dataclasses import dataclass
from typing import override

import numpy as np
import scipy

from seasoncast.data import Series
from seasoncast.errors import InputError, unknown
from seasoncast.hints import Draws, Floats
from seasoncast.models.base import Model, Supports, VariableDims, set_option
from seasoncast.notes import NoteKind
from seasoncast.priors.distribution import Distribution, Location
from seasoncast.remedies import USE_NUTS

NORMAL = "normal"
STUDENT_T = "student-t"
# The prior of Juárez and Steel (2010), cut off where the noise would have no variance.
NU_PRIOR = Distribution("Gamma", {"alpha": 2.0, "beta": 0.1}, {"lower": 2.0})
# A weak prior has this many times the spread that the values show, as in Gelman and others (2008).
WEAK_PRIOR_SPREADS = 2.5
NOISE_PARAMETERS: Supports = {"sigma": "positive", "nu": "positive"}
NOISE_DIMS: VariableDims = {"future_noise": ("step",), "future_tail": ("step",)}

# The degrees of freedom: one number, or one for each draw. Infinity stands for Normal noise.
type Freedom = float | Floats


@dataclass(frozen=True, kw_only=True)
class ChoiceOfNoise(Model):
    """A model whose noise is ``sigma`` times a Normal variable, or a Student-t one with ``nu`` degrees of freedom."""

    noise: str = NORMAL

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise not in (NORMAL, STUDENT_T):
            raise unknown("kind of noise", self.noise, [NORMAL, STUDENT_T])
        if "nu" in self.priors and not self.has_heavy_tails:
            text = "Normal noise has no nu."
            raise InputError(text, kind=NoteKind.CONFLICT, remedy=set_option(noise=STUDENT_T), prior="nu")

    @property
    def has_heavy_tails(self) -> bool:
        """Whether the noise is Student-t."""
        return self.noise == STUDENT_T

    @override
    def weak_priors(self, series: Series) -> dict[str, str]:
        return {"sigma": wide_scale(centre_and_spread(series).width)}


def centre_and_spread(series: Series) -> Location:
    """Return the values' mean and sd, which give a weak prior its units. A constant has an sd of 1."""
    values = series.values[series.observed]
    return Location(float(values.mean()), float(values.std()) or 1.0) if len(values) else Location(0.0, 1.0)


def wide_normal(centre: float, spread: float) -> str:
    """Return a weak prior for a coefficient that moves the values by about ``spread``."""
    return f"Normal({centre:.6g}, {WEAK_PRIOR_SPREADS * spread:.3g})"


def wide_scale(spread: float) -> str:
    """Return a weak prior for the sd of the noise in values that have this spread, of which it is usually a part."""
    return f"LogNormal({np.log(spread / WEAK_PRIOR_SPREADS):.3g}, 1)"


def need_normal_noise(model: Model) -> None:
    """Refuse Student-t noise, which no exact posterior follows."""
    if isinstance(model, ChoiceOfNoise) and model.has_heavy_tails:
        text = f"{model.name} has no exact posterior with Student-t noise."
        raise InputError(text, kind=NoteKind.NEEDS_NUTS, remedy=USE_NUTS, noise=STUDENT_T)


def freedom_of(draws: Draws) -> Freedom:
    """Return each draw's degrees of freedom, as a column: (draw, 1)."""
    return draws["nu"][:, None] if "nu" in draws else np.inf


def standard_noise(nu: Freedom, shape: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw noise with a scale of 1."""
    return rng.standard_normal(shape) if np.isinf(nu).all() else rng.standard_t(nu, shape)


def normal_scores(noise: Floats, nu: Freedom) -> Floats:
    """Return the Normal(0, 1) values that lie as far into their tails."""
    if np.isinf(nu).all():
        return noise
    # Both are symmetric, and a lower tail keeps its digits far out.
    return -np.sign(noise) * scipy.special.ndtri(scipy.special.stdtr(nu, -np.abs(noise)))
