"""Find the series that only add up others. Among parts that are to be summed, they would count twice.

One is known by its name, by its amounts, or by a little of each:

- a key that reads just "Total" or "All" is enough, wherever there are other series for it to stand for;
- one that only hints at it ("North total", a blank, the key before it again) must be near those series' sum;
- any other must equal, in every period, the sum of the others in one of its groups, or of a run of its neighbours,
  unless those are fixed shares of it, as in a split of 50, 30 and 20;
- a profit may stand anywhere: it equals a run of lines that has both income and costs.
"""

import re
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from seasoncast.data.by_series import Table, for_each_series, subset, weighted_sum
from seasoncast.data.hierarchy import ALL, BLANK, groups_of, key_text
from seasoncast.hints import Floats, Ints, Mask
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.addresses import whole_rows
from seasoncast.reading.forms.undated import CATEGORY_TOLERANCE
from seasoncast.reading.records.record import Records, Rounding, TotalCheck
from seasoncast.reading.refusals import notes_naming, use
from seasoncast.reading.spellings.words import names_total
from seasoncast.reading.tables.columns import cells_where
from seasoncast.reading.tables.table import SECTION

PLAIN_TOTAL = re.compile(r"\s*\(?((grand|sub)[ -]?)?(totals?|all)\)?:?\s*", re.IGNORECASE)
BEGINS_WITH_ALL = re.compile(r"\s*all\b", re.IGNORECASE)
# What a part is called if its own key reads like a sum's.
NOT_A_SUM = "(all)"
# With no name to go by, a total may differ from its sum by only this share of its typical size, as rounding does.
ROUNDING = 2e-3
# It must also have this many different values, since constants and rare counts add up by chance.
LEAST_DISTINCT = 4
LONGEST_RUN = 60
# Series whose signatures add up are set side by side in so many of the latest periods, before they are in all.
LATEST_PERIODS = 4
# A profit is looked for among no more lines than this.
MOST_LINES = 200

# Parts that come to this many times their total are nested, as a statistics office's categories are.
NESTED = 1.5
MOST_CELLS = 5_000_000
SUMS_OF_OTHERS = "Left out, as sums of other series: {}."


class Subtotals(NamedTuple):
    """The series that only add up others. The masks are (series,)."""

    is_subtotal: Mask
    differs: Mask  # from the sum that its name promises
    keys: pd.DataFrame  # in which no part reads ALL
    is_split: Mask  # it equals a sum of fixed shares, and is kept

    def notes(self, names: pd.Index) -> list[Note]:
        """Return notes on which of the series were left out."""
        text = "Left out as totals, though they differ from the sum of their parts: {}. Look for a missing part."
        agreeing = notes_naming(NoteKind.LEFT_OUT, SUMS_OF_OTHERS, names[self.is_subtotal & ~self.differs])
        kept = "Counted as a line, though it equals the sum of others that are fixed shares of it: {}."
        remedy = use("If it is their total, call it one, or pick the others with {}.", "only")
        splits = notes_naming(NoteKind.SUSPECT, kept, names[self.is_split], remedy)
        return agreeing + notes_naming(NoteKind.TOTAL_DIFFERS, text, names[self.differs]) + splits


def find_subtotals(keys: pd.DataFrame, values: Table) -> Subtotals:
    """Return the subtotals among series with some ``keys`` and ``values``, (series, slot), in the file's order."""
    is_subtotal, differs = _by_name(keys, values)
    is_split = np.zeros(len(keys), bool)
    while True:  # once the subtotals are out, a total above them is the sum of what is left
        left = np.flatnonzero(~is_subtotal)
        found, is_split[left] = _by_amounts(keys.iloc[left], subset(values, left))
        if not found.any() and len(left) <= MOST_LINES:
            found = _profits(values[left])
        if not found.any():
            break
        is_subtotal[left[found]] = True
    renamed = {name: each.astype(object).replace(ALL, NOT_A_SUM) for name, each in keys.items() if ALL in set(each)}
    return Subtotals(is_subtotal, differs, keys.assign(**renamed), is_split & ~is_subtotal)


