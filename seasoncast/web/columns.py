"""A file's own columns, for the form to offer. They are found even if the file cannot yet be read."""

import threading
from contextlib import suppress
from typing import NamedTuple

import pandas as pd
from cachetools import LRUCache, cached

from seasoncast.data import Series
from seasoncast.data.hierarchy import key_text
from seasoncast.errors import MOST_CHOICES_LISTED, InputError
from seasoncast.reading.cells.grid import ID_COLUMN, VALUE_COLUMN, Cells
from seasoncast.reading.cells.ranges import selected
from seasoncast.reading.cells.sources import read_cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.spellings.amounts import is_amount, is_empty
from seasoncast.reading.spellings.roles import is_plainly_dated
from seasoncast.reading.spellings.words import PLAN
from seasoncast.reading.tables.columns import is_mostly
from seasoncast.reading.tables.finding import find_tables
from seasoncast.reading.tables.table import RawTable
from seasoncast.running.reading import unread
from seasoncast.running.settings import Options
from seasoncast.web.choices import Choices

# The options that bear on which cells there are.
OF_CELLS = ("data", "example", "costs", "sheet", "cells", "encoding", "separator")
# A column with more different values than this is not offered value by value.
MOST_VALUES = 16
# Numbers may be codes, such as those of shops, if each comes this often.
ROWS_A_CODE = 10
MOST_COLUMNS_OFFERED = 300
SOURCES_KEPT = 2


class Offer(NamedTuple):
    """The names in a file that an option may be given."""

    columns: list[str]
    amounts: list[str]
    keys: list[str]
    values: list[str]  # each as COLUMN=VALUE
    sheets: list[str]


class Source(NamedTuple):
    """A step's data as it stands."""

    sheets: list[Cells]
    offer: Offer
    own_options: Options  # those that an example comes with
    takes_reading: bool  # a printed example is a series already


NO_OFFER = Offer([], [], [], [], [])


def source_of(choices: Choices) -> Source:
    """Return the cells and the columns of the data, or none if it cannot be opened."""
    options = {name: value for name, value in choices.given.items() if name in OF_CELLS}
    if "data" in options:
        options.pop("costs", None)  # they change only an example's rows
    return _source(Choices(options, choices.uploads))


def _identity(choices: Choices) -> object:
    return repr(sorted(choices.options.items())), choices.uploads.get(str(choices.options.get("data")))


@cached(LRUCache(SOURCES_KEPT), key=_identity, lock=threading.Lock())
def _source(choices: Choices) -> Source:
    try:
        spec = choices.spec()
        data, reading = unread(spec)
        if isinstance(data, Series):
            return Source(read_cells(data.to_pandas().to_frame(), ReadOptions()), NO_OFFER, {}, takes_reading=False)
        options = ReadOptions.of(spec.reading)
        sheets = read_cells(data, options)
    except InputError:
        return Source([], NO_OFFER, {}, takes_reading=True)
    tables: list[RawTable] = []
    for cells in (cells for cells in sheets if not cells.is_hidden):
        with suppress(InputError):
            tables += find_tables(selected(cells, options.cells) if options.cells else cells, options)
    offer = _offer([table for table in tables if not table.refusal])
    names = [cells.sheet for cells in sheets if cells.sheet]
    own_options = {name: value for name, value in reading.items() if name not in spec.reading}
    return Source(sheets, offer._replace(sheets=names), own_options, takes_reading=True)


def _offer(tables: list[RawTable]) -> Offer:
    """Return the columns of some tables, sorted by what they could be used as."""
    offer = Offer([], [], [], [], [])
    columns = {name: column for table in tables for name, column in table.frame.items() if _is_own(table, name)}
    labels = {name for table in tables if table.was_cross_table for name in table.frame}
    for name, column in list(columns.items())[:MOST_COLUMNS_OFFERED]:
        offer.columns.append(name)
        if column.dtype.kind == "M" or is_mostly(column, is_plainly_dated):
            continue
        values = [key_text(value) for value in pd.unique(column)[: len(column) // 2 + 1] if not is_empty(value)]
        if is_mostly(column, is_amount):
            offer.amounts.append(name)
            may_be_codes = 0 < ROWS_A_CODE * len(values) <= len(column)
            if may_be_codes and not PLAN.search(name):
                offer.keys.append(name)
            continue
        offer.keys.append(name)
        if name in labels:  # in a cross-table, any row may be the amounts or the budget
            offer.amounts.extend(values[:MOST_CHOICES_LISTED])
        if 1 < len(values) <= MOST_VALUES:
            offer.values.extend(f"{name}={value}" for value in values)
    return offer


def _is_own(table: RawTable, name: str) -> bool:
    """Return whether a column is the user's, and not one that a cross-table was given when it was made long."""
    return not (table.was_cross_table and name in (*table.time_columns, ID_COLUMN, VALUE_COLUMN))
