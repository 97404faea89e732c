"""Find the tables in a grid, one below the other, and join the pieces of one: a sheet a year, or a block a region."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, range_text
from seasoncast.reading.cells.delimited import COMMENT
from seasoncast.reading.cells.grid import ID_COLUMN, Cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.recognisers import FOR_PIECES, recognised
from seasoncast.reading.spellings.amounts import is_amount, is_blank, is_empty, may_be_amount
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import WORD, is_calendar_year, is_dated, is_time, names_time
from seasoncast.reading.spellings.words import month_number
from seasoncast.reading.tables.columns import cells_where, heads_time, is_mostly, unit_of
from seasoncast.reading.tables.cross_tables import ROWS_BELOW, cross_table_at
from seasoncast.reading.tables.headers import describes, layout_of_frame, layout_of_grid
from seasoncast.reading.tables.table import (
    HEAD_ROWS,
    MOST_ROWS_SEARCHED,
    MOSTLY_DIFFERENT,
    NO_COLUMN,
    TABLE,
    Across,
    GridLayout,
    RawTable,
    Row,
    column_names,
    count_filled,
    single_spaced,
    text_of,
)

BRACKETS = re.compile(r" ?(?:\([^()]*\)|\[[^\[\]]*\])")

# Each row that may be a header is examined in Python, so only this many are.
MOST_CANDIDATES = 3000
# With more headers than this, they are those of a printout's pages, and the rows are read as one table.
MOST_TABLES = 200
MOST_TITLES = 10

# Between the names of sheets that are joined. No name can hold it.
SHEET_LIST_MARK = " / "
# As in "Table 1a" and "Q3".
LETTER_AND_NUMBER = re.compile(r"\b(?:\d{1,4}[a-z]|[a-z]\d{1,4})\b")
# Words that tell when, or which piece, and not what.
ABOUT_TIME = re.compile(
    r"""
      fy | cy | ytd | fiscal | financial | calendar | (?:year|quarter|month|week)(?:s|ly)? | annual
    | by | to | for | the | end(?:ed|ing)? | start | date | table | page | of | cont(?:inued|d)?
    """,
    re.VERBOSE,
)


def find_tables(cells: Cells, options: ReadOptions) -> list[RawTable]:
    """Return every table in a grid, with the pieces of each joined. Any that cannot be read come last."""
    grid = cells.frame
    if cells.headed:
        return [_table(cells, layout_of_frame(grid), grid, options)]
    try:
        first = layout_of_grid(grid)
    except InputError as error:
        return [RawTable(grid, cells, cells.sheet, _extent(grid), refusal=error)]

    starts = _later_tables(first, grid)
    tables = []
    refused = []
    for start, after in pairwise([grid.index[0], *starts, grid.index[-1] + 1]):
        block = grid.loc[start : after - 1]
        try:
            tables.append(_table(cells, layout_of_grid(block) if starts else first, block, options))
        except InputError as error:
            refused.append(RawTable(block, cells, cells.sheet, _extent(block), refusal=error))
    return [*_joined(tables, map(_shape, tables), _stacked), *refused]


def join_sheets(tables: list[RawTable]) -> list[RawTable]:
    """Return the tables, joining those of sheets whose names differ only in a time: "Sales 2023", "Sales 2024"."""
    keys = ((subject_of(each.sheet), _shape(each)) if is_named_by_time(each.sheet) else each for each in tables)
    return _joined(tables, keys, _of_sheets)


def _joined(
    tables: list[RawTable], keys: Iterable[object], join: Callable[[list[RawTable]], RawTable]
) -> list[RawTable]:
    """Return one table for each different key."""
    alike = defaultdict(list)
    for table, key in zip(tables, keys, strict=True):
        alike[key].append(table)
    return [join(group) if len(group) > 1 else group[0] for group in alike.values()]


def _extent(block: pd.DataFrame) -> str:
    """Return the cells that a block fills. Only its ends are looked at, since it may be long."""
    ends = pd.concat([block.head(HEAD_ROWS), block.tail(HEAD_ROWS)])
    is_filled = ~cells_where(ends, is_empty)
    if not is_filled.any():
        return ""
    return range_text(ends.index[is_filled.any(axis=1)], ends.columns[is_filled.any(axis=0)])


def _table(cells: Cells, layout: GridLayout, block: pd.DataFrame, options: ReadOptions) -> RawTable:
    """Return the table in a block of rows, with its columns named and its form recognised."""
    body = layout.body
    names = column_names(layout.header, body.columns.tolist())
    notes = list(cells.notes)
    if count := len(layout.titles):
        notes.append(Note(NoteKind.LEFT_OUT, f"Skipped {wording.count(count, 'title row')}.", titles=count))
    if layout.units:
        notes.append(Note(NoteKind.LEFT_OUT, "Skipped a row of units."))

    # A column answers to its heading without its units or notes, and to any other over it, alone or with its own.
    aliases = {name: [BRACKETS.sub("", name)] for name in names}
    for row in layout.more_headings:
        for name, own, other in zip(names, layout.header, row, strict=True):
            aliases[name] += [text_of([other]), text_of([other, own]), text_of([own, other])]

    above_body = block.index[: len(block) - len(body)].to_numpy()
    table = RawTable(
        body.set_axis(names, axis=1),
        cells,
        cells.sheet,
        extent="" if cells.headed else _extent(block.loc[layout.first_row :]),
        sources=dict(zip(names, body.columns.tolist(), strict=True)),
        unnamed=frozenset(compress(names, map(is_empty, layout.header))),
        titles=tuple(filter(None, (text_of(row).strip("#-= ") for row in layout.titles))),
        units={name: str(cell).strip(" ()[]-") for name, cell in zip(names, layout.units, strict=False)},
        aliases=aliases,
        layout=layout,
        notes=tuple(notes),
    )
    above = Region("above the table", above_body[above_body < layout.first_row])
    headings = Region("the headings", above_body[above_body >= layout.first_row], is_used=True)
    return recognised(table.explaining(above, headings), FOR_PIECES, options)


def _later_tables(layout: GridLayout, grid: pd.DataFrame) -> list[int]:
    """Return the address at which each later table begins, with its titles. ``layout`` is the first table's."""
    body = grid.loc[layout.body.index[0] :] if len(layout.body) else grid.iloc[:0]
    if not 0 < len(body) <= MOST_ROWS_SEARCHED:
        return []
    starts: list[int] = []
    last_header = -1
    is_across = layout.cross_table is not None
    for position in _candidates(layout)[:MOST_CANDIDATES].tolist():
        above = _rows(body, max(position - MOST_TITLES, last_header + 1), position)
        rows = [row for row in _rows(body, position, position + 2 * ROWS_BELOW) if count_filled(row)]
        has_data_above = position - last_header > MOST_TITLES or any(map(_has_amounts, above))
        if has_data_above and rows and _is_header(rows, above, is_after_cross_table=is_across):
            starts.append(int(body.index[position - _count_titles(above)]))
            last_header = position
    return starts if len(starts) < MOST_TABLES else []


