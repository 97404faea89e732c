"""How a panel's series add up: the sums that their keys make, and the name of each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from seasoncast.errors import unknown
from seasoncast.hints import Ints

if TYPE_CHECKING:
    from scipy import sparse

# What a key reads where it is summed over, and the name of the whole.
ALL = "All"
SEPARATOR = " / "
BLANK = "(blank)"


def key_text(value: object) -> str:
    """Return one key's value, as a name shows it. Whole numbers become floats in a column that has a blank."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return BLANK if pd.isna(value) or not str(value).strip() else str(value)


def joined(values: Iterable[object]) -> str:
    """Return the name of a part or a sum, from the values of the keys that it keeps."""
    return SEPARATOR.join(map(key_text, values)) or ALL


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

    @property
    def name(self) -> str:
        """The names of the level's keys, joined."""
        return joined(self.keys)

    @property
    def size(self) -> int:
        """The number of the level's groups."""
        return int(self.group_of.max()) + 1


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A panel's sums: the whole, each leading run of the keys, and each other key that cuts across earlier ones."""

    keys: pd.DataFrame  # (series, key)

    @cached_property
    def levels(self) -> list[Level]:
        """The ways to sum the series, with the whole first."""
        names = tuple(self.keys.columns)
        leading = [names[:count] for count in range(len(names))]
        crossing = [(names[place],) for place in range(1, len(names)) if self._cuts_across(names[: place + 1])]
        levels: list[Level] = []
        for kept in (*leading, *crossing):
            levels.append(Level(kept, groups_of(self.keys, kept), sum(level.size for level in levels)))
        return levels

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
    def weights(self) -> "sparse.csr_array":
        """A one for each series that each sum, and then each part, adds up: (row, series)."""
        from scipy import sparse

        series = np.arange(len(self.keys))
        rows = np.c_[self.sum_of, self.sum_count + series]
        return sparse.csr_array((np.ones(rows.size), (rows.ravel(), np.repeat(series, rows.shape[1]))))

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The keys of each sum and then of each part. Its index holds their ``unique_id`` and their ``level``."""
        frames = [self._rows_of(level.keys, np.unique(level.group_of, return_index=True)[1]) for level in self.levels]
        rows = pd.concat([*frames, self._rows_of(tuple(self.keys.columns), np.arange(len(self.keys)))])

        # A region and a product may both be called "Other". The later one then spells all its keys out.
        names = rows.index.get_level_values("unique_id").to_numpy(object, copy=True)
        for row in np.flatnonzero(pd.Index(names).duplicated()):
            names[row] = joined(rows.iloc[row])
        return rows.set_axis(pd.MultiIndex.from_arrays([names, rows.index.get_level_values(1)], names=rows.index.names))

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
