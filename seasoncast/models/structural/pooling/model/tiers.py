"""Which of a panel's levels have shared variables, and how its series are cut into jobs.

A *tier* is a level whose groups pool their series. The groups of the finest tier are *local*: each lies within one
job, and is solved there. All the others make up the *top*, which is one system of equations, and is kept small.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import Hierarchy, Level
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind

# The top's matrix has this many rows at most. Its factorisation then takes a fraction of a second, and 50 MB.
MOST_TOP_UNKNOWNS = 2500
# A group's path must be left this many shapes to be worth having.
LEAST_SHAPES = 5
# A group may make its job this many times as large as others. The tier of a larger one joins the top.
LARGEST_LOCAL_GROUP = 4


class Tiers(NamedTuple):
    """The tiers, from the whole to the finest."""

    levels: list[Level]
    group_of: Ints  # (series, tier) numbered within the tier, whatever the order of the series
    sum_of: list[Ints]  # for each tier, (group,): its place among the hierarchy's sums
    has_local: bool
    rank: Ints  # (series,) by name. It orders the work and seeds the draws, so the order of the rows changes nothing
    notes: tuple[Note, ...]

    @property
    def counts(self) -> list[int]:
        """The groups in each tier."""
        return [len(sums) for sums in self.sum_of]

    @property
    def top_counts(self) -> list[int]:
        """The same for the tiers in the top."""
        return self.counts[:-1] if self.has_local else self.counts

    def most_shapes(self, tier: int) -> int:
        """How many weights each of a tier's groups may have."""
        is_limited = 0 < tier < len(self.top_counts)
        return MOST_TOP_UNKNOWNS // sum(self.top_counts) if is_limited else MOST_TOP_UNKNOWNS


def tiers_of(hierarchy: Hierarchy, job_size: int) -> Tiers:
    """A level is a tier unless its groups are single series, or are those of another, or are too many for the top."""
    by_name = np.argsort(hierarchy.names[hierarchy.sum_count :].to_numpy(str), kind="stable")
    rank = np.argsort(by_name)

    distinct: dict[bytes, tuple[Level, Ints]] = {}
    for level in sorted(hierarchy.levels, key=lambda level: level.size):
        group_of = pd.factorize(level.group_of[by_name])[0][rank]
        if level.size < len(rank) or not level.keys:
            distinct.setdefault(group_of.tobytes(), (level, group_of))
    tiers = list(distinct.values())

    has_local = len(tiers) > 1 and np.bincount(tiers[-1][1]).max() <= LARGEST_LOCAL_GROUP * job_size
    top = tiers[:-1] if has_local else tiers
    local = tiers[len(top) :]
    notes = []
    while sum(level.size for level, _ in top) * LEAST_SHAPES > MOST_TOP_UNKNOWNS:
        level, _ = top.pop()
        text = (
            f"There are too many groups by {level.name} to pool them beside the others. Their sums are still joint "
            "draws, but lack any shock that is theirs alone."
        )
        notes.append(Note(NoteKind.NOT_POOLED, text))

    tiers = top + local
    return Tiers(
        levels=[level for level, _ in tiers],
        group_of=np.column_stack([group_of for _, group_of in tiers]),
        sum_of=[level.first_sum + level.group_of[np.unique(own, return_index=True)[1]] for level, own in tiers],
        has_local=bool(has_local),
        rank=rank,
        notes=tuple(notes),
    )


def split(tiers: Tiers, job_size: int) -> list[Ints]:
    """The series of each job. The cuts depend on the panel alone, so any number of workers give the same result."""
    unit = tiers.group_of[:, -1] if tiers.has_local else tiers.rank
    order = np.lexsort((tiers.rank, unit))
    sizes = np.bincount(unit)
    job_of_unit = (np.cumsum(sizes) - sizes) // job_size
    return np.split(order, np.flatnonzero(np.diff(job_of_unit[unit[order]])) + 1)
