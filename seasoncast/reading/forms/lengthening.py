"""Turn a cross-table into a long table, with a row for each of its cells.

The new columns get headings that the next stage knows, so that it reads them like any other long table.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from seasoncast.data.units import MONTHS_PER_QUARTER, MONTHS_PER_YEAR
from seasoncast.errors import InputError
from seasoncast.hints import Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, letters
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.forms.sections import name_lines
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import layout_error
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty, may_be_amount
from seasoncast.reading.spellings.labels import THIRTEENTH, parse_label
from seasoncast.reading.spellings.roles import as_part, is_plainly_dated
from seasoncast.reading.spellings.words import ACTUAL, COMPARISON_WORD, LabelUnit
from seasoncast.reading.tables.columns import cells_where, unit_of
from seasoncast.reading.tables.cross_tables import sums_periods
from seasoncast.reading.tables.table import (
    HEAD_ROWS,
    NO_COLUMN,
    Across,
    CrossTable,
    RawTable,
    TotalColumn,
    column_names,
    single_spaced,
)

# A column with more than this share of amounts holds data, if only for a part of the year, so its loss is noted.
SHARE_OF_AMOUNTS = 0.3
DATE = "date"


def cross_table(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise times in the header, and make the table long."""
    if table.layout is None or table.layout.cross_table is None:
        return None
    body = table.layout.body
    cross = table.layout.cross_table
    # A header such as "Month, Actual 2024, Budget" has one year across, unless the user names its columns.
    names_columns = options.value is not None or options.columns_beside
    if names_columns and cross.across is Across.YEARS and len(cross.columns) == 1 and not any(cross.headings.measures):
        return None

    periods = _without_subtotals(cross) if cross.across is Across.PARTS else cross
    if len(body) * len(periods.columns) > (most := limits().object_cells):
        text = f"With its periods across, a table may have {most:,} cells. Split it, or give it a row for each period."
        raise InputError(text, kind=NoteKind.PAST_LIMIT, limit=most)
    for column in sorted(set(range(cross.columns[0], cross.columns[-1])) - set(cross.columns)):
        heading = cross.headings.times[column]  # it may be a mistyped period, whose amounts would be lost
        if not (is_empty(heading) or _is_total_or_time(heading) or COMPARISON_WORD.search(str(heading))):
            raise _not_a_period(body.columns[column], f"stands among the periods, but {heading!r} is not one")

    note = Note(NoteKind.CROSS_TABLE, f"A cross-table with {cross.across.value} across.", across=cross.across.value)
    table = _with_other_columns(table.noting(note), body, periods)
    if cross.side is None:
        return _long_by_date(table, body, periods, keeps_apart=options.repeats is None)
    return _long_by_year_and_part(table, body, periods, cross.side)


def _without_subtotals(cross: CrossTable) -> CrossTable:
    """Return a cross-table with only the parts of the commonest unit, such as months that have quarters between."""
    units = {column: part.unit for column in cross.columns if (part := as_part(cross.headings.times[column], "month"))}
    commonest, _ = Counter(units.values()).most_common(1)[0]
    return cross._replace(columns=[column for column, unit in units.items() if unit == commonest])


def _not_a_period(column: int, finding: str) -> InputError:
    text = f"Column {letters(column)} {finding}. Correct it, or leave that column out."
    return layout_error(NoteKind.UNCLEAR_LAYOUT, text, column=letters(column))


def _is_total_or_time(heading: object) -> bool:
    """Return whether a heading that is not one of the periods explains itself, like "Total" or "2024" beside months."""
    return sums_periods(heading) or parse_label(heading) is not None


