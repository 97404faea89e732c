"""Sort out the rows that have an amount and no period: totals, longer periods, figures beside the table, and faults."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import Region, sheet_of
from seasoncast.reading.records.checks import Rounding, TotalCheck
from seasoncast.reading.records.longer_periods import Finer, Verdict, judge, labels_of, months_in
from seasoncast.reading.records.time_choice import TimeColumns
from seasoncast.reading.records.totals import Sums, is_part_of_year
from seasoncast.reading.spellings.amounts import is_blank
from seasoncast.reading.spellings.labels import Label
from seasoncast.reading.spellings.roles import is_calendar_year, is_caption
from seasoncast.reading.spellings.words import names_total
from seasoncast.reading.tables.sections import TOTAL_OF
from seasoncast.reading.tables.table import Table, text_of

# Each such row is examined in Python, so only this many are. Any others are faults.
MOST_UNDATED_ROWS = 100_000


class Rows(NamedTuple):
    """What is known of a table's rows. Each array is (row,)."""

    table: Table
    time_columns: TimeColumns
    values: Floats
    codes: Ints  # of their series
    cells: Ints  # the addresses that messages give


class Undated(NamedTuple):
    """The masks are (row,), and no row is in two."""

    totals: Mask
    longer: Mask
    beside: Mask  # rates, accruals and the like, above or below the periods
    only_longer: Mask  # longer periods that no finer rows reach. They are faults, as is any row in no mask
    checks: list[TotalCheck]
    are_means: bool = False  # the longer periods are averages of the finer ones

    @property
    def left_out(self) -> Mask:
        """The rows that are explained."""
        return self.totals | self.longer | self.beside


def sort_undated(rows: Rows) -> Undated:
    """Give each its kind, and check those that are sums."""
    dated = rows.time_columns.times.readable
    found = Undated(*np.zeros((4, len(dated)), bool), checks=[])  # type: ignore[misc]
    positions = np.flatnonzero(~dated & ~np.isnan(rows.values))[:MOST_UNDATED_ROWS]
    if not len(positions) or not dated.any():
        return found

    rounding = Rounding.of(rows.values)
    labels = labels_of(rows.table.frame, rows.time_columns.names, positions)
    longer = {
        row: label
        for row, label in zip(positions.tolist(), labels, strict=True)
        if label and months_in(label, rows.time_columns.times)
    }
    found = _with_longer(found, rows, longer, rounding)
    others = positions[~(found.longer | found.only_longer)[positions]]
    _mark_totals(found, rows, others, rounding)
    _mark_beside(found, rows, others[~found.totals[others]])
    return found


def _time_cells(rows: Rows, positions: Ints) -> list[list[object]]:
    return rows.table.frame[rows.time_columns.names].iloc[positions].to_numpy(object).tolist()


def _with_longer(found: Undated, rows: Rows, labels: dict[int, Label], rounding: Rounding) -> Undated:
    """Mark the longer periods."""
    if not labels:
        return found
    times = rows.time_columns.times
    dated = np.flatnonzero(times.readable)
    rows_of_series = pd.Series(dated).groupby(rows.codes[dated]).indices
    finer: dict[int, Finer] = {}
    verdicts: dict[int, Verdict] = {}
    for row, label in labels.items():
        code = int(rows.codes[row])
        if code not in finer:
            own = dated[rows_of_series.get(code, dated[:0])]
            finer[code] = Finer.of(times.take(own), rows.values[own])
        verdicts[row] = judge(label, rows.values[row], finer[code], times, rounding)

    first, *others = verdicts.values()
    if not others and not first.agrees:  # one by itself is likelier a slip
        return found
    texts = map(text_of, _time_cells(rows, np.array(list(labels))))
    for (row, verdict), text in zip(verdicts.items(), texts, strict=True):
        (found.only_longer if verdict.is_later else found.longer)[row] = True
        if not np.isnan(verdict.ours):
            found.checks.append(TotalCheck(int(rows.cells[row]), text, rows.values[row], verdict.ours, verdict.agrees))
    return found._replace(are_means=sum(each.is_mean for each in verdicts.values()) > len(found.checks) / 2)


