"""Rows that have an amount and no period: totals, longer periods, and figures beside the table. Others are faults."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.data.hierarchy import BLANK
from seasoncast.data.units import MONTHS_PER_YEAR
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import sheet_of
from seasoncast.reading.forms.longer_periods import MOST_UNDATED_ROWS, Agreement, judged, labels_at, months_in
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Rounding, Rows, TotalCheck
from seasoncast.reading.refusals import notes_naming
from seasoncast.reading.spellings.amounts import is_blank
from seasoncast.reading.spellings.roles import as_part, is_calendar_year, is_caption
from seasoncast.reading.spellings.words import TOTAL_OF, names_total
from seasoncast.reading.tables.table import text_of

# A total may cover earlier subtotals: a year's covers as many as twelve.
MOST_SUBTOTALS = 12
# With no name to go by, a total may differ from its sum by only this share.
ROUNDING = 1e-4
# A sum that is hardly more than the next row may be that row alone, repeated with no date.
LEAST_SUM_OVER_NEIGHBOUR = 1.2

# A category that stands for all the others. It is text, not compiled, because pandas applies it to whole columns.
TOTAL_CATEGORY = r"(?i)\s*(grand |sub-?)?(totals?|all)\b"
# Such a category need only be near the sum of the rest, since its name is evidence too.
CATEGORY_TOLERANCE = 0.02
# A table this long is a log, which has no such category, and searching all its text would be slow.
LOG_ROWS = 1_000_000


def undated_rows(rows: Rows, options: ReadOptions) -> Rows:
    """Recognise each such row, leave it out, and check it if it is a sum."""
    dated = rows.times.readable
    positions = np.flatnonzero(~dated & ~np.isnan(rows.values) & dated.any())[:MOST_UNDATED_ROWS]
    labels = {row: label for row, label in labels_at(rows.table, positions).items() if months_in(label, rows.times)}
    longer = judged(rows, labels) if labels else {}
    if len(longer) == 1 and not any(each.agrees for each in longer.values()):  # one by itself is likelier a slip
        longer = {}
    positions = positions[[row not in longer for row in positions.tolist()]]
    is_total, checks = _totals(rows, positions)
    beside = _beside(rows, positions[~is_total[positions]], is_total)
    if not rows.table.naming:  # where each row is a series, a total is one too
        is_total |= _total_categories(rows.others, dated & rows.wanted, rows.values)

    if count := len(set(rows.table.rows[is_total])):  # in a cross-table, one row of the file gave several
        note = Note(NoteKind.LEFT_OUT, f"Left out {wording.count(count, 'total row')}.", totals=count)
        rows = rows.marking(is_total, "a total").noting(note)
    if longer:
        rows = _without_longer_periods(rows, longer)
    if beside:
        text = "Left out rows that are not periods: {}."
        rows = rows.marking(np.isin(np.arange(len(dated)), list(beside)), "not a period")
        rows = rows.noting(*notes_naming(NoteKind.LEFT_OUT, text, dict.fromkeys(beside.values())))
    return replace(rows, checks=(*rows.checks, *checks))


def _without_longer_periods(rows: Rows, agreements: dict[int, Agreement]) -> Rows:
    """Return the rows with the longer periods checked and left out, but for any that no finer rows reach."""
    is_covered = np.zeros(len(rows.values), bool)
    checks = []
    for (row, agreement), cells in zip(agreements.items(), rows.time_cells(np.array(list(agreements))), strict=True):
        is_covered[row] = not agreement.is_later
        if not np.isnan(agreement.ours):
            checks.append(rows.check(row, text_of(cells), agreement.ours, agreement.agrees))
    if count := int(is_covered.sum()):
        text = f"Left out {wording.count(count, 'figure')} for longer periods; the finest are used."
        note = Note(NoteKind.LEFT_OUT, text, longer=count)
        rows = rows.marking(is_covered, "a longer period than the others").noting(note)
    if sum(each.is_mean for each in agreements.values()) > len(checks) / 2:
        text = "The file's longer periods are averages, not sums, so a total of these figures may mean little."
        rows = rows.noting(Note(NoteKind.SUSPECT, text))
    later = frozenset(row for row in agreements if not is_covered[row])
    return replace(rows, checks=(*rows.checks, *checks), only_longer=later)


def _totals(rows: Rows, positions: Ints) -> tuple[Mask, list[TotalCheck]]:
    """Return which rows are called totals, or equal a sum and have nothing like a date, and the checks of those."""
    is_total = np.zeros(len(rows.values), bool)
    checks: list[TotalCheck] = []
    if not len(positions):
        return is_total, checks
    sums = BlockSums(rows, positions)
    whole = rows.table.frame.iloc[positions].to_numpy(object).tolist()
    for row, cells, time_cells in zip(positions.tolist(), whole, rows.time_cells(positions), strict=True):
        # Among months, a quarter or a half with no year is their subtotal.
        parts = filter(None, map(as_part, time_cells))
        is_subtotal = rows.times.unit == "month" and any(part.unit in ("quarter", "half") for part in parts)
        if not (is_subtotal or _has_no_date(time_cells)):
            continue
        name = next((cell for cell in cells if isinstance(cell, str) and names_total(cell)), "")
        is_total[row] = bool(name) or is_subtotal or sums.is_evident(row)
        if is_total[row]:
            check = sums.check(row, name or text_of(time_cells) or "The total")
            if check.agrees or TOTAL_OF.search(name):  # an average, or a year to date, need not be any sum that we know
                checks.append(check)
    return is_total, checks


def _has_no_date(time_cells: list[object]) -> bool:
    """Return whether a row's time is words or a blank, and not a slip. A year may stand beside it."""
    is_unfilled = (is_blank(cell) or (len(time_cells) > 1 and is_calendar_year(cell)) for cell in time_cells)
    return any(map(is_caption, time_cells)) or all(is_unfilled)


