"""The arrays that the structural model's graph and its exact posterior share. ``assembly.py`` makes them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Data, Draws, Floats, Ints, Mask
from seasoncast.models.inputs import Inputs, stored_as
from seasoncast.models.structural.days.regression import TYPICAL_SDS
from seasoncast.models.structural.periods import BlockSplit
from seasoncast.models.structural.prior import MixturePrior
from seasoncast.models.structural.scale import SeriesScale, Transformed, transform

DAY_GROUPS = tuple(TYPICAL_SDS)

# A belief (a user's prior on the total) makes the density jump wherever the graph's draw of a mixture component
# changes, which NUTS cannot follow. Summing the belief over this many stratified draws keeps each jump small.
PICKS_UNDER_A_BELIEF = 32
# Added to the variances of the trend and the pattern, which z all but fixes, so that they have a Cholesky factor.
PART_JITTER = 1e-6


class GroupInputs(NamedTuple):
    """A group of day effects, equal to ``centre + basis @ weights``, with weights that are Normal(0, ``size``)."""

    centre: Floats  # (effect,)
    basis: Floats  # (effect, weight)
    size: float


@dataclass(frozen=True, kw_only=True)
class DayInputs(Inputs):
    """The regression on days, linearised. Its *terms* are the groups' weights, then the user's effects."""

    share: Floats = stored_as("day_share_data")  # (day,) of its week's sum
    week: Ints = stored_as("day_week")  # (day,)
    around: Floats = stored_as("day_around")  # (term,) the first estimate
    expected: Floats = stored_as("day_expected")  # (day,) its share there
    slopes: Floats = stored_as("day_slopes")  # (day, term)
    relative_sd: Floats = stored_as("day_relative_sd")  # (day,)
    noise: float = stored_as("day_noise_estimate")
    ahead: Floats = stored_as("day_ahead")  # (step, weight) how each step's log factor moves with the weights
    surprises: Floats  # (week,) sorted multipliers from past outlying days; each block to come draws one
    groups: dict[str, GroupInputs]

    def as_dict(self) -> Data:
        """Return the fields as a flat dict, with each group's under its own name."""
        data = super().as_dict()
        for name, group in data.pop("groups").items():
            data |= {f"{name}_{field}": value for field, value in group._asdict().items()}
        return data

    @classmethod
    def of(cls, data: Data) -> Self:
        """Return the inputs that a flat dict holds."""
        present = [name for name in DAY_GROUPS if f"{name}_basis" in data]
        groups = {name: GroupInputs._make(data[f"{name}_{field}"] for field in GroupInputs._fields) for name in present}
        return super().of(data | {"groups": groups})


@dataclass(frozen=True, kw_only=True)
class LayoutInputs(Inputs):
    """The inputs that depend on the layout alone, which series with the same dates and gaps have in common."""

    shared_prior: MixturePrior  # as if no past week were short
    exposure: Floats  # (block,) the observed blocks, then those to come. The latter are without the user's effects
    block_of: Ints  # (step,) its block among those to come
    step_share: Floats  # (step,) its expected share of that block
    # These two are None if every block is one step.
    split_sd: Floats | None = None  # (step,) the log sd around that share
    covered: Floats | None = None  # (ahead,) the share of the block that the steps reach
    # (submodel, block) what a short week adds to its own variance, in units of sigma². None unless weeks are of days.
    extra_variance: Floats | None = None

    @cached_property
    def prior(self) -> MixturePrior:
        """The prior with the short weeks' extra variance on its covariance's diagonal."""
        if self.extra_variance is None:
            return self.shared_prior
        extra = self.extra_variance[:, None] * np.eye(self.extra_variance.shape[1])
        return replace(self.shared_prior, covariance=self.shared_prior.covariance + extra)


@dataclass(frozen=True, kw_only=True)
class PartCovariances(Inputs):
    """Covariances of the trend in the blocks to come, and then of the pattern in them, in units of sigma²."""

    with_blocks: Floats = stored_as("part_cross_covariance")  # (submodel, part, block) with z in every block
    with_each_other: Floats = stored_as("part_covariance")  # (submodel, part, part)
    is_level_shift: Floats = stored_as("anomaly_lasts")  # (anomaly,) 1 for one that is part of the trend


@dataclass(frozen=True, kw_only=True)
class PointMassInputs(Inputs):
    """With probability ``chance`` the series has ended or is a constant, and its future is ``path``."""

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
class NettingInputs(Inputs):
    """With timing, a block may be drawn below zero. That is then netted against its season's others, not cut off."""

    season_of: Ints = stored_as("step_season")  # (step,) counted from the open one


@dataclass(frozen=True, kw_only=True)
class StructuralInputs(Inputs):
    """All the inputs for one series. In a graph, each array is a ``pm.Data``."""

    matrices: LayoutInputs
    scale: SeriesScale
    y: Floats = stored_as("y_data")  # (past,) each observed block's sum
    point_mass: PointMassInputs
    parts: PartCovariances | None = None  # left out only where nothing but the total is wanted
    effects: EffectInputs | None = None
    days: DayInputs | None = None
    periods: PeriodInputs | None = None
    netting: NettingInputs | None = None

    @property
    def block_scale(self) -> Floats:
        """What each observed block sums to at a rate of 1: (past,)."""
        return self.scale.signed_unit * self.matrices.exposure[: len(self.y)]

    @property
    def least_block(self) -> Floats | float:
        """The size at which a block to come is cut off."""
        return -np.inf if self.netting else self.scale.least

    @property
    def shift(self) -> Floats:
        """The constant c in each submodel's ln(rate + c), which is larger if the series has zeros: (submodel,)."""
        return self.matrices.shared_prior.shift + self.scale.offset

    @cached_property
    def transformed(self) -> Transformed:
        """The observed blocks' z under each submodel's shift, and its log Jacobian: both (submodel, past)."""
        return transform(self.y / self.block_scale, self.shift[:, None])

    @property
    def split(self) -> BlockSplit:
        """How the blocks to come are shared among their periods."""
        shared = self.matrices
        split = BlockSplit(shared.block_of, shared.step_share, shared.split_sd, shared.covered)
        split = split._replace(season_of=self.netting.season_of if self.netting else None)
        return split._replace(point_mass_path=self.point_mass.path, is_count=self.scale.is_count, sign=self.scale.sign)

    def drift(self, submodel: int, draws: Draws) -> Floats:
        """Return growth × time, at draws of any ``growth`` or else at the submodel's own: (draw or 1, block)."""
        prior = self.matrices.shared_prior
        return np.reshape(draws.get("growth", prior.growth[submodel]), (-1, 1)) * prior.time

    def residuals(self, submodel: int, draws: Draws) -> Floats:
        """Return the observed z less its drift and less the drawn effects, in one submodel: (draw or 1, past)."""
        residuals = self.transformed.z[submodel] - self.drift(submodel, draws)[:, : len(self.y)]
        if self.effects is None:
            return residuals
        return residuals - (draws["effect"] - self.effects.around) @ self.effects.slopes.T