def _with_other_columns(table: RawTable, body: pd.DataFrame, cross: CrossTable) -> RawTable:
    """Return a table that accounts for the columns that are not periods: totals, to be checked, and any others."""
    header = cross.headings.times
    others = sorted(set(range(len(header))) - {*cross.columns, cross.side})
    totals = [column for column in others if _is_total_or_time(header[column])]
    beyond_labels = [column for column in others if column not in totals and column > cross.columns[0]]
    unused = [column for column in beyond_labels if _has_amounts(body.iloc[:, column])]
    for column in unused:
        # A blank or an error such as "#REF!" may stand where a period did. Past a total or a gap, it is workings.
        is_past_gap = body.columns[column] - body.columns[cross.columns[-1]] > column - cross.columns[-1]
        is_past_the_end = is_past_gap or any(cross.columns[-1] < total < column for total in totals)
        if (is_blank(header[column]) or str(header[column]).startswith("#")) and not is_past_the_end:
            raise _not_a_period(body.columns[column], "has amounts, but its heading is not a period")
    if names := [single_spaced(header[column]) or letters(body.columns[column]) for column in unused]:
        text = f"Left out the columns {', '.join(map(repr, names))}."
        table = table.noting(Note(NoteKind.LEFT_OUT, text, columns=names))

    # Under measures, a total may be of any of them.
    plain = [column for column in totals if not cross.headings.measures[column]]
    checked = [TotalColumn(single_spaced(header[each]), body.columns[each], body.iloc[:, each]) for each in plain]
    return replace(table, total_columns=tuple(checked)).explaining(
        Region("a column of totals", table.rows, body.columns[totals].tolist()),
        Region("a column that is not a period", table.rows, body.columns[beyond_labels].tolist()),
        Region("the rows' labels", table.rows, body.columns[: cross.columns[0]].tolist(), is_used=True),
    )


def _has_amounts(column: pd.Series) -> bool:
    return bool(cells_where(column.iloc[:HEAD_ROWS], is_amount).mean() > SHARE_OF_AMOUNTS)


def _measures(cross: CrossTable) -> list[str]:
    """Return what each period's column holds. Past years often lack the "Actual" that this year has."""
    measures = [cross.headings.measures[column] for column in cross.columns]
    plain = next(filter(ACTUAL.fullmatch, measures), VALUE_COLUMN)
    return [measure or plain for measure in measures]


def _labels(body: pd.DataFrame, cross: CrossTable, taken: set[str]) -> pd.DataFrame:
    """Return the columns to the left of the periods, but for the side and any totals, under names not ``taken``."""
    header = cross.headings.times
    names = column_names(header, body.columns.tolist())
    columns = [each for each in range(cross.columns[0]) if each != cross.side]
    columns = [each for each in columns if not (_is_total_or_time(header[each]) and _has_amounts(body.iloc[:, each]))]
    if not columns and cross.across is Across.DATES:  # the names may be on the right
        beyond = range(cross.columns[-1] + 1, len(header))
        columns = [each for each in beyond if not _has_amounts(body.iloc[:, each])]
    free = [f"{names[each]} ({each + 1})" if names[each] in taken else names[each] for each in columns]
    return body.iloc[:, columns].set_axis(free, axis=1)


