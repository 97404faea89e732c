"""The equations that take history's periods to come to the owner's. They work on arrays and on tensors alike.

Any leading axes, such as draws or series, are broadcast. The last axis is the steps, the cases or the known amounts.
"""

from typing import NamedTuple

import numpy as np

from seasoncast.hints import ArrayLibrary, Floats
from seasoncast.models.informed.inputs import ERROR_FREEDOM, KnownInputs, PlanInputs, ShapeRecord, TotalRecord

# Keeps 0 / 0 out of a share and of its gradient.
TINY = 1e-100
# No record shows an error finer than this. One that fits exactly would otherwise draw the error to zero.
LEAST_ERROR = 0.001
# A useless plan may be any distance from history, so its gap has tails as long as these degrees of freedom give.
USELESS_FREEDOM = 0.5


class Trust(NamedTuple):
    """How far a plan is trusted, in its sums or in its shape."""

    trust: Floats  # below 0 the plan counts for nothing, and above 1 for everything
    error: Floats  # as a fraction of its size
    bias: Floats | float = 0.0  # what comes, over what was planned, less 1


class Outcome(NamedTuple):
    """A Student-t distribution."""

    location: Floats
    scale: Floats
    freedom: Floats | float = ERROR_FREEDOM


def root_weight(trust: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return the square root of the plan's weight, which rises smoothly from 0 to 1 as ``trust`` does."""
    return xp.sin(np.pi / 2 * xp.clip(trust, 0, 1))


def outcome_of(cases: TotalRecord | ShapeRecord, given: Trust, xp: ArrayLibrary = np) -> Outcome:
    """Return the distribution of what came in each case: the blend of the two forecasts, with the errors of both."""
    weight = root_weight(given.trust, xp)[..., None] ** 2
    planned = cases.planned
    if isinstance(cases, TotalRecord):
        planned = planned + _shift(given, cases.biased)
    location = (1 - weight) * cases.history + weight * planned
    history_variance = ((1 - weight) * cases.spread) ** 2
    plan_variance = weight * (given.error[..., None] ** 2 + LEAST_ERROR**2) * cases.size**2
    scale = xp.sqrt(history_variance + plan_variance)
    return Outcome(cases.counts * location, xp.where(cases.counts > 0, scale, 1.0))


def bias_scale(shared_scale: Floats, ratio: Floats, error: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return the scale of a plan's bias. A plan that errs by little is thought to be biased by little."""
    return xp.sqrt(shared_scale**2 + (ratio * error) ** 2)


def past_gaps_of(cases: TotalRecord, given: Trust, xp: ArrayLibrary = np) -> Outcome:
    """Return the distribution of history's forecast less the plan in each case, whatever weight the plan deserves."""
    scale = xp.sqrt(cases.spread**2 + (given.error[..., None] * cases.size) ** 2)
    return Outcome(_shift(given, cases.biased), xp.where(cases.counts > 0, scale, 1.0))


def gap_of(plan: PlanInputs, given: Trust, xp: ArrayLibrary = np) -> Outcome:
    """Return the distribution of history's forecast less the plan: any bias on record, and the errors of both."""
    scale = xp.where(plan.gap_counts > 0, xp.sqrt(plan.gap_spread**2 + given.error**2), 1.0)
    uselessness = plan.gap_counts * (1 - root_weight(given.trust, xp))
    freedom = ERROR_FREEDOM + uselessness * (USELESS_FREEDOM - ERROR_FREEDOM)
    return Outcome(given.bias * plan.gap_biased, scale, freedom)


def rescaled(
    amounts: Floats, total: Floats | np.floating, is_in: Floats | float = 1.0, xp: ArrayLibrary = np
) -> Floats:
    """Return amounts that are moved, each by its share of their size, so that those which are in add up to a total."""
    sizes = is_in * (xp.abs(amounts) + TINY)
    shortfall = total - (is_in * amounts).sum(axis=-1)
    return amounts + shortfall[..., None] * (sizes / (sizes.sum(axis=-1)[..., None] + TINY**2))


def with_plan(
    future: Floats,
    plan: PlanInputs,
    of_sums: Trust,
    of_shape: Trust,
    shock: Floats,
    noise: Floats,
    xp: ArrayLibrary = np,
) -> Floats:
    """Return history's ``future`` blended with a plan. ``shock`` is its error in sum, and ``noise`` that by step."""
    planned = plan.planned + _shift(of_sums, plan.biased)

    def blend(given: Trust, root: Floats, errors: Floats) -> Floats:
        mixed = (1 - root**2) * future + root**2 * planned + root * given.error[..., None] * errors
        return xp.clip(mixed, plan.support[..., 0, None], plan.support[..., 1, None])

    by_sums = blend(of_sums, root_weight(of_sums.trust, xp)[..., None], shock[..., None] * plan.size)
    shape_root = root_weight(of_shape.trust, xp)[..., None] * (plan.shape_size > 0)
    by_shape = blend(of_shape, shape_root, noise * plan.shape_size)

    # Each season's sum is that of the first blend, and it is shared out as the second is.
    sums = (plan.seasons * by_sums[..., None, :]).sum(axis=-1)  # (..., season)
    by_season = rescaled(by_shape[..., None, :], sums, plan.seasons, xp)  # (..., season, step)
    return xp.where(plan.seasons.sum(axis=-2) > 0, (plan.seasons * by_season).sum(axis=-2), future)


def known_amounts(known: KnownInputs, pick: Floats, noise: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return each amount, or zero if it does not come. ``pick`` is uniform, and ``noise`` is standard Normal."""
    amount = known.middle + noise * xp.where(noise < 0, known.sd_below, known.sd_above)
    keeps_its_sign = amount * known.middle >= 0
    return (pick < known.chance) * keeps_its_sign * amount


def added_by(known: KnownInputs, amounts: Floats, future: Floats, xp: ArrayLibrary = np) -> Floats:
    """Return what each amount adds to ``future``. A window's floors share whatever they are above it by."""
    floors = _times(xp.abs(amounts), known.window)  # (..., window)
    implied = (known.window_steps * future[..., None, :]).sum(axis=-1)
    share_above = xp.maximum(floors - implied, 0) * (floors > 0) / (floors + TINY)
    of_floors = (known.window * share_above[..., None, :]).sum(axis=-1)
    return amounts * xp.where(known.window.sum(axis=-1) > 0, of_floors, 1.0)


def with_known(future: Floats, known: KnownInputs, added: Floats) -> Floats:
    """Return ``future`` with what each known amount adds, in its own step."""
    return future + _times(added, known.step)


def _shift(given: Trust, biased: Floats) -> Floats:
    """Return what a plan's bias adds to each figure. The bias may be a plain number, so it takes the error's shape."""
    return (given.bias + 0 * given.error)[..., None] * biased


def _times(vectors: Floats, matrix: Floats) -> Floats:
    """Return each vector times the matrix, of which a panel has one for each series."""
    return (vectors[..., None, :] @ matrix)[..., 0, :]
