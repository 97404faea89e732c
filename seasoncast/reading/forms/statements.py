"""Tables whose rows are the lines of a statement: their totals, their blanks, and how their costs and income add up."""

import re
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import key_text
from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, cell_at, column_of, whole_rows
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records, Rounding, Rows, TotalCheck, notes_on
from seasoncast.reading.records.value_columns import read_amounts
from seasoncast.reading.refusals import changed_by, layout_error, notes_naming, use
from seasoncast.reading.spellings.amounts import UNCALCULATED
from seasoncast.reading.spellings.words import AVERAGE_WORD, COMPARISON_WORD, PLAN, PROFIT, names_total, side_of
from seasoncast.reading.subtotals import SUMS_OF_OTHERS, find_subtotals
from seasoncast.reading.tables.table import SECTION, RawTable, SectionTotal, TotalColumn

# Such a total is of periods that the table may not have.
OF_OTHER_PERIODS = re.compile(r"\b(?:py|ly|prior|previous|last)\b", re.IGNORECASE)

# One or two series may truly stop. When all of this many do at once, their periods have not come.
FEWEST_LINES = 3
# Checking costs rows × columns for each total, so a larger table goes unchecked.
MOST_CELLS_CHECKED = 5_000_000
SERIES_AND_TOTAL = 2


class Statement(NamedTuple):
    """What the names of some lines say of them. Each field is (series,)."""

    names: list[str]  # a line's section, or its own name if it has none
    sides: Ints  # 1 for income, -1 for a cost, 0 if the name does not say
    is_profit: Mask

    @classmethod
    def of(cls, keys: pd.DataFrame) -> "Statement":
        """Return what the keys say. A line outside any section goes by its own name, if the table has a profit."""
        sections = keys[SECTION].tolist() if SECTION in keys else [""] * len(keys)
        names = [section or key_text(own) for section, own in zip(sections, keys.iloc[:, -1], strict=True)]
        is_outside = np.array([not section for section in sections])
        is_profit = is_outside & np.array([PROFIT.search(name) is not None for name in names])
        sides = np.array([side_of(name) for name in names]) * (~is_outside | is_profit.any()) * ~is_profit
        return cls(names, sides, is_profit)


