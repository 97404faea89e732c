"""When a running total gets to an amount.

A total that can fall may pass an amount and drop back. It has *reached* it once it stays there to the season's end, so
the chance of that by the end is the chance of the amount as a target.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.inference.quantiles import DEFAULT_QUANTILES, just_under
from seasoncast.models.exact.marginals import LEVEL_ROUNDING


class Reaching(NamedTuple):
    """The distribution of the period in which one row reaches its amount."""

    slots: Ints  # (period,) of the open season
    chances: Floats  # (period,) that it has by the end of each

    def quantiles(self) -> list[int | None]:
        """Return the slot at each of the default quantiles; None for one that falls after the season."""
        places = np.searchsorted(self.chances, np.array(DEFAULT_QUANTILES) - LEVEL_ROUNDING).tolist()
        return [int(self.slots[place]) if place < len(self.slots) else None for place in places]


def reaching_of(slots: Ints, amounts: Floats, amount: float, chance: float) -> Reaching:
    """Return the distribution from draws of each period's amount, (draw, period), and the total's own ``chance`` of it.

    A line that is never positive reaches a negative amount by falling to it.
    """
    if amount < 0 and (amounts <= 0).all():
        return reaching_of(slots, -amounts, -amount, 1 - chance)
    running = np.cumsum(amounts, axis=1)
    is_there = running > just_under(amount, amount)
    stays = np.logical_and.accumulate(is_there[:, ::-1], axis=1)[:, ::-1].mean(axis=0)
    # The draws say when. Whether is read from the total, which may be exact.
    given_that_it_does = stays / stays[-1] if stays[-1] else np.arange(len(slots)) == len(slots) - 1
    return Reaching(slots, chance * given_that_it_does)
