"""The components, gathered into the named states of the latent form, each as a linear map of standard Normal shocks."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from seasoncast.hints import Data, Floats
from seasoncast.models.inputs import Inputs
from seasoncast.models.structural.components import (
    COMPONENTS,
    DIAGONAL,
    Part,
    SubmodelTable,
    covariance_of,
    noise_variance,
)
from seasoncast.models.structural.inputs import PART_JITTER
from seasoncast.models.structural.layout import BlockLayout
from seasoncast.models.structural.prior import MixturePrior

STATES = ("level", "slope", "season", "calendar", "timing")
# The hyperparameters that set a component apart from the rest of its part.
SLOPE_SCALES = ("growth_sd", "surge")
CALENDAR_SCALES = ("year_end", "month_wave", "holiday", "weekday", "weekday_shape")
# A state with no more variance than this, in every submodel, is switched off for the calendar.
NO_VARIANCE = 1e-10
# This share of a state's greatest variance is added to each, as a smooth one has no Cholesky factor otherwise.
JITTER = 1e-11
# The log sd of a continuous scale's prior lies within these. Some submodels all but switch a state off, and a table may
# have only one.
LOG_SD_LIMITS = (0.7, 1.5)
ONE_SD_LEVELS = (0.16, 0.5, 0.84)


@dataclass(frozen=True, kw_only=True)
class StateInputs(Inputs):
    """The latent form's inputs. Each state is its scale times ``roots[state][submodel] @ shocks``.

    In the mixture that scale is sigma. With continuous scales there is one submodel, and each state has its own.
    """

    roots: dict[str, Floats]  # each (submodel, block, block), and lower triangular
    noise_shape: Floats  # (submodel, block) the noise's sd, over its scale
    elapsed: Floats  # (block, block) the time for which each block's slope acts between now and another block
    latest_cycle: Floats  # (block,) weights that take the mean over the pattern's latest full repeat
    # Only with continuous scales: the mean and the sd of each one's logarithm, and the submodels' typical values.
    log_scales: dict[str, Floats]
    typical_growth: float | None = None
    typical_shift: float | None = None

    def as_dict(self) -> Data:
        """Return the fields as a flat dict, with each state's under its own name."""
        data = super().as_dict()
        roots = {f"{name}_root": root for name, root in data.pop("roots").items()}
        log_scales = {f"{name}_sd_prior": prior for name, prior in data.pop("log_scales").items()}
        return data | roots | log_scales

    @classmethod
    def of(cls, data: Data) -> Self:
        """Return the inputs that a flat dict holds."""
        roots = {name: data[f"{name}_root"] for name in STATES if f"{name}_root" in data}
        log_scales = {name: data[key] for name in (*STATES, "noise") if (key := f"{name}_sd_prior") in data}
        return super().of(data | {"roots": roots, "log_scales": log_scales})


class Clock(NamedTuple):
    """From a path to its slope in each block, and back. The path is zero now."""

    differences: Floats  # (block, block)
    elapsed: Floats  # (block, block)

    @classmethod
    def of(cls, time: Floats) -> Self:
        """Take a block's slope over the time since the block before. The first has the second's."""
        times, first_at, place = np.unique(time.round(9), return_index=True, return_inverse=True)
        at_time = np.eye(len(time))[first_at]
        widths = np.diff(times)
        by_interval = np.diff(at_time, axis=0) / widths[:, None]
        has_passed = 1.0 * (times[1:] <= times[place, None]) - (times[1:] <= 0)  # (block, interval)
        return cls(by_interval[np.maximum(place - 1, 0)], has_passed * widths @ at_time[1:])


