"""A long table in which the same periods come again under each of several headings, such as one for each region."""

import numpy as np
import pandas as pd

from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.grid import ID_COLUMN
from seasoncast.reading.spellings.amounts import is_empty
from seasoncast.reading.spellings.roles import is_caption, names_time
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.joining import MOSTLY_DIFFERENT, TABLE
from seasoncast.reading.tables.stacks import MOST_ROWS
from seasoncast.reading.tables.table import Table, count_filled


def with_blocks_named(table: Table) -> Table:
    """Make a key of the headings, if the table opens with one and each block has each of its periods once."""
    frame = table.frame
    if table.was_cross_table or not table.from_file or len(frame) > MOST_ROWS or {TABLE, ID_COLUMN} & set(frame):
        return table
    first = frame.iloc[:, 0]
    if count_filled(frame.iloc[0].tolist()) != 1 or not is_caption(first.iloc[0]):
        return table
    is_heading = cells_where(first, is_caption) & cells_where(frame.iloc[:, 1:], is_empty).all(axis=1)
    names = first.where(is_heading).ffill().to_numpy(object)
    periods = pd.DataFrame({"block": names, "period": first.to_numpy(object)})[cells_where(first, names_time)]
    come_again = periods["period"].nunique() < MOSTLY_DIFFERENT * len(periods)
    if not come_again or periods.duplicated().any():
        return table
    note = Note(NoteKind.LAYOUT, f"{len(np.unique(periods['block']))} blocks of rows are told apart by their headings.")
    return table._replace(frame=frame.assign(**{TABLE: names, ID_COLUMN: names}), naming=(TABLE,)).noting(note)
