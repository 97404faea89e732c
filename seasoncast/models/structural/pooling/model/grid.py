"""The frame of a panel: its common blocks and steps, its pooled levels, its jobs, and what each job must know of it.

The groups of the finest pooled level are *local*: each lies within one job, and is eliminated there. The groups of all
the other levels are *global*: they are solved together as one system of equations, which is kept small.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast.data import Related, Series
from seasoncast.data.by_series import changed, column_sums, over_blocks
from seasoncast.data.hierarchy import Hierarchy, Level
from seasoncast.data.related import OwnExtras, member_of
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.models import Structural
from seasoncast.models.forms import Form
from seasoncast.models.structural.components import SubmodelTable, noise_variance
from seasoncast.models.structural.conjugate import Factorisation, factorise
from seasoncast.models.structural.layout import BlockLayout, FromPanel, lay_out
from seasoncast.models.structural.pooling.model import shared
from seasoncast.models.structural.pooling.model.forms import PanelForms
from seasoncast.models.structural.pooling.model.shared import EffectLabel, SharedComponents
from seasoncast.models.structural.prior import mixture_prior
from seasoncast.models.structural.timelines import Blocks, Covariates, timeline_of
from seasoncast.notes import Note, NoteKind

# The global system has this many unknowns at most. Its factorisation then takes a fraction of a second, and 50 MB.
MOST_GLOBAL_UNKNOWNS = 2500
# A group's path must be left this many basis weights to be of use.
LEAST_WEIGHTS = 5
# A local group may make its job this many times as large as others. The level of a larger one is made global.
LARGEST_LOCAL_GROUP = 4

# One layout's matrices take about 1 MB for months, and up to 20 MB for four years of days. Beyond this, none is kept.
MOST_BYTES_KEPT = 700e6


class PanelGrid(NamedTuple):
    """The blocks on which the shared paths lie, and the steps that are to be forecast.

    The *steps* are the slots that any series lacks of the open season, and those to come. They run on to the end of
    a block, since the noise of its periods must cancel. The blocks that hold them are those *ahead*.
    """

    now: int  # the last slot that any series has a value in
    keys: Ints  # (block,) each one's number on the timeline
    last_slots: Ints  # (block,) which it is named by
    covariates: Covariates
    seen: int  # how many of the blocks any series has a value in
    steps: Ints  # (step,)
    reported: int  # how many of the steps were asked for
    in_season: Mask  # (step,)
    ahead: Ints  # (ahead,) each one's place among the blocks
    block_of: Ints  # (step,) its place among those ahead

    def places_of(self, slots: Ints) -> Ints:
        """Return the places among the steps of those of a series' own that are reported, which are its first few."""
        return np.flatnonzero(np.isin(self.steps[: self.reported], slots))


def grid_of(panel: Related) -> PanelGrid:
    """Return the panel's common blocks and steps, from its first recent value to the end of its forecast."""
    whole = panel.gross
    now = int(whole.observed[-1])
    timeline = timeline_of(whole, now)
    slots = np.flatnonzero(whole.exists.ravel()[: now + 1])  # all that the calendar has, up to now

    # A slot of the open season is overdue if any series lacks its value. It is forecast, like those to come.
    open_season = slots[slots >= whole.n_past * whole.period]
    is_owed = np.any(over_blocks(partial(_owed_slots, whole.from_first_value), panel.values), axis=0)
    overdue = open_season[is_owed[open_season]]

    # The slots to come run on to the end of the block that holds the last one that was asked for.
    to_come = whole.steps[whole.steps > now]
    asked_count = np.count_nonzero(whole.steps[: whole.n_ahead] > now)
    last_block = timeline.keys(to_come[asked_count - 1 : asked_count])
    to_come = to_come[timeline.keys(to_come) <= last_block]
    steps = np.r_[overdue, to_come]

    # Group the slots into blocks. Those `ahead` are the future's, and any past ones with an overdue slot.
    recent = timeline.recent(slots[slots >= min(whole.observed[0], steps[0])])
    past = Blocks.of(recent, timeline.keys(recent))
    future = Blocks.of(to_come, timeline.keys(to_come))
    keys = np.r_[past.key, future.key]
    ahead = Blocks.of(steps, timeline.keys(steps))
    return PanelGrid(
        now=now,
        keys=keys,
        last_slots=np.r_[past.last_slots, future.last_slots],
        covariates=timeline.covariates_of(past, future, first=int(recent[0]), filled=np.ones(len(keys))),
        seen=len(past.key) + (whole.running is not None),  # a running period is one more block with a value
        steps=steps,
        reported=len(overdue) + int(asked_count),
        in_season=steps // whole.period == whole.n_past,
        ahead=np.searchsorted(keys, ahead.key),
        block_of=ahead.block_of,
    )


