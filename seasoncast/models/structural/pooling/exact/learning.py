"""The plug-ins, from some chunks that are held in memory: the sizes of what is shared, and the series' own prior.

Each round pools the series' evidence, moves the sizes a step, and weighs each series again given what it shares.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from seasoncast import parallel
from seasoncast.hints import Floats
from seasoncast.models.structural.pooling.exact import sizes as sizing
from seasoncast.models.structural.pooling.exact.chunk import Chunk, Probes, Tally, added, learnt_prior, probe_noise
from seasoncast.models.structural.pooling.exact.pooling import Solved, System, Top, message_of
from seasoncast.models.structural.pooling.exact.shocks import shared_shocks
from seasoncast.models.structural.pooling.model import terms
from seasoncast.models.structural.pooling.model.own import Evidence, OwnPrior
from seasoncast.models.structural.pooling.model.setting import Setting
from seasoncast.models.structural.pooling.model.shared import Family, basis_of, path_family, path_settings, with_shocks
from seasoncast.models.structural.pooling.model.tiers import Tiers

# How many steps the sizes take in each round. They start far from where they settle.
STEPS_BY_ROUND = (3, 2, 1, 1, 1, 1)
EFFECT_ROUNDS = 8
# A series may leave the shared paths from this round on, once they are worth being judged by.
FIRST_ROUND_TO_LEAVE = 2

# Before any data, the whole's path is taken to be this fraction of a usual series' own, and a group's the next.
WHOLE_SHARE = 0.4
GROUP_SHARE = 0.25
# How far a group may differ in its share of a shock to the whole.
GROUP_SHOCK_SHARE = 0.15
# A series' own effects are at first this fraction of those that it would have alone.
OWN_EFFECT_SHARE = 0.7
# A component that is smaller than this in a usual series is one that its calendar does not have.
LEAST_SIZE = 1e-4

# The learnt prior on the regimes counts for this many series, and that on sigma for the next.
WEIGHT_PRIOR_COUNT = 30
SCALE_PRIOR_COUNT = 5
# The regimes were learnt for their forecasts and not for their likelihood, so sigma's scale goes only this far, on a
# log scale, towards the panel's likeliest. Going all the way costs unrelated series 2%.
SCALE_TRUST = 0.5


class Paths(NamedTuple):
    """What was learnt of the shared paths."""

    family: Family
    sizes: Floats  # (tier, component)
    own_prior: OwnPrior
    top: Solved


class Effects(NamedTuple):
    """What was learnt of the shared effects."""

    family: Family
    sizes: Floats  # (tier, component)
    own_sizes: Floats  # (kind,)
    top: Solved


def part_sizes(family: Family, sizes: Floats) -> dict[str, Floats]:
    """The root of the sum of the squares of each part's components' sizes: (tier,)."""
    return {part: np.linalg.norm(sizes[:, np.array(family.part_of) == part], axis=1) for part in family.parts}


def probes_of(top: Solved) -> Probes:
    """The top's mean, and a few draws."""
    return Probes(top.system, top.unknowns(probe_noise(top.response.shape, seed=0)))


class _Pooled(NamedTuple):
    top: Solved
    next_sizes: Floats


def _pool(
    family: Family, sizes: Floats, typical: Floats, tiers: Tiers, evidence: dict[Chunk, Evidence], threads: int = 1
) -> _Pooled:
    """Solve for the shared weights at some sizes, and see which sizes they ask for."""
    bases = [basis_of(family, own, tiers.most_shapes(tier)) for tier, own in enumerate(sizes)]
    system = System.of(bases, tiers.top_counts, family.seen)
    top = Top(system)
    messages = list(
        parallel.run(lambda chunk: message_of(system, evidence[chunk], chunk.job.group_of), evidence, threads)
    )
    for message in messages:
        top.add(message)
    solved = top.solved()

    noise = probe_noise(solved.response.shape, seed=0)
    weights = solved.unknowns(noise)
    probes = list(zip(system.by_tier(weights), system.by_tier(noise), strict=True))
    of_chunks = [
        chunk.local_probes(each.local, weights) for chunk, each in zip(evidence, messages, strict=True) if each.local
    ]
    if of_chunks:
        local_weights, local_noise = map(np.concatenate, zip(*of_chunks, strict=True))
        probes.append((local_weights, local_noise))

    next_sizes = []
    for tier, basis in enumerate(bases):
        moments = sizing.moments_of(*(system.directions[tier] @ each for each in probes[tier]))
        slope = sizing.slope_of(family, sizes[tier], basis, moments)
        next_sizes.append(sizing.stepped(sizes[tier], typical[tier], slope, family.part_of))
    return _Pooled(solved, np.array(next_sizes))


