"""From a series' layout and a table of submodels to the model's inputs."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from cachetools import LRUCache, cached

from seasoncast.caches import latest_within
from seasoncast.data import Series
from seasoncast.data.units import DAYS_PER_WEEK
from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.calendars import CalendarClass, calendar_class
from seasoncast.models.structural.components import Part, SubmodelTable, covariances, noise_variance
from seasoncast.models.structural.days.regression import with_columns
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.inputs import (
    DayInputs,
    EffectInputs,
    GroupInputs,
    LayoutInputs,
    NettingInputs,
    PartCovariances,
    PeriodInputs,
    PointMassInputs,
    StructuralInputs,
)
from seasoncast.models.structural.layout import BlockLayout
from seasoncast.models.structural.life import chance_of_constant, chance_of_ending
from seasoncast.models.structural.prior import (
    MixturePrior,
    day_noise_likelihood,
    is_level_shift,
    mixture_prior,
    updated_prior,
)
from seasoncast.models.structural.scale import scale_of, transform

# The level is that of the latest weeks, so an error in the weights moves a day to come only as far as it differs from
# this many of them.
WEEKS_BEHIND_THE_LEVEL = 4
# A shared prior takes about 2 MB for months, and up to 35 MB for four years of days. The latest used are kept.
PRIOR_BYTES_KEPT = 150e6
OWN_PRIORS_KEPT = 2

GAUSS_NEWTON_STEPS = 5
SIGMA_STEPS = 3


@dataclass(frozen=True, eq=False)
class CachedPrior:
    """A table of submodels on a layout, whose matrices are made once for all the series that have both."""

    table: SubmodelTable
    layout: BlockLayout

    @property
    def nbytes(self) -> int:
        """About how much memory its matrices hold, once all are made."""
        blocks = len(self.layout.covariates.time)
        parts = 2 * (blocks - self.layout.past_count)
        return np.dtype(float).itemsize * len(self.table["weight"]) * (blocks**2 + parts * (blocks + parts))

    @cached_property
    def prior(self) -> MixturePrior:
        """The prior, with time in seasons, as a user's prior on growth has it."""
        prior = mixture_prior(self.table, self.layout.covariates, self.layout.past_count)
        seasons = self.layout.timeline.seasons_a_cycle
        return replace(prior, time=prior.time * seasons, growth=prior.growth / seasons)

    @cached_property
    def noise_variance(self) -> Floats:
        """The variance of each block's independent noise if the block is whole: (submodel, block)."""
        return noise_variance(self.table, self.layout.covariates)

    @cached_property
    def parts(self) -> PartCovariances:
        """The prior covariances, in units of sigma², from which ``trend`` and ``seasonal`` are drawn given z.

        The seasonal pattern is centred on its latest full repeat, and its mean there goes to the trend.
        """
        n = self.layout.past_count
        identity = np.eye(len(self.layout.covariates.time))
        mean = np.tile(self.layout.latest_cycle, (len(identity) - n, 1))
        # Each maps one of the two processes, in every block, to what it adds to the reported parts: (part, block).
        maps = {Part.TREND: np.r_[identity[n:], 0 * mean], Part.SEASONAL: np.r_[mean, identity[n:] - mean]}

        by_part = covariances(self.table, self.layout.covariates, maps)
        crossed = {part: maps[part] @ by_part[part] / self.prior.one_step_sd[:, None, None] ** 2 for part in maps}
        lasts = [is_level_shift(anomaly, n) for anomaly in range(len(self.prior.anomaly_weight))]
        with_each_other = crossed[Part.TREND] @ maps[Part.TREND].T
        with_each_other += crossed[Part.SEASONAL] @ maps[Part.SEASONAL].T
        return PartCovariances(
            with_blocks=crossed[Part.TREND] + crossed[Part.SEASONAL],
            with_each_other=with_each_other,
            is_level_shift=np.array(lasts, float),
        )


@cached(latest_within(PRIOR_BYTES_KEPT), lambda key, *_: key, threading.Lock())
def _cached_prior(key: bytes, table: SubmodelTable, layout: BlockLayout) -> CachedPrior:
    """Return the prior that is cached under ``key``, or else a new one."""
    return CachedPrior(table, layout)


@cached(LRUCache(OWN_PRIORS_KEPT), lambda key, *_: key, threading.Lock())
def _own_prior(key: bytes, table: SubmodelTable, layout: BlockLayout) -> CachedPrior:
    """Return the same for a layout with timing covariates, which no other series has."""
    return CachedPrior(table, layout)


def cached_prior_of(table: SubmodelTable, layout: BlockLayout) -> CachedPrior:
    """Return the cached prior for a layout, with all its weeks counted as full so that other series can share it."""
    if layout.has_weeks_of_days:
        layout = replace(layout, covariates=layout.covariates._replace(filled=np.ones(len(layout.covariates.time))))
    columns = " ".join(table).encode() + np.concatenate([*table.values()]).tobytes()
    return (_cached_prior if layout.slips is None else _own_prior)(columns + layout.key, table, layout)


