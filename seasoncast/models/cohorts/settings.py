"""The cohort model's priors and options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from seasoncast.errors import InputError, unknown
from seasoncast.guards import positive_number
from seasoncast.models.cohorts.components import PRIORS
from seasoncast.priors.conversion import as_distribution

# The prior for each cohort's total, which takes the place of all that the cohorts say of each other.
COHORT_TOTAL = "cohort_total"
# Among `scales`, this stands for every one that is not named.
OTHERS = "others"


@dataclass(frozen=True, kw_only=True)
class CohortSettings:
    """The fields of :class:`seasoncast.Cohorts`."""

    priors: Mapping[str, Any] = field(default_factory=dict)
    curve: Sequence[float] | None = None
    dispersion: float | None = None
    scales: Mapping[str, float] = field(default_factory=dict)

    name: ClassVar[str] = "cohorts"

    def __post_init__(self) -> None:
        for name in ("priors", "scales"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} must be a dict from each name to its value.", option=name)
        for name in self.priors.keys() - {COHORT_TOTAL}:
            raise unknown(f"{self.name} prior", name, [COHORT_TOTAL])
        priors = {name: as_distribution(given, name, "positive") for name, given in self.priors.items()}
        for prior in priors.values():
            if prior.scipy is None or not 0 < prior.scipy.mean() * prior.scipy.std() < np.inf:
                raise InputError(
                    f"{COHORT_TOTAL} needs a prior with a mean and an sd, such as '400 to 600' or a gamma."
                )
        object.__setattr__(self, "priors", priors)
        for name, scale in self.scales.items():
            if name not in (*PRIORS, OTHERS):
                raise unknown("scale", name, [*PRIORS, OTHERS])
            positive_number(scale, f"The scale {name}", or_zero=True)
        if self.dispersion is not None:
            positive_number(self.dispersion, "dispersion")
        if self.curve is not None:
            object.__setattr__(self, "curve", _shares(self.curve))

    @property
    def options(self) -> dict[str, Any]:
        """The model's settings other than its priors."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "priors"}

    def fixed_scale(self, name: str) -> float | None:
        """Look up a scale that is not to be learnt.

        Parameters
        ----------
        name
            The component's.

        Returns
        -------
        float or None
            None unless ``scales`` gives it.
        """
        scale = self.scales.get(name, self.scales.get(OTHERS))
        return None if scale is None else float(scale)


def _shares(given: Sequence[float]) -> tuple[float, ...]:
    """Return a known curve as a tuple, or refuse it."""
    refusal = InputError("curve must be a list of positive shares, one for each age.", option="curve")
    try:
        shares = np.asarray(given, float)
    except (TypeError, ValueError):
        raise refusal from None
    if shares.ndim != 1 or not (np.isfinite(shares) & (shares > 0)).all():
        raise refusal
    return tuple(shares.tolist())
