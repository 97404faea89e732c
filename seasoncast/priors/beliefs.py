"""A prior stated as a range: "5,900 to 6,400, 80% sure"."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from seasoncast.errors import InputError
from seasoncast.priors.distribution import Distribution

_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+|\d*)(?:\.\d+)?(?:e[-+]?\d+)?(?<=\d)\s*%?"
_RANGE = re.compile(rf"({_NUMBER})\s*(?:to|\.\.)\s*({_NUMBER})(?:\s*(?:@|,\s|\s)\s*({_NUMBER})(?:\s*sure)?)?")
_ABOUT = re.compile(rf"(?:about|~)\s*({_NUMBER})")


@dataclass(frozen=True)
class Belief:
    """A value lies between ``low`` and ``high`` with the probability ``sure``, and is as likely above as below.

    It becomes a LogNormal for a positive parameter, a Beta for a share, and otherwise a Normal.
    """

    low: float
    high: float
    sure: float = 0.8

    def __post_init__(self) -> None:
        if not -np.inf < self.low < self.high < np.inf:
            raise InputError(f"A belief runs from a lower value to a higher one, not from {self.low} to {self.high}.")
        if not 0 < self.sure < 1:
            raise InputError(f"How sure you are must lie between 0 and 1, such as 0.8 or 80%, not {self.sure:g}.")

    @classmethod
    def about(cls, value: float) -> "Belief":
        """Within a tenth of ``value``, 80% sure; for a fraction over one half, within a tenth of the rest."""
        margin = 0.1 * (1 - value if 0.5 < value < 1 else abs(value))
        return cls(value - margin, value + margin)

    @classmethod
    def parse(cls, text: str) -> "Belief | None":
        """Read "5,900 to 6,400, 80% sure", "5900..6400@0.8" or "about 45%". Anything else gives None."""
        text = text.strip().lower()
        if not (match := _RANGE.fullmatch(text) or _ABOUT.fullmatch(text)):
            return None
        parts = [part.strip() for part in match.groups() if part]
        if len(parts) > 1 and parts[1].endswith("%"):  # "40 to 50%"
            parts[0] = parts[0].rstrip("%") + "%"
        numbers = [float(part.rstrip("%").replace(",", "")) / (100 if part.endswith("%") else 1) for part in parts]
        return cls(*numbers) if len(numbers) > 1 else cls.about(numbers[0])

    def distribution(self, name: str, support: str, limits: tuple[float, float]) -> Distribution:
        """The distribution of the right kind with these two quantiles."""
        if not limits[0] < self.low < self.high < limits[1]:
            raise InputError(
                f"{name} lies strictly between {limits[0]:g} and {limits[1]:g}. Restate the belief within that."
            )
        tail, ends = (1 - self.sure) / 2, np.array([self.low, self.high])
        if support == "unit":
            return self._beta(tail)
        ends = np.log(ends) if support == "positive" else ends
        normal = {"mu": float(ends.mean()), "sigma": float(np.ptp(ends) / 2 / -special.ndtri(tail))}
        if support == "correlation":
            return Distribution("TruncatedNormal", normal | {"lower": -0.99, "upper": 0.99})
        return Distribution("LogNormal" if support == "positive" else "Normal", normal)

    def _beta(self, tail: float) -> Distribution:
        from scipy import optimize

        def shape(log_alpha: float) -> tuple[float, float]:
            alpha = float(np.exp(log_alpha))
            return alpha, float(special.btdtrib(alpha, tail, self.low))

        found = optimize.brentq(lambda x: special.betainc(*shape(x), self.high) - (1 - tail), -4, 20)
        return Distribution("Beta", dict(zip(("alpha", "beta"), shape(found), strict=True)))
