"""Independent joint draws of a job's series, given draws of the top."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seasoncast.hints import Floats, Ints
from seasoncast.models.structural.effects import log_multipliers
from seasoncast.together.exact.chunk import Chunk
from seasoncast.together.exact.pooling import Solved, System, local_of
from seasoncast.together.model import own
from seasoncast.together.model.grid import Grid
from seasoncast.together.model.members import Steps
from seasoncast.together.model.own import KINDS, Evidence, Outlook
from seasoncast.together.model.rates import rate_of
from seasoncast.together.model.rows import take
from seasoncast.together.model.shared import TAIL_FREEDOM, Basis
from seasoncast.together.model.terms import Terms

# Each series and each job has a stream of random numbers of its own.
TOP_STREAM, JOB_STREAM, SERIES_STREAM = range(3)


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
    weights: Floats  # (unknown, draw)
    noise: list[Floats]  # for each of its tiers, (group, noise, draw)


class Round(NamedTuple):
    """All that the series have in common, in one set of draws."""

    seed: tuple[int, int]
    size: int  # a multiple of KINDS
    paths: TopDraws
    effects: TopDraws | None
    surprise_pick: Floats  # (ahead, draw)
    day_noise: Floats  # (step, draw) already scaled to its share of a series' own
    day_correlation: float


def _tailed_noise(basis: Basis, groups: int, size: int, rng: np.random.Generator) -> Floats:
    normal = rng.standard_normal((groups, basis.fresh.shape[1], size))
    return normal * np.sqrt(TAIL_FREEDOM / rng.chisquare(TAIL_FREEDOM, (groups, 1, size)))


def _top_draws(top: Solved, size: int, rng: np.random.Generator) -> TopDraws:
    system = top.system
    noise = [
        _tailed_noise(basis, count, size, rng) for basis, count in zip(system.bases, system.top_counts, strict=False)
    ]
    return TopDraws(system, top.weights(rng.standard_normal((len(top.response), size))), noise)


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
        pairs = zip(top.system.by_tier(top.weights), top.noise, strict=True)
        self.tiers = [GroupDraws(np.arange(len(weights)), weights, noise) for weights, noise in pairs]
        size = top.weights.shape[1]
        if (local := local_of(top.system, evidence, group_of)) is not None:
            weights = local.weights(top.weights, rng.standard_normal((*local.shape, size)))
            self.tiers.append(GroupDraws(local.groups, weights, _tailed_noise(self.bases[-1], len(weights), size, rng)))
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


class Drawer:
    """Draws a chunk's series one at a time, so that the working arrays stay small."""

    def __init__(self, chunk: Chunk, common: Round) -> None:
        self.chunk = chunk
        self.common = common
        self.grid = chunk.setting.grid
        rng = np.random.default_rng([*common.seed, JOB_STREAM, int(chunk.job.rank[0])])
        self.paths = Groups(common.paths, chunk.evidence, chunk.job.group_of, rng)
        self.effects = None
        if common.effects is not None and chunk.own_terms is not None:
            self.effects = Groups(common.effects, chunk.own_terms.evidence(), chunk.job.group_of, rng)

    def series(self, row: int, outlook: Outlook, roots: Floats) -> SeriesDraws:
        """``outlook`` is the series' own, and ``roots`` are its cohort's."""
        rng = np.random.default_rng([*self.common.seed, SERIES_STREAM, int(self.chunk.job.rank[row])])
        steps = take(self.chunk.members.steps, row)
        z, shift = _own_z(outlook, roots, self.common.size, rng)
        z += outlook.carry @ self.paths.of_series(row)
        rates = outlook.correction * rate_of(z, shift, steps.least, steps.straight_above)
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
        in_block = np.add.reduceat(excess, np.flatnonzero(np.diff(block_of, prepend=-1)))
        return (share + excess) / (1 + steps.covered[:, None] * in_block)[block_of]


def _own_z(outlook: Outlook, roots: Floats, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A series' own part of z, (ahead, draw), and its shift. Each kind gets as many draws, which are then shuffled."""
    each = size // KINDS
    blocks = outlook.mean.shape[1]
    sigma = np.sqrt(outlook.variance[:, None] * outlook.shape / rng.standard_gamma(outlook.shape, (KINDS, each)))
    noise = roots[outlook.regime] @ rng.standard_normal((KINDS, blocks, each))
    noise += outlook.jump[..., None] * rng.standard_normal((KINDS, 1, each))
    z = (outlook.mean[..., None] + sigma[:, None] * noise).swapaxes(0, 1).reshape(blocks, size)
    order = rng.permutation(size)
    return z.take(order, axis=1), outlook.shift[order // each]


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


def outlooks(chunk: Chunk) -> Iterator[tuple[int, Outlook, Floats]]:
    """Each series' row in its job, its outlook, and its cohort's roots."""
    for rows, subject in chunk.subjects():
        estimate = take(chunk.progress.estimate, rows)
        outlook = own.outlook_of(subject, estimate, own.kinds_of(subject, estimate))
        roots = own.roots_of(subject)
        for place, row in enumerate(rows.tolist()):
            yield row, take(outlook, place), roots
