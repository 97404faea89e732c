"""Write a forecast's figures with no more digits than its range supports, and with their unit."""

import math
from dataclasses import dataclass, replace
from typing import Self

from seasoncast import wording
from seasoncast.data.reading.spellings.units import is_money, is_scaled

# Figures are rounded to the greatest power of ten of which the 80% range holds at least this many.
STEPS_IN_A_RANGE = 5
# However wide the range, a figure keeps this many digits, unless it is nothing beside the others.
LEAST_DIGITS = 2
# More than this are hard to read before the word "million", and seldom matter.
MOST_DIGITS_IN_WORDS = 5
# What is known, such as a budget, keeps at least this many.
LEAST_DIGITS_OF_A_FACT = 3
# A figure under this share of the greatest beside it is written as zero.
NEGLIGIBLE = 1e-4

# Each scale that has a word: its size, that word, and its letters in a table.
SCALES = ((1e12, " trillion", "tn"), (1e9, " billion", "bn"), (1e6, " million", "m"))
MINUS = "\N{MINUS SIGN}"
HARD_SPACE = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Writer:
    """By default it writes figures in full, as a terminal shows them."""

    def estimate(self, value: float) -> str:
        """A forecast, or an end of its range."""
        return wording.number(value)

    def fact(self, value: float) -> str:
        """What is known, such as a sum so far or a budget."""
        return wording.number(value)

    def typed(self, value: float) -> str:
        """A number that the user gave."""
        return wording.number(value)

    def difference(self, value: float) -> str:
        """The size of a gap or a move."""
        return wording.number(abs(value))

    def rate(self, value: float) -> str:
        """An average for one period."""
        return wording.number(value)


IN_FULL = Writer()


@dataclass(frozen=True)
class Rounded(Writer):
    """For the figures of one forecast."""

    unit: str = ""
    step: float = 0.0  # what they are rounded to; zero if there is no range
    size: float = 0.0  # that of the forecast
    is_brief: bool = False  # for a table: "7.72m", with no unit

    def for_range(self, low: float, median: float, high: float) -> Self:
        """Suit a forecast."""
        width = high - low
        step = _power_below(width / STEPS_IN_A_RANGE) if 0 < width < math.inf else 0.0
        return replace(self, step=step, size=max(abs(median), step) if math.isfinite(median) else 0.0)

    def brief(self) -> Self:
        """For a table."""
        return replace(self, is_brief=True)

    def estimate(self, value: float) -> str:
        """To the step."""
        return self._written(value, self.step, LEAST_DIGITS) if self.step else self.fact(value)

    def fact(self, value: float) -> str:
        """In full, unless it is in millions or stands beside them."""
        if self._scale_of(value) is None:
            return self._with_unit(wording.number(0 if self._is_negligible(value) else abs(value)), value)
        return self._written(value, self.step or math.inf, LEAST_DIGITS_OF_A_FACT)

    def typed(self, value: float) -> str:
        """With every digit that it has."""
        digits = len(f"{abs(value):.0f}".rstrip("0"))
        if self._scale_of(value) is None or digits > MOST_DIGITS_IN_WORDS:
            return self._with_unit(wording.number(abs(value)), value)
        return self._written(value, math.inf, digits)

    def difference(self, value: float) -> str:
        """To the step, but never so that a difference reads as none."""
        own = replace(self, size=self.size if self.is_brief else 0.0)
        return own._written(abs(value), self.step, 1) if self.step else own.fact(abs(value))

    def signed(self, value: float) -> str:
        """A difference with its sign."""
        written = self.difference(value)
        return written if written == self.difference(0) else f"{'+' if value > 0 else MINUS}{written}"

    def rate(self, value: float) -> str:
        """To a few digits."""
        return replace(self, size=0.0)._written(value, math.inf, LEAST_DIGITS_OF_A_FACT)

    def _is_negligible(self, value: float) -> bool:
        return value == 0 or abs(value) < NEGLIGIBLE * self.size

    def _scale_of(self, value: float) -> tuple[float, str, str] | None:
        """A table's row keeps to its forecast's. Figures that count thousands already get none."""
        size = self.size if self.is_brief and self.size else abs(value)
        return None if is_scaled(self.unit) else next((scale for scale in SCALES if size >= scale[0]), None)

    def _written(self, value: float, step: float, least_digits: int) -> str:
        if not math.isfinite(value) or abs(value) >= wording.SCIENTIFIC_FROM:
            return wording.number(value)
        if self._is_negligible(value):
            return self._with_unit("0", 0)
        leading = _power_below(abs(value))
        step = min(step, leading / 10 ** (least_digits - 1))
        scale = self._scale_of(round(value / step) * step)
        if scale is None:
            digits = _digits(abs(value), step)
            return self._with_unit(digits.removesuffix(".0") if "." in digits else digits, value)
        size, word, letters = scale
        step = min(max(step, leading / 10 ** (MOST_DIGITS_IN_WORDS - 1)), size)
        ending = letters if self.is_brief else word.replace(" ", HARD_SPACE)
        return self._with_unit(_digits(abs(value) / size, step / size) + ending, value)

    def _with_unit(self, digits: str, value: float) -> str:
        """A currency's sign goes before each figure of a sentence. Any other unit is in the page's head."""
        sign = MINUS if value < 0 and digits != "0" else ""
        if self.is_brief or not is_money(self.unit) or math.isnan(value):
            return sign + digits
        return sign + self.unit + (HARD_SPACE if self.unit.isalpha() else "") + digits


def _power_below(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value))


def _digits(value: float, step: float) -> str:
    decimals = -round(math.log10(step))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"