def _by_tier(of_whole: Floats, tiers: Tiers) -> Floats:
    return np.outer([1] + [GROUP_SHARE / WHOLE_SHARE] * (len(tiers.levels) - 1), of_whole)


def learn_effects(setting: Setting, tiers: Tiers, chunks: list[Chunk]) -> Effects | None:
    """It is None if the panel has no days, events or drivers."""
    family = setting.effect_family
    if family is None:
        return None
    typical = _by_tier(np.array([terms.TYPICAL_SHARED[name] for name in family.names]), tiers)
    typical_own = np.full(len(terms.KINDS), OWN_EFFECT_SHARE)
    sizes = typical
    own_sizes = typical_own
    for _ in range(EFFECT_ROUNDS):
        own_terms = {chunk: chunk.size_effects(own_sizes) for chunk in chunks}
        evidence = {chunk: own.evidence() for chunk, own in own_terms.items()}
        pooled = _pool(family, sizes, typical, tiers, evidence)
        found = Effects(family, sizes, own_sizes, pooled.top)

        probes = probes_of(pooled.top)
        slopes = [own.slope(chunk.shared_at(probes, evidence[chunk])[..., 1:]) for chunk, own in own_terms.items()]
        own_sizes = sizing.stepped(own_sizes, typical_own, sizing.Slope(*np.sum(slopes, axis=0)), list(terms.KINDS))
        sizes = pooled.next_sizes
    return found


def learn_paths(setting: Setting, tiers: Tiers, chunks: list[Chunk], threads: int) -> Paths:
    """The chunks are left at their last estimates."""
    list(parallel.run(Chunk.start, chunks, threads))
    usual = _usual_sizes(setting, added([chunk.tally for chunk in chunks]))
    family = path_family(list(usual), setting.grid.points, setting.grid.seen)
    typical = _by_tier(WHOLE_SHARE * np.array(list(usual.values())), tiers)
    prior = learnt_prior(setting)

    shocks = shared_shocks(setting, chunks)
    if len(shocks.sizes):
        family = with_shocks(family, shocks.shapes)
        typical = np.c_[typical, np.outer([1] + [GROUP_SHOCK_SHARE] * (len(typical) - 1), shocks.sizes)]
        list(parallel.run(partial(Chunk.start_from, path=shocks.mean[: family.seen]), chunks, threads))

    def pool(sizes: Floats) -> _Pooled:
        return _pool(family, sizes, typical, tiers, {chunk: chunk.evidence for chunk in chunks}, threads)

    sizes = typical
    for number, steps in enumerate(STEPS_BY_ROUND):
        for _ in range(steps):
            top, sizes = pool(sizes)
        if number:
            prior = _own_prior(setting, added([chunk.tally for chunk in chunks]))
        refine = partial(Chunk.refine, prior=prior, probes=probes_of(top), may_leave=number >= FIRST_ROUND_TO_LEAVE)
        list(parallel.run(refine, chunks, threads))
    return Paths(family, sizes, prior, pool(sizes).top)


def _usual_sizes(setting: Setting, tally: Tally) -> dict[str, float]:
    """Each component's size in the median series, as it is alone."""
    shares = tally.shares if len(tally.shares) else learnt_prior(setting).weight[None]
    of_sigma = tally.sigmas.sum(axis=1) if len(tally.shares) else 0
    usual = {}
    for name, sizes in path_settings(setting.table).items():
        if sizes.max() > LEAST_SIZE:
            usual[name] = float(np.exp(np.median(shares @ np.log(sizes) + of_sigma)))
    return usual


def _own_prior(setting: Setting, tally: Tally) -> OwnPrior:
    """The series of a panel tend to be of a kind, which tells most where each has little history."""
    count = len(tally.shares)
    weight = (WEIGHT_PRIOR_COUNT * learnt_prior(setting).weight + tally.by_regime) / (WEIGHT_PRIOR_COUNT + count)
    likeliest_scale = (SCALE_PRIOR_COUNT + count) / (SCALE_PRIOR_COUNT + tally.precision)
    return OwnPrior(weight, likeliest_scale**SCALE_TRUST)


def day_correlation(chunks: list[Chunk]) -> float:
    """The mean correlation between two series' errors on one day, such as the weather gives."""
    days, sums, squares = np.sum([chunk.members.day_errors for chunk in chunks], axis=0)
    pairs = (days * (days - 1)).sum()
    if not pairs or not squares.any():
        return 0.0
    return float(np.clip((sums**2 - squares).sum() / pairs / (squares.sum() / days.sum()), 0, 1))
