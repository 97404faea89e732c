"""A panel's plans and known amounts, on its steps."""

from seasoncast.data import Related
from seasoncast.hints import Ints
from seasoncast.models.informed.assembly import owners_inputs, stacked
from seasoncast.models.informed.inputs import OwnersInputs
from seasoncast.models.informed.pooling import pool_of, sample_of

# The share of the variance of a plan's error that all the lines have in common, as one office made them in one mood.
SHARED_PLAN_ERROR = 0.2
# Those of a series' variables that a panel's fit keeps. The rest are noise.
KEPT = (
    *("plan_trust", "plan_weight", "plan_error", "plan_bias"),
    *("plan_shape_trust", "plan_shape_weight", "plan_shape_error", "known_amount", "known_added"),
)


def owners_of(panel: Related, steps: Ints, workers: int | None = None) -> OwnersInputs:
    """Return the inputs of every series, whose plans learn from each other's records."""
    if not panel.is_informed:
        return OwnersInputs()
    pool = pool_of([panel.series(position) for position in sample_of(len(panel))], workers)
    return stacked([owners_inputs(pool.informing(panel.series(at)), steps) for at in range(len(panel))], len(steps))
