"""Put together the tables that are pieces of one: a sheet for each year, or a block for each region."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.notes import Note, NoteKind, kind_of
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.spellings.labels import parse_label
from seasoncast.reading.spellings.roles import is_calendar_year, is_dated
from seasoncast.reading.spellings.words import month_number
from seasoncast.reading.tables.columns import is_mostly
from seasoncast.reading.tables.table import NO_COLUMN, Table

# The key that holds the title which a stacked table stands under.
TABLE = "table"
# Between the names of sheets that are joined. No name can hold it.
SHEET_LIST_MARK = " / "
# Tables overlap if under this share of all their periods are different ones.
MOSTLY_DIFFERENT = 0.75
WORD = re.compile(r"[^\W\d_]+")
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


def join_stack(tables: list[Table]) -> list[Table]:
    """Join one sheet's tables that have the same columns. Titles that differ tell their series apart."""
    alike: dict[tuple[str, ...], list[Table]] = defaultdict(list)
    for table in tables:
        alike[_shape(table)].append(table)
    return [_stacked(group) if len(group) > 1 else group[0] for group in alike.values()]


def join_sheets(tables: list[Table]) -> list[Table]:
    """Join the tables of sheets whose names differ only in a time, such as "Sales 2023" and "Sales 2024"."""
    alike: dict[object, list[Table]] = defaultdict(list)
    for position, table in enumerate(tables):
        alike[(subject_of(table.sheet), _shape(table)) if is_named_by_time(table.sheet) else position].append(table)
    return [_of_sheets(group) if len(group) > 1 else group[0] for group in alike.values()]


def subject_of(title: str) -> str:
    """A title or a sheet's name without what it says about time."""
    words = WORD.findall(LETTER_AND_NUMBER.sub("", title.casefold()))
    return " ".join(word for word in words if not ABOUT_TIME.fullmatch(word) and not month_number(word))


def is_named_by_time(sheet: str) -> bool:
    """Whether a sheet's name holds a year or a period."""
    return any(_is_time(part) for part in (sheet, *sheet.replace("_", " ").split(), *re.findall(r"\d{4}", sheet)))


def _is_time(cell: object) -> bool:
    return parse_label(cell) is not None or is_calendar_year(cell) or is_dated(cell)


def _shape(table: Table) -> tuple[str, ...]:
    """What tables that can be joined share. "Year" may head the times of one, and "Month" those of the next."""
    if table.was_cross_table:
        return (*table.times, *table.measures)
    first, *others = table.frame.columns
    return ("" if is_mostly(table.frame[first], _is_time) else first, *others)


def _of_sheets(tables: list[Table]) -> Table:
    note = Note(NoteKind.SOURCE, f"The sheets {wording.some_of([table.sheet for table in tables])} are joined.")
    joined = _concatenated(tables)
    notes = [each for each in joined.notes if kind_of(each) is not NoteKind.SOURCE]
    return joined._replace(notes=(note, *notes), sheet=SHEET_LIST_MARK.join(table.sheet for table in tables), extent="")


def _stacked(tables: list[Table]) -> Table:
    """The first table's titles may be those of the whole sheet, so they count only if every table has its own."""
    titles = [table.titles[-1] if table.titles else "" for table in tables]
    subjects = [subject_of(title) for title in titles]
    if (len(set(subjects)) == 1 or not all(subjects)) and _overlap(tables):  # "Store 1" and "Store 2"
        subjects = titles
    are_apart = all(subjects) and (len(set(subjects)) == len(subjects) or (len(set(subjects)) > 1 and _overlap(tables)))
    are_apart &= len({table.frame.columns[0] for table in tables}) == 1 or _overlap(tables)  # not "Year", then "Month"
    extent = f"{tables[0].extent.partition(':')[0]}:{tables[-1].extent.rpartition(':')[2]}"
    if not are_apart or TABLE in tables[0].frame:
        note = Note(NoteKind.LAYOUT, f"{len(tables)} tables with the same columns are read as one.")
        return _concatenated(tables)._replace(extent=extent).noting(note)

    # "North 2023" and "North 2024" are one series.
    names = [
        _without_times(title) if subjects.count(subject) > 1 else title
        for title, subject in zip(titles, subjects, strict=True)
    ]
    keyed = [
        table._replace(frame=table.frame.assign(**{TABLE: name})) for table, name in zip(tables, names, strict=True)
    ]
    joined = _concatenated(keyed)
    if not joined.naming:
        joined = joined._replace(frame=joined.frame.assign(**{ID_COLUMN: joined.frame[TABLE]}))
    note = Note(NoteKind.LAYOUT, f"{len(tables)} tables are told apart by their titles.")
    return joined._replace(naming=(TABLE, *joined.naming), extent=extent, titles=tables[0].titles[:-1]).noting(note)


def _without_times(title: str) -> str:
    return " ".join(word for word in title.split() if not _is_time(word)).strip(" ,:-")


def _overlap(tables: list[Table]) -> bool:
    """Whether several tables have mostly the same periods."""
    periods: list[tuple[object, ...]] = []
    for table in tables:
        columns = list(table.times) or table.frame.columns[:1]
        rows = table.frame[columns].astype(str).drop_duplicates().to_numpy().tolist()
        periods += {tuple(parse_label(cell) or cell for cell in row) for row in rows}
    return len(set(periods)) < MOSTLY_DIFFERENT * len(periods)


def _concatenated(tables: list[Table]) -> Table:
    """One below the other, under the first one's headings."""
    first = tables[0]
    if not first.was_cross_table:
        tables = [_renamed(table, list(first.frame.columns)) for table in tables]
    elif len({table.naming[-1:] for table in tables}) > 1:  # their names have different headings
        tables = [table._replace(naming=(*table.naming[:-1], ID_COLUMN)) if table.naming else table for table in tables]
    frame = pd.concat([table.frame.astype(object) for table in tables])
    naming = tuple(
        dict.fromkeys(name for table in sorted(tables, key=lambda each: -len(each.naming)) for name in table.naming)
    )
    sources = {
        name: np.concatenate(
            [np.broadcast_to(table.sources.get(name, NO_COLUMN), len(table.frame)) for table in tables]
        )
        for name in first.sources
    }
    return first._replace(
        frame=frame.fillna(dict.fromkeys(naming, "")),
        sources=dict(sources),
        naming=naming,
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        regions=tuple(region for table in tables for region in table.regions),
        total_columns=tuple(column for table in tables for column in table.total_columns),
        section_totals=tuple(total for table in tables for total in table.section_totals),
    )


def _renamed(table: Table, names: list[str]) -> Table:
    new_name = dict(zip(table.frame.columns, names, strict=True))
    sources = {new_name[name]: source for name, source in table.sources.items() if name in new_name}
    return table._replace(frame=table.frame.set_axis(names, axis=1), sources=sources)
