"""Turn a cross-table into a long table, with a row for each of its cells.

The new columns get headings that the next stage knows, so that it reads them like any other long table.
"""

from collections import Counter
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, letters
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import LayoutError
from seasoncast.reading.spellings.accounts import ACTUAL
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty
from seasoncast.reading.spellings.labels import MONTH_NUMBERS, parse_label
from seasoncast.reading.spellings.roles import as_part
from seasoncast.reading.spellings.words import COMPARISON_WORD, LabelUnit
from seasoncast.reading.tables.columns import cells_where, unit_of
from seasoncast.reading.tables.cross_tables import Across, CrossTable
from seasoncast.reading.tables.headers import Layout
from seasoncast.reading.tables.headings import sums_periods
from seasoncast.reading.tables.lines import name_lines
from seasoncast.reading.tables.table import (
    HEAD_ROWS,
    NO_COLUMN,
    Row,
    Table,
    TotalColumn,
    column_names,
    single_spaced,
)

# A column with more than this share of amounts holds data, if only for a part of the year, so its loss is noted.
SHARE_OF_AMOUNTS = 0.3
QUARTERS_PER_YEAR = 4
DATE = "date"

WHAT_RUNS_ACROSS = {Across.YEARS: "years", Across.PARTS: "the periods of a year", Across.DATES: "dates"}


class Unrolled(NamedTuple):
    """The cells of a cross-table, one after another. Every array has the shape (cell,)."""

    row: Ints  # its position in the body
    heading: NDArray[np.object_]
    amounts: dict[str, NDArray[np.generic]]  # by measure
    columns: dict[str, int | Ints]  # likewise: the file's column that each is in


def lengthen(table: Table, layout: Layout, options: ReadOptions) -> Table:
    """Make a cross-table long. ``table`` has it as it stands, under its first row of headings."""
    cross_table = layout.cross_table
    assert cross_table is not None
    header = cross_table.headings.times
    body = layout.body
    columns = (
        _without_subtotals(header, cross_table.columns) if cross_table.across is Across.PARTS else cross_table.columns
    )
    if len(body) * len(columns) > limits().object_cells:
        raise InputError(
            f"With its periods across, a table may have {limits().object_cells:,} cells. Split it, or give it a row "
            "for each period."
        )
    _refuse_stray_heading(header, body, cross_table.columns)

    table = table.noting(
        Note(NoteKind.CROSS_TABLE, f"A cross-table with {WHAT_RUNS_ACROSS[cross_table.across]} across.")
    )
    table = _with_other_columns(table, header, body, cross_table._replace(columns=columns))
    if cross_table.across is Across.DATES:
        return _long_by_date(table, body, cross_table, options)
    return _long_by_year_and_part(table, body, cross_table._replace(columns=columns))


def _is_total_or_time(heading: object) -> bool:
    """Whether a heading that is not one of the periods explains itself, like "Total" or "2024" beside months."""
    return sums_periods(heading) or parse_label(heading) is not None


def _refuse_stray_heading(header: Row, body: pd.DataFrame, columns: list[int]) -> None:
    """Refuse an unknown heading between the periods. It may be a mistyped one, whose amounts would be lost."""
    for column in sorted(set(range(columns[0], columns[-1])) - set(columns)):
        heading = header[column]
        if is_empty(heading) or _is_total_or_time(heading) or COMPARISON_WORD.search(str(heading)):
            continue
        raise LayoutError(
            f"Column {letters(body.columns[column])} stands among the periods, but {heading!r} is not one. "
            "Correct it, or leave that column out."
        )


def _with_other_columns(table: Table, header: Row, body: pd.DataFrame, cross_table: CrossTable) -> Table:
    """Account for the columns that are not periods: totals, which will be checked, and any others."""
    others = sorted(set(range(len(header))) - {*cross_table.columns, cross_table.side})
    totals = [column for column in others if _is_total_or_time(header[column])]
    beyond_labels = [column for column in others if column not in totals and column > cross_table.columns[0]]
    unused = [column for column in beyond_labels if _has_amounts(body.iloc[:, column])]
    for column in unused:
        # A blank, or a spreadsheet's error such as "#REF!", may stand where a period did.
        if is_blank(header[column]) or str(header[column]).startswith("#"):
            raise LayoutError(
                f"Column {letters(body.columns[column])} has amounts, but its heading is not a period. "
                "Correct it, or leave that column out."
            )
    if unused:
        headings = ", ".join(repr(single_spaced(header[column])) for column in unused)
        table = table.noting(Note(NoteKind.LEFT_OUT, f"Left out the columns {headings}."))

    rows = body.index.to_numpy()
    regions = (
        Region("a column of totals", rows, body.columns[totals].tolist()),
        Region("a column that is not a period", rows, body.columns[beyond_labels].tolist()),
        Region("the rows' labels", rows, body.columns[: cross_table.columns[0]].tolist(), is_used=True),
    )
    # Under measures, a total may be of any of them.
    plain = [column for column in totals if not cross_table.headings.measures[column]]
    checked = [TotalColumn(single_spaced(header[each]), body.columns[each], body.iloc[:, each]) for each in plain]
    return table._replace(regions=(*table.regions, *regions), total_columns=tuple(checked))


def _has_amounts(column: pd.Series) -> bool:
    return bool(cells_where(column.iloc[:HEAD_ROWS], is_amount).mean() > SHARE_OF_AMOUNTS)


def _measures(cross_table: CrossTable) -> list[str]:
    """What each period's column holds. Past years often lack the "Actual" that this year has."""
    measures = [cross_table.headings.measures[column] for column in cross_table.columns]
    return [measure or next(filter(ACTUAL.fullmatch, measures), VALUE_COLUMN) for measure in measures]