def _rows(body: pd.DataFrame, first: int, after: int) -> list[Row]:
    return body.iloc[first:after].to_numpy(object).tolist()


def _candidates(layout: GridLayout) -> Ints:
    """Return the positions of the rows that have something other than an amount where the first table has amounts."""
    body = layout.body
    top = cells_where(body.iloc[:HEAD_ROWS], is_amount).sum(axis=0)  # (column,)
    column = body.iloc[:, int(np.flatnonzero(top == top.max())[-1])]
    if layout.cross_table:  # its times may be written as numbers
        column = body.iloc[:, layout.cross_table.columns[0]]
        is_odd = cells_where(column, lambda cell: not is_amount(cell) or is_calendar_year(cell))
    else:
        is_odd = ~column.astype("str").str.fullmatch(r"\W*\d[\d.,' ]*\W*").to_numpy(bool, na_value=False)
    positions = np.flatnonzero(is_odd)
    odd_rows = body.iloc[positions]
    # A header has two cells or more, and opens with no date of its own.
    is_full = (~cells_where(odd_rows, is_empty)).sum(axis=1) > 1
    if not layout.cross_table:
        is_full &= ~cells_where(odd_rows.iloc[:, 0], is_dated)
    return positions[is_full]


def _is_header(rows: list[Row], above: list[Row], *, is_after_cross_table: bool) -> bool:
    """Return whether the first of some rows heads a table."""
    row, *below = rows
    stands_apart = not above or not _has_amounts(above[-1])
    if cross_table := cross_table_at([*above[-1:], *rows], len(above[-1:])):
        # A lone amount of about 2,000 looks like a year.
        return stands_apart or cross_table.across is not Across.YEARS or len(cross_table.columns) > 1
    words = [cell for cell in row if not is_blank(cell)]
    if len(words) <= 1 or any(may_be_amount(cell) or names_time(cell) for cell in words) or describes(row):
        return False
    if is_after_cross_table and not (stands_apart and len(set(map(str, words))) == len(words)):
        return False  # it may be a row that reads "closed" in each period
    if str(row[0]).startswith(COMMENT):
        return False
    data = next((other for other in below if not describes(other)), ())
    corner = single_spaced(row[0])
    if data and names_time(data[0]) and corner and not (stands_apart or heads_time(corner) or unit_of(corner)):
        return False  # a remark among the periods
    return any(is_amount(cell) and not is_blank(heading) for heading, cell in zip(row, data, strict=False))


