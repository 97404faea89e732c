"""Which series each row belongs to, what each series is called, and which of them the user picks."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import groups_of, joined, key_text, told_apart
from seasoncast.errors import MOST_CHOICES_LISTED, unknown
from seasoncast.hints import Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN
from seasoncast.reading.refusals import WAY_THROUGH, NoSuchSeriesError
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.tables.columns import Distinct, distinct_cells, is_mostly
from seasoncast.reading.tables.table import SECTION, TABLE, RawTable
from seasoncast.reading.times import NOT_DATED

INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


class Names(NamedTuple):
    """The series of a table's rows. ``ids`` and ``keys`` are None if no column names them."""

    codes: Ints  # (row,): the position of its series
    ids: pd.Index | None = None  # (series,)
    keys: pd.DataFrame | None = None  # (series, key)


def tidy_name(name: object) -> object:
    """Return a name with no stray spaces of any width, and with its accents written one way."""
    if not isinstance(name, str):
        return name
    plain = name if name.isascii() else unicodedata.normalize("NFC", INVISIBLE.sub("", name))
    return " ".join(plain.split())


def name_series(table: RawTable, *, are_given: bool) -> Names:
    """Return each row's series, and the series' names. ``are_given`` says that the user chose the keys."""
    by = list(table.by)
    if not by:
        return Names(np.zeros(len(table.frame), int))
    if len(by) == 1:
        codes, values = pd.factorize(table.frame[by[0]], use_na_sentinel=False)
        keys = pd.DataFrame({by[0]: values})
    else:
        codes = groups_of(table.frame, by)
        keys = _first_of_each(table.frame[by], codes)

    respelt = {name: _respelt(column, keeps_own=not table.from_file) for name, column in keys.items()}
    if changed := {str(name): column for name, column in respelt.items() if column is not None}:
        keys = keys.assign(**changed)
        merged = groups_of(keys, by)
        keys = _first_of_each(keys, merged)
        codes = merged[codes]
    if len(by) == 1:
        return Names(codes, pd.Index(keys[by[0]]).rename(None), keys)
    rows = keys.astype(object).to_numpy().tolist()
    names = [joined(row) for row in rows] if are_given else _shortest_names(rows, by)
    return Names(codes, pd.Index(told_apart(names, keys)), keys)


def _first_of_each(frame: pd.DataFrame, groups: Ints) -> pd.DataFrame:
    return frame.iloc[np.unique(groups, return_index=True)[1]].reset_index(drop=True)


def _respelt(column: pd.Series, *, keeps_own: bool) -> pd.Series | None:
    """Return one spelling for each name, or None if nothing changes. A program's may have to match its other frames."""
    if column.dtype.kind != "O":
        return None
    names = column.tolist()
    tidy = [tidy_name(name) for name in names]
    if keeps_own:
        first = dict(zip(reversed(tidy), reversed(names), strict=True))
        as_they_stand = set(names)
        tidy = [name if name in as_they_stand else first[name] for name in tidy]
    return None if tidy == names else pd.Series(tidy, column.index)


def _shortest_names(rows: list[list[object]], by: list[str]) -> list[str]:
    """Return each line's own name, with its section's too only if another section has a line of that name."""
    outer = sum(name in (TABLE, SECTION) for name in by)
    own = [joined(row[outer:] or row) for row in rows]
    counts = Counter(own)
    return [
        name if counts[name] == 1 else joined(key for key in row if not is_empty(key))
        for name, row in zip(own, rows, strict=True)
    ]


def notes_on_case(keys: pd.DataFrame | None) -> list[Note]:
    """Return a note on names that differ only in case, which may be one name or different codes."""
    alike: dict[tuple[object, str], list[str]] = defaultdict(list)
    for key, column in keys.items() if keys is not None else ():
        names = [name for name in column.unique().tolist() if isinstance(name, str)] if column.dtype.kind == "O" else []
        if len({name.casefold() for name in names}) < len(names):
            for name in names:
                alike[key, name.casefold()].append(name)
    sets = [names for names in alike.values() if len(names) > 1]
    if not sets:
        return []
    listed = wording.some_of([" and ".join(map(repr, names)) for names in sets], str)
    text = f"Some names differ only in case, and are kept apart: {listed}. If they are one, spell them alike."
    return [Note(NoteKind.SUSPECT, text, names=sets[:MOST_CHOICES_LISTED])]


