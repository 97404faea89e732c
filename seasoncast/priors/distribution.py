"""A prior as a plain value, which both PyMC and SciPy can be made to read.

PyMC is slow to import, so only the methods that need it import it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seasoncast.errors import InputError, unknown
from seasoncast.hints import Floats, Tensor
from seasoncast.notes import NoteKind
from seasoncast.priors.families import FAMILIES, Frozen

if TYPE_CHECKING:
    from pymc_extras.prior import Prior

IMPROPER = ("Flat", "HalfFlat")
# Settings that leave the density as it is.
PLAIN_SETTINGS = {"centered", "dims"}
# The mass that `span` leaves out on either side, unless it is told otherwise.
NEGLIGIBLE_TAIL = 1e-12
# For a family that SciPy lacks, this many draws stand in for its quantiles and moments.
STAND_IN_DRAWS = 20_000
# Those draws miss the far tails, so the span reaches this many times their range beyond them.
STAND_IN_REACH = 3
# A Normal distribution's mean, and one standard deviation either side of it.
ONE_SD_LEVELS = (0.16, 0.5, 0.84)

# A PyMC distribution's keywords.
type Keywords = dict[str, Any]


class Location(NamedTuple):
    """Where a distribution lies."""

    centre: float
    width: float


# The kinds of value that a parameter can take. A model names one for each of its parameters.
SUPPORTS = {
    "real": (-inf, inf),
    "positive": (0.0, inf),
    "unit": (0.0, 1.0),
    "correlation": (-1.0, 1.0),
    "lift": (-inf, inf),  # the logarithm of a factor. A belief about it is stated as a change, such as 20% to 40%
}


@dataclass(frozen=True)
class Distribution:
    """A PyMC distribution by name.

    Attributes
    ----------
    family
        Its name in PyMC.
    parameters
        PyMC's keywords. A value is a number, a list of numbers, or another ``Distribution``.
    settings
        The ``centered``, ``transform`` and ``dims`` of a ``pymc_extras`` Prior, or the ``lower`` and ``upper``
        of a truncation.
    """

    family: str
    parameters: Keywords = field(default_factory=dict)
    settings: Keywords = field(default_factory=dict)

    def __repr__(self) -> str:
        return self._written(repr)

    def __str__(self) -> str:
        return self._written(lambda value: f"{value:.6g}" if isinstance(value, float) else str(value))

    def _written(self, write: Callable[[object], str]) -> str:
        keywords = [f"{name}={write(value)}" for name, value in (self.parameters | self.settings).items()]
        return f"{self.family}({', '.join(keywords)})"

    def __getstate__(self) -> Keywords:
        # A frozen SciPy distribution is large, and is quickly made again.
        return {name: value for name, value in vars(self).items() if name != "scipy"}

    @property
    def improper(self) -> bool:
        """Whether it has no total mass, and so cannot be drawn from."""
        return self.family in IMPROPER

    @property
    def simple(self) -> bool:
        """Whether it has a density of its own: no priors on its parameters, and no transform."""
        nested = any(isinstance(value, Distribution) for value in self.parameters.values())
        return not nested and "transform" not in self.settings

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions that the user gave it."""
        return tuple(self.settings.get("dims", ()))

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape that its parameters give it, as far as that can be told outside a model."""
        if self.family == "Categorical":  # its list is of the values that one number can take
            return ()
        if self.family in FAMILIES:
            return np.broadcast_shapes(*(np.shape(value) for value in self._arrays().values()))
        if self.simple and not self.improper:
            return tuple(self.dist().shape.eval(mode="FAST_COMPILE").tolist())
        return ()

    @property
    def is_non_centred(self) -> bool:
        """Whether its variable is ``mu`` plus ``sigma`` times a standardised one."""
        return self.settings.get("centered") is False

    def standardised(self, values: Floats) -> Floats:
        """Return the values of that standardised variable."""
        arrays = self._arrays()
        return (values - arrays.get("mu", 0)) / arrays["sigma"]

    @property
    def discrete(self) -> bool:
        """Whether SciPy knows it as a distribution on the integers."""
        return self.scipy is not None and not hasattr(self.scipy, "logpdf")

    def validate(self) -> None:
        """Refuse an unknown family, unknown keywords, and values that the family cannot take."""
        if self.family not in FAMILIES and not self.improper:
            import pymc as pm

            if not hasattr(getattr(pm, self.family, None), "dist"):
                raise unknown("distribution", self.family, [*FAMILIES, "Flat"])
        try:
            self._try_parameters()
        except (TypeError, ValueError, ZeroDivisionError) as error:
            # Python's own message names our private function, or the None that stands for a missing parameter.
            cause = "a parameter is missing" if "NoneType" in str(error) else str(error).split("() ")[-1]
            raise InputError(
                f"The prior {self} is not valid: {cause}. Use the parameters of pymc.{self.family}.", family=self.family
            ) from None

    def _try_parameters(self) -> None:
        """Make the distribution, in whichever library has it, and let any error through."""
        lengths = {np.shape(value)[-1] for value in self._arrays().values() if np.shape(value)}
        if self.family in FAMILIES and len(lengths - {1}) > 1:
            raise ValueError("its parameters are lists of different lengths")
        with np.errstate(all="ignore"):
            if self.scipy is not None and not np.isfinite(self.scipy.ppf(0.5)).all():
                raise ValueError("a value is out of range")
        if self.improper and self.parameters:
            raise ValueError("it takes no parameters")
        if self.scipy is None and self.simple and not self.improper:
            self.dist()

    # ---- For exact posteriors ----

    @cached_property
    def scipy(self) -> Frozen:
        """The same distribution from SciPy, or None where there is none."""
        if self.family not in FAMILIES or not self.simple or self.settings.keys() - PLAIN_SETTINGS:
            return None
        return FAMILIES[self.family](**self._arrays())

    def log_density(self, x: Floats) -> Floats:
        """Return the log density, or log mass, at ``x``. Only families that SciPy lacks are asked of PyMC."""
        if self.improper:
            return np.where(x < self.span()[0], -np.inf, 0.0)
        if self.scipy is not None:
            return self.scipy.logpmf(x) if self.discrete else self.scipy.logpdf(x)
        import pymc as pm

        return pm.logp(self.dist(), x).eval(mode="FAST_COMPILE")

    def span(self, tail: float = NEGLIGIBLE_TAIL) -> tuple[float, float]:
        """Return a range that leaves out no more than about ``tail`` of the mass on either side."""
        if self.improper:
            return SUPPORTS["positive" if self.family == "HalfFlat" else "real"]
        if self.scipy is not None:
            return float(np.min(self.scipy.ppf(tail))), float(np.max(self.scipy.isf(tail)))
        least, most = self._sample[[0, -1]].astype(float)
        reach = STAND_IN_REACH * (most - least)
        low = max(least - reach, self.settings.get("lower", -np.inf))
        high = min(most + reach, self.settings.get("upper", np.inf))
        return low, high

    def centre_and_width(self) -> Location:
        """Return the mean and standard deviation, or stand-ins from the quantiles where there are none."""
        if self.scipy is None:
            return Location(float(self._sample.mean()), float(self._sample.std()))
        if np.isfinite(self.scipy.std()):
            return Location(float(self.scipy.mean()), float(self.scipy.std()))
        low, middle, high = self.scipy.ppf(ONE_SD_LEVELS)
        return Location(float(middle), float(high - low) / 2)

    @cached_property
    def _sample(self) -> Floats:
        import pymc as pm

        return np.sort(pm.draw(self.dist(shape=STAND_IN_DRAWS), random_seed=0, mode="FAST_COMPILE"))

    # ---- For PyMC graphs ----

    def dist(self, **keywords: object) -> Tensor:
        """Return an unnamed PyMC distribution, for ``pm.logp``."""
        import pymc as pm

        if not self.simple:
            text = f"The prior {self} has priors of its own or a transform. Give plain numbers here."
            raise InputError(text, kind=NoteKind.NOT_AVAILABLE)
        family = getattr(pm, self.family)
        if self._bounds():
            return pm.Truncated.dist(family.dist(**self._arrays()), **self._bounds(), **keywords)
        return family.dist(**self._arrays(), **keywords)

    def variable(self, name: str, dims: str | None = None) -> Tensor:
        """Add a random variable with this prior to the PyMC model being built."""
        import pymc as pm

        from seasoncast.priors import improper

        if self.improper and not self.settings.keys() - PLAIN_SETTINGS:  # PyMC's own would not name a remedy
            return improper.half_flat(name, dims) if self.family == "HalfFlat" else improper.flat(name, 0.0, 1.0, dims)
        family = getattr(pm, self.family)
        if self._bounds():
            return pm.Truncated(name, family.dist(**self._arrays()), **self._bounds(), dims=dims)
        if self.simple and not self.settings:
            return family(name, **self._arrays(), dims=dims)
        return self._as_prior(dims).create_variable(name)

    def _as_prior(self, dims: str | None = None) -> "Prior":
        """Return the prior as a ``pymc_extras`` Prior, which can build nested priors and transforms."""
        from pymc_extras.prior import Prior

        nested = {name: value._as_prior() for name, value in self.parameters.items() if isinstance(value, Distribution)}
        return Prior(self.family, **self.settings | {"dims": dims or self.dims}, **self._arrays() | nested)

    def _arrays(self) -> Keywords:
        """Return the parameters with arrays for lists. They are kept as lists so that priors compare and save."""
        lists = {name: value for name, value in self.parameters.items() if isinstance(value, list)}
        return self.parameters | {name: np.asarray(value) for name, value in lists.items()}

    def _bounds(self) -> Keywords:
        return {name: self.settings[name] for name in ("lower", "upper") if name in self.settings}
