"""Settle which of a table's rows count, why each of the others does not, and whether its totals agree."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.hints import Mask
from seasoncast.notes import Note
from seasoncast.reading.addresses import Region, whole_rows
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.checks import TotalCheck
from seasoncast.reading.records.cross_totals import cross_totals, with_formulas_worked_out
from seasoncast.reading.records.thirteenth import with_thirteenths_settled
from seasoncast.reading.records.totals import total_categories
from seasoncast.reading.records.undated import Rows, notes_on_undated, regions_of, sort_undated


class Sorted(NamedTuple):
    """The masks are (row,)."""

    rows: Rows  # with any times and amounts that were put right
    kept: Mask
    bad_time: Mask  # it has an amount, which would be lost
    only_longer: Mask  # those of them that are longer periods
    checks: tuple[TotalCheck, ...]
    regions: list[Region]
    notes: list[Note]


def sort_rows(given: Rows, others: pd.DataFrame, wanted: Mask, options: ReadOptions) -> Sorted:
    """``others`` are the columns that have no use, and ``wanted`` the rows that --only picks."""
    table = given.table
    cells = given.cells
    values, formula_notes = with_formulas_worked_out(table, cells, given.values)
    is_lost_formula = np.isnan(values) & ~np.isnan(given.values)
    rows, thirteenth_notes = with_thirteenths_settled(given._replace(values=values), options)

    dated = rows.time_columns.times.readable
    undated = sort_undated(rows)
    if not table.naming:  # where each row is a series, a total is one too
        undated = undated._replace(totals=undated.totals | total_categories(others, dated & wanted, rows.values))
    bad_time = ~dated & ~undated.left_out & ~np.isnan(rows.values) & wanted

    checks = list(undated.checks)
    if not formula_notes:  # totals that we worked out cannot be checked
        checks += cross_totals(table, cells[dated], rows.values[dated], options)
    unwanted = set(table.rows[~wanted].tolist()) if checks else set()
    regions = [
        Region("not picked by --only", cells[~wanted]),
        Region("a row of zeros, which may be formulas", cells[is_lost_formula]),
        *regions_of(undated, cells),
        Region("it has no period that can be read", cells[bad_time]),
        Region("a footnote", cells[~dated & np.isnan(given.values)]),
    ]
    return Sorted(
        rows,
        kept=dated & ~undated.totals & ~is_lost_formula & wanted,
        bad_time=bad_time,
        only_longer=undated.only_longer,
        checks=tuple(check for check in checks if int(whole_rows(np.array(check.address))) not in unwanted),
        regions=regions,
        notes=[*formula_notes, *thirteenth_notes, *notes_on_undated(undated, rows)],
    )
