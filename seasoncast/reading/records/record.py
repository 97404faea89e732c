"""What the third stage of reading gives."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.caption import Caption
from seasoncast.data.targets import Target
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note
from seasoncast.reading.addresses import Region
from seasoncast.reading.records.checks import TotalCheck
from seasoncast.reading.records.times import Times


class Records(NamedTuple):
    """The dated rows of a table, in the order of the file."""

    times: Times
    values: Floats  # (row,): NaN for a blank
    rows: Ints  # (row,): the address of each; in a cross-table, that of its cell
    codes: Ints  # (row,): the position of its series
    ids: pd.Index | None  # (series,): their names, if a column gives them
    name: str  # of the column of amounts
    others: pd.DataFrame  # the columns that are not used
    faults: dict[int, str]  # why a series cannot be read, by its position
    notes: tuple[Note, ...]
    from_file: bool
    by: list[str]  # the columns that name the series
    keys: pd.DataFrame | None  # (series, key): what each has in them
    drivers: dict[str, Floats]  # (row,) for each: NaN for a blank
    target: Target | None
    budget: Floats | None  # (row,) if the target is a column
    caption: Caption
    regions: tuple[Region, ...] = ()  # what became of the table's cells; the first that holds a cell counts
    checks: tuple[TotalCheck, ...] = ()
    section_totals: tuple[int, ...] | None = None  # their rows, if the series are the lines of a cross-table
    zeros_are_real: bool = False  # at the end of a series, since the table shows that those periods have come

    def take(self, rows: Mask) -> "Records":
        """Some of the rows, and only the series that are left with any, or with a fault."""
        kept = slice(None) if rows.all() else rows  # a slice copies nothing, which counts with millions of rows
        return self._replace(
            times=self.times.take(kept),
            values=self.values[kept],
            rows=self.rows[kept],
            codes=self.codes[kept],
            others=self.others[kept],
            drivers={name: values[kept] for name, values in self.drivers.items()},
            budget=None if self.budget is None else self.budget[kept],
        )._without_empty_series()

    def _without_empty_series(self) -> "Records":
        """Footnotes and totals may have stood in the column of names."""
        if self.ids is None or self.keys is None:
            return self
        is_series = np.zeros(len(self.ids), bool)
        is_series[self.codes] = True
        is_series[list(self.faults)] = True
        if is_series.all():
            return self
        new_position = np.cumsum(is_series) - 1
        return self._replace(
            codes=new_position[self.codes],
            ids=self.ids[is_series],
            keys=self.keys[is_series].reset_index(drop=True),
            faults={int(new_position[code]): reason for code, reason in self.faults.items()},
        )

    def noting(self, *notes: Note) -> "Records":
        """With more notes."""
        return self._replace(notes=(*self.notes, *notes))

    def leaving_out(self, rows: Mask, reason: str) -> "Records":
        """Without some of the rows, and with the reason on record."""
        return self._replace(regions=(Region(reason, self.rows[rows]), *self.regions)).take(~rows)

    def by_series_and_time(self) -> Floats:
        """The amounts as (series, distinct time), with NaN where there is none."""
        times, column = np.unique(self.times.at, return_inverse=True)
        shape = (1 if self.ids is None else len(self.ids), len(times))
        is_known = ~np.isnan(self.values)
        cells = (self.codes * len(times) + column)[is_known]
        sums = np.bincount(cells, self.values[is_known], minlength=shape[0] * shape[1])
        return np.where(np.bincount(cells, minlength=len(sums)) > 0, sums, np.nan).reshape(shape)