def _owed_slots(from_first_value: bool, values: Floats) -> Mask:
    """Return which slots any of some series lacks: (slot,)."""
    is_unknown = np.isnan(values)
    if from_first_value:  # a series then owes nothing from before its first value
        is_unknown &= np.logical_or.accumulate(~is_unknown, axis=1)
    return is_unknown.any(axis=0)


class PooledLevels(NamedTuple):
    """The levels of the hierarchy whose groups have random effects, from the whole to the finest."""

    names: list[str]
    group_of: Ints  # (series, level) numbered within the level, whatever the order of the series
    sum_of: list[Ints]  # for each level, (group,): its place among the hierarchy's sums
    global_counts: list[int]  # the groups in each global level. Any further level is local
    rank: Ints  # (series,) by name. It orders the work and seeds the draws, so the order of the rows changes nothing
    notes: tuple[Note, ...]

    @property
    def counts(self) -> list[int]:
        """The number of groups in each level."""
        return [len(sums) for sums in self.sum_of]

    def most_weights(self, level: int) -> int:
        """Return how many basis weights each of a level's groups may have, for the global system to stay small."""
        is_limited = 0 < level < len(self.global_counts)
        return MOST_GLOBAL_UNKNOWNS // sum(self.global_counts) if is_limited else MOST_GLOBAL_UNKNOWNS


def pooled_levels(hierarchy: Hierarchy, job_size: int) -> PooledLevels:
    """Return the hierarchy's levels to pool: all but those of single series, repeats, and any with too many groups."""
    by_name = np.argsort(hierarchy.names[hierarchy.sum_count :].to_numpy(str), kind="stable")
    rank = np.argsort(by_name)

    distinct: dict[bytes, tuple[Level, Ints]] = {}
    for level in sorted(hierarchy.levels, key=lambda level: level.size):
        group_of = pd.factorize(level.group_of[by_name])[0][rank]
        if (level.size < len(rank) or not level.keys) and not level.is_by_side:
            distinct.setdefault(group_of.tobytes(), (level, group_of))
    levels = list(distinct.values())

    has_local = len(levels) > 1 and np.bincount(levels[-1][1]).max() <= LARGEST_LOCAL_GROUP * job_size
    in_global = levels[:-1] if has_local else levels
    local = levels[len(in_global) :]
    notes = []
    while sum(level.size for level, _ in in_global) * LEAST_WEIGHTS > MOST_GLOBAL_UNKNOWNS:
        level, _ = in_global.pop()
        text = (
            f"There are too many groups by {level.name} to pool them beside the others. Their sums are still joint "
            "draws, but lack any shock that is theirs alone."
        )
        notes.append(Note(NoteKind.NOT_POOLED, text, level=level.name, count=int(level.size)))

    levels = in_global + local
    return PooledLevels(
        names=[level.name for level, _ in levels],
        group_of=np.column_stack([group_of for _, group_of in levels]),
        sum_of=[level.first_sum + level.group_of[np.unique(of, return_index=True)[1]] for level, of in levels],
        global_counts=[int(level.size) for level, _ in in_global],
        rank=rank,
        notes=tuple(notes),
    )


def split_into_jobs(levels: PooledLevels, job_size: int) -> list[Ints]:
    """Return each job's series as indices in the panel, with no local group split, whatever the worker count."""
    unit = levels.group_of[:, -1] if len(levels.global_counts) < len(levels.names) else levels.rank
    order = np.lexsort((levels.rank, unit))
    sizes = np.bincount(unit)
    job_of_unit = (np.cumsum(sizes) - sizes) // job_size
    return np.split(order, np.flatnonzero(np.diff(job_of_unit[unit[order]])) + 1)


class Job(NamedTuple):
    """Some of a panel's series, for one worker."""

    positions: Ints  # (series,) in the panel
    names: list[str]
    rank: Ints  # (series,) as in PooledLevels
    group_of: Ints  # (series, level)
    values: Floats  # (series, slot)
    extras: list[OwnExtras]


# A layout's factorised prior, without its large covariance, and its state variance.
type CohortMatrices = tuple[Factorisation, Floats]


