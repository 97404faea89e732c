"""What may be known about a series beside its values: dated events, drivers, and a period that is still running."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats


class Event(NamedTuple):
    """One occurrence of a promotion, a closure or the like. Occurrences with the same name share an effect."""

    name: str
    start: str  # YYYY-MM-DD, or for numbered periods a number
    end: str | None = None  # the last day. With none, the event marks the whole period that holds its start
    closed: bool = False  # whether nothing comes in while it lasts


@dataclass(frozen=True, eq=False)
class Driver:
    """A column that is known in advance, such as a price."""

    name: str
    values: Floats  # (slot,) NaN where it is not known

    def at(self, slots: np.ndarray) -> Floats:
        """Return the driver's value at some slots, which may lie beyond its last row."""
        return np.r_[self.values, np.nan][np.minimum(slots, len(self.values))]


class Running(NamedTuple):
    """What has come in of the period after a series' last value, which is not over."""

    amount: float
    share: float  # of a period's amount that has usually come in by this point
