"""The hierarchical model in PyMC. Importing this module imports PyMC.

Each *group* (the whole, a region, a product) has a path over the blocks, which is its growth, its level and its
pattern. A series' z, the shifted logarithm of its rate, is the sum of its groups' paths and of a part of its own.
Weekdays, holidays and the user's effects are shared in the same way, by name.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from seasoncast.hints import Tensor
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.pooling.model.beliefs import StatedBelief
from seasoncast.models.structural.pooling.model.grid import Grid
from seasoncast.models.structural.pooling.model.members import Steps
from seasoncast.models.structural.pooling.model.own import KINDS, Outlook
from seasoncast.models.structural.pooling.model.rates import rate_of
from seasoncast.models.structural.pooling.model.settings import Settings
from seasoncast.models.structural.pooling.model.shared import TAIL_FREEDOM, PathPart
from seasoncast.models.structural.pooling.sampling.inputs import Blocks, Groups, PartInputs, Roots, TermInputs
from seasoncast.models.structural.steps_graph import as_counts

# A belief makes the density depend on each series' pick of a kind, and jump wherever that changes, which NUTS cannot
# follow. Summing the belief over this many evenly spaced picks keeps each jump small.
PICKS_UNDER_A_BELIEF = 20


class Ahead(NamedTuple):
    """The blocks ahead, under each pick. There is one pick, or under a belief several."""

    z: Tensor  # (pick, series, ahead)
    shift: Tensor  # (pick, series)


class Multipliers(NamedTuple):
    """Of each series' steps: (series, step)."""

    by_calendar: Tensor
    by_stated: Tensor


def _part(model: Settings, name: str, part: PartInputs, groups: Groups, tail: Tensor | None) -> Tensor:
    """One part of what each group shares: (group, element). Without a ``tail``, nothing in it is unseen."""
    prior = model.priors.get(f"{name}_sd")
    sd = part.sd_estimate if prior is None else prior.variable(f"{name}_sd", "tier")
    weights = pm.Normal(f"{name}_weights", dims=("group", f"{name}_weight"))
    vector = (part.shapes[groups.tier_of] * weights[:, None]).sum(axis=-1)
    if tail is not None:
        noise = tail[:, None] * pm.Normal(f"{name}_noise", dims=("group", f"{name}_shock"))
        vector += (part.fresh[groups.tier_of] * noise[:, None]).sum(axis=-1)
    return sd[groups.tier_of, None] * vector


def shared_paths(model: Settings, parts: dict[str, PartInputs], groups: Groups, grid: Grid) -> Tensor:
    """Add every group's path. Return the sum of each series' own groups: (series, block)."""
    # With this, the noise to come is Student-t.
    tail = pm.Gamma("shock_precision", TAIL_FREEDOM / 2, TAIL_FREEDOM / 2, dims="group") ** -0.5
    path = 0
    for name, part in parts.items():
        own = _part(model, name, part, groups, tail)
        if name == PathPart.GROWTH:  # it is a line through now, and is given as its slope
            pm.Deterministic("shared_growth", own[:, -1] / grid.points.time[-1], dims="group")
        else:
            pm.Deterministic(f"shared_{name}", own, dims=("group", "block"))
        path = path + own
    return path[groups.groups_of].sum(axis=1)  # type: ignore[index]


def observe_blocks(shared: Tensor, blocks: Blocks, seen: int) -> None:
    """Add the likelihood of the past blocks, in which each series' own part is summed out."""
    mean = blocks.counts * shared[:, :seen]
    pm.MvNormal("z", mean, chol=blocks.own_root, observed=blocks.z_data, dims=("series", "seen_block"))


def effects(model: Settings, parts: dict[str, PartInputs], groups: Groups, inputs: TermInputs) -> Multipliers:
    """Add the shared effects, each series' terms around them, and what its data say of those."""
    each_part = [_part(model, name, part, groups, tail=None) for name, part in parts.items()]
    shared = pm.Deterministic("shared_effect", pt.add(*each_part), dims=("group", "effect_label"))
    mean = inputs.term_offset + _times(inputs.term_lift, shared[groups.groups_of].sum(axis=1))
    terms = pm.MvNormal("terms", mean, chol=inputs.term_root, dims=("series", "term"))
    pm.Normal(
        "term_scores", _times(inputs.term_design, terms), observed=inputs.term_scores_data, dims=("series", "term")
    )
    named = inputs.effect_centre + _times(inputs.effect_report, terms)
    pm.Deterministic("effect", named, dims=("series", "effect_label"))

    stated = terms[:, None, : inputs.effect_amounts.shape[-1]]
    logs = log_multipliers(inputs.effect_amounts, inputs.effect_is_event[:, None], stated, pt)
    return Multipliers(pt.exp(_times(inputs.weight_slopes, terms - inputs.term_around)), pt.exp(logs.sum(axis=-1)))


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    """Each series' matrix times its vector."""
    return (matrices * vectors[..., None, :]).sum(axis=-1)