def state_inputs(table: SubmodelTable, layout: BlockLayout, prior: MixturePrior, is_mixture: bool) -> StateInputs:
    """Return the states' inputs for the mixture of submodels or, for continuous scales, for a typical one."""
    clock = Clock.of(prior.time)
    covariances = _covariances(table, layout, clock)
    noise = noise_variance(table, layout.covariates)
    shared = StateInputs(
        roots={}, noise_shape=np.sqrt(noise), elapsed=clock.elapsed, latest_cycle=layout.latest_cycle, log_scales={}
    )
    if is_mixture:
        unit = prior.one_step_sd[:, None] ** 2
        covariances = {name: covariance / unit[..., None] for name, covariance in covariances.items()}
        # The other forms report the pattern with a jitter, which is all there is of it where a submodel has none.
        # Here as much is moved to it from the noise, so that all three agree.
        jitter = np.minimum(PART_JITTER, noise / unit / 2)
        covariances["season"] += jitter[..., None] * np.eye(noise.shape[1])
        roots = {name: _root(covariance) for name, covariance in covariances.items()}
        return replace(shared, roots=roots, noise_shape=np.sqrt(noise / unit - jitter))

    # The states take their shapes from one typical submodel, and their scales' priors from the sizes in all of them.
    weight = table["weight"]
    typical = {name: _centre_and_spread(column, weight)[:1] for name, column in table.items()}
    shapes = {name: each for name, each in _covariances(typical, layout, clock).items() if name in covariances}
    sizes = {name: _squared_size(name, covariances[name], layout) for name in shapes}
    sizes["noise"] = np.median(noise, axis=1)
    typical_noise = noise_variance(typical, layout.covariates)
    return replace(
        shared,
        roots={name: _root(shape / _squared_size(name, shape, layout)) for name, shape in shapes.items()},
        noise_shape=np.sqrt(typical_noise / np.median(typical_noise)),
        log_scales={name: _centre_and_spread(np.log(size) / 2, weight) for name, size in sizes.items()},
        typical_growth=_centre_and_spread(prior.growth, weight)[0],
        typical_shift=_centre_and_spread(prior.shift, weight)[0],
    )


def _covariances(table: SubmodelTable, layout: BlockLayout, clock: Clock) -> dict[str, Floats]:
    """Return the covariance of each state that the calendar has: (submodel, block, block)."""
    varying = [each for each in COMPONENTS if each.settings and each.form is not DIAGONAL]
    by_part = {part: [each for each in varying if each.part is part] for part in Part}
    sloping = [each for each in by_part[Part.TREND] if each.settings.keys() & set(SLOPE_SCALES)]
    dated = [each for each in by_part[Part.SEASONAL] if each.settings.keys() & set(CALENDAR_SCALES)]
    repeating = [each for each in by_part[Part.SEASONAL] if each not in dated]

    def without(*scales: str) -> SubmodelTable:
        return {name: 0 * column if name in scales else column for name, column in table.items()}

    of_growth = covariance_of(sloping, without("level"), layout.covariates)
    found = {
        "level": covariance_of(by_part[Part.TREND], without(*SLOPE_SCALES), layout.covariates),
        "slope": clock.differences @ of_growth @ clock.differences.T,
        "season": covariance_of(repeating, table, layout.covariates),
        "calendar": covariance_of(dated, table, layout.covariates),
        "timing": covariance_of(by_part[Part.IRREGULAR], table, layout.covariates),
    }
    return {name: each for name, each in found.items() if name in STATES[:3] or each.max() > NO_VARIANCE}


def _root(covariance: Floats) -> Floats:
    """Return each matrix's Cholesky factor. Rounding may have left a smooth state's a little short of definite."""
    greatest = covariance.max(axis=(1, 2))
    shortfall = np.maximum(-np.linalg.eigvalsh(covariance)[:, 0], 0)
    jitter = JITTER * greatest + 2 * shortfall + np.finfo(float).tiny
    return np.linalg.cholesky(covariance + jitter[:, None, None] * np.eye(covariance.shape[-1]))


def _squared_size(name: str, covariance: Floats, layout: BlockLayout) -> Floats:
    """Return the mean square that a state's scale stands for, in each submodel: (submodel,)."""
    measured = np.eye(covariance.shape[-1])
    if name == "level":  # its change from one block to the next
        measured = np.diff(measured[np.argsort(layout.covariates.time)], axis=0)
    elif name != "slope":  # its departure from its mean
        measured = measured - layout.latest_cycle
    return np.maximum((measured @ covariance * measured).sum(axis=-1).mean(axis=-1), NO_VARIANCE)


def _centre_and_spread(values: Floats, weight: Floats) -> Floats:
    """Return the submodels' weighted median and, for a logarithm, an sd from their quantiles."""
    low, median, high = np.quantile(values, ONE_SD_LEVELS, weights=weight, method="inverted_cdf")
    return np.array([median, np.clip((high - low) / 2, *LOG_SD_LIMITS)])