def _long(table: RawTable, body: pd.DataFrame, cross: CrossTable, labels: pd.DataFrame, across: str) -> RawTable:
    """Return a row for each period of each row of ``body``, with that row's labels, and its heading under ``across``.

    The measures of one period stand side by side. The rows go year by year, so their order can show a fiscal year.
    """
    header = cross.headings.times
    measures = _measures(cross)
    # A heading may come twice, so a period is known by its text and by how often that has come before.
    seen: Counter[tuple[str, str]] = Counter()
    periods: dict[tuple[str, int], dict[str, int]] = {}
    for column, measure in zip(cross.columns, measures, strict=True):
        text = str(parse_label(header[column]) or header[column])
        seen[text, measure] += 1
        periods.setdefault((text, seen[text, measure]), {})[measure] = column

    order: Literal["C", "F"] = "F" if cross.across is Across.YEARS else "C"
    row, period = (each.ravel(order) for each in np.indices((len(body), len(periods))))  # each (cell,)
    long = {name: column.to_numpy()[row] for name, column in labels.items()}
    long[across] = np.array([header[min(columns.values())] for columns in periods.values()], object)[period]
    sources = {}
    for measure in dict.fromkeys(measures):
        columns = np.array([each.get(measure, NO_COLUMN) for each in periods.values()])
        is_there = columns != NO_COLUMN
        amounts = body.iloc[:, np.where(is_there, columns, columns.max())].to_numpy()[row, period]
        long[measure] = amounts if is_there.all() else np.where(is_there[period], amounts, np.nan)
        sources[measure] = np.where(is_there, body.columns.to_numpy()[columns], NO_COLUMN)[period]

    # The unit is the first that stands beyond the labels and the next column.
    beyond = len(set(long) - {*sources, *table.time_columns}) + 1
    units = dict.fromkeys(sources, next(filter(None, list(table.units.values())[beyond:]), ""))
    frame = pd.DataFrame(long, labels.index[row])
    return replace(table, frame=frame, sources=sources, unnamed=frozenset(), units=units, measures=tuple(sources))


def _long_by_year_and_part(table: RawTable, body: pd.DataFrame, cross: CrossTable, side: int) -> RawTable:
    """Return the long form of years across, or of parts across."""
    side_heading = str(cross.headings.times[side]).strip().lower()
    down = body.iloc[:, side].astype(object)
    years_run_across = cross.across is Across.YEARS
    year = "fiscal year" if not years_run_across and side_heading.startswith(("fy", "fiscal")) else "year"
    parts = down if years_run_across else [cross.headings.times[column] for column in cross.columns]
    part = side_heading if unit_of(side_heading) else _unit_by_highest_place(parts)

    labels = _labels(body, cross, taken={year, part, *_measures(cross)})
    labels = labels.assign(**{year: down, part: down})  # the headings then replace one of the two
    return _long(replace(table, time_columns=(year, part)), body, cross, labels, year if years_run_across else part)


def _unit_by_highest_place(cells: Iterable[object]) -> LabelUnit:
    """Return what the parts of a year are, by how far they count."""
    highest = max((part.place for cell in set(cells) if (part := as_part(cell, "month"))), default=0)
    if highest == MONTHS_PER_YEAR // MONTHS_PER_QUARTER:
        return "quarter"
    return "week" if highest > THIRTEENTH else "month"


def _long_by_date(table: RawTable, body: pd.DataFrame, cross: CrossTable, *, keeps_apart: bool) -> RawTable:
    """Return the long form of dates across, where a row is a series. With ``keeps_apart``, no two share a name."""
    amounts = body.iloc[:, cross.columns]
    is_line = _are_lines(amounts)
    region = Region("a heading, a footnote or a row of percentages", table.rows[~is_line])
    labels = _labels(body, cross, taken={DATE, *_measures(cross)})
    labels, naming, totals = name_lines(labels, amounts, is_line, keeps_apart=keeps_apart)
    if naming and ID_COLUMN not in labels:
        labels = labels.assign(**{ID_COLUMN: labels[naming[-1]]})
    table = replace(table, naming=naming, section_totals=totals, time_columns=(DATE,))
    return _long(table.explaining(region, first=True), body[is_line], cross, labels, DATE)


def _are_lines(amounts: pd.DataFrame) -> Mask:
    """Return which rows have an amount, or dates. Those may head a table that was missed, and will be refused."""
    if all(dtype.kind in "iuf" for dtype in amounts.dtypes):
        return amounts.notna().any(axis=1).to_numpy()
    return cells_where(amounts, lambda cell: may_be_amount(cell) or is_plainly_dated(cell)).any(axis=1)


def nothing_under_headings(table: RawTable, options: ReadOptions) -> None:
    """Refuse a table with no rows, so that every later recogniser has some."""
    if table.frame.empty:
        raise layout_error(NoteKind.NO_DATA, "No row under the headings has an amount.")
