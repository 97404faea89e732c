"""Independent joint draws of a job's series, given draws of the top."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.models.structural.pooling.exact.chunk import Chunk
from seasoncast.models.structural.pooling.exact.pooling import Solved, System, local_of
from seasoncast.models.structural.pooling.model import own
from seasoncast.models.structural.pooling.model.grid import Grid
from seasoncast.models.structural.pooling.model.members import Steps
from seasoncast.models.structural.pooling.model.own import KINDS, Evidence, Outlook
from seasoncast.models.structural.pooling.model.rates import rate_of
from seasoncast.models.structural.pooling.model.rows import take
from seasoncast.models.structural.pooling.model.shared import TAIL_FREEDOM, Basis
from seasoncast.models.structural.pooling.model.terms import Terms
from seasoncast.models.structural.quick import run_starts

# Each job, and each batch in it, has a stream of random numbers of its own.
TOP_STREAM, JOB_STREAM, BATCH_STREAM = range(3)
# With fewer series to a batch, threads spend their time waiting for the interpreter.
BATCH_SIZE = 8


class GroupDraws(NamedTuple):
    """Draws for some of a tier's groups."""

    groups: Ints
    weights: Floats  # (group, weight, draw)
    noise: Floats  # (group, noise, draw)

    def vector(self, basis: Basis, group: int, part: int | None = None) -> Floats:
        """One group's path or effects, or one part of them: (element, draw)."""
        place = np.searchsorted(self.groups, group)
        shapes = basis.shapes if part is None else basis.shapes * (basis.part_of == part)
        fresh = basis.fresh if part is None else basis.fresh * (basis.fresh_part_of == part)
        return shapes @ self.weights[place] + fresh @ self.noise[place]


class TopDraws(NamedTuple):
    """Draws of one system's top."""

    system: System
    unknowns: Floats  # (unknown, draw)
    tiers: list[GroupDraws]


class Round(NamedTuple):
    """All that the series have in common, in one set of draws."""

    seed: tuple[int, int]
    size: int  # a multiple of KINDS
    paths: TopDraws
    effects: TopDraws | None
    surprise_pick: Floats  # (ahead, draw)
    day_noise: Floats  # (step, draw) already scaled to its share of a series' own
    day_correlation: float


def _group_draws(system: System, tier: int, groups: Ints, unknowns: Floats, rng: np.random.Generator) -> GroupDraws:
    """Add all that the data do not bear on."""
    size = unknowns.shape[-1]
    normal = rng.standard_normal((len(groups), system.bases[tier].fresh.shape[1], size))
    tail = np.sqrt(TAIL_FREEDOM / rng.chisquare(TAIL_FREEDOM, (len(groups), 1, size)))
    return GroupDraws(groups, system.weights(tier, unknowns, rng), tail * normal)


def _top_draws(top: Solved, size: int, rng: np.random.Generator) -> TopDraws:
    unknowns = top.unknowns(rng.standard_normal((len(top.response), size)))
    by_tier = enumerate(top.system.by_tier(unknowns))
    tiers = [_group_draws(top.system, tier, np.arange(len(own)), own, rng) for tier, own in by_tier]
    return TopDraws(top.system, unknowns, tiers)


def round_of(
    paths: Solved, effects: Solved | None, grid: Grid, day_correlation: float, size: int, seed: tuple[int, int]
) -> Round:
    """Draw what the series have in common."""
    rng = np.random.default_rng([*seed, TOP_STREAM])
    noisy_steps = len(grid.steps) if day_correlation else 1
    return Round(
        seed=seed,
        size=size,
        paths=_top_draws(paths, size, rng),
        effects=effects and _top_draws(effects, size, rng),
        surprise_pick=rng.random((len(grid.ahead), size)),
        day_noise=np.sqrt(day_correlation) * rng.standard_normal((noisy_steps, size)),
        day_correlation=day_correlation,
    )


class Groups:
    """Draws for every group that a job's series belong to, in one system."""

    def __init__(self, top: TopDraws, evidence: Evidence, group_of: Ints, rng: np.random.Generator) -> None:
        self.bases = top.system.bases
        self.group_of = group_of
        self.tiers = list(top.tiers)
        if (local := local_of(top.system, evidence, group_of)) is not None:
            noise = rng.standard_normal((*local.response.shape, top.unknowns.shape[1]))
            self.tiers.append(_group_draws(top.system, -1, local.groups, local.unknowns(top.unknowns, noise), rng))
        self.vectors: dict[tuple[int, int], Floats] = {}

    def of_series(self, row: int) -> Floats:
        """The sum of its groups' vectors: (element, draw)."""
        keys = list(enumerate(self.group_of[row].tolist()))
        for tier, group in keys:
            if (tier, group) not in self.vectors:
                self.vectors[tier, group] = self.tiers[tier].vector(self.bases[tier], group)
        return sum((self.vectors[key] for key in keys[1:]), self.vectors[keys[0]])


class SeriesDraws(NamedTuple):
    """One series' draws."""

    future: Floats  # (reported step, draw)
    effects: Floats | None  # (label, draw)


class Batch(NamedTuple):
    """A few series of one cohort."""

    rows: Ints  # in their job
    outlook: Outlook
    roots: Floats  # their cohort's


