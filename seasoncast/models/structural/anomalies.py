"""The anomalies, of which a series has at most one: a one-off value, or a shift in the level that lasts.

Each kind may happen at any observed block. They are numbered with 0 for none, then kind by kind and block by
block. An anomaly adds its *shape* to z, times a size that is Normal(0, sigma).
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.structural.components import RegimeTable


class Kind(NamedTuple):
    """A kind of anomaly. The table of regimes has its chance at any one block, and its sd in one-step errors."""

    name: str
    lasts: bool

    @property
    def chance_column(self) -> str:
        """Its chance's column."""
        return f"{self.name}_chance"

    @property
    def size_column(self) -> str:
        """Its sd's column."""
        return f"{self.name}_size"


# Each comes in a moderate size and a wild one, which together have far heavier tails than one Normal.
KINDS = (
    Kind("spike", lasts=False),
    Kind("wild_spike", lasts=False),
    Kind("step", lasts=True),
    Kind("wild_step", lasts=True),
)


def numbers_of(kind: Kind, past_count: int) -> slice:
    """The numbers of one kind's anomalies, in the order of the observed blocks."""
    first = 1 + KINDS.index(kind) * past_count
    return slice(first, first + past_count)


def is_level_shift(anomaly: int, past_count: int) -> bool:
    """Whether the anomaly with that number lasts."""
    return anomaly > 0 and KINDS[(anomaly - 1) // past_count].lasts


def shapes(table: RegimeTable, time: Floats, past_count: int, xp: ArrayLibrary = np) -> Floats:
    """What each anomaly adds to each block, at a size of 1: (block, anomaly)."""
    one_off = np.eye(len(time), past_count)
    from_then_on = time[:, None] >= time[:past_count]
    by_kind = [table[kind.size_column][0] * (from_then_on if kind.lasts else one_off) for kind in KINDS]
    return xp.column_stack([np.zeros(len(time)), *by_kind])


def weights(table: RegimeTable, past_count: int, xp: ArrayLibrary = np) -> Floats:
    """Each anomaly's prior probability: (anomaly,). The table's chances are odds against there being none."""
    by_kind = [table[kind.chance_column][0] * np.ones(past_count) for kind in KINDS]
    odds = xp.concatenate([np.ones(1), *by_kind])
    return odds / odds.sum()