def _mark_totals(found: Undated, rows: Rows, positions: Ints, rounding: Rounding) -> None:
    """A row is a total if it is called one, or if it equals a sum and has nothing like a date."""
    times = rows.time_columns.times
    sums = Sums.of(rows.values, times, rows.codes, positions)
    whole_rows = rows.table.frame.iloc[positions].to_numpy(object).tolist()
    for row, cells, time_cells in zip(positions.tolist(), whole_rows, _time_cells(rows, positions), strict=True):
        is_subtotal = times.unit == "month" and any(map(is_part_of_year, time_cells))
        if not (is_subtotal or _has_no_date(time_cells)):
            continue
        name = next((cell for cell in cells if isinstance(cell, str) and names_total(cell)), None)
        match = sums.match(row, rounding)
        found.totals[row] = bool(name) or is_subtotal or match.is_evident
        # An average, or a year to date, need not be any sum that we know.
        if found.totals[row] and (match.agrees or TOTAL_OF.search(name or "")):
            label = name or text_of(time_cells) or "The total"
            found.checks.append(TotalCheck(int(rows.cells[row]), label, rows.values[row], match.ours, match.agrees))


def _has_no_date(time_cells: list[object]) -> bool:
    """Whether a row's time is words or a blank, and not a slip. A year may stand beside it."""
    if any(map(is_caption, time_cells)):
        return True
    return all(is_blank(cell) or (len(time_cells) > 1 and is_calendar_year(cell)) for cell in time_cells)


def _mark_beside(found: Undated, rows: Rows, positions: Ints) -> None:
    """Rows with a caption that stand outside the periods, and rows with no date at all that follow a total."""
    addresses = rows.table.rows
    dated = np.unique(addresses[rows.time_columns.times.readable])
    totals = np.unique(addresses[found.totals])
    for row, time_cells in zip(positions.tolist(), _time_cells(rows, positions), strict=True):
        address = int(addresses[row])
        next_dated = int(np.searchsorted(dated, address))
        neighbours = dated[max(next_dated - 1, 0) : next_dated + 1]
        is_outside = np.count_nonzero(sheet_of(neighbours) == sheet_of(address)) <= 1 and address not in neighbours
        last_dated = dated[next_dated - 1] if next_dated else 0
        follows_total = np.searchsorted(totals, last_dated) < np.searchsorted(totals, address)
        has_caption = any(map(is_caption, time_cells))
        found.beside[row] = (has_caption and (is_outside or follows_total)) or (
            is_outside and follows_total and _has_no_date(time_cells)
        )


def regions_of(found: Undated, cells: Ints) -> list[Region]:
    """Why each kind is left out."""
    return [
        Region("a total", cells[found.totals]),
        Region("a longer period than the others", cells[found.longer]),
        Region("not a period", cells[found.beside]),
    ]


def notes_on_undated(found: Undated, rows: Rows) -> list[Note]:
    """Say what was left out. In a cross-table, one row of the file gave several."""
    notes = []
    if count := len(set(rows.table.rows[found.totals])):
        notes.append(Note(NoteKind.LEFT_OUT, f"Left out {wording.count(count, 'total row')}."))
    if count := int(found.longer.sum()):
        text = f"Left out {wording.count(count, 'figure')} for longer periods; the finest are used."
        notes.append(Note(NoteKind.LEFT_OUT, text))
    if found.are_means:
        text = "The file's longer periods are averages, not sums, so a total of these figures may mean little."
        notes.append(Note(NoteKind.SUSPECT, text))
    if found.beside.any():
        captions = [
            text_of([cell for cell in cells if is_caption(cell)])
            for cells in _time_cells(rows, np.flatnonzero(found.beside))
        ]
        names = list(dict.fromkeys(caption or "(blank)" for caption in captions))
        notes.append(Note(NoteKind.LEFT_OUT, f"Left out rows that are not periods: {wording.some_of(names)}."))
    return notes