def _by_name(keys: pd.DataFrame, values: Table) -> tuple[Mask, Mask]:
    """Return which series are called totals, and which of those differ from their sums."""
    is_plain, is_hinted = _marks(keys)
    is_subtotal = np.zeros(len(keys), bool)
    differs = np.zeros(len(keys), bool)
    marked = is_plain | is_hinted
    is_part = ~marked.any(axis=1)

    # A series stands for the parts that agree with it in its other keys. One with a label of its own, as "North
    # total" in the column of regions is, may instead stand for its neighbours, or for the parts in "North".
    for summed_over in np.unique(marked[~is_part], axis=0):
        group = groups_of(keys, list(keys.columns[~summed_over]))
        for row in np.flatnonzero((marked == summed_over).all(axis=1)).tolist():
            parts = np.flatnonzero(is_part & (group == group[row]))
            is_near = len(parts) > 0 and _is_near(values[row], _summed(values, parts))
            is_named = len(parts) > 0 and is_plain[row].any()
            is_subtotal[row] = is_near or is_named
            differs[row] = is_named and not is_near

    for row in np.flatnonzero(~is_part & ~is_subtotal).tolist():
        is_subtotal[row] = _is_near_a_run(values, row, is_part) or _is_near_its_namesakes(keys, values, row, is_part)
    return is_subtotal, differs


def _marks(keys: pd.DataFrame) -> tuple[Mask, Mask]:
    """Return which keys plainly read as a total, and which hint at one: both (series, key)."""
    is_plain = np.zeros(keys.shape, bool)
    is_hinted = np.zeros(keys.shape, bool)
    before = None
    for place, (_, column) in enumerate(keys.items()):
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        texts = [key_text(value) for value in distinct]
        is_plain[:, place] = np.array([bool(PLAIN_TOTAL.fullmatch(text)) for text in texts])[codes]
        hints = [text == BLANK or names_total(text) or bool(BEGINS_WITH_ALL.match(text)) for text in texts]
        is_word = np.array([isinstance(value, str) and not value.isdecimal() for value in distinct])[codes]
        own = np.array(texts)[codes]
        is_hinted[:, place] = np.array(hints)[codes] | (is_word & (own == before))
        before = own
    return is_plain, is_hinted


def _summed(values: Table, rows: Ints) -> Floats:
    return np.nan_to_num(weighted_sum(values, rows, np.ones(len(rows))))


def _is_near(total: Floats, summed: Floats) -> bool:
    """Return whether a total is near enough to a sum, given that its name is evidence too."""
    is_known = ~np.isnan(total)
    return bool(np.abs(total - summed)[is_known].sum() <= CATEGORY_TOLERANCE * np.abs(total[is_known]).sum())


def _is_near_a_run(values: Table, row: int, is_part: Mask) -> bool:
    """Return whether a series is near the sum of the parts that come just before it, or just after."""
    own = values[row]
    for side in (np.arange(row)[::-1], np.arange(row + 1, len(values))):
        neighbours = side[is_part[side]][:LONGEST_RUN]
        if any(_is_near(own, summed) for summed in np.nancumsum(values[neighbours], axis=0)):
            return True
    return False


def _is_near_its_namesakes(keys: pd.DataFrame, values: Table, row: int, is_part: Mask) -> bool:
    """Return whether a series is near the sum of the parts that have some key which its own name holds."""
    name = " ".join(map(key_text, keys.iloc[row])).casefold()
    for _, column in keys[is_part].items():
        for value in column.dropna().unique():
            if key_text(value).casefold() in name:
                namesakes = np.flatnonzero(is_part)[(column == value).to_numpy(bool, na_value=False)]
                if _is_near(values[row], _summed(values, namesakes)):
                    return True
    return False


class Digest(NamedTuple):
    """A few numbers for each series, which find the few that are worth a closer look."""

    signature: Floats  # (series,) a weighted sum of its amounts
    slack: Floats  # (series,) how far it may be from a sum of others in any one period
    latest: Floats  # (series, period)

    @classmethod
    def of(cls, weights: Floats, values: Floats) -> "Digest":
        """Return those of some series."""
        amounts = np.nan_to_num(values)
        return cls(amounts @ weights, ROUNDING * np.abs(amounts).mean(axis=1), amounts[:, -LATEST_PERIODS:])


