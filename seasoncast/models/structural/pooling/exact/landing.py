"""Joint draws of a whole panel, added up into its sums, and weighed by any beliefs."""

from collections import defaultdict
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from seasoncast.errors import InputError
from seasoncast.hints import Draws, Floats, Ints
from seasoncast.models.exact.believed import LEAST_WORTH, PLAUSIBLE
from seasoncast.models.structural.pooling.exact.cautions import Cautions, cautions_of
from seasoncast.models.structural.pooling.exact.chunk import Chunk
from seasoncast.models.structural.pooling.exact.drawing import Drawer, Groups, Round, batches, round_of
from seasoncast.models.structural.pooling.exact.solving import Solution
from seasoncast.models.structural.pooling.model.beliefs import StatedBelief
from seasoncast.models.structural.pooling.model.shared import PathPart
from seasoncast.notes import Note, NoteKind

# A fit holds about this many numbers (240 MB), as far as its number of draws can go to make it so.
NUMBERS_HELD = 30_000_000
MOST_DRAWS = 4000
LEAST_DRAWS = 1000
DRAWS_STEP = 500
# Under a belief, draws are picked from several times as many candidates. The smaller the panel, the more.
LEAST_ROUNDS = 4
MOST_ROUNDS = 25
CANDIDATE_NUMBERS = 200_000_000
# An exact fit's figures need no seed of the user's.
USUAL_SEED = 0

# From some rows' draws of their totals, (row, draw), and those rows' places in the hierarchy, to (row, figure).
type Summarise = Callable[[Floats, Ints], Floats]


class Landing(NamedTuple):
    """A panel's draws, which run along the last axis of each array."""

    sums: Floats  # (sum, draw) the season's totals
    figures: Floats | None  # (series, figure) if only those were asked for
    draws: Draws  # otherwise, the graph's variables
    worth: float  # in independent draws
    cautions: list[Note]  # about beliefs
    own_cautions: Cautions


class _Orders(NamedTuple):
    """What every job is to draw."""

    rounds: list[Round]
    kept: list[Ints | slice]  # of each round's draws
    summarise: Summarise | None
    sum_count: int
    sum_of: Ints  # (series, level)
    so_far: Floats  # (series,)
    parts: list[str]  # of the paths


class _Drawn(NamedTuple):
    """What a job gives."""

    positions: Ints
    by_series: Draws
    sums: dict[int, Floats]  # its series' share of each
    by_group: dict[tuple[int, int], Draws]  # by tier and group, for those that are local
    cautions: Cautions


def numbers_a_draw(solution: Solution) -> int:
    """About how many numbers a fit holds for each draw."""
    grid = solution.setting.grid
    labels = len(solution.setting.labels)
    return len(solution.panel) * (grid.reported + labels) + sum(solution.tiers.counts) * (2 * len(grid.keys) + labels)