def _beside(rows: Rows, positions: Ints, is_total: Mask) -> dict[int, str]:
    """Return the caption of each rate, accrual or the like that stands outside the periods, or follows a total."""
    if not len(positions):
        return {}
    addresses = rows.table.rows
    dated = np.unique(addresses[rows.times.readable])
    totals = np.unique(addresses[is_total])
    captions = {}
    for row, time_cells in zip(positions.tolist(), rows.time_cells(positions), strict=True):
        address = int(addresses[row])
        next_dated = int(np.searchsorted(dated, address))
        neighbours = dated[max(next_dated - 1, 0) : next_dated + 1]
        is_outside = np.count_nonzero(sheet_of(neighbours) == sheet_of(address)) <= 1 and address not in neighbours
        last_dated = dated[next_dated - 1] if next_dated else 0
        follows_total = np.searchsorted(totals, last_dated) < np.searchsorted(totals, address)
        caption = text_of(list(filter(is_caption, time_cells)))
        # With no caption it takes both signs, and nothing like a date.
        if (is_outside or follows_total) if caption else (is_outside and follows_total and _has_no_date(time_cells)):
            captions[row] = caption or BLANK
    return captions


def _total_categories(others: pd.DataFrame, dated: Mask, values: Floats) -> Mask:
    """Return the dated rows whose category, such as a region, is "All" or "Total" and equals the others together."""
    totals = np.zeros(len(others), bool)
    for _, column in others.items() if len(others) < LOG_ROWS else ():
        called_total = dated & column.astype("str").str.match(TOTAL_CATEGORY, na=False).to_numpy(bool)
        rest = values[dated & ~called_total]
        if len(rest) and np.isclose(np.nansum(values[called_total]), np.nansum(rest), rtol=CATEGORY_TOLERANCE):
            totals |= called_total
    return totals


class BlockSums:
    """The sums that an undated row might be. Such rows cut a table into blocks, and any run of those is tried."""

    def __init__(self, rows: Rows, undated: Ints) -> None:
        self.rows = rows
        self.dated = rows.times.readable
        self.rounding = Rounding.of(rows.values)
        amounts = np.where(self.dated, np.nan_to_num(rows.values), 0)
        self.cuts = np.r_[0, undated, len(amounts)]  # the top, each undated row, and the bottom
        self.sum_at_cut = np.r_[0, np.cumsum(amounts)][self.cuts]
        self.count_at_cut = np.r_[0.0, np.cumsum(self.dated)][self.cuts]
        # A total may also be of a series, of a year, or of a year of a series.
        frame = pd.DataFrame({"series": rows.codes, "year": rows.times.months // MONTHS_PER_YEAR, "amount": amounts})
        groups = [frame[self.dated].groupby(keys)["amount"] for keys in ("series", "year", ["series", "year"])]
        self.group_sums, self.group_sizes = pd.concat(each.agg(["sum", "size"]) for each in groups).to_numpy(float).T

    def _runs(self, row: int) -> tuple[Floats, Floats, Ints]:
        """Return the sums and sizes of the runs that end or start at a row, and the undated rows just above it.

        They are the last few blocks above it, all above it, the next block, and all below it.
        """
        cut = int(np.searchsorted(self.cuts[1:], row)) + 1
        count = self.count_at_cut[cut]
        above = int(np.searchsorted(self.count_at_cut, count))  # the first cut of its run of undated rows
        below = min(int(np.searchsorted(self.count_at_cut, count, side="right")), len(self.cuts) - 1)
        ends = np.r_[np.arange(max(above - 1 - MOST_SUBTOTALS, 0), above)[::-1], 0, below, -1]
        ends = ends[self.count_at_cut[ends] != count]
        counts = count - self.count_at_cut[ends]
        sums = (self.sum_at_cut[cut] - self.sum_at_cut[ends]) * np.sign(counts)
        return sums, np.abs(counts), self.cuts[max(above, 1) : cut]

    def is_evident(self, row: int) -> bool:
        """Return whether a row equals a sum of several rows, and so is a total even without a name."""
        sizes = np.abs(self._runs(row)[0])
        around = slice(max(row - 1, 0), row + 2)
        largest_neighbour = np.nanmax(np.abs(self.rows.values[around][self.dated[around]]), initial=0)
        of_several = sizes[sizes > LEAST_SUM_OVER_NEIGHBOUR * largest_neighbour]
        return bool(np.isclose(of_several, abs(self.rows.values[row]), rtol=ROUNDING).any())

    def check(self, row: int, label: str) -> TotalCheck:
        """Return a row beside the first sum that agrees with it, or else beside that of the nearest block."""
        values = self.rows.values
        sums, counts, just_above = self._runs(row)
        # The undated rows just above may count towards it, as accruals do, or may be a subtotal and those.
        adjustments = np.cumsum(values[just_above][::-1][:MOST_SUBTOTALS])
        ours = np.r_[sums, self.group_sums, sums[0] + adjustments]
        sizes = np.r_[counts, self.group_sizes, counts[0] + np.arange(len(adjustments))]
        agrees = self.rounding.allows(values[row], ours, sizes)
        return self.rows.check(row, label, float(ours[agrees.argmax()]), bool(agrees.any()))
