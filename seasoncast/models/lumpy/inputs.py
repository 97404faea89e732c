"""The arrays that the lumpy model's graph and its exact posterior share. ``layout.py`` makes them."""

from dataclasses import dataclass

from seasoncast.hints import Floats, Ints
from seasoncast.models.inputs import Inputs, stored_as

# The priors. The level is the log of the mean over `unit`, and the drift is its random walk's sd in a cycle.
LEVEL_SD = 1.5
DRIFT_MEDIAN = 0.3
DRIFT_LOG_SD = 0.9
LUMPINESS_LOG_SD = 1.5
# The rate at which lines stop for good, in a cycle.
STOP_RATE = 0.05
# NumPy's Poisson sampler refuses a greater mean, which only a draw far in a tail could have.
MOST_EVENTS = 1e15


@dataclass(frozen=True, kw_only=True)
class LumpyPrior(Inputs):
    """The level at the first block is Normal, and the drift and the lumpiness are log-normal."""

    level_mean: float = 0.0
    level_sd: float = LEVEL_SD
    drift_median: float = DRIFT_MEDIAN
    drift_log_sd: float = DRIFT_LOG_SD
    lumpiness_median: float
    lumpiness_log_sd: float = LUMPINESS_LOG_SD


@dataclass(frozen=True, kw_only=True)
class LumpyInputs(Inputs):
    """All the inputs for one series. Blocks are counted from the first that was observed, gaps and all."""

    y: Floats = stored_as("y_data")  # (past,) the size of each observed block's sum. Counts are integers
    exposure: Floats  # (past,) the sum of its periods' factors
    past_block: Ints  # (past,)
    step_exposure: Floats  # (step,)
    step_block: Ints  # (step,) A gap in the open season is in the latest block that was observed
    block_length: float  # in cycles
    unit: float  # the mean size of a period at a level of 0
    sign: float  # -1 for a cost
    signs: Floats  # (2,) the Beta prior of the chance that an amount has the other sign, as a refund has; 0 for never
    prior: LumpyPrior
    # The heavy tail of amounts: with this chance, a block's are so many times as large.
    large_chance: float = 0.0
    large_ratio: float = 1.0

    @property
    def are_counts(self) -> bool:
        """Whether the values are small whole numbers. In a graph too, their type tells."""
        return "int" in str(self.y.dtype)