def matrices_of(table: SubmodelTable, layout: BlockLayout) -> LayoutInputs:
    """Return the prior, exposures and shares of a series' blocks, with sigma's prior updated by any daily noise."""
    shared = cached_prior_of(table, layout)
    prior = shared.prior
    if layout.daily and "day_noise" in table and layout.daily.shape.regression.freedom > 0:
        regression = layout.daily.shape.regression
        # To two figures, so that the series of a panel share the quantiles of sigma.
        freedom = float(f"{regression.freedom:.2g}")
        ratio = table["day_noise"] / prior.one_step_sd
        prior = updated_prior(prior, day_noise_likelihood(table, ratio, np.array(regression.noise), freedom))
    extra_variance = None
    if layout.has_weeks_of_days:  # which weeks are short differs by series, so it is kept out of what they share
        extra = noise_variance(table, layout.covariates) - shared.noise_variance
        extra_variance = extra / prior.one_step_sd[:, None] ** 2
    has_long_blocks = len(layout.ahead.slots) > len(layout.ahead.starts)
    return LayoutInputs(
        shared_prior=prior,
        exposure=layout.exposure,
        block_of=layout.ahead.block_of,
        step_share=layout.step_share,
        split_sd=layout.split_sd if has_long_blocks else None,
        covered=layout.covered if has_long_blocks else None,
        extra_variance=extra_variance,
    )


