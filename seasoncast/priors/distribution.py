"""A prior as a plain value, which both PyMC and SciPy can be made to read."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seasoncast.errors import InputError, unknown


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
        The ``centered`` and ``transform`` of a ``pymc_extras`` Prior, or the ``lower`` and ``upper``
        of a truncation.
    """

    family: str
    parameters: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        shown = {**self.parameters, **self.settings}
        return f"{self.family}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def __str__(self) -> str:
        shown = {**self.parameters, **self.settings}
        parts = [
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}" for name, value in shown.items()
        ]
        return f"{self.family}({', '.join(parts)})"

    @property
    def improper(self) -> bool:
        """Whether it has no total mass, and so cannot be drawn from."""
        return self.family in ("Flat", "HalfFlat")

    @property
    def simple(self) -> bool:
        """Whether it has a density of its own: no priors on its parameters, and no transform."""
        nested = any(isinstance(value, Distribution) for value in self.parameters.values())
        return not nested and "transform" not in self.settings

    @cached_property
    def scipy(self) -> Any:
        """The same distribution from SciPy, or None where there is none."""
        from seasoncast.priors.families import FAMILIES

        if self.family not in FAMILIES or not self.simple or self.settings.keys() - {"centered"}:
            return None
        return FAMILIES[self.family](**self._arrays())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scipy"}

    def validate(self) -> None:
        """Refuse an unknown family, unknown keywords, and values that the family cannot take."""
        from seasoncast.priors.families import FAMILIES

        if self.family not in FAMILIES and not self.improper:
            import pymc as pm

            if not hasattr(getattr(pm, self.family, None), "dist"):
                raise unknown("distribution", self.family, [*FAMILIES, "Flat"])
        try:
            with np.errstate(all="ignore"):
                if self.scipy is not None and not np.isfinite(self.scipy.ppf(0.5)).all():
                    raise ValueError("a value is out of range")
            if self.improper and self.parameters:
                raise ValueError("it takes no parameters")
            if self.scipy is None and self.simple and not self.improper:
                self.dist()
        except (TypeError, ValueError, ZeroDivisionError) as error:
            cause = str(error).split("() ")[-1]
            cause = "a parameter is missing" if "NoneType" in cause else cause
            raise InputError(
                f"The prior {self} is not valid: {cause}. Use the parameters of pymc.{self.family}."
            ) from None

    def log_density(self, x: NDArray) -> NDArray:
        """Log density, or log mass, at ``x``. Only families that SciPy lacks are asked of PyMC."""
        if self.improper:
            return np.where((self.family == "HalfFlat") & (x < 0), -np.inf, 0.0)
        if self.scipy is not None:
            return self.scipy.logpdf(x) if hasattr(self.scipy, "logpdf") else self.scipy.logpmf(x)
        import pymc as pm

        return pm.logp(self.dist(), x).eval(mode="FAST_COMPILE")

    @cached_property
    def _sample(self) -> NDArray:
        import pymc as pm

        return np.sort(pm.draw(self.dist(shape=20_000), random_seed=0, mode="FAST_COMPILE"))

    def span(self, tail: float = 1e-12) -> tuple[float, float]:
        """A range that leaves out no more than about ``tail`` of the mass on either side."""
        if self.improper:
            return (0.0 if self.family == "HalfFlat" else -np.inf), np.inf
        if self.scipy is not None:
            return float(np.min(self.scipy.ppf(tail))), float(np.max(self.scipy.isf(tail)))
        low, high = self._sample[[0, -1]].astype(float)
        reach = 3 * (high - low)
        return max(low - reach, self.settings.get("lower", -np.inf)), min(
            high + reach, self.settings.get("upper", np.inf)
        )

    def centre_and_width(self) -> tuple[float, float]:
        """The mean and standard deviation, or stand-ins from the quantiles where there are none."""
        if self.scipy is None:
            return float(self._sample.mean()), float(self._sample.std())
        if np.isfinite(self.scipy.std()):
            return float(self.scipy.mean()), float(self.scipy.std())
        low, middle, high = self.scipy.ppf([0.16, 0.5, 0.84])
        return float(middle), float(high - low) / 2

    def _arrays(self) -> dict[str, Any]:
        return {
            name: np.asarray(value) if isinstance(value, list) else value for name, value in self.parameters.items()
        }

    def _bounds(self) -> dict[str, Any]:
        return {name: self.settings[name] for name in ("lower", "upper") if name in self.settings}

    def dist(self, **keywords: Any) -> Any:
        """An unnamed PyMC distribution, for ``pm.logp``."""
        import pymc as pm

        if not self.simple:
            raise InputError(f"The prior {self} has priors of its own or a transform. Give plain numbers here.")
        family = getattr(pm, self.family)
        if self._bounds():
            return pm.Truncated.dist(family.dist(**self._arrays()), **self._bounds(), **keywords)
        return family.dist(**self._arrays(), **keywords)

    def variable(self, name: str, dims: str | None = None) -> Any:
        """Add a random variable with this prior to the PyMC model being built."""
        import pymc as pm

        if self._bounds():
            return pm.Truncated(name, getattr(pm, self.family).dist(**self._arrays()), **self._bounds(), dims=dims)
        if self.simple and not self.settings:
            return getattr(pm, self.family)(name, **self._arrays(), dims=dims)
        return self._prior(dims).create_variable(name)

    def _prior(self, dims: str | None = None) -> Any:
        from pymc_extras.prior import Prior

        given = {
            name: value._prior() if isinstance(value, Distribution) else value for name, value in self._arrays().items()
        }
        return Prior(self.family, dims=dims, **self.settings, **given)