def matching(wanted: object, names: list[object]) -> Mask:
    """Return which names are the wanted one. Case counts only if it tells some apart, and * stands for any text."""
    text = _plain(wanted)
    plain = [_plain(name) for name in names]
    if text in plain:
        return np.array([name == text for name in plain], bool)
    pattern = text.casefold().replace("[", "[[]").replace("?", "[?]")
    return np.array([fnmatchcase(name.casefold(), pattern) for name in plain], bool)


def _plain(name: object) -> str:
    return str(tidy_name(key_text(name)))


def picked_rows(only: tuple[object, ...], names: Names, labels: pd.DataFrame) -> Mask:
    """Return the rows that the user picks. Names in one column are alternatives, and each column must match."""
    columns = [distinct_cells(column) for _, column in labels.items()]
    if names.ids is not None:  # a series' whole name comes first
        columns.insert(0, Distinct(names.ids.tolist(), names.codes))
    by_column: dict[int, Mask] = defaultdict(lambda: np.zeros(len(labels), bool))
    for wanted in only:
        for place, (cells, codes) in enumerate(columns):
            if (is_match := matching(wanted, cells)).any():
                by_column[place] |= is_match[codes]
                break
        else:
            known = [name for cells, _ in columns for name in cells if not is_amount(name)]
            raise NoSuchSeriesError(unknown("series", wanted, dict.fromkeys(map(_plain, known)), WAY_THROUGH).note)
    picked = np.all(list(by_column.values()), axis=0)
    if not picked.any():
        text = f"No row has all of {', '.join(map(repr, only))}. Give fewer names."
        raise NoSuchSeriesError(text, kind=NoteKind.UNKNOWN_NAME, remedy=WAY_THROUGH, names=list(map(str, only)))
    return picked


def picked_columns(table: RawTable, only: tuple[object, ...]) -> tuple[list[str], tuple[object, ...]]:
    """Return the columns of amounts that some names head, and the names that head none."""
    amounts = [name for name in table.sources if name not in table.roles and is_mostly(table.frame[name], is_amount)]
    amounts = amounts if len(table.measures) != 1 else []
    matches = {wanted: matching(wanted, list(amounts)) for wanted in only}
    picked = [name for place, name in enumerate(amounts) if any(is_match[place] for is_match in matches.values())]
    return picked, tuple(wanted for wanted, is_match in matches.items() if not is_match.any())


def with_columns_as_series(table: RawTable, columns: list[str]) -> RawTable:
    """Return a table in which some columns of amounts are stacked, each as a series under its heading."""
    key = "series"
    kept = [*table.time_columns, *table.by]
    rest = table.frame[kept]
    pieces = [rest.assign(**{key: name, VALUE_COLUMN: table.frame[name].astype(object)}) for name in columns]
    sources = np.concatenate([np.broadcast_to(table.sources[name], len(table.frame)) for name in columns])
    used = [Region(table.roles[name], table.cells_of(name), is_used=True) for name in kept if name in table.sources]
    unused = [name for name in table.sources if name not in (*kept, *columns)]
    regions = [*used, *(Region("a column that was not picked", table.cells_of(name)) for name in unused)]
    stacked = replace(
        table.explaining(*regions, first=True),
        frame=pd.concat(pieces),
        sources={VALUE_COLUMN: sources},
        naming=(*table.by, key),
        times=NOT_DATED,
        measures=(VALUE_COLUMN,),
        total_columns=(),
        section_totals=(),
    )
    return stacked if table.by else stacked.assign({ID_COLUMN: stacked.frame[key]})
