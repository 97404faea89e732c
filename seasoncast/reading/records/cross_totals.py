"""Check a cross-table's columns of totals, and the totals of its sections, against the cells that were read."""

import re

import numpy as np
import pandas as pd

from seasoncast.errors import InputError
from seasoncast.hints import Floats, Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import cell_at, column_of, whole_rows
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.checks import Rounding, TotalCheck
from seasoncast.reading.records.value_columns import read_amounts
from seasoncast.reading.spellings.accounts import PLAN
from seasoncast.reading.spellings.words import AVERAGE_WORD, COMPARISON_WORD
from seasoncast.reading.tables.table import SectionTotal, Table, TotalColumn

# Such a total is of periods that the table may not have.
OF_OTHER_PERIODS = re.compile(r"\b(?:py|ly|prior|previous|last)\b", re.IGNORECASE)
# Checking costs rows × columns for each total, so a larger table goes unchecked.
MOST_CELLS = 5_000_000


def cross_totals(table: Table, cells: Ints, values: Floats, options: ReadOptions) -> list[TotalCheck]:
    """``values`` are in these ``cells``: both (record,)."""
    if not (table.total_columns or table.section_totals) or len(values) > MOST_CELLS:
        return []
    rounding = Rounding.of(values)
    found = _as_in_the_file(cells, values)

    checks = _of_sections(table, found, rounding)
    if len(table.measures) == 1:  # otherwise a total may be of any
        for total in table.total_columns:
            checks += _of_column(total, found, table, options, rounding)
    return checks


def _as_in_the_file(cells: Ints, values: Floats) -> pd.DataFrame:
    """Some amounts, by the addresses of their rows and by their columns."""
    rows, row_of = np.unique(whole_rows(cells), return_inverse=True)
    columns, column_at = np.unique(column_of(cells), return_inverse=True)
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[row_of, column_at] = values
    return pd.DataFrame(grid, rows, columns)


def _lines_of(total: SectionTotal, table: Table, found: pd.DataFrame) -> pd.DataFrame:
    """A section's rows, without the totals of any sections within it."""
    return found.loc[total.first : total.row].drop(index=[each.row for each in table.section_totals], errors="ignore")


def with_formulas_worked_out(table: Table, cells: Ints, values: Floats) -> tuple[Floats, list[Note]]:
    """Some packages write totals as formulas, which read as zero until a spreadsheet has calculated them.

    A section's total becomes the sum of its lines. Any other row of zeros may be a formula too, and becomes blank.
    """
    if not table.section_totals or len(values) > MOST_CELLS:
        return values, []
    found = _as_in_the_file(cells, values)
    is_all_zero = (found.fillna(0) == 0).all(axis=1)
    totals = [total for total in table.section_totals if total.row in found.index]
    if not is_all_zero[[total.row for total in totals]].all() or not totals or is_all_zero.all():
        return values, []
    worked_out = found.mask(np.broadcast_to(is_all_zero.to_numpy()[:, None], found.shape))
    for total in totals:
        worked_out.loc[total.row] = _lines_of(total, table, found).sum(min_count=1)
    rows = found.index.get_indexer(pd.Index(whole_rows(cells)))
    columns = found.columns.get_indexer(pd.Index(column_of(cells)))
    text = (
        "The totals are all zero, like formulas that were never calculated. Those of sections are taken as their sums, "
        "and any other row of zeros is left out."
    )
    return worked_out.to_numpy()[rows, columns], [Note(NoteKind.FORMAT, text)]


def _of_column(
    total: TotalColumn, found: pd.DataFrame, table: Table, options: ReadOptions, rounding: Rounding
) -> list[TotalCheck]:
    """A total is of a run of the periods beside it, and which run is told by all the rows together."""
    if any(word.search(total.heading) for word in (OF_OTHER_PERIODS, PLAN, COMPARISON_WORD, AVERAGE_WORD)):
        return []
    try:
        stated = read_amounts(total.cells, options.decimal, table.separator).values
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


def _of_sections(table: Table, found: pd.DataFrame, rounding: Rounding) -> list[TotalCheck]:
    """One check for each section: of its worst period, or else of the sum of them all."""
    checks = []
    for total in table.section_totals:
        if total.row not in found.index:
            continue
        stated = found.loc[total.row].dropna()
        members = _lines_of(total, table, found)[stated.index]
        if members.empty:
            continue
        ours = members.sum()
        if rounding.allows(stated.to_numpy(), ours.to_numpy(), len(members)).all():
            checks.append(TotalCheck(total.row, total.name, stated.sum(), ours.sum(), agrees=True))
        else:
            worst = int((stated - ours).abs().idxmax())
            checks.append(TotalCheck(cell_at(total.row, worst), total.name, stated[worst], ours[worst], agrees=False))
    return checks
