"""What the third stage of reading works on and gives: `Rows`, then `Records`, and checks of the file's own totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.caption import Caption
from seasoncast.data.targets import Target
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Accounted, Region, named
from seasoncast.reading.records.value_choice import are_like_a_log
from seasoncast.reading.tables.table import RawTable
from seasoncast.reading.times import Times
from seasoncast.remedies import Command, Remedy

# Each figure may have been rounded. This many times the root of their number is four standard deviations of that.
ROUNDING_SPREAD = 1.2
FLOAT_ERROR = 1e-9
MOST_DECIMALS = 6
SAMPLE_VALUES = 500
BY_ROW = ("values", "rows", "codes", "others", "budget", "plan", "exposure")


@dataclass(frozen=True, eq=False)
class Records(Accounted):
    """The dated rows of a table, in the order of the file."""

    times: Times
    values: Floats  # (row,): NaN for a blank
    rows: Ints  # (row,): the address of each; in a cross-table, that of its cell
    codes: Ints  # (row,): the position of its series
    ids: pd.Index | None  # (series,): their names, if a column gives them
    keys: pd.DataFrame | None  # (series, key): what each has in the columns that name it
    name: str  # of the column of amounts
    others: pd.DataFrame  # the columns that are not used
    from_file: bool
    caption: Caption
    target: Target | None
    section_totals: tuple[int, ...] | None  # their rows, if the series are the lines of a cross-table
    budget: Floats | None = None  # (row,) if the target is a column
    plan: Floats | None = None  # (row,) if a column holds one
    plan_name: str = ""
    exposure: Floats | None = None  # (row,) if a column holds its cohort's
    cohort_columns: Mapping[str, str] = field(default_factory=dict)  # among `others`, by the option that names each
    turned: frozenset[object] = frozenset()  # the series whose signs are the opposite of the file's
    drivers: dict[str, Floats] = field(default_factory=dict)  # (row,) for each: NaN for a blank
    faults: dict[int, Note] = field(default_factory=dict)  # why a series cannot be read, by its position
    checks: tuple["TotalCheck", ...] = ()
    zeros_are_real: bool = False  # at the end of a series, since the table shows that those periods have come
    is_log: bool = False  # whether the rows are transactions

    @property
    def by(self) -> list[str]:
        """The columns that name the series."""
        return [] if self.keys is None else list(self.keys.columns)

    @cached_property
    def longest(self) -> Mask:
        """The rows of the longest series, which stands for them all wherever a form is looked for."""
        return self.codes == np.argmax(np.bincount(self.codes))

    @cached_property
    def longest_times(self) -> Ints:
        """The times of the :attr:`longest` series, sorted."""
        return np.sort(self.times.at[self.longest], kind="stable")

    @cached_property
    def looks_like_log(self) -> bool:
        """Whether the rows of the :attr:`longest` series are as irregular as transactions."""
        return are_like_a_log(self.times.take(self.longest))

    def take(self, rows: Mask) -> "Records":
        """Return some of the rows as plain records, with only the series that are left with any, or with a fault."""
        kept = slice(None) if rows.all() else rows  # a slice copies nothing, which counts with millions of rows
        own = {each.name: getattr(self, each.name) for each in fields(Records)}
        by_row = (name for name in BY_ROW if own[name] is not None)
        own |= {name: own[name][kept] for name in by_row}
        own |= {"times": self.times.take(kept), "drivers": {name: each[kept] for name, each in self.drivers.items()}}
        return Records(**own)._without_empty_series()

    def _without_empty_series(self) -> Self:
        """Return the records without the names that only footnotes and totals had."""
        if self.ids is None or self.keys is None:
            return self
        is_series = np.zeros(len(self.ids), bool)
        is_series[self.codes] = True
        is_series[list(self.faults)] = True
        if is_series.all():
            return self
        new_position = np.cumsum(is_series) - 1
        faults = {int(new_position[code]): fault for code, fault in self.faults.items()}
        keys = self.keys[is_series].reset_index(drop=True)
        return replace(self, codes=new_position[self.codes], ids=self.ids[is_series], keys=keys, faults=faults)

    def leaving_out(self, rows: Mask, reason: str) -> "Records":
        """Return the records without some rows, and with the reason on record."""
        return self.explaining(Region(reason, self.rows[rows]), first=True).take(~rows)

    def with_signs(self, signs: Ints) -> Self:
        """Return the records with each series' amounts, budget and plan multiplied by 1 or -1: (series,)."""
        assert self.ids is not None
        columns = {name: getattr(self, name) for name in ("values", "budget", "plan")}
        signed = {name: own * signs[self.codes] + 0.0 for name, own in columns.items() if own is not None}
        return replace(self, **signed, turned=self.turned ^ frozenset(self.ids[signs < 0]))

    def by_series_and_time(self) -> Floats:
        """Return the amounts as (series, distinct time), with NaN where there is none."""
        times, column = np.unique(self.times.at, return_inverse=True)
        shape = (1 if self.ids is None else len(self.ids), len(times))
        is_known = ~np.isnan(self.values)
        cells = (self.codes * len(times) + column)[is_known]
        sums = np.bincount(cells, self.values[is_known], minlength=shape[0] * shape[1])
        return np.where(np.bincount(cells, minlength=len(sums)) > 0, sums, np.nan).reshape(shape)

    def refuse_faults(self) -> None:
        """Refuse series that are to be added up, if one cannot be read and would leave the sum short."""
        for position, fault in self.faults.items():
            name = self.name if self.ids is None else self.ids[position]
            raise InputError(fault.prefixed(f"In {name!r}: ", str(name)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows(Records):
    """Every row of a table, with or without a time, while it is settled which count. Each mask is (row,)."""

    table: RawTable
    wanted: Mask  # by the user, who may pick some series
    is_bad: Mask  # its amount is not a number
    is_left_out: Mask
    only_longer: frozenset[int] = frozenset()  # longer periods that no finer rows reach
    has_own_totals: bool = True  # False if they were worked out, so that there is nothing to check

    @property
    def kept(self) -> Mask:
        """The rows that count, so far."""
        return self.times.readable & self.wanted & ~self.is_left_out

    def marking(self, rows: Mask, reason: str) -> Self:
        """Return a copy in which some more rows are left out, with the reason on record."""
        return replace(self, is_left_out=self.is_left_out | rows).explaining(Region(reason, self.rows[rows]))

    def time_cells(self, positions: Ints) -> list[list[object]]:
        """Return what the columns of times hold in some rows."""
        return self.table.frame[list(self.table.time_columns)].iloc[positions].to_numpy(object).tolist()

    def check(self, row: int, label: str, ours: float, agrees: bool) -> "TotalCheck":
        """Return the check of a row that states a total."""
        return TotalCheck(int(self.rows[row]), label, self.values[row], ours, agrees)


class TotalCheck(NamedTuple):
    """A total that the file states, beside ours."""

    address: int
    label: str
    stated: float
    ours: float
    agrees: bool


class Rounding(NamedTuple):
    """How finely a file's figures are written: 1 for whole numbers, 0.01 for pence."""

    step: float

    @classmethod
    def of(cls, values: Floats) -> "Rounding":
        """Return the rounding that a sample of some values shows."""
        sample = np.nan_to_num(values[:: len(values) // SAMPLE_VALUES + 1])
        sample = sample[np.abs(sample) < wording.SCIENTIFIC_FROM]
        fitting = (each for each in range(MOST_DECIMALS) if np.allclose(sample, sample.round(each), 0, FLOAT_ERROR))
        return cls(10.0 ** -next(fitting, MOST_DECIMALS))

    def allows(self, stated: float | Floats, ours: float | Floats, count: float | Floats) -> Mask:
        """Return whether a total differs from a sum of ``count`` figures by no more than their rounding."""
        slack = self.step * np.minimum(ROUNDING_SPREAD * np.sqrt(count + 1), count / 2)
        return np.abs(stated - ours) <= slack + FLOAT_ERROR * (1 + np.abs(stated))


def notes_on(checks: Sequence[TotalCheck]) -> tuple[Note, ...]:
    """Return a note that the totals agree, or one on the first that does not."""
    differing = [check for check in checks if not check.agrees]
    if not differing:
        text = "The file's own total agrees" if len(checks) == 1 else f"The file's own {len(checks):,} totals agree"
        return (Note(NoteKind.TOTALS_AGREE, f"{text} with ours.", count=len(checks)),) if checks else ()
    address, label, stated, ours, _ = differing[0]
    text = f"{label!r} in {named(address)} differs from our sum: {stated:,.10g} against {ours:,.10g}."
    if len(differing) > 1:
        text += f" So do {len(differing) - 1:,} more of its {len(checks):,} totals."
    remedy = Remedy("Check whether an amount is missing or mistyped; {} lists them.", Command("read"))
    return (Note(NoteKind.TOTAL_DIFFERS, text, remedy, place=named(address), stated=float(stated), ours=float(ours)),)
