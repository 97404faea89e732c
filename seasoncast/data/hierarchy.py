"""How a panel's series add up: the sums that their keys make, and the name of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.errors import unknown
from seasoncast.hints import Floats, Ints, Mask

if TYPE_CHECKING:
    from scipy import sparse

# What a key reads where it is summed over, and the name of the whole.
ALL = "All"
SEPARATOR = " / "
BLANK = "(blank)"
# The level that sums each side of a profit and loss, where no key does, and the names of its two sums.
SIDE = "side"
SIDE_NAMES = ("Income", "Costs")


def key_text(value: object) -> str:
    """Return one key's value, as a name shows it. Whole numbers become floats in a column that has a blank."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return BLANK if pd.isna(value) or not str(value).strip() else str(value)


def joined(values: Iterable[object]) -> str:
    """Return the name of a part or a sum, from the values of the keys that it keeps."""
    return SEPARATOR.join(map(key_text, values)) or ALL


def told_apart(names: Sequence[str], keys: pd.DataFrame) -> list[str]:
    """Return the names of some rows of keys. Where several would share one, a key that holds " / " is put in quotes."""
    distinct = list(names)
    for row in np.flatnonzero(pd.Index(distinct).duplicated(keep=False)):
        for text in (key_text(value) for value in keys.iloc[row] if SEPARATOR in key_text(value)):
            distinct[row] = distinct[row].replace(text, f'"{text}"', 1)
    return distinct


def groups_of(keys: pd.DataFrame, columns: Sequence[str]) -> Ints:
    """Return each row's group of those that agree in some columns, numbered in order of first appearance."""
    group = np.zeros(len(keys), np.int64)
    for column in columns:
        codes, values = pd.factorize(keys[column], use_na_sentinel=False)
        group, _ = pd.factorize(group * len(values) + codes)
    return group


