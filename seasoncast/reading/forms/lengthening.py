"""Turn a cross-table into a long table, with a row for each of its cells.

The new columns get headings that the next stage knows, so that it reads them like any other long table. With dates
across, each row is a series, and may stand in a section: a heading, its lines, and perhaps their total.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from seasoncast.data.hierarchy import SEPARATOR, groups_of
from seasoncast.data.targets import Column
from seasoncast.data.units import MONTHS_PER_QUARTER, MONTHS_PER_YEAR
from seasoncast.errors import InputError
from seasoncast.hints import Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, letters, named
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import layout_error
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty, may_be_amount
from seasoncast.reading.spellings.labels import THIRTEENTH, parse_label
from seasoncast.reading.spellings.roles import as_part, is_plainly_dated
from seasoncast.reading.spellings.words import ACTUAL, COMPARISON_WORD, PROFIT, TOTAL_OF, LabelUnit
from seasoncast.reading.tables.columns import STOCK_HEADING, cells_where, is_mostly, unit_of
from seasoncast.reading.tables.cross_tables import sums_periods
from seasoncast.reading.tables.table import (
    HEAD_ROWS,
    NO_COLUMN,
    SECTION,
    Across,
    CrossTable,
    RawTable,
    SectionTotal,
    TotalColumn,
    column_names,
    single_spaced,
    text_of,
)

# A column with more than this share of amounts holds data, if only for a part of the year, so its loss is noted.
SHARE_OF_AMOUNTS = 0.3
DATE = "date"


# What the column of names is called if it has no heading.
NAME = "name"

# "Less Operating Expenses" is closed by "Total Operating Expenses".
LEAD_IN = re.compile(r"^(?:less|plus)\b", re.IGNORECASE)
NOT_A_WORD = re.compile(r"\W+")


def cross_table(table: RawTable, options: ReadOptions) -> RawTable | None:
    """Recognise times in the header, and make the table long."""
    if table.layout is None or table.layout.cross_table is None:
        return None
    body = table.layout.body
    cross = table.layout.cross_table
    # A header such as "Month, Actual 2024, Budget" has one year across, unless the user names its columns.
    names_columns = options.value is not None or isinstance(options.target, Column) or options.drivers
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
        # A blank, or a spreadsheet's error such as "#REF!", may stand where a period did.
        if is_blank(header[column]) or str(header[column]).startswith("#"):
            raise _not_a_period(body.columns[column], "has amounts, but its heading is not a period")
    if names := [single_spaced(header[column]) for column in unused]:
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
    return [measure or next(filter(ACTUAL.fullmatch, measures), VALUE_COLUMN) for measure in measures]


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
    labels = _as_one_if_indented(labels.loc[:, ~cells_where(labels, is_empty).all(axis=0)])
    totals: list[SectionTotal] = []
    if labels.shape[1] == 0:
        labels = pd.DataFrame({NAME: [named(row) for row in labels.index]}, labels.index)[is_line]
        naming = [NAME] if keeps_apart and is_line.sum() > 1 else []
    else:
        worded = [name for name, column in labels.items() if not is_mostly(column[is_line], is_amount)]
        texts = np.array([text_of(row) for row in labels[worded or labels.columns].to_numpy(object).tolist()], object)
        # A heading has nothing beside it.
        texts[~is_line] = np.where(cells_where(amounts[~is_line], is_empty).all(axis=1), texts[~is_line], "")
        closed = _closed_sections(texts.tolist(), is_line)
        rows = table.rows.tolist()
        totals = [SectionTotal(rows[total], rows[opening], texts[total]) for total, opening in closed.items()]
        paths = list(compress(_headings_over(texts.tolist(), is_line, closed), is_line))

        labels = labels[is_line].copy()
        outermost = [path[0] if path else "" for path in paths]
        outer = [SECTION] if len(set(outermost)) > 1 and SECTION not in labels else []
        if outer:
            labels.insert(0, SECTION, outermost)
        naming = _fewest_that_tell_apart(labels, outer, worded or list(labels.columns[len(outer) :]))
        if keeps_apart:
            labels[naming[-1]] = _told_apart(labels, naming, paths)
    if naming and ID_COLUMN not in labels:
        labels = labels.assign(**{ID_COLUMN: labels[naming[-1]]})
    table = replace(table, naming=tuple(naming), section_totals=tuple(totals), time_columns=(DATE,))
    return _long(table.explaining(region, first=True), body[is_line], cross, labels, DATE)


def _are_lines(amounts: pd.DataFrame) -> Mask:
    """Return which rows have an amount, or dates. Those may head a table that was missed, and will be refused."""
    if all(dtype.kind in "iuf" for dtype in amounts.dtypes):
        return amounts.notna().any(axis=1).to_numpy()
    return cells_where(amounts, lambda cell: may_be_amount(cell) or is_plainly_dated(cell)).any(axis=1)


def _as_one_if_indented(labels: pd.DataFrame) -> pd.DataFrame:
    """Return the labels as one column, if their columns only indent the names, as in some packages."""
    is_filled = ~cells_where(labels, is_empty)
    if labels.shape[1] > 1 and is_filled.sum(axis=1).max() == 1:
        names = labels.to_numpy(object)[np.arange(len(labels)), is_filled.argmax(axis=1)]
        labels = pd.DataFrame({labels.columns[0]: names}, labels.index)
    if labels.shape[1] == 1 and labels.columns[0].startswith(STOCK_HEADING + " "):
        return labels.set_axis([NAME], axis=1)
    return labels


def _fewest_that_tell_apart(labels: pd.DataFrame, outer: list[str], worded: list[str]) -> list[str]:
    """Return the nearest column of words that tells rows apart, or else each that helps. ``labels`` is filled in."""

    def count(columns: list[str]) -> int:
        return int(groups_of(labels, columns).max(initial=0)) + 1

    for name in reversed(worded):
        is_named = ~cells_where(labels[name], is_empty)
        if count([*outer, name]) == len(labels) and (is_named.all() or len(worded) == 1):
            return [*outer, name]
    for name in worded[:-1]:  # a merged cell has its text in its first row
        labels[name] = labels[name].mask(cells_where(labels[name], is_empty)).ffill().fillna("")
    naming = list(outer)
    for name in worded:
        if count([*naming, name]) > count(naming):
            naming.append(name)
    return naming if len(naming) > len(outer) else [*outer, worded[-1]]


def _told_apart(labels: pd.DataFrame, naming: list[str], paths: list[list[str]]) -> pd.Series:
    """Return the last key, with inner headings before any name that several rows have, and then a number after."""
    names = labels[naming[-1]]
    is_shared = labels.duplicated(naming, keep=False).to_numpy()
    if not is_shared.any():
        return names
    in_full = [SEPARATOR.join([*path[1:], single_spaced(name)]) for path, name in zip(paths, names, strict=True)]
    names = names.astype(object).mask(is_shared, pd.Series(in_full, names.index))
    groups = pd.Series(groups_of(labels.assign(**{naming[-1]: names}), naming), names.index)
    earlier = groups.groupby(groups).cumcount()
    return names.mask(earlier > 0, names.astype(str) + " (" + (earlier + 1).astype(str) + ")")


def _headings_over(names: list[str], has_amounts: Mask, closed: dict[int, int]) -> list[list[str]]:
    """Return the headings over each row, outermost first. One reaches to its total or else to the next heading."""
    paths: list[list[str]] = [[] for _ in names]
    for total in sorted(closed, key=closed.__getitem__):
        for row in range(closed[total], total + 1):
            paths[row].append(names[closed[total]])

    openings = set(closed.values())
    heading = None
    for row, name in enumerate(names):
        is_outermost = not paths[row]
        if not has_amounts[row]:
            if row in openings:
                heading = None
            elif name and is_outermost:
                heading = name
        elif is_outermost and PROFIT.search(name):
            heading = None
        elif heading:
            paths[row].insert(0, heading)
    return paths


def _closed_sections(names: list[str], has_amounts: Mask) -> dict[int, int]:
    """Return, by the position of each total, the latest row of its name or, if it has none, the latest heading."""
    # A subject is what a heading and its total have in common.
    subjects = [NOT_A_WORD.sub(" ", LEAD_IN.sub("", TOTAL_OF.sub("", name))).strip().casefold() for name in names]
    is_total = [bool(has and TOTAL_OF.search(name)) for name, has in zip(names, has_amounts, strict=True)]
    # A lone "Total" at the foot is of all the sections, and not of the last.
    unnamed_close = sum(total and not subject for total, subject in zip(is_total, subjects, strict=True)) > 1

    closed = {}
    latest: dict[str, int] = {}
    for row, subject in enumerate(subjects):
        if is_total[row]:
            opening = latest.pop(subject, None)
            if opening is not None and has_amounts[opening + 1 : row].any():
                closed[row] = opening
        elif subject and not has_amounts[row]:
            latest |= dict.fromkeys([subject, ""] if unnamed_close else [subject], row)
        elif subject and (subject not in latest or has_amounts[latest[subject]]):  # a line may share its heading's name
            latest[subject] = row
    return closed


def nothing_under_headings(table: RawTable, options: ReadOptions) -> None:
    """Refuse a table with no rows, so that every later recogniser has some."""
    if table.frame.empty:
        raise layout_error(NoteKind.NO_DATA, "No row under the headings has an amount.")