class MatrixCache:
    """Keeps the first layouts' matrices. Passes go round and round, so keeping the latest would keep none."""

    def __init__(self) -> None:
        self.kept: dict[tuple[bytes, int], CohortMatrices] = {}
        self.bytes = 0
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Pickle as an empty cache, so that a worker is sent no matrices."""
        return MatrixCache, ()

    def of(self, table: SubmodelTable, layout: BlockLayout, ahead_count: int) -> CohortMatrices:
        """Return the matrices for a layout's past blocks and the first of those ahead. The table must never change."""
        key = (layout.key, ahead_count)
        if key in self.kept:
            return self.kept[key]
        n = layout.past_count
        covariates = layout.covariates.at(slice(n + ahead_count))
        prior = mixture_prior(table, covariates, n)
        factors = factorise(prior, n)._replace(prior=replace(prior, covariance=np.zeros(0)))
        noise = noise_variance({"noise": table["noise"]}, covariates)[:, n:] / prior.one_step_sd[:, None] ** 2
        found = (factors, np.diagonal(factors.covariance_ahead, axis1=1, axis2=2) - noise)
        with self.lock:
            if self.bytes < MOST_BYTES_KEPT and key not in self.kept:
                self.kept[key] = found
                self.bytes += sum(array.nbytes for array in factors if isinstance(array, np.ndarray))
        return found


@dataclass(frozen=True, eq=False)
class PanelContext:
    """What every job must know of the panel: its grid, its prior, and what its sum shows of the calendar."""

    template: Series
    model: Structural  # of a smooth series
    table: SubmodelTable
    grid: PanelGrid
    from_panel: FromPanel
    is_open: Mask  # (step,) False where the whole has always been shut, and so a newcomer will be
    labels: list[EffectLabel]
    effect_components: SharedComponents | None
    # The past weeks that a week to come may be like, counted back from the last, from the whole's worst to its best.
    surprise_order: Ints
    forms: PanelForms
    matrices: MatrixCache = field(default_factory=MatrixCache)

    @classmethod
    def of(cls, panel: Related, model: Structural, form: str | None = None) -> Self:
        """Return the context of a panel whose series each follow ``model`` around what they share, or ``form``."""
        grid = grid_of(panel)
        whole = _absolute_sum(panel)
        layout = lay_out(whole)
        shape = layout.daily.shape if layout.daily else None
        # Each series borrows the sum's special days, by name and with their prior sds.
        special = [group for group in shape.groups if group.name == "special_day"] if shape else []
        special_days = tuple(pair for each in special for pair in zip(each.labels, each.basis.diagonal(), strict=True))
        labels = shared.labels_of(panel, shape)
        surprises = layout.daily.shape.surprises if layout.daily and not layout.daily.is_within_a_day else np.zeros(0)
        # A closure of the user's is in each series' own layout, so these are shut by the calendar alone.
        shut_steps = layout.ahead.slots[layout.step_open == 0]
        return cls(
            template=panel.template,
            model=model,
            forms=PanelForms.of(panel, whole, Form.SMOOTH if form is None and model.regimes else form),
            table=model.table_for(whole),
            grid=grid,
            from_panel=FromPanel(grid.now, special_days),
            is_open=~np.isin(grid.steps, shut_steps),
            labels=labels,
            effect_components=shared.effect_components(labels, shape) if labels else None,
            surprise_order=np.argsort(surprises[::-1], kind="stable"),
        )

    def series(self, job: Job, row: int) -> Series:
        """Return the series in one row of a job."""
        return member_of(self.template, job.values[row], job.extras[row], job.names[row])


def _absolute_sum(panel: Related) -> Series:
    """Return the sum of the series' absolute values, so that costs do not cancel income, with their common events."""
    whole = panel.gross
    sizes = np.where(np.isnan(whole.values), np.nan, column_sums(changed(np.abs, panel.values)))
    common = set.intersection(*map(set, {each.events for each in panel.extras}))
    events = tuple(event for event in panel.extras[0].events if event in common)
    return replace(whole, values=sizes, running=None, events=events)


def in_order[T: tuple](rows: Sequence[Ints], pieces: Sequence[T]) -> T:
    """Return named tuples of arrays joined into one, in the order of the series; each piece is for its ``rows``."""
    order = np.argsort(np.concatenate(rows))
    return type(pieces[0])(*(np.concatenate(arrays)[order] for arrays in zip(*pieces, strict=True)))


def take[T: tuple](arrays: T, rows: Ints | Mask | slice | int) -> T:
    """Return a named tuple of arrays with each array indexed by ``rows``: some of the series, or one."""
    return type(arrays)(*(array[rows] for array in arrays))
