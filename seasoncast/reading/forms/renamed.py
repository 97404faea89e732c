"""A line that was renamed part-way, which reads as one that ends and another that begins."""

import numpy as np
import pandas as pd

from seasoncast import wording
from seasoncast.hints import Ints
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.options import ReadOptions
from seasoncast.reading.records.record import Records

# In a larger catalogue, items come and go all the time.
MOST_LINES = 300
MOST_ROWS = 1_000_000
# The old line must have run steadily: in this many periods, and in this share of those that it spans.
FEWEST_PERIODS = 3
STEADY_SHARE = 0.8
# The two lines' usual amounts are within this factor of each other.
LIKE_IN_SIZE = 2


def renamed_lines(records: Records, options: ReadOptions) -> Records | None:
    """Recognise a line that stops just as another of its size starts, and say so."""
    is_large = len(records.values) > MOST_ROWS or records.codes.max() >= MOST_LINES
    if records.ids is None or is_large or options.cohort is not None:
        return None
    at = records.times.at
    has_amount = np.nan_to_num(records.values) != 0
    if not has_amount.any() or not _are_any_apart(records.codes[has_amount], at[has_amount]):
        return None
    period = records.times.months if records.looks_like_log else at
    rows = pd.DataFrame({"line": records.codes, "at": at, "period": pd.factorize(period, sort=True)[0]})
    rows = rows.assign(amount=records.values)[has_amount].groupby("line")
    first_time, first_period = rows[["at", "period"]].min().to_numpy().T  # (line,), as are the next four
    last_time, last_period = rows[["at", "period"]].max().to_numpy().T
    counts = rows["period"].nunique().to_numpy()
    is_steady = counts >= STEADY_SHARE * (last_period - first_period + 1)
    usual = rows["amount"].median().to_numpy()

    follows = (last_time[:, None] < first_time) & (first_period - last_period[:, None] <= 1)  # (old, new)
    are_alike = np.abs(usual[:, None] - usual) * LIKE_IN_SIZE <= np.maximum.outer(np.abs(usual), np.abs(usual))
    old, new = np.nonzero(follows & are_alike & np.outer(is_steady & (counts >= FEWEST_PERIODS), is_steady))
    names = records.ids[rows.size().index].astype(str)
    if not len(old):
        return None
    pairs = wording.some_of([f"{names[a]!r} stops as {names[b]!r} starts" for a, b in zip(old, new, strict=True)], str)
    text = f"{pairs}. If a line was renamed, give it one name throughout, so that its history counts."
    return records.noting(Note(NoteKind.SUSPECT, text, names=[*names[old], *names[new]]))


def _are_any_apart(lines: Ints, at: Ints) -> bool:
    """Return whether some line's rows end before another's begin. In most files none do, and this is quick."""
    first = np.full(lines.max() + 1, at.max())
    last = np.full(lines.max() + 1, at.min())
    np.minimum.at(first, lines, at)
    np.maximum.at(last, lines, at)
    return bool(last.min() < first.max())
