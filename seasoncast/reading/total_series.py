"""A series that is called a total is forecast like any other. Here it is checked against its parts."""

import numpy as np

from seasoncast.data.hierarchy import groups_of, key_text
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import whole_rows
from seasoncast.reading.records.checks import Rounding, TotalCheck
from seasoncast.reading.records.record import Records
from seasoncast.reading.spellings.words import names_total
from seasoncast.reading.subtotals import PLAIN_TOTAL
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.table import SECTION

# Parts that come to this many times their total are nested, as a statistics office's categories are.
NESTED = 1.5
MOST_CELLS = 5_000_000
SERIES_AND_TOTAL = 2


def without_lone_total(records: Records) -> Records:
    """Under a cross-table of one series, a total is only that series again."""
    if records.section_totals is None or records.ids is None or len(records.ids) != SERIES_AND_TOTAL:
        return records
    own, total = np.nan_to_num(records.by_series_and_time())
    if not (names_total(records.ids[1]) and np.array_equal(own, total)) or 1 in records.faults:
        return records
    note = Note(NoteKind.LEFT_OUT, f"Left out {records.ids[1]!r}, which repeats {records.ids[0]!r}.")
    return records.leaving_out(records.codes == 1, "a total").noting(note)


def checks_of_total_series(records: Records) -> list[TotalCheck]:
    """For each series with a key that reads just "Total" or "All". A program's frame may be only a part of its data."""
    if not records.from_file or records.keys is None or records.ids is None or records.faults:
        return []
    keys = records.keys.drop(columns=SECTION, errors="ignore") if records.section_totals is not None else records.keys
    is_plain = cells_where(keys, lambda key: PLAIN_TOTAL.fullmatch(key_text(key)))  # (series, key)
    if not is_plain.any() or len(keys) * len(np.unique(records.times.at)) > MOST_CELLS:
        return []

    values = records.by_series_and_time()
    rounding = Rounding.of(records.values)
    is_part = ~is_plain.any(axis=1)
    # "North total" is a subtotal, but "Total Wine" is a shop, so both readings are tried.
    is_surely_part = is_part & ~cells_where(keys, names_total).any(axis=1)
    checks = []
    for series in np.flatnonzero(is_plain.any(axis=1) & ~np.isnan(values).all(axis=1)).tolist():
        row = int(whole_rows(records.rows[records.codes == series])[0])
        group = groups_of(keys, list(keys.columns[~is_plain[series]]))
        is_stated = ~np.isnan(values[series])
        stated = values[series, is_stated]
        readings = [values[chosen & (group == group[series])][:, is_stated] for chosen in (is_surely_part, is_part)]
        parts = min(readings, key=lambda each: np.abs(np.nansum(each, axis=0) - stated).sum())
        ours = np.nansum(parts, axis=0)
        is_nested = np.abs(ours).sum() > NESTED * np.abs(stated).sum()
        if len(parts) and not is_nested and row not in (records.section_totals or ()):
            agrees = bool(rounding.allows(stated, ours, len(parts)).all())
            checks.append(TotalCheck(row, str(records.ids[series]), stated.sum(), ours.sum(), agrees))
    return checks
