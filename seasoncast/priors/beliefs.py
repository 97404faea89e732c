"""A prior stated as a range: "5,900 to 6,400, 80% sure"."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from seasoncast.errors import InputError
from seasoncast.priors.distribution import Distribution
from seasoncast.reading.spellings.amounts import MAGNITUDES

# "About 200" means within this fraction of 200.
ABOUT_MARGIN = 0.1
# Above this a fraction has less room upwards than downwards, so its margin is taken from what is left.
HALF = 0.5
# A correlation's prior stops short of ±1, where an AR(1) process has no stationary variance.
MOST_CORRELATION = 0.99
# The Beta distribution for a range is sought between these values of ln(alpha): from U-shaped to a spike.
LOG_ALPHA_RANGE = (-4, 20)

# What may follow a number, and what it multiplies it by.
SCALES = {"%": 0.01, **MAGNITUDES}
_SCALE = re.compile(rf"({'|'.join(SCALES)})$")
_NUMBER = r"""
    [-+]?
    (?: \d{1,3} (?:,\d{3})+ | \d* )   # whole digits, with or without thousands marks
    (?:\.\d+)? (?:e[-+]?\d+)?
    (?<=\d)                           # it must have a digit
    (?: \s* (?:%|thousand|million|billion|k|m|bn) )?
"""
_RANGE = re.compile(
    rf"""
    ({_NUMBER}) \s* (?:to|\.\.) \s* ({_NUMBER})
    (?: \s* (?:@|,\s|\s) \s* ({_NUMBER}) (?:\s*sure)? )?   # how sure
    """,
    re.VERBOSE,
)
_ABOUT = re.compile(rf"(?:about|~) \s* ({_NUMBER})", re.VERBOSE)


@dataclass(frozen=True)
class Belief:
    """A value lies in a range with some probability, and is as likely above it as below.

    It becomes a LogNormal for a positive parameter, a Beta for a share, and otherwise a Normal.

    Parameters
    ----------
    low, high
        The ends of the range.
    sure
        The probability that the value is inside it.

    Examples
    --------
    >>> import seasoncast as sc
    >>> sc.Belief.parse("5,900 to 6,400, 80% sure")
    Belief(low=5900.0, high=6400.0, sure=0.8)
    >>> print(sc.Additive(priors={"total": sc.Belief(5900, 6400)}).priors["total"])
    Normal(mu=6150, sigma=195.076)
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
    def about(cls, value: float) -> Self:
        """State a rough figure.

        Parameters
        ----------
        value
            The figure.

        Returns
        -------
        Belief
            Within a tenth of it, 80% sure; for a fraction over one half, within a tenth of the rest.
        """
        size = 1 - value if HALF < value < 1 else abs(value)
        margin = ABOUT_MARGIN * size
        return cls(value - margin, value + margin)

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Read a belief from text.

        Parameters
        ----------
        text
            Such as "5,900 to 6,400, 80% sure", "2.4 to 2.6 million", "5900..6400@0.8" or "about 45%".

        Returns
        -------
        Belief or None
            None if the text has none of those forms.
        """
        text = text.strip().lower()
        if match := _ABOUT.fullmatch(text):
            return cls.about(_number(match[1]))
        if not (match := _RANGE.fullmatch(text)):
            return None
        low, high, sure = match.groups()
        # "40 to 50%" means 40% to 50%, and "2.4 to 2.6 million" is all in millions. "900,000 to 1.1m" is not.
        scale = _SCALE.search(high)
        if scale and not _SCALE.search(low) and (scale[0] == "%" or _number(low + scale[0]) < _number(high)):
            low += scale[0]
        if sure is None:
            return cls(_number(low), _number(high))
        return cls(_number(low), _number(high), _number(sure))

    def distribution(self, name: str, support: str, limits: tuple[float, float]) -> Distribution:
        """Find the distribution that has the range's ends as its quantiles.

        Parameters
        ----------
        name
            The parameter, for an error's message.
        support
            Its kind of value: "real", "positive", "unit", "correlation", or "lift" for the logarithm of one plus a
            change that is stated as a fraction.
        limits
            The least and the most that it can be.

        Returns
        -------
        Distribution
            A Normal, LogNormal, Beta or TruncatedNormal.
        """
        least, most = (-1, np.inf) if support == "lift" else limits
        if not least < self.low < self.high < most:
            raise InputError(f"{name} lies strictly between {least:g} and {most:g}. Restate the belief within that.")
        tail = (1 - self.sure) / 2
        if support == "unit":
            return Distribution("Beta", _beta_between(self.low, self.high, tail))
        if support == "positive":
            return Distribution("LogNormal", _normal_between(np.log(self.low), np.log(self.high), tail))
        if support == "lift":
            return Distribution("Normal", _normal_between(np.log1p(self.low), np.log1p(self.high), tail))
        normal = _normal_between(self.low, self.high, tail)
        if support == "correlation":
            return Distribution("TruncatedNormal", normal | {"lower": -MOST_CORRELATION, "upper": MOST_CORRELATION})
        return Distribution("Normal", normal)


def scales_in(text: str) -> set[str]:
    """Return what follows the figures of a belief, such as "%" or "k". How sure it is does not count."""
    text = text.strip().lower()
    match = _ABOUT.fullmatch(text) or _RANGE.fullmatch(text)
    figures = match.groups()[:2] if match else ()
    return {scale[0] for figure in figures if (scale := _SCALE.search(figure))}


def _number(text: str) -> float:
    scale = _SCALE.search(text)
    number = float(_SCALE.sub("", text).replace(",", ""))
    if scale is None:
        return number
    return number / 100 if scale[0] == "%" else number * SCALES[scale[0]]  # dividing keeps 35% at exactly 0.35


def _normal_between(low: float, high: float, tail: float) -> dict[str, float]:
    """Return the Normal distribution with the mass ``tail`` below ``low``, and the same above ``high``."""
    half_width = (high - low) / 2
    return {"mu": float((low + high) / 2), "sigma": float(half_width / -scipy.special.ndtri(tail))}


def _beta_between(low: float, high: float, tail: float) -> dict[str, float]:
    """Return the Beta distribution with the mass ``tail`` below ``low``, and the same above ``high``."""

    def meeting_low(log_alpha: float) -> dict[str, float]:
        """Return an alpha with the one beta that puts the right mass below ``low``."""
        alpha = float(np.exp(log_alpha))
        return {"alpha": alpha, "beta": float(scipy.special.btdtrib(alpha, tail, low))}

    def miss_at_high(log_alpha: float) -> float:
        shapes = meeting_low(log_alpha)
        return scipy.special.betainc(shapes["alpha"], shapes["beta"], high) - (1 - tail)

    return meeting_low(scipy.optimize.brentq(miss_at_high, *LOG_ALPHA_RANGE))