def _has_amounts(row: Row) -> bool:
    """Return whether a row has amounts. A year by itself is a title."""
    amounts = [cell for cell in row if is_amount(cell)]
    return bool(amounts) and not (len(amounts) == count_filled(row) and all(map(is_calendar_year, amounts)))


def _count_titles(above: list[Row]) -> int:
    """Return how many rows above a header go with it: as far as a gap, but no period that only lacks its amount."""
    count = 0
    has_title = False
    for row in reversed(above):
        if _has_amounts(row):
            break
        if has_title and not count_filled(row):
            return count
        has_title |= bool(count_filled(row))
        count += 1
    periods = [index for index, row in enumerate(above[len(above) - count :]) if names_time(row[0])]
    return count - periods[-1] - 1 if periods else count


def subject_of(title: str) -> str:
    """Return a title or a sheet's name without what it says about time."""
    words = WORD.findall(LETTER_AND_NUMBER.sub("", title.casefold()))
    return " ".join(word for word in words if not ABOUT_TIME.fullmatch(word) and not month_number(word))


def is_named_by_time(sheet: str) -> bool:
    """Return whether a sheet's name holds a year or a period."""
    return any(_is_time(part) for part in (sheet, *sheet.replace("_", " ").split(), *re.findall(r"\d{4}", sheet)))


def _is_time(cell: object) -> bool:
    return is_time(cell) or is_calendar_year(cell)


def _shape(table: RawTable) -> tuple[str, ...]:
    """Return what tables that can be joined share. "Year" may head the times of one, and "Month" those of the next."""
    if table.was_cross_table:
        return (*table.time_columns, *table.measures)
    first, *others = table.frame.columns
    return ("" if is_mostly(table.frame[first], _is_time) else first, *others)


def _of_sheets(tables: list[RawTable]) -> RawTable:
    """Return the tables of several sheets as one."""
    sheets = [table.sheet for table in tables]
    note = Note(NoteKind.SOURCE, f"The sheets {wording.some_of(sheets)} are joined.", sheets=sheets)
    joined = _concatenated(tables)
    notes = [each for each in joined.notes if each.kind is not NoteKind.SOURCE]
    return replace(joined, notes=(note, *notes), sheet=SHEET_LIST_MARK.join(sheets), extent="")