def draw_count(solution: Solution, numbers: int = NUMBERS_HELD, most: int = MOST_DRAWS) -> int:
    """It depends on the panel's size alone, so a table and a fit have the same figures."""
    return int(np.clip(numbers // numbers_a_draw(solution) // DRAWS_STEP * DRAWS_STEP, LEAST_DRAWS, most))


def land(
    solution: Solution,
    beliefs: list[StatedBelief],
    size: int,
    seed: int = USUAL_SEED,
    summarise: Summarise | None = None,
) -> Landing:
    """Make ``size`` draws. With ``summarise``, each series keeps only the figures that it gives."""
    count = (
        int(np.clip(CANDIDATE_NUMBERS // (size * numbers_a_draw(solution)), LEAST_ROUNDS, MOST_ROUNDS))
        if beliefs
        else 1
    )
    effects = solution.effects and solution.effects.top
    grid = solution.setting.grid
    rounds = [
        round_of(solution.paths.top, effects, grid, solution.day_correlation, size, (seed, each))
        for each in range(count)
    ]
    panel = solution.panel
    orders = _Orders(
        rounds,
        [slice(None)],
        summarise,
        panel.hierarchy.sum_count,
        panel.hierarchy.sum_of,
        panel.so_far,
        solution.paths.family.parts,
    )
    worth = float(size)
    cautions: list[Note] = []
    if beliefs:
        picked, worth, cautions = _picked(solution, orders, beliefs)
        orders = orders._replace(kept=[picked[picked // size == each] % size for each in range(count)])

    sums = np.zeros((panel.hierarchy.sum_count, size))
    by_series: Draws = {}
    by_group: dict[tuple[int, int], Draws] = {}
    own_cautions: Cautions = {}
    for drawn in solution.over_chunks(_draw_chunk, orders, "Forecasting"):
        for name, values in drawn.by_series.items():
            if name not in by_series:
                by_series[name] = np.empty((len(panel), *values.shape[1:]))
            by_series[name][drawn.positions] = values
        for index, values in drawn.sums.items():
            sums[index] += values
        by_group |= drawn.by_group
        own_cautions |= drawn.cautions
    if summarise is not None:
        return Landing(sums, by_series["figures"], {}, worth, cautions, own_cautions)
    return Landing(sums, None, by_series | _stacked(solution, by_group), worth, cautions, own_cautions)


def _stacked(solution: Solution, by_group: dict[tuple[int, int], Draws]) -> Draws:
    """The groups' variables, in the order of the hierarchy's sums."""
    keys = sorted(by_group, key=lambda key: solution.tiers.sum_of[key[0]][key[1]])
    return {name: np.array([by_group[key][name] for key in keys]) for name in by_group[keys[0]]}


def _draw_chunk(orders: _Orders, chunk: Chunk) -> _Drawn:
    positions = chunk.job.positions
    in_season = chunk.setting.grid.in_season[: chunk.setting.grid.reported]
    found: dict[str, list[list[Floats]]] = defaultdict(lambda: [[] for _ in positions])  # each series' rounds
    groups: dict[tuple[int, int], dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    in_batches = list(batches(chunk))  # the same in every round
    for common, kept in zip(orders.rounds, orders.kept, strict=True):
        drawer = Drawer(chunk, common)
        for row, (future, effects) in chain.from_iterable(map(drawer.series, in_batches)):
            found["total"][row].append(orders.so_far[positions[row]] + future[in_season][:, kept].sum(axis=0))
            if orders.summarise is None:
                found["future"][row].append(future[:, kept])
                if effects is not None:
                    found["effect"][row].append(effects[:, kept])
        if orders.summarise is None:
            for key, variables in _of_groups(drawer, orders.parts).items():
                for name, values in variables.items():
                    groups[key][name].append(values[..., kept])

    by_series = {name: np.array([np.concatenate(own, axis=-1) for own in rows]) for name, rows in found.items()}
    totals = by_series["total"]
    sum_of = orders.sum_of[positions]
    sums = {index: totals[(sum_of == index).any(axis=1)].sum(axis=0) for index in np.unique(sum_of).tolist()}
    if orders.summarise is not None:
        by_series = {"figures": orders.summarise(totals, orders.sum_count + positions)}
    by_group = {key: {name: np.concatenate(own, axis=-1) for name, own in each.items()} for key, each in groups.items()}
    return _Drawn(positions, by_series, sums, by_group, cautions_of(chunk))


def _of_groups(drawer: Drawer, parts: list[str]) -> dict[tuple[int, int], Draws]:
    """The shared variables of each group that the job's series belong to."""

    def vector(groups: Groups, tier: int, group: int, part: int | None = None) -> Floats:
        return groups.tiers[tier].vector(groups.bases[tier], group, part)

    found = {}
    for tier, column in enumerate(drawer.chunk.job.group_of.T):
        for group in np.unique(column).tolist():
            own = {f"shared_{part}": vector(drawer.paths, tier, group, number) for number, part in enumerate(parts)}
            if PathPart.GROWTH in parts:  # it is a line through now, and is given as its slope
                own["shared_growth"] = own["shared_growth"][-1] / drawer.grid.points.time[-1]
            if drawer.effects is not None:
                own["shared_effect"] = vector(drawer.effects, tier, group)
            found[tier, group] = own
    return found


# ---- Beliefs ----


def _picked(solution: Solution, orders: _Orders, beliefs: list[StatedBelief]) -> tuple[Ints, float, list[Note]]:
    """Candidates at even steps through their weights, what they are worth, and any disagreement with the data."""
    members = [solution.panel.hierarchy.members(belief.row) for belief in beliefs]
    totals = np.sum(list(solution.over_chunks(_believed_totals, (orders, members), "Weighing beliefs")), axis=0)
    ranges = np.quantile(totals, PLAUSIBLE, axis=1).T
    with np.errstate(all="ignore"):
        log_weights = np.sum([belief.log_density(own) for belief, own in zip(beliefs, totals, strict=True)], axis=0)
        weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
        worth = weights.sum() ** 2 / (weights**2).sum()  # Kish's effective sample size
    alone = [
        f"{low:,.6g} to {high:,.6g} for {belief.name!r}" for belief, (low, high) in zip(beliefs, ranges, strict=True)
    ]
    if not worth >= LEAST_WORTH:
        raise InputError(
            f"The belief is too far from what the data suggest ({'; '.join(alone)}), or too narrow, for the exact "
            "method. Check its units, widen it, or use NUTS: method='nuts', or --method nuts."
        )

    size = orders.rounds[0].size
    picked = np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size * weights.sum())
    cautions = [
        Note(NoteKind.BELIEF_DISAGREES, f"Your belief and the data disagree: alone, the data suggest {text}.")
        for text, own, (low, high) in zip(alone, totals, ranges, strict=True)
        if not low <= np.median(own[picked]) <= high
    ]
    return picked, 1 / (1 / worth + 1 / size), cautions


def _believed_totals(common: tuple[_Orders, list[Ints]], chunk: Chunk) -> Floats:
    """A job's share of each total that there is a belief about: (belief, candidate)."""
    orders, members = common
    grid = chunk.setting.grid
    counts = np.array([np.isin(chunk.job.positions, own) for own in members])  # (belief, series)
    totals = np.zeros((len(members), len(orders.rounds), orders.rounds[0].size))
    if not counts.any():
        return totals.reshape(len(members), -1)

    wanted = [batch for batch in batches(chunk) if counts[:, batch.rows].any()]
    for number, each in enumerate(orders.rounds):
        drawer = Drawer(chunk, each)
        for row, drawn in chain.from_iterable(map(drawer.series, wanted)):
            rest = drawn.future[grid.in_season[: grid.reported]].sum(axis=0)
            totals[counts[:, row], number] += orders.so_far[chunk.job.positions[row]] + rest
    return totals.reshape(len(members), -1)
