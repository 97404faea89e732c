"""Find a row whose year was mistyped: it is far from the rows on both sides of it, in a file that is in order."""

from itertools import pairwise

import numpy as np

from seasoncast.data.units import DAYS_PER_YEAR, SECONDS_PER_DAY
from seasoncast.errors import InputError
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import opening
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records

SECONDS_PER_YEAR = DAYS_PER_YEAR * SECONDS_PER_DAY
FAR = 250 * SECONDS_PER_DAY
# With its year put right, it lies this near its neighbours.
NEAR = 10 * SECONDS_PER_DAY
# A file is in order if no more than this share of its steps go the other way.
OUT_OF_ORDER = 0.1
# More such rows than this are the file's own order, and not slips.
MOST_SLIPS = 5
LONGEST_RUN = 3
FEWEST_ROWS = 10


def with_misdated_rows_named(records: Records, options: ReadOptions, *, is_log: bool) -> Records:
    """In a log, one that lies among the other dates may be a late entry, so it gets a note. Any other is a fault."""
    at = records.times.at
    if records.times.unit == "number" or len(at) < FEWEST_ROWS:
        return records
    slips = _slips(at, np.zeros_like(records.codes) if is_log else records.codes)
    if not len(slips):
        return records

    others = np.delete(at, slips)
    faults = dict(records.faults)
    notes = []
    for row in slips.tolist():
        date, neighbour = (str(at[each].astype("M8[s]").astype("M8[D]")) for each in (row, _neighbour(row, slips)))
        text = f"{opening(records.rows[row])}: {date} stands beside {neighbour}, so its year may be mistyped."
        is_late = at[row] > others.max()
        if (is_late and options.as_of is not None) or (is_log and others.min() <= at[row] and not is_late):
            notes.append(Note(NoteKind.SUSPECT, f"{text} It is read as it stands."))
        elif is_log:
            raise InputError(f"{text} Correct it or, if it is right, put the rows in order.")
        else:
            faults.setdefault(int(records.codes[row]), f"{text} Correct it or, if it is right, put the rows in order.")
    return records._replace(faults=faults).noting(*notes[:1])


def _neighbour(row: int, slips: Ints) -> int:
    while row in slips:
        row -= 1
    return row


def _slips(at: Ints, codes: Ints) -> Ints:
    """The positions of short runs of rows that leap away from their series' others, and back."""
    steps = np.diff(at) * (codes[1:] == codes[:-1])
    leaps = np.flatnonzero(np.abs(steps) > FAR)
    if not 1 < len(leaps) <= 2 * MOST_SLIPS:
        return leaps[:0]
    ordinary = np.delete(steps, leaps)
    if min((ordinary > 0).sum(), (ordinary < 0).sum()) > OUT_OF_ORDER * np.count_nonzero(ordinary):
        return leaps[:0]

    slips: list[int] = []
    for away, back in pairwise(leaps.tolist()):
        earlier, later = sorted([at[away], at[back + 1]])
        years = round((at[back] - (earlier + later) / 2) / SECONDS_PER_YEAR)
        fits_between = earlier - NEAR <= at[back] - years * SECONDS_PER_YEAR <= later + NEAR
        if back - away <= LONGEST_RUN and later - earlier < FAR and years and fits_between and away not in slips:
            slips += range(away + 1, back + 1)
    return np.array(slips, int)
