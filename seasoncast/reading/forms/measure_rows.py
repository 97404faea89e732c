"""The rows of a cross-table that are not series: a budget, a plan or a driver."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import groups_of, key_text
from seasoncast.hints import Ints
from seasoncast.notes import NoteKind
from seasoncast.reading.addresses import Region, column_of
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.names import matching
from seasoncast.reading.refusals import layout_error, notes_on_plans, use
from seasoncast.reading.spellings.amounts import is_amount as is_a_figure
from seasoncast.reading.spellings.words import PLAN, names_total
from seasoncast.reading.tables.columns import cells_where, distinct_cells
from seasoncast.reading.tables.table import RawTable, single_spaced
from seasoncast.remedies import ANY, Remedy, SuchAs

# What may stand beside the word for a plan, as in "Total budget FY26".
AROUND_A_PLAN = re.compile(r"\b(total|annual|monthly|(fy)? ?\d+)\b|[()]", re.IGNORECASE)
# A table with more rows is a catalogue, and its names are not searched.
MOST_LABELS = 2000


def _label_columns(table: RawTable) -> list[str]:
    return [name for name in table.frame if name not in (*table.time_columns, *table.measures, ID_COLUMN)]


def planned_rows(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise rows that are named like a plan and run on past all the others, and leave them out.

    The name is not enough, since Target may be a customer.
    """
    if len(table.measures) != 1:
        return None
    (measure,) = table.measures
    named = [*options.columns_beside, *(options.only or ()), *([] if options.value is None else [options.value])]
    for key in _label_columns(table):
        labels, codes = distinct_cells(table.frame[key])
        if len(labels) > MOST_LABELS:
            continue
        is_plan = np.array([_names_a_plan(label) for label in labels])
        if not is_plan.any() or is_plan.all():
            continue
        cells = table.cells_of(measure)
        ends = np.full(len(labels), -1)  # each label's last column with a figure
        has_figure = cells_where(table.frame[measure], is_a_figure)
        np.maximum.at(ends, codes[has_figure], column_of(cells[has_figure]))
        is_left_out = is_plan & (ends > ends[~is_plan].max())
        for name in named:
            is_left_out &= ~matching(name, labels)
        if is_left_out.any():
            plans = [key_text(labels[place]) for place in np.flatnonzero(is_left_out)]
            region = Region("a plan, which is not forecast", cells[is_left_out[codes]])
            return table.explaining(region, first=True).take(~is_left_out[codes]).noting(*notes_on_plans(plans))
    return None


def _names_a_plan(label: object) -> bool:
    return PLAN.fullmatch(AROUND_A_PLAN.sub("", key_text(label)).strip()) is not None


def rows_as_measures(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise that the amounts, the target or a driver name rows of a cross-table, and make a column of each."""
    beside = options.columns_beside
    wanted = [single_spaced(name) for name in (*([options.value] if options.value is not None else []), *beside)]
    if len(table.measures) != 1 or not wanted:
        return None
    (measure,) = table.measures
    for key in _label_columns(table):
        labels, codes = distinct_cells(table.frame[key])
        rows_of = {name: matching(name, labels)[codes] for name in wanted}
        if all(rows.any() for rows in rows_of.values()):
            break
    else:
        return None

    # If the amounts are not named, they are all the other rows.
    is_amount = rows_of.pop(wanted[0]) if options.value is not None else ~np.any(list(rows_of.values()), axis=0)
    others = tuple(name for name in table.naming if name != key)
    point = groups_of(table.frame, [*others, *table.time_columns])  # a series and a period
    for name in [name for name in rows_of if name not in map(single_spaced, options.drivers or ())]:
        _refuse_one_budget_for_several(table.frame[key][is_amount], point[is_amount], name, options)
    cells = table.cells_of(measure)
    frame = table.frame[is_amount].copy()
    for name, rows in rows_of.items():
        amounts = pd.Series(table.frame[measure].to_numpy(object)[rows], point[rows])
        if amounts.index.has_duplicates:
            text = f"Several rows are called {name!r}, and nothing tells them apart."
            raise layout_error(NoteKind.UNCLEAR_LAYOUT, text, name=name)
        frame[name] = amounts.reindex(point[is_amount]).to_numpy()
    regions = [Region(f"the row {name!r}", cells[rows], is_used=True) for name, rows in rows_of.items()]
    table = table.explaining(*regions, Region("a row that is not forecast", cells[~is_amount]), first=True)

    name = wanted[0] if options.value is not None else measure
    naming = table.naming if frame[key].nunique() > 1 else others
    frame = frame.rename(columns={measure: name}).drop(columns=ID_COLUMN, errors="ignore")
    table = replace(table, frame=frame, sources={name: column_of(cells[is_amount])}, naming=naming, measures=(name,))
    return table.assign({ID_COLUMN: frame[naming[-1]]}) if naming else table


def _refuse_one_budget_for_several(labels: pd.Series, points: Ints, name: str, options: ReadOptions) -> None:
    """Refuse a row that each of several lines would take for its own, though it may be that of their sum."""
    distinct, codes = distinct_cells(labels)
    is_picked = np.any([matching(wanted, distinct) for wanted in options.only or [ANY]], axis=0)
    if options.only and not is_picked.any():  # they pick by another key
        is_picked[:] = True
    if not pd.Index(points[is_picked[codes]]).has_duplicates:
        return
    lines = sorted(map(key_text, distinct), key=lambda line: not names_total(line))
    remedy = use("Name the row that it is for: {}.", "value", *lines)
    if not names_total(lines[0]):
        remedy += Remedy("For their sum, add a row of totals, or give a figure such as {}.", SuchAs("target", "7.4m"))
    text = f"There is one row called {name!r} for several rows of amounts."
    raise layout_error(NoteKind.AMBIGUOUS, text, remedy, name=name)
