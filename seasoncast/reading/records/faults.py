"""Say which cell stops a series from being read. It stops that series, and no other."""

import numpy as np

from seasoncast.hints import Ints, Mask
from seasoncast.reading.addresses import opening
from seasoncast.reading.records.undated import Rows
from seasoncast.reading.refusals import with_way_through
from seasoncast.reading.spellings.words import PROSE_LENGTH
from seasoncast.reading.tables.table import text_of


def find_faults(
    rows: Rows, value: str | None, *, bad_time: Mask, only_longer: Mask, bad_amount: Mask
) -> dict[int, str]:
    """The first fault of each series that has any, by its position."""
    table = rows.table
    faults: dict[int, str] = {}
    for row in _first_of_each(rows.codes, bad_time):
        shown = text_of(table.frame[rows.time_columns.names].iloc[row].tolist())[:PROSE_LENGTH]
        if only_longer[row]:
            cause = (
                f"{shown!r} is a longer period than the others, and no shorter ones cover it. Read it apart from them."
            )
        elif shown:
            cause = f"{shown!r} is not a date or period like the others. Correct it, or leave it out."
        else:
            cause = "it has an amount and no date. Add its date, or leave it out."
        faults[int(rows.codes[row])] = with_way_through(f"{opening(rows.cells[row])}: {cause}")
    for row in _first_of_each(rows.codes, bad_amount):
        shown = str(table.frame[value].iloc[row])[:PROSE_LENGTH]
        column = "" if table.was_cross_table else f" in {value}" if value in table.unnamed else f" in column {value!r}"
        faults.setdefault(
            int(rows.codes[row]), f"{opening(rows.cells[row])}: {shown!r}{column} is not a number. Correct it."
        )
    return faults


def _first_of_each(codes: Ints, is_faulty: Mask) -> list[int]:
    positions = np.flatnonzero(is_faulty)
    return np.sort(positions[np.unique(codes[positions], return_index=True)[1]]).tolist()
