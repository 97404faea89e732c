"""Add up the lines of a table without counting any twice, and without adding costs to income."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import key_text
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import whole_rows
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.checks import Rounding
from seasoncast.reading.records.record import Records
from seasoncast.reading.refusals import LayoutError
from seasoncast.reading.spellings.accounts import PROFIT, side_of
from seasoncast.reading.subtotals import find_subtotals
from seasoncast.reading.tables.table import SECTION


class Statement(NamedTuple):
    """What the names of some lines say. Each is (series,)."""

    names: list[str]  # a line's section, or its own name if it has none
    sides: Ints  # 1 for income, -1 for a cost, 0 if the name does not say
    is_profit: Mask

    @classmethod
    def of(cls, keys: pd.DataFrame) -> "Statement":
        """A line outside any section is judged by its own name, but only if the table has a profit."""
        sections = keys[SECTION].tolist() if SECTION in keys else [""] * len(keys)
        names = [section or key_text(own) for section, own in zip(sections, keys.iloc[:, -1], strict=True)]
        is_outside = np.array([not section for section in sections])
        is_profit = is_outside & np.array([PROFIT.search(name) is not None for name in names])
        sides = np.array([side_of(name) for name in names]) * (~is_outside | is_profit.any()) * ~is_profit
        return cls(names, sides, is_profit)


def added_up(records: Records, options: ReadOptions) -> Records:
    """For --repeats sum in a cross-table: its lines as one series, or as those that --by names."""
    if records.section_totals is None or options.repeats != "sum":
        return records
    if options.keys:
        return _without_section_totals(records)
    records = as_parts(records)
    assert records.keys is not None and records.ids is not None
    subtotals = find_subtotals(records.keys, records.by_series_and_time())
    notes = subtotals.notes([str(name) for name in records.ids])
    records = records.leaving_out(subtotals.is_subtotal[records.codes], "a sum of other rows").noting(*notes)
    return records._replace(codes=np.zeros(len(records.codes), int), ids=None, keys=None, by=[], section_totals=None)


def as_parts(records: Records) -> Records:
    """The lines of a cross-table as parts of their whole: with no totals or profits, and with costs negative."""
    if records.section_totals is None or records.ids is None:
        return records
    for position, fault in records.faults.items():  # it would leave the whole short
        raise InputError(f"In {records.ids[position]!r}: {fault}")
    records = _without_section_totals(records)
    assert records.keys is not None
    statement = Statement.of(records.keys)
    if not (statement.sides < 0).any() or not ((statement.sides > 0).any() or statement.is_profit.any()):
        return records

    values = np.nan_to_num(records.by_series_and_time())
    signs = _signs(statement, values, records.keys)
    if (signs < 0).any():
        names = list(dict.fromkeys(name for name, sign in zip(statement.names, signs, strict=True) if sign < 0))
        text = f"These are costs, and count as negative, so the whole is what is left: {wording.some_of(names)}."
        of_rows = signs[records.codes]
        budget = None if records.budget is None else records.budget * of_rows
        records = records._replace(values=records.values * of_rows + 0.0, budget=budget).noting(
            Note(NoteKind.FORMAT, text)
        )
    profits = [name for name, is_profit in zip(statement.names, statement.is_profit, strict=True) if is_profit]
    if not profits:
        return records
    note = Note(NoteKind.LEFT_OUT, f"Left out, as sums of other series: {wording.some_of(profits)}.")
    return records.leaving_out(statement.is_profit[records.codes], "a sum of other rows").noting(note)


def _without_section_totals(records: Records) -> Records:
    is_total = np.isin(whole_rows(records.rows), records.section_totals or ())
    if not is_total.any() or is_total.all():
        return records
    count = len(np.unique(whole_rows(records.rows[is_total])))
    note = Note(NoteKind.LEFT_OUT, f"Left out {wording.count(count, 'total')} of sections.")
    return records.leaving_out(is_total, "a section's total").noting(note)


def _signs(statement: Statement, values: Floats, keys: pd.DataFrame) -> Ints:
    """What to multiply each line by. If the table has a profit, the lines must then come to that."""
    sides = statement.sides
    as_they_are = np.ones(len(sides), int)
    by_name = np.where(sides < 0, -1, 1) if values[sides < 0].sum() > 0 else as_they_are
    if not statement.is_profit.any():
        return by_name

    last = np.flatnonzero(statement.is_profit)[-1]
    lines = np.flatnonzero(~statement.is_profit)
    lines = lines[~find_subtotals(keys.iloc[lines], values[lines]).is_subtotal]
    # Wages and rent do not say that they are costs. They follow the first line that does, or else are all but income.
    after_first_cost = np.where((np.cumsum(sides < 0) > 0) & (sides <= 0), -1, 1)
    rounding = Rounding.of(values.ravel())
    for signs in (by_name, after_first_cost, np.where(sides > 0, 1, -1), as_they_are):
        if rounding.allows(values[last], signs[lines] @ values[lines], len(lines)).all():
            return np.where(statement.is_profit, 1, signs)
    raise LayoutError(
        f"The lines do not come to {statement.names[last]!r}, whichever are taken for costs, so they cannot be added "
        "up. Forecast them apart, or pick one section."
    )
