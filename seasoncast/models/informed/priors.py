"""The stated priors of how far to trust a plan, for a line with no record and no others beside it."""

from typing import NamedTuple

import numpy as np

from seasoncast.data.plans import PlanPrior


class Stated(NamedTuple):
    """A parameter is a centre that a panel's lines share, and a line's own departure from that."""

    mean: float  # of the centre
    between: float  # the centre's scale
    within: float = 0.0  # the departure's


# The errors' are of their logarithms, less that of history's own spread. So a plan is thought as good as history.
STATED = {
    "trust": Stated(-0.3, 0.8, 0.5),
    "error": Stated(-0.3, 0.7, 1.0),
    "bias": Stated(0.0, 0.003),
    "bias_ratio": Stated(-1.0, 1.0),  # the logarithm of the scale of a line's own bias, over that of its error
    "shape_trust": Stated(0.1, 0.7, 0.4),
    "shape_error": Stated(0.0, 0.7, 0.7),
}
ALONE = PlanPrior({name: (each.mean, each.between) for name, each in STATED.items()}, (0.0, 0.0))

# A plan that is last season's amounts times one factor knows little that history does not. Its trust starts this lower.
COPY_DISTRUST = 1.5
# A record is of other times, and perhaps of other planners. The error to come is this many times what it shows.
ERROR_AHEAD = 1.2

# Of the plan's error so far, this share is thought to go on once the season is nearly over, and less before that.
LATE_CARRY = 0.8
# That is worth as much as this many seasons on record.
CARRY_SEASONS = 1.0

# A line that has brought nothing yet has only its plan, which is trusted and taken to be out by about this much.
NEW_LINE_TRUST = (2.0, 0.3)
NEW_LINE_SPREAD = 0.25
# In a panel, a line with no plan has this prior, under which the weight is zero.
NO_TRUST = (-7.0, 1.0)


def carry_of(sums: tuple[float, float], share_seen: float) -> float:
    """Return the share of a plan's error so far that goes on: a ridge regression, given its Σxy and Σx²."""
    products, squares = sums
    stated = LATE_CARRY * np.sqrt(share_seen)
    return float(np.clip((products + CARRY_SEASONS * stated) / (squares + CARRY_SEASONS), -1, 1))
