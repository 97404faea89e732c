"""A target or a plan in a file of its own: a figure for each series, or for each series and date."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import ALL, SEPARATOR, key_text
from seasoncast.data.series import Series
from seasoncast.data.targets import Column
from seasoncast.errors import InputError
from seasoncast.hints import Floats
from seasoncast.notes import NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.periods.slots import slots_holding
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import use
from seasoncast.reading.side_tables import SideTable
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.words import names_total

FORM = "Give it a column for each key, one of amounts and, unless they are the open season's totals, one of dates."
HEADINGS = {
    "date": r"ds|day|month|week|quarter|period|(\w+[ _])*date",
    "amount": r"(.*[ _])?(quota|target|budget|goal|plan|(re)?forecast|amount|value)s?([ _].*)?|y",
}


class FileFigures(NamedTuple):
    """The file's figures, by the position of their series."""

    column: Column
    by_series: dict[int, list[tuple[int, float]]]  # each with its time, as `Times.at` has it; 0 if it has none

    def of_series(self, index: int, series: Series) -> Floats:
        """Return one series' figures as (slot,), with NaN for none. A season's total stands in its first slot."""
        opening = series.n_past * series.period + int(np.argmax(series.exists[-1]))
        at = np.array([time for time, _ in self.by_series.get(index, ())], int)
        amounts = np.array([amount for _, amount in self.by_series.get(index, ())], float)
        slots = np.full(len(at), opening) if self.column.is_total or not len(at) else slots_holding(series.calendar, at)
        is_placed = slots >= 0
        counts = np.bincount(slots[is_placed], minlength=opening + 1)
        return np.where(counts > 0, np.bincount(slots[is_placed], amounts[is_placed], len(counts)), np.nan)


def read_figures(source: object, role: str, records: Records, options: ReadOptions) -> FileFigures:
    """Return the figures of a file or a frame. ``role`` is "target" or "plan"."""
    if isinstance(source, Mapping) and all(map(np.isscalar, source.values())):  # from each name to its total
        rows = [dict(zip(records.by, str(name).split(SEPARATOR), strict=False)) for name in source]
        source = pd.DataFrame(rows).assign(**{role: list(source.values())})
    try:
        return _figures(SideTable.of(source, FORM), role, records, options)
    except InputError as error:
        raise InputError(error.note.prefixed(f"In the {role}'s table: ")) from None


def _figures(table: SideTable, role: str, records: Records, options: ReadOptions) -> FileFigures:
    keys = list(table.key_columns(records.by).values())
    columns = table.columns_for(HEADINGS, besides=keys)
    others = [name for name in table.frame if name not in (*keys, columns["date"], *records.others)]
    name = columns["amount"] or (others[0] if len(others) == 1 else None)
    if name is None:
        raise table.lacks("amounts", FORM)
    table = table.take(~np.isnan(table.amounts(name, options))).as_picked(records, options, list(columns.values()))
    if table.frame.empty:
        raise InputError(f"It has no figures under {name}. {FORM}", kind=NoteKind.NO_DATA)
    amounts = table.amounts(name, options)
    at = np.zeros(len(amounts), int)
    if columns["date"]:
        at = table.times(columns["date"], options, is_dated=records.times.unit != "number").at

    # "All" or "Total" stands for every value of its key, as a blank does.
    named = table.frame[keys].astype(object)
    for key, column in table.key_columns(records.by).items():
        assert records.keys is not None
        is_a_value = named[column].map(key_text).isin(records.keys[key].map(key_text))
        named[column] = named[column].mask(
            ~is_a_value & named[column].map(lambda cell: cell == ALL or names_total(cell))
        )
    table = SideTable(table.frame.assign(**dict(named.items())))

    by_series: dict[int, list[tuple[int, float]]] = defaultdict(list)
    of_sums = []
    for place, series in enumerate(table.series_of_rows(records.keys)):
        cells = zip(table.key_columns(records.by), named.iloc[place], strict=True)
        if len(series) == 1:
            sign = -1 if records.ids is not None and records.ids[series[0]] in records.turned else 1
            by_series[int(series[0])].append((int(at[place]), sign * float(amounts[place])))
        elif len(series) and role == "target" and not columns["date"]:
            of_sums.append((tuple((key, key_text(cell)) for key, cell in cells if not is_empty(cell)), amounts[place]))
        elif not (by_series and named.iloc[place].isna().all()):  # which would be a total of the rows above
            problem = f"names {len(series):,} series, not one. Say whose it is, under {wording.listed(records.by)}"
            raise table.bad_row(place, "series", problem)

    # Two figures for one thing may be a slip, or be told apart by a column that is not a key.
    points = [*((index, time) for index, own in by_series.items() for time, _ in own), *(own for own, _ in of_sums)]
    if len(set(points)) < len(points):
        raise _repeated(table, records, name, columns["date"])
    return FileFigures(Column(name, is_total=not columns["date"], of_sums=tuple(of_sums)), dict(by_series))


def _repeated(table: SideTable, records: Records, amount_column: str, date_column: str | None) -> InputError:
    """Return the refusal of several figures for one series, with any of the data's columns that would part them."""
    shared = table.key_columns(list(map(str, records.others)))
    keys = [key for key, column in shared.items() if column not in (amount_column, date_column)]
    if keys:
        remedy = use("Split the data in the same way: {}.", "by", [*records.by, *keys])
        text = f"It has a row for each {wording.listed(list(map(repr, keys)))}."
        return InputError(text, kind=NoteKind.AMBIGUOUS, remedy=remedy, columns=keys)
    text = f"Several rows are for the same series{' and date' * bool(date_column)}. Leave one of each. {FORM}"
    return InputError(text, kind=NoteKind.REPEATED_PERIOD)
