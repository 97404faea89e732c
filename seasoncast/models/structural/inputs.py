"""What the structural model's graph and its exact posterior share. ``assembly.py`` makes them from a layout."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural.days.inputs import DayInputs
from seasoncast.models.structural.prior import RegimePrior
from seasoncast.models.structural.scale import Scale

# A belief (a user's prior on the total) makes the density depend on the graph's pick of a regime, and jump wherever
# that changes, which NUTS cannot follow. Summing the belief over this many evenly spaced picks keeps each jump small.
PICKS_UNDER_A_BELIEF = 32
# Added to the variances of the trend and the pattern, which z all but fixes, so that they have a Cholesky factor.
PART_JITTER = 1e-6


@dataclass(frozen=True, kw_only=True)
class Matrices(Inputs):
    """The inputs that series with the same layout have in common."""

    shared_prior: RegimePrior  # as if no past week were short
    exposure: Floats  # (block,) the observed blocks, then those to come. The latter are without the user's effects
    block_of: Ints  # (step,) its block among those to come
    step_share: Floats  # (step,) its expected share of that block
    # These two are None if every block is one step.
    split_sd: Floats | None = None  # (step,) the log sd around that share
    covered: Floats | None = None  # (ahead,) the share of the block that the steps reach
    # (regime, block) what a short week adds to its own variance, in units of sigma². None unless weeks are of days.
    extra_variance: Floats | None = None

    @cached_property
    def prior(self) -> RegimePrior:
        """With that variance in its covariance. The graph adds it for itself."""
        if self.extra_variance is None:
            return self.shared_prior
        extra = self.extra_variance[:, None] * np.eye(self.extra_variance.shape[1])
        return replace(self.shared_prior, covariance=self.shared_prior.covariance + extra)


@dataclass(frozen=True, kw_only=True)
class Parts(Inputs):
    """Covariances of the trend in the blocks to come, and then of the pattern in them, in units of sigma²."""

    with_blocks: Floats = stored_as("part_cross_covariance")  # (regime, part, block) with z in every block
    with_each_other: Floats = stored_as("part_covariance")  # (regime, part, part)
    is_level_shift: Floats = stored_as("anomaly_lasts")  # (anomaly,) 1 for one that is part of the trend


@dataclass(frozen=True, kw_only=True)
class Holding(Inputs):
    """With some chance the series has ended, or is a constant (``life.py``)."""

    path: Floats = stored_as("held_path")  # (step,) what is then to come
    chance: float = stored_as("held_chance")


@dataclass(frozen=True, kw_only=True)
class EffectInputs(Inputs):
    """The user's events and drivers. The observed blocks' exposures are those at the first estimate, ``around``."""

    mean: Floats = stored_as("effect_mean")  # (effect,) of its Normal prior
    sd: Floats = stored_as("effect_sd")  # (effect,)
    is_event: Mask = stored_as("effect_is_event")  # (effect,)
    around: Floats = stored_as("effect_around")  # (effect,)
    slopes: Floats = stored_as("effect_slopes")  # (past, effect) of each block's log exposure
    ahead: Floats = stored_as("effect_ahead")  # (step, effect) the amounts
    not_normal: Ints | None = stored_as("effect_not_normal", optional=True)  # those whose priors are of another family


@dataclass(frozen=True, kw_only=True)
class PeriodInputs(Inputs):
    """The observed periods, for a graph that works out the exposures afresh at each draw of the effects."""

    block_of: Ints = stored_as("period_block")  # (period,)
    factor: Floats = stored_as("period_factor")  # (period,) from the calendar, at its first estimate
    design: Floats = stored_as("period_design")  # (period, weight) as `DayInputs.ahead` is for the steps
    amounts: Floats = stored_as("period_amounts")  # (period, effect)


@dataclass(frozen=True, kw_only=True)
class StructuralInputs(Inputs):
    """All the inputs for one series."""

    matrices: Matrices
    scale: Scale
    y: Floats = stored_as("y_data")  # (past,) each observed block's sum
    held: Holding
    parts: Parts | None = None  # left out only where nothing but the total is wanted
    effects: EffectInputs | None = None
    days: DayInputs | None = None
    periods: PeriodInputs | None = None

    @property
    def block_scale(self) -> Floats:
        """What each observed block sums to at a rate of 1."""
        return self.scale.unit * self.matrices.exposure[: len(self.y)]
