"""Find the tables in a grid of cells.

1. ``headers.py`` finds the first table's header, and ``stacks.py`` any tables below that one.
2. ``lengthening.py`` makes a cross-table long, with the help of ``headings.py``, ``lines.py`` and ``sections.py``.
3. ``years.py`` and ``counted_days.py`` complete periods from the titles, and ``blocks.py`` and ``packed_keys.py``
   find keys.
4. ``joining.py`` puts the pieces of one table together.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.targets import Column
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, range_text
from seasoncast.reading.cells.grid import Cells
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.refusals import NoDataError
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.tables.blocks import with_blocks_named
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.counted_days import with_counted_days_dated
from seasoncast.reading.tables.cross_tables import Across, CrossTable
from seasoncast.reading.tables.headers import Layout, layout_of_frame, layout_of_grid
from seasoncast.reading.tables.joining import join_stack
from seasoncast.reading.tables.lengthening import lengthen
from seasoncast.reading.tables.packed_keys import with_keys_unpacked
from seasoncast.reading.tables.stacks import later_tables
from seasoncast.reading.tables.table import HEAD_ROWS, Table, column_names, text_of
from seasoncast.reading.tables.years import with_years

BRACKETS = re.compile(r" ?(?:\([^()]*\)|\[[^\[\]]*\])")


class Refused(NamedTuple):
    """A table that cannot be read. It may be the one that the user means, or another may be."""

    error: InputError
    sheet: str
    extent: str
    rows: Ints  # their addresses


def find_tables(cells: Cells, options: ReadOptions) -> list[Table | Refused]:
    """Every table in a grid, with the pieces of each joined."""
    if cells.headed:
        return [_table(cells, layout_of_frame(cells.frame), cells.frame, options)]
    try:
        first = layout_of_grid(cells.frame)
    except NoDataError as error:
        return [Refused(error, cells.sheet, _extent(cells.frame), cells.frame.index.to_numpy())]

    starts = later_tables(first, cells.frame)
    edges = [cells.frame.index[0], *starts, cells.frame.index[-1] + 1]
    tables = []
    refusals: list[Table | Refused] = []
    for start, after in pairwise(edges):
        block = cells.frame.loc[start : after - 1]
        try:
            tables.append(_table(cells, layout_of_grid(block) if starts else first, block, options))
        except InputError as error:
            refusals.append(Refused(error, cells.sheet, _extent(block), block.index.to_numpy()))
    return [*join_stack(tables), *refusals]


def _extent(block: pd.DataFrame) -> str:
    """The cells that a block fills. Only its ends are looked at, since it may be long."""
    ends = pd.concat([block.head(HEAD_ROWS), block.tail(HEAD_ROWS)])
    is_filled = ~cells_where(ends, is_empty)
    if not is_filled.any():
        return ""
    return range_text(ends.index[is_filled.any(axis=1)], ends.columns[is_filled.any(axis=0)])


def _aliases(names: list[str], layout: Layout) -> dict[str, list[str]]:
    """A column's heading without its units or notes, and each other heading over it, alone or with its own."""
    aliases: dict[str, list[str]] = {name: [BRACKETS.sub("", name)] for name in names}
    for row in layout.more_headings:
        for name, own, other in zip(names, layout.header, row, strict=True):
            aliases[name] += [text_of([other]), text_of([other, own]), text_of([own, other])]
    return aliases


def _has_named_columns(cross_table: CrossTable, options: ReadOptions) -> bool:
    """A header such as "Month, Actual 2024, Budget" has one year across, unless the user names its columns."""
    names_columns = options.value is not None or isinstance(options.target, Column) or bool(options.drivers)
    is_plain = not any(cross_table.headings.measures)
    return cross_table.across is Across.YEARS and len(cross_table.columns) == 1 and is_plain and names_columns


def _table(cells: Cells, layout: Layout, block: pd.DataFrame, options: ReadOptions) -> Table:
    """Name the columns, and make the table long and its times whole."""
    body = layout.body
    names = column_names(layout.header, body.columns.tolist())
    notes = list(cells.notes)
    if layout.titles:
        notes.append(Note(NoteKind.LEFT_OUT, f"Skipped {wording.count(len(layout.titles), 'title row')}."))
    if layout.units:
        notes.append(Note(NoteKind.LEFT_OUT, "Skipped a row of units."))

    above_body = block.index[: len(block) - len(body)].to_numpy()
    regions = (
        Region("above the table", above_body[above_body < layout.first_row]),
        Region("the headings", above_body[above_body >= layout.first_row], is_used=True),
    )
    table = Table(
        body.set_axis(names, axis=1),
        sources=dict(zip(names, body.columns.tolist(), strict=True)),
        extent="" if cells.headed else _extent(block.loc[layout.first_row :]),
        sheet=cells.sheet,
        unnamed=frozenset(np.array(names, object)[[is_empty(heading) for heading in layout.header]]),
        separator=cells.separator,
        from_file=cells.from_file,
        notes=tuple(notes),
        provenance=cells.provenance,
        titles=tuple(filter(None, (text_of(row).strip("#-= ") for row in layout.titles))),
        units={name: str(cell).strip(" ()[]-") for name, cell in zip(names, layout.units, strict=False)},
        regions=regions,
        aliases=_aliases(names, layout),
    )
    if layout.cross_table and not _has_named_columns(layout.cross_table, options):
        table = lengthen(table, layout, options)
    if table.frame.empty:
        raise NoDataError("No row under the headings has an amount.")
    table = with_years(with_blocks_named(table), options)
    if options.period is None:  # which says that the periods go by their numbers
        table = with_counted_days_dated(table)
    return with_keys_unpacked(table)