class Drawer:
    """Draws a chunk's series a few at a time, so that the working arrays stay small."""

    def __init__(self, chunk: Chunk, common: Round) -> None:
        self.chunk = chunk
        self.common = common
        self.grid = chunk.setting.grid
        rng = np.random.default_rng([*common.seed, JOB_STREAM, int(chunk.job.rank[0])])
        self.paths = Groups(common.paths, chunk.evidence, chunk.job.group_of, rng)
        self.effects = None
        if common.effects is not None and chunk.own_terms is not None:
            self.effects = Groups(common.effects, chunk.own_terms.evidence(), chunk.job.group_of, rng)

    def series(self, batch: Batch) -> Iterator[tuple[int, SeriesDraws]]:
        """Each series' row in its job, and its draws."""
        rng = np.random.default_rng([*self.common.seed, BATCH_STREAM, int(self.chunk.job.rank[batch.rows[0]])])
        rates = self._rates(batch, rng)
        for row, own_rates in zip(batch.rows.tolist(), rates, strict=True):
            yield row, self._amounts(row, own_rates, rng)

    def _rates(self, batch: Batch, rng: np.random.Generator) -> Floats:
        """In the blocks ahead: (series, ahead, draw)."""
        z, shift = _own_z(batch, self.common.size, rng)
        for place, row in enumerate(batch.rows.tolist()):
            z[place] += batch.outlook.carry[place] @ self.paths.of_series(row)
        steps = self.chunk.members.steps
        each = (batch.rows, None, None)
        return batch.outlook.correction[:, None, None] * rate_of(
            z, shift, steps.least[each], steps.straight_above[each]
        )

    def _amounts(self, row: int, rates: Floats, rng: np.random.Generator) -> SeriesDraws:
        """From one series' rates to its steps."""
        steps = take(self.chunk.members.steps, row)
        blocks = steps.unit * steps.exposure[:, None] * rates
        if len(steps.surprises):
            blocks *= steps.surprises[(self.common.surprise_pick * len(steps.surprises)).astype(int)]
        future = blocks[self.grid.block_of] * self._shares(steps, rng)

        effects = None
        by_calendar: Floats | float = 1
        by_stated: Floats | float = 1
        if self.effects is not None and (own_terms := self.chunk.own_terms) is not None:
            terms = take(own_terms.terms, row)
            noise = np.linalg.cholesky(own_terms.covariance[row]) @ rng.standard_normal(
                (len(terms.kind), self.common.size)
            )
            drawn = own_terms.mean(self.effects.of_series(row), row) + noise
            effects = terms.centre[:, None] + terms.report @ drawn
            by_calendar, by_stated = _multipliers(terms, drawn)
            future *= by_calendar
        if steps.held_chance:
            future[:, rng.random(self.common.size) < steps.held_chance] = steps.held_path[:, None]
        future = (future * by_stated)[: self.grid.reported]
        if steps.is_count:  # round the running sum, or many steps of 0.4 would add up to nothing
            future = np.diff(np.round(np.cumsum(future, axis=0)), axis=0, prepend=0)
        return SeriesDraws(future, effects)

    def _shares(self, steps: Steps, rng: np.random.Generator) -> Floats:
        """Each step's share of its block, with noise that cancels within the block: (step, draw or 1)."""
        share = steps.share[:, None]
        if not steps.split_sd.any():
            return share
        own_noise = np.sqrt(1 - self.common.day_correlation) * rng.standard_normal((len(share), self.common.size))
        sd = steps.split_sd[:, None]
        excess = share * np.expm1(sd * (self.common.day_noise + own_noise) - sd**2 / 2)
        block_of = self.grid.block_of
        in_block = np.add.reduceat(excess, run_starts(block_of))
        return (share + excess) / (1 + steps.covered[:, None] * in_block)[block_of]


def _own_z(batch: Batch, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The series' own parts of z, (series, ahead, draw), and their shifts, (series, 1, draw).

    Each kind gets as many draws, which are then shuffled.
    """
    outlook = batch.outlook
    count, _, blocks = outlook.mean.shape
    each = size // KINDS
    shape = outlook.shape[:, None, None]
    sigma = np.sqrt(outlook.variance[..., None] * shape / rng.standard_gamma(shape, (count, KINDS, each)))
    noise = rng.standard_normal((count, KINDS, each, blocks)) @ batch.roots[outlook.regime].mT
    noise += outlook.jump[:, :, None] * rng.standard_normal((count, KINDS, each, 1))
    z = outlook.mean[:, :, None] + sigma[..., None] * noise

    # A draw's place among all the batch's, divided by `each`, is its kind's place among all the batch's.
    order = rng.permuted(np.arange(count * size).reshape(count, size), axis=1)
    shuffled = z.reshape(-1, blocks).take(order, axis=0)
    return shuffled.mT.copy(), outlook.shift.take(order // each)[:, None]


def _multipliers(terms: Terms, drawn: Floats) -> tuple[Floats | float, Floats | float]:
    """What the days' weights, and what the user's effects, multiply each step by: (step, draw)."""
    is_weight = terms.kind > 0
    by_calendar = (
        np.exp(terms.ahead[:, is_weight] @ (drawn - terms.around[:, None])[is_weight]) if is_weight.any() else 1
    )
    by_stated: Floats | float = 1
    for term in np.flatnonzero(terms.kind == 0):
        by_stated = by_stated * np.exp(log_multipliers(terms.ahead[:, [term]], terms.is_event[term], drawn[term]))
    return by_calendar, by_stated


def batches(chunk: Chunk) -> Iterator[Batch]:
    """All of a chunk's series, with their outlooks."""
    for rows, subject in chunk.subjects():
        estimate = take(chunk.progress.estimate, rows)
        outlook = own.outlook_of(subject, estimate, own.kinds_of(subject, estimate))
        roots = own.roots_of(subject)
        for places in np.split(np.arange(len(rows)), range(BATCH_SIZE, len(rows), BATCH_SIZE)):
            yield Batch(rows[places], take(outlook, places), roots)