class Level(NamedTuple):
    """One way to sum the series: by region, say."""

    keys: tuple[str, ...]  # those that are kept; none for the whole
    group_of: Ints  # (series,)
    first_sum: int  # its first group's place among the sums of all levels
    is_by_side: bool = False  # whether its groups are the income and the costs, which no key tells apart

    @property
    def name(self) -> str:
        """The names of the level's keys, joined."""
        return SIDE if self.is_by_side else joined(self.keys)

    @property
    def size(self) -> int:
        """The number of the level's groups."""
        return int(self.group_of.max()) + 1


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A panel's sums: the whole, each leading run of the keys, and each other key that cuts across earlier ones.

    A sum that has both income and costs is a profit: its costs are subtracted. A sum of costs alone is positive.
    """

    keys: pd.DataFrame  # (series, key)
    costs: Mask | None = None  # (series,) None unless some are costs and some are not

    def __post_init__(self) -> None:
        if self.costs is not None and (self.costs.all() or not self.costs.any()):
            object.__setattr__(self, "costs", None)

    def take(self, series: Ints) -> "Hierarchy":
        """Return that of some of the series."""
        return Hierarchy(
            self.keys.iloc[series].reset_index(drop=True), None if self.costs is None else self.costs[series]
        )

    @cached_property
    def levels(self) -> list[Level]:
        """The ways to sum the series, with the whole first."""
        names = tuple(self.keys.columns)
        leading = [names[:count] for count in range(len(names))]
        crossing = [(names[place],) for place in range(1, len(names)) if self._cuts_across(names[: place + 1])]
        levels = [Level(kept, groups_of(self.keys, kept), 0) for kept in (*leading, *crossing)]
        if self.costs is not None:
            by_side = pd.factorize(self.costs)[0]
            if not any(np.array_equal(level.group_of, by_side) for level in levels):
                levels.insert(1, Level((), self.costs.astype(int), 0, is_by_side=True))
        first_sums = np.cumsum([0, *(level.size for level in levels[:-1])]).tolist()
        return [level._replace(first_sum=first) for level, first in zip(levels, first_sums, strict=True)]

    def _cuts_across(self, run: tuple[str, ...]) -> bool:
        """Return whether some value of a run's last key occurs under more than one value of the others."""
        return bool(groups_of(self.keys, run).max() > groups_of(self.keys, run[-1:]).max())

    @cached_property
    def sum_of(self) -> Ints:
        """The sum that each series counts towards at each level: (series, level)."""
        return np.column_stack([level.first_sum + level.group_of for level in self.levels])

    @property
    def sum_count(self) -> int:
        """The number of sums."""
        return sum(level.size for level in self.levels)

    @cached_property
    def signs(self) -> Floats:
        """What each series counts for in its sum at each level: (series, level). A cost in a profit counts for -1."""
        if self.costs is None:
            return np.ones(self.sum_of.shape)
        has_income = np.isin(self.sum_of, self.sum_of[~self.costs])
        return np.where(has_income & self.costs[:, None], -1.0, 1.0)

    @cached_property
    def weights(self) -> "sparse.csr_array":
        """What each series counts for in each sum, and then in each part: (row, series)."""
        from scipy import sparse

        series = np.arange(len(self.keys))
        rows = np.c_[self.sum_of, self.sum_count + series]
        counts = np.c_[self.signs, np.ones(len(series))]
        return sparse.csr_array((counts.ravel(), (rows.ravel(), np.repeat(series, rows.shape[1]))))

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The keys of each sum and then of each part. Its index holds their ``unique_id`` and their ``level``."""
        frames = [self._sums_of(level) for level in self.levels]
        rows = pd.concat([*frames, self._rows_of(tuple(self.keys.columns), np.arange(len(self.keys)))])

        # A region and a product may both be called "Other". The later one then spells all its keys out.
        names = told_apart(rows.index.get_level_values("unique_id").tolist(), rows)
        for row in np.flatnonzero(pd.Index(names).duplicated()):
            names[row] = joined(rows.iloc[row])
        return rows.set_axis(pd.MultiIndex.from_arrays([names, rows.index.get_level_values(1)], names=rows.index.names))

    def _sums_of(self, level: Level) -> pd.DataFrame:
        """Return a row for each of a level's groups."""
        rows = self._rows_of(level.keys, np.unique(level.group_of, return_index=True)[1])
        if level.is_by_side:
            return rows.set_axis(pd.MultiIndex.from_product([SIDE_NAMES, [SIDE]], names=rows.index.names))
        return rows

    def _rows_of(self, kept: tuple[str, ...], series: Ints) -> pd.DataFrame:
        """Return a row for each of some series' groups."""
        rows = self.keys.iloc[series].astype(object)
        names = [joined(values) for values in rows[list(kept)].to_numpy()]
        for column in self.keys.columns.difference(kept):
            rows[column] = pd.Series(ALL, rows.index, object)
        index = pd.MultiIndex.from_arrays([names, [joined(kept)] * len(names)], names=["unique_id", "level"])
        return rows.set_axis(index)

    @cached_property
    def names(self) -> pd.Index:
        """The name of each of :attr:`rows`."""
        return self.rows.index.get_level_values("unique_id")

    @cached_property
    def is_repeat(self) -> Mask:
        """Which of :attr:`rows` are sums of one part alone, or of just the parts that an earlier sum has."""
        members = [tuple(own.tolist()) for own in np.split(self.weights.indices, self.weights.indptr[1:-1])]
        sums = pd.Series(members[: self.sum_count])
        return np.r_[sums.duplicated() | (sums.map(len) == 1), np.zeros(len(self.keys), bool)]

    def row_named(self, name: object) -> int:
        """Return the place among :attr:`rows` of a name, or of the values of the keys that it keeps."""
        if isinstance(name, tuple) and len(name) == self.keys.shape[1]:
            matches = (self.rows.map(key_text) == [key_text(value) for value in name]).all(axis=1)
            if matches.any():
                return int(np.argmax(matches))
        text = joined(name) if isinstance(name, tuple) else key_text(name)
        if text not in self.names:
            raise unknown("part or sum", text, self.names)
        return int(self.names.get_indexer_for([text])[0])

    def members(self, row: int) -> Ints:
        """Return the series that one of :attr:`rows` adds up."""
        if row >= self.sum_count:
            return np.array([row - self.sum_count])
        return np.flatnonzero((self.sum_of == row).any(axis=1))