def _unroll(body: pd.DataFrame, cross_table: CrossTable, order: Literal["C", "F"]) -> Unrolled:
    """List the cells, row by row ("C") or column by column ("F"), with the measures of one period side by side."""
    header = cross_table.headings.times
    measures = _measures(cross_table)
    # A heading may come twice, so a period is known by its text and by how often that has come before.
    seen: Counter[tuple[str, str]] = Counter()
    periods: dict[tuple[str, int], dict[str, int]] = {}
    for column, measure in zip(cross_table.columns, measures, strict=True):
        text = str(parse_label(header[column]) or header[column])
        seen[text, measure] += 1
        periods.setdefault((text, seen[text, measure]), {})[measure] = column

    row, period = (each.ravel(order) for each in np.indices((len(body), len(periods))))
    headings = np.array([header[min(columns.values())] for columns in periods.values()], object)
    unrolled = Unrolled(row, headings[period], {}, {})
    for measure in dict.fromkeys(measures):
        columns = np.array([each.get(measure, NO_COLUMN) for each in periods.values()])
        is_there = columns != NO_COLUMN
        amounts = body.iloc[:, np.where(is_there, columns, columns.max())].to_numpy()[row, period]
        unrolled.amounts[measure] = amounts if is_there.all() else np.where(is_there[period], amounts, np.nan)
        unrolled.columns[measure] = np.where(is_there, body.columns.to_numpy()[columns], NO_COLUMN)[period]
    return unrolled


def _labels(body: pd.DataFrame, cross_table: CrossTable, taken: set[str]) -> pd.DataFrame:
    """The columns to the left of the periods, but for the side and any totals, under names that are not taken."""
    header = cross_table.headings.times
    names = column_names(header, body.columns.tolist())
    columns = [each for each in range(cross_table.columns[0]) if each != cross_table.side]
    columns = [each for each in columns if not (_is_total_or_time(header[each]) and _has_amounts(body.iloc[:, each]))]
    if not columns and cross_table.across is Across.DATES:  # the names may be on the right
        beyond = range(cross_table.columns[-1] + 1, len(header))
        columns = [each for each in beyond if not _has_amounts(body.iloc[:, each])]
    free = [f"{names[each]} ({each + 1})" if names[each] in taken else names[each] for each in columns]
    return body.iloc[:, columns].set_axis(free, axis=1)


def _long(table: Table, labels: pd.DataFrame, times: dict[str, NDArray[np.object_]], cells: Unrolled) -> Table:
    """Put the columns together. Each label stays with each of its row's cells."""
    long = {name: column.to_numpy()[cells.row] for name, column in labels.items()} | times | cells.amounts
    frame = pd.DataFrame(long, labels.index[cells.row])
    unit = next((unit for unit in list(table.units.values())[len(labels.columns) + 1 :] if unit), "")
    return table._replace(
        frame=frame,
        sources=cells.columns,
        unnamed=frozenset(),
        units=dict.fromkeys(cells.amounts, unit),
        times=tuple(times),
        measures=tuple(cells.amounts),
    )


def _long_by_date(table: Table, body: pd.DataFrame, cross_table: CrossTable, options: ReadOptions) -> Table:
    """Lengthen dates across, where each row is a series."""
    labels = _labels(body, cross_table, taken={DATE, *_measures(cross_table)})
    lines = name_lines(labels, body.iloc[:, cross_table.columns], keeps_apart=options.repeats is None)
    labels = lines.labels
    if lines.naming and ID_COLUMN not in labels:
        labels = labels.assign(**{ID_COLUMN: labels[lines.naming[-1]]})
    cells = _unroll(body[lines.kept], cross_table, order="C")
    return _long(table, labels, {DATE: cells.heading}, cells)._replace(
        naming=lines.naming, section_totals=lines.section_totals, regions=(*lines.regions, *table.regions)
    )


def _long_by_year_and_part(table: Table, body: pd.DataFrame, cross_table: CrossTable) -> Table:
    """Lengthen years across or parts across. The cells go year by year, so their order can show a fiscal year."""
    side = cross_table.side
    assert side is not None
    side_heading = str(cross_table.headings.times[side]).strip().lower()
    side_labels = body.iloc[:, side].to_numpy(object)

    if cross_table.across is Across.YEARS:
        cells = _unroll(body, cross_table, order="F")
        years = cells.heading
        parts = side_labels[cells.row]
        year_heading = "year"
    else:
        cells = _unroll(body, cross_table, order="C")
        years = side_labels[cells.row]
        parts = cells.heading
        year_heading = "fiscal year" if side_heading.startswith(("fy", "fiscal")) else "year"

    part_heading = side_heading if unit_of(side_heading) else _unit_by_highest_place(parts)
    times = {year_heading: years, part_heading: parts}
    return _long(table, _labels(body, cross_table, taken={*times, *cells.amounts}), times, cells)


def _without_subtotals(header: Row, columns: list[int]) -> list[int]:
    """Keep the parts of the commonest unit, such as months that have quarters between them."""
    parts = {column: as_part(header[column], "month") for column in columns}
    units = {column: part.unit for column, part in parts.items() if part}
    commonest, _ = Counter(units.values()).most_common(1)[0]
    return [column for column, unit in units.items() if unit == commonest]


def _unit_by_highest_place(cells: NDArray[np.object_]) -> LabelUnit:
    """Tell what the parts of a year are by how far they count."""
    parts = [as_part(cell, "month") for cell in set(cells)]
    highest = max((part.place for part in parts if part), default=0)
    if highest == QUARTERS_PER_YEAR:
        return "quarter"
    return "week" if highest > max(MONTH_NUMBERS) else "month"