def _stacked(tables: list[RawTable]) -> RawTable:
    """Return one sheet's tables as one, with their titles as a key if those tell their series apart."""
    # The first table's titles may be those of the whole sheet, so they count only if every table has its own.
    titles = [table.titles[-1] if table.titles else "" for table in tables]
    subjects = [subject_of(title) for title in titles]
    if (len(set(subjects)) == 1 or not all(subjects)) and _overlap(tables):  # "Store 1" and "Store 2"
        subjects = titles
    are_apart = all(subjects) and (len(set(subjects)) == len(subjects) or (len(set(subjects)) > 1 and _overlap(tables)))
    are_apart &= len({table.frame.columns[0] for table in tables}) == 1 or _overlap(tables)  # not "Year", then "Month"
    extent = f"{tables[0].extent.partition(':')[0]}:{tables[-1].extent.rpartition(':')[2]}"
    if not are_apart or TABLE in tables[0].frame:
        note = Note(NoteKind.LAYOUT, f"{len(tables)} tables with the same columns are read as one.", tables=len(tables))
        return replace(_concatenated(tables), extent=extent).noting(note)

    keyed = []
    for table, title, subject in zip(tables, titles, subjects, strict=True):
        if subjects.count(subject) > 1:  # "North 2023" and "North 2024" are one series
            title = " ".join(word for word in title.split() if not _is_time(word)).strip(" ,:-")
        keyed.append(table.assign({TABLE: title}))
    joined = _concatenated(keyed)
    if not joined.naming:
        joined = joined.assign({ID_COLUMN: joined.frame[TABLE]})
    note = Note(NoteKind.LAYOUT, f"{len(tables)} tables are told apart by their titles.", tables=len(tables))
    return replace(joined, naming=(TABLE, *joined.naming), extent=extent, titles=tables[0].titles[:-1]).noting(note)


def _overlap(tables: list[RawTable]) -> bool:
    """Return whether several tables have mostly the same periods."""
    periods: list[tuple[object, ...]] = []
    for table in tables:
        columns = list(table.time_columns) or table.frame.columns[:1]
        rows = table.frame[columns].astype(str).drop_duplicates().to_numpy().tolist()
        periods += {tuple(parse_label(cell) or cell for cell in row) for row in rows}
    return len(set(periods)) < MOSTLY_DIFFERENT * len(periods)


def _concatenated(tables: list[RawTable]) -> RawTable:
    """Return some tables one below the other, under the first one's headings."""
    first = tables[0]
    frames = []
    sources = defaultdict(list)
    for table in tables:
        frame = table.frame if first.was_cross_table else table.frame.set_axis(first.frame.columns, axis=1)
        frames.append(frame.astype(object))
        own_name = dict(zip(frame.columns, table.frame.columns, strict=True))
        for name in first.sources:
            sources[name].append(np.broadcast_to(table.sources.get(own_name.get(name, ""), NO_COLUMN), len(frame)))

    namings = [table.naming for table in tables]
    if first.was_cross_table and len({naming[-1:] for naming in namings}) > 1:  # their names have different headings
        namings = [(*naming[:-1], ID_COLUMN) for naming in namings if naming]
    naming = tuple(dict.fromkeys(name for each in sorted(namings, key=len, reverse=True) for name in each))
    return replace(
        first,
        frame=pd.concat(frames).fillna(dict.fromkeys(naming, "")),
        sources={name: np.concatenate(pieces) for name, pieces in sources.items()},
        naming=naming,
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        regions=tuple(region for table in tables for region in table.regions),
        total_columns=tuple(column for table in tables for column in table.total_columns),
        section_totals=tuple(total for table in tables for total in table.section_totals),
    )