def total_of_one_line(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a total under a cross-table of one series, which is only that series again."""
    if records.section_totals is None or records.ids is None or len(records.ids) != SERIES_AND_TOTAL:
        return None
    line, total = records.ids
    if not (names_total(total) and np.array_equal(*np.nan_to_num(records.by_series_and_time()))) or 1 in records.faults:
        return None
    note = Note(NoteKind.LEFT_OUT, f"Left out {total!r}, which repeats {line!r}.", names=[str(total)])
    return records.leaving_out(records.codes == 1, "a total").noting(note)


def stated_totals(records: Records, options: ReadOptions) -> Records:
    """Recognise that the file states totals, and note whether they agree with ours."""
    return records.noting(*notes_on(records.checks))


def lines_added_up(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a cross-table whose lines the user adds up: into one series, or into those that the keys name."""
    if records.section_totals is None or options.repeats != "sum":
        return None
    if options.keys:
        return _without_section_totals(records)
    records = as_parts(records)
    assert records.keys is not None and records.ids is not None
    subtotals = find_subtotals(records.keys, records.by_series_and_time())
    notes = subtotals.notes(records.ids)
    records = records.leaving_out(subtotals.is_subtotal[records.codes], "a sum of other rows").noting(*notes)
    return replace(records, codes=np.zeros(len(records.codes), int), ids=None, keys=None, section_totals=None)


def as_parts(records: Records, turn_costs: bool = True) -> Records:
    """Return the lines of a cross-table as parts of their whole: with no totals or profits, and with costs negative.

    Costs that the user names keep their signs, so ``turn_costs`` is then False.
    """
    if records.section_totals is None or records.ids is None:
        return records
    records.refuse_faults()
    records = _without_section_totals(records)
    assert records.keys is not None
    statement = Statement.of(records.keys)
    if not (statement.sides < 0).any() or not ((statement.sides > 0).any() or statement.is_profit.any()):
        return records

    signs = (
        _signs(statement, np.nan_to_num(records.by_series_and_time()), records.keys) if turn_costs else np.ones(0, int)
    )
    if costs := dict.fromkeys(compress(statement.names, signs < 0)):
        text = "These are costs, and count as negative, so the whole is what is left: {}."
        records = records.with_signs(signs).noting(*notes_naming(NoteKind.FORMAT, text, costs))
    notes = notes_naming(NoteKind.LEFT_OUT, SUMS_OF_OTHERS, compress(statement.names, statement.is_profit))
    if notes:
        records = records.leaving_out(statement.is_profit[records.codes], "a sum of other rows")
    return records.noting(*notes)


def _without_section_totals(records: Records) -> Records:
    is_total = np.isin(whole_rows(records.rows), records.section_totals or ())
    if not is_total.any() or is_total.all():
        return records
    count = len(np.unique(whole_rows(records.rows[is_total])))
    note = Note(NoteKind.LEFT_OUT, f"Left out {wording.count(count, 'total')} of sections.", totals=count)
    return records.leaving_out(is_total, "a section's total").noting(note)


def _signs(statement: Statement, values: Floats, keys: pd.DataFrame) -> Ints:
    """Return what to multiply each line by. If the table has a profit, the lines must then come to that."""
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
    text = f"The lines do not come to {statement.names[last]!r}, whichever are taken for costs, so they cannot be "
    text += "added up. Forecast them apart, or pick one section."
    raise layout_error(NoteKind.CONFLICT, text, profit=statement.names[last])


def _as_in_the_file(cells: Ints, values: Floats) -> pd.DataFrame:
    """Return some amounts by the addresses of their rows and by their columns."""
    rows, row_of = np.unique(whole_rows(cells), return_inverse=True)
    columns, column_at = np.unique(column_of(cells), return_inverse=True)
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[row_of, column_at] = values
    return pd.DataFrame(grid, rows, columns)


def _sections(table: RawTable, found: pd.DataFrame) -> dict[SectionTotal, pd.DataFrame]:
    """Return the lines of each section whose total was read, without the totals of any sections within it."""
    lines = found.drop(index=[total.row for total in table.section_totals], errors="ignore")
    return {total: lines.loc[total.first : total.row] for total in table.section_totals if total.row in found.index}


def totals_with_no_value(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise lines of totals whose formulas have no stored value. Unlike other such lines, they are not needed."""
    if rows.ids is None or not rows.table.naming or not rows.is_bad.any():
        return None
    is_total = np.array([names_total(name) or PROFIT.search(str(name)) is not None for name in rows.ids])[rows.codes]
    is_formula = is_total & rows.table.frame[list(rows.table.measures)].eq(UNCALCULATED).any(axis=1).to_numpy()
    if not rows.table.section_totals:
        return rows.marking(is_formula, "a total that was never calculated")
    return replace(rows, values=np.where(is_formula, 0, rows.values), is_bad=rows.is_bad & ~is_formula)


def uncalculated_formulas(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise totals that were written as formulas, which read as zero until a spreadsheet has calculated them."""
    if not rows.table.section_totals or len(rows.values) > MOST_CELLS_CHECKED:
        return None
    found = _as_in_the_file(rows.rows, rows.values)
    is_all_zero = (found.fillna(0) == 0).all(axis=1)
    sections = _sections(rows.table, found)
    if not sections or not is_all_zero[[total.row for total in sections]].all() or is_all_zero.all():
        return None
    found.loc[is_all_zero] = np.nan
    for total, lines in sections.items():
        found.loc[total.row] = lines.sum(min_count=1)
    cells = (np.searchsorted(found.index, whole_rows(rows.rows)), np.searchsorted(found.columns, column_of(rows.rows)))
    values = found.to_numpy()[cells]
    text = "The totals are all zero, like formulas that were never calculated. Those of sections are taken as their "
    text += "sums, and any other row of zeros is left out."
    rows = rows.marking(np.isnan(values) & ~np.isnan(rows.values), "a row of zeros, which may be formulas")
    return replace(rows, values=values, has_own_totals=False).noting(Note(NoteKind.FORMAT, text))


def cross_table_totals(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise the totals of sections and the columns of totals, and check them against the cells that were read."""
    table = rows.table
    dated = rows.times.readable
    if not (table.total_columns or table.section_totals) or not rows.has_own_totals or dated.sum() > MOST_CELLS_CHECKED:
        return None
    rounding = Rounding.of(rows.values[dated])
    found = _as_in_the_file(rows.rows[dated], rows.values[dated])
    checks = list(rows.checks)
    # A section gets one check: of its worst period, or else of the sum of them all.
    for total, lines in _sections(table, found).items():
        stated = found.loc[total.row].dropna()
        if stated.empty or lines.empty:
            continue
        ours = lines[stated.index].sum()
        if rounding.allows(stated.to_numpy(), ours.to_numpy(), len(lines)).all():
            checks.append(TotalCheck(total.row, total.name, stated.sum(), ours.sum(), agrees=True))
        else:
            worst = int((stated - ours).abs().idxmax())
            checks.append(TotalCheck(cell_at(total.row, worst), total.name, stated[worst], ours[worst], agrees=False))
    for column in table.total_columns if len(table.measures) == 1 else ():  # otherwise it may be of any measure
        checks += _checks_of_column(column, found, table, options, rounding)
    return replace(rows, checks=tuple(checks))


def _checks_of_column(
    total: TotalColumn, found: pd.DataFrame, table: RawTable, options: ReadOptions, rounding: Rounding
) -> list[TotalCheck]:
    """Return the checks of a column of totals. All the rows together show which run of periods it adds up."""
    if any(word.search(total.heading) for word in (OF_OTHER_PERIODS, PLAN, COMPARISON_WORD, AVERAGE_WORD)):
        return []
    try:
        stated = read_amounts(total.cells, options.decimal, table.grid.separator).values
    except InputError:
        return []
    is_checked = ~np.isnan(stated) & total.cells.index.isin(found.index)
    rows = total.cells.index[is_checked]
    stated = stated[is_checked, None]
    own = found.loc[rows].dropna(axis=1, how="all").fillna(0)
    if own.empty or not stated.any():  # a column of zeros has formulas that were never calculated
        return []

    before = own.loc[:, own.columns < total.column].to_numpy()[:, ::-1]
    after = own.loc[:, own.columns > total.column].to_numpy()
    sums = np.c_[before.cumsum(axis=1), after.cumsum(axis=1)]  # (row, run)
    lengths = np.r_[np.arange(before.shape[1]), np.arange(after.shape[1])] + 1.0
    as_sum = rounding.allows(stated, sums, lengths)
    as_mean = rounding.allows(stated, sums / lengths, 2)
    if as_mean.all(axis=0).any() and not as_sum.all(axis=0).any():  # such as a year's figure beside an index's months
        return []
    run = np.lexsort((np.abs(stated - sums).sum(axis=0), -as_sum.sum(axis=0)))[0]
    return [
        TotalCheck(cell_at(int(row), int(total.column)), total.heading, float(value), float(ours), bool(agrees))
        for row, value, ours, agrees in zip(rows, stated[:, 0], sums[:, run], as_sum[:, run], strict=True)
    ]


def _times_of_nonzero(rows: Rows) -> Ints:
    return rows.times.at[rows.times.readable & (np.nan_to_num(rows.values) != 0)]


def zeros_to_come(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise a report for the whole year, which has zeros in every line for the periods that have not come."""
    has_lines = rows.table.naming and rows.ids is not None and len(rows.ids) >= FEWEST_LINES
    if not has_lines or options.as_of is not None or not len(nonzero := _times_of_nonzero(rows)):
        return None
    rows = replace(rows, zeros_are_real=True)
    is_zero = rows.kept & (rows.times.at > nonzero.max()) & (rows.values == 0)
    if not (count := len(np.unique(rows.times.at[is_zero]))):
        return rows
    text = f"No line has an amount in the last {wording.count(count, 'period')}, so the zeros there are left out."
    rows = rows.noting(Note(NoteKind.PARTIAL_PERIOD, text, use("If they are real, add {}.", "as_of"), count=count))
    rows = rows.explaining(Region("zeros in periods to come", rows.rows[is_zero]), first=True)
    return replace(rows, values=np.where(is_zero, np.nan, rows.values))


def blanks_as_zeros(rows: Rows, options: ReadOptions) -> Rows | None:
    """Recognise blanks that mean zero, between the whole table's first and last figures."""
    is_statement = rows.table.naming and any(side_of(total.name) for total in rows.table.section_totals)
    means_zero = options.missing == "zero" or (options.missing is None and is_statement)
    # A zero would undo a running total, or replace the amount in an earlier row.
    if not means_zero or options.cumulative or options.repeats == "last" or not len(nonzero := _times_of_nonzero(rows)):
        return None
    at = rows.times.at
    with_amounts = at[rows.times.readable & ~np.isnan(rows.values)]
    to_fill = np.isnan(rows.values) & rows.kept & ~rows.is_bad & (at >= with_amounts.min()) & (at <= nonzero.max())
    if not (count := int(to_fill.sum())):
        return None
    text = f"{wording.count(count, 'blank')} {'counts' if count == 1 else 'count'} as zero"
    text += "." if options.missing else ", as in any statement of accounts."
    note = Note(NoteKind.MISSING, text, None if options.missing else changed_by("missing", "unknown"), count=count)
    zeros_are_real = rows.zeros_are_real or nonzero.max() == with_amounts.max()
    return replace(rows, values=np.where(to_fill, 0, rows.values), zeros_are_real=zeros_are_real).noting(note)
