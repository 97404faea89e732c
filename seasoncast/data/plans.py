"""What the owner of a series knows that its history does not: a plan, and amounts that are certain or likely."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from seasoncast.hints import Floats


class PlanPrior(NamedTuple):
    """What the other lines of a panel say of a line's plan."""

    centres: Mapping[str, tuple[float, float]]  # the mean and the sd of each parameter's centre, by its name
    carry_sums: tuple[float, float]  # Σxy and Σx² in the regression of a season's later errors on its earlier ones


@dataclass(frozen=True, eq=False)
class Plan:
    """A column that holds the owner's projection, past and to come."""

    name: str
    values: Floats  # (slot,) NaN where it has no figure. It may run on past the series' values
    prior: PlanPrior | None = None  # None for a line that stands alone
    # Its record takes several fits to work out, so that is kept for each date at which the series has been seen.
    records: dict[Hashable, Any] = field(default_factory=dict, repr=False)


class Known(NamedTuple):
    """An amount that is to come in one period, such as a contract or an open deal."""

    name: str
    slot: int
    amount: float  # as likely above as below, if it comes
    low: float  # the ends of its 80% range
    high: float
    chance: float = 1.0
    is_floor: bool = False  # whether it lies within what history implies, and does not add to that

    @property
    def is_a_shift(self) -> bool:
        """Whether it adds the same to every outcome."""
        return self.chance == 1 and self.low == self.high and not self.is_floor

    def negated(self) -> "Known":
        """Return the same amount with the other sign."""
        return self._replace(amount=-self.amount, low=-self.high, high=-self.low)