def pick_levels(beliefs: list[StatedBelief]) -> Tensor:
    """Uniform variables that pick each series' regime and anomaly: (pick, series)."""
    count = PICKS_UNDER_A_BELIEF if beliefs else 1
    # An index has no gradient, and saying so saves PyTensor from working out that it is zero.
    return (disconnected_grad(pm.Uniform("pick", dims="series")) + np.arange(count)[:, None] / count) % 1


def own_noise(variance: Tensor, shape: Tensor, jump: Tensor, root: Tensor) -> Tensor:
    """A series' own part of what is unknown of z ahead: (pick, series, ahead). See :class:`Outlook`."""
    sigma = pt.sqrt(variance / pm.Gamma("own_precision", shape, shape, dims="series"))
    of_anomaly = jump * pm.Normal("anomaly_noise", dims="series")[:, None]
    return sigma[..., None] * (of_anomaly + _times(root, pm.Normal("future_noise", dims=("series", "ahead"))))


def ahead_of(shared: Tensor, outlook: Outlook, roots: Roots, levels: Tensor) -> Ahead:
    """Pick a kind for each series, and carry it forward."""
    own = (pt.arange(levels.shape[1]), pt.floor(levels * KINDS).astype(int))
    root = roots.roots[roots.cohort_of, outlook.regime[own]]
    noise = own_noise(outlook.variance[own], outlook.shape, outlook.jump[own], root)
    return Ahead(outlook.mean[own] + noise + _times(outlook.carry, shared), outlook.shift[own])


def steps_of(
    ahead: Ahead, steps: Steps, grid: Grid, multipliers: Multipliers | None, day_correlation: float | None, weeks: int
) -> Tensor:
    """From z to each series' amounts: (pick, series, reported step). With no ``day_correlation``, no block is split."""
    rates = rate_of(ahead.z, ahead.shift[..., None], steps.least[:, None], steps.straight_above[:, None], pt)
    blocks = steps.unit[:, None] * steps.exposure * rates
    if weeks:  # each block ahead is surprised as one past week was, the same for every series
        week = pt.floor(disconnected_grad(pm.Uniform("surprise_pick", dims="ahead")) * weeks).astype(int)
        blocks *= steps.surprises[:, pt.minimum(week, weeks - 1)]
    shares = steps.share if day_correlation is None else _noisy_shares(steps, grid, day_correlation)
    paths = blocks[..., grid.block_of] * shares * (multipliers.by_calendar if multipliers else 1)

    is_held = pm.Uniform("held_pick", dims="series") < steps.held_chance
    paths = pt.switch(is_held[:, None], steps.held_path, paths) * (multipliers.by_stated if multipliers else 1)
    paths = paths[..., : grid.reported]
    return pt.switch(steps.is_count[:, None], as_counts(paths), paths)


def _noisy_shares(steps: Steps, grid: Grid, correlation: float) -> Tensor:
    """Part of a day's noise is common to all series. The shares still add up within each block."""
    common = np.sqrt(correlation) * pm.Normal("day_noise", dims="any_step")
    noise = common + np.sqrt(1 - correlation) * pm.Normal("split_noise", dims=("series", "any_step"))
    excess = steps.share * pt.expm1(steps.split_sd * noise - steps.split_sd**2 / 2)
    in_block = pt.zeros_like(steps.covered)[:, grid.block_of].inc(excess)
    return (steps.share + excess) / (1 + steps.covered * in_block)[:, grid.block_of]


def land(paths: Tensor, so_far: Tensor, adds_up: Tensor, grid: Grid, beliefs: list[StatedBelief]) -> None:
    """Record ``future``, ``total`` and ``sum_total``, and weigh in any beliefs. ``adds_up`` is (sum, series)."""
    totals = so_far + (paths * grid.in_season[: grid.reported]).sum(axis=-1)  # (pick, series)
    sums = _times(adds_up, totals)
    chosen = 0
    if beliefs:  # summed over the picks, one of which is then chosen in proportion to them
        by_row = pt.concatenate([sums, totals], axis=1)
        log_belief = sum(pm.logp(each.prior.dist(), each.believed(by_row[:, each.row])) for each in beliefs)
        pm.Potential("belief", pt.logsumexp(log_belief))
        cdf = pt.cumsum(pt.special.softmax(log_belief, axis=0))
        chosen = (cdf[:-1] < pm.Uniform("second_pick")).sum()
    pm.Deterministic("future", paths[chosen], dims=("series", "step"))
    pm.Deterministic("total", totals[chosen], dims="series")
    pm.Deterministic("sum_total", sums[chosen], dims="sum")