def inputs_of(series: Series, table: SubmodelTable, layout: BlockLayout) -> StructuralInputs:
    """Return the arrays needed to forecast a series' total, without the covariances of its trend and seasonality."""
    n = layout.past_count
    matrices = matrices_of(table, layout)
    values = series.amounts
    sums = layout.sums(values)

    effects = None
    if layout.effects.names:
        linear = first_estimate(layout, matrices.prior, sums)
        matrices = replace(matrices, exposure=np.r_[linear.exposure, matrices.exposure[n:]])
        effects = EffectInputs(
            mean=layout.effects.mean,
            sd=layout.effects.sd,
            is_event=layout.effects.is_event,
            around=linear.around,
            slopes=linear.slopes,
            ahead=layout.effects.amounts[series.steps],
        )

    per_period = sums / matrices.exposure[:n]
    scale = scale_of(per_period[None], layout.timeline.recent_blocks, values[None, series.observed]).at(0)
    is_netted = layout.slips is not None and scale.least == 0
    return StructuralInputs(
        matrices=matrices,
        scale=scale,
        y=sums,
        point_mass=point_mass_of(series, layout),
        effects=effects,
        days=_day_inputs(series, layout),
        netting=NettingInputs(season_of=series.steps // series.period - series.n_past) if is_netted else None,
    )


def point_mass_of(series: Series, layout: BlockLayout) -> PointMassInputs:
    """Return the chance that the series has ended or is a constant, and its path if so. Intraday series have none."""
    values = series.values[series.observed[layout.is_open]]
    ends_level = len(values) > 1 and values[-1] == values[-2] and calendar_class(series) is not CalendarClass.INTRADAY
    chance = 0.0
    # Equal months in a row are no constant if they only had equally many paydays.
    if ends_level and values[-1] and not layout.has_paydays:
        time = layout.covariates.time
        last_block = layout.past_count + layout.ahead.block_of[series.n_left - 1]
        # Half a block more, so that a change in the season's last block is within the stretch.
        until = time[last_block] + 0.5 / layout.timeline.blocks_a_cycle
        chance = chance_of_constant(values, time[layout.past.block_of[: len(values)]], until)
    elif ends_level and not values[-1] and not (series.running and series.running.amount):
        chance = chance_of_ending(layout.sums(series.amounts), layout.timeline.blocks_a_cycle)
    return PointMassInputs(path=(values[-1] if chance else 0.0) * layout.step_open, chance=chance)


def _day_inputs(series: Series, layout: BlockLayout) -> DayInputs | None:
    """Return the inputs of the linearised regression on days, or None if the series has no day effects."""
    daily = layout.daily
    if daily is None or not daily.shape.groups:
        return None
    shape = daily.shape
    regression = shape.regression
    return DayInputs(
        share=shape.fitted.share,
        week=shape.fitted.week,
        around=regression.around,
        expected=regression.expected,
        slopes=regression.slopes,
        relative_sd=regression.relative_sd,
        noise=regression.noise,
        ahead=centred_design(layout, series.steps),
        surprises=np.ones(1) if daily.is_within_a_day else np.sort(shape.surprises),
        groups={
            group.name: GroupInputs(group.centre, group.basis, float(regression.sd[columns.start]))
            for group, columns in with_columns(shape.groups)
        },
    )


def centred_design(layout: BlockLayout, slots: Ints) -> Floats:
    """Return how errors in the day coefficients move each slot's log factor: (slot, coefficient).

    It is the design matrix less its mean over the latest weeks, whose error the estimated level absorbs.
    """
    daily = layout.daily
    if daily is None:
        return np.zeros((len(slots), 0))
    design = daily.shape.design[daily.day_of(slots)]
    if daily.is_within_a_day:  # each day has a level of its own, which takes up any error in its factor
        return 0 * design
    latest = slice(-WEEKS_BEHIND_THE_LEVEL * DAYS_PER_WEEK * daily.series.calendar.per_day, None)
    behind = daily.shape.design[daily.day_of(layout.past.slots[latest])]
    weights = layout.past_factor[latest]
    return design - weights @ behind / weights.sum()


def periods_of(layout: BlockLayout) -> PeriodInputs:
    """Return the observed periods' factors and regressors, for a graph that is not linearised in the effects."""
    slots = layout.past.slots
    return PeriodInputs(
        block_of=layout.past.block_of,
        factor=layout.past_factor,
        design=centred_design(layout, slots),
        amounts=layout.effects.amounts[slots],
    )


class LinearExposure(NamedTuple):
    """The observed blocks' exposures at some value of the user's effects, with their log's gradient there."""

    around: Floats  # (effect,)
    exposure: Floats  # (past,)
    slopes: Floats  # (past, effect) of its logarithm
    # The blocks' likelihood of the effects x, apart from priors and days: exp(information'x - x' precision x / 2).
    precision: Floats | None = None  # (effect, effect)
    information: Floats | None = None  # (effect,)


def linearised_exposure(layout: BlockLayout, effect: Floats) -> LinearExposure:
    """Return the observed blocks' exposures at ``effect``, and d ln(exposure) / d effect there."""
    amounts = layout.effects.amounts[layout.past.slots]
    is_event = layout.effects.is_event
    logs = log_multipliers(amounts, is_event, effect)  # (slot, effect)
    by_slot = layout.past_factor * np.exp(logs.sum(axis=1))
    # d/dx ln(1 + a (exp(x) - 1)) = a exp(x) / (1 + a (exp(x) - 1))
    slopes = amounts * np.exp(is_event * (effect - logs))
    exposure = layout.past.total(by_slot)
    by_block = np.add.reduceat(by_slot[:, None] * slopes, layout.past.starts)
    return LinearExposure(effect, exposure, by_block / exposure[:, None])


def first_estimate(layout: BlockLayout, prior: MixturePrior, sums: Floats) -> LinearExposure:
    """Return the exposures linearised at a first estimate of the user's effects, with the blocks' likelihood there.

    Each Gauss-Newton step is generalised least squares in every submodel, averaged by the submodels' posterior weights.
    The estimate need only be near, so there are no anomalies here and each submodel's sigma is plugged in.
    """
    n = len(sums)
    mean, prior_precision = _effects_prior_given_days(layout)
    inverse = np.linalg.inv(prior.covariance[:, :n, :n])
    by_submodel = np.log(prior.weight) + prior.sigma_shape * np.log(prior.squares) + np.linalg.slogdet(inverse)[1] / 2

    linear = linearised_exposure(layout, mean)
    for _ in range(GAUSS_NEWTON_STEPS):
        per_period = sums / linear.exposure
        scale = scale_of(per_period[None], layout.timeline.recent_blocks, sums[None]).at(0)
        z, log_slope = transform(per_period / scale.signed_unit, (prior.shift + scale.offset)[:, None])
        # What z would be with the effects at their prior mean: (submodel, past, 1).
        residuals = (z - prior.drift[:, :n] + linear.slopes @ (linear.around - mean))[..., None]

        weighted = linear.slopes.T @ inverse  # (submodel, effect, past)
        variance = prior.typical_sigma[:, None, None] ** 2
        for _ in range(SIGMA_STEPS):
            precision = weighted @ linear.slopes / variance + prior_precision
            change = np.linalg.solve(precision, weighted @ residuals / variance)
            left = residuals - linear.slopes @ change
            squares = prior.squares[:, None, None] + left.mT @ inverse @ left
            variance = squares / (2 * prior.sigma_shape + n)

        penalty = np.linalg.slogdet(precision)[1] + (change.mT @ prior_precision @ change).ravel()
        fit = log_slope.sum(axis=1) - (prior.sigma_shape + n / 2) * np.log(squares.ravel()) - penalty / 2
        weights = scipy.special.softmax(by_submodel + fit)
        linear = linearised_exposure(layout, mean + weights @ change[..., 0])

    averaged = np.tensordot(weights, precision, 1)
    information = averaged @ linear.around - prior_precision @ mean
    return linear._replace(precision=averaged - prior_precision, information=information)


def _effects_prior_given_days(layout: BlockLayout) -> tuple[Floats, Floats]:
    """Return the mean and precision of the event and driver effects, before the blocks' sums are taken in.

    That is their prior, updated by the regression on days if the rows are daily. It is the prior for the blocks.
    """
    effects = layout.effects
    if layout.daily is None:
        return effects.mean, np.diag(effects.sd**-2)
    regression = layout.daily.shape.regression
    scaled = regression.slopes / regression.error_sd[:, None]
    covariance = np.linalg.inv(scaled.T @ scaled + np.diag(regression.sd**-2))
    of_effects = slice(-len(effects.mean), None)
    return regression.around[of_effects], np.linalg.inv(covariance[of_effects, of_effects])
