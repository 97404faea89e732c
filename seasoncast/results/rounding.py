"""Write a forecast's figures with no more digits than its range supports, and with their unit."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from statistics import median
from typing import NamedTuple, Self, override

from seasoncast import wording
from seasoncast.reading.spellings.units import is_money, is_scaled
from seasoncast.reading.spellings.words import ENGLISH_MONTHS

# Figures are rounded to the greatest power of ten of which the 80% range holds at least this many.
STEPS_IN_A_RANGE = 5
# However wide the range, a figure keeps this many digits. What is known, such as a budget, keeps more.
LEAST_DIGITS = 2
LEAST_DIGITS_OF_A_FACT = 3
# More than this are hard to read before the word "million".
MOST_DIGITS_IN_WORDS = 5
# A figure under this share of its forecast is a trace of the arithmetic, and is written as zero.
NEGLIGIBLE = 1e-4
# A table counts in the greatest scale of which its usual row has at least this many.
LEAST_COUNT_IN_A_TABLE = 100
# So that its figures fit, its usual row is taken to be no further below its greatest than this many times.
WIDEST_SPREAD = 30

MINUS = "\N{MINUS SIGN}"
HARD_SPACE = "\N{NO-BREAK SPACE}"


class Scale(NamedTuple):
    """What figures are counted in."""

    size: float
    word: str


ONES = Scale(1, "")
THOUSANDS = Scale(1e3, "thousand")
# Sentences use these, the greatest first.
IN_WORDS = (Scale(1e12, "trillion"), Scale(1e9, "billion"), Scale(1e6, "million"))


@dataclass(frozen=True)
class Writer:
    """It writes figures in full, as a terminal shows them."""

    def estimate(self, value: float) -> str:
        """A forecast, or an end of its range."""
        return wording.number(value)

    def fact(self, value: float) -> str:
        """What is known, such as a sum so far or a budget."""
        return wording.number(value)

    def typed(self, value: float) -> str:
        """A number that the user gave."""
        return wording.number(value)

    def distance(self, value: float, other: float) -> str:
        """How far a forecast is from a target, or from an earlier forecast."""
        return wording.number(abs(value - other))

    def rate(self, value: float) -> str:
        """An average for one period."""
        return wording.number(value)

    def date(self, label: str) -> str:
        """The name of a period or a season."""
        return label


IN_FULL = Writer()


@dataclass(frozen=True)
class Rounded(Writer):
    """For the figures of one forecast, as a page shows them."""

    unit: str = ""
    step: float = 0.0  # what they are rounded to; zero if there is no range
    size: float = 0.0  # that of the forecast
    table_scale: Scale | None = None  # for a table, whose head states this and the unit

    def for_range(self, low: float, middle: float, high: float) -> Self:
        """Suit a forecast."""
        width = high - low
        step = _power_below(width / STEPS_IN_A_RANGE) if 0 < width < math.inf else 0.0
        return replace(self, step=step, size=abs(middle) if math.isfinite(middle) else 0.0)

    def for_table(self, forecasts: Iterable[float]) -> Self:
        """Suit a table of some forecasts, which all get one scale."""
        sizes = [abs(each) for each in forecasts if math.isfinite(each)] or [0]
        usual = max(median(sizes), max(sizes) / WIDEST_SPREAD)
        fitting = [scale for scale in (*IN_WORDS, THOUSANDS) if usual >= LEAST_COUNT_IN_A_TABLE * scale.size]
        return replace(self, table_scale=fitting[0] if fitting and not is_scaled(self.unit) else ONES)

    @property
    def heading(self) -> str:
        """What a table's figures count: "In £ thousands", "In millions of calls"."""
        word = f"{self.table_scale.word}s" if self.table_scale and self.table_scale.word else ""
        if not word:
            return f"In {self.unit}" if self.unit else ""
        return (
            f"In {word} of {self.unit}"
            if self.unit and not is_money(self.unit)
            else " ".join(f"In {self.unit} {word}".split())
        )

    @override
    def estimate(self, value: float) -> str:
        if abs(value) < NEGLIGIBLE * self.size:
            return self.fact(0)
        return self._written(value, self.step, LEAST_DIGITS) if self.step else self.fact(value)

    @override
    def fact(self, value: float) -> str:
        scale = self._scale_of(value)
        if scale is ONES:
            return self._with_unit(wording.number(abs(value)), value)
        step = scale.size if self.table_scale else self.step or math.inf
        return self._written(value, step, LEAST_DIGITS_OF_A_FACT)

    @override
    def typed(self, value: float) -> str:
        digits = len(f"{abs(value):.0f}".rstrip("0"))
        if self._scale_of(value) is ONES or digits > MOST_DIGITS_IN_WORDS:
            return self._with_unit(wording.number(abs(value)), value)
        return self._written(value, math.inf, digits)

    @override
    def distance(self, value: float, other: float) -> str:
        size = abs(value - other)
        if not self.step or not math.isfinite(size):
            return self.fact(size)
        return self._written(size, self.step, LEAST_DIGITS if size >= self.step else 1)

    def signed(self, value: float, other: float) -> str:
        """A distance with its sign."""
        sign = "" if value == other else "+" if value > other else MINUS
        return sign + self.distance(value, other)

    @override
    def rate(self, value: float) -> str:
        return self._written(value, math.inf, LEAST_DIGITS_OF_A_FACT)

    @override
    def date(self, label: str) -> str:
        is_month = len(label) == len("YYYY-MM")
        try:
            day = datetime.datetime.strptime(label, "%Y-%m" if is_month else "%Y-%m-%d")
        except ValueError:
            return label
        name = ENGLISH_MONTHS.split()[day.month - 1].title()
        month = f"{name[: len('Jan')] if self.table_scale else name}{HARD_SPACE}{day.year}"
        return month if is_month else f"{day.day}{HARD_SPACE}{month}"

    def _scale_of(self, value: float) -> Scale:
        """Figures that count thousands already get no other."""
        if self.table_scale or is_scaled(self.unit):
            return self.table_scale or ONES
        return next((scale for scale in IN_WORDS if abs(value) >= scale.size), ONES)

    def _written(self, value: float, step: float, least_digits: int) -> str:
        if not value or not math.isfinite(value) or abs(value) >= wording.SCIENTIFIC_FROM:
            return self._with_unit(wording.number(abs(value)), value)
        leading = _power_below(abs(value))
        step = min(step, leading / 10 ** (least_digits - 1))
        scale = self._scale_of(round(value / step) * step)
        if self.table_scale or scale is ONES:
            digits = _digits(abs(value) / scale.size, step / scale.size)
            return self._with_unit(digits if scale is not ONES else digits.removesuffix(".0"), value)
        step = max(step, leading / 10 ** (MOST_DIGITS_IN_WORDS - 1))
        return self._with_unit(_digits(abs(value) / scale.size, step / scale.size) + HARD_SPACE + scale.word, value)

    def _with_unit(self, digits: str, value: float) -> str:
        """A currency's sign goes before each figure of a sentence. Any other unit is in the page's head."""
        sign = MINUS if value < 0 else ""
        if self.table_scale or not is_money(self.unit) or math.isnan(value):
            return sign + digits
        return sign + self.unit + (HARD_SPACE if self.unit.isalpha() else "") + digits


def _power_below(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value))


def _digits(value: float, step: float) -> str:
    decimals = -round(math.log10(step))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"