def _by_amounts(keys: pd.DataFrame, values: Table) -> tuple[Mask, Mask]:
    """Return which series are the sum of two or more others, and which are so only as shares of one split are."""
    count, periods = values.shape
    is_split = np.zeros(count, bool)
    weights = np.sqrt(2 + np.arange(periods) % LONGEST_RUN)  # any unequal ones will do
    signature, slack, latest = for_each_series(partial(Digest.of, weights), values)

    def is_sum(row: int, others: Ints) -> bool:
        agrees_lately = (np.abs(latest[others].sum(axis=0) - latest[row]) <= slack[row]).all()
        if not (agrees_lately and _is_sum_of_several(values[row], values[others])):
            return False
        are_shares = _are_fixed_shares(np.nan_to_num(values[others]), np.nan_to_num(values[row]))
        is_split[row] |= are_shares
        return not are_shares

    def are_close(sums: Floats) -> Mask:
        return (np.abs(sums - signature) <= slack * weights.sum()) & (slack > 0)

    found = np.zeros(count, bool)
    positions = np.arange(count)
    for column in keys:
        group = groups_of(keys, [other for other in keys if other != column])
        for row in np.flatnonzero(are_close(np.bincount(group, signature)[group] - signature)).tolist():
            found[row] |= is_sum(row, np.flatnonzero((group == group[row]) & (positions != row)))
    if found.any():
        return found, is_split

    before = np.r_[0, np.cumsum(signature)]
    for length in range(2, min(LONGEST_RUN, count - 1) + 1):
        for starts in (positions - length, positions + 1):
            fits = (starts >= 0) & (starts + length <= count)
            sums = before.take(starts + length, mode="clip") - before.take(starts, mode="clip")
            for row in np.flatnonzero(fits & are_close(sums)).tolist():
                found[row] |= is_sum(row, starts[row] + np.arange(length))
    return found, is_split


def _is_sum_of_several(total: Floats, parts: Floats) -> bool:
    amounts = np.nan_to_num(parts)
    return int(amounts.any(axis=1).sum()) > 1 and _is_sum(np.nan_to_num(total), amounts)


def _are_fixed_shares(parts: Floats, whole: Floats) -> bool:
    """Return whether each part is the same share of a whole in every period, but for rounding."""
    shares = parts @ whole / (whole @ whole)
    return bool(Rounding.of(parts.ravel()).allows(parts, np.outer(shares, whole), len(parts) + 1).all())


def _profits(values: Floats) -> Mask:
    """Return the series that equal a run of others, wherever it lies, in which some are positive and some negative."""
    amounts = np.nan_to_num(values)
    totals = amounts.sum(axis=1)
    found = np.zeros(len(amounts), bool)
    if not totals.min(initial=0) < 0 < totals.max(initial=0):
        return found
    slack = ROUNDING * np.abs(amounts).mean(axis=1)
    for start, after in combinations(range(len(amounts) + 1), 2):
        run = totals[start:after]
        if not run.min() < 0 < run.max():
            continue
        for row in np.flatnonzero(np.abs(totals - run.sum()) <= slack * amounts.shape[1]).tolist():
            found[row] |= not start <= row < after and _is_sum(amounts[row], amounts[start:after])
    return found


def _is_sum(total: Floats, parts: Floats) -> bool:
    """Return whether a series that varies enough equals the sum of some others in every period, but for rounding."""
    agrees = (np.abs(parts.sum(axis=0) - total) <= ROUNDING * np.abs(total).mean()).all()
    return bool(agrees and len(np.unique(total)) >= LEAST_DISTINCT)


def checks_of_total_series(records: Records) -> list[TotalCheck]:
    """Return a check of each series of a file with a key that reads just "Total" or "All"."""
    # A program's frame may be only a part of its data.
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
        row = int(whole_rows(records.rows[records.codes == series][0]))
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
