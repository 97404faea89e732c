"""Which series each row belongs to, and what each series is called."""

import re
import unicodedata
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import groups_of, joined
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.tables.columns import cells_where, column_in
from seasoncast.reading.tables.joining import TABLE
from seasoncast.reading.tables.table import SECTION, Table

INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


class Names(NamedTuple):
    """``ids`` and ``keys`` are None if no column names the series."""

    codes: Ints  # (row,): the position of its series
    ids: pd.Index | None = None  # (series,)
    keys: pd.DataFrame | None = None  # (series, key)


def key_columns(table: Table, options: ReadOptions) -> list[str]:
    """The columns that name the series."""
    if options.keys:
        names = [column_in(table, key) for key in options.keys]
        if len(set(names)) < len(names):
            raise InputError(f"--by names a column twice: {', '.join(names)}. Give each once.")
        return names
    if len(table.naming) > 1:
        return list(table.naming)
    return [ID_COLUMN] if ID_COLUMN in table.frame else []


def tidy_name(name: object) -> object:
    """A name with no stray spaces of any width, and with its accents written one way."""
    if not isinstance(name, str):
        return name
    plain = name if name.isascii() else unicodedata.normalize("NFC", INVISIBLE.sub("", name))
    return " ".join(plain.split())


def name_series(table: Table, by: list[str], *, are_given: bool) -> Names:
    """A single key's values are the names as they stand. ``are_given`` says that the user chose the keys."""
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
    return Names(codes, pd.Index([joined(row) for row in rows] if are_given else _shortest_names(rows, by)), keys)


def _first_of_each(frame: pd.DataFrame, groups: Ints) -> pd.DataFrame:
    return frame.iloc[np.unique(groups, return_index=True)[1]].reset_index(drop=True)


def _respelt(column: pd.Series, *, keeps_own: bool) -> pd.Series | None:
    """One spelling for each name, or None if nothing changes. A program's own may have to match its other frames."""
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
    """A line goes by its own name, and by its section's too only if another section has a line of that name."""
    outer = sum(name in (TABLE, SECTION) for name in by)
    own = [joined(row[outer:] or row) for row in rows]
    counts = Counter(own)
    return [
        name if counts[name] == 1 else joined(key for key in row if not is_empty(key))
        for name, row in zip(own, rows, strict=True)
    ]


def with_merged_cells_filled(table: Table, by: list[str]) -> Table:
    """A pivot table names each series only in its first row. Repeat the name in the blanks below."""
    frame = table.frame
    for place, name in enumerate(by if table.from_file and not table.was_cross_table else ()):
        if len(frame) <= 1 or not is_empty(frame[name].iloc[1]) or is_empty(frame[name].iloc[0]):
            continue
        is_blank = cells_where(frame[name], is_empty)
        if not frame.loc[~is_blank, by[: place + 1]].duplicated().any():
            frame = frame.assign(**{name: frame[name].mask(is_blank).ffill()})
    return table._replace(frame=frame)


def notes_on_case(keys: pd.DataFrame | None) -> list[Note]:
    """Names that differ only in case may be one, or may be codes that are not."""
    alike: dict[tuple[object, str], list[str]] = defaultdict(list)
    for key, column in keys.items() if keys is not None else ():
        names = [name for name in column.unique().tolist() if isinstance(name, str)] if column.dtype.kind == "O" else []
        if len({name.casefold() for name in names}) < len(names):
            for name in names:
                alike[key, name.casefold()].append(name)
    pairs = [" and ".join(map(repr, names)) for names in alike.values() if len(names) > 1]
    if not pairs:
        return []
    listed = wording.some_of(pairs, str)
    text = f"Some names differ only in case, and are kept apart: {listed}. If they are one, spell them alike."
    return [Note(NoteKind.SUSPECT, text)]
